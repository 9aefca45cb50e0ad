"""The tuning constants of `Valleys`, grouped by the step that uses them first.

Five more are shared with other methods: MAX_COMPONENTS and ROWS_PER_COMPONENT in
numerics/linalg.py, and OUTLIER_FACTOR, MAX_OUTLIER_SHARE and PROBES in data/outliers.py.
"""

import math

# ---- Significance levels

# One fit computes the clusters for every significance level in this range, which covers the usual
# levels.
MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3
# Many partitions of the rows are tried, and the one that gives the most clusters is chosen.
# Clusters are counted at this fixed significance level, so that the choice does not depend on the
# user's alpha.
USUAL_ALPHA = 0.05
# With at most this many rows or subjects, null="auto" tests each cluster for normality instead of
# unimodality. In such small samples, density valleys often go undetected (see the results table
# `real_data` of the project's workflow).
FEW_UNITS = 250

# ---- Jittering ties and removing outliers

# Jittering spreads tied values into the gaps between a column's distinct values. It avoids any gap
# that is more than this many times as wide as the gaps beside it. The limit is high enough that
# square roots of counts (0, 1, 1.41, ...), whose gaps are quite uneven, are jittered throughout.
MAX_STEP_RATIO = 3.0
# To detect outliers, the local scale of the data is measured by each row's distance to its k-th
# nearest neighbour, where k is at least this value. A smaller k gives a noisier scale, and a larger
# k a less local one. The value was set by hand.
MIN_OUTLIER_NEIGHBOURS = 5

# ---- Dividing the rows into small groups, called micro-clusters

# The fewest rows in a cluster, or in any of the small groups from which clusters are built. With
# fewer rows, no dip in density could be detected between a group and its neighbours.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# A k-means partition is refined by this many rounds of linear discriminant analysis, each of which
# reassigns the rows. With only one round, small clusters often go undetected.
REASSIGNMENTS = 2
# The search for clusters runs k-means for several k. Up to this k, the runs are cheap, so they are
# repeated with the directions of large variance shrunk.
COARSE_PARTITION = 16
# The search for clusters runs k-means for k = 2, 4, 8, ... and merges each run's groups step by
# step. To save time, a run with k above COARSE_PARTITION stops merging at k / FINE_MERGE_FACTOR
# groups. Partitions with fewer groups come from the runs with smaller k.
FINE_MERGE_FACTOR = 4
# For n rows, k-means is run with k = 2, 4, 8, ... up to √(FINEST_PARTITION × n). So the largest k
# is 64 for 1,000 rows, and 128 for 8,000. Finer structure is found later, by searching within each
# cluster.
FINEST_PARTITION = 6
# Cut a distribution in half at its median, and divide the distance between the halves' means by the
# sum of their SDs. These are the results for a normal and for a uniform distribution. In a normal
# sample of m rows, the ratio has a standard error just under 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)
# The SD of a small group is underestimated, so for m rows it is multiplied by 1 + SD_INFLATION / m.
# With a larger value, more small clusters would be missed. With a smaller one, more groups that
# arose by chance would be tested. The value was set by hand.
SD_INFLATION = 2
# Two groups of rows are tested for a dip in density only if their separation score exceeds this
# value. Otherwise they are merged. The score is defined in `standardised_separations`. In 70 real
# data sets, 99.9% of the pairs with a significant dip scored above this value.
MIN_STANDARDISED_SEPARATION = 2.0
# A group of rows is isolated if its score from `standardised_separations` exceeds this value
# against every other group. The search for clusters tries partitions with many isolated groups
# first, since finding a good partition early lets it skip most later tests. The value affects only
# the running time, and was set by hand.
ISOLATED_SEPARATION = 2 * MIN_STANDARDISED_SEPARATION
# When judging whether two groups are separated, identical rows count as at most this many rows. For
# example, a column of proportions of small counts has many ties at 1/2 and 1/3. Even after
# jittering, these ties would otherwise look like clusters.
MAX_COPIES = 2
# A ridge is added to a scatter matrix before it is inverted. The ridge is at least this fraction of
# the median eigenvalue. Without it, a direction whose variance is only rounding error could
# dominate the linear discriminant.
MIN_SHRINKAGE = 0.02

