"""The simulated `Valleys` can check a family's labels, or confirm on half of the rows."""

import pytest

from clusterr import InputError
from clusterr.study.design import Cell
from clusterr.study.families import Family
from clusterr.study.simulation.replicates import simulate

METHODS = {name: {"kind": "valleys", name: True} for name in ("check", "confirm")}


def counts(family, name):
    method = METHODS.get(name, {"kind": "valleys"})
    return [one.K for one in simulate(Cell(Family.make(family)), {name: method}, 0, range(2))]


def test_only_a_check_reads_the_labels():
    assert (counts("random_labels", "check"), counts("random_labels", "fit")) == ([1, 1], [3, 3])
    with pytest.raises(InputError, match="a family that has labels"):
        counts("cycle", "check")


@pytest.mark.parametrize("family", ["unbalanced_batches", "replicates_of_two_types"])
def test_confirming_keeps_batches_and_subjects(family):
    assert max(counts(family, "confirm")) == Family.make(family).k0
