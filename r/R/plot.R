# Plot a fit with base graphics, or show a figure that the Python package draws.

# Return k colours. Up to seven come from Okabe and Ito's colour-blind safe palette, without black
# and yellow. For more clusters, evenly spaced hues are used.
cluster_colours <- function(k) {
  safe <- unname(grDevices::palette.colors(9, "Okabe-Ito"))[c(6, 2, 4, 7, 3, 8, 9)]
  if (k <= length(safe)) safe[seq_len(k)] else grDevices::hcl.colors(k, "Dark 3")
}

# Call `draw` with the arguments in `given`, and with `defaults` for any that are not given.
with_defaults <- function(draw, defaults, given) {
  do.call(draw, c(defaults[!names(defaults) %in% names(given)], given))
}

# Plot the rows on their first two principal components, coloured by cluster.
plot_components <- function(fit, ...) {
  scores <- model_of(fit, "this plot")$scores
  with_defaults(graphics::plot, list(
    x = scores$x, y = scores$y, col = cluster_colours(length(fit$size))[scores$cluster], pch = 20,
    xlab = "Principal component 1", ylab = "Principal component 2"
  ), list(...))
  middles <- lapply(scores[c("x", "y")], tapply, scores$cluster, stats::median)
  graphics::points(middles$x, middles$y, pch = 21, bg = "white", cex = 3)
  graphics::text(middles$x, middles$y, names(middles$x), font = 2)
}

# Plot each cluster centre as a line across the columns.
plot_centers <- function(fit, ...) {
  colours <- cluster_colours(k <- length(fit$size))
  names <- colnames(fit$centers)
  with_defaults(graphics::matplot, list(
    y = t(fit$centers), type = if (ncol(fit$centers) > 30) "l" else "o", pch = 20, lty = 1,
    col = colours, xlab = "Column", ylab = "Centre", xaxt = if (is.null(names)) "s" else "n"
  ), list(...))
  if (!is.null(names)) graphics::axis(1, seq_along(names), names, tick = length(names) <= 50)
  graphics::legend("bottom", legend = seq_len(k), col = colours, lty = 1, lwd = 2, bty = "n",
                   ncol = min(k, 8), inset = c(0, 1), xpd = TRUE)
}

# Plot -log10 of the p-value for each K.
plot_path <- function(fit, ...) {
  evidence <- -log10(pmax(fit$path$p_value, 1e-16))
  # Valleys has no test for K = 1.
  if (identical(fit$method, "Valleys")) evidence[fit$path$K == 1] <- NA
  with_defaults(graphics::plot, list(
    x = fit$path$K, y = evidence, pch = 19, xlab = "Number of clusters K", xaxt = "n",
    ylab = "-log10 p, capped at 16", ylim = c(0, 16)
  ), list(...))
  graphics::axis(1, unique(round(pretty(fit$path$K))))
  graphics::abline(h = -log10(fit$alpha), lty = 2)
  graphics::mtext(paste("Dashed: alpha =", fit$alpha), adj = 1, cex = 0.8)
}

# Plot a histogram of the rows across each of the least significant valleys.
plot_valleys <- function(fit, ...) {
  valleys <- model_of(fit, "this plot")$valleys
  if (!length(valleys)) stop("this fit has no valleys", call. = FALSE)
  before <- graphics::par(mfrow = grDevices::n2mfrow(length(valleys)), mar = c(4, 4, 2, 1))
  on.exit(graphics::par(before))
  colours <- cluster_colours(length(fit$size))
  for (valley in valleys) {
    bars <- structure(valley[c("breaks", "counts")], class = "histogram")
    with_defaults(graphics::plot, list(
      x = bars, freq = TRUE, col = "grey70", border = NA, ylab = "Rows",
      xlab = "Position (dashed: the valley)",
      main = sprintf("%d and %d: p = %.1g", valley$pair[1], valley$pair[2], valley$p_value)
    ), list(...))
    stacked <- valley[["of_pair"]]  # Row 1 counts the first cluster, and row 2 both clusters.
    # A fit from release 0.2.0 has no counts by cluster, so colour each side of the valley instead.
    if (is.null(stacked)) {
      stacked <- rbind(valley$counts * (valley$breaks[-1] <= mean(valley$window)), valley$counts)
    }
    for (layer in 2:1) {
      graphics::rect(utils::head(valley$breaks, -1), 0, valley$breaks[-1], stacked[layer, ],
                     col = colours[valley$pair[layer]], border = NA)
    }
    graphics::abline(v = valley$window, lty = 2)
  }
}

