"""Write and check manifest.json, which records the inputs, software and outputs of a run."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.study.provenance.checksums import checksum, differences
from clusterr.study.provenance.software import git_output

MANIFEST_VERSION = 1


def commit(root: Path) -> str:
    """Return the git commit of the checkout, or "unknown" if it is not a git checkout.

    The suffix "-dirty" means that tracked files have uncommitted changes.
    """
    describe = "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
    return git_output(root, *describe) or "unknown"


def manifest(
    about: dict[str, Any], inputs: dict[str, str], outputs: Iterable[str]
) -> dict[str, Any]:
    """Return the content of manifest.json, with a checksum for each output file.

    `about` holds the commit, the config, the software versions and the origin of the data. Paths
    are relative to the working directory.
    """
    return {
        "format_version": MANIFEST_VERSION,
        **about,
        "seeds": {
            "seed": about["config"]["seed"],
            "rule": "numpy SeedSequence([seed, digest of the design, replicate])",
        },
        "inputs": inputs,
        "outputs": {path: checksum(path) for path in sorted(outputs)},
    }


def read_manifest(path: Path) -> dict[str, Any]:
    """Return the content of a manifest.json, or raise an error if it is missing or unreadable."""
    try:
        record = read_json(path)
        is_newer = record["format_version"] > MANIFEST_VERSION
        is_valid = is_newer or all(isinstance(record[key], dict) for key in ("inputs", "outputs"))
    except FileNotFoundError:
        raise InputError(f"There is no {path}. Run the workflow first.") from None
    except (ValueError, KeyError, TypeError):
        is_valid = False
    if not is_valid:
        raise InputError(f"{path} is not a valid manifest.json from a workflow run.")
    if is_newer:
        raise InputError(f"{path} was written by a newer clusterr. Upgrade clusterr to read it.")
    return record


def study_of(path: Path) -> str | None:
    """Return NAME for the path results/studies/NAME/manifest.json, and None for other manifests."""
    return path.absolute().parent.name if path.absolute().match("results/studies/*/*") else None


def _working_directory(path: Path) -> Path:
    """Return the folder in which the workflow ran, given the path of the manifest that it wrote."""
    # Find the nearest folder called "results" that contains the manifest. Skip a study's own folder
    # (results/studies/NAME), since the user may have named the study "results" too.
    parents = path.absolute().parents[1 if study_of(path) else 0 :]
    return next((folder.parent for folder in parents if folder.name == "results"), Path())


def verify(path: Path) -> tuple[int, list[str]]:
    """Compare files with a manifest, and return the number checked and a list of problems.

    Input files that no longer exist are skipped.
    """
    record, folder = read_manifest(path), _working_directory(path)
    inputs = {name: value for name, value in record["inputs"].items() if (folder / name).exists()}
    files = inputs | record["outputs"]
    return len(files), differences(files, folder)


def require_unchanged_results(path: Path) -> None:
    """Raise an error if any result that a manifest lists is changed or missing."""
    if problems := differences(read_manifest(path)["outputs"], _working_directory(path)):
        raise InputError(
            f"The archive was not made, because these results no longer match {path}:\n"
            + "".join(f"  {problem}\n" for problem in problems)
            + "To compute them again, delete the changed results and the manifest, and repeat "
            "this command."
        )