# ---- Choosing the pairs of small groups to test for a dip in density

# Clusters are built from small k-means groups. A dip in density is sought between each group and
# this many of its nearest groups. If dips separate it from these, they also separate it from the
# more distant ones.
NEIGHBOURS = 3
# A centre C counts as lying between centres A and B if the squared distances CA and CB are both
# below this fraction of the squared distance AB. With a fraction of 1, noise would decide the
# outcome for three equidistant clusters.
BETWEEN_FRACTION = 0.75

# ---- Testing for a density valley between two clusters

# To test for a dip in density between two clusters, the rows are projected on a line. Each of FOLDS
# folds is projected on a line that was estimated from the other folds. The projections are averaged
# over REPEATS random divisions into folds, which makes the dip sharper.
FOLDS, REPEATS = 5, 4
# The test for a dip in density between two clusters fits a mixture of two normals. Its starting
# values come from only this many principal components. With many components, even pure noise could
# be split at an empty gap.
INITIAL_AXES = 3
# The number of EM steps for the mixture of two normals that estimates the direction between two
# clusters. The direction has mostly converged by then.
DIRECTION_EM_STEPS = 4
# At most this many rows of each cluster are used to estimate the direction that separates two
# clusters. That is enough in 30 dimensions.
TRAINING_ROWS = 250
# Before two groups are tested for a dip in density, both are subsampled until the smaller has at
# most this many rows. More would cost time, and would only detect dips too shallow to matter.
MAX_SIDE_ROWS = 4000
# The test for a dip in density counts the rows in three intervals: one on each peak, and one in the
# dip. This fraction sets their widths. If the dip is z SDs from the shorter peak, each peak's
# interval extends WINDOW_FRACTION × z SDs to either side. A value just under 1/2 leaves out the
# slopes, where the densities are alike. See `_window_extents` for the dip's interval.
WINDOW_FRACTION = 0.4
# The density of a peak is estimated from the rows within at most this many SDs of it. A wider
# interval would hold more rows, but its lower mean density would make a dip harder to detect.
MAX_HALF_WIDTH = 1.2
# The density between two peaks is estimated from the rows in an interval. That interval begins at
# most this many SDs from the shorter peak, since a normal cluster has almost no rows farther out.
MAX_CLEARANCE = 3.0
# A dip between two density peaks counts as clear only if its density is at most this fraction of
# the lower peak's. In large samples, a shallower dip can be significant merely because counts are
# discrete, or because the density along a trajectory is uneven.
MAX_CLEAR_RATIO = 0.5

# ---- Joining small groups of rows into clusters

# When m k-means groups are merged into k clusters, the p-value for each dip in density is
# multiplied by (m / k) ** SEARCH_CORRECTION_POWER. This corrects for selection: more groups offer
# more places for a chance dip, and many partitions are tried. With an exponent of 2, a unimodal
# density with a flat shoulder was split in 6% of samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3

# ---- Merging clusters that are pieces of one continuum, such as a trajectory

