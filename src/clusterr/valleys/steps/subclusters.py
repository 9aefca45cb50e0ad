"""Step 7: search each cluster for subclusters, on the cluster's own principal components.

At every depth of this recursion, the p-value for two groups is divided by the fraction of the whole
sample that they hold. This weighted Bonferroni correction allocates alpha to the clusters in
proportion to their sizes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from clusterr.arrays import Ints, Mask
from clusterr.numerics.groups import commonest
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.graph import Pair, nearest_neighbours
from clusterr.valleys.solution import SearchResult, Solution, ends_of
from clusterr.valleys.steps.join import Candidate, join_micro_clusters
from clusterr.valleys.steps.partition import MicroClusters, cut_into_micro_clusters
from clusterr.valleys.steps.prepare import PreparedRows, Projection, Sample, prepare_rows
from clusterr.valleys.steps.regions import RegionsBetweenNeighbours, walls_around
from clusterr.valleys.steps.valley_tests import Valley, ValleyTests

# The type of `valleys.search.search`, which passes itself to this step.
Searcher = Callable[[Sample, Ints, Projection | None], SearchResult]


def search_each_cluster(
    prepared: PreparedRows, best: Candidate, solution: Solution, kept_labels: Ints, search: Searcher
) -> SearchResult:
    """Label all prepared rows, and search each cluster for subclusters.

    `best` is the partition that step 5 chose. `solution` and `kept_labels` are its clusters after
    step 6 has merged continua. Subclusters are sought only if these clusters are separated
    significantly at USUAL_ALPHA.
    """
    sample, rows, projection = prepared.sample, prepared.rows, prepared.projection
    labels = solution.classifier(sample.unaltered[rows])
    if sample.given is None:
        # The search for subclusters omits a row if the row belongs to its cluster only because of
        # jittering or random imputation.
        agrees = np.delete(labels, projection.outliers) == kept_labels
        searched = np.isin(rows, prepared.kept[agrees])
    else:
        is_kept = np.isin(rows, prepared.kept)
        labels[is_kept] = kept_labels
        labels = _by_given_cluster(labels, sample.given[rows], is_kept)
        searched = np.ones(len(rows), bool)
    if len(np.unique(labels[searched])) < solution.n_clusters:
        return SearchResult.unsplit(prepared)
    if solution.n_clusters == 1 or best.level > constants.USUAL_ALPHA:
        return SearchResult(solution._replace(paths=[()] * solution.n_clusters), labels, projection)
    sample.clusters_so_far += solution.n_clusters - 1
    sample.on_step(sample.clusters_so_far)
    owners = commonest(best.micro.labels, kept_labels)
    return replace_by_subclusters(prepared, solution, labels, searched, best.micro, owners, search)


def replace_by_subclusters(
    prepared: PreparedRows,
    solution: Solution,
    labels: Ints,
    searched: Mask,
    micro: MicroClusters,
    owners: Ints,
    search: Searcher,
) -> SearchResult:
    """Search each cluster of a solution, and combine the subclusters into one solution.

    `labels` has the cluster of each prepared row, and `searched` marks the rows to use. `owners`
    has the cluster of each micro-cluster.
    """
    sample, rows = prepared.sample, prepared.rows
    final, inner, paths, splits = labels.copy(), [], [*solution.paths], []
    continua, doubtful, to_join = [*solution.continua], list[Pair](), list[Pair]()
    for k in range(solution.n_clusters):
        members = np.flatnonzero((labels == k) & searched)
        if not _can_be_split(sample, rows[members]):
            continue
        sub, sub_labels, _ = _search_within(prepared, rows[members], search)
        numbers = np.r_[k, len(paths) + np.arange(sub.n_clusters - 1)]
        final[members] = numbers[sub_labels]
        if sub.n_clusters > 1:
            splits.append((k, len(paths), tuple(sub.classifier)))
        if any(sub.paths) and k in continua:
            continua.remove(k)
        paths[k], *more = ((*solution.paths[k], *path) for path in sub.paths)
        paths += more
        sub = sub.renumbered(numbers)
        continua, doubtful = continua + sub.continua, doubtful + sub.doubtful
        to_join += sub.to_join
        inner += [_enclosed(valley, prepared, micro, owners != k) for valley in sub.valleys]

    was_split = [k for k, path in enumerate(solution.paths) if paths[k] != path]
    to_join += _found_twice(prepared, inner, labels, final)
    places = np.empty(len(sample.values), np.int64)
    places[rows] = np.arange(len(rows))

    def between_subclusters(valley: Valley) -> Valley:
        at = places[valley.rows]
        pair = ends_of(valley, labels[at], final[at], np.arange(solution.n_clusters))
        of_groups = valley.of_groups or bool(np.isin(valley.pair, was_split).any())
        return valley._replace(pair=pair, of_groups=of_groups)

    outer = [between_subclusters(valley) for valley in solution.valleys]
    moved: dict[frozenset[int], Pair] = {
        frozenset(old.pair): new.pair for old, new in zip(solution.valleys, outer, strict=True)
    }
    doubtful += [moved.get(frozenset(pair), pair) for pair in solution.doubtful]
    subclusters = (*solution.classifier.subclusters, *splits)
    classifier = solution.classifier._replace(subclusters=subclusters)
    combined = Solution(classifier, outer + inner, sorted({*continua}), doubtful, paths, to_join)
    return SearchResult(combined, final, prepared.projection)


def _can_be_split(sample: Sample, rows: Ints) -> bool:
    """Test whether the rows are enough for two clusters, and are not one user-supplied cluster."""
    enough = len(rows) > 2 * constants.MIN_CLUSTER_SIZE
    return enough and (sample.given is None or bool(np.ptp(sample.given[rows])))


def _search_within(enclosing: PreparedRows, rows: Ints, search: Searcher) -> SearchResult:
    """Search the rows of one cluster for subclusters, on their own principal components.

    Few principal components are kept for a small cluster. So if the rows hold several user-supplied
    clusters and no split is found, the search is repeated on the parent search's components.
    """
    result = search(enclosing.sample, rows, None)
    if enclosing.sample.given is None or any(result.solution.paths):
        return result
    again = search(enclosing.sample, rows, enclosing.projection)
    return again if any(again.solution.paths) else result


def _found_twice(
    prepared: PreparedRows, inner: list[Valley], labels: Ints, final: Ints
) -> Iterator[Pair]:
    """Yield the pairs of subclusters that have different parents but no valley between them.

    A small group on the boundary between two clusters can be found twice, as a subcluster of each.
    So each subcluster is tested against its nearest neighbour, if that neighbour is a subcluster of
    a different parent.
    """
    sample, rows, parents = prepared.sample, prepared.rows, commonest(final, labels)
    subclusters = {
        k for valley in inner if valley.p_value <= constants.USUAL_ALPHA for k in valley.pair
    }
    if len({*parents[[*subclusters]]}) < 2:
        return
    centres = from_labels(sample.values[rows], final, len(parents)).centres
    nearest = nearest_neighbours(centres - centres[0], 1)[:, 0].tolist()
    given = np.full(len(sample.values), -1)
    given[rows] = final
    as_given = replace(sample, max_p=constants.USUAL_ALPHA, given=given)
    for a, b in sorted({(min(k, nearest[k]), max(k, nearest[k])) for k in subclusters}):
        if parents[a] != parents[b] and {a, b} <= subclusters:
            both, best = prepare_rows(as_given, rows[(final == a) | (final == b)]), None
            for micro, separations in cut_into_micro_clusters(both):
                tests = ValleyTests(RegionsBetweenNeighbours(micro), both.projection, len(given))
                best = join_micro_clusters(both, tests, separations, best)
            if best is None:
                yield a, b


def _enclosed(
    valley: Valley, prepared: PreparedRows, micro: MicroClusters, foreign: Mask
) -> Valley:
    """Restrict the region in which a valley between subclusters will be tested on new rows.

    The test uses the principal components of the parent cluster alone. On those components, new
    rows from other clusters could land anywhere. So the region excludes the micro-clusters of other
    clusters, which `foreign` marks.
    """
    projection = prepared.projection
    sides = (valley.rows[side] for side in (valley.scores <= 0.5, valley.scores > 0.5))
    means = np.array([prepared.sample.values[rows].mean(axis=0) for rows in sides])
    ends = (means - projection.mean) @ projection.axes
    walls = walls_around(ends, micro.centres[foreign], micro.precision)
    return valley._replace(frozen=valley.frozen.enclosed(projection.mean, projection.axes, walls))


def _by_given_cluster(labels: Ints, given: Ints, kept: Mask) -> Ints:
    """Relabel the rows so that each user-supplied cluster takes the commonest label of its rows.

    Outliers are ignored, unless the cluster consists only of outliers.
    """
    voting = kept | ~np.isin(given, given[kept])
    return commonest(given[voting], labels[voting])[given]
