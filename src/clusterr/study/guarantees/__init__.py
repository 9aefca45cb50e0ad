"""Check the library's error guarantees by simulation, and tabulate their error rates.

The table has a row for each guarantee (module `claims`). It has a column for each feature of the
data or preprocessing step, such as batches or scaling (module `options`). `populations` defines the
distributions to sample from, and `table` runs the simulations and arranges the results.
"""
