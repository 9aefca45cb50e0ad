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

# Jittering of ties fills the gap between two successive values of a column, unless the gap is more
# than this many times as wide as the gaps beside it. Among common scales, square roots of counts
# have the most uneven gaps: the first two are 1 and 0.41 wide.
MAX_STEP_RATIO = 3.0
# To detect outliers, the local scale of the data is measured by each row's distance to its k-th
# nearest neighbour, where k is at least this value. A smaller k gives a noisier scale, and a larger
# k a less local one. The value was set by hand.
MIN_OUTLIER_NEIGHBOURS = 5

# ---- Dividing the rows into small groups, called micro-clusters

# The fewest rows in a micro-cluster. A smaller one could not show a density valley, so its rows are
# assigned to other micro-clusters.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# How many times the rows are reassigned to micro-clusters by linear discriminants after k-means.
# With only one round, small clusters are often lost.
REASSIGNMENTS = 2
# k-means is run on two scalings of the data for k up to this value, and on only one for larger k,
# which takes the most time. Partitions of up to this size are also merged step by step all the way
# down to two groups.
COARSE_PARTITION = 16
# A k-means partition with more than COARSE_PARTITION micro-clusters is merged only until its number
# of micro-clusters has fallen by this factor. Such partitions take the most time, and the coarser
# k-means partitions cover the smaller numbers.
FINE_MERGE_FACTOR = 4
# For n rows, k-means makes at most √(FINEST_PARTITION × n) micro-clusters. As k is a power of two,
# that is 64 for 1,000 rows and 128 for 8,000. The search for subclusters finds finer structure.
FINEST_PARTITION = 6
# The separation of two groups is the distance of their means over the sum of their standard
# deviations. These are its values for the two halves of a normal and of a uniform distribution. For
# m normal rows, its standard error is just under 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)
# The standard deviation of a small micro-cluster is underestimated. So for a micro-cluster of m
# rows, it is multiplied by 1 + SD_INFLATION / m. A larger value would miss more small clusters, and
# a smaller one would test more chance groups. The value was set by hand.
SD_INFLATION = 2
# Two micro-clusters are joined without a valley test if their standardised separation is at most
# this value. That is the z-score of their separation, divided by a critical value. In 70 real data
# sets, 99.9% of the pairs with a significant valley exceeded this threshold.
MIN_STANDARDISED_SEPARATION = 2.0
# A micro-cluster counts as isolated if its standardised separation from every other exceeds this
# value. Partitions with many isolated micro-clusters are tested first. The value affects only the
# running time, and was set by hand.
ISOLATED_SEPARATION = 2 * MIN_STANDARDISED_SEPARATION
# A set of identical rows counts as at most this many rows when the separation of two micro-clusters
# is judged. Otherwise, data such as ratios of counts would give false clusters at 1/2, 1/3 and so
# on. Jittering does not flatten those peaks.
MAX_COPIES = 2
# The least ridge that is added to a scatter matrix, as a fraction of its median eigenvalue. It
# keeps a direction that holds only rounding error from dominating a discriminant.
MIN_SHRINKAGE = 0.02

# ---- Choosing which micro-clusters to test against each other

# Each micro-cluster is tested against this many neighbours, those least separated from it. If
# valleys separate it from these, they also separate it from the more distant micro-clusters.
NEIGHBOURS = 3
# A centre C counts as lying between centres A and B if the squared distances CA and CB are both
# below this fraction of the squared distance AB. With a fraction of 1, noise would decide the
# outcome for three equidistant clusters.
BETWEEN_FRACTION = 0.75

# ---- Testing for a density valley between two clusters

# The valley test projects the rows on a direction that is cross-fitted with five folds. The scores
# are averaged over four random divisions into folds. Averaging stabilises the direction, and so
# sharpens the valley.
FOLDS, REPEATS = 5, 4
# The valley test fits a two-component mixture. Its initial split uses only this many principal
# components. In many dimensions, clustering can find an empty gap in pure noise, but in so few it
# hardly can.
INITIAL_AXES = 3
# The number of EM steps for the two-component mixture that gives the valley test its direction. The
# direction has mostly converged by then.
DIRECTION_EM_STEPS = 4
# At most this many rows of each cluster are used to estimate the direction of a valley test. That
# is enough in 30 dimensions.
TRAINING_ROWS = 250
# The rows for a valley test are subsampled until the smaller of the two groups has at most this
# many. More would cost time, and would only detect valleys that are too shallow to matter.
MAX_SIDE_ROWS = 4000
# The valley test counts rows in three intervals: one on each peak, and one in the valley. To place
# them, a normal curve is fitted to each cluster. Let z be the distance, in SDs, from the lower peak
# to where the curves cross. Each peak's interval has the half-width WINDOW_FRACTION × z. The
# valley's interval starts WINDOW_FRACTION × z before the crossing. A value just under half leaves
# out the slopes, where the densities are alike.
WINDOW_FRACTION = 0.4
# The largest half-width, in standard deviations, of the window that counts the rows on a density
# peak. A wider window would hold more rows, but its lower mean density would outweigh that gain.
MAX_HALF_WIDTH = 1.2
# The window that counts the rows in a valley starts at most this many standard deviations from the
# lower peak. A normal cluster has almost no rows beyond that distance.
MAX_CLEARANCE = 3.0
# A valley is called clear only if its density is at most this fraction of the density at the lower
# peak. In large samples, shallower valleys can be significant merely because counts are discrete,
# or because the density along a continuum is uneven.
MAX_CLEAR_RATIO = 0.5

