"""Tools for an AnnData, after the conventions of `scanpy.tl`. Scanpy itself is not needed."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.sparse import SparseFrame
from clusterr.data.validation import is_anndata
from clusterr.errors import InputError, counted, listing
from clusterr.estimators.checking import CheckedClusters
from clusterr.estimators.valleys import Valleys
from clusterr.io.representation import FEW_VARIABLES, Representation, clustered, in_words
from clusterr.options import check_whole
from clusterr.preprocess import principal_components
from clusterr.report.progress import progress

__all__ = ["check_clusters", "valleys"]


def _part(adata: Any, where: str, key: str) -> Any:
    if key not in (parts := getattr(adata, where)):
        raise InputError(f"adata.{where} has no '{key}'. It has: {listing(list(parts), 12)}.")
    return parts[key]


def _representation(adata: Any, use_rep: str | None, n_pcs: int | None) -> Representation:
    """As scanpy reads these two arguments. Without them, what was clustered."""
    if n_pcs is not None:
        check_whole("n_pcs", n_pcs, 0 if use_rep in (None, "X") else 1)
    if use_rep == "X" or n_pcs == 0:
        return Representation("X")
    if use_rep is not None:
        return Representation(use_rep, n_pcs)
    found = clustered(adata.uns, ["X", *adata.obsm], adata.n_vars)
    if n_pcs is None:
        return found
    if found.name == "X" and "X_pca" in adata.obsm:
        return Representation("X_pca", n_pcs)
    return (
        found._replace(n_pcs=n_pcs) if found.name != "X" or adata.n_vars > FEW_VARIABLES else found
    )


def _named(values: Any, rows: pd.Index, columns: pd.Index | None) -> Any:
    if hasattr(values, "toarray"):
        return SparseFrame.of(values, rows, columns)
    return pd.DataFrame(np.asarray(values), rows, columns, copy=False)


def _matrix(adata: Any, chosen: Representation) -> Any:
    if chosen.name == "X":
        return principal_components(adata, chosen.n_pcs) if chosen.n_pcs else adata
    frame = _named(_part(adata, "obsm", chosen.name), adata.obs_names, None)
    if chosen.n_pcs and chosen.n_pcs > frame.shape[1]:
        raise InputError(
            f"n_pcs is {chosen.n_pcs}, but obsm['{chosen.name}'] has only {frame.shape[1]} columns."
        )
    return frame.iloc[:, : chosen.n_pcs]


def _as_text(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """As the categories in `obs` are. Plain objects, which every anndata can write."""
    numbers = table.drop(columns=[*names]).apply(pd.to_numeric)
    return numbers.assign(**{name: table[name].map(str).astype(object) for name in names})[[*table]]


def _run(model: Any, adata: Any, key: str | None, key_added: str, copy: bool, **how: Any) -> Any:
    if not is_anndata(adata):
        raise InputError(f"adata must be an AnnData; got {type(adata).__name__}.")
    if how["layer"] is not None and how["use_rep"] not in (None, "X"):
        raise InputError("Give either layer or use_rep, and not both.")
    labels, batch, replicates = (
        None if name is None else _part(adata, "obs", name)
        for name in (key, how["batch_key"], how["replicates_key"])
    )
    if how["layer"] is None:
        chosen = _representation(adata, how["use_rep"], how["n_pcs"])
        X, source = _matrix(adata, chosen), in_words(chosen)
        how |= {"use_rep": chosen.name, "n_pcs": chosen.n_pcs}
    else:
        X = _named(_part(adata, "layers", how["layer"]), adata.obs_names, adata.var_names)
        X = principal_components(X, how["n_pcs"]) if how["n_pcs"] else X
        source = in_words(Representation("X", how["n_pcs"])).replace(
            "'X'", f"the layer '{how['layer']}'"
        )
    with progress() as show:
        design = {"batch": batch, "replicates": replicates}
        model.fit(X, labels, lambda k: show(f"{counted(k, 'cluster')} so far"), **design)

    # What follows can be written to an h5ad file, which takes neither None nor mixed types.
    parameters = {**model.get_params(), **how, "key": key}
    record = {
        "params": {k: v for k, v in parameters.items() if isinstance(v, str | int | float)},
        "n_clusters": model.n_clusters_,
        "valleys": _as_text(model.valleys_, "p_value_of", "driving_columns"),
        "null": model.null_,
        "continua": np.array(model.continua_, np.int64),
        "diagnostics": {one.code: one.message for one in model.diagnostics_},
        "summary": f"{model.summary()}\n\nThe tests read {source}.",
    }
    if key is not None:
        texts = model.pairs_.columns.drop(["p_value", "separation"])
        record["pairs"] = _as_text(model.pairs_, *texts)
        merged = pd.DataFrame(model.merged_.items(), columns=["label", "cluster"])
        record["merged"] = _as_text(merged, *merged.columns)
    probability = model.result_.own_probabilities(X, batch, replicates)
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    names = pd.Index([str(k) for k in range(model.n_clusters_)], object)
    adata.obs[key_added] = pd.Categorical.from_codes(model.labels_, names)
    adata.obs[f"{key_added}_probability"] = probability
    if key is not None:
        parts = np.array([*model.cluster_names_, None], object)
        adata.obs[f"{key_added}_name"] = pd.Categorical(
            parts[model.labels_], pd.Index(pd.unique(parts[:-1]), object)
        )
    adata.uns[key_added] = record
    if len(adata.uns.get(f"{key_added}_colors", names)) < len(names):
        del adata.uns[f"{key_added}_colors"]  # too few for scanpy to draw these clusters
    return adata if copy else None


def valleys(
    adata: Any,
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    key_added: str = "valleys",
    batch_key: str | None = None,
    replicates_key: str | None = None,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Cluster the cells with `Valleys`.

    Parameters
    ----------
    adata : AnnData
        Its rows are the cells.
    use_rep : str, optional
        A key of `obsm`, or "X". By default the one on which `sc.pp.neighbors` built its graph, with
        as many columns. Without a graph, "X_pca" if it is there, and else "X".
    n_pcs : int, optional
        Use only so many columns of that entry of `obsm`. As in scanpy, 0 stands for X, and
        components are computed if there are none.
    layer : str, optional
        Use this layer instead.
    key_added : str
        `obs[key_added]` gets the clusters as the categories "0", "1", ..., and the same key with
        "_probability" each cell's probability of its cluster. `uns[key_added]` gets `params`,
        `n_clusters`, `null`, `valleys`, `continua`, `diagnostics` and the `summary`.
    batch_key, replicates_key : str, optional
        Columns of `obs`; see `batch` and `replicates` in `Valleys.fit`. Donors are batches.
    copy : bool
        Return a changed copy, and leave `adata` as it is.
    **options : dict
        Those of `Valleys`, such as `alpha`, `null` and `random_state`.

    Returns
    -------
    AnnData or None
        The changed copy if `copy` is set. Otherwise `adata` itself is changed.
    """
    how = {"use_rep": use_rep, "n_pcs": n_pcs, "layer": layer}
    how |= {"batch_key": batch_key, "replicates_key": replicates_key}
    return _run(Valleys(**options), adata, None, key_added, copy, **how)


def check_clusters(
    adata: Any,
    key: str = "leiden",
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    key_added: str | None = None,
    batch_key: str | None = None,
    replicates_key: str | None = None,
    copy: bool = False,
    **options: Any,
) -> Any:
    """Merge those clusters in `obs[key]` that no valley parts, as `clusterr.check_clusters` does.

    Parameters
    ----------
    adata : AnnData
        Its rows are the cells.
    key : str
        The column of `obs` with the clusters.
    use_rep, n_pcs, layer : optional
        As in `valleys`.
    key_added : str, optional
        By default `key` with "_checked". Its entry in `uns` also has `pairs` and `merged`. With
        "_name" added, `obs` has each cluster named after its parts, such as "2+4+6".
    batch_key, replicates_key, copy, **options : optional
        As in `valleys`.

    Returns
    -------
    AnnData or None
        The changed copy if `copy` is set. Otherwise `adata` itself is changed.
    """
    how = {"use_rep": use_rep, "n_pcs": n_pcs, "layer": layer}
    how |= {"batch_key": batch_key, "replicates_key": replicates_key}
    return _run(CheckedClusters(**options), adata, key, key_added or f"{key}_checked", copy, **how)
