"""The tuning constants of `Valleys`, grouped by the step that uses them first.

Five more are shared with other methods: MAX_COMPONENTS and ROWS_PER_COMPONENT in
numerics/linalg.py, and OUTLIER_FACTOR, MAX_OUTLIER_SHARE and PROBES in data/outliers.py.
"""

import math

# ---- Significance levels

# One search gives the clusters for every alpha between these two, which covers the usual levels.
MIN_P_VALUE, MAX_P_VALUE = 0.001, 0.3
# The search compares partitions at this level, so that its choice does not depend on alpha.
USUAL_ALPHA = 0.05
# null="auto" uses the normal null for up to this many rows or subjects. In such small samples,
# valleys often go undetected (see the workflow's table `real_data`).
FEW_UNITS = 250

# ---- Step 1: prepare the rows

# Jittering fills the interval between two successive values of a column if it is at most this many
# times as wide as an adjacent interval. Square roots of counts have the most uneven spacing in
# common use: their first two intervals are 1 and 0.41 wide.
MAX_STEP_RATIO = 3.0

# ---- Step 2: cut the rows into micro-clusters

# A micro-cluster with fewer rows cannot show a valley, so its rows are assigned to the others.
MIN_CLUSTER_SIZE = 4
# The most iterations of k-means. Few are needed, as linear discriminants then reassign the rows.
KMEANS_ITERATIONS = 20
# The rounds of reassignment by linear discriminants. With one, small clusters are often lost.
REASSIGNMENTS = 2
# Initial partitions of up to this many micro-clusters are made in two ways, and merged down to two.
# Finer ones cost most, so they are merged only down to a quarter, where coarser ones take over.
COARSE_PARTITION = 16
# The finest initial partition of n rows has at most √(6 n) micro-clusters, which gives 64 for
# 1,000 rows and 128 for 8,000. Step 7 looks for finer structure.
FINEST_PARTITION = 6
# The separation of two groups is the distance of their means over the sum of their standard
# deviations. These are its values for the two halves of a normal and of a uniform distribution. For
# m normal rows, its standard error is just under 1 / √m.
NORMAL_HALVES, UNIFORM_HALVES = math.sqrt(2 / (math.pi - 2)), math.sqrt(3)
# Two micro-clusters are joined without a test if their standardised separation is at most this
# value. In 70 real data sets, 99.9% of the significant valleys had a larger one.
MIN_STANDARDISED_SEPARATION = 2.0
# Identical rows count at most this many times in the standardised separation. Ratios of counts pile
# up at 1/2, 1/3 and so on, and jittering does not level those peaks.
MAX_COPIES = 2
# The least ridge that is added to a scatter matrix, as a fraction of its median eigenvalue. It
# keeps a direction that holds only rounding error from dominating a discriminant.
MIN_SHRINKAGE = 0.02

# ---- Step 3: take the region between two neighbours

# Each micro-cluster is tested against this many of its least separated neighbours. If it has
# valleys towards these, it has valleys towards the farther ones too.
NEIGHBOURS = 3
# A centre lies between two others if its squared distances to both are below this fraction of their
# squared distance from each other. With 1, noise would decide the matter for equidistant clusters.
BETWEEN_FRACTION = 0.75

# ---- Step 4: test for a valley

# Scores are cross-fitted with five folds, and averaged over four random splits. The average has a
# more stable direction than a single split, and so shows a sharper valley.
FOLDS, REPEATS = 5, 4
# The proposed clusters initialise the mixture on only this many principal components. A search can
# overfit an empty interval into noise in many dimensions, but hardly in so few.
INITIAL_AXES = 3
# The EM steps for the mixture of each fold. Its direction has mostly converged by then.
DIRECTION_EM_STEPS = 4
# The most rows of each cluster that train the mixture, enough for a direction in 30 dimensions.
TRAINING_ROWS = 250
# A region is subsampled until its smaller side has this many rows. More would cost time, and would
# only detect valleys that are too shallow to matter.
MAX_SIDE_ROWS = 4000
# Fit a normal curve to each side, and take the distance from the lower peak to where the curves
# cross. The outer windows extend this fraction of that distance from their peaks, and the middle
# window starts as far before the crossing. A value just under half leaves out the slopes, where the
# densities are alike.
WINDOW_FRACTION = 0.4
# The largest half-width of an outer window, in standard deviations. A wider window would lower its
# mean density by more than the extra rows are worth.
MAX_HALF_WIDTH = 1.2
# The middle window starts at most this many standard deviations from the lower peak, since a normal
# cluster has almost no rows beyond that.
MAX_CLEARANCE = 3.0
# A valley is called clear only if its density ratio is at most this value. In large samples, uneven
# density along a continuum and the discreteness of counts give shallower, significant valleys.
MAX_CLEAR_RATIO = 0.5

