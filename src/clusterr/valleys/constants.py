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
# With at most this many rows or subjects, null="auto" also splits clusters that are not normal. In
# such small samples, looking only for dips in density misses many clusters (see the comparison on
# real data in docs/extended-study.md).
FEW_UNITS = 250

# ---- Combining several runs

# With n_runs="auto", the method is run until the median number of clusters leads by DECISIVE_LEAD
# runs, and at most MAX_RUNS times. So it takes three runs if they all agree.
DECISIVE_LEAD, MAX_RUNS = 3, 9
# Every run's complete result holds a copy of the data. All are kept only if the data have at most
# this many values, which take 16 MB.
MAX_KEPT_VALUES = 2 * 10**6

# ---- Jittering ties and removing outliers

# Ties are broken by spreading equal values into the gaps between a column's distinct values. A gap
# is left empty if it is over this many times as wide as the gaps beside it. The limit is high
# enough to fill even the uneven gaps between square roots of counts (0, 1, 1.41, ...). It is not a
# whole number, since rounding error would then decide the case of a column like 0, 1, 4.
MAX_STEP_RATIO = 3.01
# Two values of a column count as tied if they differ by less than this fraction of their size. That
# covers the rounding error of double precision, also after a few thousand operations.
TIE_TOLERANCE = 1e-11

# ---- Dividing the rows into small groups, called micro-clusters

# The fewest rows in a cluster, or in any of the small groups from which clusters are built. With
# fewer rows, no dip in density could be detected between a group and its neighbours.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# A k-means partition is refined by this many rounds of linear discriminant analysis, each of which
# reassigns the rows. With only one round, small clusters often go undetected.
REASSIGNMENTS = 2
# k-means can be misled by directions of large variance. So for each k up to this value, where it is
# cheap, k-means is run a second time on data in which those directions are scaled down.
COARSE_PARTITION = 16
# After k-means has made k groups, they are merged step by step to give coarser partitions. For
# large k, the merging stops once their number has fallen by this factor. That saves time, and runs
# with a smaller k supply the coarser partitions.
FINE_MERGE_FACTOR = 4
# For n rows, k-means is run with k = 2, 4, 8, ... up to √(FINEST_PARTITION × n). So the largest k
# is 64 for 1,000 rows, and 128 for 8,000. Finer structure is found later, by searching within each
# cluster.
FINEST_PARTITION = 6
# Cut a distribution in half at its median, and divide the distance between the halves' means by the
# sum of their SDs. These are the results for a normal and for a uniform distribution. In a normal
# sample of m rows, the ratio has a standard error just under 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)
# Two groups of rows are tested for a dip in density only if their separation score exceeds this
# value. Otherwise they are merged. The score is defined in `standardised_separations`. In 70 real
# data sets, 99.9% of the pairs with a significant dip scored above this value.
MIN_STANDARDISED_SEPARATION = 2.0
# Identical rows can look like a tight cluster. For example, proportions of small counts are often
# exactly 1/2 or 1/3. So when the separation of two groups is scored, each set of identical rows
# adds at most this much to its group's size.
MAX_COPIES = 2
# A ridge is added to a scatter matrix before it is inverted. The ridge is at least this fraction of
# the median eigenvalue. Without it, a direction whose variance is only rounding error could
# dominate the linear discriminant.
MIN_SHRINKAGE = 0.02

# ---- Choosing which pairs of k-means groups to test for a dip in density

# Clusters are built from small k-means groups. Each group is tested for a dip in density against
# this many of its nearest groups. A group that is separated from its neighbours is also separated
# from more distant groups.
NEIGHBOURS = 3
# A centre C counts as lying between centres A and B if the squared distances CA and CB are both
# below this fraction of the squared distance AB. With a fraction of 1, noise would decide the
# outcome for three equidistant clusters.
BETWEEN_FRACTION = 0.75
# The rows that are used to test two groups are fenced off from each other group by a hyperplane. It
# stands this fraction of the way from the pair to that group's centre. At 1/2, the tails of large
# neighbours leak into the dip, which hid the smallest of the paper's unbalanced clusters in a
# further 6% of samples. At 1/3, too many of the pair's own rows are cut off.
WALL_POSITION = 0.45

