"""Describe an archive in words: its title, authors and licence, and how to check and rerun it."""

import shlex
import textwrap
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import yaml

from clusterr.errors import InputError
from clusterr.study.provenance.manifest import study_of

CONFIG = "archived/config.yaml"
INSTRUCTIONS = "ARCHIVE.txt"


@dataclass(frozen=True)
class Description:
    """The facts about an archived run that a repository such as Zenodo asks for.

    `authors` and `licences` are as in a CITATION.cff file, and are empty if they are unknown.
    `left_out` holds the name and checksum of each data file that the archive omits.
    """

    title: str
    abstract: str
    date: str
    authors: list[dict[str, Any]]
    licences: list[str]
    left_out: dict[str, str]


def author_name(author: dict[str, Any]) -> str:
    """Return the full name of a person or organisation that is listed in a CITATION.cff file."""
    keys = "name", "given-names", "name-particle", "family-names", "name-suffix"
    return " ".join(str(author[key]) for key in keys if author.get(key))


def read_citation(path: Path) -> dict[str, Any]:
    """Return the content of a CITATION.cff file, or raise an error if it names no authors."""
    try:
        citation = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    authors = citation.get("authors") if isinstance(citation, dict) else None
    if not (
        isinstance(authors, list)
        and authors
        and all(isinstance(author, dict) and author_name(author) for author in authors)
    ):
        raise InputError(
            f"{path} must have a list under 'authors', and each author needs 'family-names' or "
            "'name'."
        )
    return citation


def stand_ins(record: dict[str, Any]) -> dict[str, str]:
    """Return a warning text for each of the paper's data sets that a run replaced by other data.

    `record` is the content of the run's manifest.json.
    """
    origins = record.get("data", {})
    return {name: about["label"] for name, about in origins.items() if about["kind"] == "standin"}


def describe(
    manifest: Path,
    record: dict[str, Any],
    software: dict[str, Any],
    own: dict[str, Any],
    left_out: dict[str, str],
) -> Description:
    """Return the title, abstract, date, authors and licence for a zip archive of a run's results.

    `manifest` is the path of the run's manifest.json, and `record` is its content. `software` holds
    clusterr's CITATION.cff. `own` holds the user's CITATION.cff, or is empty. A user's study is
    never credited to clusterr's authors.
    """
    if study := study_of(manifest):
        title, credited = f"Simulation study '{study}'", own
        sentences = [f"The results, config and code of the simulation study '{study}'."]
    else:
        title = f"A reproduction of '{software['preferred-citation']['title']}'"
        credited = own or software
        sentences = [
            "The results, config and code of a run of the clusterr workflow.",
            f"About clusterr: {software['abstract']}",
            "Figures, cluster labels and cluster centres are included, but the data sets behind "
            "them are not. Those data remain under their owners' terms.",
        ]
    labels = [f"{label} ({name})." for name, label in stand_ins(record).items()]
    sentences += labels
    if limit := record["config"].get("max_B"):
        sentences.append(f"This run was limited to {limit} replicates of each simulation.")
    sentences.append(
        f"The archive includes clusterr {software['version']}, which is under the "
        f"{software['license']} licence. {INSTRUCTIONS} says how to check and repeat the run."
    )
    licences = credited.get("license") or []
    return Description(
        title=str(own.get("title") or title) + " (with stand-in data)" * bool(labels),
        abstract=" ".join(filter(None, [str(own.get("abstract") or "").strip(), *sentences])),
        date=datetime.fromtimestamp(manifest.stat().st_mtime, UTC).date().isoformat(),
        authors=credited.get("authors", []),
        licences=list(map(str, licences)) if isinstance(licences, list) else [str(licences)],
        left_out=left_out,
    )


def instructions(about: Description, manifest: Path) -> str:
    """Return the text that tells the reader of an archive how to check it and repeat the run."""
    text = f"""\
{about.title}

Authors: {"; ".join(map(author_name, about.authors)) or "not stated"}
Licence: {" or ".join(about.licences) or "not stated"}
Date: {about.date}

{textwrap.fill(about.abstract, 100)}

The results are in {manifest.parent.as_posix()}/. Start with the report there.

To check that no file is changed or missing, run these commands here, in a Python environment:

    pip install .
    clusterr verify

To compute the results again on Debian or Ubuntu, run:

    ./reproduce {shlex.quote(manifest.as_posix())} --forceall --configfile {CONFIG}

That command overwrites the results, so `clusterr verify` then names those that came out
differently. Files that record paths, versions or run times, such as the manifest and the reports,
may differ even if every estimate is the same.
{CONFIG} holds all settings of the run, including those from the command line.
If unpacking lost the permission to execute, write `bash reproduce` in place of `./reproduce`.
On other systems, use environment.yml with conda, or build the Dockerfile.
"""
    if about.left_out:
        text += f"""
These data files are not included. The workflow fetches again those that it downloaded itself.
For any other file, obtain a copy and put it at the path that {CONFIG} gives.

"""
    return text + "".join(f"    {name}  {checksum}\n" for name, checksum in about.left_out.items())
