"""The frozen result, its stored form, and the estimators that hold it."""

import ast
import dataclasses
import inspect
import pickle
import pickletools

import numpy as np
import pytest
from helpers import blobs
from sklearn.exceptions import NotFittedError

from clusterr import CluStErr, Valleys, check_clusters
from clusterr.estimators.base import ATTRIBUTES
from clusterr.report.record import summary_record
from clusterr.sequential import fit as sequential_fit
from clusterr.valleys import fit as valley_fit
from clusterr.valleys import normal_count

Y, TRUTH = blobs()
FITS = {
    "paper": lambda: CluStErr().fit(Y),
    "modules": lambda: CluStErr(explained=0.8).fit(Y),
    "valleys": lambda: Valleys(missing="impute").fit(Y, batch=np.arange(len(Y)) % 2),
    "check": lambda: check_clusters(Y, 2 * TRUTH + (Y[:, 0] > Y[:, 1]), null="normal"),
}


@pytest.mark.parametrize("kind", FITS)
def test_a_pickle_holds_all_of_the_result_and_names_only_the_estimator(kind):
    fit = FITS[kind]()
    record, saved = summary_record(fit), pickle.dumps(fit)
    texts = {str(argument) for _, argument, _ in pickletools.genops(saved)}
    assert {text for text in texts if text.startswith("clusterr")} == {type(fit).__module__}
    again = pickle.loads(saved)
    assert repr(summary_record(again.result_)) == repr(record)
    assert list(again.predict(Y)) == list(fit.predict(Y))
    with pytest.raises(dataclasses.FrozenInstanceError):
        again.result_.labels = None


def declared_names(estimator):
    """Return the names that are annotated in the source of a class or of its bases in clusterr."""
    classes = [base for base in estimator.__mro__ if base.__module__.startswith("clusterr.")]
    nodes = [node for base in classes for node in ast.walk(ast.parse(inspect.getsource(base)))]
    return {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}


@pytest.mark.parametrize("kind", FITS)
def test_every_fitted_attribute_is_declared_for_type_checkers(kind):
    fit = FITS[kind]()
    shown = {f"{name}_" for name in ATTRIBUTES if hasattr(fit, f"{name}_")}
    declared = {name for name in declared_names(type(fit)) if name[-1] == "_" != name}
    # scikit-learn's convention is that feature_names_in_ exists only if the columns have names.
    assert declared == shown | {"result_", "feature_names_in_"}


def test_only_a_summary_counts_under_the_normal_null(monkeypatch):
    runs, run = [], normal_count.combine_runs
    monkeypatch.setattr(normal_count, "combine_runs", lambda *all: runs.append(1) or run(*all))
    fit = Valleys().fit(Y)
    pickle.dumps(fit)
    assert not runs
    assert fit.summary() == fit.summary() and len(runs) == 1


@pytest.mark.parametrize("estimator, module", [(CluStErr, sequential_fit), (Valleys, valley_fit)])
def test_the_command_line_has_the_estimators_defaults(estimator, module):
    assert estimator().get_params() == module.DEFAULTS


def test_attributes_come_and_go_with_the_fit():
    fit = Valleys()
    with pytest.raises(NotFittedError):
        _ = fit.tree_
    assert "tree_" not in dir(fit)
    fit.fit(Y).labels_ = None
    assert fit.fit(Y).labels_ is fit.result_.labels
    assert "tree_" in dir(fit) and not hasattr(fit, "sigma2_") and not hasattr(fit, "pairs_")


def test_a_later_alpha_does_not_rewrite_the_result_but_missing_applies_to_new_rows():
    fit = Valleys().fit(Y).set_params(alpha=0.2, missing="drop")
    assert fit.summary().startswith("3 clusters at alpha = 0.05")
    assert list(fit.predict(np.r_[Y[:1] * np.nan, Y[:1]])) == [-1, fit.labels_[0]]


@pytest.mark.parametrize("estimator", [CluStErr, Valleys])
def test_a_subclass_may_have_parameters_of_its_own(estimator):
    class Centred(estimator):
        def __init__(self, extra=1):
            super().__init__(center=True)
            self.extra = extra

    assert Centred().fit(Y).result_.parameters == estimator(center=True).get_params()


def test_a_second_cut_reuses_the_bisections_of_the_first(monkeypatch):
    fit = Valleys().fit(Y)
    finer, coarser = fit.cut(6), Valleys().fit(Y).cut(5)
    monkeypatch.delattr(type(fit.result_.interior), "bisections")
    assert np.array_equal(fit.cut(6), finer) and np.array_equal(fit.cut(5), coarser)
