"""Diagnostic checks and warnings that all clustering methods share."""

from clusterr.diagnostics.finding import Diagnostic

__all__ = ["Diagnostic"]
