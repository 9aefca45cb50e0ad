"""CluStErr, the method of Vogt and Schmid, and its extensions.

Start with `method.py`, which follows Section 3 of the paper. `extensions.py` has the statistics of
Section 6. `combined.py`, `corrected_rss.py` and `modules/` are our own additions. `search.py` and
`variance.py` choose among all of these according to the user's options.
"""