# Two clusters may be pieces of one curve. That is checked only if the distance between their means,
# divided by the sum of their SDs, is not significantly above this value. Skipping the other pairs
# saves most of the time. On simulated arcs, over 95% of adjacent pieces are below this value
# (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# A safety margin, in standard errors, for two shortcuts. A Monte Carlo test stops early if its
# p-value is this far above the significance level. The check for whether two clusters lie on one
# curve is skipped if their separation is this far above MAX_CONTINUUM_SEPARATION.
MARGIN_IN_STANDARD_ERRORS = 3
# Two clusters are merged as pieces of one curve only if their rows are spread more evenly along it
# than normal clusters would be. This is the critical z-score for that test, one-sided at 0.05.
FLATNESS_Z = 1.645
# A cluster needs at least this many rows to be merged with another as part of one curve. A smaller
# sample could not show that its rows are spread evenly along the curve, and not normally.
MIN_CONTROL_SIZE = 10
# The most neighbours per row in the graph that is used to detect continua. This gives enough edges
# for stable edge counts, but too few for edges to jump across empty space.
MAX_GRAPH_NEIGHBOURS = 20
# Whether two clusters lie on one curve is judged on their nearest-neighbour graph. If the smaller
# cluster has m rows, each row gets at most about m / NEIGHBOURS_DIVISOR neighbours. The edges
# between the clusters are compared with those across each one's middle, so no edge should be long
# enough to count as both.
NEIGHBOURS_DIVISOR = 3
# When two clusters are tested for being one continuum, the larger is trimmed to its rows nearest
# the smaller. It keeps at most this many times as many rows as the smaller. More rows would give a
# more precise test, but would lie farther from the boundary. The value was set by hand.
MAX_SIZE_RATIO = 2
# To rank one cluster's rows by their distance from another cluster, the 0/1 cluster labels are
# averaged over nearest neighbours this many times. The nearer rows then have more mixed labels.
# This many rounds reach the far end of a cluster of TRAINING_ROWS rows.
DIFFUSION_STEPS = 30
# Two clusters are merged as pieces of one curve only if enough nearest-neighbour edges join them.
# For comparison, each cluster is cut in half, and the edges between its halves are counted. The
# edges between the clusters must exceed this fraction of the smaller count. On simulated arcs, over
# 95% of adjacent pieces pass (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# A quick, rough count of nearest-neighbour edges rules out pairs of clusters that do not touch. It
# uses this more lenient version of the limit MIN_EDGE_RATIO, to allow for its errors.
MIN_QUICK_EDGE_RATIO = MIN_EDGE_RATIO / 2
# The number of neighbours per row in the graphs that find a cluster's connected components and
# order its rows. Fewer would break a curve into fragments, and more would link adjacent curves. The
# value was set by hand.
CONNECTING_NEIGHBOURS = 10
# At most this many rows of a cluster are used to find the connected components of its
# nearest-neighbour graph. More would reveal narrower gaps, but the time is quadratic in the rows.
# The value was set by hand.
CONNECTIVITY_ROWS = 500
# A cluster's nearest-neighbour graph can reveal disconnected parts, such as the arms of a spiral.
# They are not sought in a cluster of at most this many rows, where even distant rows are
# neighbours.
MAX_UNDIVIDED_ROWS = 4 * CONNECTING_NEIGHBOURS
# In a mutual nearest-neighbour graph, this many rows or fewer can be cut off from the rest by
# chance. A connected component that small is joined to the nearest larger one.
MAX_CHANCE_COMPONENT = 1.5 * CONNECTING_NEIGHBOURS
# Two clusters that wind around each other, such as spirals, are tested for a dip in density only
# where they come closest. Up to CONTACT_ROWS rows of each are sampled, and the closest
# 1 / CONTACT_DIVISOR of them are used. So short a stretch is nearly straight, but has enough rows
# for a test.
CONTACT_ROWS, CONTACT_DIVISOR = 4 * TRAINING_ROWS, 5
# The order of the rows along a continuum is computed on at most this many rows. More would give a
# finer order, but shortest paths are needed between all pairs of rows. The value was set by hand.
ORDERING_ROWS = 1000
# The threshold for telling a ring from an open curve. Take each row's graph distance to its
# farthest row, and divide the least of these by the greatest. The ratio is about 1 on a ring, and
# 1/2 on an open curve.
CYCLE_RATIO = 0.75
# To tell a ring from an open curve, each row's graph distance to its farthest row is computed. On a
# ring, these distances are all about equal. Their spread is judged by these two quantiles and not
# by the extremes, so that stray rows inside a ring are ignored.
ECCENTRICITY_QUANTILES = (0.05, 0.95)

# ---- Large data and rare clusters

