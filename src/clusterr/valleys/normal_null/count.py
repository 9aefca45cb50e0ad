"""Splitting the estimated clusters further, wherever a test rejects their normality."""

from dataclasses import replace
from itertools import product

import numpy as np

from clusterr.arrays import Floats, Ints
from clusterr.data.rows import Rows
from clusterr.numerics.groups import dense, means_by
from clusterr.options import seed_of
from clusterr.partition.kmeans import from_labels
from clusterr.valleys import constants
from clusterr.valleys.classifier import Splits
from clusterr.valleys.count import Estimate, RotationTest, sample_of
from clusterr.valleys.graph import Pair
from clusterr.valleys.normal_null.tree import HierarchicalTest, Node
from clusterr.valleys.options import ValleyOptions
from clusterr.valleys.steps.control_splits import Verdict
from clusterr.valleys.steps.prepare import jitter_ties
from clusterr.valleys.steps.valley_tests import Valley, local_test


def split_non_normal(
    estimate: Estimate, options: ValleyOptions, imputed_at_random: Floats | None, rows: Rows
) -> Estimate:
    """Split the estimated clusters recursively, wherever a test rejects their normality.

    `imputed_at_random` is the data in the user's row order, with missing values imputed at random.
    It is None if no values are missing. If subjects were measured repeatedly, its rows are their
    means.
    """
    alpha = options.alpha
    # Clusters are split tentatively at p-values up to `max_p`, so that the user can be told how
    # many clusters a larger alpha would give. `max_p` normally reaches 2 * alpha, but must stay
    # below 1.
    max_p = min(max(constants.NORMAL_HIGH_ALPHA, 2 * alpha), (1 + alpha) / 2)
    roots = _roots(estimate, options, imputed_at_random, rows, max_p)
    nodes = [node for root in roots for node in root.walk(alpha)]
    numbers, splits = _numbered(roots, nodes, alpha)
    estimate = _relabelled(_with_levels(estimate, roots, alpha, max_p), numbers, splits)
    return _with_evidence(estimate, roots, nodes, numbers, alpha)


def _roots(
    estimate: Estimate,
    options: ValleyOptions,
    imputed_at_random: Floats | None,
    known: Rows,
    max_p: float,
) -> list[Node]:
    """Split each cluster in two until its parts look normal, and return one binary tree for each.

    A cluster that is a continuum, such as a trajectory, is not tested. Only the rows listed in
    `estimate.sampled` are used, and the trees refer to them by their positions in that list.
    """
    rows, seed = estimate.sampled, seed_of(options.random_state)
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    sample = sample_of(estimate.data, rows, imputed_at_random, options.center)
    design, missing, units = known.batch_shares(), known.unit_gaps(), estimate.data.rows[rows]
    test = HierarchicalTest(
        tested=jitter_ties(sample, np.random.default_rng(seed))[0],
        unaltered=sample if imputed_at_random is None else estimate.data.X[rows],
        missing=None if missing is None else missing[units][:, estimate.data.columns],
        design=None if design is None else design[units],
        seed=seed,
        level=min(options.alpha, constants.USUAL_ALPHA),
        max_p=max_p,
        user_labels=estimate.user_clusters
        and estimate.user_clusters.stands_for[estimate.user_clusters.labels[rows]],
    )
    members = (np.flatnonzero(estimate.last.labels[rows] == k) for k in range(estimate.n_clusters))
    continua = estimate.model.continua
    return [
        Node(cluster_rows) if k in continua else test.grow(cluster_rows)
        for k, cluster_rows in enumerate(members)
    ]


def _valley(estimate: Estimate, node: Node, alpha: float) -> Valley | None:
    """Test for a dip in density between the two parts into which the cluster `node` was split.

    Return the result, or None if the dip is not significant.
    """
    first, second = (child.rows[child.rows < len(estimate.inliers)] for child in node.children)
    if min(len(first), len(second)) < constants.MIN_CLUSTER_SIZE or not estimate.projection.Z.size:
        return None
    Z, rows = estimate.projection.Z, np.union1d(first, second)
    rest = dense(np.delete(estimate.last.labels[estimate.inliers], rows))
    others = means_by(np.delete(Z, rows, 0), rest) if len(rest) else Z[:0]
    valley = local_test(estimate.projection, (0, 1), [first, second], others, len(Z))
    valley = valley._replace(rows=estimate.inliers[valley.rows])
    return valley if valley.p_value <= alpha else None


