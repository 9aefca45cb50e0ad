"""The search for clusters, which runs the seven steps of Valleys as numbered in docs/valleys.md."""

from clusterr.arrays import Ints
from clusterr.valleys.solution import SearchResult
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

    The search is recursive: step 7 calls it again with the `rows` of each cluster. If step 7 also
    passes the parent's projection as `enclosing`, those principal components are reused.

    The regions of step 3 and the tests of step 4 are computed only when step 5 needs them. Step 5
    abandons a partition once it cannot beat the best so far, so most tests are never run.
    """
    prepared = prepare_rows(sample, rows, enclosing)  # step 1
    best = None
    for micro, separations in cut_into_micro_clusters(prepared):  # step 2
        regions = RegionsBetweenNeighbours(micro)  # step 3
        tests = ValleyTests(regions, prepared.projection, len(sample.values))  # step 4
        best = join_micro_clusters(prepared, tests, separations, best)  # step 5
    if best is None:
        return SearchResult.unsplit(prepared)
    solution, labels = merge_continua(prepared, best)  # step 6
    return search_each_cluster(prepared, best, solution, labels, search)  # step 7
