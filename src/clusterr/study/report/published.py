"""The paper's simulated rows, and one of them beside our estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from clusterr.arrays import Ints
from clusterr.study.config.loading import Config
from clusterr.study.design import Cell, Design
from clusterr.study.report.agreement import difference_interval, shift_or_shape_p_value
from clusterr.study.simulation.tally import k_counts, outcome_counts

K0 = 10  # in all of the paper's simulations
LEVEL = 0.01  # a row differs if its p-value is below this
AUDITED_READING = "text"  # of the sizes in Table 2


def distinct_rows(published: Config) -> Iterator[Config]:
    """Each published result once, with its `table`, `method` and `B`."""
    seen = []
    for name, table in published["tables"].items():
        for given in table["rows"]:
            row = {"table": name, "method": table.get("method"), "B": table["B"], **given}
            result = published_cell(row, published), row["method"], row.get("rates"), row["B"]
            if row.get("reading", AUDITED_READING) == AUDITED_READING and result not in seen:
                seen.append(result)
                yield row


def published_cell(row: Config, published: Config) -> Cell:
    design = Design.make(
        row.get("n", 1000),
        row.get("p", 30),
        K0=K0,
        sigma2=row["sigma2"],
        sizes=row.get("sizes", "balanced"),
    )
    return Cell(design, published["alpha"])


def design_words(row: Config, published: Config) -> str:
    if "n" in row:
        return f"(n, p) = ({row['n']}, {row['p']})" + (
            f" as in the {row['reading']}" if "reading" in row else ""
        )
    return f"{row.get('sizes', '')} NSR {published['nsr_labels'][row['sigma2']]}".strip()


def compared(row: Config, B: int, estimates: Ints | None) -> dict[str, Any]:
    """A published row of B replicates beside our estimates of K, if there are any."""
    has_rates = "rates" in row
    theirs = np.rint(np.array(row["rates"]) * B) if has_rates else np.array(row["counts"])
    theirs, right = theirs.astype(int), 1 if has_rates else K0 - 1

    def shown(counts: Ints) -> str:
        if has_rates:
            return " / ".join(f"{count / counts.sum():.3f}" for count in counts)
        return " ".join(map(str, counts))

    found = {
        "published": shown(theirs),
        "published_counts": theirs.tolist(),
        "published_correct": theirs[right] / B,
    }
    if estimates is None:
        return found
    ours = outcome_counts(estimates, K0) if has_rates else k_counts(estimates, len(theirs))
    correct = ours[right] / len(estimates)
    low, high = difference_interval(correct, len(estimates), theirs[right] / B, B)
    return found | {
        "reproduced": shown(ours),
        "counts": ours.tolist(),
        "B": len(estimates),
        "p_value": round(shift_or_shape_p_value(theirs, ours), 5),
        "correct": round(correct, 4),
        "difference": round(correct - theirs[right] / B, 4),
        "difference_low": round(low, 4),
        "difference_high": round(high, 4),
    }
