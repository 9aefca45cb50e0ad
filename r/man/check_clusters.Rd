\name{check_clusters}
\alias{check_clusters}
\title{Check Clusters That Were Found by Other Means}
\description{
Merges those of the given clusters that no significant valley of the density parts. The labels may
have been made from the same data. Clusters are only merged, never split. Two that are merged need not
be the same in kind: they may overlap, or have too few rows to show a valley.
}
\usage{
check_clusters(x, labels = NULL, alpha = 0.05, null = NULL, batch = NULL,
               replicates = NULL, reduction = NULL, dims = NULL, assay = NULL,
               center = FALSE, missing = "error", normalize = FALSE, log = FALSE,
               top_columns = NULL, scale_columns = FALSE, random_state = NULL,
               n_jobs = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
               arcsinh = NULL)
}
\arguments{
\item{x}{a matrix, sparse matrix or data frame, whose rows were clustered; or a \code{Seurat} object,
  \code{SingleCellExperiment}, \code{SummarizedExperiment} or \code{ExpressionSet}, whose cells or
  samples were.}
\item{labels}{the cluster of each, matched by name if it has names; or the name of a column of the data
  frame or of the object's metadata. By default \code{Idents(x)} or \code{colLabels(x)}. \code{NA} and
  -1 mark rows without a cluster.}
\item{batch, replicates}{the batch or the subject of each, given like \code{labels}. The donors of
  single cells are batches.}
\item{reduction}{the object's reduced dimensions to test on. By default those on which Seurat's
  \code{FindNeighbors} last ran, or else the principal components, unless \code{assay} or a
  transformation is given. Cells that it does not cover get \code{NA}. Not a UMAP, which opens gaps that
  the data do not have.}
\item{dims}{the columns to use, such as \code{1:30}. By default those of \code{FindNeighbors}, or all.}
\item{assay}{to test on expression values instead, which are chosen as in \code{\link{clusterr}}.}
\item{alpha, null, center, missing, normalize, log, arcsinh, top_columns, scale_columns, random_state, n_jobs, command}{as
  in \code{\link{clusterr}}.}
}
\value{
The list that \code{\link{clusterr}} returns, with
\item{cluster}{the cluster after merging, from 1, for every row or cell in the order of \code{x}.}
\item{merged}{the cluster of each given label.}
\item{names}{each cluster named after its parts, such as \code{"2+4+6"}.}
\item{pairs}{a verdict, a p-value, the separation and the driving columns for each pair of given neighbours.}
}
\examples{
set.seed(1)
x <- matrix(rnorm(600 * 5), 600) + rep(c(0, 5), each = 300)
check <- check_clusters(x, kmeans(x, 6)$cluster)
check$merged
}
