"""The thresholds that decide whether a row or a value counts as an outlier."""

# Let r be the radius of a ball that, around a typical row, holds the fraction MAX_OUTLIER_SHARE of
# all rows. A row is isolated if a ball of radius OUTLIER_FACTOR × r around it holds too few rows
# for a cluster. It is an outlier only if the rows near it are isolated too. Otherwise, removing the
# most isolated rows of a sparse region would create valleys of the density.
OUTLIER_FACTOR = 3.0  # with many columns, no row of a normal cluster is nearly so isolated
# The largest fraction of the rows that may be set aside as outliers. More isolated rows than this
# would form a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
PROBES = 200  # the sample size for estimating a median over the rows, which saves reading them all
