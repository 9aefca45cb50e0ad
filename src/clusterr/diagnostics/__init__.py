"""The warnings that every method shares."""

from clusterr.diagnostics.finding import Diagnostic

__all__ = ["Diagnostic"]