# For large data, the clusters are found in a random sample of this many rows. A cluster of 1% still
# has 80 rows in the sample, and clustering it takes about a second.
SEARCH_ROWS = 8000
# Large data are clustered on a subsample. If it turns out to have fewer than this many rows per
# cluster found, the clustering is repeated on a larger subsample.
SEARCH_ROWS_PER_CLUSTER = 100
# When the clustering is repeated on a larger subsample, the size grows by this factor. All earlier
# runs together then take at most a third as long as the final one.
SAMPLE_GROWTH = 4
# To find rare clusters, k-means is run on the MISFITS rows that lie farthest from their cluster
# centres. This gives groups of a little over 100 rows, which is about enough to tell a real cluster
# from rows that are far out by chance.
MISFITS = 2000
# Bin edges for a quick check that a small group of rows is more than the tail of a large cluster.
# The rows are projected on a line, with the cluster's centre at 0 and the group at 1. The group
# passes if the last bin holds more rows than the first, which a falling tail would not.
RARE_SCREEN_BINS = (0.55, 0.75, 0.9, 1.1)
# A suspected rare cluster may have rows in several existing clusters. It is tested for a dip in
# density against each one that holds at least this fraction of its rows.
MIN_OWNER_FRACTION = 1 / 8
# A candidate rare cluster may be only the end of a continuum, such as a trajectory. To test this,
# its m rows are pooled with the nearest other rows, to give RARE_CONTROL_FACTOR × m rows in all.
RARE_CONTROL_FACTOR = 3
# A small group that is split off cluster A may really belong to cluster B. It joins B if it is more
# than this many times as far from A's centre as from B's. A lower value would merge real rare
# clusters into B. A higher one would report stray parts of B as new clusters. The value was set by
# hand.
REJOIN_DISTANCE_RATIO = 2

# ---- Checking clusters that the user supplies

# User-supplied clusters are checked on a subsample, which should have SEARCH_ROWS_PER_CLUSTER rows
# from the smallest cluster. The subsample is not enlarged beyond this many values (rows × columns),
# at which size the check takes some seconds.
MAX_CHECKED_VALUES = 10**7
# A user-supplied cluster is matched to the estimated cluster with which it shares the most rows. It
# is also matched to any other that shares at least this fraction of that number. So a few stray
# rows do not create a match.
MIN_OVERLAP_RATIO = 1 / 3

# ---- Splitting clusters that are not normally distributed

