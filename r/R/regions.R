# Divide a map into regions with similar profiles. See ?find_regions.
find_regions <- function(x, variable = NULL, explained = 0.8, alpha = 0.05, center = FALSE,
                         mask = NULL, missing_values = NULL, cut = NULL, max_clusters = 100,
                         n_jobs = NULL, out = NULL, overwrite = FALSE,
                         command = Sys.getenv("CLUSTERR", "clusterr")) {
  is_path <- is.character(x) && length(x) == 1
  if (!is_path && !is.data.frame(x)) {
    stop("x must be the path of a file, or a data frame with latitudes and longitudes", call. = FALSE)
  }
  if (!is.null(missing_values) && !is.numeric(missing_values)) {
    stop("missing_values must be numbers", call. = FALSE)
  }
  flags <- c(
    value_flags(list(variable = variable, explained = explained, alpha = alpha, mask = mask,
                     cut = cut, max_clusters = max_clusters, n_jobs = n_jobs)),
    switch_flags(list(center = center, overwrite = overwrite, no_report = is.null(out))),
    repeated_flags(list(missing_value = missing_values))
  )
  scratch <- tempfile("clusterr")
  dir.create(scratch)
  on.exit(unlink(scratch, recursive = TRUE))
  file <- if (is_path) normalizePath(x, mustWork = FALSE) else file.path(scratch, "x.rds")
  if (!is_path) saveRDS(with_plain_columns(x), file, compress = FALSE)
  folder <- if (is.null(out)) scratch else path.expand(out)
  run_on_file(find_command(command), "regions", file, folder, c("--quiet", flags),
              shown_as = if (is_path) x else "x")
  on.exit(unlink(file.path(folder, "for_r.json")), add = TRUE)
  fit <- read_regions(folder)
  for (note in fit$notes) message(note)
  for (diagnostic in fit$diagnostics) warning(diagnostic, call. = FALSE)
  if (!fit$accepted) {
    warning("The search stopped at K = ", nrow(fit$centers), ", which is not an estimate. ",
            "Raise max_clusters, or lower explained.", call. = FALSE)
  }
  fit
}

# Convert a data frame's dates, times and factors to text, which the command reads in any time zone.
with_plain_columns <- function(x) {
  x <- as.data.frame(x)
  x[] <- lapply(x, function(column) {
    if (inherits(column, c("Date", "POSIXt"))) return(format(column, "%Y-%m-%d %H:%M:%S"))
    if (is.factor(column)) as.character(column) else without_declared_missing(column)
  })
  rownames(x) <- NULL
  x
}

# Build the result of find_regions from the files in `folder`, with regions counted from 1.
read_regions <- function(folder) {
  read <- function(name, ...) utils::read.csv(file.path(folder, name), check.names = FALSE, ...)
  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  drawing <- jsonlite::read_json(file.path(folder, "for_r.json"), simplifyVector = TRUE)
  cells <- read("labels.csv", colClasses = c(row = "character"), encoding = "UTF-8")
  cluster <- structure(replace(cells$cluster + 1L, cells$cluster < 0, NA), names = cells$row)
  if (!is.null(cells[["cut"]])) cells$cut <- cells$cut + 1L
  cells$cluster <- unname(cluster)
  names(cells)[names(cells) == "cluster"] <- "region"
  if (!is.null(cells[["poor_fit"]])) cells$poor_fit <- cells$poor_fit == "True"
  centers <- as.matrix(read("centers.csv", colClasses = "numeric")[-1])
  dimnames(centers) <- list(seq_len(nrow(centers)), drawing$columns)
  image <- matrix(replace(drawing$region, drawing$region == 0, NA), length(drawing$longitude))
  structure(
    list(
      k = if (summary$accepted) summary$n_clusters else NA_integer_, accepted = summary$accepted,
      cluster = cluster, cells = cells[names(cells) != "row"], centers = centers,
      size = unlist(summary$sizes), area = unlist(summary$area_fractions),
      explained = summary[["explained"]], asked = summary$options$explained,
      curve = read("curve.csv", colClasses = c(low = "numeric", high = "numeric")),
      by_explained = read_records(summary$by_explained)[c("explained", "n_clusters", "achieved")],
      image = list(x = drawing$longitude, y = drawing$latitude, z = image),
      colours = grDevices::rgb(matrix(drawing$colours, ncol = 3, byrow = TRUE)),
      titles = drawing$titles, notes = as.character(unlist(summary$notes)),
      diagnostics = vapply(summary$diagnostics, function(finding) finding$message, ""),
      methods_text = summary$methods_text, text = drawing$text
    ),
    class = "clusterr_regions"
  )
}

print.clusterr_regions <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

# Add a legend of the regions' numbers and colours above the plot.
region_legend <- function(fit) {
  k <- length(fit$size)
  graphics::legend("bottom", legend = seq_len(k), fill = fit$colours, bty = "n", ncol = min(k, 12),
                   inset = c(0, 1), xpd = TRUE, cex = if (k > 24) 0.6 else 0.9)
}

# Draw the map of the regions, with true proportions at its middle latitude.
plot_region_map <- function(fit, ...) {
  with_defaults(graphics::image, c(fit$image, list(
    col = fit$colours, zlim = c(0.5, length(fit$size) + 0.5), xlab = "Longitude", ylab = "Latitude",
    asp = 1 / cos(mean(fit$image$y) * pi / 180),
    useRaster = !identical(grDevices::dev.capabilities("rasterImage")$rasterImage, "no")
  )), list(...))
  region_legend(fit)
}

# Plot each region's mean profile as a line in the region's colour.
plot_region_profiles <- function(fit, ...) {
  with_defaults(graphics::matplot, list(
    y = t(fit$centers), type = "o", pch = 20, lty = 1, lwd = 2, col = fit$colours, xaxt = "n",
    xlab = fit$titles[1], ylab = fit$titles[2]
  ), list(...))
  graphics::axis(1, seq_len(ncol(fit$centers)), colnames(fit$centers))
  region_legend(fit)
}

plot.clusterr_regions <- function(x, which = c("map", "profiles", "explained"), ...) {
  draw <- switch(match.arg(which), map = plot_region_map, profiles = plot_region_profiles,
                 explained = plot_explained)
  draw(x, ...)
  invisible(x)
}
