"""Clustering with statistical error control (Vogt & Schmid, 2021)."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from clusterr._aliases import Finder
from clusterr.errors import CluStErrWarning, InputError, NotAcceptedWarning

if TYPE_CHECKING:
    from clusterr.comparison import compare
    from clusterr.estimators.checking import check_clusters
    from clusterr.estimators.clusters import find_clusters
    from clusterr.estimators.modules import find_modules
    from clusterr.estimators.regions import find_regions
    from clusterr.estimators.sequential import CluStErr
    from clusterr.estimators.valleys import Valleys

__version__ = "0.4.0"
__all__ = [
    "CluStErr",
    "CluStErrWarning",
    "InputError",
    "NotAcceptedWarning",
    "Valleys",
    "check_clusters",
    "compare",
    "find_clusters",
    "find_modules",
    "find_regions",
]

sys.meta_path.insert(0, Finder())

# These names are imported on first use, so that `clusterr --help` loads neither numba nor
# scikit-learn.
LAZY_NAMES = {
    "CluStErr": "clusterr.estimators.sequential",
    "Valleys": "clusterr.estimators.valleys",
    "check_clusters": "clusterr.estimators.checking",
    "compare": "clusterr.comparison",
    "find_clusters": "clusterr.estimators.clusters",
    "find_modules": "clusterr.estimators.modules",
    "find_regions": "clusterr.estimators.regions",
}
_MODULES = ("competitors", "datasets", "preprocess", "tl")


def __getattr__(name: str) -> Any:
    if name in LAZY_NAMES:
        return getattr(import_module(LAZY_NAMES[name]), name)
    if name in _MODULES:
        return import_module(f"clusterr.{name}")
    raise AttributeError(f"module 'clusterr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})
