# A fit in pictures, with base graphics.

# Okabe and Ito's colours without black and yellow, and then hues, of which there are enough.
cluster_colours <- function(k) {
  safe <- unname(grDevices::palette.colors(9, "Okabe-Ito"))[c(6, 2, 4, 7, 3, 8, 9)]
  if (k <= length(safe)) safe[seq_len(k)] else grDevices::hcl.colors(k, "Dark 3")
}

# Calls `draw` with the caller's arguments, and with those defaults that they leave.
with_defaults <- function(draw, defaults, given) {
  do.call(draw, c(defaults[!names(defaults) %in% names(given)], given))
}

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

plot_path <- function(fit, ...) {
  evidence <- -log10(pmax(fit$path$p_value, 1e-16))
  if (identical(fit$method, "Valleys")) evidence[fit$path$K == 1] <- NA  # which is not tested
  with_defaults(graphics::plot, list(
    x = fit$path$K, y = evidence, pch = 19, xlab = "Number of clusters K", xaxt = "n",
    ylab = "-log10 p, up to 16", ylim = c(0, 16)
  ), list(...))
  graphics::axis(1, unique(round(pretty(fit$path$K))))
  graphics::abline(h = -log10(fit$alpha), lty = 2)
  graphics::mtext(paste("Dashed: alpha =", fit$alpha), adj = 1, cex = 0.8)
}

plot_valleys <- function(fit, ...) {
  valleys <- model_of(fit, "this plot")$valleys
  if (!length(valleys)) stop("this fit has no valleys", call. = FALSE)
  before <- graphics::par(mfrow = grDevices::n2mfrow(length(valleys)), mar = c(4, 4, 2, 1))
  on.exit(graphics::par(before))
  colours <- cluster_colours(length(fit$size))
  for (valley in valleys) {
    bars <- structure(valley[c("breaks", "counts")], class = "histogram")
    side <- 1 + (valley$breaks[-1] > mean(valley$window))
    with_defaults(graphics::plot, list(
      x = bars, freq = TRUE, col = colours[valley$pair[side]], border = NA, ylab = "Rows",
      xlab = "Position (dashed: the valley)",
      main = sprintf("%d and %d: p = %.1g", valley$pair[1], valley$pair[2], valley$p_value)
    ), list(...))
    graphics::abline(v = valley$window, lty = 2)
  }
}

plot.clusterr <- function(x, which = c("components", "centers", "path", "valleys"), ...) {
  draw <- switch(match.arg(which), components = plot_components, centers = plot_centers,
                 path = plot_path, valleys = plot_valleys)
  draw(x, ...)
  invisible(x)
}
