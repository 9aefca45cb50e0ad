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
    """Find clusters that are separated by significant dips in density, and their subclusters.

    The calls below are the seven steps of docs/valleys.md, in order. The last step calls this
    function again on the `rows` of each cluster. That call may pass the parent's principal
    components as `enclosing`, to be used instead of computing new ones.
    """
    prepared = prepare_rows(sample, rows, enclosing)
    best = None
    # Try several partitions. To save time, each is abandoned once it cannot beat the best so far.
    for micro, separations in cut_into_micro_clusters(prepared):
        regions = RegionsBetweenNeighbours(micro)
        tests = ValleyTests(regions, prepared.projection, len(sample.values))
        best = join_micro_clusters(prepared, tests, separations, best)
    if best is None:
        return SearchResult.unsplit(prepared)
    model, labels = merge_continua(prepared, best)
    return search_each_cluster(prepared, best, model, labels, search)
