"""Where to cut a cluster that the rotation test has rejected, and whether it is a continuum."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import cut_tree

from clusterr.arrays import Floats
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.classifier import Classifier
from clusterr.valleys.normal_null import densities
from clusterr.valleys.normal_null.components import Components, components
from clusterr.valleys.normal_null.rotation import Outcome
from clusterr.valleys.normal_null.two_components import MIN_COMPONENT_SIZE, best_cut, pursuits
from clusterr.valleys.normal_null.ward import ward_tree
from clusterr.valleys.placebo import Verdict, placebo_test

STRONG_EVIDENCE = 3.0  # a log-likelihood ratio, on the scale of Kass and Raftery (1995)


class Cut(NamedTuple):
    classifier: Classifier  # into the sides 0 and 1
    verdict: Verdict

    @property
    def direction(self) -> Floats | None:
        """The normal vector of a cut by one hyperplane, or None for a cut between many centres."""
        return self.classifier.slopes[:, 0] if self.classifier.cluster_of_piece is None else None


def _between_two(origin: Floats, found: Components, dimension: int) -> tuple[Classifier, Verdict]:
    tried = list(pursuits(found.U[None]))
    best = tried[min(dimension, len(tried) - 1)]
    d, upper, held_out = best.dimension, best.upper[0], best.held_out[0]
    direction = upper @ found.U[:, :d]
    slopes = found.axes[:, :d] @ (direction / found.lengths[:d])
    at = best_cut(found.U[:, :d] @ direction)[0]
    classifier = Classifier(origin, np.column_stack([slopes, -slopes]), np.array([-at, at]))
    flatter = densities.flat(held_out) - float(densities.two_normals(held_out, upper))
    return classifier, Verdict(int(flatter > 0) + int(flatter > STRONG_EVIDENCE))


def _between_many(origin: Floats, found: Components, k: int) -> Classifier | None:
    """Ward's first cut, once stragglers have joined the nearest of the other clusters."""
    Z = found.U * found.lengths
    pieces = from_labels(Z, cut_tree(ward_tree(Z), k)[:, 0], k)
    large = pieces.sizes >= MIN_COMPONENT_SIZE
    if large.sum() < 2:
        return None
    centres, sizes = pieces.centres[large], pieces.sizes[large]
    sides = cut_tree(ward_tree(centres.repeat(sizes, axis=0)), 2)[np.cumsum(sizes) - 1, 0]
    return Classifier(origin, -2 * found.axes @ centres.T, np.square(centres).sum(axis=1), sides)


def cut(X: Floats, outcome: Outcome) -> Cut:
    """X holds the rows that were tested, in random order."""
    found, origin = components(X), X.mean(axis=0)
    Z = found.U * found.lengths
    if outcome.k and (classifier := _between_many(origin, found, outcome.k)):
        verdict = Verdict.SEPARATE
    else:
        classifier, verdict = _between_two(origin, found, outcome.dimension)
    upper = classifier(X) == 1
    return Cut(classifier, max(verdict, placebo_test(Z[~upper], Z[upper])))
