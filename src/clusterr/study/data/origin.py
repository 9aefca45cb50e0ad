"""Record whether a data set is the paper's own, a public substitute, or the user's."""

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
    """Return a notice that says that substitute data replaced the paper's data.

    The notice also says how to get the paper's data. `cause` is the error message of the failed
    download, if a download was attempted.
    """
    advice = (
        f"The paper's data could not be downloaded: {cause} To try again, run the same command "
        "with --forcerun application_data at its end."
        if cause
        else "For the paper's data, run again with --config data=paper."
    )
    return (
        f"STAND-IN DATA for {application}: {STAND_INS[application]} in place of "
        f"{PAPER_DATA[application]}. {advice}"
    )
