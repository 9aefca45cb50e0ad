"""The verdict of a check on each pair of given neighbours."""

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.valleys.count import OwnTest
from clusterr.valleys.labelled_count import LabelledCount
from clusterr.valleys.result import OF_GROUPS, OF_PAIR, ValleyResult

SEPARATE, CONTINUUM, NOT_SHOWN = "separate", "one continuum", "not shown to differ"
DESPITE_VALLEY = "merged despite a valley"
_COLUMNS = ["label_a", "label_b", "verdict", "p_value", "cluster_a", "cluster_b"]
_COLUMNS += ["p_value_of", "separation", "driving_columns"]


def pair_table(fit: ValleyResult, done: LabelledCount, final: Ints) -> pd.DataFrame:
    """`final` is the cluster of each given label."""
    given, pieces = done.given, done.count.given
    assert given is not None
    assert pieces is not None
    label_of = given.tested[pieces.piece_of_label.argsort()][pieces.tested]
    tests = {tuple(sorted(label_of[[*test.pair]].tolist())): test for test in pieces.tests}
    valleys, tree = {valley["pair"]: valley for valley in fit.evidence}, fit.tree
    nodes, alone = list(zip(tree.clusters, tree.p_value, strict=True)), np.bincount(final) == 1

    def judged(own: OwnTest, a: int, b: int) -> tuple[str, float, str, float]:
        """Two that are apart show their own test if it passes, and else that of their groups."""
        passes = own.p_value <= fit.alpha
        if a == b:
            verdict = CONTINUUM if a in fit.continua else DESPITE_VALLEY if passes else NOT_SHOWN
            return verdict, own.p_value, OF_PAIR, own.separation
        valley = valleys.get((a, b))
        if valley and alone[[a, b]].all() and not valley["of_groups"]:
            return SEPARATE, valley["p_value"], OF_PAIR, valley["separation"]
        if passes:
            return SEPARATE, own.p_value, OF_PAIR, own.separation
        of_their_split = [p for clusters, p in nodes if {a, b} <= {*clusters}][-1]
        return SEPARATE, valley["p_value"] if valley else of_their_split, OF_GROUPS, own.separation

    pairs, rows = sorted(tests), []
    for (a, b), columns in zip(pairs, done.driving_columns(given.of_rows, pairs), strict=True):
        verdict, p_value, *more = judged(tests[a, b], *sorted(final[[a, b]].tolist()))
        if not np.isnan(p_value):  # else they were not tested, as other clusters lie between them
            names = given.names[a], given.names[b]
            rows.append((*names, verdict, p_value, final[a], final[b], *more, columns))
    return pd.DataFrame(rows, columns=_COLUMNS)