# ---- Joining micro-clusters into clusters

# Valley p-values are multiplied by (micro-clusters / clusters) to this power. This corrects for
# selection: a finely divided cluster offers many places for a chance valley, and many partitions
# are tried. With the power 2, a unimodal density with a flat shoulder was still split in 6% of
# samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3

# ---- Merging clusters that are pieces of one continuum, such as a trajectory

# Two clusters are not tested for being one continuum if their separation is clearly above this
# value. Separation is the distance between the means over the sum of the SDs. Skipping such pairs
# saves most of the time. When an arc is cut into pieces, over 95% of adjacent pairs have a smaller
# separation (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# Two checks that only save time allow a margin of this many standard errors, so that chance seldom
# triggers them. One skips the continuum test for distant clusters. The other stops a Monte Carlo
# test whose p-value is far from significant.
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
# In the graph that is used to detect continua, each row's neighbours are also limited to the size
# of the smaller cluster divided by this value. Then no edge reaches from the boundary between two
# clusters to the middle of the smaller one.
NEIGHBOURS_DIVISOR = 3
# When two clusters are tested for being one continuum, the larger is trimmed to its rows nearest
# the smaller. It keeps at most this many times as many rows as the smaller. More rows would give a
# more precise test, but would lie farther from the boundary. The value was set by hand.
MAX_SIZE_RATIO = 2
# The number of steps for which cluster labels diffuse along the nearest-neighbour graph. It is
# enough for a label to cross a cluster of TRAINING_ROWS rows.
DIFFUSION_STEPS = 30
# To merge two clusters as a continuum, the number of nearest-neighbour edges between them must
# exceed this fraction of the number across the middle of a cluster. Over 95% of the cuts through an
# arc meet this condition (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# Before the full test for a continuum, a quick check compares the number of graph edges between two
# clusters with the number across the middle of one. It requires only this ratio, since it locates
# the middle roughly.
MIN_QUICK_EDGE_RATIO = MIN_EDGE_RATIO / 2
# The number of neighbours per row in the graphs that find a cluster's connected components and
# order its rows. Fewer would break a curve into fragments, and more would link adjacent curves. The
# value was set by hand.
CONNECTING_NEIGHBOURS = 10
# A cluster's connected components are found on at most this many rows. More would resolve finer
# gaps, but the time grows with the square of the number. The value was set by hand.
CONNECTIVITY_ROWS = 500
# A cluster of at most this many rows is not divided into connected components. Its
# nearest-neighbour graph would have edges across any empty space.
MAX_UNDIVIDED_ROWS = 4 * CONNECTING_NEIGHBOURS
# A connected component of at most this many rows joins the nearest larger component. So few rows
# can be each other's only mutual neighbours by chance.
MAX_CHANCE_COMPONENT = 1.5 * CONNECTING_NEIGHBOURS
# The valley test between two interlocked continua, such as spirals, samples at most CONTACT_ROWS
# rows of each to bound its time. It then keeps the fifth of each sample that is nearest to the
# other continuum. That part is nearly straight, and still large enough for a test.
CONTACT_ROWS, CONTACT_DIVISOR = 4 * TRAINING_ROWS, 5
# The order of the rows along a continuum is computed on at most this many rows. More would give a
# finer order, but shortest paths are needed between all pairs of rows. The value was set by hand.
ORDERING_ROWS = 1000
# A row's eccentricity is its graph distance to the farthest row. The least eccentricity divided by
# the greatest is 1/2 on a path and about 1 on a cycle. This threshold lies half way between.
CYCLE_RATIO = 0.75
# A cycle is recognised by comparing the rows' graph distances to their farthest rows. These two
# quantiles replace the minimum and maximum, so that stray rows inside a cycle are ignored.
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
# To find rare clusters, k-means divides this many worst-fitting rows into COARSE_PARTITION
# candidate groups. That gives a little over 100 rows per group. From about that size, a real
# cluster stands out among the rows that fit badly by chance.
MISFITS = 2000
# Bin edges on the line from a cluster's centre (at 0) to a candidate rare cluster (at 1). The
# candidate is tested only if the last bin holds more rows than the first. If the candidate is only
# the tail of the large cluster, the last bin holds fewer.
RARE_SCREEN_BINS = (0.55, 0.75, 0.9, 1.1)
# A candidate rare cluster may straddle the boundary between existing clusters. So it is tested
# against every cluster that holds at least this fraction of the candidate's rows.
MIN_OWNER_FRACTION = 1 / 8
# A candidate rare cluster may be only the end of a continuum. The test for this uses the
# candidate's rows and their nearest other rows, in total this many times the candidate's size.
RARE_CONTROL_FACTOR = 3
# A rare group that is split from one cluster may belong to another known cluster. It joins that
# cluster if it is more than this many times as far from its old centre as from that cluster's
# centre. A lower value would absorb real rare clusters, and a higher one would count a cluster
# twice. The value was set by hand.
REJOIN_DISTANCE_RATIO = 2

