"""The example data show what the manual uses them for."""

import pytest
from helpers import codes, same_partition

from clusterr import Valleys
from clusterr.datasets import make_batches, make_coded_missing
from clusterr.preprocess import mark_missing


def test_the_clusters_in_batches_are_found_only_if_the_batches_are_given():
    data, samples = make_batches()
    assert same_partition(Valleys().fit_predict(data, batch=samples["batch"]), samples["cluster"])
    assert Valleys().fit(data).n_clusters_ > 3


def test_the_code_for_missing_values_draws_a_warning_until_it_is_marked():
    data, samples = make_coded_missing()
    assert "coded_values" in codes(Valleys().fit(data))
    fit = Valleys(missing="impute").fit(mark_missing(data, -999))
    assert same_partition(fit.labels_, samples["cluster"]) and not codes(fit)


@pytest.mark.parametrize("make", [make_batches, make_coded_missing])
def test_the_seed_determines_the_data(make):
    assert make(1)[0].equals(make(1)[0]) and not make(1)[0].equals(make(2)[0])
