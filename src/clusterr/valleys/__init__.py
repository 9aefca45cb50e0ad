"""Counting the clusters that valleys of the density separate. docs/valleys.md has the argument.

`pipeline` runs the stages in order. These modules hold their parts.

`ties`, `projection`  spread repeated values, set outliers aside and take principal components.
`starts`, `search`    cut the rows into pieces by k-means, and join those that have no valley.
`pair_test`           tests two neighbours: it takes the region between their `discriminants`,
                      scores it along a cross-fitted `direction`, and compares three `windows`.
`continua`            merges clusters whose valley is only a bend, by `placebo` cuts on a `graph`.
`subclusters`         runs all that on the rows, and again on each cluster.
`solution`, `count`   gather the evidence of a `sampling`, and label all rows with a `classifier`.
`frozen`              applies a valley's test to new rows.
`rare`                looks for clusters that the search's sample missed.
`check`               merges clusters that were given.
"""
