"""The level and the use of `check_clusters`, on labels that were made from the same data."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scanpy as sc
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score

from clusterr import Valleys, check_clusters
from clusterr.preprocess import principal_components
from clusterr.study.data import labelled


def leiden(X: np.ndarray, resolution: float = 1.0) -> np.ndarray:
    adata = sc.AnnData(principal_components(X).to_numpy() if X.shape[1] > 50 else X)
    sc.pp.neighbors(adata, use_rep="X")
    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def level(B: int, rng: np.random.Generator) -> None:
    """One normal cluster, whose axes have standard deviations from 10 down to 1."""
    for n, p in ((500, 30), (100, 300)):
        pieces = {"k-means": 0, "Ward": 0, "Leiden": 0}
        for _ in range(B):
            turn = np.linalg.qr(rng.normal(size=(p, p)))[0]
            X = rng.normal(0, np.maximum(10 / np.arange(1, p + 1) ** 0.7, 1), (n, p)) @ turn
            makers = KMeans(5, n_init=3, random_state=0), AgglomerativeClustering(5)
            made = *(maker.fit_predict(X) for maker in makers), leiden(X)
            for name, labels in zip(pieces, made, strict=True):
                pieces[name] += check_clusters(X, labels).n_clusters_ > 1
        print(f"n = {n}, p = {p}, left in pieces of {B}: {pieces}", flush=True)


def rare(B: int, rng: np.random.Generator) -> None:
    """200 of 100,000 rows, seven standard deviations from each of three large clusters."""
    centres = 7 / np.sqrt(2) * np.eye(15)[np.repeat(np.arange(4), [50_000, 30_000, 19_800, 200])]
    found = [Valleys().fit(rng.normal(centres)).n_clusters_ for _ in range(B)]
    print(f"A rare cluster, samples by K: {dict(enumerate(np.bincount(found).tolist()))}")


def merged_classes(classes: np.ndarray, given: np.ndarray, checked: np.ndarray) -> float:
    """The share of merged pairs, among the classes that are the commonest of a given cluster."""
    table = pd.crosstab(given, classes)
    cluster = pd.Series(checked).groupby(given).first()
    homes = table.max(axis=1).groupby(table.idxmax(axis=1)).idxmax().map(cluster).to_numpy()
    return float((homes[:, None] == homes)[np.triu_indices(len(homes), 1)].mean())


def real_data() -> None:
    rows = []
    for name, source in labelled.SOURCES.items():
        frame, classes = labelled.load(name, Path("resources"), 0)
        for resolution in (1, 2) if len(X := frame.to_numpy(float)) > 250 else ():
            checked = check_clusters(X, given := leiden(X, resolution)).labels_
            scores = [adjusted_rand_score(classes, labels) for labels in (given, checked)]
            merged = merged_classes(classes.to_numpy(), given, checked)
            rows.append((source.developed_on, resolution, *scores, merged, merged > 0))
    names = ["developed on", "resolution", "Leiden", "checked", "pairs merged", "sets with any"]
    groups = pd.DataFrame(rows, columns=names).groupby(names[:2])
    print(groups.mean().assign(sets=groups.size()).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-B", type=int, default=200, help="samples; half as many of the rare")
    B = parser.parse_args().B
    warnings.simplefilter("ignore")
    level(B, np.random.default_rng(2021))
    rare(B // 2, np.random.default_rng(2022))
    real_data()