# ---- Testing for a density valley between two clusters

# To test for a dip in density between two clusters, each row is projected on a line that was
# estimated without it. With more rows than this, they are left out in this many folds, to save
# time. Few folds make p-values noisy: with 5 folds, averaged over 4 random splits, two seeds gave
# the same K in 77% of pairs of runs on real data, and with 100 folds in 91%.
MAX_FOLDS = 100
# The test for a dip in density between two clusters fits a mixture of two normals. Its starting
# values come from only this many principal components. With many components, even pure noise could
# be split at an empty gap.
INITIAL_AXES = 3
# The number of EM steps for the mixture of two normals that estimates the direction between two
# clusters. The direction has mostly converged by then.
DIRECTION_EM_STEPS = 2
# At most this many rows of each cluster are used to estimate the direction that separates two
# clusters. That is enough in 30 dimensions.
TRAINING_ROWS = 250
# The test for a dip in density counts the rows in three intervals: one on each peak, and one in the
# dip. The interval on the lower peak reaches this fraction of the way to the dip. A value just
# under 1/2 keeps the intervals apart, so that their densities differ clearly. `_window_extents`
# derives the other two intervals.
WINDOW_FRACTION = 0.4
# The intervals of that test are sized as if the dip were at most this many SDs from the lower peak.
# The interval on a distant peak then does not grow into its sparse tails, and the interval in the
# dip covers nearly all of the empty space.
MAX_DIP_DISTANCE = 3.0
# The ends of the intervals are blurred by this many SDs of the narrower cluster. Without blurring,
# a p-value jumps whenever a row crosses an end. More blurring fills the dip, and costs power.
SMOOTHING = 0.2
# A test of two groups that hold the fraction f of all rows gets the level alpha × f ** this power.
# On flat and shouldered densities, the test's true error rate grows about as its level to the power
# 1.25. So this power makes the error rate proportional to f, and the rates of all clusters add up
# to that of one cluster.
ALLOCATION_POWER = 0.8
# A dip between two density peaks counts as clear only if its density is at most this fraction of
# the lower peak's. In large samples, a shallower dip can be significant merely because counts are
# discrete, or because the density along a trajectory is uneven.
MAX_CLEAR_RATIO = 0.5

# ---- Joining small groups of rows into clusters

# If two clusters consist of m k-means groups, the p-value for the dip in density between them is
# multiplied by (m / 2) ** SEARCH_CORRECTION_POWER. This corrects for selection: more groups offer
# more places for a chance dip, and many partitions are tried. With an exponent of 2, a unimodal
# density with a flat shoulder was split in 6% of samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3
# A dip's density ratio is its density divided by that of the lower peak. If the ratio exceeds this
# value, the dip's p-value is also multiplied by the ratio divided by this value. The search finds
# chance dips on flat densities, and these are shallow: their ratios are mostly 0.4 to 0.7. Without
# this factor, ten peaks with flat shoulders were split in 9% of samples at the level 0.05.
DEEP_RATIO = 1 / 3

# ---- Merging clusters that are pieces of one continuum, such as a trajectory

