"""From the user's data to the result of `CluStErr`."""

import warnings
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.data.matching import column_groups
from clusterr.data.validation import Matrix, as_matrix
from clusterr.diagnostics.estimate import is_cut_up
from clusterr.errors import InputError
from clusterr.guarantees import preparation_of
from clusterr.kernels.threads import threads
from clusterr.options import Options
from clusterr.result import shared_fields
from clusterr.sequential.diagnostics import diagnose
from clusterr.sequential.modules.diagnostics import diagnose_modules
from clusterr.sequential.modules.membership import assignment_variance, correlations, poorly_fitted
from clusterr.sequential.modules.search import ModuleSearch, find_modules
from clusterr.sequential.result import ModuleResult, SequentialResult
from clusterr.sequential.search import Search, search
from clusterr.terms import option

DEFAULTS = {field.name: field.default for field in fields(Options)} | {"missing": "error"}
SUGGESTED_SHARES = (0.8, 0.9)
UNWIELDY = 20  # from so many clusters on, nobody describes them one by one


def fit_sequential(
    X: Any,
    parameters: dict[str, Any],
    on_step: Any = None,
    *,
    steps: Collection[str] = (),
    up_to_k: int = 1,
) -> SequentialResult:
    """Fit the paper's test, or the test of `explained`.

    `parameters` are the arguments of `CluStErr` that differ from their defaults, and `steps` names
    the steps that prepared X. The curve of `explained` runs at least to `up_to_k` clusters.
    """
    parameters = DEFAULTS | parameters
    data = as_matrix(X, parameters["missing"])
    options, preparation = _options(data, parameters), preparation_of(X, data.values, steps)
    with threads(options.n_jobs):
        if options.explained is not None:
            modules = find_modules(data.values, options, on_step, up_to_k=up_to_k)
            return _module_result(modules, data, parameters, preparation)
        done = search(data.values, options, on_step)
        return SequentialResult(
            **shared_fields(done, data, parameters),
            accepted=bool(done.accepted),
            diagnostics=diagnose(done, data),
            preparation=preparation,
            steps=[tuple(step) for step in done.path],
            sigma2=done.sigma2,
            kappa=done.noise.kappa,
            assignment_variance=done.sigma2 / done.data.unit**2,
            suggested=suggested_counts(done, data.values),
        )


def _options(data: Matrix, parameters: dict[str, Any]) -> Options:
    given = {name: value for name, value in parameters.items() if name != "missing"}
    if given["groups"] is not None:
        given["groups"] = column_groups(given["groups"], data.columns, data.names_columns)
        if len(set(given["groups"])) == 1 and given["variance"] == "auto":
            given["groups"] = None
            warnings.warn(
                "All columns are in one group, which is no grouping, so it was not used. If "
                f"the rows are smooth curves, use {option('variance', 'smooth')}.",
                UserWarning,
                stacklevel=4,
            )
    options = Options(**given)
    if data.complete is None or isinstance(options.start, str):
        return options
    if not data.complete[options.start : options.start + 1].any():
        raise InputError(f"start={options.start} is not one of the rows that are complete.")
    return replace(options, start=int(data.complete[: options.start].sum()))


def _module_result(
    done: ModuleSearch, data: Matrix, parameters: dict[str, Any], preparation: tuple[str, ...]
) -> ModuleResult:
    result = ModuleResult(
        **shared_fields(done, data, parameters),
        accepted=bool(done.accepted),
        diagnostics=diagnose_modules(done, data),
        preparation=preparation,
        steps=[tuple(step) for step in done.path],
        sigma2=done.sigma2,
        kappa=np.nan,
        suggested={},
        explained=done.explained,
        noise_share=done.noise_share,
        noise_source=done.noise.source,
        assignment_variance=assignment_variance(done.profiles, done.noise.conditions),
        moments=done.curve,
        membership=pd.DataFrame(),
    )
    found, means, back = done.last, done.conditions.means, done.data.rows.argsort()
    probability = result.probabilities(result.centred(data.values)).max(axis=1)
    correlation = correlations(means(found.X), means(found.centres)[found.labels])
    poor = poorly_fitted(correlation, done.profiles.row_rss)
    columns = {
        "cluster": result.labels,
        "probability": data.for_all_rows(probability, np.nan),
        "correlation": data.for_all_rows(correlation[back], np.nan),
        "poor_fit": data.for_all_rows(poor[back], False),
    }
    return replace(result, membership=pd.DataFrame(columns, data.rows))


def with_explained(options: Options, share: float) -> Options:
    """The same options, but for those that only the paper's test has."""
    defaults = {name: getattr(Options, name) for name in options.only_for_the_papers_test()}
    return replace(options, **defaults, explained=share)


def suggested_counts(done: Search, Y: Floats) -> dict[float, int | None]:
    """K by share, if the paper's test gave no useful answer and the rows are profiles.

    A count is None if it is above `max_clusters`.
    """
    n, p = done.data.X.shape
    useful = done.accepted and done.n_clusters < UNWIELDY and not is_cut_up(done)
    if useful or not 1 < p <= n:
        return {}
    found = find_modules(Y, with_explained(done.options, max(SUGGESTED_SHARES)), up_to_share=0)
    if not found.has_signal:
        return {}
    return {share: found.curve.estimate(share, done.options.alpha) for share in SUGGESTED_SHARES}