# The smallest cluster size under null="normal", chosen to allow for studies in triplicate. The rows
# of smaller groups are treated as outliers.
MIN_COMPONENT_SIZE = 3
# Under null="normal", a fit also records what the number of clusters would be for each alpha in
# this range. Enough null samples are simulated for alpha = 0.05, so some power is lost below that.
NORMAL_LOW_ALPHA, NORMAL_HIGH_ALPHA = 0.01, 0.1
# The test of a cluster's normality uses a random sample of at most this many rows. More would cost
# time, and would turn negligible departures from normality into clusters.
MAX_ROTATED_ROWS = 400
# The test of a cluster's normality divides alpha among three parts, in these proportions. The first
# looks for a mixture of two normals, the second for many clusters (by Ward's method), and the third
# for outliers. The second needs less than the first, since its p-value is tiny whenever it finds
# anything.
TWO_COMPONENTS_WEIGHT, WARD_WEIGHT, OUTLIER_WEIGHT = 0.74, 0.24, 0.02
# A Monte Carlo test simulates enough null samples to expect DRAWS_BELOW_LEVEL of them in the
# rejection region. With fewer, it would lose much power. The total is kept between MIN_DRAWS and
# MAX_DRAWS.
DRAWS_BELOW_LEVEL, MIN_DRAWS, MAX_DRAWS = 5, 1000, 20_000
# Monte Carlo samples are simulated in blocks of this many, which fit into the processor's cache.
DRAWS_PER_BLOCK = 100
# A Monte Carlo test checks whether it can stop early after these multiples of DRAWS_PER_BLOCK
# simulations. More checks could stop it sooner, but each one ranks all the simulations again. The
# values were set by hand.
STOPPING_BLOCKS = (1, 4, 16, 64)
# Projection pursuit looks for two clusters in the first principal component, then in the first 2,
# the first 4, and so on. Skipping the numbers in between costs little power, and keeps the tests
# few.
PURSUIT_DIMENSIONS = (1, 2, 4, 8, 16)
# Projection pursuit needs this many rows for each principal component that it uses. With fewer,
# nearly any split of the rows can look well separated.
ROWS_PER_DIMENSION = 6
# The number of iterations of projection pursuit. More would not add power, as they would improve
# the splits of the simulated null samples as much as those of the data.
PURSUIT_STEPS = 3
# The scale and location parameters to try when fitting Johnson's (1949) SU distribution. Its other
# parameters have closed-form estimates. A small scale gives a sharp peak with long tails, and a
# large one a nearly normal shape. The locations are quantiles of the sample: 0 gives a log-normal
# shape, and 0.5 a symmetric one.
SU_SCALES, SU_QUANTILES = (0.1, 0.3, 0.8, 2.0), (0.0, 0.2, 0.5)
# Johnson's SB distribution has a bounded support. To fit it, each bound is tried at these
# distances, in SDs, beyond the smallest or the largest observation.
SB_MARGINS = (0.03, 0.1, 0.3, 1.0)
# Some fitted densities, such as the uniform, end at the smallest or the largest observation. Each
# such end point is an estimated parameter, so this much is subtracted from the log-likelihood, as
# in AIC.
EDGE_PENALTY = 1.0
# The ratio of two successive merge heights in Ward's dendrogram is evidence of clusters only above
# this value. In high dimensions, one heavy-tailed cluster gives ratios up to this value, while one
# normal cluster gives 1.1.
MIN_HEIGHT_RATIO = 1.7
# Two clusters from Ward's method count as distinct only if the distance between their means exceeds
# this multiple of the sum of their SDs. For equal SDs, that is four SDs. The tail of a log-normal
# sample is usually closer than this to the rest.
MIN_WARD_SEPARATION = 2.0
# A partition from Ward's method is not taken as evidence of clusters if more than this fraction of
# the rows lie in tiny groups, of fewer than MIN_COMPONENT_SIZE rows.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean leverage by this much. In a distant
# group of m rows, the excess is at most 1 / m. The value lies between 1/3 and 1/2, so a distant
# pair counts as outliers, but a distant triple can be a cluster.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster is not split if a uniform-like density fits it much better than a mixture of two
# normals. The log-likelihoods must differ by more than this, which Kass and Raftery (1995) call
# strong evidence.
STRONG_EVIDENCE = 3.0
# The number of stochastic EM steps that impute missing values before a test of normality. With half
# of the values missing, the initial values are forgotten after about this many steps.
IMPUTATION_STEPS = 10

# ---- Confirmation on new rows

