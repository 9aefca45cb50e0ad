"""The table of guarantees: the simulated error rate of each error guarantee under each option.

`populations` defines the distributions to sample from, `options` the table's columns, and `claims`
its rows. `table` simulates the cells and arranges them.
"""
