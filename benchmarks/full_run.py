"""Time a reproduction of the paper from scratch, for this checkout and for an earlier revision.

Both versions make the paper's figures and tables from an empty cache of compiled code, and their
Tables 1 to 4 are compared. The script also times R's clusGap on Table 3 alone, two new scenarios
in the finished folder, and the rest of the default run. Run it from the top of the repository, on
an idle machine. It reuses any downloads in resources/.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from clusterr.study.report.paths import PAPER_TABLES

TABLE_3_SAMPLES = 600  # the number of simulated data sets behind the paper's Table 3
SAMPLES_PER_CORE = 2  # clusGap is slow, so it is timed on this many data sets and extrapolated.
CLUSGAP = f"""
x <- matrix(rnorm(30000, sd = 0.5), 1000) + rbind(diag(5), -diag(5))[rep(1:10, 100), rep(1:5, 6)]
for (i in 1:{SAMPLES_PER_CORE}) suppressWarnings(cluster::clusGap(x, kmeans, 15, verbose = FALSE))
"""
# This code prints the files of the paper's figures and tables. Each version names its own files.
LIST_TARGETS = """
from clusterr.study.report.paths import CAPTIONS, PAPER_TABLES, figure_paths
print(*(figure_paths(number)[0] for number in CAPTIONS))
print(*(f"results/tables/{name}.csv" for name in PAPER_TABLES))
"""
# The first scenario has one setting. The second is the grid of four settings in config/README.md.
NEW_SCENARIOS = ("{n: 500, p: 40, nsr: 1, B: 100}", "{n: [500, 2000], p: 40, nsr: [1, 3], B: 200}")


class Version:
    """One version of the source code, with a folder in which its workflow runs."""

    def __init__(self, source: Path, folder: Path, configfiles: list[Path]) -> None:
        self.source, self.folder, self.configfiles = source, folder, configfiles
        self.environment = os.environ | {
            "PYTHONPATH": str(source / "src"),
            "NUMBA_CACHE_DIR": str(folder / "numba"),
        }
        folder.mkdir(parents=True)
        Path("resources").mkdir(exist_ok=True)
        (folder / "resources").symlink_to(Path("resources").resolve())
        # Neither version should be timed while Python translates its source into bytecode.
        self._run(sys.executable, "-m", "compileall", "-q", "src")

    def _run(self, *command: object) -> str:
        """Run a command in the source folder and return its output. Exit if the command fails."""
        process = subprocess.run(
            list(map(str, command)),
            cwd=self.source,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        if process.returncode:
            sys.exit(f"A command failed in {self.source}:\n{process.stderr[-4000:]}")
        return process.stdout

    def seconds(self, *targets: str, configfile: Path | None = None, setup: bool = False) -> float:
        """Build `targets` with Snakemake, and return the elapsed time in seconds.

        If `setup` is true, Snakemake is started by ./reproduce, which first checks the environment.
        """
        program = ["./reproduce"] if setup else [sys.executable, "-m", "snakemake", "--cores", "8"]
        options = ["--config", "data=standin"]
        if configfiles := [*self.configfiles, *filter(None, [configfile])]:
            options += ["--configfile", *map(str, configfiles)]
        start = time.perf_counter()
        self._run(*program, "--directory", self.folder, *targets, *options)
        return time.perf_counter() - start

    def paper_seconds(self) -> float:
        """Build the paper's figures and tables, and return the elapsed time in seconds."""
        return self.seconds(*self._run(sys.executable, "-c", LIST_TARGETS).split())

    def scenario_seconds(self, scenario: str, setup: bool) -> float:
        """Return the time needed to draw a new scenario, and remove the scenario's files."""
        before = set(self.folder.glob("*/**/*"))
        configfile = self.folder / "mine.yaml"
        configfile.write_text(f"scenarios:\n  mine: {scenario}\n")
        seconds = self.seconds("results/figures/mine.png", configfile=configfile, setup=setup)
        for name in ("results", "logs"):
            for path in sorted(set((self.folder / name).rglob("*")) - before, reverse=True):
                (path.rmdir if path.is_dir() else path.unlink)()
        configfile.unlink()
        return seconds

    def seconds_by_rule(self) -> pd.Series:
        """Return the total time that each workflow rule's scripts have recorded in their logs."""
        logs = self.folder / "logs"
        records = [
            (log.relative_to(logs).parts[0].removesuffix(".log"), float(seconds))
            for log in logs.rglob("*.log")
            for seconds in re.findall(r"Done in (\S+) s", log.read_text())
        ]
        return pd.DataFrame(records, columns=["rule", "seconds"]).groupby("rule")["seconds"].sum()

    def table(self, name: str) -> pd.DataFrame:
        """Return one of the paper's tables, with each entry as the text that was written."""
        return pd.read_csv(self.folder / "results" / "tables" / f"{name}.csv", dtype=str)


