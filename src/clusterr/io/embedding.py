"""Finding the two columns on which a report draws the rows, such as those of a UMAP."""

import numpy as np
import pandas as pd

from clusterr.arrays import Floats
from clusterr.errors import InputError, listing

USUAL = ("X_umap", "X_tsne", "umap", "tsne", "UMAP", "TSNE")  # in scanpy, Seurat and scater


def embedding_columns(name: str) -> list[str]:
    """`name` is two columns with a comma between, or an entry of an h5ad file's obsm."""
    return [part.strip() for part in name.split(",")] if "," in name else [f"{name}:1", f"{name}:2"]


def find_embedding(annotation: pd.DataFrame | None, name: str | None) -> Floats | None:
    known = [] if annotation is None else list(map(str, annotation))
    for one in USUAL if name is None else (name,):
        if annotation is not None and {*(columns := embedding_columns(one))} <= {*known}:
            found = annotation[columns].apply(pd.to_numeric, errors="coerce").to_numpy(float)
            if len(columns) == 2 and np.isfinite(found).any():
                return np.asarray(found)
    if name is None:
        return None
    entries = [column.removesuffix(":1") for column in known if column.endswith(":1")]
    raise InputError(
        f"--embedding: '{name}' is neither two columns of numbers, as in umap1,umap2, nor an entry "
        f"of an h5ad file's obsm.{f' It has {listing(entries)}.' if entries else ''}"
    )
