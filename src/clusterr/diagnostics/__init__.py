"""The checks of the data and of the estimate that all methods share, with their warnings."""

from clusterr.diagnostics.finding import Diagnostic

__all__ = ["Diagnostic"]
