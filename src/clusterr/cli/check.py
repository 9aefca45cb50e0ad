"""The command `clusterr check`, which runs the code of `fit` on clusters that the user gives."""

from clusterr.cli.fit import run

__all__ = ["run"]
