\name{clusterr}
\alias{clusterr}
\alias{print.clusterr}
\title{Clustering with Statistical Error Control}
\description{
Clusters the rows of a matrix. K = 1, 2, \dots{} are tested in turn, and the first K that fits is
the estimate, so that \code{alpha} bounds the chance of too many clusters. The work is done by the
command \command{clusterr} of the Python package.
}
\usage{
clusterr(x, alpha = 0.05, statistic = "max", variance = "auto", groups = NULL,
         center = FALSE, algorithm = "refined", start = "auto", max_clusters = 100,
         block_size = NULL, kappa = NULL, variance_clusters = NULL,
         missing = "error", n_jobs = NULL,
         command = Sys.getenv("CLUSTERR", "clusterr"))
}
\arguments{
\item{x}{a numeric matrix or data frame, or an \code{ExpressionSet}. Rows are clustered.}
\item{alpha}{the level of each test.}
\item{statistic}{\code{"max"}, \code{"blocked"}, \code{"fdr"} or \code{"combined"}.}
\item{variance}{\code{"auto"}, \code{"smooth"}, \code{"piecewise"}, \code{"rss"},
  \code{"rss_printed"}, or the known noise variance.}
\item{groups}{a label per column, matched by name if it has names. For an \code{ExpressionSet},
  also the name of a phenotype column.}
\item{center}{whether to subtract each row's mean.}
\item{algorithm}{\code{"refined"}, \code{"lloyd"}, \code{"hartigan"}, \code{"single"},
  \code{"average"} or \code{"complete"}.}
\item{start}{\code{"auto"}, or the number of the row that is the first seed, from 1.}
\item{max_clusters}{the last K to try.}
\item{block_size}{rows per block of the blocked statistic; by default \code{ncol(x)}.}
\item{kappa}{the standard deviation of a squared standardised error; by default estimated.}
\item{variance_clusters}{the upper bound on K in the split-sample variance estimators.}
\item{missing}{\code{"error"}, or \code{"drop"} to leave out rows with missing or infinite values.}
\item{n_jobs}{threads; by default all.}
\item{command}{the name or path of the command.}
}
\value{
A list like that of \code{\link[stats]{kmeans}}, with \code{cluster} (from 1; \code{NA} for a dropped
row), \code{centers}, \code{size}, \code{totss}, \code{withinss}, \code{tot.withinss} and
\code{betweenss}, and also
\item{k}{the estimate, or \code{NA} if every K was rejected.}
\item{accepted}{whether there is an estimate. If not, the clusters are those of the last K tried.}
\item{path}{a data frame of the tests: \code{K}, \code{statistic}, \code{critical_value},
  \code{p_value}.}
\item{alpha, sigma2, kappa}{the level and the estimates of the noise.}
\item{diagnostics}{where the data strain the model. Each is also raised as a warning.}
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
}
