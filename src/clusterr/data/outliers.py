"""The thresholds that decide whether a row or a value counts as an outlier."""

# A row is isolated if a ball around it holds too few rows to form a cluster. The ball's radius is
# OUTLIER_FACTOR times a reference radius. Around a typical row, a ball of the reference radius
# holds the fraction MAX_OUTLIER_SHARE of the data. With many columns, no row of a normal cluster
# comes close to being isolated.
#
# An isolated row is an outlier only if its neighbours are isolated too. Removing just some rows of
# a sparse region would create false gaps in the density.
OUTLIER_FACTOR = 3.0
# The largest fraction of the rows that may be set aside as outliers. More isolated rows than this
# would form a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
PROBES = 200  # to save time, medians over the rows are estimated from this many rows
