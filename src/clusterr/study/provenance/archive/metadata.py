"""Write ro-crate-metadata.json, which describes an archive and each file in it as JSON-LD."""

import hashlib
import json
from mimetypes import MimeTypes
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate

from clusterr.study.provenance.archive.description import (
    Description,
    author_name,
    stand_ins,
)
from clusterr.study.provenance.crate_checksums import ARCHIVE_VERSION

_SPECIFICATION = "1.2"  # The first version of RO-Crate that defines the property sha256.


def _add(crate: ROCrate, identifier: str, kind: str, /, **properties: Any) -> ContextEntity:
    """Add an item other than a file, such as a person, to the archive's metadata.

    Properties with empty values are left out.
    """
    given = {key: value for key, value in properties.items() if value}
    return crate.add(ContextEntity(crate, identifier, {"@type": kind, **given}))


def _add_authors(crate: ROCrate, authors: list[dict[str, Any]], prefix: str) -> list[ContextEntity]:
    """Add the authors from a CITATION.cff file to the archive's metadata, and return them."""
    return [
        _add(
            crate,
            author.get("orcid") or f"#{prefix}-{number}",
            "Organization" if "name" in author else "Person",
            name=author_name(author),
            givenName=author.get("given-names"),
            familyName=" ".join(
                str(author[key]) for key in ("name-particle", "family-names") if author.get(key)
            ),
            affiliation=author.get("affiliation"),
        )
        for number, author in enumerate(authors, 1)
    ]


def _add_licence(crate: ROCrate, name: str) -> ContextEntity:
    """Add a licence, such as "MIT", to the archive's metadata, and return the new entry."""
    return _add(crate, f"https://spdx.org/licenses/{quote(name)}", "CreativeWork", name=name)


def _add_software(crate: ROCrate, citation: dict[str, Any], commit: str | None) -> ContextEntity:
    """Cite clusterr and the CluStErr paper in the RO-Crate metadata; return clusterr's record."""
    paper = citation["preferred-citation"]
    return _add(
        crate,
        "#clusterr",
        # The type SoftwareApplication would fit better, but the RO-Crate format then requires a
        # URL, and clusterr has none.
        "CreativeWork",
        name=citation["title"],
        version=str(citation["version"]),
        identifier=None if commit == "unknown" else commit,
        author=_add_authors(crate, citation["authors"], "software-author"),
        license=_add_licence(crate, citation["license"]),
        citation=_add(
            crate,
            f"https://doi.org/{paper['doi']}",
            "ScholarlyArticle",
            name=paper["title"],
            author=_add_authors(crate, paper["authors"], "paper-author"),
        ),
    )


def metadata(
    about: Description,
    record: dict[str, Any],
    software: dict[str, Any],
    files: dict[str, bytes],
    results: list[str],
) -> bytes:
    """Return the content of ro-crate-metadata.json, with a SHA-256 checksum for each file.

    `record` is the run's manifest, and `software` is clusterr's CITATION.cff. `files` maps each
    name in the archive to its content, and `results` lists the names that the run produced.
    """
    crate = ROCrate(version=_SPECIFICATION)
    crate.metadata["version"] = ARCHIVE_VERSION
    root = crate.root_dataset
    root["name"], root["description"] = about.title, about.abstract
    root["datePublished"] = about.date
    licences = [_add_licence(crate, name) for name in about.licences]
    # The RO-Crate format requires a licence entry. If no licence is known, a sentence says so.
    root["license"] = (licences[0] if len(licences) == 1 else licences) or (
        "No licence has been stated for the study's own code and results."
    )
    if about.authors:
        root["author"] = _add_authors(crate, about.authors, "author")

    # Guess file types from Python's built-in table of extensions, so that every machine gives the
    # same answer.
    media_types = MimeTypes()
    labels = {Path("results/applications", name): text for name, text in stand_ins(record).items()}
    entities = {}
    for name, content in sorted(files.items()):
        properties = {
            "name": Path(name).name,
            "contentSize": str(len(content)),
            "sha256": hashlib.sha256(content).hexdigest(),
            "encodingFormat": media_types.guess_type(name)[0],
            "description": labels.get(Path(name).parent),
        }
        given = {key: value for key, value in properties.items() if value}
        entities[name] = crate.add_file(dest_path=name, properties=given)

    root["mentions"] = _add(
        crate,
        "#run",
        "CreateAction",
        name="The run of the workflow",
        instrument=_add_software(crate, software, record.get("commit")),
        object=[
            _add(crate, f"#data-{name}", "CreativeWork", name=origin["label"])
            for name, origin in record.get("data", {}).items()
        ],
        result=[entities[name] for name in sorted(results)],
    )
    return json.dumps(crate.metadata.generate(), indent=1, ensure_ascii=False).encode() + b"\n"
