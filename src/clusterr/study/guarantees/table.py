"""Tabulate simulated error rates, such as how often a method finds too many clusters."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from clusterr.errors import InputError
from clusterr.options import check_choice
from clusterr.study.guarantees.claims import CLAIMS
from clusterr.study.guarantees.options import (
    MODULE_OPTIONS,
    OPTIONS,
    Option,
    sparse_route_at_any_size,
)
from clusterr.study.guarantees.trials import ALPHA, Trial

# The number of data sets to simulate from each distribution. An error rate of 0.05 is then
# estimated with a standard error of 0.015.
SAMPLES = 200
# The significance level of the one-sided binomial test of whether a method's simulated error rate
# exceeds its nominal rate. For a nominal rate of 0.05 and 200 simulated samples, the test rejects
# at 19 or more errors, and its exact size is 0.006.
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
    """Simulate how often a method makes an error that it promises to keep rare.

    `claim` names the promise, such as not finding too many clusters. `option` names a complication
    in the data, such as "batches".

    Returns a table with a row per simulated distribution. `errors` counts all errors, and
    `claimed_errors` counts those made without a warning. If the method refuses such data, `refusal`
    holds its message.
    """
    check_choice("The claim", claim, tuple(CLAIMS))
    check_choice("The option", option, tuple(CLAIMS[claim].options))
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
                    # If earlier samples succeeded, this error is unexpected, so raise it. If not,
                    # record that the method does not support this kind of data.
                    if trials:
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
    """Format the highest of the simulated error rates in `rows` as an entry of a printed table."""
    if not rows.samples.any():
        return "refused"
    claimed, raw = ((rows[errors] / rows.samples).max() for errors in ("claimed_errors", "errors"))
    if (rows.withdrawn == rows.samples).all():
        return f"withdrawn ({raw:.3f})"
    text = f"{claimed:.3f}" if raw == claimed else f"{claimed:.3f} ({raw:.3f})"
    return f"{text} FAILS" if exceeds_alpha(rows.claimed_errors, rows.samples).any() else text


def layout(cells: pd.DataFrame, options: dict[str, Option] = OPTIONS) -> pd.DataFrame:
    """Tabulate the error rates, with a row per guarantee and a column for each of these options."""
    texts = {key: _cell_text(rows) for key, rows in cells.groupby(["claim", "option"])}
    rows = [
        [claim.heading, *(texts.get((name, option), "") for option in options)]
        for name, claim in CLAIMS.items()
        if options.keys() <= claim.options.keys()
    ]
    return pd.DataFrame(rows, columns=["Claim", *(option.heading for option in options.values())])


def layouts(cells: pd.DataFrame) -> list[pd.DataFrame]:
    """Return two tables: one for the options of all methods, and one for those of modules alone."""
    return [layout(cells, options) for options in (OPTIONS, MODULE_OPTIONS)]
