"""Clustering functions for AnnData objects, in the style of `scanpy.tl`. scanpy is not needed."""

from typing import Any

import numpy as np
import pandas as pd

from clusterr.data.sparse import SparseFrame
from clusterr.data.validation import is_anndata
from clusterr.errors import InputError, counted, listing
from clusterr.estimators.checking import CheckedClusters
from clusterr.estimators.valleys import Valleys
from clusterr.io.representation import FEW_VARIABLES, Representation, clustered, in_words, pca_key
from clusterr.options import check_whole
from clusterr.preprocess import principal_components
from clusterr.report.progress import progress

__all__ = ["check_clusters", "valleys"]


def _entry(adata: Any, where: str, key: str) -> Any:
    """Return `adata.<where>[key]`, or raise an error that lists the available keys."""
    if key not in (parts := getattr(adata, where)):
        raise InputError(f"adata.{where} has no '{key}'. It has: {listing(list(parts), 12)}.")
    return parts[key]


def _representation(
    adata: Any, use_rep: str | None, n_pcs: int | None, layer: str | None
) -> Representation:
    """Choose which matrix of an AnnData to cluster. `use_rep` and `n_pcs` work as in scanpy.

    The default is the matrix from which scanpy built its neighbour graph.
    """
    if n_pcs is not None:
        check_whole("n_pcs", n_pcs, 0 if use_rep in (None, "X") else 1)
    if layer is not None:
        return Representation(layer, n_pcs, is_layer=True)
    if use_rep == "X" or n_pcs == 0:
        return Representation("X")
    if use_rep is not None:
        return Representation(use_rep, n_pcs)
    default = clustered(adata.uns, ["X", *adata.obsm], adata.n_vars, [*adata.layers])
    if n_pcs is None:
        return default
    if default.name == "X" and (pca := pca_key(adata.obsm)):
        return Representation(pca, n_pcs)
    return (
        default._replace(n_pcs=n_pcs)
        if default.name != "X" or adata.n_vars > FEW_VARIABLES
        else default
    )


def _named_frame(values: Any, rows: pd.Index, columns: pd.Index | None) -> Any:
    if hasattr(values, "toarray"):
        return SparseFrame.of(values, rows, columns)
    return pd.DataFrame(np.asarray(values), rows, columns, copy=False)


def _matrix(adata: Any, chosen: Representation) -> Any:
    """Return the matrix to cluster: X or a layer, its principal components, or one in `obsm`."""
    if chosen.has_variables:
        values = adata
        if chosen.is_layer:
            layer = _entry(adata, "layers", chosen.name)
            values = _named_frame(layer, adata.obs_names, adata.var_names)
        return principal_components(values, chosen.n_pcs) if chosen.n_pcs else values
    frame = _named_frame(_entry(adata, "obsm", chosen.name), adata.obs_names, None)
    if chosen.n_pcs and chosen.n_pcs > frame.shape[1]:
        raise InputError(
            f"n_pcs is {chosen.n_pcs}, but obsm['{chosen.name}'] has only {frame.shape[1]} columns."
        )
    return frame.iloc[:, : chosen.n_pcs]


