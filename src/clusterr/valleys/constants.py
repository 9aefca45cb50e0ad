"""The tuning constants of `Valleys`, grouped by the step that uses them first.

Five more are shared with other methods: MAX_COMPONENTS and ROWS_PER_COMPONENT in
numerics/linalg.py, and OUTLIER_FACTOR, MAX_OUTLIER_SHARE and PROBES in data/outliers.py.
"""

import math

# ---- Significance levels

# One fit computes the clusters for every significance level in this range, which covers the usual
# levels.
MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3
# Candidate partitions are compared at this fixed significance level, so that the choice among them
# does not depend on the user's alpha.
USUAL_ALPHA = 0.05
# With at most this many rows or subjects, null="auto" tests each cluster for normality instead of
# unimodality. In such small samples, density valleys often go undetected (see the results table
# `real_data` of the project's workflow).
FEW_UNITS = 250

# ---- Jittering ties and removing outliers

# Tied values are jittered so as to fill the gaps between a column's distinct values. A gap stays
# empty if it is more than this many times as wide as the gaps beside it. The limit allows for
# square roots of counts (0, 1, 1.41, ...), the common scale with the most uneven gaps.
MAX_STEP_RATIO = 3.0
# To detect outliers, the local scale of the data is measured by each row's distance to its k-th
# nearest neighbour, where k is at least this value. A smaller k gives a noisier scale, and a larger
# k a less local one. The value was set by hand.
MIN_OUTLIER_NEIGHBOURS = 5

# ---- Dividing the rows into small groups, called micro-clusters

# The rows are first divided into many small groups, each with at least this many rows. A smaller
# group could not show a density valley, so its rows go to other groups.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# After k-means, the rows are reassigned to its groups by linear discriminant analysis this many
# times. With only one round, small clusters are often lost.
REASSIGNMENTS = 2
# The largest k at which a k-means partition counts as coarse. Coarse partitions are cheap, so they
# are computed on two scalings of the data instead of one. Their groups are also merged step by step
# until only two remain.
COARSE_PARTITION = 16
# The groups of a k-means partition are merged step by step, to give further candidate partitions.
# For k above COARSE_PARTITION, the merging stops at k / FINE_MERGE_FACTOR groups. This saves time,
# and the runs with smaller k already cover the smaller numbers of groups.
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
# Two groups of rows that are too close are merged without testing for a dip in density. They are
# too close if the z-score for their separation is at most this multiple of its critical value. In
# 70 real data sets, 99.9% of the pairs with a significant dip were above this limit.
MIN_STANDARDISED_SEPARATION = 2.0
# Partitions with many isolated groups are tested first, to save time. A group is isolated if the
# z-score for its separation from each other group exceeds this multiple of the critical value. The
# value does not affect the result, and was set by hand.
ISOLATED_SEPARATION = 2 * MIN_STANDARDISED_SEPARATION
# When judging whether two groups are separated, identical rows count as at most this many rows.
# Otherwise, ratios of counts would give false clusters at 1/2, 1/3 and so on. Jittering the ties
# does not flatten such peaks.
MAX_COPIES = 2
# A ridge is added to a scatter matrix before it is inverted. The ridge is at least this fraction of
# the median eigenvalue. Without it, a direction whose variance is only rounding error could
# dominate the linear discriminant.
MIN_SHRINKAGE = 0.02

# ---- Choosing which micro-clusters to test against each other

# Each small group of rows is tested for a density valley against this many nearest groups. If
# valleys separate it from these, they also separate it from the more distant ones.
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
# The test for a dip in density between two clusters fits a mixture of two normals. The mixture is
# initialised on only this many principal components. In many dimensions, clustering can find an
# empty gap in pure noise, but in so few it hardly can.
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
# This sets the widths of the intervals in which rows are counted, on two density peaks and in the
# dip between them. A normal curve is fitted to each peak. Suppose that the curves cross z SDs from
# the lower peak. Each peak's interval then extends WINDOW_FRACTION × z SDs to either side. The
# dip's interval extends equally far from the crossing towards the lower peak. A value just under
# 1/2 leaves out the slopes, where the densities are alike.
WINDOW_FRACTION = 0.4
# The largest half-width, in standard deviations, of the window that counts the rows on a density
# peak. A wider window would hold more rows, but its lower mean density would outweigh that gain.
MAX_HALF_WIDTH = 1.2
# To measure the dip in density between two peaks, rows are counted in an interval between them. It
# starts at most this many SDs from the lower peak, since a normal cluster has almost no rows
# farther out.
MAX_CLEARANCE = 3.0
# A dip between two density peaks counts as clear only if its density is at most this fraction of
# the lower peak's. In large samples, a shallower dip can be significant merely because counts are
# discrete, or because the density along a trajectory is uneven.
MAX_CLEAR_RATIO = 0.5

