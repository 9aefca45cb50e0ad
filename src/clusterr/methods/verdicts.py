"""The verdict of a check on each pair of given neighbours."""

import numpy as np
import pandas as pd

from clusterr.arrays import Ints
from clusterr.core.valleys.count import Given
from clusterr.methods.valley_input import GivenLabels
from clusterr.methods.valley_result import ValleyResult

SEPARATE, CONTINUUM, NOT_SHOWN = "separate", "one continuum", "not shown to differ"
_COLUMNS = ["label_a", "label_b", "verdict", "p_value", "cluster_a", "cluster_b"]


def pair_table(fit: ValleyResult, given: GivenLabels, pieces: Given, final: Ints) -> pd.DataFrame:
    """`final` is the cluster of each given label."""
    label_of = given.tested[pieces.piece_of_label.argsort()]
    piece_of = dict(zip(label_of.tolist(), pieces.stands_for.tolist(), strict=True))
    neighbours = {tuple(sorted(label_of[[*pair]])) for pair in pieces.neighbours}
    valleys, tree = {valley["pair"]: valley["p_value"] for valley in fit.evidence}, fit.tree
    rows, nodes = [], list(zip(tree.clusters, tree.p_value, strict=True))
    for a, b in sorted(pair for pair in neighbours if pair[0] != pair[1]):
        ends = tuple(sorted(final[[a, b]].tolist()))
        if ends[0] == ends[1]:
            verdict = CONTINUUM if ends[0] in fit.continua else NOT_SHOWN
            p_value = float(pieces.p_values[piece_of[a], piece_of[b]])
        else:
            of_their_split = [p for clusters, p in nodes if {*ends} <= {*clusters}][-1]
            verdict, p_value = SEPARATE, valleys.get(ends, of_their_split)
        if not np.isnan(p_value):  # else they were not tested, as other clusters lie between them
            rows.append((given.names[a], given.names[b], verdict, p_value, final[a], final[b]))
    return pd.DataFrame(rows, columns=_COLUMNS)
