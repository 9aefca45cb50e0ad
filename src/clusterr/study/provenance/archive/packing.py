"""Collect the files of a workflow run, check them against its manifest, and write the zip file."""

import hashlib
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import yaml

from clusterr.errors import InputError
from clusterr.io.write import replacing
from clusterr.study.provenance.archive.description import (
    CONFIG,
    INSTRUCTIONS,
    Description,
    describe,
    instructions,
    read_citation,
)
from clusterr.study.provenance.archive.metadata import metadata
from clusterr.study.provenance.archive.own_files import (
    CODE_SUFFIXES,
    absolute,
    code_files,
    names_in_archive,
    with_new_paths,
)
from clusterr.study.provenance.archive.source import source_files
from clusterr.study.provenance.checksums import checksum, files_in
from clusterr.study.provenance.crate_checksums import METADATA
from clusterr.study.provenance.manifest import read_manifest, require_unchanged_results, study_of

# These folders hold preprocessed data sets, whose licences may forbid redistribution.
_DATA_FOLDERS = ("results/data/", "results/labelled/")
# Every file gets this arbitrary time, so that the same files give the same zip file.
_FILE_TIME = (2000, 1, 1, 0, 0, 0)


@dataclass(frozen=True)
class Setup:
    """The checkout and the settings with which the workflow was started.

    `config` is the result of merging the default config, the `configfiles` and the command line.
    """

    root: Path
    config: dict[str, Any]
    configfiles: list[Path]

    def own_citation(self) -> Path | None:
        """Return the user's CITATION.cff from the folder of a config file, if there is one."""
        paths = (absolute(file).with_name("CITATION.cff") for file in reversed(self.configfiles))
        ours = (self.root / "CITATION.cff").read_bytes()
        return next((path for path in paths if path.is_file() and path.read_bytes() != ours), None)

    def digest(self) -> str:
        """Return a hash of the code, config and citation files to archive with a run."""
        source = [self.root / name for name in source_files(self.root)]
        files = [*source, *code_files(self.config), *self.configfiles, self.own_citation()]
        state = [self.config, *((str(file), checksum(file)) for file in files if file)]
        return hashlib.sha256(repr(state).encode()).hexdigest()


def _results(manifest: Path, record: dict[str, Any]) -> list[str]:
    """Return the paths of the result files to archive, including manifest.json itself.

    The preprocessed data sets are left out, although the manifest lists them as outputs.
    """
    paths = [Path(name) for name in record["outputs"] if not name.startswith(_DATA_FOLDERS)]
    files = [file for path in paths for file in (files_in(path) if path.is_dir() else [path])]
    return [path.as_posix() for path in (manifest, *files)]


def _code_and_config(
    manifest: Path, record: dict[str, Any], root: Path, known: set[Path]
) -> dict[str, Path]:
    """Find the code and config files that a run used, and check that they have not changed since.

    The run's manifest lists all its input files. Those in `known`, and any Python or R scripts, are
    returned as a dict from name to path. The rest are taken to be data.
    """
    paths = {}
    for name, expected in record["inputs"].items():
        # Look in the working directory and in clusterr's source folder `root`. The two differ if
        # Snakemake was run with --directory.
        places = absolute(name), root / name
        if known.isdisjoint(places) and Path(name).suffix.lower() not in CODE_SUFFIXES:
            continue
        unchanged = (path for path in places if path.is_file() and checksum(path) == expected)
        if not (path := next(unchanged, None)):
            raise InputError(
                f"The archive was not made, because {name} has changed or gone missing since the "
                f"run. Delete {manifest}, and run this command again."
            )
        paths[name] = path
    return paths


def _portable_config(config: dict[str, Any], manifest: Path, names: dict[Path, str]) -> bytes:
    """Return a config as YAML, with its file paths changed to those inside the results archive."""
    portable = with_new_paths(config, names)
    portable.pop("cache", None)
    if study_of(manifest):
        # Remove the paths of real data sets from the config. A simulation study does not need them,
        # and rerunning it on another machine would fail if the files were missing there.
        portable.pop("sources", None)
        portable["datasets"] = dict.fromkeys(portable.get("datasets") or ())
    return yaml.safe_dump(portable, sort_keys=False, default_flow_style=None).encode()


def _write_zip(files: dict[str, bytes], target: Path) -> None:
    """Write the files to a zip file, marking scripts that start with #! as executable."""
    with replacing(target) as scratch, ZipFile(scratch, "w") as archive:
        for name, content in sorted(files.items()):
            entry = ZipInfo(name, _FILE_TIME)
            permissions = 0o755 if content.startswith(b"#!") else 0o644
            entry.external_attr = (stat.S_IFREG | permissions) << 16
            archive.writestr(entry, content, ZIP_DEFLATED)


def pack(manifest: Path, setup: Setup, target: Path) -> Description:
    """Write the archive of the run that `manifest` records, and return the archive's description.

    The paths of the manifest and of its results are relative to the working directory. Nothing is
    written if a result differs from the manifest.
    """
    root, record = setup.root, read_manifest(manifest)
    require_unchanged_results(manifest)
    source, results = source_files(root), _results(manifest, record)
    # When archiving a user's study, leave out the results that ship with clusterr (its reproduction
    # of Vogt and Schmid). A reader could mistake them for the user's results.
    if study_of(manifest):
        source = [name for name in source if not name.startswith("results/")]
    ours, configs = {root / name for name in source}, set(map(absolute, setup.configfiles))
    inputs = _code_and_config(manifest, record, root, ours | configs)

    # Reserve these three file names in the archive, so that no file of the user's can take them.
    # Their contents are written later.
    files = dict.fromkeys((CONFIG, INSTRUCTIONS, METADATA), b"")
    files |= {name: (root / name).read_bytes() for name in source}
    files |= {name: Path(name).read_bytes() for name in results}
    code = {path for path in inputs.values() if path.suffix.lower() in CODE_SUFFIXES}
    code_names = names_in_archive({*code, *code_files(setup.config)}, root, files, "archived/code")
    files |= {name: path.read_bytes() for path, name in code_names.items()}
    config_names = names_in_archive(configs - ours, root, files, "archived/config-files")
    files |= {name: path.read_bytes() for path, name in config_names.items()}
    if own_citation := setup.own_citation():
        files["archived/CITATION.cff"] = own_citation.read_bytes()

    left_out = {name: value for name, value in record["inputs"].items() if name not in inputs}
    left_out |= {k: v for k, v in record["outputs"].items() if k.startswith(_DATA_FOLDERS)}
    software = read_citation(root / "CITATION.cff")
    own = read_citation(own_citation) if own_citation else {}
    about = describe(manifest, record, software, own, left_out)
    files[CONFIG] = _portable_config(setup.config, manifest, code_names)
    files[INSTRUCTIONS] = instructions(about, manifest).encode()
    del files[METADATA]  # The metadata file cannot hold its own checksum.
    _write_zip(files | {METADATA: metadata(about, record, software, files, results)}, target)
    return about