# ---- Joining micro-clusters into clusters

# If m small groups are merged into k clusters, the p-values for density valleys between the
# clusters are multiplied by m / k to this power. This corrects for selection: more groups offer
# more places for a chance valley, and many partitions are tried. The power 2 was too small, as a
# unimodal density with a flat shoulder was split in 6% of samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3

# ---- Merging clusters that are pieces of one continuum, such as a trajectory

# Two clusters are not tested for being one continuum if their separation is clearly above this
# value. Separation is the distance between the means over the sum of the SDs. Skipping such pairs
# saves most of the time. When an arc is cut into pieces, over 95% of adjacent pairs have a smaller
# separation (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# A computation is cut short to save time only if an estimate is beyond its threshold by this many
# standard errors. This applies in two places. A Monte Carlo test stops early if its p-value is
# clearly too large. Two clusters that are clearly far apart are not tested for being pieces of one
# continuum.
MARGIN_IN_STANDARD_ERRORS = 3
# The critical z-score, at the one-sided level 0.05, for testing whether clusters have a flatter
# density than a normal distribution.
FLATNESS_Z = 1.645
# A cluster with fewer rows is never merged into a continuum. Merging requires a density that is
# significantly flatter than normal, and even a uniform sample this small would not show that.
MIN_CONTROL_SIZE = 10
# The most neighbours per row in the graph that is used to detect continua. This gives enough edges
# for stable edge counts, but too few for edges to jump across empty space.
MAX_GRAPH_NEIGHBOURS = 20
# Whether two clusters form one continuum is judged on their nearest-neighbour graph. If the smaller
# cluster has m rows, each row gets at most about m / NEIGHBOURS_DIVISOR neighbours. This keeps
# edges from reaching from the boundary to the middle of that cluster.
NEIGHBOURS_DIVISOR = 3
# When two clusters are tested for being one continuum, the larger is trimmed to its rows nearest
# the smaller. It keeps at most this many times as many rows as the smaller. More rows would give a
# more precise test, but would lie farther from the boundary. The value was set by hand.
MAX_SIZE_RATIO = 2
# To order the rows of two clusters along a path, their 0/1 labels are averaged over nearest
# neighbours this many times. That is enough for the averaging to reach across a cluster of
# TRAINING_ROWS rows.
DIFFUSION_STEPS = 30
# Two clusters are merged as one continuum only if enough nearest-neighbour edges join them. The
# number of these edges must exceed this fraction of the number that join the two halves of one
# cluster. When an arc is cut into pieces, over 95% of adjacent pieces meet this condition
# (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# A quick check of whether two clusters touch counts the nearest-neighbour edges between them. The
# count must exceed this fraction of the edges between the two halves of one cluster. The limit is
# lenient, because the quick check halves the clusters only roughly.
MIN_QUICK_EDGE_RATIO = MIN_EDGE_RATIO / 2
# The number of neighbours per row in the graphs that find a cluster's connected components and
# order its rows. Fewer would break a curve into fragments, and more would link adjacent curves. The
# value was set by hand.
CONNECTING_NEIGHBOURS = 10
# At most this many rows of a cluster are used to find the connected components of its
# nearest-neighbour graph. More would reveal narrower gaps, but the time is quadratic in the rows.
# The value was set by hand.
CONNECTIVITY_ROWS = 500
# A cluster of at most this many rows is not divided into connected components. Its
# nearest-neighbour graph would have edges across any empty space.
MAX_UNDIVIDED_ROWS = 4 * CONNECTING_NEIGHBOURS
# In a mutual nearest-neighbour graph, this many rows or fewer can be cut off from the rest by
# chance. A connected component that small is joined to the nearest larger one.
MAX_CHANCE_COMPONENT = 1.5 * CONNECTING_NEIGHBOURS
# Two interlocked clusters, such as spirals, are tested for a dip in density only where they come
# closest. At most CONTACT_ROWS rows of each are sampled, to save time. The 20% of these that lie
# nearest to the other cluster are kept. That part is nearly straight, and still large enough for a
# test.
CONTACT_ROWS, CONTACT_DIVISOR = 4 * TRAINING_ROWS, 5
# The order of the rows along a continuum is computed on at most this many rows. More would give a
# finer order, but shortest paths are needed between all pairs of rows. The value was set by hand.
ORDERING_ROWS = 1000
# A row's eccentricity is its graph distance to the farthest row. The least eccentricity divided by
# the greatest is 1/2 on a path and about 1 on a cycle. This threshold lies half way between.
CYCLE_RATIO = 0.75
# To tell a ring from an open curve, each row's graph distance to its farthest row is computed. On a
# ring, these distances are all about equal. Their spread is judged by these two quantiles and not
# by the extremes, so that stray rows inside a ring are ignored.
ECCENTRICITY_QUANTILES = (0.05, 0.95)

