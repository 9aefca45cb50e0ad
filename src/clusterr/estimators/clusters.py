"""The function `find_clusters`, which goes from a table to its clusters without any option."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.decision import Decision
from clusterr.errors import InputError, listing
from clusterr.estimators.valleys import Valleys
from clusterr.io.cells.aside import columns_to_set_aside, described
from clusterr.io.cells.columns import to_numbers, without
from clusterr.io.spec import Reading
from clusterr.terms import speaking_to
from clusterr.valleys.automatic.fit import fit_automatically
from clusterr.valleys.automatic.rules import Choices
from clusterr.valleys.automatic.transformation import as_data_frame


def _listed(values: Any) -> list[Any]:
    """Return one value, or a sequence of values, as a list."""
    return [values] if np.ndim(values) == 0 else list(values)


def _measurements(
    table: pd.DataFrame, dropped: list[Any], kept: list[Any], labels: list[Any]
) -> tuple[pd.DataFrame, list[Decision]]:
    """Return the columns to cluster as numbers, and sentences on those that were set aside.

    The user has `dropped` and `kept` some columns, and has named others as `labels` of the rows.
    """
    if absent := [name for name in (*dropped, *kept, *labels) if name not in table.columns]:
        raise InputError(
            f"There is no column {listing(absent)}. The columns are "
            f"{listing(list(table.columns), 12)}."
        )
    table = without(table, np.flatnonzero(table.columns.isin([*dropped, *labels])))
    kinds = columns_to_set_aside(table, Reading(keep_columns=(*map(str, kept),)))
    decisions = described({str(table.columns[j]): kind for j, kind in kinds.items()})
    if dropped:
        words = f"The following columns were left out: {listing(dropped, 12)}."
        decisions.insert(0, Decision("drop_columns", words))
    numbers = to_numbers(without(table, kinds), Reading(), semicolons=False)
    numbers.attrs = table.attrs
    return numbers, decisions


def find_clusters(
    table: Any,
    *,
    alpha: float = 0.05,
    drop_columns: Hashable | Sequence[Hashable] = (),
    keep_columns: Hashable | Sequence[Hashable] = (),
    log: bool | None = None,
    scale_columns: bool | None = None,
    normalize: bool | None = None,
    missing: str = "auto",
    missing_values: Any = (),
    null: str = "auto",
    batch: Any = None,
    replicates: Any = None,
    random_state: Any = 0,
    n_runs: int | str = "auto",
    n_jobs: int | None = None,
    quiet: bool = False,
) -> Valleys:
    """Find the clusters among the rows of a table, and decide how to prepare it.

    Identifiers, text and categories are set aside. In a table of up to 50 measurements, skewed
    columns are logged and all are scaled, so that their units do not matter. A wider table is taken
    to have one unit, and is logged if it holds counts or intensities. `Valleys` then finds the
    clusters. Each decision is printed with the argument that overrides it, and none depends on the
    clusters that it would give.

    Parameters
    ----------
    table : DataFrame, array-like, sparse matrix or AnnData
        The rows to cluster.
    alpha : float
        The significance level, which in simulations bounds the chance of too many clusters.
    drop_columns, keep_columns : name or list of names
        Columns to leave out, and numeric columns to cluster although they would be set aside.
    log, scale_columns : bool, optional
        Whether to take logarithms, and whether to scale each column to SD 1. None decides.
    normalize : bool, optional
        Whether to scale each row to the same sum. None does so for a wide table of counts whose
        row sums differ.
    missing : {"auto", "impute", "drop", "error"}
        What to do with missing values. "auto" imputes them. Rows and columns in which more than
        half is missing are left out.
    missing_values : number, str or list
        Codes that stand for missing values, such as -99, or "age=99" for one column.
    null : {"auto", "unimodal", "normal"}
        The null hypothesis that defines a single cluster, as in `Valleys`.
    batch, replicates : column name, array-like, Series or dict, optional
        Each row's batch and subject, as in `Valleys.fit`.
    random_state : int, optional
        The seed of all random draws, as in `Valleys`.
    n_runs : int or "auto"
        The number of runs whose median is the answer, as in `Valleys`.
    n_jobs : int, optional
        The number of cores to use, as in `Valleys`.
    quiet : bool
        Whether to hide the note on each decision. They are also in the attribute `decisions_`.

    Returns
    -------
    Valleys
        The fitted estimator. Methods such as `predict` and `plot_tree` take the original table, and
        prepare it in the same way. `original_centers_` has the centres in the table's units.
        Calling `fit` again does not prepare the data.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from clusterr import find_clusters
    >>> find_clusters(load_wine(as_frame=True).frame, quiet=True).n_clusters_
    3
    """
    with speaking_to("find_clusters"):
        choices = Choices(log, scale_columns, normalize, missing, (*_listed(missing_values),))
        table, set_aside = as_data_frame(table), list[Decision]()
        design = {"batch": batch, "replicates": replicates}
        names = {key: name for key, name in design.items() if isinstance(name, str)}
        dropped, kept = _listed(drop_columns), _listed(keep_columns)
        if isinstance(table, pd.DataFrame):
            given = table
            table, set_aside = _measurements(given, dropped, kept, [*names.values()])
            design |= {key: given[name].to_numpy() for key, name in names.items()}
        elif dropped or names:
            raise InputError("Columns can be named only in a DataFrame. Convert the table first.")
        estimator = Valleys(
            alpha, null=null, random_state=random_state, n_jobs=n_jobs, n_runs=n_runs
        )
        parameters = estimator.get_params(deep=False)
        result = fit_automatically(table, parameters, choices, set_aside=set_aside, **design)
        for decision in () if quiet else result.decisions:
            print(f"Note: {decision.note()}")
    return estimator.set_params(missing=result.parameters["missing"]).hold(result)
