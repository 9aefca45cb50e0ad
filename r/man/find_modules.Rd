\name{find_modules}
\alias{find_modules}
\title{Find Modules of Genes with Similar Profiles}
\description{
Goes from counts or logged expression values to modules, and prints each step. Counts are normalised and
logged, and genes with low counts are left out. With replicates, the genes that change between the
conditions are kept and standardised. Without replicates, all genes are kept and centred. The number of
modules is the fewest that explain a given proportion of the signal.
}
\usage{
find_modules(x, groups = NULL, paired_by = NULL, explained = 0.8, alpha = 0.05,
             values = "auto", normalize = TRUE, fdr = 0.05, standardize = NULL,
             max_clusters = 100, assay = NULL, drop_columns = NULL, n_jobs = NULL,
             command = Sys.getenv("CLUSTERR", "clusterr"))
}
\arguments{
\item{x}{a matrix or data frame of genes by samples, or an object such as a \code{SummarizedExperiment}.
  Some values may be missing.}
\item{groups}{each sample's experimental condition, or a data frame of several factors whose combinations
  are the conditions. For an object with sample metadata, the names of one or several of its columns.
  An ordered factor keeps its order in plots.}
\item{paired_by}{each sample's donor, or the name of such a column of the metadata, if the same donors
  were measured in several conditions.}
\item{explained}{the proportion of the signal's variance that the modules should explain.}
\item{values}{what \code{x} holds: \code{"counts"}, other \code{"unlogged"} values, or \code{"logged"}
  ones. \code{"auto"} decides from the values.}
\item{normalize}{whether to correct counts and unlogged values for each sample's sequencing depth.}
\item{fdr}{the false discovery rate of the filter for genes that change. If the filter removes any gene,
  \code{alpha} no longer bounds the chance of too many modules. 1 keeps all genes.}
\item{standardize}{whether to scale each gene to standard deviation 1. \code{NULL} does so only if the
  genes were shown to change.}
\item{alpha, max_clusters, assay, drop_columns, n_jobs, command}{as in \code{\link{clusterr}}.}
}
\value{
A fit like that of \code{\link{clusterr}} with \code{explained}, in which a gene that was left out has the
cluster \code{NA}. \code{predict}, \code{cut}, \code{\link{stability}} and \code{\link{write_report}} take the
original values. The fit also has
\item{original_centers}{each module's mean in each condition, in the units of \code{x}. For counts, it is
  the geometric mean of the normalised counts.}
\item{gene_sets}{the genes of each module, without those that fit no module well.}
}
\examples{
\donttest{
means <- 100 * rbind(c(1, 4, 4, 1), c(4, 1, 1, 4), c(1, 1, 4, 4), c(4, 4, 1, 1))
counts <- matrix(rpois(4800, means[rep(1:4, 100), rep(1:4, each = 3)]), 400)
fit <- find_modules(counts, groups = rep(c("0h", "6h", "12h", "1d"), each = 3))
plot(fit, "modules")
}
}