# ---- Large data and rare clusters

# For large data, the clusters are found in a random sample of this many rows. A cluster of 1% still
# has 80 rows in the sample, and clustering it takes about a second.
SEARCH_ROWS = 8000
# If the sample has fewer rows per cluster than this on average, a larger sample is clustered.
SEARCH_ROWS_PER_CLUSTER = 100
# If a sample proves too small for its number of clusters, the next one is this many times as large.
# The earlier samples together then add at most a third to the time for the last.
SAMPLE_GROWTH = 4
# Rare clusters are sought among this many rows, those farthest from their cluster centres. k-means
# divides them into COARSE_PARTITION candidates, of a little over 100 rows each. From about that
# size, a real cluster stands out among rows that are far out by chance.
MISFITS = 2000
# Bin edges for a quick check that a candidate rare cluster is more than the tail of a large one.
# The rows are projected on a line, with the large cluster's centre at 0 and the candidate at 1. The
# candidate passes if the bin around 1 holds more rows than the first bin.
RARE_SCREEN_BINS = (0.55, 0.75, 0.9, 1.1)
# A candidate rare cluster may straddle the boundary between existing clusters. So it is tested
# against every cluster that holds at least this fraction of the candidate's rows.
MIN_OWNER_FRACTION = 1 / 8
# A candidate rare cluster may be only the end of a continuum, such as a trajectory. To test this,
# its m rows are pooled with the nearest other rows, to give RARE_CONTROL_FACTOR × m rows in all.
RARE_CONTROL_FACTOR = 3
# A small group that is split off cluster A may really belong to cluster B. It joins B if its
# distance to A's centre is more than this many times its distance to B's. With a lower value, real
# rare clusters would be absorbed. With a higher one, B could be counted twice. The value was set by
# hand.
REJOIN_DISTANCE_RATIO = 2

# ---- Checking clusters that the user supplies

# To check user-supplied clusters, the sample is enlarged until it has SEARCH_ROWS_PER_CLUSTER rows
# of the smallest one. It is not enlarged beyond this many values (rows × columns), at which size
# the check takes some seconds.
MAX_CHECKED_VALUES = 10**7
# A user's cluster is matched to each estimated cluster with which it shares enough rows. Enough
# means at least this fraction of its largest overlap with any estimated cluster. A few stray rows
# are then too few for a match, while random labels match several clusters.
MIN_OVERLAP_RATIO = 1 / 3

# ---- Splitting clusters that are not normally distributed