# `confirm` retests the clusters on new data. If these come from a new batch, one in this many rows
# (or subjects) is used only to estimate the batch effect. Using fewer would make that estimate too
# imprecise in small samples. Using more would leave too few rows to retest the clusters.
UNITS_PER_HELD_OUT = 4
# When `confirm` meets a new batch, it uses at most this many rows or subjects to estimate the batch
# effect. The standard error is then 0.07 times the SD within a cluster.
MAX_HELD_OUT = 200
# Missing values in new data are imputed in blocks of at most this many rows, to bound the memory.
IMPUTED_AT_ONCE = 5000
# `confirm` cannot test a split if one side gets almost no new rows. It reports "not confirmed" if
# at least ENOUGH_EXPECTED rows were expected on that side, since chance then explains the shortage
# in only about 1% of samples. Otherwise it reports "not tested".
ENOUGH_EXPECTED = 8
# To recognise its training rows later, a fit stores their projections on this many fixed random
# directions. In this many dimensions, a rounded copy of a row is still far nearer to its original
# than to any other row.
SKETCH_SIZE = 6
# `confirm` refuses new rows that are approximate copies of the training rows. This is the
# significance level of the two tests that detect such copies.
FALSE_REFUSAL = 1e-6
# `confirm` refuses new rows that are copies of the training rows with the same row names. It
# compares two mean squared distances from the new rows: to the training rows of the same name, and
# to others in the same cluster and batch. A ratio below this value suggests copies. Independent
# rows give about 1.
MAX_NAMESAKE_RATIO = 0.25
# `confirm` suspects copying if new rows resemble the training rows with the same row names. That
# can also happen if both files repeat a layout, such as the wells of a plate. Layouts that repeat
# within this many rows are recognised, and cause no false alarm.
LONGEST_PATTERN = 24
# A new row looks like a copy of its nearest training row if it is less than this fraction as far
# from that row as from the second nearest. By chance, that happens with probability NEAR_COPY ** d
# in d dimensions.
NEAR_COPY = 0.2
# `confirm` refuses new data if more rows match training rows than chance can explain. The chance of
# a match is taken as CHANCE_FACTOR times the rate among the training rows themselves. It is capped
# at MAX_CHANCE. For approximate matches, the cap is raised by half the fraction of training rows
# that are duplicates.
CHANCE_FACTOR, MAX_CHANCE = 10, 0.5
# `confirm` checks that the new rows are not approximate copies of training rows. To save time, it
# decides this from a subsample of this many rows of each kind.
NEAR_COPY_ROWS = 2000
# Some methods need the training data to be passed again, and check them against stored hashes of
# the rows. At least this fraction of the rows must match. The rest may differ, since saving to a
# file can change the last digits of a few rows.
MIN_MATCHING_FRACTION = 0.5

# ---- Further splits, membership probabilities and stability

# A fit stores this many principal components of each cluster, so that `cut` can subdivide the
# clusters later. This many are enough to find the splits that k-means would make next. Storing them
# at most doubles the memory that the fit needs for each row.
CUT_COMPONENTS = 10
# When `cut` subdivides a cluster, CUT_AXES_ROWS rows suffice to estimate its principal components,
# and CUT_MIXTURE_ROWS suffice to estimate the covariances of its two parts.
CUT_AXES_ROWS, CUT_MIXTURE_ROWS = 500, 4000
# The number of EM steps that refine a 2-means split of a cluster. Few rows change sides after that.
CUT_EM_STEPS = 10
# The number of EM steps that estimate each cluster's spread, for the membership probabilities.
# Unlike hard labels, EM counts the tail that reaches into another cluster. For clusters three SDs
# apart, the log odds have converged after this many steps.
CALIBRATION_EM_STEPS = 6
# The default fraction of the rows in a subsample for `stability`, as in ConsensusClusterPlus.
SUBSAMPLE_FRACTION = 0.8
# A cluster is dissolved in a subsample if its Jaccard index is at most the first value, and
# recovered if it is above the second. These are the bounds of Hennig (2007), as in the package fpc.
DISSOLVED, RECOVERED = 0.5, 0.75
# The consensus matrix has about this many rows at most. It takes 8 MB, and a heat map cannot show
# more.
CONSENSUS_ROWS = 1000
# For large data, the consensus matrix covers only a subsample. That includes at least this many
# rows of each cluster, so that rare clusters are visible.
CONSENSUS_ROWS_PER_CLUSTER = 10
# A column counts as discrete if more than this fraction of its values are ties. Fewer ties are
# chance coincidences of rounded numbers.
MAX_TIED_FRACTION = 0.1

# ---- Warnings

