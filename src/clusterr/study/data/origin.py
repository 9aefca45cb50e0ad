"""Describe where a data set came from: the paper, a substitute (stand-in) or the user."""

from typing import Any

PAPER_DATA = {"temperature": "Berkeley Earth", "genes": "leukemiasEset"}
STAND_INS = {"temperature": "ITU-R P.1510 monthly means", "genes": "bladderEset"}


def origin(kind: str, name: str, checksums: dict[str, str]) -> dict[str, Any]:
    """Return a dict that says where a data set came from, with a label for figures and tables.

    `kind` is "paper" for the paper's data, "standin" for public substitute data, or "user".
    """
    label = f"STAND-IN DATA: {name}, not the paper's data" if kind == "standin" else f"Data: {name}"
    return {"kind": kind, "name": name, "label": label, "checksums": checksums}


def stand_in_notice(application: str, cause: str | None = None) -> str:
    """Return the notice that substitute data were used, and how to get the paper's data.

    `cause` says why the download of the paper's data failed, if it was attempted.
    """
    advice = (
        f"The paper's data could not be had: {cause} To try again, run the same command with "
        "--forcerun application_data at its end."
        if cause
        else "For the paper's data, run again with --config data=paper."
    )
    return (
        f"STAND-IN DATA for {application}: {STAND_INS[application]} in place of "
        f"{PAPER_DATA[application]}. {advice}"
    )
