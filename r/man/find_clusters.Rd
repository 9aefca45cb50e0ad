\name{find_clusters}
\alias{find_clusters}
\title{Find the Clusters in a Table}
\description{
Goes from a table to its clusters, and needs no option. Identifiers, text and categories are set aside.
In a table of up to 50 measurements, skewed columns are logged and all are scaled, so that their units do
not matter. A wider table is taken to have one unit, and is logged if it holds counts or intensities. The
method Valleys then finds the clusters. Each decision is shown with the argument that overrides it, and
none depends on the clusters that it would give.
}
\usage{
find_clusters(x, alpha = 0.05, drop_columns = NULL, keep_columns = NULL, log = NULL,
              scale_columns = NULL, normalize = NULL, missing = "auto",
              missing_values = NULL, null = "auto", batch = NULL, replicates = NULL,
              transpose = FALSE, assay = NULL, drop_rows = NULL, keep_rows = NULL,
              pivot = NULL, random_state = NULL, n_runs = NULL, n_jobs = NULL,
              command = Sys.getenv("CLUSTERR", "clusterr"))
}
\arguments{
\item{x}{a data frame or matrix whose rows are clustered, or any other object that \code{\link{clusterr}} takes.}
\item{drop_columns, keep_columns}{the names of columns to leave out, and of numeric columns to cluster
  although they would be set aside.}
\item{log, scale_columns}{whether to take logarithms, and whether to scale each column to standard
  deviation 1. \code{NULL} decides.}
\item{normalize}{whether to scale each row to the same sum. \code{NULL} does so for a wide table of counts
  whose row sums differ.}
\item{missing}{\code{"auto"} and \code{"impute"} impute missing values, \code{"drop"} leaves out their rows,
  and \code{"error"} refuses them. Rows and columns in which more than half is missing are left out.}
\item{alpha, missing_values, null, batch, replicates, transpose, assay}{as in \code{\link{clusterr}}.}
\item{drop_rows, keep_rows, pivot, random_state, n_runs, n_jobs, command}{likewise.}
}
\value{
A fit like that of \code{\link{clusterr}} with \code{method = "valleys"}. \code{predict}, \code{\link{confirm}},
\code{\link{stability}} and \code{\link{write_report}} take the original table. The fit also has
\item{original_centers}{the centres in the units of \code{x}. For a column that was logged, this is a
  geometric mean.}
\item{verdict}{sentences on how far the answer can be trusted, and on what to do next.}
}
\examples{
fit <- find_clusters(iris)
fit
table(fit$cluster, iris$Species)
}
