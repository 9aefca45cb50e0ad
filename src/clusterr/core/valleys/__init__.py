"""Counting the groups that valleys of the density separate. docs/valleys.md has the argument.

`count` runs it. `space` makes the rows ready, `cells` proposes groups, `search` merges them,
`groups` finds the rows that lie between two, `direction` scores those rows without letting any see
itself, and `windows` tests the scores for a valley.
"""
