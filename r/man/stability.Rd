\name{stability}
\alias{stability}
\alias{print.clusterr_stability}
\alias{plot.clusterr_stability}
\title{How Well the Clusters Recur in Subsamples}
\description{
Repeats a fit of \code{method = "valleys"}, of \code{\link{check_clusters}} or of modules, on random subsamples.
The rows of a subject are drawn together, and the same fraction is drawn from each batch. Stability is
not a test: the segments of a continuum can be stable, and a real cluster may be too small to be found in
a subsample.
}
\usage{
stability(fit, data, n_resamples = 100, share = 0.8,
          command = Sys.getenv("CLUSTERR", "clusterr"))

\method{plot}{clusterr_stability}(x, annotation = NULL, data = NULL, file = NULL,
     command = Sys.getenv("CLUSTERR", "clusterr"), ...)
}
\arguments{
\item{fit}{a fit.}
\item{data}{the data of the fit, as they were given to it.}
\item{n_resamples, share}{the number of subsamples, and the fraction of the rows in each.}
\item{x}{a result of \code{stability}.}
\item{annotation, file}{as in \code{\link{plot.clusterr}}.}
\item{command}{as in \code{\link{clusterr}}.}
\item{...}{not used.}
}
\value{
A list with
\item{counts}{for each number of clusters, the fraction of subsamples that gave it.}
\item{clusters}{each cluster's mean \code{jaccard} index with the most similar cluster of a subsample,
  and the fractions of subsamples in which it was \code{dissolved} (0.5 or less) or \code{recovered} (above
  0.75), as in \code{clusterboot} of the package fpc.}
\item{rows}{each row's \code{agreement}: the mean Jaccard index of its cluster with the one that holds
  the row in a subsample.}
\item{consensus}{for each pair of rows, the fraction of the subsamples containing both in which they
  were in the same cluster. For larger data, the matrix covers about 1,000 of the rows.}
}
\examples{
fit <- clusterr(iris[1:4], method = "valleys")
stable <- stability(fit, iris, n_resamples = 10)
stable
plot(stable, annotation = iris["Species"])
}
