\name{find_regions}
\alias{find_regions}
\alias{print.clusterr_regions}
\alias{plot.clusterr_regions}
\title{Divide a Map into Regions with Similar Profiles}
\description{
Finds the fewest regions that explain a given proportion of the variance between the cells of a map.
Each cell has a profile, such as its twelve monthly mean temperatures. Cells are weighted by their area,
and those without data are left out. If the data cover several years, the years are the replicates.
Neighbouring cells are not independent, so the number of regions has no error guarantee.
}
\usage{
find_regions(x, variable = NULL, explained = 0.8, alpha = 0.05, center = FALSE,
             mask = NULL, missing_values = NULL, cut = NULL, max_clusters = 100,
             n_jobs = NULL, out = NULL, overwrite = FALSE,
             command = Sys.getenv("CLUSTERR", "clusterr"))

\method{plot}{clusterr_regions}(x, which = c("map", "profiles", "explained"), ...)
}
\arguments{
\item{x}{the path of a netCDF file or a table, or a data frame with the columns \code{lat} and
  \code{lon}. A long table also has a column \code{time} or \code{month}, or both \code{year} and
  \code{month}. For \code{plot}, a result of \code{find_regions}.}
\item{variable}{the variable or column to cluster. It is needed only if there are several.}
\item{explained}{the proportion of the noise-free variance that the regions should explain.}
\item{alpha}{the nominal level of the test that K regions explain that proportion.}
\item{center}{whether to subtract each cell's mean, so that only the shapes of the profiles count.}
\item{mask}{the name of a variable in the netCDF file. Only cells in which it is positive are used.}
\item{missing_values}{codes for missing data that the input does not declare, such as -999.}
\item{cut}{another number of regions, for which to give the labels too.}
\item{max_clusters}{the largest number of regions to try.}
\item{out}{a folder in which to keep the report, the tables and \file{labels.nc}. The report counts
  regions from 1, as R does, but the data files count them from 0.}
\item{overwrite}{whether to replace files in \code{out} that were edited or that clusterr did not write.}
\item{n_jobs, command}{as in \code{\link{clusterr}}.}
\item{which}{the map, the regions' mean profiles, or the proportion that K regions explain.}
\item{...}{graphical parameters.}
}
\value{
A list with
\item{k, explained}{the number of regions, and the proportion of the signal that they explain.}
\item{cells}{a data frame with a row for each clustered cell: its coordinates, its fraction of the
  \code{area}, and its \code{region}, counted from 1.}
\item{cluster}{the same regions, as a vector that is named by the cells' coordinates.}
\item{centers, size, area}{each region's mean profile, number of cells, and fraction of the area.}
\item{curve, by_explained}{the proportion that each K explains, and the K for various proportions.}
\item{image}{the regions on an evenly spaced grid, as a list for \code{\link[graphics]{image}}.}
\item{notes, methods_text}{each decision that was made, and a paragraph for a methods section.}
}
\examples{
# Stand-in data: the seasons are reversed south of the equator.
x <- expand.grid(lat = seq(-35, 35, 10), lon = seq(0, 50, 10), month = 1:12)
x$temperature <- 15 - 10 * sign(x$lat) * cos(pi * (x$month - 1) / 6) + rnorm(nrow(x))
fit <- find_regions(x)
fit
plot(fit)
}