def clusgap_seconds(cores: int) -> float:
    """Return the estimated time that R's clusGap needs for all data sets of Table 3.

    One R process runs on each core, so that the machine is as busy as it is in the workflow.
    """
    start, environment = time.perf_counter(), os.environ | {"OMP_NUM_THREADS": "1"}
    runs = [subprocess.Popen(["Rscript", "-e", CLUSGAP], env=environment) for _ in range(cores)]
    failures = [run.wait() for run in runs]
    if any(failures):
        sys.exit("R failed.")
    return (time.perf_counter() - start) / (cores * SAMPLES_PER_CORE) * TABLE_3_SAMPLES


def unpack(revision: str, folder: Path) -> Path:
    """Write the files of a git revision into a new folder, and return that folder."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", revision])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def changed_columns(earlier: Version, current: Version) -> list[str]:
    """Return the columns of the earlier Tables 1 to 4 that are now different or missing."""
    changed = []
    for name in PAPER_TABLES:
        old, new = earlier.table(name), current.table(name)
        changed += [f"{name}: {key}" for key in old if not old[key].equals(new.get(key))]
    return changed


def print_times_by_rule(times: dict[str, float], rules: dict[str, pd.Series], cores: int) -> None:
    """Print a table of the seconds that each rule took, with a column for each timed run."""
    table = pd.DataFrame(rules).fillna(0).sort_values(list(rules)[-1], ascending=False)
    table.loc["(start-up and idle cores)"] = cores * pd.Series(times) - table.sum()
    print(f"\nSeconds by rule, added over {cores} cores:\n{table.round().astype(int).to_string()}")


def parse_arguments() -> argparse.Namespace:
    """Return the options given on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("revision", nargs="?", default="faac632", help="the earlier git revision (%(default)s)")
    add("--paper-only", action="store_true", help="skip the rest of the default run")
    add(
        "--keep", type=Path, metavar="FOLDER", help="run this checkout in a new FOLDER, and keep it"
    )
    add("--configfile", type=Path, action="append", default=[], help="such as config/quick.yaml")
    add("--no-setup", action="store_true", help="time new scenarios without ./reproduce")
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} already exists, but the run must start from scratch.")
    if not shutil.which("Rscript"):
        parser.error("R is needed to time clusGap, but Rscript was not found.")
    return arguments


def main() -> None:
    """Time both versions and R's clusGap, print the comparison, and fail if a table has changed."""
    arguments, cores = parse_arguments(), len(os.sched_getaffinity(0))
    revision, configfiles = arguments.revision, [path.resolve() for path in arguments.configfile]
    with tempfile.TemporaryDirectory() as temporary:
        source = unpack(revision, Path(temporary, "source"))
        earlier = Version(source, Path(temporary, "earlier"), configfiles)
        folder = (arguments.keep or Path(temporary, "current")).resolve()
        current = Version(Path.cwd(), folder, configfiles)

        times, rules = {}, {}
        print(f"The paper's figures and tables, on {cores} cores:")
        for name, version in ((revision, earlier), ("now", current)):
            times[name], rules[name] = version.paper_seconds(), version.seconds_by_rule()
            print(f"  {name}: {times[name]:.0f} s")
        paper, peer = times["now"], clusgap_seconds(cores)
        print(f"  They now take {paper / times[revision]:.2f} times as long as at {revision}.")
        print(
            f"clusGap for Table 3, extrapolated: {peer:,.0f} s ({peer / paper:.1f} times as long)"
        )
        changed = changed_columns(earlier, current)
        print("Changed in Tables 1 to 4:", ", ".join(changed) or "nothing")

        if not arguments.no_setup:
            current.seconds("--version", setup=True)  # so that installing packages is not timed
        for scenario in NEW_SCENARIOS:
            seconds = current.scenario_seconds(scenario, setup=not arguments.no_setup)
            print(f"The figure of the new scenario {scenario}: {seconds:.1f} s")

        if not arguments.paper_only:
            whole = times["whole run"] = paper + current.seconds()
            rules["whole run"] = current.seconds_by_rule()
            print(f"The whole run: {whole:.0f} s ({whole / paper:.2f} times the paper's part)")
        print_times_by_rule(times, rules, cores)
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
