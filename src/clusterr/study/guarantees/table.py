"""Simulate the error rate of each guarantee for each kind of data, and tabulate the rates."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from clusterr.errors import InputError
from clusterr.options import check_choice
from clusterr.study.guarantees.claims import ALPHA, CLAIMS, Trial
from clusterr.study.guarantees.options import OPTIONS, sparse_route_at_any_size

# The number of data sets simulated from each population. An error rate of 0.05 is then estimated
# with a standard error of 0.015.
SAMPLES = 200
# A guarantee is marked as failed if a one-sided binomial test at this level finds its error rate to
# be above alpha. That takes 19 errors in 200 samples. If the true error rate is exactly alpha, this
# happens by chance 0.6% of the time.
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
    """Simulate one guarantee (`claim`) for one kind of data (`option`), and count the errors.

    The table has a row for each simulated population. `errors` counts all wrong results.
    `claimed_errors` counts the wrong results for which the fit said that its guarantee held. If the
    library does not support this kind of data for the method, `refusal` holds the error message.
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
                    if trials:  # unsupported data fail on the first sample, so this is a real error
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
    """Tabulate the error rates, with a row per guarantee and a column per kind of data."""
    texts = {key: _cell_text(rows) for key, rows in cells.groupby(["claim", "option"])}
    rows = [
        [claim.heading, *(texts.get((name, option), "") for option in OPTIONS)]
        for name, claim in CLAIMS.items()
    ]
    return pd.DataFrame(rows, columns=["Claim", *(option.heading for option in OPTIONS.values())])