# A warning is given if only one cluster is found and the data have fewer rows than this. With so
# few rows, a dip in density between clusters is seldom significant.
FEW_ROWS_FOR_A_VALLEY = 20
# A message names at most this many pairs of clusters, so that it stays short.
MAX_NAMED_PAIRS = 8
# A warning is given if the agreement between the user's labels and the estimated clusters is below
# this value. Agreement is mutual information divided by the smaller entropy, from 0 (independent)
# to 1 (nested). Two equal clusters with a sixth of their rows mislabelled give this value.
MIN_SHARED_INFORMATION = 0.35
# The number of rows that are examined for replicates that the user did not declare. The estimated
# fraction of replicated rows then has a standard error of at most about 0.06.
REPLICATE_PROBES = 60
# A warning is given if the rows come in small sets of near neighbours, which may be replicates.
# Such a set has at most this many rows. A larger one can be significantly separated from the rest,
# and so counts as a cluster.
MAX_REPLICATES = 8
# The check for undeclared replicates examines each row's distances to this many neighbours. It uses
# the farther ones to estimate the dimension of the data. More would make that estimate more precise
# but less local. The value was set by hand.
REPLICATE_NEIGHBOURS = 3 * MAX_REPLICATES
# A set of m very similar rows is suspected of being replicates only if the data have at least
# MIN_REPLICATE_SETS × m rows. In smaller data, it may simply be one of a few clusters.
MIN_REPLICATE_SETS = 5
# Replicates are detected by a jump in the sorted distances from a row to its neighbours. The
# distance must grow by at least the factor MIN_JUMP. The jump must also be significant at the level
# JUMP_LEVEL, with no correction for multiple tests.
MIN_JUMP, JUMP_LEVEL = 1.5, 0.001
# The warning about undeclared replicates is given only if at least this fraction of the rows lie in
# small, tight groups.
MIN_REPLICATED_FRACTION = 1 / 3
# Missing values are imputed from similar rows, which can make a row look like their replicate. So
# the check for accidental replicates skips a row if at least this fraction of its values were
# imputed. A lower value would leave fewer rows to check. The value was set by hand.
MAX_IMPUTED_FRACTION = 1 / 3
# A batch effect must move a batch by about this many standard deviations before it can create a
# density valley.
MIN_SHIFT = 3
# To judge the size of a batch effect, the within-cluster covariance is estimated on at most this
# many rows. More would be more precise but slower. The value was set by hand.
RESIDUAL_ROWS = 2000
# A warning is given if at least MANY_SMALL_BATCHES batches have fewer than SMALL_BATCH rows each.
# In simulations, correcting batches of up to six rows made false clusters, but correcting batches
# of ten did not. Several batches must be badly corrected before a false valley appears.
SMALL_BATCH, MANY_SMALL_BATCHES = 10, 10
# A value is suspected of being a missing-value code, such as -99, if it is more than this many
# times as frequent as the next smaller and next larger values in its column. Note that genuine
# zeros in sparse counts also meet this rule.
SPIKE_RATIO = 3
# A missing-value code, such as -99, may be what separates two clusters. A value in a column is
# examined for this if its relative frequencies in the two clusters differ by more than this much.
MIN_FREQUENCY_DIFFERENCE = 0.4
# Missing-value codes, such as -99, in several columns may together separate two clusters. A column
# is counted among these only if its code is more than this many times as frequent in one cluster as
# in the other. A lower limit would count more columns by chance. The value was set by hand.
MIN_FREQUENCY_RATIO = 2
# Two binary columns that are never both 1 may be a one-hot coding, or may just be rarely 1. They
# are taken for a one-hot coding only if independence would predict more than this many rows with
# both. The value was set by hand.
MIN_EXPECTED_OVERLAP = 8
# To see whether two clusters exist only because of codes such as -99, their rows are split again
# without the columns that have those codes. The clusters count as found again only if the new split
# agrees with them by more than this. Agreement is Youden's J: 0 for an unrelated split, and 1 for
# the same split. The value was set by hand.
MIN_SIDE_AGREEMENT = 0.5
# A warning that a missing-value code, such as -99, created a cluster requires at least this
# fraction of the cluster's rows to contain one. With fewer, the other rows would form the cluster
# anyway.
MIN_CODED_FRACTION = 0.75
# A repeated extreme value may be a missing-value code, such as -99. To judge this, it is compared
# with the range of the column's other values, of which there must be at least this many. The range
# of fewer values is often small by chance.
MIN_OTHER_VALUES = 10
# Many identical rows may be true duplicates, or may be filled with a missing-value code such as
# -99. A code would also appear in scattered cells of other rows. So they are taken for duplicates
# if less than this fraction of all rows match them in some columns but not all. The limit is above
# 0 because rounded values can match by chance.
SHARED_BY_CHANCE = 0.1
