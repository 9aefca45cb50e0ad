"""The record of a run: what went in, with which software, and what came out."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from clusterr.errors import InputError
from clusterr.io.records import read_json
from clusterr.study.provenance.checksums import checksum
from clusterr.study.provenance.software import output_of

MANIFEST_VERSION = 1


def commit(root: Path) -> str:
    """With "-dirty" if tracked files were changed; "unknown" outside a git checkout."""
    describe = "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
    return output_of("git", "-C", str(root), *describe) or "unknown"


def manifest(
    about: dict[str, Any], inputs: dict[str, str], outputs: Iterable[str]
) -> dict[str, Any]:
    """`about` holds the commit, config, software and origins. Paths are from the working folder."""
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
    """How many files were checked, and what is wrong. An input that is gone is no fault."""
    try:
        record = read_json(path)
        found_version, inputs, outputs = (
            record["format_version"],
            record["inputs"],
            record["outputs"],
        )
    except FileNotFoundError:
        raise InputError(f"There is no {path}. Run the workflow first.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not a manifest.") from None
    if found_version > MANIFEST_VERSION:
        raise InputError(f"{path} was written by a newer clusterr.")
    above = path.absolute().parents
    root = next((folder.parent for folder in above if folder.name == "results"), Path())
    files = {name: value for name, value in inputs.items() if (root / name).exists()} | outputs
    return len(files), [
        f"{'changed' if (root / name).exists() else 'missing'}: {name}"
        for name, expected in files.items()
        if not (root / name).exists() or checksum(root / name) != expected
    ]
