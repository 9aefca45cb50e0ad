"""From a count of valleys to the count under the normal null."""

from dataclasses import replace
from itertools import product

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.rows import Rows
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys.classifier import Splits
from clusterr.valleys.count import Count, RotationTest, sample_of
from clusterr.valleys.discriminants import MIN_CLUSTER_SIZE, Pair
from clusterr.valleys.normal_null.tree import Grower, Node
from clusterr.valleys.options import USUAL_ALPHA, ValleyOptions
from clusterr.valleys.pair_test import Valley
from clusterr.valleys.placebo import Verdict
from clusterr.valleys.solution import local_test
from clusterr.valleys.ties import spread_ties

# One tree answers for the levels between these. The draws give full power at USUAL_ALPHA.
LOW_ALPHA, HIGH_ALPHA = 0.01, 0.1


def _roots(
    done: Count, options: ValleyOptions, draws: Floats | None, known: Rows, reach: float
) -> list[Node]:
    """A tree for each cluster. Its rows are positions among the searched rows and the outliers."""
    rows, seed = np.r_[done.searched, done.outliers], seed_of(options.random_state)
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    sample = sample_of(done.data, rows, draws, options.center)
    design, gaps, units = known.batch_shares(), known.unit_gaps(), done.data.rows[rows]
    grower = Grower(
        tested=spread_ties(sample, np.random.default_rng(seed))[0],
        unaltered=sample if draws is None else done.data.X[rows],
        gaps=None if gaps is None else gaps[units][:, done.data.columns],
        design=None if design is None else design[units],
        seed=seed,
        level=min(options.alpha, USUAL_ALPHA),
        reach=reach,
        pieces=done.given and done.given.stands_for[done.given.pieces[rows]],
    )
    members = (np.flatnonzero(done.last.labels[rows] == k) for k in range(done.n_clusters))
    continua = done.solution.continua
    return [Node(own) if k in continua else grower.grow(own) for k, own in enumerate(members)]


def _valley(done: Count, node: Node, alpha: float) -> Valley | None:
    """The default's test, between the two parts of a node."""
    first, second = (part.rows[part.rows < len(done.searched)] for part in node.parts)
    if min(len(first), len(second)) < MIN_CLUSTER_SIZE or not done.projection.Z.size:
        return None
    valley = local_test(done.projection, (0, 1), [first, second], done.last.labels[done.searched])
    valley = valley._replace(rows=done.searched[valley.rows])
    return valley if valley.p_value <= alpha else None


def _with_levels(done: Count, roots: list[Node], alpha: float, reach: float) -> Count:
    """The trees answer only for the levels at which the valleys give the same clusters."""
    since, (low, high) = done.least_level(alpha), done.span_of_solution(alpha)
    thresholds = sorted(max(since, p) for root in roots for p in root.thresholds())
    steps = list(enumerate([since, *thresholds], len(roots)))
    return replace(
        done,
        path=[(k, p) for k, p in done.path if k < len(roots)] + steps,
        levels=steps,
        span=(max(low, min(alpha, LOW_ALPHA)), min(high, reach)),
    )


def _numbered(roots: list[Node], nodes: list[Node], alpha: float) -> tuple[dict[Node, int], Splits]:
    """The first part of a node keeps its number, and the second takes the next free one."""
    numbers = {root: k for k, root in enumerate(roots)}
    splits: Splits = ()
    for node in nodes:
        if node.cut and node.is_split(alpha):
            new = len(roots) + len(splits)
            splits += ((numbers[node], new, tuple(node.cut.classifier)),)
            numbers |= {node.parts[0]: numbers[node], node.parts[1]: new}
    return numbers, splits


def _relabelled(done: Count, numbers: dict[Node, int], splits: Splits) -> Count:
    """New rows follow the splits. In a check, each given cluster goes whole to its last node."""
    classifier, given, k = done.solution.classifier, done.given, done.n_clusters + len(splits)
    if given is None:
        classifier = classifier._replace(splits=classifier.splits + splits)
        labels = classifier(done.data.X)
    else:
        pieces = given.stands_for[given.pieces]
        sampled, merged = pieces[np.r_[done.searched, done.outliers]], np.empty_like(given.tested)
        for node, number in numbers.items():  # each before its parts
            merged[sampled[node.rows]] = number
        classifier, labels = given.classifier._replace(cluster_of_piece=merged), merged[pieces]
    paths = [*done.solution.paths]
    for old, _, _ in splits:
        paths.append(paths[old])
    solution = done.solution._replace(classifier=classifier, paths=paths)
    return replace(done, last=from_labels(done.data.X, labels, k), solution=solution)


def _with_evidence(
    done: Count, roots: list[Node], nodes: list[Node], numbers: dict[Node, int], alpha: float
) -> Count:
    """What parts two groups of clusters is shown between their closest two."""
    centres, was = done.last.centres, done.solution

    def clusters(node: Node) -> Ints:
        return np.unique([numbers[below] for below in node.walk(alpha)])

    def closest(first: Node, second: Node) -> Pair:
        pairs = product(clusters(first).tolist(), clusters(second).tolist())
        return min(pairs, key=lambda pair: np.square(centres[pair[0]] - centres[pair[1]]).sum())

    def between(valley: Valley, first: Node, second: Node) -> Valley:
        of_groups = valley.of_groups or first.is_split(alpha) or second.is_split(alpha)
        return valley._replace(pair=closest(first, second), of_groups=of_groups)

    valleys = [between(v, *(roots[k] for k in v.pair)) for v in was.valleys]
    doubtful, tests = [closest(roots[a], roots[b]) for a, b in was.doubtful], []
    for node in nodes:
        pair = valley = direction = None
        if node.cut and node.is_split(alpha):
            pair, valley = closest(*node.parts), _valley(done, node, alpha)
            direction = node.cut.direction
            if valley:
                valleys.append(between(valley, *node.parts))
            if node.cut.verdict == Verdict.DOUBTFUL:
                doubtful.append(pair)
        tests.append(RotationTest(clusters(node), node.p_value, pair, bool(valley), direction))
    return replace(done, solution=was._replace(valleys=valleys, doubtful=doubtful), tests=tests)


def split_non_normal(
    done: Count, options: ValleyOptions, draws: Floats | None, rows: Rows
) -> Count:
    """`draws` are of the units, in the data's order."""
    alpha = options.alpha
    reach = min(max(HIGH_ALPHA, 2 * alpha), (1 + alpha) / 2)  # the diagnostics look at 2 alpha
    roots = _roots(done, options, draws, rows, reach)
    nodes = [node for root in roots for node in root.walk(alpha)]
    numbers, splits = _numbered(roots, nodes, alpha)
    done = _relabelled(_with_levels(done, roots, alpha, reach), numbers, splits)
    return _with_evidence(done, roots, nodes, numbers, alpha)
