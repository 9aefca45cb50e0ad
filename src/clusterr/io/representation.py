"""Which matrix of an AnnData was clustered, by scanpy's conventions."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from clusterr.errors import listing

FEW_VARIABLES = 50  # up to so many, scanpy builds its graph on X and not on components


class Representation(NamedTuple):
    name: str  # a key of obsm, or "X"
    n_pcs: int | None = None
    reason: str = ""


def _of_graph(key: str, params: Mapping[str, Any], n_vars: int) -> Representation:
    n_pcs = None if params.get("n_pcs") is None else int(params["n_pcs"])
    name = params.get("use_rep") or ("X" if n_pcs == 0 or n_vars <= FEW_VARIABLES else "X_pca")
    reason = f"on which the graph in uns['{key}'] was built"
    return Representation(str(name), None if name == "X" else n_pcs, reason)


def clustered(uns: Mapping[str, Any], present: Collection[str], n_vars: int) -> Representation:
    """That of the graph of neighbours, or else X_pca, or else X. `present` names the matrices."""
    graphs = {
        key: _of_graph(key, entry["params"], n_vars)
        for key, entry in uns.items()
        if isinstance(entry, Mapping)
        and isinstance(entry.get("params"), Mapping)
        and (key == "neighbors" or "connectivities_key" in entry)
    }
    fallback = "X_pca" if "X_pca" in present else "X"
    if not graphs:
        return Representation(fallback)
    found = graphs.get("neighbors") or next(iter(graphs.values()))
    if found.name not in present:
        return Representation(fallback, reason=f"since '{found.name}', {found.reason}, is gone")
    if others := sorted({graph.name for graph in graphs.values()} - {found.name}):
        return found._replace(reason=f"{found.reason} (other graphs are on {listing(others)})")
    return found


def in_words(chosen: Representation) -> str:
    kind = "principal components" if chosen.name == "X" else "columns"
    part = f"the first {chosen.n_pcs} {kind} of " if chosen.n_pcs else ""
    return f"{part}'{chosen.name}'" + (f", {chosen.reason}" if chosen.reason else "")
