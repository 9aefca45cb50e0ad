# Send an existing fit back to the command, together with data or annotation.

# Return the fit's element `model`. Stop if the model lacks the element `needs`, which fits have had
# from release `since` on. `purpose` names the calling function in the message.
model_of <- function(fit, purpose, needs = "python", since = "0.2.0") {
  if (!inherits(fit, "clusterr")) stop(purpose, " needs a fit of clusterr or check_clusters", call. = FALSE)
  if (is.null(fit[["model"]][[needs]])) {
    stop("this fit was made by a release before ", since, ", and lacks what ", purpose, " needs. ",
         "Fit it again.", call. = FALSE)
  }
  fit[["model"]]
}

# Return the columns of x that the fit uses. They are matched by name if both x and the fitted data
# have column names, and otherwise by position.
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

# Extract from `data` the same assay or reduction that the fit used. In the result, `has_samples`
# says whether the clustered units are the object's samples or cells.
unpack_like <- function(model, data, assay = NULL) {
  source <- model[["source"]]
  if (is.null(assay) && isS4(data)) assay <- source[["assay"]]
  # A fit from release 0.2.0 does not record its source, and always used the first assay.
  unpacked <- if (isTRUE(source$cells) && isS4(data) && !has_class(data, "Matrix$")) {
    unpack_cells(data, source[["reduction"]], assay, source[["dims"]])
  } else {
    unpack(data, assay, raw = is.null(source))
  }
  c(unpacked, has_samples = model$transpose || (isTRUE(source$cells) && !is.null(unpacked$samples)))
}

# Return x as a table whose rows are the units that are clustered. A vector becomes one row.
oriented <- function(model, x) {
  if (is.null(dim(x))) return(matrix(x, 1, dimnames = list(NULL, names(x))))
  if (!model$transpose) return(x)
  transposed(if (is.data.frame(x)) checked_table(Filter(is.numeric, x), FALSE) else x)
}

# Return `data` as a matrix `x` with the variables of the fit, a mask `covered` of the rows to use,
# and the batch and replicate `labels` that `design` gives.
rows_like <- function(model, data, what, assay = NULL, design = list()) {
  unpacked <- unpack_like(model, data, assay)
  x <- without_label_columns(unpacked$x, design, unpacked$has_samples)
  if (!is.null(unpacked[["dims"]])) x <- x[, unpacked$dims, drop = FALSE]
  x <- checked_table(columns_for(model, oriented(model, x), what), FALSE)
  labels <- lapply(design, named_labels, unpacked = unpacked, transpose = unpacked$has_samples)
  list(x = x, covered = covered_rows(unpacked, x), labels = labels)
}

# Return the position of each fitted row in a table of `count` rows. The rows are matched by name if
# both have names, and otherwise by position.
positions_among <- function(fit, names, count, what) {
  model <- fit$model
  if (!is.null(names) && !is.null(names(fit$cluster))) {
    positions <- match(model$names, make.unique(enc2utf8(names)))
    if (!anyNA(positions)) return(positions)
    stop(what, " lacks these rows of the fit: ", toString(utils::head(model$names[is.na(positions)], 5)),
         call. = FALSE)
  }
  if (count == model$n) return(model$rows)
  if (count == length(model$names)) return(seq_len(count))
  stop(what, " must have the ", model$n, " rows of the fit; it has ", count, call. = FALSE)
}

# Select the fitted rows from x, and give them the names under which the command knows them.
own_rows <- function(fit, x) {
  x <- x[positions_among(fit, own_names(x, 1), nrow(x), "data"), , drop = FALSE]
  rownames(x) <- fit$model$names
  list(x = x, covered = fit$model$names %in% fit$model$known)
}

# Return the fitted rows and variables of `data`, ready to be sent to the command.
own_data <- function(fit, data, purpose) {
  model <- model_of(fit, purpose, "names", "0.3.0")
  if (is.null(data)) stop(purpose, " needs the data of the fit, as the argument data", call. = FALSE)
  own_rows(fit, rows_like(model, data, "data")$x)
}

# Return the variables that `annotation` gives as `columns`, and their row names, if any, as `rows`.
# `annotation` is a data frame, one vector, a Surv object, or the names of variables in `data`.
annotation_columns <- function(fit, annotation, data) {
  model <- fit$model
  if (inherits(annotation, "Surv")) return(list(columns = list(survival = annotation), rows = rownames(annotation)))
  if (is.character(annotation) && !length(annotation) %in% c(model$n, length(fit$cluster))) {
    if (is.null(data)) stop("annotation names variables, so data must be given too", call. = FALSE)
    unpacked <- unpack_like(model, data)
    columns <- lapply(annotation, named_labels, unpacked = unpacked, transpose = unpacked$has_samples)
    return(list(columns = structure(columns, names = annotation), rows = own_names(unpacked$x, 1 + model$transpose)))
  }
  if (is.atomic(annotation) && is.null(dim(annotation))) {
    return(list(columns = list(annotation = annotation), rows = names(annotation)))
  }
  columns <- as.data.frame(annotation, optional = TRUE)
  list(columns = as.list(columns), rows = own_names(columns, 1))
}

