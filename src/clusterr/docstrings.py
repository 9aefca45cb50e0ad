"""Passages that many docstrings share, and a decorator that inserts them."""

import re
from collections.abc import Callable
from inspect import cleandoc
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_FIRST, _MATRIX = "Parameters\n----------\n", "array-like, DataFrame, sparse matrix or AnnData"
_ROWS = f"""{_FIRST}X : {_MATRIX}
    Rows with the same columns as the fitted data, in the same order."""
_PASSAGES = {
    "rows": _ROWS,
    "labelled_rows": f"""{_ROWS}
batch, replicates : array-like, Series or dict, optional
    Each row's batch and subject, as in `predict`.""",
    "annotation": """annotation : DataFrame, Series or dict of columns, optional
    Variables to show as colours, such as phenotypes. Their rows are matched with the rows of X.""",
    "frame": f"{_FIRST}frame : {_MATRIX} of shape (n, p)\n    The data.",
    "Y": f"{_FIRST}Y : array-like of shape (n, p)\n    The rows to cluster.",
    "seed": f"{_FIRST}random_state : int, Generator or None\n    The random seed.",
    "max_clusters": "max_clusters : int\n    The largest number of clusters to try.",
    "kmeans": """random_state : int, Generator or None
    The random seed.
init : {"random", "k-means++"}
    How k-means draws its initial centres from the rows.
n_init : int
    The number of times that k-means is run from new initial centres. The best run is kept.""",
    "n_jobs": "n_jobs : int, optional\n    The number of threads. It does not affect the result.",
    "attributes": """cluster_sizes_ : ndarray of shape (K,)
    The number of rows in each cluster.
row_rss_ : ndarray of shape (n,)
    Each row's squared distance to the centre of its cluster.
diagnostics_ : list of (code, message, rows)
    Signs that the data may not suit the method. Each is also issued as a `CluStErrWarning`.
withdrawn_ : dict
    The guarantees that do not hold for these data and options, each with the reason. The keys are
    among "n_clusters", "explained_bound", "confirm" and "associations".
row_names_, column_names_ : Index
    The row and column names of the data, or their positions if the data had no names.
result_ : Result
    The immutable object that holds all the attributes above.""",
    "figure": """Returns
-------
matplotlib.figure.Figure
    The figure, which is created without pyplot. Save it with `savefig`.""",
}


def documented(function: Function) -> Function:
    """Insert shared text, such as the description of a common parameter, into a docstring.

    A docstring line such as `{rows}` is replaced by the text that this module stores under "rows".
    """
    text = cleandoc(function.__doc__ or "")
    function.__doc__ = re.sub(r"(?m)^\{(\w+)\}$", lambda name: _PASSAGES[name[1]], text)
    return function
