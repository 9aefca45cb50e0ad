\name{clusterr}
\alias{clusterr}
\alias{print.clusterr}
\title{Clustering with Statistical Error Control}
\description{
Clusters the rows of a matrix. K = 1, 2, \dots{} are tested in turn, and the first K that fits is
the estimate, so that \code{alpha} bounds the chance of too many clusters. The work is done by the
Python package, which \code{\link{install_clusterr}} sets up.
}
\usage{
clusterr(x, alpha = 0.05, statistic = "max", variance = "auto", groups = NULL,
         center = FALSE, algorithm = "refined", start = "auto", max_clusters = 100,
         block_size = NULL, kappa = NULL, variance_clusters = NULL,
         missing = "error", n_jobs = NULL,
         command = Sys.getenv("CLUSTERR", "clusterr"),
         method = "clusterr", random_state = NULL, assay = NULL,
         columns = NULL, drop_columns = NULL, drop_rows = NULL,
         keep_columns = NULL, keep_rows = NULL, pivot = NULL,
         transpose = FALSE, log = FALSE, drop_constant = FALSE, anova = NULL,
         top_rows = NULL, top_columns = NULL, scale_columns = FALSE,
         standardize = FALSE, batch = NULL, replicates = NULL,
         missing_values = NULL, max_missing = NULL, null = NULL,
         normalize = FALSE, explained = NULL, arcsinh = NULL, preset = NULL,
         paired_by = NULL, n_runs = NULL)
}
\arguments{
\item{x}{a numeric matrix, sparse matrix, data frame or time series; an \code{ExpressionSet},
  \code{SummarizedExperiment}, \code{DGEList} or \code{EList}; or a list that holds one of them. Rows are clustered.}
\item{alpha}{the level of each test.}
\item{preset}{\code{"as-printed"} runs the method as the paper's text describes it, and
  \code{"as-published"} uses the settings that were inferred from the paper's tables. A preset replaces
  the defaults of \code{algorithm}, \code{start} and \code{center}; any of these that you give yourself
  overrides it. For one of the paper's variance estimators, also give \code{groups} or
  \code{variance}. A preset cannot be combined with \code{method = "valleys"} or with \code{explained}.}
\item{explained}{to find modules of similar profiles, such as of genes: the proportion of the
  noise-free signal that the cluster centres should explain, such as 0.8. \code{groups} then gives each
  column's condition. By default the paper's test is run, which adds clusters until the residuals are
  only noise.}
\item{statistic}{the test statistic: \code{"max"}, \code{"blocked"}, \code{"fdr"} or \code{"combined"}.}
\item{variance}{the estimator of the noise variance: \code{"auto"}, \code{"smooth"}, \code{"piecewise"}, \code{"rss"},
  \code{"rss_printed"}, or the known noise variance.}
\item{groups}{the group of each column, matched by name if the vector has names. If \code{x} has sample
  metadata, this may also be the name of a metadata column. A data frame, or several such names, gives
  factors whose combinations are the groups.}
\item{paired_by}{with \code{explained}, the donor of each column, given like \code{groups}. Each donor's
  offset is removed from each row.}
\item{center}{whether to subtract each row's mean.}
\item{algorithm}{how to find K clusters: \code{"refined"}, \code{"lloyd"}, \code{"hartigan"}, \code{"single"},
  \code{"average"} or \code{"complete"}.}
\item{start}{\code{"auto"}, or the number of the row that is the first initial centre, counted from 1.}
\item{max_clusters}{the largest K to test.}
\item{block_size}{the number of rows per block of the blocked statistic; by default \code{ncol(x)}.}
\item{kappa}{the standard deviation of a squared standardised error; by default estimated.}
\item{variance_clusters}{the upper bound on K in the split-sample variance estimators.}
\item{missing}{\code{"error"}; \code{"drop"} to leave out rows with missing or infinite values; or,
  for \code{"valleys"} and \code{explained}, \code{"impute"} to fill them in from similar rows.}
\item{n_jobs}{the number of threads and processes; by default all cores.}
\item{command}{the name or path of the Python package's command.}
\item{method}{\code{"clusterr"}, the paper's test for spherical clusters with independent noise; or
  \code{"valleys"}, which counts the clusters that valleys of the density separate, and suits most
  real data. Of the options of the paper's test, Valleys takes only \code{alpha} and \code{center}.}
\item{random_state}{the seed of \code{"valleys"}; by default 0.}
\item{n_runs}{for \code{"valleys"}, how often to run the method with different seeds. The fit is the most typical run
with the median K. The default, \code{"auto"}, makes three runs, and up to nine if they disagree.}
\item{assay}{the assay to use. The default is the transformed values of a \code{SingleCellExperiment} (\code{"logcounts"} or
  \code{"exprs"}) or of a \code{Seurat} object's default assay, but the counts if \code{log},
  \code{normalize} or \code{arcsinh} is given. For any other \code{SummarizedExperiment}, it is the first assay.}
\item{arcsinh}{for cytometry, the cofactor in \code{asinh(x / arcsinh)}, such as 150 for flow and 5
  for mass cytometry.}
\item{columns}{patterns, such as \code{"day*"}, of the columns to use.}
\item{drop_columns, drop_rows}{the names of columns or rows to leave out.}
\item{keep_columns, keep_rows}{the names of columns or rows to use as data, although they look like annotation.}
\item{pivot}{for a long table, the columns that hold the row names, column names and values.}
\item{transpose}{whether to cluster the columns.}
\item{normalize}{whether to scale each row so that its sum is the median row sum, before any logarithm.}
\item{log}{whether to take log2(x + 1).}
\item{drop_constant}{whether to leave out rows that do not vary.}
\item{anova}{keep only the rows that differ between \code{groups} in an ANOVA at this Bonferroni level.}
\item{top_rows, top_columns}{how many of the most variable rows or columns to keep.}
\item{scale_columns, standardize}{whether to give each column, or each row, mean 0 and SD 1.}
\item{batch, replicates}{for \code{"valleys"}, the batch or the subject of each row that is
  clustered: a vector, matched by name if it has names, or the name of a column of \code{x}. With
  \code{transpose}, it may also name a column of the sample metadata. Shifts between batches are
  removed, and the rows of a subject count as one observation.}
\item{missing_values}{codes that stand for missing values, such as \code{c(-999, age = 99)}, or
  \code{"mode"} for each column's most frequent value.}
\item{max_missing}{columns with a larger fraction of missing values are left out.}
\item{null}{for \code{"valleys"}, the null hypothesis for one cluster: \code{"unimodal"}, the default, or
  \code{"normal"}, one normal distribution with any covariance matrix. The normal null finds more
  clusters in small studies, and \code{"auto"} chooses it for up to 250 rows or subjects.}
}
\value{
A list like that of \code{\link[stats]{kmeans}}, with \code{cluster} (from 1; \code{NA} for a dropped
row), \code{centers}, \code{size}, \code{totss}, \code{withinss}, \code{tot.withinss} and
\code{betweenss}, and also
\item{probability}{the probability that each row belongs to its cluster, assuming that these are the true clusters.}
\item{next_split}{for \code{"valleys"}, the best further split, which was not made: its \code{cluster}, the
  \code{sizes} of the two subgroups, and its \code{p_value}, which is a lower bound if \code{is_bound}.}
\item{k}{the estimate, or \code{NA} if every K was rejected.}
\item{accepted}{whether there is an estimate. If not, the clusters are those of the last K tried.}
\item{path}{a data frame of the tests: \code{K}, \code{statistic}, \code{critical_value},
  \code{p_value}. For \code{"valleys"}, each K that is the estimate at some level, with the p-value of
  its least significant valley.}
\item{alpha, sigma2, kappa}{the level and the estimates of the noise.}
\item{withdrawn}{the guarantees that do not hold for these data and options, each with the reason.}
\item{diagnostics}{messages on how the data depart from the model. Each is also raised as a warning.}
\item{explained, asked}{with \code{explained}, the proportion of the signal that the clusters explain,
  and the proportion that was requested.}
\item{curve, by_explained}{the explained proportion for each K, with confidence bounds; and the estimated
  K for each of several proportions.}
\item{membership}{with \code{explained}, each row's \code{cluster}, its \code{probability}, the
  \code{correlation} with its centre, and whether it is a \code{poor_fit}.}
\item{suggested}{if the paper's test finds very many clusters or accepts none, the estimates for
  \code{explained} of 0.8 and 0.9.}
\item{valleys}{for \code{"valleys"}, the neighbouring clusters with each valley's p-value,
  their separation, and the columns in which they differ most.}
\item{main_clusters}{for \code{"valleys"}, a list with the subclusters of each main cluster.}
\item{continua, position}{the clusters that are bent continua, and each row's place along its
  continuum, from 0 to 1.}
\item{batches}{with \code{batch}, the table of clusters by batch.}
\item{null, tree}{for \code{"valleys"}, the null hypothesis that was used, and a row for each node of the tree of clusters: its
  \code{parent} row, \code{rows}, \code{p_value} and \code{clusters}, whether it was \code{split},
  and whether a \code{valley} lies between its two children.}
\item{runs, run_counts}{for \code{"valleys"}, the K of each run, and the fraction of the runs that found each K.}
\item{normal_count}{for the default null and up to 250 rows, the K that \code{null = "normal"} finds.}
\item{by_alpha}{the estimate at other levels of \code{alpha}.}
\item{model}{what \code{\link{plot.clusterr}}, \code{\link{stability}} and the functions of
  \code{\link{evidence}} need.}
\item{valley_count_runs}{the range of \code{valley_count} if its runs disagree, or a remark that large data got one run.}
\item{valley_count, valley_count_warned}{if the paper's model does not fit, the K that \code{"valleys"} finds,
  and whether it comes with a warning that it may be too large.}
\item{method, notes, steps}{the method, and what was done to the data. Rows that a filter removed
  are absent from \code{cluster}.}
}
\references{
Vogt, M. and Schmid, M. (2021). Clustering with statistical error control.
\emph{Scandinavian Journal of Statistics} 48(3). \doi{10.1111/sjos.12450}
}
\examples{
set.seed(1)
x <- matrix(rnorm(300 * 20), 300) + rep(c(0, 3, 6), each = 100)
fit <- clusterr(x)
table(fit$cluster)
clusterr(x, preset = "as-published")$k
}
