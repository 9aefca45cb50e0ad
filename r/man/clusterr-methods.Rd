\name{clusterr-methods}
\alias{plot.clusterr}
\alias{predict.clusterr}
\alias{summary.clusterr}
\alias{print.summary.clusterr}
\alias{tidy.clusterr}
\alias{glance.clusterr}
\alias{augment.clusterr}
\title{Plot, Summarise and Predict From a Fit}
\description{
Methods for the results of \code{\link{clusterr}} and \code{\link{check_clusters}}.
}
\usage{
\method{plot}{clusterr}(x, which = c("components", "centers", "path", "valleys", "modules",
     "explained", "heatmap", "tree", "next_split", "survival"), ..., data = NULL,
     annotation = NULL, k = NULL, file = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
     survival = NULL)

\method{predict}{clusterr}(object, newdata = NULL, batch = NULL, replicates = NULL,
        assay = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
        type = c("class", "prob"), align = FALSE, ...)

\method{summary}{clusterr}(object, ...)
}
\arguments{
\item{x, object}{a fit.}
\item{which}{the plot to draw:
  \describe{
  \item{\code{"components"}}{up to 5,000 rows on their first two principal components.}
  \item{\code{"centers"}}{each cluster centre across the columns.}
  \item{\code{"path"}}{the p-value of each K.}
  \item{\code{"valleys"}}{histograms across the nine least significant valleys.}
  \item{\code{"modules"}}{a panel for each cluster, with its rows behind its centre.}
  \item{\code{"explained"}}{the proportion of the signal that K clusters explain.}
  \item{\code{"heatmap"}}{a heat map of the rows, sorted by cluster.}
  \item{\code{"tree"}}{the tree of clusters with the evidence for each split, beside a heat map.}
  \item{\code{"next_split"}}{the best further split, which was not made.}
  \item{\code{"survival"}}{each cluster's Kaplan-Meier curve, with the numbers at risk.}
  }}
\item{data}{the data of the fit, as they were given to it. The heat map and the tree need them, and so
  do the components with \code{annotation} or \code{file}.}
\item{annotation}{variables to draw in colours: a data frame or a vector, matched by name if it has
  names, or the names of columns or phenotypes of \code{data}.}
\item{survival}{a \code{Surv} object, or two names, as in \code{\link{associations}}.}
\item{k}{the number of clusters down to which the tree is drawn; see \code{\link{cut.clusterr}}.}
\item{file}{a PDF, SVG or PNG file in which to save the components, the heat map, the tree, the next
  split or the survival curves. The Python package draws these figures, and without a file R shows them as raster images.}
\item{type}{\code{"prob"} gives a matrix with each row's probability for each cluster.}
\item{align}{whether \code{newdata} come from another platform, so that each column has an unknown offset
  and scale. These are estimated from at least 10 rows, in which the clusters may have any proportions. If
  only one cluster occurs, it cannot be told which, and the rows get \code{NA} with a warning.}
\item{newdata}{new rows, in any form that \code{\link{clusterr}} takes, or one row as a vector. After
  a fit with \code{transpose}, give the new observations as columns. After a fit with \code{pivot}, give
  a wide table. Variables are matched by name if both data sets have names, and otherwise by position.}
\item{batch, replicates, assay, command}{as in \code{\link{clusterr}}.}
\item{...}{for \code{plot}, graphical parameters.}
}
\details{
\code{predict} preprocesses new rows in the same way as the fitted rows. It marks the same missing values, scales
to the same total, takes logarithms, keeps the same columns, and scales them by the fit's means and
standard deviations. It filters out no row. The fit holds a pickled Python object for this, so call
\code{predict} only on fits that you trust.

The generics of the package broom return the same columns as for \code{\link[stats]{kmeans}}.
\code{tidy(x)} has a row for each cluster, and \code{glance(x)} one for the fit.
\code{augment(x, data)} and \code{augment(x, newdata = )} add the column \code{.cluster}, which is
\code{NA} for a row that was dropped or filtered out.
}
\value{
\code{predict} returns the cluster of each row, numbered from 1, or \code{NA} for a row that was dropped.
\code{summary} returns a list with \code{k}, a table of the \code{clusters}, the proportion of the sum
of squares that they explain (\code{explained}), and the estimate at other levels (\code{by_alpha}). \code{plot} returns the fit,
invisibly.
}
\examples{
fit <- clusterr(iris[1:4], method = "valleys")
summary(fit)
plot(fit)
plot(fit, "valleys")
predict(fit, iris[c(1, 150), ])
}
