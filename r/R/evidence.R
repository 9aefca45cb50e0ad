# Functions that describe a fit further: partitions into other numbers of clusters, marker
# variables, associations, a methods paragraph and an HTML report. See ?evidence.

cut.clusterr <- function(x, k, command = Sys.getenv("CLUSTERR", "clusterr"), ...) {
  model_of(x, "cut", "names", "0.3.0")
  cluster <- for_fitted_rows(x, with_fit(x, list(task = "cut", k = k), command))
  replace(cluster, which(cluster == 0L), NA)
}

markers <- function(fit, data = NULL, count = 10, assay = NULL,
                    command = Sys.getenv("CLUSTERR", "clusterr")) {
  model <- model_of(fit, "markers", "names", "0.3.0")
  if (!is.numeric(count) || length(count) != 1 || !isTRUE(count >= 1)) {
    stop("count must be one number of at least 1", call. = FALSE)
  }
  if (is.null(data)) {
    table <- model[["markers"]]
    if (is.null(table)) stop("this fit stores no markers. Pass the data to compute them from as the argument data.", call. = FALSE)
    by <- list(table$cluster, sign(table$effect_size))
    table <- table[stats::ave(-abs(table$effect_size), by, FUN = rank) <= count, ]
    return(structure(table, row.names = seq_len(nrow(table))))
  }
  unpacked <- unpack(data, assay)
  of_cells <- isTRUE(model$source$cells) && !is.null(unpacked$samples)
  x <- if (of_cells) transposed(unpacked$x) else oriented(model, unpacked$x)
  x <- checked_table(if (is.data.frame(x)) Filter(is.numeric, x) else x, FALSE)
  request <- list(task = "markers", count = if (is.finite(count)) count)
  as.data.frame(with_fit(fit, request, command, own_rows(fit, x)))
}

associations <- function(fit, annotation = NULL, data = NULL,
                         command = Sys.getenv("CLUSTERR", "clusterr"), survival = NULL) {
  if (is.null(annotation) && is.null(survival)) stop("annotation is NULL. Give the variables to test.", call. = FALSE)
  table <- with_fit(fit, c(task = "associations", annotation_request(fit, annotation, data, survival)), command)
  if ("associations" %in% names(fit[["withdrawn"]])) warning(fit$withdrawn[["associations"]], call. = FALSE)
  numbers <- c("effect_size", "p_value", "p_adjusted")
  replace(table, numbers, lapply(table[numbers], as.double))
}

methods_text <- function(fit) model_of(fit, "methods_text", "methods_text", "0.3.0")$methods_text

write_report <- function(fit, data, file = "report.html", annotation = NULL, stability = 0, k = NULL,
                         command = Sys.getenv("CLUSTERR", "clusterr"), survival = NULL) {
  name <- deparse(substitute(data), nlines = 1)
  request <- list(task = "report", file = path.expand(file), name = name, k = k, n_resamples = stability)
  rows <- own_data(fit, data, "write_report")
  with_fit(fit, c(request, annotation_request(fit, annotation, data, survival)), command, rows)
  invisible(file)
}