# The smallest cluster size under null="normal", chosen to allow for studies in triplicate. The rows
# of smaller groups are treated as outliers.
MIN_COMPONENT_SIZE = 3
# Under null="normal", one fit computes the clusters for every significance level in this range. The
# Monte Carlo sample size is chosen for full power at USUAL_ALPHA.
NORMAL_LOW_ALPHA, NORMAL_HIGH_ALPHA = 0.01, 0.1
# The test of a cluster's normality uses a random sample of at most this many rows. More would cost
# time, and would turn negligible departures from normality into clusters.
MAX_ROTATED_ROWS = 400
# A cluster's normality is tested against three alternatives, which share alpha in these
# proportions. They are a mixture of two normals, many clusters (found by Ward's method), and
# outliers. The second needs only a small share, since its p-value is tiny whenever that test is
# useful at all.
TWO_COMPONENTS_WEIGHT, WARD_WEIGHT, OUTLIER_WEIGHT = 0.74, 0.24, 0.02
# A Monte Carlo test at level alpha simulates DRAWS_BELOW_LEVEL / alpha null samples, but at least
# MIN_DRAWS and at most MAX_DRAWS. With fewer samples, it would lose much power.
DRAWS_BELOW_LEVEL, MIN_DRAWS, MAX_DRAWS = 5, 1000, 20_000
# Monte Carlo samples are simulated in blocks of this many, which fit into the processor's cache.
DRAWS_PER_BLOCK = 100
# A Monte Carlo test checks whether it can stop early after these multiples of DRAWS_PER_BLOCK
# simulations. More checks could stop it sooner, but each one ranks all the simulations again. The
# values were set by hand.
STOPPING_BLOCKS = (1, 4, 16, 64)
# The numbers of principal components in which projection pursuit looks for two clusters. Doubling
# the number each time costs little power, and keeps the tests few.
PURSUIT_DIMENSIONS = (1, 2, 4, 8, 16)
# Projection pursuit needs this many rows for each principal component that it uses. With fewer,
# nearly any split of the rows can look well separated.
ROWS_PER_DIMENSION = 6
# The number of iterations of projection pursuit. More would not add power, as they would improve
# the splits of the simulated null samples as much as those of the data.
PURSUIT_STEPS = 3
# Johnson's (1949) SU distribution is fitted by a grid search over its scale and location. Its other
# parameters need no grid, since SU is a transformed normal. The scales range from sharply peaked
# shapes with long tails to nearly normal ones. The locations are these quantiles of the sample, and
# range from log-normal shapes to symmetric ones.
SU_SCALES, SU_QUANTILES = (0.1, 0.3, 0.8, 2.0), (0.0, 0.2, 0.5)
# The grid on which Johnson's bounded SB distribution is fitted. Each value is a distance by which
# the support extends beyond the smallest or the largest observation.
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
# A cut of Ward's dendrogram is evidence of clusters only if at most this fraction of the rows end
# up in groups smaller than MIN_COMPONENT_SIZE.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean leverage by this much. The value lies
# between 1/3 and 1/2, the most leverage that a row gains from being in a distant group of three or
# of two. So a distant pair counts as outliers, but a distant triple can be a cluster.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster is not split if a flat density fits it better than two normal components by this
# log-likelihood ratio. That is strong evidence on the scale of Kass and Raftery (1995).
STRONG_EVIDENCE = 3.0
# The number of stochastic EM steps that impute missing values before a test of normality. With half
# of the values missing, the initial values are forgotten after about this many steps.
IMPUTATION_STEPS = 10

# ---- Confirmation on new rows

# When a fit is tested on a new batch, 1 / UNITS_PER_HELD_OUT of the rows or subjects are set aside
# to estimate the batch effect. A smaller fraction makes that estimate too imprecise in small
# samples. A larger one leaves too few rows for the tests.
UNITS_PER_HELD_OUT = 4
# At most this many rows or subjects are held out to estimate the effect of a new batch. The
# estimate then has a standard error of 0.07 SDs.
MAX_HELD_OUT = 200
# Missing values in new data are imputed in blocks of at most this many rows, to bound the memory.
IMPUTED_AT_ONCE = 5000
# A split cannot be tested on new data if too few new rows fall on one side. If at least this many
# were expected there, the shortage counts against the split, which is reported as "not confirmed".
# Otherwise it is reported as "not tested". With this many expected, a shortage arises by chance in
# only about 1% of samples.
ENOUGH_EXPECTED = 8
# To recognise its training rows later, a fit stores their projections on this many fixed random
# directions. In this many dimensions, a rounded copy of a row is still far nearer to its original
# than to any other row.
SKETCH_SIZE = 6
# `confirm` refuses new rows that are approximate copies of the training rows. This is the
# significance level of the two tests that detect such copies.
FALSE_REFUSAL = 1e-6
# This limit detects new rows that are copies of the training rows of the same name. Let A be the
# mean squared distance from a new row to the training row of the same name. Let B be that to other
# training rows of the same cluster and batch. Independent rows give A / B near 1, and copies must
# give less than this value.
MAX_NAMESAKE_RATIO = 0.25
# Two independent files may repeat the same layout, such as the wells of a plate, so that rows of
# the same name are similar. The test for copied rows allows for layouts of up to this many rows.
LONGEST_PATTERN = 24
# A new row is a near copy if its distance to the nearest training row is below this fraction of its
# distance to the second nearest. In d dimensions, an independent row meets this condition with
# probability NEAR_COPY ** d.
NEAR_COPY = 0.2
# An independent new row can lie very near a training row by chance. The test for copied rows
# assumes that this happens up to CHANCE_FACTOR times as often as among the training rows. The
# assumed probability is at most MAX_CHANCE + d / 2, where d is the fraction of training rows that
# are duplicates.
CHANCE_FACTOR, MAX_CHANCE = 10, 0.5
# To bound its time, the test for copies of training rows first examines only this many training
# rows and this many new rows.
NEAR_COPY_ROWS = 2000
# Some methods need the training data to be passed again, and check them against stored hashes of
# the rows. At least this fraction of the rows must match. The rest may differ, since saving to a
# file can change the last digits of a few rows.
MIN_MATCHING_FRACTION = 0.5

