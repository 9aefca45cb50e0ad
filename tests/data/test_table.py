"""A fit validates its input once, and keeps it in one table."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import blobs
from scipy import sparse

from clusterr import CluStErr, Valleys, check_clusters
from clusterr.data import sparse as sparse_frames
from clusterr.data import table, validation

Y, TRUTH = blobs()
FRAME = pd.DataFrame(Y).add_prefix("g").add_prefix("s", axis=0)
BATCH, SUBJECT, GROUPS = np.arange(90) % 2, np.arange(90) // 2, np.arange(12) // 3


@pytest.fixture
def count_calls(monkeypatch):
    """Return a function that starts to count the calls of some functions of a module."""
    calls = Counter()

    def start(owner, *names):
        for name in names:
            original = getattr(owner, name)

            def counting(*arguments, name=name, original=original):
                calls[name] += 1
                return original(*arguments)

            monkeypatch.setattr(owner, name, counting)
        return calls

    return start


FITS = {
    "the paper's test": lambda: CluStErr(groups=GROUPS).fit(FRAME),
    "modules": lambda: CluStErr(explained=0.8, groups=GROUPS).fit(FRAME),
    "valleys": lambda: Valleys(groups=GROUPS).fit(FRAME, batch=BATCH, replicates=SUBJECT),
    "imputing": lambda: Valleys(missing="impute").fit(FRAME.mask(np.eye(90, 12, dtype=bool))),
    "small and sparse": lambda: Valleys().fit(sparse.csr_array(Y)),
    "a check": lambda: check_clusters(FRAME, TRUTH),
}


@pytest.mark.parametrize("kind", FITS)
def test_a_fit_converts_and_validates_its_matrix_once(kind, count_calls):
    calls = count_calls(validation, "_array_values", "refuse_distances", "complete_rows")
    FITS[kind]()
    assert calls["_array_values"] == calls["refuse_distances"] == 1
    assert calls["complete_rows"] == (kind != "imputing")


def test_a_large_sparse_matrix_is_converted_and_screened_once(count_calls, monkeypatch):
    monkeypatch.setattr(sparse_frames, "MAX_DENSE_VALUES", 0)
    calls = count_calls(table, "bound_of")
    of, converted = sparse_frames.SparseFrame.of, []
    monkeypatch.setattr(
        sparse_frames.SparseFrame, "of", lambda *given: converted.append(given[0]) or of(*given)
    )
    assert Valleys().fit(X := sparse.coo_array(Y)).result_.components is not None
    assert sum(matrix is X for matrix in converted) == calls["bound_of"] == 1


def test_the_table_holds_the_labels_of_the_usable_rows_only():
    frame = FRAME.copy()
    frame.iloc[0, 0], frame.iloc[1, 1] = np.nan, 9.97e36
    batch = pd.Series(np.array(["a", "b"])[BATCH], FRAME.index)[::-1]
    validated = table.validated_table(
        frame, "drop", GROUPS, batch=batch, replicates=SUBJECT, labels=TRUTH, for_valleys=True
    )
    assert list(validated.usable.kept_rows) == list(FRAME.index[2:])
    assert (validated.groups, list(validated.batch_names)) == (list(GROUPS), ["a", "b"])
    assert list(validated.batches) == list(BATCH[2:])
    assert list(validated.subject_names[validated.subjects]) == list(SUBJECT[2:])
    assert list(validated.given.of_rows) == list(TRUTH[2:])
