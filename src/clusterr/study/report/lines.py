"""Find the lines on which config keys, Snakemake rules, functions and table rows are defined."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml


def _keys(node: Any, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Yield the dotted name and the line number of every key below a node of a YAML document."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield f"{prefix}{key.value}", key.start_mark.line + 1
            yield from _keys(value, f"{prefix}{key.value}.")


def of_config_keys(path: Path) -> dict[str, int]:
    """Return the line number of each key in a YAML or JSON file. Nested keys are named "a.b"."""
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    # JSON may be indented with tabs, which YAML does not allow.
    text = content.decode(encoding, "replace").replace("\t", " ")
    return dict(_keys(yaml.compose(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))))


def of_definitions(path: Path) -> dict[str, int]:
    """Return the line number of each top-level Python function and Snakemake rule in a file."""
    lines = path.read_text(encoding="utf-8").split("\n")
    matches = (re.match(r"(?:def|rule|checkpoint) (\w+)", line) for line in lines)
    return {match[1]: number for number, match in enumerate(matches, 1) if match}


def of_rows(path: Path) -> dict[str, int]:
    """Return the line number of each row of a CSV file, keyed by the row's first value."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        return {row[0]: rows.line_num for row in rows}
