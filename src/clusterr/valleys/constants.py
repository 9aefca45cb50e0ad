"""The tuning constants of `Valleys`, grouped by the step that uses them first.

Five more are shared with other methods: MAX_COMPONENTS and ROWS_PER_COMPONENT in
numerics/linalg.py, and OUTLIER_FACTOR, MAX_OUTLIER_SHARE and PROBES in data/outliers.py.
"""

import math

# ---- Significance levels

# A single search gives the clusters for every significance level alpha in this range, which covers
# the usual levels.
MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3
# Candidate partitions are compared at this fixed significance level, so that the choice among them
# does not depend on the user's alpha.
USUAL_ALPHA = 0.05
# With at most this many rows or subjects, null="auto" tests each cluster for normality instead of
# unimodality. In such small samples, density valleys often go undetected (see the results table
# `real_data` of the project's workflow).
FEW_UNITS = 250

# ---- Step 1: prepare the rows

# Jittering of ties fills the gap between two successive values of a column, unless the gap is more
# than this many times as wide as the gaps beside it. Among common scales, square roots of counts
# have the most uneven gaps: the first two are 1 and 0.41 wide.
MAX_STEP_RATIO = 3.0

# ---- Step 2: cut the rows into micro-clusters

# The fewest rows in a micro-cluster. A smaller one could not show a density valley, so its rows are
# assigned to other micro-clusters.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# How many times the rows are reassigned to micro-clusters by linear discriminants after k-means.
# With only one round, small clusters are often lost.
REASSIGNMENTS = 2
# k-means partitions with up to this many micro-clusters are computed on two scalings of the data,
# and are merged step by step down to two micro-clusters. Finer partitions take the most time. They
# are merged only down to a quarter of their initial count, as coarser partitions cover the rest.
COARSE_PARTITION = 16
# For n rows, k-means makes at most √(FINEST_PARTITION × n) micro-clusters. As k is a power of two,
# that is 64 for 1,000 rows and 128 for 8,000. The search for subclusters finds finer structure.
FINEST_PARTITION = 6
# The separation of two groups is the distance of their means over the sum of their standard
# deviations. These are its values for the two halves of a normal and of a uniform distribution. For
# m normal rows, its standard error is just under 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)
# Two micro-clusters are joined without a valley test if `standardised_separations` gives them at
# most this value. In 70 real data sets, 99.9% of the pairs with a significant valley exceeded it.
MIN_STANDARDISED_SEPARATION = 2.0
# When the separation of two micro-clusters is turned into a z-score, a set of identical rows adds
# at most this much to the sample size. The reason is that ratios of counts pile up at 1/2, 1/3 and
# so on, and jittering does not flatten those peaks.
MAX_COPIES = 2
# The least ridge that is added to a scatter matrix, as a fraction of its median eigenvalue. It
# keeps a direction that holds only rounding error from dominating a discriminant.
MIN_SHRINKAGE = 0.02

# ---- Step 3: take the region between two neighbours

# Each micro-cluster is tested against this many neighbours, those least separated from it. If
# valleys separate it from these, they also separate it from the more distant micro-clusters.
NEIGHBOURS = 3
# A centre C counts as lying between centres A and B if the squared distances CA and CB are both
# below this fraction of the squared distance AB. With a fraction of 1, noise would decide the
# outcome for three equidistant clusters.
BETWEEN_FRACTION = 0.75

# ---- Step 4: test for a valley

# The valley test projects the rows on a direction that is cross-fitted with five folds. The scores
# are averaged over four random divisions into folds. Averaging stabilises the direction, and so
# sharpens the valley.
FOLDS, REPEATS = 5, 4
# The valley test fits a two-component mixture, initialised from the two candidate clusters on only
# this many principal components. In many dimensions, clustering can find an empty gap in pure
# noise, but in so few it hardly can.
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
# The valley test counts rows in a window on each of two peaks, and in a middle window. To place
# them, a normal curve is fitted to each cluster. Let z be the distance, in SDs, from the lower peak
# to where the curves cross. Each peak's window has the half-width WINDOW_FRACTION × z, and the
# middle window starts WINDOW_FRACTION × z before the crossing. A value just under half leaves out
# the slopes, where the densities are alike.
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

# ---- Step 5: join the micro-clusters

# Valley p-values are multiplied by (micro-clusters / clusters) to this power. This corrects for
# selection: a finely divided cluster offers many places for a chance valley, and many partitions
# are tried. With the power 2, a unimodal density with a flat shoulder was still split in 6% of
# samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3

