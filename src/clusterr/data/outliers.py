"""The thresholds that decide whether a row or a value counts as an outlier."""

# This factor sets how far from the other rows an outlier must be. Let r be the distance within
# which a typical row finds the fraction MAX_OUTLIER_SHARE of the data. A row is isolated if the
# rows within OUTLIER_FACTOR × r of it are too few to form a cluster. With many columns, no row of a
# normally distributed cluster comes close to being isolated.
#
# An isolated row is an outlier only if its neighbours are isolated too. Removing just some rows of
# a sparse region would create false gaps in the density.
OUTLIER_FACTOR = 3.0
# The largest fraction of the rows that may be set aside as outliers. More isolated rows than this
# would form a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
PROBES = 200  # to save time, medians over the rows are estimated from this many rows
