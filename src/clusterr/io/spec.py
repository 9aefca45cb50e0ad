"""The options for reading a file (`Reading`), and the table that results (`Table`).

The command line imports this module at start-up, so it must not import any slow library.
"""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from clusterr.errors import InputError, listing
from clusterr.terms import in_python, in_r, option

if TYPE_CHECKING:
    import pandas as pd

# The default limit on the uncompressed size of an input file, in megabytes.
SIZE_LIMIT_MB = 2000

Row = tuple[int, list[str]]  # a row of a text file: its line number and its cells


@dataclass(frozen=True)
class Reading:
    """The options that control how a data file is read.

    An option left at its default is inferred from the file. If the file is ambiguous, an error
    names the option to set.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: str = "auto"  # whether the file has a header row: "auto", "yes" or "no"
    row_names: str = "auto"  # the column of row names: "auto", "first", "none" or a column's name
    skip: int = 0  # the number of lines to skip at the top of the file
    comment: str | None = None  # the prefix that marks a line as a comment
    drop_columns: tuple[str, ...] = ()
    # The part of the file to read: a workbook's sheet, an R object, an assay, a layer, or a member
    # of an archive.
    sheet: str | None = None
    cdf: str | None = None  # the chip definition (a CDF file or R package) for Affymetrix CEL files
    size_limit: float = SIZE_LIMIT_MB
    # If given, only the columns that match one of these patterns are kept.
    columns: tuple[str, ...] = ()
    keep_columns: tuple[str, ...] = ()  # columns to cluster even if they look like annotation
    drop_rows: tuple[str, ...] = ()
    keep_rows: tuple[str, ...] = ()
    # For data in long format, the three columns that hold the row names, the column names and the
    # values.
    pivot: tuple[str, ...] = ()
    # What to do if a row or column seems to hold IDs or totals instead of measurements. True raises
    # an error. False keeps it as data, and tells the user in a note.
    ask: bool = True
    # Columns that hold labels for the rows. If present, they are set aside and not clustered.
    label_columns: tuple[str, ...] = ()
    # Rows that hold labels for the columns. If present, they are set aside and not clustered.
    label_rows: tuple[str, ...] = ()
    # Whether to return the table with all its columns, including text, instead of a matrix.
    all_columns: bool = False
    sparse: bool = False  # whether to keep a large sparse matrix in sparse form
    # Which matrix to read from a single-cell file if the user names none. None reads the expression
    # values. "clustered" reads the matrix behind the file's clusters, if any (often PCA scores).
    prefer: str | None = None
    # If a file has both raw counts and normalised values, True selects the counts. It is set when
    # clusterr is to normalise or transform the data itself, so that this is not done twice.
    raw: bool = False
    # If the file is a sample sheet, this holds the names of the data's samples. They show where the
    # table lies, and its columns are returned without converting them.
    sample_names: frozenset[str] | None = None
    # Whether to set aside the columns that are not measurements, instead of asking about them.
    set_aside: bool = False
    # Whether the rows and columns to drop may be absent. They may be in a second file, which is
    # read with the options of the first.
    absent_ok: bool = False

    def describes_samples(self, column: str) -> bool:
        """Test whether a column is read as a variable such as the batch, and is not clustered."""
        return self.sample_names is not None or column in self.label_columns

    def check_size(self, size: float) -> None:
        """Raise an InputError if `size`, in bytes, exceeds the size limit."""
        if size > self.size_limit * 1e6:
            raise InputError(
                f"The uncompressed data exceed the limit of {self.size_limit:,g} MB. "
                "If memory allows, raise the limit with --size-limit."
            )


@dataclass
class Table:
    """The data read from a file, with any annotation of their rows and columns."""

    # The matrix of values. If it is large and sparse, it may be a `SparseFrame` instead.
    frame: "pd.DataFrame"
    # Facts about each sample, such as its treatment, when the samples are the columns of `frame`.
    samples: "pd.DataFrame | None" = None
    notes: list[str] = field(default_factory=list)  # messages on how the file was interpreted
    # True if the row names are already settled, so that no column needs to be searched for them. It
    # is False for a CSV file, for example, whose first column could be either names or data.
    named: bool = False
    # Variables from the file that describe the rows, in the same order as the rows.
    row_annotation: "pd.DataFrame | None" = None
    # If PCA scores or similar were read from a single-cell file, this holds the original variables.
    measured: Any = None
    # True if the table came from R with integers as row names. These may be mere row numbers, so a
    # column of names (such as gene symbols) replaces them if there is one.
    numbered: bool = False
    # If the values are a dimension reduction such as PCA scores, this says whether they came from
    # an AnnData object or an R object. It is None for ordinary data.
    reduction_from: Literal["AnnData", "R"] | None = None
    # With `Reading.set_aside`, the names of the columns that were set aside, and what each holds.
    set_aside: dict[str, str] = field(default_factory=dict)


_FLAG = re.compile(r"(?<![\w'-])--([a-z][a-z-]+)(?: ('[^']*'|first|none|yes|no|smooth))?")
# Maps a command-line flag to the option's name in Python, where the two differ.
_KEYS = {
    "object": "sheet",
    "groups": "sample_sheet",
    "drop-column": "drop_columns",
    "drop-row": "drop_rows",
    "keep-column": "keep_columns",
    "keep-row": "keep_rows",
    "missing-value": "missing_values",
}
_KEYS_IN_R = {"groups": "groups", "group-column": "groups", "object": "assay"}


def in_callers_terms(message: str) -> str:
    """Adapt a message that mentions command-line flags to a user of R, Python or a config file.

    For R and config files, a flag such as --drop-column is replaced by the option `drop_columns`.
    For Python, the flag is left in the message, and a sentence on how to set it is appended.
    """

    def reworded(flag: re.Match[str]) -> str:
        keys = _KEYS | (_KEYS_IN_R if in_r() else {})
        name, value = keys.get(flag[1], flag[1].replace("-", "_")), flag[2]
        return option(name, {"yes": True, "no": False}.get(value, value and value.strip("'")))

    if in_python():
        needs_hint = _FLAG.search(message) and not message.endswith("Recipe.)")
        return (
            f"{message} (In Python, set such options as fields of Reading or Recipe.)"
            if needs_hint
            else message
        )
    return message if option("alpha") == "--alpha" else _FLAG.sub(reworded, message)


def choose(names: list[str], reading: Reading, what: str) -> str:
    """Return the name of the item to read from a file that can hold several, such as arrays.

    `names` lists the file's items. If there are several and the user has not chosen one, an
    InputError asks for a choice. That error calls the items `what`, such as "arrays".
    """
    if reading.sheet in names or (reading.sheet is None and len(names) == 1):
        return reading.sheet or names[0]
    if reading.sample_names is not None:  # --object applies only to the data file.
        raise InputError(
            f"The file holds several {what}: {listing(names, 12)}. Save the one that describes the "
            "samples as a file of its own."
        )
    raise InputError(f"Choose one of the file's {what} with --object: {listing(names, 12)}.")
