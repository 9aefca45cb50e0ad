"""Search the rows for clusters, and each cluster again on its own principal components.

Every p-value is divided by its pair's share of all rows, at any depth. So each cluster is searched
at the share of alpha that it has of the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.numerics.groups import commonest
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE, Pair, Pieces, walls_around
from clusterr.valleys.graph import nearest_neighbours
from clusterr.valleys.options import USUAL_ALPHA, Progress
from clusterr.valleys.pair_test import Valley, ends_of
from clusterr.valleys.projection import Projection, projection_of
from clusterr.valleys.search import best_candidate
from clusterr.valleys.solution import Solution, merge_pieces_of_continua, one_cluster
from clusterr.valleys.ties import jittered


@dataclass
class Hierarchy:
    """Rows are positions in `sample`, which is in random order."""

    sample: Floats
    unaltered: Floats  # the same rows, with expected values for imputed ones
    max_p: float
    rng: np.random.Generator
    on_step: Progress
    given: Ints | None = None  # of each row, the given cluster that must stay whole
    clusters_so_far: int = 1

    def search(self, rows: Ints, projection: Projection) -> tuple[Solution, Ints]:
        """The clusters of these rows at the level `max_p`, and each row's."""
        kept = np.delete(rows, projection.outliers)
        whole = one_cluster(projection), np.zeros(len(rows), np.int64)
        if not projection.Z.size:
            return whole
        given = None if self.given is None else self.given[kept]
        unaltered = self.unaltered[kept]
        found = best_candidate(projection, unaltered, len(self.sample), self.max_p, given)
        if found is None:
            return whole
        solution, of_kept = merge_pieces_of_continua(projection, found, given)
        solution = solution.on_rows(kept)
        labels = solution.classifier(self.unaltered[rows])
        if self.given is None:
            # A row that only the random part of its values puts into a cluster is left out of it.
            searched = np.isin(rows, kept[np.delete(labels, projection.outliers) == of_kept])
        else:
            labels[np.isin(rows, kept)] = of_kept
            labels = _by_given_cluster(labels, self.given[rows], np.isin(rows, kept))
            searched = np.ones(len(rows), bool)
        if len(np.unique(labels[searched])) < solution.n_clusters:
            return whole
        if solution.n_clusters == 1 or found.level > USUAL_ALPHA:
            return solution._replace(paths=[()] * solution.n_clusters), labels
        self.clusters_so_far += solution.n_clusters - 1
        self.on_step(self.clusters_so_far)
        owners = commonest(found.pieces.labels, of_kept)
        return self.refine(solution, rows, labels, searched, projection, found.pieces, owners)

    def refine(
        self,
        solution: Solution,
        rows: Ints,
        labels: Ints,
        searched: np.ndarray,
        projection: Projection,
        pieces: Pieces,
        owners: Ints,
    ) -> tuple[Solution, Ints]:
        """Replace each cluster by its subclusters. `owners` has the cluster of each piece."""
        final, inner, paths, splits = labels.copy(), [], [*solution.paths], []
        continua, doubtful = [*solution.continua], list[Pair]()
        for k in range(solution.n_clusters):
            members = np.flatnonzero((labels == k) & searched)
            if not self._can_be_split(own := rows[members]):
                continue
            sub, of_own = self._search_within(own, projection)
            numbers = np.r_[k, len(paths) + np.arange(sub.n_clusters - 1)]
            final[members] = numbers[of_own]
            if sub.n_clusters > 1:
                splits.append((k, len(paths), tuple(sub.classifier)))
            if any(sub.paths) and k in continua:
                continua.remove(k)
            paths[k], *more = ((*solution.paths[k], *path) for path in sub.paths)
            paths += more
            sub = sub.renumbered(numbers)
            continua, doubtful = continua + sub.continua, doubtful + sub.doubtful
            inner += [self._enclosed(v, projection, pieces, owners != k) for v in sub.valleys]

        was_split = [k for k, own in enumerate(solution.paths) if paths[k] != own]
        inner += [*self._without_a_valley(inner, rows, labels, final)]
        places = np.empty(len(self.sample), np.int64)
        places[rows] = np.arange(len(rows))

        def between_subclusters(valley: Valley) -> Valley:
            at = places[valley.rows]
            pair = ends_of(valley, labels[at], final[at], np.arange(solution.n_clusters))
            of_groups = valley.of_groups or bool(np.isin(valley.pair, was_split).any())
            return valley._replace(pair=pair, of_groups=of_groups)

        outer = [between_subclusters(valley) for valley in solution.valleys]
        moved: dict[frozenset[int], Pair] = {
            frozenset(was.pair): now.pair for was, now in zip(solution.valleys, outer, strict=True)
        }
        doubtful += [moved.get(frozenset(pair), pair) for pair in solution.doubtful]
        subclusters = (*solution.classifier.subclusters, *splits)
        classifier = solution.classifier._replace(subclusters=subclusters)
        return Solution(classifier, outer + inner, sorted({*continua}), doubtful, paths), final

    def _search_within(self, rows: Ints, enclosing: Projection) -> tuple[Solution, Ints]:
        """Few rows have few components. So given clusters are also tested on the enclosing ones."""
        found = self.search(rows, projection_of(self.sample[rows], self.rng))
        if self.given is None or any(found[0].paths):
            return found
        spread = jittered(self.sample[rows], enclosing.ties, self.rng)
        Z = (spread - enclosing.mean) @ enclosing.axes
        again = self.search(rows, enclosing._replace(Z=Z, outliers=rows[:0]))
        return again if any(again[0].paths) else found

    def _without_a_valley(
        self, inner: list[Valley], rows: Ints, labels: Ints, final: Ints
    ) -> Iterator[Valley]:
        """A small cluster on the boundary of two others can come out as a subcluster of each.

        So a subcluster whose nearest is a subcluster of another cluster is tested against that.
        """
        parents = commonest(final, labels)
        subclusters = {k for v in inner if v.p_value <= USUAL_ALPHA for k in v.pair}
        if len({*parents[[*subclusters]]}) < 2:
            return
        centres = from_labels(self.sample[rows], final, len(parents)).centres
        nearest = nearest_neighbours(centres - centres[0], 1)[:, 0].tolist()
        for a, b in sorted({(min(k, nearest[k]), max(k, nearest[k])) for k in subclusters}):
            if parents[a] != parents[b] and {a, b} <= subclusters:
                both = np.flatnonzero((final == a) | (final == b))
                projection = projection_of(self.sample[rows[both]], self.rng)
                both = np.delete(both, projection.outliers)
                known = self.unaltered[rows[both]], len(self.sample), USUAL_ALPHA, final[both]
                if not projection.Z.size or not best_candidate(projection, *known):
                    yield inner[0]._replace(pair=(a, b), p_value=1.0)  # which joins them

    def _can_be_split(self, rows: Ints) -> bool:
        enough = len(rows) > 2 * MIN_CLUSTER_SIZE
        return enough and (self.given is None or bool(np.ptp(self.given[rows])))

    def _enclosed(
        self, valley: Valley, projection: Projection, pieces: Pieces, foreign: np.ndarray
    ) -> Valley:
        """On a cluster's own components, new rows of other clusters could land anywhere."""
        sides = (valley.rows[side] for side in (valley.scores <= 0.5, valley.scores > 0.5))
        means = np.array([self.sample[rows].mean(axis=0) for rows in sides])
        ends = (means - projection.mean) @ projection.axes
        walls = walls_around(ends, pieces.centres[foreign], pieces.precision)
        frozen = valley.frozen.enclosed(projection.mean, projection.axes, walls)
        return valley._replace(frozen=frozen)


def _by_given_cluster(labels: Ints, given: Ints, kept: np.ndarray) -> Ints:
    """Each given cluster goes whole. Its outliers have a say only if it has no other rows."""
    voting = kept | ~np.isin(given, given[kept])
    return commonest(given[voting], labels[voting])[given]