# ---- Step 6: merge the pieces of a continuum

# Two clusters are not tested for being one continuum if their separation exceeds this value by
# three standard errors. Skipping them saves most of the time. When an arc is cut into pieces, over
# 95% of adjacent pairs have a smaller separation (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# The critical z-score, at the one-sided level 0.05, for testing whether clusters have a flatter
# density than a normal distribution.
FLATNESS_Z = 1.645
# A cluster with fewer rows is never merged into a continuum. Merging requires a density that is
# significantly flatter than normal, and even a uniform sample this small would not show that.
MIN_CONTROL_SIZE = 10
# The most neighbours per row in the graph that is used to detect continua. This gives enough edges
# for stable edge counts, but too few for edges to jump across empty space.
MAX_GRAPH_NEIGHBOURS = 20
# The number of steps for which cluster labels diffuse along the nearest-neighbour graph. It is
# enough for a label to cross a cluster of TRAINING_ROWS rows.
DIFFUSION_STEPS = 30
# To merge two clusters as a continuum, the number of nearest-neighbour edges between them must
# exceed this fraction of the number across the middle of a cluster. Over 95% of the cuts through an
# arc meet this condition (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# The valley test between two interlocked continua, such as spirals, samples at most CONTACT_ROWS
# rows of each to bound its time. It then keeps the fifth of each sample that is nearest to the
# other continuum. That part is nearly straight, and still large enough for a test.
CONTACT_ROWS, CONTACT_DIVISOR = 4 * TRAINING_ROWS, 5

# ---- Large data and rare clusters

# The search uses a sample of this many rows. A cluster of 1% still has 80 rows in it, and the
# search takes about a second.
SEARCH_ROWS = 8000
# If the clusters have fewer rows than this on average, the search is repeated on a larger sample.
SEARCH_ROWS_PER_CLUSTER = 100
# The factor by which the sample is enlarged when the search for clusters is repeated. All the
# earlier searches together then add at most a third to the time of the last.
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
# A candidate rare cluster is checked for being only the end of a continuum. The check uses this
# multiple of the candidate's size: its own rows, and twice as many of the nearest other rows.
RARE_CONTROL_FACTOR = 3

# ---- The check of given clusters

# To check user-supplied clusters, the sample is enlarged until it has SEARCH_ROWS_PER_CLUSTER rows
# of the smallest one. It is not enlarged beyond this many values (rows × columns), at which size
# the check takes some seconds.
MAX_CHECKED_VALUES = 10**7
# Each user-supplied cluster is matched to the estimated cluster with which it shares the most rows.
# It is also matched to any other whose overlap is at least this fraction of that largest overlap. A
# few stray rows stay below this fraction, and random labels exceed it.
MIN_OVERLAP_RATIO = 1 / 3

# ---- The normal null

# The smallest cluster size under null="normal", chosen to allow for studies in triplicate. The rows
# of smaller groups are treated as outliers.
MIN_COMPONENT_SIZE = 3
# Under null="normal", one run of the recursive tests gives the clusters for every alpha in this
# range. The number of Monte Carlo draws is chosen for full power at USUAL_ALPHA.
NORMAL_LOW_ALPHA, NORMAL_HIGH_ALPHA = 0.01, 0.1
# The test of a cluster's normality uses a random sample of at most this many rows. More would cost
# time, and would turn negligible departures from normality into clusters.
MAX_ROTATED_ROWS = 400
# The Bonferroni weights of three tests of a cluster's normality: against two normal components,
# against the clusters of Ward's tree, and against outliers. Ward's test needs less weight, since
# its p-value is very small whenever the test is useful at all.
TWO_COMPONENTS_WEIGHT, WARD_WEIGHT, OUTLIER_WEIGHT = 0.74, 0.24, 0.02
# A Monte Carlo test at level alpha makes DRAWS_BELOW_LEVEL / alpha draws, but at least MIN_DRAWS
# and at most MAX_DRAWS. With fewer draws, it would lose much power.
DRAWS_BELOW_LEVEL, MIN_DRAWS, MAX_DRAWS = 5, 1000, 20_000
# Monte Carlo draws are made in blocks of this size, which fit into the processor's cache.
DRAWS_PER_BLOCK = 100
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
# The largest fraction of rows that Ward's partition may put in clusters below MIN_COMPONENT_SIZE.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean by this much. Belonging to a cluster of
# three adds at most 1/3 to a row's leverage, and belonging to a distant pair adds 1/2.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster is not split if a flat density fits it better than two normal components by this
# log-likelihood ratio. That is strong evidence on the scale of Kass and Raftery (1995).
STRONG_EVIDENCE = 3.0
# The steps of stochastic EM that redraw missing values. With half of the values missing, the
# initial values are forgotten after about this many.
IMPUTATION_STEPS = 10

