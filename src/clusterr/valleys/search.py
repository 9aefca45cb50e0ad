"""The search for clusters, which runs the seven steps of Valleys as numbered in docs/valleys.md."""

from clusterr.arrays import Ints
from clusterr.valleys.model import SearchResult
from clusterr.valleys.steps.continua import merge_continua
from clusterr.valleys.steps.join import join_micro_clusters
from clusterr.valleys.steps.partition import cut_into_micro_clusters
from clusterr.valleys.steps.prepare import Projection, Sample, prepare_rows
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours
from clusterr.valleys.steps.subclusters import search_each_cluster
from clusterr.valleys.steps.valley_tests import ValleyTests


def search(
    sample: Sample, rows: Ints | None = None, enclosing: Projection | None = None
) -> SearchResult:
    """Find the clusters that density valleys separate, at the significance level `sample.max_p`.

    The seven calls below are the seven steps of docs/valleys.md, in order. Many candidate
    partitions are compared. A candidate is abandoned as soon as it cannot beat the best so far,
    which saves most of its tests.

    The function then finds subclusters by calling itself with the `rows` of each cluster. It
    normally computes new principal components for these rows. If `enclosing` is passed, it uses
    those components instead.
    """
    prepared = prepare_rows(sample, rows, enclosing)
    best = None
    for micro, separations in cut_into_micro_clusters(prepared):
        regions = RegionsBetweenNeighbours(micro)
        tests = ValleyTests(regions, prepared.projection, len(sample.values))
        best = join_micro_clusters(prepared, tests, separations, best)
    if best is None:
        return SearchResult.unsplit(prepared)
    model, labels = merge_continua(prepared, best)
    return search_each_cluster(prepared, best, model, labels, search)