# ---- Step 5: join the micro-clusters

# P-values are multiplied by the number of micro-clusters per cluster, raised to this power, since a
# finely cut cluster offers many places for a chance valley, and many partitions are tried. With the
# power 2, a peak beside a flat shoulder was still split in 6% of samples at the level 0.05.
SEARCH_CORRECTION_POWER = 3

# ---- Step 6: merge the pieces of a continuum

# Clusters whose separation exceeds this value by three standard errors are not examined, which
# saves most of the time. Over 95% of the adjacent pieces of an arc have a smaller separation
# (benchmarks/valley_constants.py).
MAX_CONTINUUM_SEPARATION = 2.8
# The critical z-score of the one-sided test for flatness, for the level 0.05.
FLATNESS_Z = 1.645
# Clusters with fewer rows are never merged, as even uniform rows would fail the test for flatness.
MIN_CONTROL_SIZE = 10
# The most neighbours of a row in the nearest-neighbour graph. They give enough edges for a stable
# count, and too few for edges to jump across empty space.
MAX_GRAPH_NEIGHBOURS = 20
# The steps of label diffusion on that graph, enough to cross a cluster of TRAINING_ROWS rows.
DIFFUSION_STEPS = 30
# To be merged, two clusters need more than this many edges between them for each edge that crosses
# a control split. Over 95% of the splits of an arc have more (benchmarks/valley_constants.py).
MIN_EDGE_RATIO = 0.3
# The test between two interlocked continua uses at most CONTACT_ROWS rows of each, to bound its
# time. It keeps the fifth that is nearest to the other continuum, which is nearly straight and
# still large enough for a test.
CONTACT_ROWS, CONTACT_DIVISOR = 4 * TRAINING_ROWS, 5

# ---- Large data and rare clusters

# The search uses a sample of this many rows. A cluster of 1% still has 80 rows in it, and the
# search takes about a second.
SEARCH_ROWS = 8000
# If the clusters have fewer rows than this on average, the search is repeated on a larger sample.
SEARCH_ROWS_PER_CLUSTER = 100
# The factor by which that sample grows. The earlier searches then add at most a third to the time.
SAMPLE_GROWTH = 4
# This many of the worst-fitting rows are cut into COARSE_PARTITION proposals for rare clusters.
# Each has a little over 100 rows, the size from which a cluster stands out among chance misfits.
MISFITS = 2000
# Bin edges on the line from a cluster's centre, at 0, to a proposal, at 1. The proposal is tested
# only if the last bin holds more rows than the first. In the tail of one cluster it holds fewer.
RARE_SCREEN_BINS = (0.55, 0.75, 0.9, 1.1)
# A rare cluster may lie on a boundary, so it is tested against each cluster that holds at least
# this fraction of its rows.
MIN_OWNER_FRACTION = 1 / 8
# The control splits of a rare cluster use this multiple of its size: its own rows, and twice as
# many of the rows nearest to it.
RARE_CONTROL_FACTOR = 3

# ---- The check of given clusters

# The sample grows until the smallest given cluster has SEARCH_ROWS_PER_CLUSTER rows in it, but not
# beyond this many values, at which a check takes some seconds.
MAX_CHECKED_VALUES = 10**7
# A given cluster belongs to each cluster of the search that holds at least this fraction as many of
# its rows as the one that holds most. Stray rows stay below it, and random labels exceed it.
MIN_OVERLAP_RATIO = 1 / 3

# ---- The normal null