# ---- Confirmation on new rows

# When a fit is confirmed on a new batch, one in this many rows or subjects is held out to estimate
# the batch effect. With fewer, the estimate is too imprecise for the valley tests in small cohorts.
# With more, too few are left to test.
UNITS_PER_HELD_OUT = 4
# At most this many rows or subjects are held out to estimate the effect of a new batch. The
# estimate then has a standard error of 0.07 SDs.
MAX_HELD_OUT = 200
# The most new rows that share one imputation model, which bounds the memory.
IMPUTED_AT_ONCE = 5000
# When a split is tested on new data, one side may get almost no rows or subjects. If fewer than
# this many were expected there, the small sample is blamed and not the split. With this many
# expected, about 1% of samples have fewer than MIN_COMPONENT_SIZE on that side.
ENOUGH_EXPECTED = 8
# To recognise its training rows later, a fit stores their projections on this many fixed random
# directions. In this many dimensions, a rounded copy of a row is still far nearer to its original
# than to any other row.
SKETCH_SIZE = 6
# `confirm` refuses new rows that are approximate copies of the training rows. This is the
# significance level of the two tests that detect such copies.
FALSE_REFUSAL = 1e-6
# New rows may have the same names as training rows. Their mean squared distance to those namesakes
# is divided by their mean squared distance to other training rows of the same cluster and batch.
# They count as copies if the ratio is at most this value. Independent rows give 1.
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

# ---- Cuts, probabilities and stability

# A fit stores this many principal components of each cluster, so that `cut` can subdivide the
# clusters later. The splits that k-means would make next lie in these components. They take no more
# memory than the other values that the fit stores for each row.
CUT_COMPONENTS = 10
# When `cut` subdivides a cluster, CUT_AXES_ROWS rows suffice to estimate its principal components,
# and CUT_MIXTURE_ROWS suffice to estimate the covariances of its two parts.
CUT_AXES_ROWS, CUT_MIXTURE_ROWS = 500, 4000
# The EM steps that refine a 2-means split of a cluster. Few rows change sides later.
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
# Tight groups of rows count as replicates only if the data have enough rows for this many such
# groups. Fewer groups are simply a few clusters.
MIN_REPLICATE_SETS = 5
# Replicates are detected by a jump in the sorted distances from a row to its neighbours. The
# distance must grow by at least the factor MIN_JUMP, and the jump must be significant at
# JUMP_LEVEL. That level applies to each row and each number of replicates separately.
MIN_JUMP, JUMP_LEVEL = 1.5, 0.001
# The warning about undeclared replicates is given only if at least this fraction of the rows lie in
# small, tight groups.
MIN_REPLICATED_FRACTION = 1 / 3
# A batch effect must move a batch by about this many standard deviations before it can create a
# density valley.
MIN_SHIFT = 3
# A warning is given if at least MANY_SMALL_BATCHES batches have fewer than SMALL_BATCH rows each.
# In simulations, correcting batches of up to six rows made false clusters, but correcting batches
# of ten did not. Several batches must be badly corrected before a false valley appears.
SMALL_BATCH, MANY_SMALL_BATCHES = 10, 10
# A value is taken for a code, such as -99 for "missing", if it is more than this many times as
# frequent as the adjacent values. The zeros of sparse counts meet this rule too.
SPIKE_RATIO = 3
# A repeated value distinguishes two clusters if the fraction of rows that have it differs between
# the clusters by more than this.
MIN_FREQUENCY_DIFFERENCE = 0.4
# A cluster is attributed to special codes, such as -99 for "missing", only if at least this
# fraction of its rows contain a code. Otherwise the cluster would exist without the codes.
MIN_CODED_FRACTION = 0.75
# To judge whether a repeated extreme value is a code like -99, it is compared with the range of the
# column's other values. This needs at least this many other values. The range of fewer is often
# small by chance, as in a study in triplicate.
MIN_OTHER_VALUES = 10
# A row that is repeated many times may be a true duplicate or may consist of missing-value codes.
# Codes would also occur in other rows. Up to this fraction of the rows may match it in only some
# columns by chance, because values are rounded.
SHARED_BY_CHANCE = 0.1
