"""The method behind `CluStErr(explained=...)`, which summarises the rows by a few clusters.

It estimates how many clusters are needed to explain a given proportion of the variance, not
counting noise. The clusters are called modules. Start with `search.py`; docs/modules.md has the
theory.
"""
