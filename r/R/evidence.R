# What reviewers ask of a fit: other cuts, markers, associations, a methods paragraph and a report.

cut.clusterr <- function(x, k, command = Sys.getenv("CLUSTERR", "clusterr"), ...) {
  model_of(x, "cut", "names", "0.3.0")
  cluster <- for_fitted_rows(x, with_fit(x, list(task = "cut", k = k), command))
  replace(cluster, which(cluster == 0L), NA)
}

markers <- function(fit, data = NULL, count = 10, assay = NULL,
                    command = Sys.getenv("CLUSTERR", "clusterr")) {
  model <- model_of(fit, "markers", "names", "0.3.0")
  if (!is.numeric(count) || length(count) != 1 || !isTRUE(count >= 1)) {
    stop("count must be a number from 1", call. = FALSE)
  }
  if (is.null(data)) {
    table <- model[["markers"]]
    if (is.null(table)) stop("this fit has no markers of its own, so give data", call. = FALSE)
    by <- list(table$cluster, sign(table$effect_size))
    table <- table[stats::ave(-abs(table$effect_size), by, FUN = rank) <= count, ]
    return(structure(table, row.names = seq_len(nrow(table))))
  }
  found <- unpack(data, assay)
  of_cells <- isTRUE(model$source$cells) && !is.null(found$samples)
  x <- if (of_cells) transposed(found$x) else oriented(model, found$x)
  x <- checked_table(if (is.data.frame(x)) Filter(is.numeric, x) else x, FALSE)
  request <- list(task = "markers", count = if (is.finite(count)) count)
  as.data.frame(with_fit(fit, request, command, own_rows(fit, x)))
}

associations <- function(fit, annotation, data = NULL, command = Sys.getenv("CLUSTERR", "clusterr")) {
  if (is.null(annotation)) stop("annotation is NULL", call. = FALSE)
  table <- with_fit(fit, c(task = "associations", annotation_request(fit, annotation, data)), command)
  if ("associations" %in% names(fit[["withdrawn"]])) warning(fit$withdrawn[["associations"]], call. = FALSE)
  numbers <- c("effect_size", "p_value", "p_adjusted")
  replace(table, numbers, lapply(table[numbers], as.double))
}

methods_text <- function(fit) model_of(fit, "methods_text", "methods_text", "0.3.0")$methods_text

write_report <- function(fit, data, file = "report.html", annotation = NULL, stability = 0, k = NULL,
                         command = Sys.getenv("CLUSTERR", "clusterr")) {
  name <- deparse(substitute(data), nlines = 1)
  request <- list(task = "report", file = path.expand(file), name = name, k = k, n_resamples = stability)
  rows <- own_data(fit, data, "write_report")
  with_fit(fit, c(request, annotation_request(fit, annotation, data)), command, rows)
  invisible(file)
}
