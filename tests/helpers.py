"""Shared by the tests: sample data, and the way to R."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from clusterr.io import rbridge

ROOT = Path(__file__).parents[1]
REAL_DATA = Path(os.environ.get("CLUSTERR_TEST_DATA", ROOT.parent / "shared" / "data"))

r = rbridge.call
needs_real_data = pytest.mark.skipif(
    not REAL_DATA.is_dir(), reason="needs the third-party files in CLUSTERR_TEST_DATA"
)


def blobs(sizes=(40, 30, 20), p=12, spread=3.0, seed=0):
    """Well-separated clusters with unit noise, and their labels."""
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return rng.normal(0, spread, (len(sizes), p))[labels] + rng.normal(
        size=(len(labels), p)
    ), labels


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def codes(fit):
    return {diagnostic.code for diagnostic in fit.diagnostics_}


def copy_checkout(target):
    """What a clone would hold, uncommitted edits included."""
    for name in ("config", "docs", "examples", "src", "workflow", "profiles", "results/reference"):
        ignored = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(ROOT / name, target / name, ignore=ignored)
    scripts = ("reproduce", "check", "Snakefile")
    for name in (*scripts, "requirements.lock", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)
    shutil.copy(ROOT / "CITATION.cff", target)
    return target


def without_probabilities_if_sparse(estimator, check, monkeypatch):
    """scikit-learn's checks of sparse input take whatever has `predict_proba` for a classifier."""
    if "check_estimator_sparse_" in check.func.__name__:
        for base in type(estimator).__mro__:
            if "predict_proba" in vars(base):
                monkeypatch.delattr(base, "predict_proba")
