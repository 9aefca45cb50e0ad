"""The k-means algorithm of Hartigan and Wong (1979), Applied Statistics 28, algorithm AS 136.

Each row has its cluster and a runner-up. An optimal-transfer pass offers each row to the clusters
of the live set, which are those that changed since the row was last seen. Quick-transfer passes
then swap rows with their runners-up only, until none moves. The two stages alternate.

A decision that rounding could sway is made in the order of operations of R's `kmeans`, and without
fused multiplication, so that even ties fall as they do there. All others are made by `screen`, or
with vectors.
"""
