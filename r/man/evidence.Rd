\name{evidence}
\alias{evidence}
\alias{cut.clusterr}
\alias{markers}
\alias{associations}
\alias{confirm}
\alias{methods_text}
\alias{write_report}
\title{Cuts, Markers, Associations and Reports}
\description{
These functions describe the clusters of a fit and the evidence for them. \code{confirm}
needs a fit with \code{method = "valleys"}, or a result of \code{\link{check_clusters}}. \code{cut} also takes
modules, whose partitions are not nested.
}
\usage{
\method{cut}{clusterr}(x, k, command = Sys.getenv("CLUSTERR", "clusterr"), ...)

markers(fit, data = NULL, count = 10, assay = NULL,
        command = Sys.getenv("CLUSTERR", "clusterr"))

associations(fit, annotation = NULL, data = NULL,
             command = Sys.getenv("CLUSTERR", "clusterr"), survival = NULL)

confirm(fit, newdata, batch = NULL, replicates = NULL, assay = NULL,
        command = Sys.getenv("CLUSTERR", "clusterr"), align = FALSE)

methods_text(fit)

write_report(fit, data, file = "report.html", annotation = NULL, stability = 0, k = NULL,
             command = Sys.getenv("CLUSTERR", "clusterr"), survival = NULL)
}
\arguments{
\item{x, fit}{a fit.}
\item{k}{a number of clusters. The report draws its tree down to this number.}
\item{data}{the data of the fit, as they were given to it. For \code{markers}, any variables of the
  fitted rows, such as the genes behind principal components; they are not transformed.}
\item{count}{the most variables to list as higher in each cluster, and likewise as lower. Without
  \code{data}, a fit of \code{"valleys"} offers up to 25, chosen from the variables that were clustered.}
\item{annotation}{variables that were not clustered: a data frame or a vector, matched by name if it has
  names, or the names of columns or phenotypes of \code{data}.}
\item{survival}{right-censored times: a \code{Surv} object of the package survival, or the names of a time
  and its event indicator in \code{annotation} or \code{data}. \code{annotation} may also be a \code{Surv}
  object, or have such columns.}
\item{align}{whether \code{newdata} come from another platform, as in \code{\link{predict.clusterr}}. A
  quarter of the rows is used to align them, and is not tested.}
\item{newdata}{rows that were not used in the fit, given as in \code{\link{predict.clusterr}}.}
\item{file}{where to write the HTML page.}
\item{stability}{the number of subsamples for \code{\link{stability}}, or 0 for none.}
\item{batch, replicates, assay, command}{as in \code{\link{clusterr}}.}
\item{...}{not used.}
}
\value{
\code{cut} gives labels like \code{fit$cluster}, for k clusters. The partitions for different k are
nested. Splits beyond the estimate only describe the data, and are not evidence of clusters.

\code{markers} gives the variables that set each cluster apart, with Cohen's d. It has no p-values, as the
clusters were chosen for differing in these data.

\code{associations} gives a test of each variable against the clusters, with Holm's correction: the
Kruskal-Wallis test for numbers, Fisher's exact or the chi-squared test for categories, and the log-rank
test for censored times.

\code{confirm} tests each pair of neighbouring clusters on the new rows. In \code{valleys}, the
\code{outcome} of a pair is "confirmed", "not confirmed" or "not tested". \code{k} is the number of
clusters that the confirmed pairs separate, and \code{merged} gives each cluster's number among these.
For a \code{batch} that was not in the fit, a shift is estimated from some of its rows, and these rows
are left out of the tests.

\code{methods_text} gives a paragraph for a paper, and its references. \code{write_report} gives
\code{file}, invisibly.
}
\examples{
fit <- clusterr(iris[1:4], method = "valleys")
table(cut(fit, 3), iris$Species)
markers(fit, count = 1)
associations(fit, iris["Species"])
cat(methods_text(fit))
}
