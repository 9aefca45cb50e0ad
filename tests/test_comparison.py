"""`compare` runs every method on the same data."""

import numpy as np
from helpers import blobs

from clusterr import compare
from clusterr.valleys import fit as valley_fit


def test_all_methods_agree_on_well_separated_clusters():
    table = compare(blobs()[0], max_clusters=6, n_references=10)
    assert list(table.index) == ["clusterr", "gap", "silhouette", "hartigan", "valleys"]
    assert list(table["n_clusters"]) == [3] * 5
    assert list(table["agreement"]) == [1] * 5


def test_compare_seeds_valleys(monkeypatch):
    seeds, count = [], valley_fit.combine_runs

    def spy(values, options, *more):
        seeds.append(options.random_state)
        return count(values, options, *more)

    monkeypatch.setattr(valley_fit, "combine_runs", spy)
    compare(np.round(blobs()[0]), max_clusters=4, n_references=2, random_state=7)
    assert seeds == [7]
