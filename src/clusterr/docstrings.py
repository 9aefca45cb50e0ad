"""The passages that many docstrings share, filled in as by scipy's `docfiller`."""

import re
from collections.abc import Callable
from inspect import cleandoc
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_FIRST, _MATRIX = "Parameters\n----------\n", "array-like, DataFrame, sparse matrix or AnnData"
_ROWS = f"""{_FIRST}X : {_MATRIX}
    Rows with the columns of the fit. Named columns must be in the same order."""
_PASSAGES = {
    "rows": _ROWS,
    "labelled_rows": f"""{_ROWS}
batch, replicates : array-like, Series or dict, optional
    As in `predict`.""",
    "annotation": """annotation : DataFrame, Series or dict of columns, optional
    Variables to draw in colours, such as phenotypes. They are matched with the rows of X.""",
    "frame": f"{_FIRST}frame : {_MATRIX} of shape (n, p)\n    The data.",
    "Y": f"{_FIRST}Y : array-like of shape (n, p)\n    The rows to cluster.",
    "max_clusters": "max_clusters : int\n    The last K to try.",
    "kmeans": """random_state : int, Generator or None
    The seed.
init : {"random", "k-means++"}
    How k-means draws its initial centres from the rows.
n_init : int
    k-means keeps the best of this many starts.""",
    "n_jobs": "n_jobs : int, optional\n    Threads. The result is the same for any number.",
    "attributes": """cluster_sizes_ : ndarray of shape (K,)
    The rows in each cluster.
row_rss_ : ndarray of shape (n,)
    Each row's squared distance to its centre.
diagnostics_ : list of (code, message, rows)
    Where the data strain the method. Each is also raised as a `CluStErrWarning`.
withdrawn_ : dict
    The guarantees that do not hold for these data and options, each with the reason. The keys are
    among "n_clusters", "explained_bound", "confirm" and "associations".
row_names_, column_names_ : Index
    Those of the data, or else positions.
result_ : Result
    The frozen result that all of these are read from.""",
    "figure": """Returns
-------
matplotlib.figure.Figure
    It needs no pyplot; save it with `savefig`.""",
}


def documented(function: Function) -> Function:
    """Replaces each line such as `{rows}` in its docstring."""
    text = cleandoc(function.__doc__ or "")
    function.__doc__ = re.sub(r"(?m)^\{(\w+)\}$", lambda name: _PASSAGES[name[1]], text)
    return function
