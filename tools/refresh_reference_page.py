"""Rewrite results/reference/README.md from the stored results, without running the workflow.

Run this after an edit has moved the lines that the page links to.
"""

from pathlib import Path

from clusterr.study.report.overview import write_overview

root = Path(__file__).parents[1]
write_overview(root / "results" / "reference", root)
