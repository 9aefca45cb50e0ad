"""Check the library's error guarantees by simulation, and tabulate the error rates.

The table has one row per guarantee, defined in `claims.py`. It has one column per kind of data,
such as data with batch effects, defined in `options.py`. The distributions to sample from are in
`populations.py`, and `table.py` runs the simulations.
"""