# Two sets of rows are not pieces of one curve if (distance between their means) / (sum of their SDs
# in that direction) exceeds this limit. On simulated arcs, over 95% of the pairs of adjacent pieces
# are within it (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# Some computations are cut short if a noisy estimate exceeds its limit by this many of its standard
# errors. This applies to Monte Carlo p-values, and to the distance between two clusters that might
# be pieces of one curve.
MARGIN_IN_STANDARD_ERRORS = 3
# The fewest rows in a piece of a curve. With fewer, an even spread along the curve cannot be told
# from a normal distribution, and a piece can be cut off from the nearest-neighbour graph by chance.
MIN_PIECE_SIZE = 15
# The most neighbours per row in the graph that is used to detect continua. This gives enough edges
# for stable edge counts, but too few for edges to jump across empty space.
MAX_GRAPH_NEIGHBOURS = 20
# Whether two clusters lie on one curve is judged on their nearest-neighbour graph. If the smaller
# cluster has m rows, each row gets at most about m / NEIGHBOURS_DIVISOR neighbours. With more, an
# edge could reach past the nearer half of a cluster, and the check compares the halves.
NEIGHBOURS_DIVISOR = 3
# The number of smoothing steps used to measure how far each row is from a neighbouring cluster. The
# two clusters are labelled 0 and 1, and each step averages every row's label over its neighbours.
# The labels of distant rows change least. This is enough steps to cross a few hundred rows.
DIFFUSION_STEPS = 30
# Two clusters are merged as pieces of one curve only if they are well connected in the
# nearest-neighbour graph. This is the lower limit on (edges between the clusters) / (edges between
# the two halves of one cluster), using the cluster with the smaller denominator. On simulated arcs,
# over 95% of adjacent pieces pass (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# A warning is given if two clusters touch and the path through both is bent, as at the fork of a
# trajectory. It is bent if the cosine between its first and last steps is below this value. In
# simulations, the pieces of branching trajectories were below 0.15, and round clusters mostly above
# 0.25.
MAX_BENT_COSINE = 0.25
# The number of neighbours per row in the graphs that trace curved clusters, such as spirals or
# trajectories. Fewer would break a curve into fragments, and more would link adjacent curves. The
# value was set by hand.
CONNECTING_NEIGHBOURS = 10
# At most this many rows of a cluster are used in a nearest-neighbour graph. More would reveal
# narrower gaps, but the time is quadratic in the rows. The value was set by hand.
GRAPH_ROWS = 500
# Two clusters that wind around each other, such as crescents, are tested for a dip in density only
# where they come closest, on 1 / CONTACT_DIVISOR of their rows. So short a stretch is nearly
# straight. With a fifth of the rows, the bend of a crescent often hid the dip.
CONTACT_DIVISOR = 8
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
# Rare clusters are sought among this many rows: those farthest from their cluster centres. k-means
# divides them into 16 groups of about 125 rows. That is about enough to tell a real cluster from
# rows that are far out by chance.
MISFITS = 2000
# A suspected rare cluster may have rows in several existing clusters. It is tested for a dip in
# density against each one that holds at least this fraction of its rows.
MIN_OWNER_FRACTION = 1 / 8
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
# A user-supplied cluster is matched to each estimated cluster that it overlaps substantially. The
# overlap, in rows, must be at least this fraction of its largest overlap with any estimated
# cluster. So a few stray rows do not create a match.
MIN_OVERLAP_RATIO = 1 / 3

# ---- Splitting clusters that are not normally distributed

# The smallest cluster size when clusters are assumed to be normal. It lets a condition that was
# measured in triplicate form a cluster. The rows of smaller groups are treated as outliers.
MIN_COMPONENT_SIZE = 3
# When clusters are assumed to be normal, a fit also records the number of clusters for each alpha
# in this range. The number of Monte Carlo samples is chosen for the fit's alpha or 0.05, whichever
# is smaller, so the tests lose some power at levels below that.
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
# Projection pursuit looks for two clusters in the first principal component, then in the first 2,
# the first 4, and so on. Skipping the numbers in between costs little power, and keeps the tests
# few.
PURSUIT_DIMENSIONS = (1, 2, 4, 8, 16)
# The number of iterations of projection pursuit. More would not add power, as they would improve
# the splits of the simulated null samples as much as those of the data.
PURSUIT_STEPS = 3
# The scale and location parameters to try when fitting Johnson's (1949) SU distribution. Its other
# parameters have closed-form estimates. A small scale gives a sharp peak with long tails, and a
# large one a nearly normal shape. The locations are quantiles of the sample: 0 gives a log-normal
# shape, and 0.5 a symmetric one. A grid of three times the size changed no error rate.
SU_SCALES, SU_QUANTILES = (0.2, 1.0), (0.0, 0.5)
# Some fitted densities, such as the uniform, end at the smallest or the largest observation. Each
# such end point is an estimated parameter, so this much is subtracted from the log-likelihood, as
# in AIC.
EDGE_PENALTY = 1.0
# A merge in Ward's dendrogram suggests clusters only if it is more than this many times as high as
# the previous merge. In high dimensions, a single heavy-tailed cluster can reach this ratio. A
# single normal cluster reaches about 1.1.
MIN_HEIGHT_RATIO = 1.7
# Two clusters from Ward's method count as distinct only if the distance between their means exceeds
# this multiple of the sum of their SDs. For equal SDs, that is four SDs. The tail of a log-normal
# sample is usually closer than this to the rest.
MIN_WARD_SEPARATION = 2.0
# A partition from Ward's method is not taken as evidence of clusters if more than this fraction of
# the rows lie in tiny groups, of fewer than MIN_COMPONENT_SIZE rows.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean leverage by this much. The rows of a
# distant pair can exceed it by 1/2, but those of a distant triple only by 1/3. So with this limit,
# a pair counts as outliers, but a triple can be a cluster.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster is not split if a uniform density fits it much better than a mixture of two
# normals. The log-likelihoods must differ by more than this, which Kass and Raftery (1995) call
# strong evidence.
STRONG_EVIDENCE = 3.0
# The number of stochastic EM steps that impute missing values before a test of normality. With half
# of the values missing, the initial values are forgotten after about this many steps.
IMPUTATION_STEPS = 10