def _with_levels(estimate: Estimate, roots: list[Node], alpha: float, max_p: float) -> Estimate:
    """Record how many clusters the tests of normality would give at other significance levels.

    Clusters are first found from dips in density, and then split by tests of normality. The first
    stage is not rerun, so only levels at which it gives the same clusters as at `alpha` are
    covered.
    """
    since, (low, high) = estimate.least_level(alpha), estimate.span_around(alpha)
    thresholds = sorted(max(since, p) for root in roots for p in root.thresholds())
    steps = list(enumerate([since, *thresholds], len(roots)))
    return replace(
        estimate,
        path=[(k, p) for k, p in estimate.path if k < len(roots)] + steps,
        levels=steps,
        span=(max(low, min(alpha, constants.NORMAL_LOW_ALPHA)), min(high, max_p)),
    )


def _numbered(roots: list[Node], nodes: list[Node], alpha: float) -> tuple[dict[Node, int], Splits]:
    """Number the subclusters that the tests of normality made, and list the significant splits.

    `roots` has a binary tree of splits for each original cluster. The first child of a node keeps
    the node's number, and the second takes the next unused one.
    """
    numbers = {root: k for k, root in enumerate(roots)}
    splits: Splits = ()
    for node in nodes:
        if node.cut and node.is_split(alpha):
            new = len(roots) + len(splits)
            splits += ((numbers[node], new, tuple(node.cut.classifier)),)
            numbers |= {node.children[0]: numbers[node], node.children[1]: new}
    return numbers, splits


def _relabelled(estimate: Estimate, numbers: dict[Node, int], splits: Splits) -> Estimate:
    """Apply the `splits` of non-normal clusters to the rows' labels and to the classifier.

    A cluster that the user supplied is never divided: all its rows get the same new label.
    """
    classifier, user_clusters = estimate.model.classifier, estimate.user_clusters
    k = estimate.n_clusters + len(splits)
    if user_clusters is None:
        classifier = classifier._replace(splits=classifier.splits + splits)
        labels = classifier(estimate.data.X)
    else:
        positions = user_clusters.stands_for[user_clusters.labels]
        sampled, merged = positions[estimate.sampled], np.empty_like(user_clusters.tested)
        # `numbers` lists each cluster before its subclusters, so a subcluster overwrites its
        # parent's label.
        for node, number in numbers.items():
            merged[sampled[node.rows]] = number
        classifier = user_clusters.classifier._replace(micro_to_cluster=merged)
        labels = merged[positions]
    paths = [*estimate.model.paths]
    for old, _, _ in splits:
        paths.append(paths[old])
    model = estimate.model._replace(classifier=classifier, paths=paths)
    return replace(estimate, last=from_labels(estimate.data.X, labels, k), model=model)


def _with_evidence(
    estimate: Estimate, roots: list[Node], nodes: list[Node], numbers: dict[Node, int], alpha: float
) -> Estimate:
    """Store the results of the normality tests in `estimate`, and relabel its earlier results.

    For example, `estimate` may record a dip in density between clusters A and B. If A has since
    been split, the dip is now recorded between B and the part of A that is closest to B.
    """
    centres, model = estimate.last.centres, estimate.model

    def clusters(node: Node) -> Ints:
        return np.unique([numbers[below] for below in node.walk(alpha)])

    def closest(first: Node, second: Node) -> Pair:
        pairs = product(clusters(first).tolist(), clusters(second).tolist())
        return min(pairs, key=lambda pair: np.square(centres[pair[0]] - centres[pair[1]]).sum())

    def between(valley: Valley, first: Node, second: Node) -> Valley:
        of_groups = valley.of_groups or first.is_split(alpha) or second.is_split(alpha)
        return valley._replace(pair=closest(first, second), of_groups=of_groups)

    valleys = [between(v, *(roots[k] for k in v.pair)) for v in model.valleys]
    doubtful, tests = [closest(roots[a], roots[b]) for a, b in model.doubtful], []
    for node in nodes:
        pair = valley = direction = None
        if node.cut and node.is_split(alpha):
            pair, valley = closest(*node.children), _valley(estimate, node, alpha)
            direction = node.cut.direction
            if valley:
                valleys.append(between(valley, *node.children))
            if node.cut.verdict == Verdict.DOUBTFUL:
                doubtful.append(pair)
        tests.append(RotationTest(clusters(node), node.p_value, pair, bool(valley), direction))
    return replace(estimate, model=model._replace(valleys=valleys, doubtful=doubtful), tests=tests)
