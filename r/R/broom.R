# Methods for broom's generics, which return the same columns as broom does for kmeans.

# Return a table without row names, as a tibble if that package is installed.
as_tidy <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table, .name_repair = "unique") else table
}

# Return one row per cluster, with its centre, size and within-cluster sum of squares.
tidy.clusterr <- function(x, col.names = colnames(x$centers), ...) {
  centers <- as.data.frame(x$centers)
  names(centers) <- if (is.null(col.names)) paste0("x", seq_along(centers)) else col.names
  clusters <- cluster_table(x)
  as_tidy(cbind(centers, clusters[c("size", "withinss")], cluster = factor(clusters$cluster)))
}

# Return a one-row summary of the fit.
glance.clusterr <- function(x, ...) {
  as_tidy(data.frame(
    x[c("k", "accepted", "alpha", "totss", "tot.withinss", "betweenss")],
    method = if (is.null(x$method)) "CluStErr" else x$method,
    warnings = length(x$diagnostics), nobs = sum(x$size)
  ))
}

# Return the data with each row's cluster in the new column .cluster.
augment.clusterr <- function(x, data = NULL, newdata = NULL, ...) {
  model <- x[["model"]]
  if (is.null(newdata)) {
    cluster <- x$cluster
    if (!is.null(model)) cluster <- cluster[match(seq_len(model$n), model$rows)]
  } else {
    cluster <- stats::predict(x, data <- newdata, ...)
  }
  if (is.null(data)) stop("augment needs the data of the fit, or newdata", call. = FALSE)
  if (!is.data.frame(data)) data <- as.matrix(unpack(data)$x)
  # After a fit with transpose = TRUE, `data` is either the original matrix, which must be
  # transposed, or a table with one row for each column of that matrix.
  is_values <- !is.null(newdata) || nrow(data) != length(cluster) || is.matrix(data)
  if (isTRUE(model$transpose) && is_values) {
    data <- t(if (is.matrix(data)) data else as.matrix(Filter(is.numeric, data)))
  }
  if (nrow(data) != length(cluster)) {
    stop("data must have the ", length(cluster), " rows of the fit; it has ", nrow(data), call. = FALSE)
  }
  names <- own_names(data, 1)
  fitted <- names(cluster)[!is.na(names(cluster))]
  if (length(fitted) && !is.null(names) && !identical(names[!is.na(names(cluster))], fitted)) {
    if (anyDuplicated(fitted) || !all(fitted %in% names)) {
      stop("data must have the row names of the fit, such as ", toString(utils::head(fitted, 3)),
           call. = FALSE)
    }
    cluster <- cluster[match(names, names(cluster))]
  }
  table <- data.frame(data, .cluster = factor(unname(cluster), seq_along(x$size)),
                      check.names = is.null(colnames(data)), row.names = NULL)
  as_tidy(if (is.null(names)) table else cbind(.rownames = names, table))
}