# The smallest cluster, as in a study in triplicate. Fewer rows are treated as outliers.
MIN_COMPONENT_SIZE = 3
# One tree of tests gives the clusters for every alpha between these two. The number of Monte Carlo
# draws is chosen for full power at USUAL_ALPHA.
NORMAL_LOW_ALPHA, NORMAL_HIGH_ALPHA = 0.01, 0.1
# A test uses a random sample of at most this many rows. More would cost time, and would turn
# negligible departures from normality into clusters.
MAX_ROTATED_ROWS = 400
# The Bonferroni weights of the two-component statistic, Ward's statistic and the outlier screen.
# Ward's statistic needs less weight, as it lies far in its tail whenever it is of use at all.
TWO_COMPONENTS_WEIGHT, WARD_WEIGHT, OUTLIER_WEIGHT = 0.74, 0.24, 0.02
# A test makes enough draws for DRAWS_BELOW_LEVEL of them to be expected below its level, within the
# two limits. With fewer, a Monte Carlo test loses much power.
DRAWS_BELOW_LEVEL, MIN_DRAWS, MAX_DRAWS = 5, 1000, 20_000
# The draws are made in blocks of this size, which fit into the processor's cache.
DRAWS_PER_BLOCK = 100
# The numbers of principal components in which projection pursuit looks for two clusters. Doubling
# the number each time costs little power, and keeps the tests few.
PURSUIT_DIMENSIONS = (1, 2, 4, 8, 16)
# Each of those components needs this many rows. With fewer, nearly any split can look clean.
ROWS_PER_DIMENSION = 6
# The iterations of projection pursuit. More would help the null samples as much as the data.
PURSUIT_STEPS = 3
# The grid of scales and of locations, as quantiles, for Johnson's (1949) SU family. It is a
# transformed normal, so its other parameters need no grid. The scales run from a sharp peak with
# long tails to nearly normal, and the locations from log-normal to symmetric.
SU_SCALES, SU_QUANTILES = (0.1, 0.3, 0.8, 2.0), (0.0, 0.2, 0.5)
# The grid of distances from the extreme scores to the ends of Johnson's bounded SB density.
SB_MARGINS = (0.03, 0.1, 0.3, 1.0)
# The log-likelihood penalty, as in AIC, for each end of a support that is put at an extreme score.
EDGE_PENALTY = 1.0
# A ratio of successive heights in Ward's tree counts only above this value. In many columns, heavy
# tails give ratios up to it, where normal rows give 1.1.
MIN_HEIGHT_RATIO = 1.7
# The clusters of Ward's partition need this separation, which is four standard deviations between
# their means. The tails of a log-normal sample mostly have less.
MIN_WARD_SEPARATION = 2.0
# The largest fraction of rows that Ward's partition may put in clusters below MIN_COMPONENT_SIZE.
MAX_STRAGGLERS = 0.15
# A row is an outlier only if its leverage exceeds the mean by this much. Belonging to a cluster of
# three adds at most 1/3 to a row's leverage, and belonging to a distant pair adds 1/2.
MIN_EXCESS_LEVERAGE = 0.4
# A cluster stays whole if a flat density beats two normal components by this log-likelihood ratio,
# which is strong evidence on the scale of Kass and Raftery (1995).
STRONG_EVIDENCE = 3.0
# The steps of stochastic EM that redraw missing values. With half of the values missing, the
# initial values are forgotten after about this many.
IMPUTATION_STEPS = 10

# ---- Confirmation on new rows

# One in this many units of a new batch is held out to estimate its shift. Fewer held-out units
# misplace the windows in small cohorts, and more leave too few to test.
UNITS_PER_HELD_OUT = 4
# The most units that are held out. They give the shift a standard error of 0.07 SDs.
MAX_HELD_OUT = 200
# The most new rows that share one imputation model, which bounds the memory.
IMPUTED_AT_ONCE = 5000
# If a side of a split expects fewer new units than this, an empty side is attributed to the sample
# size. With this many expected, about 1% of samples have fewer than MIN_COMPONENT_SIZE.
ENOUGH_EXPECTED = 8
# To recognise its rows, a fit keeps their projections on this many fixed random directions. In so
# many dimensions, a rounded row is still far nearer to its original than to any other row.
SKETCH_SIZE = 6
# The level of the two tests that refuse new rows as approximate copies of fitted rows.
FALSE_REFUSAL = 1e-6
# New rows that have the names of fitted rows are copies if their mean squared distance from those
# is at most this fraction of that from other rows of the same group. Independent rows give 1.
MAX_NAMESAKE_RATIO = 0.25
# Two independent files may both repeat a design of up to this many rows, as the wells of plates do.
LONGEST_PATTERN = 24
# A new row is a near copy if the nearest fitted row is within this fraction of the distance to the
# second nearest. In d dimensions, an independent row is one with probability NEAR_COPY ** d.
NEAR_COPY = 0.2
# New rows may repeat fitted rows by chance up to CHANCE_FACTOR times as often as the fitted rows
# repeat each other. More than the fraction MAX_CHANCE of repeats is never attributed to chance.
CHANCE_FACTOR, MAX_CHANCE = 10, 0.5
# The search for near copies first examines this many rows of each sample, which bounds its time.
NEAR_COPY_ROWS = 2000

