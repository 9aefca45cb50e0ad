"""Read the paper's simulation results, and compare one row of its tables with our estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clusterr.arrays import Ints
from clusterr.study.config.loading import Config
from clusterr.study.design import Cell, Design
from clusterr.study.report.agreement import difference_interval, shift_or_shape_p_value
from clusterr.study.simulation.tally import k_counts, outcome_counts

K0 = 10  # the true number of clusters in all of the paper's simulations
LEVEL = 0.01  # a published result counts as different from ours if the p-value is below this
# The paper's text and the column headings of its Table 2 disagree on the n and p that were
# simulated. To reproduce that table, we simulate with the values from the text.
AUDITED_READING = "text"


def distinct_rows(published: Config) -> Iterator[Config]:
    """Yield each simulation result in the paper's tables, skipping duplicates.

    Each result includes its `table`, its `method` and its number of replicates `B`.
    """
    seen = []
    for name, table in published["tables"].items():
        for given in table["rows"]:
            row = {"table": name, "method": table.get("method"), "B": table["B"], **given}
            result = published_cell(row, published), row["method"], row.get("rates"), row["B"]
            if row.get("reading", AUDITED_READING) == AUDITED_READING and result not in seen:
                seen.append(result)
                yield row


def published_cell(row: Config, published: Config) -> Cell:
    """Return the simulation design and the alpha behind one row of the paper's tables."""
    design = Design.make(
        row.get("n", 1000),
        row.get("p", 30),
        K0=K0,
        sigma2=row["sigma2"],
        sizes=row.get("sizes", "balanced"),
    )
    return Cell(design, published["alpha"])


def design_words(row: Config, published: Config) -> str:
    """Return a label for the design of a row in the paper's tables, such as "balanced NSR 2"."""
    if "n" in row:
        return f"(n, p) = ({row['n']}, {row['p']})" + (
            f" as in the {row['reading']}" if "reading" in row else ""
        )
    return f"{row.get('sizes', '')} NSR {published['nsr_labels'][row['sigma2']]}".strip()


def compared(row: Config, B: int, estimates: Ints | None) -> dict[str, Any]:
    """Compare the paper's distribution of the estimated K, from B replicates, with ours.

    Returns both distributions, a p-value for their equality, and the difference in how often the
    true K was found. If `estimates` is None, only the published values are returned.
    """
    has_rates = "rates" in row
    theirs = np.rint(np.array(row["rates"]) * B) if has_rates else np.array(row["counts"])
    theirs, correct_index = theirs.astype(int), 1 if has_rates else K0 - 1

    def shown(counts: Ints) -> str:
        if has_rates:
            return " / ".join(f"{count / counts.sum():.3f}" for count in counts)
        return " ".join(map(str, counts))

    published_values = {
        "published": shown(theirs),
        "published_counts": theirs.tolist(),
        "published_correct": theirs[correct_index] / B,
    }
    if estimates is None:
        return published_values
    ours = outcome_counts(estimates, K0) if has_rates else k_counts(estimates, len(theirs))
    correct = ours[correct_index] / len(estimates)
    low, high = difference_interval(correct, len(estimates), theirs[correct_index] / B, B)
    return published_values | {
        "reproduced": shown(ours),
        "counts": ours.tolist(),
        "B": len(estimates),
        "p_value": round(shift_or_shape_p_value(theirs, ours), 5),
        "correct": round(correct, 4),
        "difference": round(correct - theirs[correct_index] / B, 4),
        "difference_low": round(low, 4),
        "difference_high": round(high, 4),
    }
