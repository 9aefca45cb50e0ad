"""The seven steps of Valleys, in the order and with the numbers of docs/valleys.md."""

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
    """Find the clusters that valleys separate in a sample, at the level `sample.max_p`.

    Step 7 calls this function again with the `rows` of each cluster. It may pass the `enclosing`
    projection, whose principal components are then reused.

    Steps 3 and 4 return objects that compute a region or a test only when step 5 asks for it. Step
    5 stops asking once a partition cannot beat the best so far, which spares most of the tests.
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
