"""The thresholds that decide whether a row or a value counts as an outlier."""

# A row is an outlier if it has almost no neighbours within OUTLIER_FACTOR × r. Here r is the median
# distance from a row within which 5% of the data lie. With many columns, this limit is far beyond
# the spread of a normally distributed cluster.
#
# In a sparse region, r is measured on the nearby rows, and so is larger. Otherwise some of the
# region's rows would be removed, which would create false gaps in the density.
OUTLIER_FACTOR = 3.0
# The largest fraction of the rows that may be set aside as outliers. More isolated rows than this
# would form a diffuse cluster.
MAX_OUTLIER_SHARE = 0.05
# To save time, the data's typical values and distances are estimated from this many rows.
PROBES = 200
