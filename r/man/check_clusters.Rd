\name{check_clusters}
\alias{check_clusters}
\title{Check Clusters That Were Found by Other Means}
\description{
Merges given clusters unless a significant valley in the density separates them. The labels may have
been computed from the same data. Clusters are only merged, never split. Two merged clusters may still
be of different kinds: they may overlap, or have too few rows to show a valley.
}
\usage{
check_clusters(x, labels = NULL, alpha = 0.05, null = NULL, batch = NULL,
               replicates = NULL, reduction = NULL, dims = NULL, assay = NULL,
               center = FALSE, missing = "error", normalize = FALSE, log = FALSE,
               top_columns = NULL, scale_columns = FALSE, random_state = NULL,
               n_jobs = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
               arcsinh = NULL, n_runs = NULL)
}
\arguments{
\item{x}{a matrix, sparse matrix or data frame, whose rows were clustered; or a \code{Seurat} object,
  \code{SingleCellExperiment}, \code{SummarizedExperiment} or \code{ExpressionSet}, whose cells or
  samples were clustered.}
\item{labels}{the cluster of each row or cell, matched by name if it has names; or the name of a column of the data
  frame or of the object's metadata. By default \code{Idents(x)} or \code{colLabels(x)}. \code{NA} and
  -1 mark rows without a cluster.}
\item{batch, replicates}{the batch or the subject of each row or cell, given like \code{labels}. The donors of
  single cells are batches.}
\item{reduction}{the name of the dimension reduction to test on. The default is the one on which
  Seurat's \code{FindNeighbors} last ran, or else the principal components, unless \code{assay} or a
  transformation is given. Cells that the reduction omits get \code{NA}. Do not use a UMAP, which
  creates gaps that the data do not have.}
\item{dims}{the columns to use, such as \code{1:30}. By default those of \code{FindNeighbors}, or all.}
\item{assay}{the assay to test on instead of a reduction, as in \code{\link{clusterr}}.}
\item{alpha, null, center, missing, normalize, log, arcsinh, top_columns, scale_columns, random_state, n_runs, n_jobs, command}{as
  in \code{\link{clusterr}}.}
}
\value{
The list that \code{\link{clusterr}} returns, with
\item{cluster}{the cluster after merging, from 1, for every row or cell in the order of \code{x}.}
\item{merged}{the cluster of each given label.}
\item{names}{the name of each cluster, made from the given labels that it contains, such as \code{"2+4+6"}.}
\item{pairs}{for each pair of neighbouring given clusters: a verdict, a p-value, the separation, and the
  columns in which the two differ most.}
}
\examples{
set.seed(1)
x <- matrix(rnorm(600 * 5), 600) + rep(c(0, 5), each = 300)
check <- check_clusters(x, kmeans(x, 6)$cluster)
check$merged
}
