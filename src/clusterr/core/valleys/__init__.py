"""Counting the clusters that valleys of the density separate. docs/valleys.md has the argument.

`count` runs the steps below, in this order.

`ties`, `projection`  spread repeated values, set outliers aside and take principal components.
`starts`, `search`    cut the rows up by k-means, and merge clusters that have no valley.
`discriminants`       assigns rows to clusters, and finds the region between two clusters.
`direction`           scores the rows of that region by cross-fitting.
`windows`             tests those scores for a valley.
`placebo`             tests whether a valley is only the bend of a continuum, on a `graph`.
`continua`            merges the clusters for which it is.
`solution`            gathers the evidence for the final clusters.
`classifier`          labels all rows.

`rare` then looks for clusters that the search's sample missed. `check` takes the place of `count`
for clusters that are `given`.
"""
