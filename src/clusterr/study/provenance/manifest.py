"""The manifest of a workflow run, which records its inputs, software and outputs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.software import output_of

MANIFEST_VERSION = 1


def commit(root: Path) -> str:
    """Return the git commit of the checkout, or "unknown" if it is not a git checkout.

    The suffix "-dirty" means that tracked files have uncommitted changes.
    """
    describe = "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
    return output_of("git", "-C", str(root), *describe) or "unknown"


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


def verify(path: Path) -> tuple[int, list[str]]:
    """Compare files with a manifest, and return the number checked and a list of problems.

    Input files that no longer exist are skipped.
    """
    try:
        record = read_json(path)
        version, inputs, outputs = (
            record["format_version"],
            record["inputs"],
            record["outputs"],
        )
    except FileNotFoundError:
        raise InputError(f"There is no {path}. Run the workflow first.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a valid manifest.json from a workflow run.") from None
    if version > MANIFEST_VERSION:
        raise InputError(f"{path} was written by a newer clusterr. Upgrade clusterr to read it.")
    parents = path.absolute().parents
    root = next((folder.parent for folder in parents if folder.name == "results"), Path())
    files = {name: value for name, value in inputs.items() if (root / name).exists()} | outputs
    return len(files), [
        f"{'changed' if (root / name).exists() else 'missing'}: {name}"
        for name, expected in files.items()
        if not (root / name).exists() or checksum(root / name) != expected
    ]
