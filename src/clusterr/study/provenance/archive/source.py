"""List the files of clusterr's own source code that go into the zip archive of a workflow run."""

from pathlib import Path

from clusterr.study.provenance.crate_checksums import METADATA, listed_checksums
from clusterr.study.provenance.software import git_output

# These files are needed to install clusterr and run its workflow. They are packed even if git does
# not track them, because the results may depend on code that is not yet committed.
NEEDED = (
    ".dockerignore", "CITATION.cff", "Dockerfile", "LICENSE", "README.md", "Snakefile",
    "environment.yml", "pyproject.toml", "r-packages.lock", "reproduce", "requirements.lock",
    "config/claims.yaml", "config/config.yaml", "config/extended.yaml", "config/published.yaml",
    "config/quick.yaml", "profiles/default/config.yaml",
    "src/clusterr/**/*.py", "src/clusterr/py.typed", "src/clusterr/templates/*.html",
    "workflow/envs/clusterr.*.sh", "workflow/envs/clusterr.yaml",
    "workflow/profiles/slurm/config.yaml", "workflow/report/*.rst", "workflow/rules/*.smk",
    "workflow/schemas/*.yaml", "workflow/scripts/*.py", "workflow/setup.sh",
)  # fmt: skip
# These optional files and folders are archived only as far as git tracks them. An untracked file in
# one of the folders could hold a user's private notes or data.
_IF_TRACKED = (
    ".gitignore", "CHANGELOG.md", "CONTRIBUTING.md", "check", "config/README.md",
    "paper_figures/README.md", "benchmarks", "docs", "examples", "r", "results/reference",
    "src/clusterr", "tests", "tools", "workflow",
)  # fmt: skip


def _tracked(root: Path) -> list[str]:
    """Return the files that git tracks or, in an unpacked archive, the files that were packed."""
    if names := git_output(root, "ls-files", "-z"):
        return names.split("\0")
    metadata = root / METADATA
    return list(listed_checksums(metadata.read_bytes(), metadata)) if metadata.is_file() else []


def source_files(root: Path) -> list[str]:
    """Return the sorted names of clusterr's own files in `root` that belong in an archive.

    These include the code, the config, the documentation, the tests and the examples. A symbolic
    link is included only if the workflow needs it, since it could point to any file.
    """
    needed = {path.relative_to(root) for pattern in NEEDED for path in root.glob(pattern)}
    tracked = {
        path
        for path in map(Path, _tracked(root))
        if any(map(path.is_relative_to, _IF_TRACKED)) and not (root / path).is_symlink()
    }
    return sorted(path.as_posix() for path in needed | tracked if (root / path).is_file())