# ---- Retesting the fitted clusters on new data

# Clusters can be retested on a new batch of data. The fraction 1 / UNITS_PER_HELD_OUT of its rows
# (or subjects) is then set aside to estimate the batch effect. A smaller fraction would make that
# estimate too imprecise in small samples. A larger one would leave too few rows for the test.
UNITS_PER_HELD_OUT = 4
# When clusters are retested on a new batch of data, at most this many rows or subjects are set
# aside to estimate the batch effect. Its standard error is then 0.07 times the SD within a cluster.
MAX_HELD_OUT = 200
# Aligning a cohort from another platform needs at least this many rows. Each column's scale is then
# known to about a quarter of its size.
MIN_ALIGNMENT_ROWS = 10
# An alignment, and the fitted SDs that it matches, are estimated from at most this many rows. Each
# scale then has a standard error below 2%.
MAX_ALIGNMENT_ROWS = 2000
# An alignment alternates at most this often between labelling rows and fitting the columns. The
# labels usually stop changing within five steps.
ALIGNMENT_STEPS = 20
# An aligned cohort shows two clusters if their means differ by this multiple of the sum of their
# SDs. The two halves of one normal cluster reach 1.32, and those of a uniform one 1.73.
MIN_ALIGNED_SEPARATION = 1.8
# A new row lies outside the fitted data if its squared distance to every centre exceeds both this
# quantile of the fitted rows' and this multiple of their median. The quantile decides in few
# columns. In many columns the distances are nearly equal, and slightly more noise would exceed it.
OUTSIDE_QUANTILE, OUTSIDE_RATIO = 0.99, 2
# Missing values in new data are imputed in blocks of at most this many rows, to bound the memory.
IMPUTED_AT_ONCE = 5000
# When clusters are retested on new data, a cluster may get almost no new rows. If at least this
# many were expected, that counts against the cluster ("not confirmed"), since it happens by chance
# in only about 1% of samples. If fewer were expected, the outcome is "not tested".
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
# New rows are suspected of being copies if each resembles the training row of the same name. A
# periodic layout, such as the wells of a plate, can cause that too. This is the longest period, in
# rows, that is recognised as such and causes no false alarm.
LONGEST_PATTERN = 24
# A new row looks like a copy of its nearest training row if it is less than this fraction as far
# from that row as from the second nearest. By chance, that happens with probability NEAR_COPY ** d
# in d dimensions.
NEAR_COPY = 0.2
# Clusters must be retested on independent data, so new data are refused if too many of their rows
# match training rows. The fraction allowed is CHANCE_FACTOR times the fraction of training rows
# that match each other, but at most MAX_CHANCE. (`near_copies` raises this cap for tied data.)
CHANCE_FACTOR, MAX_CHANCE = 10, 0.5
# `confirm` checks that the new rows are not approximate copies of training rows. To save time, it
# decides this from a subsample of this many rows of each kind.
NEAR_COPY_ROWS = 2000
# Some methods need the training data to be passed again, and check them against stored hashes of
# the rows. At least this fraction of the rows must match. The rest may differ, since saving to a
# file can change the last digits of a few rows.
MIN_MATCHING_FRACTION = 0.5

