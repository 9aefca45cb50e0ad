"""How to read a file, and what comes of it. Imports nothing heavy: the command line reads it."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from clusterr.errors import InputError, listing
from clusterr.terms import in_python, option

if TYPE_CHECKING:
    import pandas as pd

SIZE_LIMIT_MB = 2000

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Reading:
    """Whatever is left at its default is found out from the file, or asked for if ambiguous."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: str = "auto"  # or "yes", "no"
    row_names: str = "auto"  # or "first", "none", a column's name
    skip: int = 0  # lines at the top
    comment: str | None = None  # what starts a line to leave out
    drop_columns: tuple[str, ...] = ()
    sheet: str | None = None  # of a workbook; or the object, assay, layer or member of a container
    cdf: str | None = None  # for CEL files
    size_limit: float = SIZE_LIMIT_MB
    columns: tuple[str, ...] = ()  # patterns, of which a column of values must match one
    keep_columns: tuple[str, ...] = ()  # values, although they look like annotation
    drop_rows: tuple[str, ...] = ()
    keep_rows: tuple[str, ...] = ()
    pivot: tuple[str, ...] = ()  # of a long table: the columns that name rows, columns and values
    ask: bool = True  # False keeps what looks like annotation, with a note
    label_columns: tuple[str, ...] = ()  # if there are such, they go to `Table.row_annotation`
    label_rows: tuple[str, ...] = ()  # likewise, to `Table.samples`
    sparse: bool = False  # whether a large sparse matrix is left so, as a SparseFrame
    prefer: str | None = None  # if set, read the part of an object on which clusters were found
    raw: bool = False  # whether the values are still to be transformed, so that counts are wanted

    def check_size(self, size: float) -> None:
        if size > self.size_limit * 1e6:
            raise InputError(
                f"It holds more than the limit of {self.size_limit:,g} MB, counted uncompressed. "
                "If memory allows, raise the limit with --size-limit."
            )


@dataclass
class Table:
    frame: "pd.DataFrame"  # or a SparseFrame, if the reading allows one
    samples: "pd.DataFrame | None" = None  # what the file itself says about its columns
    notes: list[str] = field(default_factory=list)  # what was decided while reading
    named: bool = False  # whether the format itself names the rows, or has no room for names
    row_annotation: "pd.DataFrame | None" = None  # what it says about its rows, in their order
    measured: Any = None  # with `prefer`, the matrix X behind the entry that was read
    numbered: bool = False  # whether the index names the rows, unless a column does
    derived: bool = False  # whether the columns are components, as in an entry of `obsm`
    is_reduction: bool = False  # of an R object whose assays have the cells in their columns


_FLAG = re.compile(r"(?<![\w'-])--([a-z][a-z-]+)(?: ('[^']*'|first|none|yes|no|smooth))?")
_KEYS = {"object": "sheet", "groups": "sample_sheet", "drop-column": "drop_columns"}
_KEYS |= {"drop-row": "drop_rows", "keep-column": "keep_columns", "keep-row": "keep_rows"}
_KEYS |= {"missing-value": "missing_values"}


def in_callers_terms(message: str) -> str:
    """The reader's messages name flags. R and the config get their own names for them."""

    def reworded(flag: re.Match[str]) -> str:
        name, value = _KEYS.get(flag[1], flag[1].replace("-", "_")), flag[2]
        return option(name, {"yes": True, "no": False}.get(value, value and value.strip("'")))

    if in_python():
        said = _FLAG.search(message) and not message.endswith("Recipe.)")
        return f"{message} (In Python, flags are fields of Reading or Recipe.)" if said else message
    return message if option("alpha") == "--alpha" else _FLAG.sub(reworded, message)


def choose(names: list[str], reading: Reading, what: str) -> str:
    """The part of a container that was asked for, or its only one."""
    if reading.sheet in names or (reading.sheet is None and len(names) == 1):
        return reading.sheet or names[0]
    raise InputError(f"Choose one of its {what} with --object: {listing(names, 12)}.")