# Replace each Surv object among `columns` by its times and its event indicator. Return the new
# columns, and the pairs of their names as `endpoints`.
without_surv_objects <- function(columns) {
  endpoints <- list()
  for (name in names(Filter(function(column) inherits(column, "Surv"), columns))) {
    if (!identical(attr(columns[[name]], "type"), "right")) {
      stop("the log-rank test needs right-censored times, as from Surv(time, event), but '", name,
           "' has the type '", attr(columns[[name]], "type"), "'", call. = FALSE)
    }
    pair <- c(name, paste(name, "event"))
    columns[pair] <- asplit(unname(unclass(columns[[name]])), 2)
    endpoints <- c(endpoints, list(pair))
  }
  list(columns = columns, endpoints = endpoints)
}

# Return the annotation of the fitted rows in the form that the command reads. `survival` is a Surv
# object, or the names of a time and its event indicator.
annotation_request <- function(fit, annotation, data, survival = NULL) {
  if (is.null(annotation) && is.null(survival)) return(NULL)
  model <- model_of(fit, "annotation", "names", "0.3.0")
  is_named <- is.character(survival) && length(survival) == 2
  if (!is.null(survival) && !is_named && !inherits(survival, "Surv")) {
    stop("survival must be a Surv object, or the names of a time and its event indicator", call. = FALSE)
  }
  given <- annotation_columns(fit, if (is.null(annotation)) survival else annotation, data)
  if (!is.null(annotation) && inherits(survival, "Surv")) {
    if (NROW(survival) != NROW(given$columns[[1]])) {
      stop("survival must have a time for each row of annotation", call. = FALSE)
    }
    given$columns <- c(given$columns, list(survival = survival))
  }
  rows <- given$rows
  columns <- given$columns
  if (!length(columns) || anyDuplicated(names(columns))) {
    stop("annotation must have variables with distinct names", call. = FALSE)
  }
  plain <- without_surv_objects(columns)
  columns <- plain$columns
  # The command matches named rows itself, as it allows some of them to be absent.
  by_name <- !is.null(rows) && !is.null(names(fit$cluster))
  positions <- if (by_name) seq_along(rows) else positions_among(fit, NULL, length(columns[[1]]), "annotation")
  coded <- function(column) {
    labels <- attr(column, "labels", exact = TRUE)
    column <- without_declared_missing(column)[positions]
    if (inherits(column, c("Date", "POSIXt"))) column <- format(column, "%Y-%m-%d %H:%M:%S")
    if (is.character(column)) return(list(text = I(enc2utf8(as.vector(column)))))
    if (is.numeric(column) || inherits(column, "difftime")) {
      sent <- list(numbers = I(replace(as.double(column), !is.finite(column), NA)))
      if (length(names(labels))) sent$labels <- I(names(labels)[match(column, labels, incomparables = NA)])
      return(sent)
    }
    column <- factor(column)
    list(levels = I(levels(column)), codes = I(replace(as.integer(column) - 1L, is.na(column), -1L)))
  }
  list(annotation = lapply(columns, coded), rows = I(if (by_name) make.unique(enc2utf8(rows)) else model$names),
       survival = c(plain$endpoints, if (is_named) list(survival)))
}

# Run a task of the command on the fit, and return the answer. `rows` is a result of `rows_like` or
# `own_data`. `read` is called with the answer and the folder that holds any further output files.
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
    sheets <- Map(function(values, what) write_labels(values, what, rows$x, sent, 1, folder),
                  rows$labels, names(rows$labels))
    sent <- sent[rows$covered, , drop = FALSE]
  }
  run_command(command, sent, folder, if (length(unlist(sheets))) value_flags(sheets), "with-fit")
  if (file.exists(warnings <- file.path(folder, "warnings.json"))) {
    for (text in jsonlite::read_json(warnings)) warning(text, call. = FALSE)
  }
  read(jsonlite::read_json(file.path(folder, "answer.json"), simplifyVector = TRUE), folder)
}

# Reorder values from the rows of the pickled fit to match `fit$cluster`, with NA for other rows.
for_fitted_rows <- function(fit, values) {
  structure(values[match(fit$model$names, fit$model$known)], names = names(fit$cluster))
}
