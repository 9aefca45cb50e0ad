"""The thresholds that decide whether a row or a value counts as an outlier."""

# Take the radius within which a typical row has the fraction MAX_OUTLIER_SHARE of all rows. A row
# is an outlier if OUTLIER_FACTOR times that radius around it holds too few rows for a cluster, and
# the same is true of the rows near it. Without the second condition, removing the most isolated
# rows of a sparse region would create valleys of the density.
OUTLIER_FACTOR = 3.0  # with many columns, no row of a normal cluster is nearly so isolated
# This is also the largest fraction of rows that is set aside as outliers, since more of them would
# be a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
PROBES = 200  # the number of rows to sample where only a median over all rows is needed
