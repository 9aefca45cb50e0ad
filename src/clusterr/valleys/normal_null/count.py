"""Splitting the clusters found by valleys further, wherever a test rejects their normality."""

from dataclasses import replace
from itertools import product

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.rows import Rows
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Splits
from clusterr.valleys.count import Count, RotationTest, sample_of
from clusterr.valleys.graph import Pair
from clusterr.valleys.normal_null.tree import HierarchicalTest, Node
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.steps.continua import Verdict
from clusterr.valleys.steps.prepare import jitter_ties
from clusterr.valleys.steps.valley_tests import Valley, local_test


def split_non_normal(
    count: Count, options: ValleyOptions, draws: Floats | None, rows: Rows
) -> Count:
    """Split the estimated clusters recursively, wherever a test rejects their normality.

    `draws` is the data in their original order, with missing values imputed at random. With
    replicates, it has a row for each subject.
    """
    alpha = options.alpha
    # Splits are computed up to 2 * alpha where possible, because a warning reports whether the
    # number of clusters changes at that level.
    max_p = min(max(constants.NORMAL_HIGH_ALPHA, 2 * alpha), (1 + alpha) / 2)
    roots = _roots(count, options, draws, rows, max_p)
    nodes = [node for root in roots for node in root.walk(alpha)]
    numbers, splits = _numbered(roots, nodes, alpha)
    count = _relabelled(_with_levels(count, roots, alpha, max_p), numbers, splits)
    return _with_evidence(count, roots, nodes, numbers, alpha)


def _roots(
    count: Count, options: ValleyOptions, draws: Floats | None, known: Rows, max_p: float
) -> list[Node]:
    """Test and split each cluster recursively, and return the root of each cluster's tree.

    A continuum is not tested. Each node's `rows` are indices into the concatenation of
    `count.searched` and `count.outliers`.
    """
    rows, seed = np.r_[count.searched, count.outliers], seed_of(options.random_state)
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    sample = sample_of(count.data, rows, draws, options.center)
    design, missing, units = known.batch_shares(), known.unit_gaps(), count.data.rows[rows]
    test = HierarchicalTest(
        tested=jitter_ties(sample, np.random.default_rng(seed))[0],
        unaltered=sample if draws is None else count.data.X[rows],
        missing=None if missing is None else missing[units][:, count.data.columns],
        design=None if design is None else design[units],
        seed=seed,
        level=min(options.alpha, constants.USUAL_ALPHA),
        max_p=max_p,
        given=count.given and count.given.stands_for[count.given.labels[rows]],
    )
    members = (np.flatnonzero(count.last.labels[rows] == k) for k in range(count.n_clusters))
    continua = count.solution.continua
    return [
        Node(cluster_rows) if k in continua else test.grow(cluster_rows)
        for k, cluster_rows in enumerate(members)
    ]


def _valley(count: Count, node: Node, alpha: float) -> Valley | None:
    """Return the valley between the two children of a node, or None if it is not significant."""
    first, second = (child.rows[child.rows < len(count.searched)] for child in node.children)
    if min(len(first), len(second)) < constants.MIN_CLUSTER_SIZE or not count.projection.Z.size:
        return None
    groups = count.last.labels[count.searched]
    valley = local_test(count.projection, (0, 1), [first, second], groups)
    valley = valley._replace(rows=count.searched[valley.rows])
    return valley if valley.p_value <= alpha else None


def _with_levels(count: Count, roots: list[Node], alpha: float, max_p: float) -> Count:
    """Record the number of clusters at other values of alpha, from the p-values in the trees.

    The trees start from the clusters that valleys separate at `alpha`. So the record covers only
    the range of alpha in which those clusters stay the same.
    """
    since, (low, high) = count.least_level(alpha), count.span_of_solution(alpha)
    thresholds = sorted(max(since, p) for root in roots for p in root.thresholds())
    steps = list(enumerate([since, *thresholds], len(roots)))
    return replace(
        count,
        path=[(k, p) for k, p in count.path if k < len(roots)] + steps,
        levels=steps,
        span=(max(low, min(alpha, constants.NORMAL_LOW_ALPHA)), min(high, max_p)),
    )


def _numbered(roots: list[Node], nodes: list[Node], alpha: float) -> tuple[dict[Node, int], Splits]:
    """Return each node's cluster number, and the splits in the form that a classifier takes.

    The first child of a node keeps the node's number, and the second takes the next free one.
    """
    numbers = {root: k for k, root in enumerate(roots)}
    splits: Splits = ()
    for node in nodes:
        if node.cut and node.is_split(alpha):
            new = len(roots) + len(splits)
            splits += ((numbers[node], new, tuple(node.cut.classifier)),)
            numbers |= {node.children[0]: numbers[node], node.children[1]: new}
    return numbers, splits


def _relabelled(count: Count, numbers: dict[Node, int], splits: Splits) -> Count:
    """Add the splits to the classifier, and relabel all rows.

    In `check_clusters`, the user's clusters are never divided. Each goes to the leaf of the tree
    that holds its sampled rows.
    """
    classifier, given, k = count.solution.classifier, count.given, count.n_clusters + len(splits)
    if given is None:
        classifier = classifier._replace(splits=classifier.splits + splits)
        labels = classifier(count.data.X)
    else:
        positions = given.stands_for[given.labels]
        sampled, merged = (
            positions[np.r_[count.searched, count.outliers]],
            np.empty_like(given.tested),
        )
        for node, number in numbers.items():  # A child's number overwrites its parent's.
            merged[sampled[node.rows]] = number
        classifier, labels = given.classifier._replace(micro_to_cluster=merged), merged[positions]
    paths = [*count.solution.paths]
    for old, _, _ in splits:
        paths.append(paths[old])
    solution = count.solution._replace(classifier=classifier, paths=paths)
    return replace(count, last=from_labels(count.data.X, labels, k), solution=solution)


def _with_evidence(
    count: Count, roots: list[Node], nodes: list[Node], numbers: dict[Node, int], alpha: float
) -> Count:
    """Record the normality tests, the valleys, and the pairs of clusters that may be a continuum.

    A valley may lie between two groups of clusters. It is then listed under the closest pair that
    has one cluster from each group, and so is a possible continuum.
    """
    centres, solution = count.last.centres, count.solution

    def clusters(node: Node) -> Ints:
        return np.unique([numbers[below] for below in node.walk(alpha)])

    def closest(first: Node, second: Node) -> Pair:
        pairs = product(clusters(first).tolist(), clusters(second).tolist())
        return min(pairs, key=lambda pair: np.square(centres[pair[0]] - centres[pair[1]]).sum())

    def between(valley: Valley, first: Node, second: Node) -> Valley:
        of_groups = valley.of_groups or first.is_split(alpha) or second.is_split(alpha)
        return valley._replace(pair=closest(first, second), of_groups=of_groups)

    valleys = [between(v, *(roots[k] for k in v.pair)) for v in solution.valleys]
    doubtful, tests = [closest(roots[a], roots[b]) for a, b in solution.doubtful], []
    for node in nodes:
        pair = valley = direction = None
        if node.cut and node.is_split(alpha):
            pair, valley = closest(*node.children), _valley(count, node, alpha)
            direction = node.cut.direction
            if valley:
                valleys.append(between(valley, *node.children))
            if node.cut.verdict == Verdict.DOUBTFUL:
                doubtful.append(pair)
        tests.append(RotationTest(clusters(node), node.p_value, pair, bool(valley), direction))
    return replace(
        count, solution=solution._replace(valleys=valleys, doubtful=doubtful), tests=tests
    )