# Plot one panel per cluster, with the centre in front of faint lines for the cluster's rows.
plot_modules <- function(fit, ...) {
  profile_data <- model_of(fit, "this plot")$profiles
  if (is.null(profile_data)) stop("this plot needs a fit with method = \"clusterr\", made by release 0.3.0 or later", call. = FALSE)
  k <- length(profile_data$order)
  grid <- grDevices::n2mfrow(k)
  before <- graphics::par(mfrow = grid, mar = c(0.3, 0.3, 1.2, 0.3), oma = c(5, 3, 0, 0))
  on.exit(graphics::par(before))
  at <- seq_along(profile_data$conditions)
  courses <- split(at, findInterval(at, profile_data$breaks, left.open = TRUE))
  for (place in seq_len(k)) {
    cluster <- profile_data$order[place]
    members <- matrix(profile_data$members[[cluster]], ncol = length(at))
    with_defaults(graphics::plot, list(
      x = range(at), y = profile_data$limits, type = "n", axes = FALSE, frame.plot = TRUE, xlab = "",
      ylab = "", main = sprintf("%d (n = %d)", cluster, fit$size[cluster]), cex.main = 1
    ), list(...))
    for (course in courses) {
      graphics::matlines(course, t(members[, course, drop = FALSE]), lty = 1, col = "#0072B230")
      graphics::lines(course, profile_data$centres[cluster, course], lwd = 2)
    }
    if (place + grid[2] > k) graphics::axis(1, at, profile_data$conditions, las = 2, cex.axis = 0.8)
    if ((place - 1) %% grid[2] == 0) graphics::axis(2, las = 1)
  }
}

# Plot the proportion of the signal that K clusters explain, with its confidence bounds.
plot_explained <- function(fit, ...) {
  curve <- fit[["curve"]]
  if (is.null(curve)) stop("this plot needs a fit with explained, such as 0.8", call. = FALSE)
  with_defaults(graphics::plot, list(
    x = curve$K, y = curve$explained, type = "n", log = if (nrow(curve) > 15) "x" else "",
    ylim = 0:1, xlab = "Number of clusters K", ylab = "Proportion of the signal explained"
  ), list(...))
  bounds <- curve[c("low", "high")]
  if (anyNA(bounds)) {  # A confidence bound that is not valid for this fit is NA.
    for (bound in bounds) graphics::lines(curve$K, bound, col = "#BBD9EC", lwd = 3)
  } else {
    graphics::polygon(c(curve$K, rev(curve$K)), c(curve$low, rev(curve$high)), col = "#BBD9EC",
                      border = NA)
  }
  graphics::lines(curve$K, curve$explained, type = "o", pch = 20, col = "#0072B2")
  graphics::abline(h = fit$asked, v = fit$k, lty = 2)
}

# Let the Python package draw a figure. Save it to `file`, or else show it as a raster image on the
# current graphics device.
draw_figure <- function(fit, request, rows, file, command) {
  request <- c(request, task = "figure", file = if (!is.null(file)) path.expand(file))
  with_fit(fit, request, command, rows, function(size, folder) {
    if (!is.null(file)) return(NULL)
    colours <- matrix(as.integer(readBin(file.path(folder, "pixels.bin"), "raw", prod(size))), 4)
    colours <- grDevices::rgb(colours[1, ], colours[2, ], colours[3, ], maxColorValue = 255)
    before <- graphics::par(mar = rep(0, 4))
    on.exit(graphics::par(before))
    graphics::plot.new()
    graphics::plot.window(c(0, size[2]), c(0, size[1]), asp = 1, xaxs = "i", yaxs = "i")
    graphics::rasterImage(matrix(colours, size[1], byrow = TRUE), 0, 0, size[2], size[1])
  })
}

plot.clusterr <- function(x, which = c("components", "centers", "path", "valleys", "modules",
                                       "explained", "heatmap", "tree", "next_split", "survival"),
                          ..., data = NULL, annotation = NULL, k = NULL, file = NULL,
                          command = Sys.getenv("CLUSTERR", "clusterr"), survival = NULL) {
  which <- match.arg(which)
  if (which == "survival") {
    request <- annotation_request(x, annotation, data, survival)
    if (length(request[["survival"]]) != 1) stop("this plot needs one Surv object, as the argument survival", call. = FALSE)
    draw_figure(x, c(which = which, request), NULL, file, command)
    return(invisible(x))
  }
  needs_python <- !is.null(annotation) || !is.null(file)
  if (which %in% c("heatmap", "tree", "next_split") || (which == "components" && needs_python)) {
    model_of(x, "this plot", "names", "0.3.0")
    rows <- if (which != "next_split") own_data(x, data, "this plot")
    request <- c(list(which = which, k = k), annotation_request(x, annotation, data))
    draw_figure(x, request, rows, file, command)
    return(invisible(x))
  }
  if (needs_python) stop("the plot '", which, "' takes neither annotation nor file", call. = FALSE)
  draw <- switch(which, components = plot_components, centers = plot_centers, path = plot_path,
                 valleys = plot_valleys, modules = plot_modules, explained = plot_explained)
  draw(x, ...)
  invisible(x)
}
