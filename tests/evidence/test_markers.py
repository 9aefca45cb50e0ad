"""Markers, and the matching of columns by name."""

import tracemalloc

import anndata
import numpy as np
import pandas as pd
import polars
import pytest
from helpers import blobs
from scipy import sparse

from clusterr import CluStErr, InputError, Valleys
from clusterr.data.sparse import SparseFrame
from clusterr.evidence.markers import marker_table

pytestmark = pytest.mark.one_run

Y, TRUTH = blobs((90, 60, 40))
FRAME = pd.DataFrame(Y).add_prefix("x").rename("row{}".format)
FIT = Valleys().fit(FRAME)


@pytest.mark.parametrize("convert", [pd.DataFrame, sparse.csr_array])
def test_effect_sizes_and_means_agree_with_pandas(convert):
    other = pd.DataFrame(np.where(Y > 0, Y, 0))
    other.iloc[::7, 2] = np.nan
    table = FIT.markers(convert(other.to_numpy()), None)
    for k, ours in table.groupby("cluster"):
        own, rest = other[k == TRUTH], other[k != TRUTH]
        effects = (own.mean() - rest.mean()) / np.sqrt((own.var() + rest.var()) / 2)
        assert list(ours.effect_size) == pytest.approx(sorted(effects.fillna(0), reverse=True))
        assert list(ours["mean"]) == pytest.approx(list(own.mean()[ours.column]))
        assert list(ours.nonzero_elsewhere) == pytest.approx(
            list(((rest > 0).sum() / rest.count())[ours.column])
        )


def test_count_keeps_each_clusters_highest_and_lowest_columns():
    table, every = FIT.markers(FRAME, 1), FIT.markers(FRAME, None).groupby("cluster").column
    assert list(table.column[::2]) == list(every.first())
    assert list(table.column[1::2]) == list(every.last())
    assert len(CluStErr().fit(Y).markers(Y, 1)) == 6
    assert Valleys().fit(Y[:90]).markers(Y[:90]).empty


def test_a_column_without_spread_has_an_infinite_or_zero_effect():
    table = FIT.markers(np.c_[TRUTH == 1, np.full(190, 0.1)], None).set_index(["cluster", "column"])
    assert (table.effect_size[1, 0], table.effect_size[1, 1]) == (np.inf, 0)


def test_rows_are_matched_by_name():
    more = pd.concat([FRAME[::-1], FRAME[:5].rename("new {}".format) + 99])
    pd.testing.assert_frame_equal(FIT.markers(more), FIT.markers(FRAME))
    with pytest.raises(InputError, match="190 rows that were clustered"):
        FIT.markers(FRAME[1:])


def test_a_batch_makes_no_marker():
    rng = np.random.default_rng(0)
    batch = rng.random(190) < np.where(TRUTH == 0, 0.8, 0.2)
    column = rng.normal(20 * batch)[:, None]
    assert FIT.markers(column).effect_size[0] > 1
    assert Valleys().fit(Y, batch=batch).markers(column).effect_size.abs().max() < 0.6


@pytest.mark.parametrize("convert", [polars.from_pandas, anndata.AnnData])
@pytest.mark.parametrize("estimator", [Valleys, CluStErr])
def test_predict_reads_column_names_as_for_pandas(estimator, convert):
    fit = estimator().fit(convert(FRAME))
    assert list(fit.predict(convert(FRAME))) == list(fit.labels_)
    for other in (FRAME.iloc[:, ::-1], FRAME.rename(columns={"x1": "y"})):
        with pytest.raises(ValueError, match="feature names") as of_pandas:
            fit.predict(other)
        with pytest.raises(ValueError, match="feature names") as of_other:
            fit.predict(convert(other))
        assert str(of_other.value) == str(of_pandas.value)


def test_an_offset_or_a_fill_value_changes_nothing():
    Y, _ = blobs()
    fit = Valleys(missing="impute").fit(Y)
    plain, moved = fit.markers(Y, None), fit.markers(Y + 1e8, None)
    assert moved["effect_size"].to_numpy() == pytest.approx(plain["effect_size"], abs=1e-5)
    assert (moved["mean"] - 1e8).to_numpy() == pytest.approx(plain["mean"], abs=1e-6)
    filled, missing = Y.copy(), Y.copy()
    filled[3, 2], missing[3, 2] = 9.97e36, np.nan
    pd.testing.assert_frame_equal(fit.markers(filled), fit.markers(missing))


def test_memory_does_not_grow_with_the_batches():
    rng = np.random.default_rng(0)
    frame = SparseFrame.of(sparse.random(3000, 20_000, 0.002, "csr", random_state=0))
    labels, peaks = rng.integers(18, size=3000), []
    for count in (10, 100):
        tracemalloc.start()
        marker_table(frame, labels, rng.integers(count, size=3000), 5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
