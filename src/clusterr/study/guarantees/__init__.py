"""The table of guarantees: the error rate of every printed claim under every option.

`populations` has the distributions that samples are drawn from, `options` has the table's columns,
`claims` has its rows, and `table` simulates one cell and lays out all of them.
"""
