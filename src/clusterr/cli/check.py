"""`clusterr check`, which is `fit` with given labels."""

from clusterr.cli.fit import run

__all__ = ["run"]
