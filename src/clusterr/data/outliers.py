"""The limits by which a row or a value counts as an outlier."""

# An outlier has too few rows for a cluster within OUTLIER_FACTOR times the distance at which a
# typical row has MAX_OUTLIER_SHARE of all rows. That goes for the rows near it too: taking the
# loneliest rows out of a thin stretch would leave valleys behind.
OUTLIER_FACTOR = 3.0  # in many columns, no row of a normal cluster comes near this
MAX_OUTLIER_SHARE = 0.05  # also the most that are set aside, since more are a diffuse cluster
PROBES = 200  # rows that stand for all where only a median is needed
