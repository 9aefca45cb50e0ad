"""Build the report's tables that compare the results of Vogt and Schmid with ours."""

from collections.abc import Callable, Iterator
from itertools import zip_longest

import pandas as pd

from clusterr.study.config.loading import Config
from clusterr.study.report import discrepancies
from clusterr.study.simulation.performance import OUTCOMES

# A function that takes our check of one published number, and returns links to its code and data.
RowLinks = Callable[[Config], str]


def _points(fraction: float) -> str:
    """Format a fraction as signed percentage points."""
    return f"{100 * fraction:+.1f}".replace("-", "−")


def _difference(row: Config) -> str:
    """Format the difference in P(true K found), ours minus the paper's, with its 95% interval."""
    if row["difference"] is None:
        return ""
    ours, low, high = (_points(row[f"difference{end}"]) for end in ("", "_low", "_high"))
    return f"{ours} ({low} to {high})"


def _two_lines(row: Config, links: RowLinks) -> Iterator[dict[str, str]]:
    """Yield two table lines for a simulation result: the paper's values, and then ours."""
    size = len(row["published_counts"])
    has_rates = size == len(OUTCOMES)
    names = list(OUTCOMES.values()) if has_rates else [*map(str, range(1, size)), f"≥{size}"]
    mark = " †" if row["fitted_on"] else " ‡" if row.get("repeats_fitted") else ""
    judgement = {
        "Row": row["subject"] + mark,
        "Verdict": row["verdict"],
        "p": discrepancies.p_words(row["p_value"]),
        "Difference": _difference(row),
    }
    for side, counts in (("paper", row["published_counts"]), ("ours", row["counts"] or [])):
        values = [f"{count / sum(counts):.3f}" if has_rates else str(count) for count in counts]
        yield judgement | {"": side} | dict(zip_longest(names, values, fillvalue=""))
        judgement = dict.fromkeys(judgement, "") | {"Row": links(row)}


def _seed_range(row: Config) -> str:
    """Format a result's range over different k-means starts as "low to high", or "" if unknown."""
    low, high = row.get("first_seed_low"), row.get("first_seed_high")
    return "" if low is None else f"{low} to {high}"


def _one_line(row: Config, name: str) -> dict[str, str]:
    relative = row["relative_difference"]
    return {
        "Claim": row[name],
        "Verdict": row["verdict"],
        "Published": row["published"],
        "Ours": row["reproduced"] or "",
        "Range over first seeds": _seed_range(row),
        "Relative difference": "" if relative is None else f"{_points(relative)}%",
        "Reason": row["reason"],
    }


def listed(rows: list[Config], name: str, links: RowLinks = lambda _: "") -> pd.DataFrame:
    """Return a table that lists each published number, our value, and whether the two agree.

    `rows` holds one dict per number, and `name` is the key of its label. Empty columns are dropped.
    """
    lines = [_one_line(row, name) | {"Links": links(row)} for row in rows]
    # The dtype object preserves the string subclass that marks the links as safe HTML. As plain
    # strings, they would be escaped and appear on the page as raw HTML.
    table = pd.DataFrame(lines, dtype=object)
    return table.loc[:, (table != "").any()]


def paired(rows: list[Config], links: RowLinks) -> pd.DataFrame:
    """Return a table with two lines for each simulation result: the paper's values and ours."""
    return pd.DataFrame([line for row in rows for line in _two_lines(row, links)], dtype=object)