# ---- Checking clusters that the user supplies

# To check user-supplied clusters, the sample is enlarged until it has SEARCH_ROWS_PER_CLUSTER rows
# of the smallest one. It is not enlarged beyond this many values (rows × columns), at which size
# the check takes some seconds.
MAX_CHECKED_VALUES = 10**7
# Each user-supplied cluster is matched to the estimated cluster with which it shares the most rows.
# It is also matched to any other whose overlap is at least this fraction of that largest overlap. A
# few stray rows stay below this fraction, and random labels exceed it.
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
# The Bonferroni weights of three tests of a cluster's normality: against two normal components,
# against the clusters of Ward's tree, and against outliers. Ward's test needs less weight, since
# its p-value is very small whenever the test is useful at all.
TWO_COMPONENTS_WEIGHT, WARD_WEIGHT, OUTLIER_WEIGHT = 0.74, 0.24, 0.02
# A Monte Carlo test at level alpha simulates DRAWS_BELOW_LEVEL / alpha null samples, but at least
# MIN_DRAWS and at most MAX_DRAWS. With fewer samples, it would lose much power.
DRAWS_BELOW_LEVEL, MIN_DRAWS, MAX_DRAWS = 5, 1000, 20_000
# Monte Carlo samples are simulated in blocks of this many, which fit into the processor's cache.
DRAWS_PER_BLOCK = 100
# A Monte Carlo test may stop early after these numbers of blocks of simulated samples. More
# frequent checks could stop it sooner, but each check ranks all the samples again. The values were
# set by hand.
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
# The grid on which Johnson's (1949) SU distribution is fitted: its scales, and its locations as
# sample quantiles. SU is a transformed normal, so its other parameters need no grid. The scales
# cover shapes from sharply peaked with long tails to nearly normal. The locations cover shapes from
# log-normal to symmetric.
SU_SCALES, SU_QUANTILES = (0.1, 0.3, 0.8, 2.0), (0.0, 0.2, 0.5)
# The grid on which Johnson's bounded SB distribution is fitted. Each value is a distance by which
# the support extends beyond the smallest or the largest observation.
SB_MARGINS = (0.03, 0.1, 0.3, 1.0)
# A fitted density may have its support end at the smallest or the largest observation. Each such
# end counts as a parameter, and is penalised by this much log-likelihood, as in AIC.
EDGE_PENALTY = 1.0
# The ratio of two successive merge heights in Ward's dendrogram is evidence of clusters only above
# this value. In high dimensions, one heavy-tailed cluster gives ratios up to this value, while one
# normal cluster gives 1.1.
MIN_HEIGHT_RATIO = 1.7
# Clusters from Ward's method need at least this separation (distance between means over the sum of
# the SDs). It equals four SDs between the means. The tail of a log-normal sample is mostly less
# separated from the rest.
MIN_WARD_SEPARATION = 2.0
# A cut of Ward's dendrogram is evidence of clusters only if at most this fraction of the rows end
# up in groups smaller than MIN_COMPONENT_SIZE.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean by this much. Belonging to a cluster of
# three adds at most 1/3 to a row's leverage, and belonging to a distant pair adds 1/2.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster is not split if a flat density fits it better than two normal components by this
# log-likelihood ratio. That is strong evidence on the scale of Kass and Raftery (1995).
STRONG_EVIDENCE = 3.0
# The number of stochastic EM steps that impute missing values before a test of normality. With half
# of the values missing, the initial values are forgotten after about this many steps.
IMPUTATION_STEPS = 10

