# Handing a fit back to the command, with data or annotation.

model_of <- function(fit, purpose, needs = "python", since = "0.2.0") {
  if (!inherits(fit, "clusterr")) stop(purpose, " needs a fit of clusterr or check_clusters", call. = FALSE)
  if (is.null(fit[["model"]][[needs]])) {
    stop("this fit was made by a release before ", since, ", and lacks what ", purpose, " needs. ",
         "Fit it again.", call. = FALSE)
  }
  fit[["model"]]
}

# The columns that the model reads: by name if both sides have names, and else by position.
columns_for <- function(model, x, what) {
  if (model$named && !is.null(colnames(x))) {
    colnames(x) <- make.unique(enc2utf8(colnames(x)))
  } else if (ncol(x) == length(model$all_columns)) {
    colnames(x) <- model$all_columns
  } else {
    stop(what, " must have the ", length(model$all_columns), " variables of the fit; it has ",
         ncol(x), call. = FALSE)
  }
  if (length(absent <- setdiff(model$columns, colnames(x)))) {
    stop(what, " lacks these variables of the fit: ", toString(utils::head(absent, 5)), call. = FALSE)
  }
  x[, model$columns, drop = FALSE]
}

# The part of an object that the fit read, with `samples` if the object describes what is clustered.
unpack_like <- function(model, data, assay = NULL) {
  source <- model[["source"]]
  if (is.null(assay) && isS4(data)) assay <- source[["assay"]]
  # A fit from 0.2.0 has no source, and took the first assay.
  found <- if (isTRUE(source$cells) && isS4(data) && !has_class(data, "Matrix$")) {
    unpack_cells(data, source[["reduction"]], assay, source[["dims"]])
  } else {
    unpack(data, assay, raw = is.null(source))
  }
  c(found, has_samples = model$transpose || (isTRUE(source$cells) && !is.null(found$samples)))
}

# With what is clustered in its rows.
oriented <- function(model, x) {
  if (is.null(dim(x))) return(matrix(x, 1, dimnames = list(NULL, names(x))))
  if (!model$transpose) return(x)
  transposed(if (is.data.frame(x)) checked_table(Filter(is.numeric, x), FALSE) else x)
}

# Data with the variables of the fit. `design` has their batch and replicates.
rows_like <- function(model, data, what, assay = NULL, design = list()) {
  found <- unpack_like(model, data, assay)
  x <- without_label_columns(found$x, design, found$has_samples)
  if (!is.null(found[["dims"]])) x <- x[, found$dims, drop = FALSE]
  x <- checked_table(columns_for(model, oriented(model, x), what), FALSE)
  labels <- lapply(design, named_labels, found = found, transpose = found$has_samples)
  list(x = x, covered = covered_rows(found, x), labels = labels)
}

# For each row of the fit, its place among `count` rows. Names win over positions.
places_among <- function(fit, names, count, what) {
  model <- fit$model
  if (!is.null(names) && !is.null(names(fit$cluster))) {
    places <- match(model$names, make.unique(enc2utf8(names)))
    if (!anyNA(places)) return(places)
    stop(what, " lacks these rows of the fit: ", toString(utils::head(model$names[is.na(places)], 5)),
         call. = FALSE)
  }
  if (count == model$n) return(model$rows)
  if (count == length(model$names)) return(seq_len(count))
  stop(what, " must have the ", model$n, " rows of the fit; it has ", count, call. = FALSE)
}

# The rows of the fit in `x`, under the names that the command knows.
own_rows <- function(fit, x) {
  x <- x[places_among(fit, own_names(x, 1), nrow(x), "data"), , drop = FALSE]
  rownames(x) <- fit$model$names
  list(x = x, covered = fit$model$names %in% fit$model$known)
}

own_data <- function(fit, data, purpose) {
  model <- model_of(fit, purpose, "names", "0.3.0")
  if (is.null(data)) stop(purpose, " needs the data of the fit, as the argument data", call. = FALSE)
  own_rows(fit, rows_like(model, data, "data")$x)
}

# `annotation` is a data frame, one vector, or the names of variables that `data` has for its rows.
annotation_request <- function(fit, annotation, data) {
  if (is.null(annotation)) return(NULL)
  model <- model_of(fit, "annotation", "names", "0.3.0")
  if (is.character(annotation) && !length(annotation) %in% c(model$n, length(fit$cluster))) {
    if (is.null(data)) stop("annotation names variables, so data must be given too", call. = FALSE)
    found <- unpack_like(model, data)
    columns <- lapply(annotation, named_labels, found = found, transpose = found$has_samples)
    rows <- own_names(found$x, 1 + model$transpose)
    columns <- structure(columns, names = annotation)
  } else if (is.atomic(annotation) && is.null(dim(annotation))) {
    columns <- list(annotation = annotation)
    rows <- names(annotation)
  } else {
    columns <- as.data.frame(annotation, optional = TRUE)
    rows <- own_names(columns, 1)
  }
  if (!length(columns) || anyDuplicated(names(columns))) {
    stop("annotation must have variables with distinct names", call. = FALSE)
  }
  places <- places_among(fit, rows, length(columns[[1]]), "annotation")
  coded <- function(column) {
    column <- without_declared_missing(column)[places]
    if (is.numeric(column) || inherits(column, c("Date", "POSIXt", "difftime"))) {
      return(list(numbers = I(replace(as.double(column), !is.finite(column), NA))))
    }
    column <- factor(column)
    list(levels = I(levels(column)), codes = I(replace(as.integer(column) - 1L, is.na(column), -1L)))
  }
  list(annotation = lapply(columns, coded), rows = I(model$names))
}

# `rows` is from `rows_like` or `own_data`. `read` gets the answer, and the folder with further files.
with_fit <- function(fit, request, command, rows = NULL, read = function(answer, folder) answer) {
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  writeBin(fit$model$python, file.path(folder, "model.pickle"))
  jsonlite::write_json(Filter(Negate(is.null), request), file.path(folder, "request.json"),
                       auto_unbox = TRUE, na = "null", digits = NA)
  sent <- sheets <- NULL
  if (!is.null(rows)) {
    sent <- with_distinct_names(rows$x)
    sheets <- Map(function(own, what) write_labels(own, what, rows$x, sent, 1, folder),
                  rows$labels, names(rows$labels))
    sent <- sent[rows$covered, , drop = FALSE]
  }
  run_command(command, sent, folder, if (length(unlist(sheets))) value_flags(sheets), "with-fit")
  read(jsonlite::read_json(file.path(folder, "answer.json"), simplifyVector = TRUE), folder)
}

# From the rows that the command knows to those of `fit$cluster`.
for_fitted_rows <- function(fit, values) {
  structure(values[match(fit$model$names, fit$model$known)], names = names(fit$cluster))
}
