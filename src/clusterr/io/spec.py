"""How to read a file, and what comes of it. Imports nothing heavy: the command line reads it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from clusterr.errors import InputError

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
    sheet: str | None = None  # of a workbook, or the object of an RData file
    cdf: str | None = None  # for CEL files
    size_limit: float = SIZE_LIMIT_MB

    def check_size(self, size: float) -> None:
        if size > self.size_limit * 1e6:
            raise InputError(
                f"It holds more than the limit of {self.size_limit:,g} MB, counted uncompressed. "
                "If memory allows, raise the limit with --size-limit."
            )


@dataclass
class Table:
    frame: "pd.DataFrame"
    samples: "pd.DataFrame | None" = None  # what the file itself says about its columns
    notes: list[str] = field(default_factory=list)  # what was decided while reading
