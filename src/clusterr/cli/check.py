"""The command `clusterr check`, which tests clusters that were found by another tool.

It shares its implementation with `clusterr fit`.
"""

from clusterr.cli.fit import run

__all__ = ["run"]
