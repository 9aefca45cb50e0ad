"""Measure the type I error and accuracy of `check_clusters` on labels made from the same data."""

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
    """Return scanpy's Leiden cluster labels, after PCA if X has more than 50 columns."""
    adata = sc.AnnData(principal_components(X).to_numpy() if X.shape[1] > 50 else X)
    sc.pp.neighbors(adata, use_rep="X")
    sc.tl.leiden(adata, resolution=resolution, flavor="igraph", n_iterations=2)
    return np.asarray(adata.obs["leiden"].cat.codes)


def level(B: int, rng: np.random.Generator) -> None:
    """Print how often `check_clusters` reports several clusters in a single normal population.

    The standard deviations along the population's principal axes fall from 10 to 1. The labels to
    be checked come from k-means, Ward's method and Leiden.
    """
    for n, p in ((500, 30), (100, 300)):
        false_splits = {"k-means": 0, "Ward": 0, "Leiden": 0}
        for _ in range(B):
            rotation = np.linalg.qr(rng.normal(size=(p, p)))[0]
            X = rng.normal(0, np.maximum(10 / np.arange(1, p + 1) ** 0.7, 1), (n, p)) @ rotation
            methods = KMeans(5, n_init=3, random_state=0), AgglomerativeClustering(5)
            labelings = *(method.fit_predict(X) for method in methods), leiden(X)
            for name, labels in zip(false_splits, labelings, strict=True):
                false_splits[name] += check_clusters(X, labels).n_clusters_ > 1
        print(
            f"n = {n}, p = {p}, samples with more than one cluster, of {B}: {false_splits}",
            flush=True,
        )


def rare(B: int, rng: np.random.Generator) -> None:
    """Print the numbers of clusters that `Valleys` finds when one of four clusters is rare.

    The rare cluster has 200 of 100,000 rows, and lies seven standard deviations from the others.
    """
    centres = 7 / np.sqrt(2) * np.eye(15)[np.repeat(np.arange(4), [50_000, 30_000, 19_800, 200])]
    estimates = [Valleys().fit(rng.normal(centres)).n_clusters_ for _ in range(B)]
    print(f"A rare cluster, samples by K: {dict(enumerate(np.bincount(estimates).tolist()))}")


def merged_classes(classes: np.ndarray, given: np.ndarray, checked: np.ndarray) -> float:
    """Return the fraction of pairs of true classes that `check_clusters` merged.

    Only classes that are the most frequent class in at least one of the `given` clusters count.
    """
    table = pd.crosstab(given, classes)
    cluster = pd.Series(checked).groupby(given).first()
    final_clusters = (
        table.max(axis=1).groupby(table.idxmax(axis=1)).idxmax().map(cluster).to_numpy()
    )
    return float(
        (final_clusters[:, None] == final_clusters)[np.triu_indices(len(final_clusters), 1)].mean()
    )


def real_data() -> None:
    """Print how well Leiden clusters match the true classes, before and after `check_clusters`."""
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
    parser.add_argument(
        "-B", type=int, default=200, help="samples per case; B/2 for the rare cluster"
    )
    B = parser.parse_args().B
    warnings.simplefilter("ignore")
    level(B, np.random.default_rng(2021))
    rare(B // 2, np.random.default_rng(2022))
    real_data()
