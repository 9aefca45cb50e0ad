"""Which files in a folder of results are ours to replace.

A run records the checksum of each file that it writes. So a file that the user put there, or has
edited since, is never taken for ours.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from clusterr.errors import InputError

RECORD, RECORD_VERSION = ".clusterr-files.json", 1

# Before 0.3.0 there was no record. A command's files are then known by how they start, provided
# that the first of them is there too.
_EARLIER_RUNS = (
    {
        "summary.json": r'\{\s*"format_version": 1,\s*"clusterr_version":',
        "labels.csv": r"row,cluster(,given)?(,position)?(,probability(,correlation,poor_fit)?)?\n",
        "centers.csv": r"cluster,[^\n]*(\n0,|$)",
        "path.csv": r"K,(statistic,critical_value,)?p_value\n",
        "curve.csv": r"K,explained,low,high\n",
        "markers.csv": "cluster,column,effect_size,mean,mean_elsewhere,nonzero,nonzero_elsewhere\n",
        "pairs.csv": r"label_a,label_b,verdict,p_value,cluster_a,cluster_b\n",
        "report.html": r'(?s)<!doctype html>.*href="data:,">\s*<title>[^<]* at alpha = ',
    },
    {
        "table.csv": r"cell,n,p,K0,sizes,nsr,sigma2,",
        "replicates.csv": r"replicate,method,K,at_limit(,ari,exact)?\n",
        "sample.csv": r"row,x1(,x\d*)*(\nrow1,|,?$)",
        "truth.csv": r"row,cluster\nrow1,",
        "groups.csv": r"column,group\nx1,",
    },
    {"comparison.csv": r"method,n_clusters,at_limit,agreement\n"},
)
_START = 1 << 16  # bytes in which a file shows what it is


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _starts_with(path: Path, pattern: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.match(pattern, file.read(_START).decode(errors="replace")) is not None


def _is_our_workbook(path: Path) -> bool:
    """As we wrote it: a spreadsheet program that saves it puts its own name in."""
    import zipfile

    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as book:
        sheets = re.findall(r'<sheet [^>]*?name="([^"]*)"', book.read("xl/workbook.xml").decode())
        ours = sheets[:3] == ["labels", "centers", "path"] and {*sheets[3:]} <= {"markers", "pairs"}
        return ours and b"openpyxl" in book.read("docProps/app.xml").lower()
    return False


def _of_earlier_releases(folder: Path) -> list[str]:
    names = []
    for starts in _EARLIER_RUNS:
        found = [name for name, start in starts.items() if _starts_with(folder / name, start)]
        names += found if next(iter(starts)) in found else []
    if "summary.json" in names and _is_our_workbook(folder / "results.xlsx"):
        names.append("results.xlsx")
    return names


def own_files(folder: Path) -> dict[str, str]:
    """The checksum of each file in the folder that an earlier run wrote, by name."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        version, recorded = record["format_version"], dict(record["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {name: _checksum(folder / name) for name in _of_earlier_releases(folder)}
    if version > RECORD_VERSION:
        raise InputError(f"{folder} was written by a newer clusterr. Choose another --out.")
    present = {name: _checksum(folder / name) for name in recorded if (folder / name).is_file()}
    return {name: checksum for name, checksum in present.items() if checksum in recorded[name]}


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    taken = [name for name in names if (folder / name).exists()]
    own = own_files(folder) if taken else {}
    for name in taken:
        if (folder / name).is_dir():
            raise InputError(f"Cannot write {folder / name}: it is a folder.")
    if foreign := [name for name in taken if name not in own]:
        raise InputError(
            f"The results would replace {', '.join(foreign)} in {folder}, which clusterr did not "
            "write, or which changed since. Move or delete that, or choose another --out."
        )


def write_record(new: Path, earlier: dict[str, str]) -> None:
    """Into the folder of new files. It covers the earlier ones too, in case the run is killed."""
    files = {name: [checksum] for name, checksum in earlier.items()}
    for path in sorted(new.iterdir()):
        files[path.name] = sorted({*files.get(path.name, ()), _checksum(path)})
    record = {"format_version": RECORD_VERSION, "files": dict(sorted(files.items()))}
    (new / RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
