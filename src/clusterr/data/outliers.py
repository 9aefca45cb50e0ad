"""The thresholds that decide whether a row or a value counts as an outlier."""

# This factor sets how far from the other rows an outlier must be. Let r be the radius around a
# typical row that contains 5% of the data (MAX_OUTLIER_SHARE). A row is isolated if too few rows to
# form a cluster lie within OUTLIER_FACTOR × r of it. With many columns, this limit is far beyond
# the spread of a normally distributed cluster.
#
# An isolated row is an outlier only if its neighbours are isolated too. Removing just some rows of
# a sparse region would create false gaps in the density.
OUTLIER_FACTOR = 3.0
# The largest fraction of the rows that may be set aside as outliers. More isolated rows than this
# would form a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
# To save time, the data's typical values and distances are estimated from this many rows.
PROBES = 200
