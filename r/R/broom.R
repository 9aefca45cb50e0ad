# broom's generics, with the columns that they give for kmeans.

as_tidy <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table, .name_repair = "unique") else table
}

tidy.clusterr <- function(x, col.names = colnames(x$centers), ...) {
  centers <- as.data.frame(x$centers)
  names(centers) <- if (is.null(col.names)) paste0("x", seq_along(centers)) else col.names
  clusters <- cluster_table(x)
  as_tidy(cbind(centers, clusters[c("size", "withinss")], cluster = factor(clusters$cluster)))
}

glance.clusterr <- function(x, ...) {
  as_tidy(data.frame(
    x[c("k", "accepted", "alpha", "totss", "tot.withinss", "betweenss")],
    method = if (is.null(x$method)) "CluStErr" else x$method,
    warnings = length(x$diagnostics), nobs = sum(x$size)
  ))
}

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
  # After a transposed fit, `data` may be the matrix, or a table that describes its columns.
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