def _writable_table(table: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Convert a table's columns to types that every version of anndata can save.

    The columns in `names` become strings, and all other columns become numbers.
    """
    numbers = table.drop(columns=[*names]).apply(pd.to_numeric)
    return numbers.assign(**{name: table[name].map(str).astype(object) for name in names})[[*table]]


def _run(
    model: Any, adata: Any, key: str | None, key_added: str, copy: bool, **settings: Any
) -> Any:
    """Cluster an AnnData, and store the labels in its `obs` and the test results in its `uns`.

    If `key` is given, the existing clusters in `obs[key]` are tested instead of new ones being
    sought. `settings` holds the user's arguments `use_rep`, `n_pcs`, `layer`, `batch_key` and
    `replicates_key`.
    """
    if not is_anndata(adata):
        raise InputError(f"adata must be an AnnData; got {type(adata).__name__}.")
    if settings["layer"] is not None and settings["use_rep"] not in (None, "X"):
        raise InputError("Give either layer or use_rep, and not both.")
    labels, batch, replicates = (
        None if name is None else _entry(adata, "obs", name)
        for name in (key, settings["batch_key"], settings["replicates_key"])
    )
    chosen = _representation(adata, settings["use_rep"], settings["n_pcs"], settings["layer"])
    X, source = _matrix(adata, chosen), in_words(chosen)
    settings |= {"layer" if chosen.is_layer else "use_rep": chosen.name, "n_pcs": chosen.n_pcs}
    with progress() as show:
        design = {"batch": batch, "replicates": replicates}
        model.fit(X, labels, lambda k: show(f"{counted(k, 'cluster')} so far"), **design)

    # Everything stored in `uns` must be writable to an h5ad file, which allows neither None nor
    # mixed types.
    parameters = {**model.get_params(), **settings, "key": key}
    record = {
        "params": {k: v for k, v in parameters.items() if isinstance(v, str | int | float)},
        "n_clusters": model.n_clusters_,
        "valleys": _writable_table(model.valleys_, "p_value_of", "driving_columns"),
        "null": model.null_,
        "run_counts": model.run_counts_.reset_index(),
        "continua": np.array(model.continua_, np.int64),
        "diagnostics": {finding.code: finding.message for finding in model.diagnostics_},
        "summary": f"{model.summary()}\n\nThe analysis used {source}.",
    }
    if key is not None:
        texts = model.pairs_.columns.drop(["p_value", "separation"])
        record["pairs"] = _writable_table(model.pairs_, *texts)
        merged = pd.DataFrame(model.merged_.items(), columns=["label", "cluster"])
        record["merged"] = _writable_table(merged, *merged.columns)
    probability = model.result_.own_probabilities(X, batch, replicates)
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    names = pd.Index([str(k) for k in range(model.n_clusters_)], object)
    adata.obs[key_added] = pd.Categorical.from_codes(model.labels_, names)
    adata.obs[f"{key_added}_probability"] = probability
    if key is not None:
        merged_names = np.array([*model.cluster_names_, None], object)
        adata.obs[f"{key_added}_name"] = pd.Categorical(
            merged_names[model.labels_], pd.Index(pd.unique(merged_names[:-1]), object)
        )
    adata.uns[key_added] = record
    if len(adata.uns.get(f"{key_added}_colors", names)) < len(names):
        # scanpy cannot plot if its stored palette has fewer colours than there are clusters.
        del adata.uns[f"{key_added}_colors"]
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
        The data, with one row per cell.
    use_rep : str, optional
        The matrix to cluster: a key of `obsm`, or "X". The default is the matrix, and the number of
        its columns, that `sc.pp.neighbors` used for its graph, which may be a layer. Without a
        graph, the default is the first of "X_pca", "pca" and "X" that exists.
    n_pcs : int, optional
        Use only this many leading columns of the entry of `obsm`. As in scanpy, 0 selects X, and
        principal components are computed if there are none yet.
    layer : str, optional
        The name of a layer to cluster instead of X or an entry of `obsm`.
    key_added : str
        The key under which results are stored. `obs[key_added]` gets the clusters as categories
        "0", "1", and so on. `obs[key_added + "_probability"]` gets each cell's probability of
        belonging to its cluster. `uns[key_added]` gets `params`, `n_clusters`, `null`, `valleys`,
        `continua`, `diagnostics` and the `summary`.
    batch_key, replicates_key : str, optional
        The columns of `obs` to pass as `batch` and `replicates` to `Valleys.fit`. Give the donors
        of cells as batches, not as replicates.
    copy : bool
        Return a changed copy, and leave `adata` as it is.
    **options : dict
        Further arguments of `Valleys`, such as `alpha`, `null` and `random_state`.

    Returns
    -------
    AnnData or None
        The changed copy if `copy` is set. Otherwise `adata` itself is changed.
    """
    return _run(
        Valleys(**options),
        adata,
        None,
        key_added,
        copy,
        use_rep=use_rep,
        n_pcs=n_pcs,
        layer=layer,
        batch_key=batch_key,
        replicates_key=replicates_key,
    )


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
    """Merge clusters in `obs[key]` unless the density dips significantly between them.

    Parameters
    ----------
    adata : AnnData
        The data, with one row per cell.
    key : str
        The column of `obs` with the clusters.
    use_rep, n_pcs, layer : optional
        As in `valleys`.
    key_added : str, optional
        The key under which results are stored, by default `key + "_checked"`. In addition to what
        `valleys` stores, the entry of `uns` has `pairs` and `merged`, and `obs[key_added +
        "_name"]` names each cluster after the given clusters in it, such as "2+4+6".
    batch_key, replicates_key, copy, **options : optional
        As in `valleys`.

    Returns
    -------
    AnnData or None
        The changed copy if `copy` is set. Otherwise `adata` itself is changed.
    """
    return _run(
        CheckedClusters(**options),
        adata,
        key,
        key_added or f"{key}_checked",
        copy,
        use_rep=use_rep,
        n_pcs=n_pcs,
        layer=layer,
        batch_key=batch_key,
        replicates_key=replicates_key,
    )