# ---- Further splits, membership probabilities and stability

# A fit stores this many principal components of each cluster, in case the user later asks for more
# clusters. This is enough to find each cluster's best 2-means split. Storing them at most doubles
# the memory that the fit needs for each row.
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
# A tight set of rows may be replicates of one subject, or a real cluster. It is reported as
# possible replicates only if it holds at most 1 / MIN_REPLICATE_SETS of all rows.
MIN_REPLICATE_SETS = 5
# Replicates are detected by a jump in the sorted distances from a row to its neighbours. The
# distance must grow by at least the factor MIN_JUMP. The jump must also be significant at the level
# JUMP_LEVEL, with no correction for multiple tests.
MIN_JUMP, JUMP_LEVEL = 1.5, 0.001
# The warning about undeclared replicates is given only if at least this fraction of the rows lie in
# small, tight groups.
MIN_REPLICATED_FRACTION = 1 / 3
# A warning is given if rows are so similar that they seem to be replicates. Imputation also makes
# rows similar, so this check skips a row if at least this fraction of its values were imputed. A
# lower value would leave fewer rows to check. The value was set by hand.
MAX_IMPUTED_FRACTION = 1 / 3
# A batch effect must move a batch by about this many standard deviations before it can create a
# density valley.
MIN_SHIFT = 3
# A batch effect is judged large or small relative to the spread within clusters. That spread is
# estimated on at most this many rows. More would be more precise but slower. The value was set by
# hand.
RESIDUAL_ROWS = 2000
# A warning is given if at least MANY_SMALL_BATCHES batches have fewer than SMALL_BATCH rows each.
# In simulations, correcting batches of up to ten rows made false clusters, but correcting batches
# of twenty did not. Several batches must be badly corrected before a false valley appears.
SMALL_BATCH, MANY_SMALL_BATCHES = 20, 10
# A value is suspected of being a missing-value code, such as -99, if it is more than this many
# times as frequent as the next smaller and next larger values in its column. Note that genuine
# zeros in sparse counts also meet this rule.
SPIKE_RATIO = 3
# Two clusters may differ only because one has many missing-value codes, such as -99. A value is
# examined as a possible code if its relative frequency differs between the two clusters by more
# than MIN_FREQUENCY_DIFFERENCE.
MIN_FREQUENCY_DIFFERENCE = 0.4
# A cluster may be an artefact of missing-value codes, such as -99, spread over several columns. A
# column is a suspect only if its code is over this many times as frequent in that cluster as in the
# neighbouring one. A lower limit would give more suspects by chance. The value was set by hand.
MIN_FREQUENCY_RATIO = 2
# Two binary columns that are never both 1 may be a one-hot coding, or may just be rarely 1. They
# are taken for a one-hot coding only if independence would predict more than this many rows with
# both. The value was set by hand.
MIN_EXPECTED_OVERLAP = 8
# To see whether two clusters are artefacts of codes such as -99, their rows are reclustered without
# the affected columns. The clusters are genuine only if the new labels agree with the old. This is
# the lower limit on that agreement, as Youden's J (0 if unrelated, 1 if identical). The value was
# set by hand.
MIN_SIDE_AGREEMENT = 0.5
# A cluster is blamed on a missing-value code, such as -99, only if at least this fraction of its
# rows contain the code. With fewer, the other rows would form the cluster anyway.
MIN_CODED_FRACTION = 0.75
# A repeated extreme value may be a missing-value code, such as -99. To judge this, it is compared
# with the range of the column's other values, of which there must be at least this many. The range
# of fewer values is often small by chance.
MIN_OTHER_VALUES = 10
# Identical rows may be true duplicates, or may be filled with a missing-value code such as -99. A
# code would also appear in single cells of other rows, making them partial matches. True duplicates
# are assumed if less than this fraction of all rows are partial matches. The limit is above 0
# because rounded values can match by chance.
SHARED_BY_CHANCE = 0.1
