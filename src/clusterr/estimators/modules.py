"""The function `find_modules`, which goes from expression values to modules of genes."""

from typing import Any

from clusterr.estimators.sequential import CluStErr
from clusterr.options import DEFAULT_EXPLAINED, DEFAULT_FDR, check_share
from clusterr.sequential.fit import fit_sequential
from clusterr.sequential.modules.automatic import Choices


def find_modules(
    expression: Any,
    groups: Any = None,
    *,
    paired_by: Any = None,
    explained: float = DEFAULT_EXPLAINED,
    alpha: float = 0.05,
    values: str = "auto",
    normalize: bool = True,
    fdr: float = DEFAULT_FDR,
    standardize: bool | None = None,
    max_clusters: int = 100,
    n_jobs: int | None = None,
    quiet: bool = False,
) -> CluStErr:
    """Find modules of genes with similar profiles, starting from counts or logged values.

    Counts are normalised and logged, and genes with low counts are left out. With replicates, the
    genes that change between the conditions are kept and standardised. Without replicates, all
    genes are kept and centred. `CluStErr(explained=...)` then chooses the number of modules.

    Parameters
    ----------
    expression : DataFrame or array-like of shape (genes, samples)
        The expression values. Some may be missing.
    groups : array-like, Series, dict or DataFrame, optional
        Each sample's experimental condition. A DataFrame holds several factors, such as genotype
        and time, and the conditions are then their combinations.
    paired_by : array-like, Series or dict, optional
        Each sample's donor, if the same donors were measured in several conditions.
    explained : float
        The proportion of the noise-free signal's variance that the modules should explain.
    alpha : float
        The significance level of the test for each number of modules.
    values : {"auto", "counts", "unlogged", "logged"}
        What the table holds. "auto" takes whole numbers without negative values as counts. It takes
        other values without negative ones as unlogged if any is above 50, and the rest as logged.
    normalize : bool
        Whether to correct counts and unlogged values for each sample's sequencing depth.
    fdr : float
        The false discovery rate of the filter for genes that change. If the filter removes any
        gene, alpha no longer bounds the chance of too many modules. 1 keeps all genes.
    standardize : bool, optional
        Whether to scale each gene to standard deviation 1. None does so only if the genes were
        shown to change.
    max_clusters : int
        The largest number of modules to try.
    n_jobs : int, optional
        The number of threads, which does not affect the result.
    quiet : bool
        Whether to hide the note on each step.

    Returns
    -------
    CluStErr
        The fitted estimator. A gene that was left out has the label −1. Methods such as `predict`
        and `plot_profiles` take the original values, and prepare them in the same way. Calling
        `fit` again does not prepare the data.

    Examples
    --------
    >>> import numpy as np
    >>> from clusterr import find_modules
    >>> hours = np.repeat([0, 6, 12, 24], 3)
    >>> means = 100 * np.array([[1, 4, 4, 1], [4, 1, 1, 4], [1, 1, 4, 4], [4, 4, 1, 1]])
    >>> counts = np.random.default_rng(0).poisson(means.repeat(100, 0).repeat(3, 1))
    >>> find_modules(counts, hours, quiet=True).cluster_sizes_.tolist()
    [100, 100, 100, 100]
    """
    check_share("explained", explained)
    choices = Choices(values, normalize, fdr, standardize)
    estimator = CluStErr(
        alpha,
        explained=explained,
        groups=groups,
        paired_by=paired_by,
        max_clusters=max_clusters,
        missing="impute",
        n_jobs=n_jobs,
    )
    result: Any = fit_sequential(expression, estimator.get_params(deep=False), choices=choices)
    for decision in () if quiet else result.decisions:
        print(f"Note: {decision.note()}")
    return estimator.hold(result)
