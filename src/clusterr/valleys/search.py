"""The search for clusters, which runs the seven steps of Valleys as numbered in docs/valleys.md."""

from clusterr.arrays import Ints
from clusterr.valleys.model import SearchResult
from clusterr.valleys.steps.continua import follow_curves
from clusterr.valleys.steps.join import join_micro_clusters
from clusterr.valleys.steps.partition import cut_into_micro_clusters
from clusterr.valleys.steps.prepare import Projection, Sample, prepare_rows
from clusterr.valleys.steps.subclusters import search_each_cluster


def search(
    sample: Sample, rows: Ints | None = None, enclosing: Projection | None = None
) -> SearchResult:
    """Find clusters that are separated by significant dips in density, and their subclusters.

    The last step calls this function again on the `rows` of each cluster. That call may pass the
    parent's principal components as `enclosing`, to be used instead of computing new ones.
    """
    prepared = prepare_rows(sample, rows, enclosing)  # step 1
    partitions = cut_into_micro_clusters(prepared)  # step 2
    # Step 5 runs steps 3 and 4 on demand: `RegionsBetweenNeighbours` and `ValleyTests`.
    straight = join_micro_clusters(prepared, partitions)
    division = follow_curves(prepared, straight)  # step 6
    if division is None:
        return SearchResult.unsplit(prepared)
    return search_each_cluster(prepared, division, search)  # step 7