# ---- Cuts, probabilities and stability

# A fit keeps this many principal components of each cluster for `cut`. They hold the splits that
# k-means would make next, and take no more memory than the fit's other values for each row.
CUT_COMPONENTS = 10
# The rows of a cluster that suffice to estimate those components, and to estimate two covariances.
CUT_AXES_ROWS, CUT_MIXTURE_ROWS = 500, 4000
# The EM steps that refine a 2-means split of a cluster. Few rows change sides later.
CUT_EM_STEPS = 10
# The EM steps that calibrate the probabilities, by giving each micro-cluster back the rows that
# strayed across its boundary. The log odds have then converged for clusters three SDs apart.
CALIBRATION_EM_STEPS = 6
# The default fraction of the rows in a subsample for `stability`, as in ConsensusClusterPlus.
SUBSAMPLE_FRACTION = 0.8
# A cluster is dissolved in a subsample if its Jaccard index is at most the first value, and
# recovered if it is above the second. These are the bounds of Hennig (2007), as in the package fpc.
DISSOLVED, RECOVERED = 0.5, 0.75
# The consensus matrix has about this many rows at most. It takes 8 MB, and a heat map cannot show
# more.
CONSENSUS_ROWS = 1000
# Each cluster gets at least this many of those rows, so that a rare cluster is visible.
CONSENSUS_ROWS_PER_CLUSTER = 10
# A column counts as discrete if more than this fraction of its values are ties. Fewer ties are
# chance coincidences of rounded numbers.
MAX_TIED_FRACTION = 0.1

# ---- Warnings

# A single cluster of fewer rows draws a warning, as so few seldom give a significant valley.
FEW_ROWS_FOR_A_VALLEY = 20
# Given labels draw a warning if their mutual information with the clusters of the search, over the
# smaller entropy, is below this value. Nested labels give 1, independent labels give 0, and
# swapping a sixth of the rows of two clusters gives this value.
MIN_SHARED_INFORMATION = 0.35
# The rows that are examined for undeclared replicates. A fraction of them has a standard error of
# at most about 0.06.
REPLICATE_PROBES = 60
# The largest set of replicates that is looked for. Larger tight sets can pass the valley test, and
# are clusters.
MAX_REPLICATES = 8
# The data must have room for this many sets of replicates. Fewer sets are simply a few clusters.
MIN_REPLICATE_SETS = 5
# A set of replicates ends where the distance to a row's next neighbour grows by at least the factor
# MIN_JUMP, and significantly at the level JUMP_LEVEL, which is for one row and one set size.
MIN_JUMP, JUMP_LEVEL = 1.5, 0.001
# The warning about replicates needs at least this fraction of the rows to lie in tight sets.
MIN_REPLICATED_FRACTION = 1 / 3
# A batch shift of this many standard deviations is about the least that could have made a valley.
MIN_SHIFT = 3
# A warning is given if MANY_SMALL_BATCHES batches have fewer than SMALL_BATCH rows. In simulations,
# batches of up to six rows made false clusters, and batches of ten did not. It takes several
# misplaced batches to make a valley.
SMALL_BATCH, MANY_SMALL_BATCHES = 10, 10
# A value is taken for a code, such as -99 for "missing", if it is more than this many times as
# frequent as the adjacent values. The zeros of sparse counts meet this rule too.
SPIKE_RATIO = 3
# A value matters to a split if its relative frequency differs by this much between the clusters.
MIN_FREQUENCY_DIFFERENCE = 0.4
# A cluster is attributed to codes only if this fraction of its rows have one. With fewer, the
# cluster would exist without the codes.
MIN_CODED_FRACTION = 0.75
# A repeated extreme value is compared with the range of the column's other values only if there are
# this many. The range of fewer is often small by chance, as in a study in triplicate.
MIN_OTHER_VALUES = 10
# Up to this fraction of the rows may have a rounded value in common with a repeated row by chance.
SHARED_BY_CHANCE = 0.1
