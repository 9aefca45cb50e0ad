"""Simulating one cell of the table of guarantees, and laying out the whole table."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from clusterr.errors import InputError
from clusterr.options import check_choice
from clusterr.study.guarantees.claims import ALPHA, CLAIMS, Trial
from clusterr.study.guarantees.options import OPTIONS, sparse_route_at_any_size

# The samples drawn from each population. A rate of 0.05 then has a standard error of 0.015.
SAMPLES = 200
# A rate fails if a one-sided binomial test at this level finds it above alpha. With 200 samples
# that takes 19 errors, so a claim whose error rate is exactly alpha fails in 0.6% of its cells.
FAILURE_LEVEL = 0.01
COLUMNS = [
    "claim",
    "option",
    "population",
    "samples",
    "errors",
    "withdrawn",
    "claimed_errors",
    "refusal",
]


def simulate_cell(claim: str, option: str, seed: int, samples: int = SAMPLES) -> pd.DataFrame:
    """Count one claim's errors under one option, with a row for each of its populations.

    `errors` counts all wrong results, and `claimed_errors` those that came with the guarantee.
    If the library refuses the combination, `refusal` holds its message.
    """
    check_choice("The claim", claim, tuple(CLAIMS))
    check_choice("The option", option, tuple(OPTIONS))
    rows: list[tuple[Any, ...]] = []
    for population in CLAIMS[claim].populations:
        about = claim, option, population.name
        seeds = np.random.default_rng([seed, zlib.crc32(repr(about).encode())])
        trials, refusal = list[Trial](), ""
        with sparse_route_at_any_size():
            while len(trials) < samples and not refusal:
                try:
                    trials += CLAIMS[claim].trial(population, option, *seeds.spawn(1))
                except InputError as error:
                    if trials:  # a combination is refused for all samples, or for none
                        raise
                    refusal = str(error)
        wrong, withdrawn = np.array(trials, bool).reshape(-1, 2).T
        counts = wrong.sum(), withdrawn.sum(), (wrong & ~withdrawn).sum()
        rows.append((*about, len(trials), *counts, refusal))
    return pd.DataFrame(rows, columns=COLUMNS)


def exceeds_alpha(errors: Any, samples: Any) -> Any:
    """Test whether error rates are significantly above alpha (one-sided binomial test)."""
    return (errors > 0) & (bdtrc(np.maximum(errors - 1, 0), samples, ALPHA) <= FAILURE_LEVEL)


def _cell_text(rows: pd.DataFrame) -> str:
    """Return the text of one table cell, with the highest error rate over the populations."""
    if not rows.samples.any():
        return "refused"
    claimed, raw = ((rows[errors] / rows.samples).max() for errors in ("claimed_errors", "errors"))
    if (rows.withdrawn == rows.samples).all():
        return f"withdrawn ({raw:.3f})"
    text = f"{claimed:.3f}" if raw == claimed else f"{claimed:.3f} ({raw:.3f})"
    return f"{text} FAILS" if exceeds_alpha(rows.claimed_errors, rows.samples).any() else text


def layout(cells: pd.DataFrame) -> pd.DataFrame:
    """Arrange simulated cells with a row for each claim and a column for each option."""
    texts = {key: _cell_text(rows) for key, rows in cells.groupby(["claim", "option"])}
    rows = [
        [claim.heading, *(texts.get((name, option), "") for option in OPTIONS)]
        for name, claim in CLAIMS.items()
    ]
    return pd.DataFrame(rows, columns=["Claim", *(option.heading for option in OPTIONS.values())])
