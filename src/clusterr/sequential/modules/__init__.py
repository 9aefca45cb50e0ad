"""The method behind `CluStErr(explained=...)`, which summarises profiles by a few centres.

It estimates the fewest cluster centres that explain a given proportion of the variance of the
noise-free profiles. These clusters are called modules. Start with `search.py`; docs/modules.md has
the theory.
"""
