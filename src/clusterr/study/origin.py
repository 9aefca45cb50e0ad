"""Whose data a result was made from, and the words that say so."""

from typing import Any

APPLICATIONS = ("temperature", "genes")
PAPER_DATA = {"temperature": "Berkeley Earth", "genes": "leukemiasEset"}
STAND_INS = {"temperature": "ITU-R P.1510 monthly means", "genes": "bladderEset"}


def origin(kind: str, name: str, checksums: dict[str, str]) -> dict[str, Any]:
    """`kind` is "paper", "standin" or "user". The label goes on every figure and table."""
    label = f"STAND-IN DATA: {name}, not the paper's data" if kind == "standin" else f"Data: {name}"
    return {"kind": kind, "name": name, "label": label, "checksums": checksums}


def stand_in_notice(application: str) -> str:
    return (
        f"STAND-IN DATA for {application}: {STAND_INS[application]} in place of "
        f"{PAPER_DATA[application]}. For the paper's data, run again with --config data=paper."
    )
