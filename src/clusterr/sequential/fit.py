"""Fitting `CluStErr`: validate the data, run the method, build the result."""

import warnings
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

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
from clusterr.sequential.modules.fit import ModuleRequest, fit_modules
from clusterr.sequential.modules.gaps import read_profiles
from clusterr.sequential.modules.search import search_modules
from clusterr.sequential.result import SequentialResult
from clusterr.sequential.search import Search, search
from clusterr.terms import option

DEFAULTS = {field.name: field.default for field in fields(Options)} | {"missing": "error"}
# If the sequential test rejects every K or finds too many clusters, we suggest the numbers of
# clusters that explain these proportions of the variance.
SUGGESTED_SHARES = (0.8, 0.9)
UNWIELDY = 20  # a fit with this many clusters or more is too large to interpret


def fit_sequential(
    X: Any,
    parameters: dict[str, Any],
    on_step: Any = None,
    *,
    steps: Collection[str] = (),
    **for_modules: Any,
) -> SequentialResult:
    """Estimate the number of clusters for `CluStErr`, and return the result.

    By default this runs Vogt and Schmid's sequential test. If the option `explained` is set, it
    finds the fewest centres that explain that proportion of the variance. Further keywords, such as
    `sample_weight`, are the fields of `ModuleRequest`.

    `parameters` are the arguments of `CluStErr` that differ from their defaults. `steps` names the
    preprocessing steps that were applied to X.
    """
    parameters, request = DEFAULTS | parameters, ModuleRequest(**for_modules)
    if parameters["explained"] is None and request.sample_weight is not None:
        raise InputError(
            f"Only a fit with {option('explained')} takes sample_weight. The paper's test counts "
            "every row alike."
        )
    data = (as_matrix if parameters["explained"] is None else read_profiles)(
        X, parameters["missing"]
    )
    options = options_of(data, parameters)
    with threads(options.n_jobs):
        if options.explained is not None:
            return fit_modules(X, data, options, parameters, on_step, steps, request)
        estimate = search(data.values, options, on_step)
        return SequentialResult(
            **shared_fields(estimate, data, parameters),
            accepted=bool(estimate.accepted),
            diagnostics=diagnose(estimate, data, parameters["missing"]),
            preparation=preparation_of(X, data.values, steps),
            steps=[tuple(step) for step in estimate.path],
            sigma2=estimate.sigma2,
            kappa=estimate.noise.kappa,
            assignment_variance=estimate.sigma2 / estimate.data.unit**2,
            suggested=suggested_counts(estimate, data.values),
        )


def options_of(data: Matrix, parameters: dict[str, Any]) -> Options:
    """Validate the arguments of `CluStErr`, and return them as `Options`.

    If `start` is a row number, it is adjusted for the removal of rows with missing values.
    """
    groups = parameters["groups"]
    groups = None if groups is None else column_groups(groups, data.columns, data.names_columns)
    if groups is not None and len(set(groups)) == 1 and parameters["variance"] == "auto":
        groups = None
        warnings.warn(
            "The groups were ignored, because putting all columns in one group is no grouping. If "
            f"the rows are smooth curves, use {option('variance', 'smooth')}.",
            UserWarning,
            stacklevel=4,
        )
    settings = {name: parameters[name] for name in parameters if name not in ("missing", "groups")}
    options = Options(**settings, groups=groups)
    if data.complete is None or isinstance(options.start, str):
        return options
    if not data.complete[options.start : options.start + 1].any():
        raise InputError(
            f"start={options.start} is not the index of a complete row. Choose a row of the "
            "data that has no missing value."
        )
    return replace(options, start=int(data.complete[: options.start].sum()))


def with_explained(options: Options, share: float) -> Options:
    """Copy `options`, and set the proportion of variance to be explained to `share`.

    Settings that apply only to Vogt and Schmid's test are reset to their defaults.
    """
    defaults = {name: getattr(Options, name) for name in options.only_for_the_papers_test()}
    return replace(options, **defaults, explained=share)


def suggested_counts(estimate: Search, Y: Floats) -> dict[float, int | None]:
    """Return the numbers of clusters that explain 80% and 90% of the noise-free variance.

    An example is {0.8: 12, 0.9: None}, where None means more than `max_clusters`. These numbers are
    offered as an alternative when the sequential test rejects every K or finds very many clusters.

    In all other cases the dict is empty. It is also empty if the data have one column, more columns
    than rows, or nothing but noise.
    """
    n, p = estimate.data.X.shape
    useful = estimate.accepted and estimate.n_clusters < UNWIELDY and not is_cut_up(estimate)
    if useful or not 1 < p <= n:
        return {}
    modules = search_modules(
        Y, with_explained(estimate.options, max(SUGGESTED_SHARES)), up_to_share=0
    )
    if not modules.has_signal:
        return {}
    return {
        share: modules.curve.estimate(share, estimate.options.alpha) for share in SUGGESTED_SHARES
    }
