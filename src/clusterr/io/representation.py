"""Choose which matrix of a single-cell object to cluster, and which 2-D embedding to plot."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.errors import InputError, listing

# scanpy finds nearest neighbours from the principal components only if the data have more than this
# many variables. Otherwise it uses the data matrix itself.
FEW_VARIABLES = 50
# The keys of `obsm` under which scanpy looks for principal components, in its order of preference.
_PCA_KEYS = ("X_pca", "pca")
# The names under which scanpy, Seurat and scater store two-dimensional embeddings.
_USUAL_EMBEDDINGS = ("X_umap", "X_tsne", "umap", "tsne", "UMAP", "TSNE")


class Representation(NamedTuple):
    """Which matrix of an AnnData object to use, how many of its components, and why."""

    # The name of the matrix to use: "X" for `adata.X`, or a key of `adata.obsm` or `adata.layers`.
    name: str
    n_pcs: int | None = None  # the number of leading components to use, or None for all
    reason: str = ""  # a clause that tells the user why this matrix was chosen
    is_layer: bool = False  # whether `name` is a key of `adata.layers`

    @property
    def has_variables(self) -> bool:
        """Whether the matrix has a column for each variable, as X and the layers do."""
        return self.is_layer or self.name == "X"


def pca_key(present: Collection[str]) -> str | None:
    """Return the key of the principal components among the keys of `obsm`, or None if absent."""
    return next((key for key in _PCA_KEYS if key in present), None)


def _graph_representation(
    key: str, params: Mapping[str, Any], n_vars: int, pca: str
) -> Representation:
    """Work out which matrix scanpy used to build a nearest-neighbour graph.

    `params` holds the parameters that scanpy stored with the graph, and `pca` is the key of the
    principal components. scanpy ignores `n_pcs` if it is told to use X or a layer.
    """
    reason = f"on which the graph in uns['{key}'] was built"
    if params.get("layer") is not None:
        return Representation(str(params["layer"]), None, reason, is_layer=True)
    n_pcs = None if params.get("n_pcs") is None else int(params["n_pcs"])
    name = params.get("use_rep") or ("X" if n_pcs == 0 or n_vars <= FEW_VARIABLES else pca)
    return Representation(str(name), None if name == "X" else n_pcs, reason)


def clustered(
    uns: Mapping[str, Any], present: Collection[str], n_vars: int, layers: Collection[str] = ()
) -> Representation:
    """Guess which matrix of an AnnData object was used to compute its clusters.

    The first choice is the matrix from which the neighbour graph was built. The second is the PCA
    scores, and the last is the data matrix X. `present` lists "X" and the keys of `obsm`, and
    `layers` lists the names of the layers.
    """
    pca = pca_key(present)
    graphs = {
        key: _graph_representation(key, entry["params"], n_vars, pca or _PCA_KEYS[0])
        for key, entry in uns.items()
        if isinstance(entry, Mapping)
        and isinstance(entry.get("params"), Mapping)
        and (key == "neighbors" or "connectivities_key" in entry)
    }
    fallback = pca or "X"
    if not graphs:
        return Representation(fallback)
    chosen = graphs.get("neighbors") or next(iter(graphs.values()))
    if chosen.name not in (layers if chosen.is_layer else present):
        return Representation(fallback, reason=f"since '{chosen.name}', {chosen.reason}, is gone")
    if others := sorted({graph.name for graph in graphs.values()} - {chosen.name}):
        return chosen._replace(reason=f"{chosen.reason} (other graphs are on {listing(others)})")
    return chosen


def in_words(chosen: Representation) -> str:
    """Describe a matrix of an AnnData object, as in "the first 30 columns of 'X_pca'"."""
    kind = "principal components" if chosen.has_variables else "columns"
    part = f"the first {chosen.n_pcs} {kind} of " if chosen.n_pcs else ""
    name = f"the layer '{chosen.name}'" if chosen.is_layer else f"'{chosen.name}'"
    return part + name + (f", {chosen.reason}" if chosen.reason else "")


def embedding_columns(name: str) -> list[str]:
    """Return the names of the two columns that hold the coordinates of a 2-D embedding.

    `name` is either two column names, as in "umap1,umap2", or the name of an embedding in an h5ad
    file, such as "X_umap".
    """
    return [part.strip() for part in name.split(",")] if "," in name else [f"{name}:1", f"{name}:2"]


def find_embedding(annotation: pd.DataFrame | None, name: str | None) -> Floats | None:
    """Return the n × 2 coordinates of the embedding `name`, for plotting the rows.

    Without a `name`, return the first UMAP or t-SNE embedding in `annotation`, or None if there is
    none.
    """
    available = [] if annotation is None else list(map(str, annotation))
    for candidate in _USUAL_EMBEDDINGS if name is None else (name,):
        if annotation is not None and {*(columns := embedding_columns(candidate))} <= {*available}:
            coordinates = annotation[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
            if len(columns) == 2 and np.isfinite(coordinates).any():
                return np.asarray(coordinates)
    if name is None:
        return None
    entries = [column.removesuffix(":1") for column in available if column.endswith(":1")]
    raise InputError(
        f"--embedding: '{name}' was not found as a pair of numeric coordinates. Give two column "
        "names, as in umap1,umap2, or the name of an embedding in the file."
        + (f" The file has {listing(entries)}." if entries else "")
    )