# ---- Confirmation on new rows

# When a fit is confirmed on a new batch, one in this many rows or subjects is held out to estimate
# the batch effect. With fewer, the estimate is too imprecise for the valley tests in small cohorts.
# With more, too few are left to test.
UNITS_PER_HELD_OUT = 4
# At most this many rows or subjects are held out to estimate the effect of a new batch. The
# estimate then has a standard error of 0.07 SDs.
MAX_HELD_OUT = 200
# Missing values in new data are imputed in blocks of at most this many rows, to bound the memory.
IMPUTED_AT_ONCE = 5000
# When a fitted split is tested on new data, one side may get too few rows for the test. The split
# is then reported as "not tested" if fewer than this many rows were expected on that side, and
# otherwise as "not confirmed". With this many expected, only about 1% of samples have too few.
ENOUGH_EXPECTED = 8
# To recognise its training rows later, a fit stores their projections on this many fixed random
# directions. In this many dimensions, a rounded copy of a row is still far nearer to its original
# than to any other row.
SKETCH_SIZE = 6
# `confirm` refuses new rows that are approximate copies of the training rows. This is the
# significance level of the two tests that detect such copies.
FALSE_REFUSAL = 1e-6
# This threshold detects new rows that are copies of the training rows of the same name. Let A be
# the mean squared distance between rows of the same name. Let B be the mean squared distance to
# other training rows of the same cluster and batch. The rows are copies if A / B is at most this
# value. Independent rows give 1.
MAX_NAMESAKE_RATIO = 0.25
# Two independent files may repeat the same layout, such as the wells of a plate, so that rows of
# the same name are similar. The test for copied rows allows for layouts of up to this many rows.
LONGEST_PATTERN = 24
# A new row is a near copy if its distance to the nearest training row is below this fraction of its
# distance to the second nearest. In d dimensions, an independent row meets this condition with
# probability NEAR_COPY ** d.
NEAR_COPY = 0.2
# Some new rows are near copies of training rows by chance. The rate allowed for chance is
# CHANCE_FACTOR times the rate among the training rows themselves. It is capped at MAX_CHANCE, plus
# half the fraction of training rows that are exact duplicates.
CHANCE_FACTOR, MAX_CHANCE = 10, 0.5
# To bound its time, the test for copies of training rows first examines only this many training
# rows and this many new rows.
NEAR_COPY_ROWS = 2000
# Some methods must be passed the fitted data again. At least this fraction of the rows must match
# the fit's stored hashes. Not all must match, since saving to a file may change the last digits of
# a few rows.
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
# The number of EM steps that calibrate the membership probabilities. The steps replace hard
# assignments by soft ones, so that a micro-cluster's tail beyond its boundary counts towards it.
# For clusters three SDs apart, the log odds have converged after this many.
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

# A warning is given if only one cluster is found and the data have fewer rows than this. So few
# rows seldom give a significant valley.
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
# The largest set of replicates that is looked for. Larger tight sets can pass the valley test, and
# are clusters.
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
# Repeated values in several columns may distinguish a cluster jointly. Each must be more than this
# many times as frequent in that cluster as in its neighbour. A lower value would include more
# columns that differ by chance. The value was set by hand.
MIN_FREQUENCY_RATIO = 2
# Two binary columns that are never both 1 may be a one-hot coding. They count as one only if
# independent columns would both be 1 in more than this many rows on average. With few rows
# expected, a count of zero may be chance. The value was set by hand.
MIN_EXPECTED_OVERLAP = 8
# To see whether missing-value codes caused a split, the valley test is repeated without their
# columns. The new valley must separate the same two clusters: their fractions of rows on one side
# of it must differ by more than this. Unrelated sides give 0, and identical sides give 1. The value
# was set by hand.
MIN_SIDE_AGREEMENT = 0.5
# A cluster is blamed on missing-value codes, such as -99, only if at least this fraction of its
# rows contain one. Otherwise the cluster would exist without them.
MIN_CODED_FRACTION = 0.75
# A repeated extreme value may be a missing-value code, such as -99. To judge this, it is compared
# with the range of the column's other values, of which there must be at least this many. The range
# of fewer values is often small by chance.
MIN_OTHER_VALUES = 10
# A row that occurs many times may be a true duplicate, or may consist of missing-value codes. It
# counts as a true duplicate if less than this fraction of all rows match it in some columns but not
# in all. A few such partial matches arise by chance in rounded data.
SHARED_BY_CHANCE = 0.1