# ---- Further splits, membership probabilities and stability

# A fit stores this many principal components of each cluster, so that `cut` can subdivide the
# clusters later. The splits that k-means would make next lie in these components. They take no more
# memory than the other values that the fit stores for each row.
CUT_COMPONENTS = 10
# When `cut` subdivides a cluster, CUT_AXES_ROWS rows suffice to estimate its principal components,
# and CUT_MIXTURE_ROWS suffice to estimate the covariances of its two parts.
CUT_AXES_ROWS, CUT_MIXTURE_ROWS = 500, 4000
# The number of EM steps that refine a 2-means split of a cluster. Few rows change sides after that.
CUT_EM_STEPS = 10
# The number of EM steps that calibrate the membership probabilities. EM lets the tail of a group
# count towards its variance, even where the tail crosses into another group. For clusters three SDs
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
# Each cluster gets at least this many rows of the consensus matrix, so that rare ones are visible.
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
# A warning is given if user-supplied labels agree with the estimated clusters less than this.
# Agreement is mutual information divided by the smaller entropy. Nested labels give 1 and
# independent labels give 0. Swapping a sixth of the rows of two clusters gives this value.
MIN_SHARED_INFORMATION = 0.35
# The number of rows that are examined for replicates that the user did not declare. The estimated
# fraction of replicated rows then has a standard error of at most about 0.06.
REPLICATE_PROBES = 60
# The check for undeclared replicates looks for tight groups of at most this many rows. A larger
# tight group can be significantly separated from the rest, and so counts as a cluster.
MAX_REPLICATES = 8
# The check for undeclared replicates examines each row's distances to this many neighbours. It uses
# the farther ones to estimate the dimension of the data. More would make that estimate more precise
# but less local. The value was set by hand.
REPLICATE_NEIGHBOURS = 3 * MAX_REPLICATES
# Tight groups of rows count as replicates only if the data have enough rows for this many such
# groups. Fewer groups are simply a few clusters.
MIN_REPLICATE_SETS = 5
# Replicates are detected by a jump in the sorted distances from a row to its neighbours. The
# distance must grow by at least the factor MIN_JUMP. The jump must also be significant at the level
# JUMP_LEVEL, with no correction for multiple tests.
MIN_JUMP, JUMP_LEVEL = 1.5, 0.001
# The warning about undeclared replicates is given only if at least this fraction of the rows lie in
# small, tight groups.
MIN_REPLICATED_FRACTION = 1 / 3
# The check for undeclared replicates skips a row if at least this fraction of its values were
# imputed. Such a row lies close to the rows that supplied its values, and would look like their
# replicate. A lower value would leave fewer rows to check. The value was set by hand.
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
# times as frequent as the adjacent values. The zeros of sparse counts meet this rule too.
SPIKE_RATIO = 3
# A repeated value distinguishes two clusters if the fraction of rows that have it differs between
# the clusters by more than this.
MIN_FREQUENCY_DIFFERENCE = 0.4
# A cluster may be marked by missing-value codes, such as -99, that are spread over several columns.
# A column is included only if its suspect value is more than this many times as frequent in the
# cluster as in the neighbouring one. A lower limit would include more columns by chance. The value
# was set by hand.
MIN_FREQUENCY_RATIO = 2
# Two binary columns that are never both 1 may be a one-hot coding. They count as one only if
# independent columns would both be 1 in more than this many rows on average. With few rows
# expected, a count of zero may be chance. The value was set by hand.
MIN_EXPECTED_OVERLAP = 8
# To see whether missing-value codes caused two clusters to separate, their rows are split again
# without the coded columns. The new split must agree with the clusters by more than this. Agreement
# is the difference between the two clusters' fractions of rows on one side of the split. It is 0
# for an unrelated split, and 1 for the same split. The value was set by hand.
MIN_SIDE_AGREEMENT = 0.5
# A cluster is blamed on missing-value codes, such as -99, only if at least this fraction of its
# rows contain one. Otherwise the cluster would exist without them.
MIN_CODED_FRACTION = 0.75
# A repeated extreme value may be a missing-value code, such as -99. To judge this, it is compared
# with the range of the column's other values, of which there must be at least this many. The range
# of fewer values is often small by chance.
MIN_OTHER_VALUES = 10
# Many identical rows may be true duplicates, or may be filled with a missing-value code such as
# -99. A code would also occur in other rows, making them match in only some columns. The identical
# rows count as duplicates if less than this fraction of all rows are such partial matches. The
# limit is above 0 because rounded data have a few by chance.
SHARED_BY_CHANCE = 0.1
