# The clusters of new rows.

model_of <- function(fit, purpose) {
  if (is.null(fit[["model"]])) {
    stop("this fit was made by a release before 0.2.0, and lacks what ", purpose, " needs. ",
         "Fit it again.", call. = FALSE)
  }
  fit[["model"]]
}

# The columns that the model reads: by name if both sides have names, and else by position.
columns_for <- function(model, x) {
  if (model$named && !is.null(colnames(x))) {
    colnames(x) <- make.unique(enc2utf8(colnames(x)))
  } else if (ncol(x) == length(model$all_columns)) {
    colnames(x) <- model$all_columns
  } else {
    stop("newdata must have the ", length(model$all_columns), " variables of the fit; it has ",
         ncol(x), call. = FALSE)
  }
  if (length(absent <- setdiff(model$columns, colnames(x)))) {
    stop("newdata lacks these variables of the fit: ", toString(utils::head(absent, 5)), call. = FALSE)
  }
  x[, model$columns, drop = FALSE]
}

predict.clusterr <- function(object, newdata = NULL, batch = NULL, replicates = NULL, assay = NULL,
                             command = Sys.getenv("CLUSTERR", "clusterr"), ...) {
  if (is.null(newdata)) return(object$cluster)
  model <- model_of(object, "predict")
  if (!identical(object$method, "Valleys") && !is.null(c(batch, replicates))) {
    stop("batch and replicates need a fit with method = \"valleys\"", call. = FALSE)
  }
  source <- model[["source"]]
  if (is.null(assay) && isS4(newdata)) assay <- source[["assay"]]
  # A fit from 0.2.0 has no source, and took the first assay.
  found <- if (isTRUE(source$cells) && isS4(newdata) && !has_class(newdata, "Matrix$")) {
    unpack_cells(newdata, source[["reduction"]], assay, source[["dims"]])
  } else {
    unpack(newdata, assay, raw = is.null(source))
  }
  has_samples <- model$transpose || (isTRUE(source$cells) && !is.null(found$samples))
  design <- list(batch = batch, replicates = replicates)
  labels <- lapply(design, named_labels, found = found, transpose = has_samples)
  x <- without_label_columns(found$x, design, has_samples)
  if (!is.null(found[["dims"]])) x <- x[, found$dims, drop = FALSE]
  if (is.null(dim(x))) {
    x <- matrix(x, 1, dimnames = list(NULL, names(x)))
  } else if (model$transpose) {
    x <- transposed(if (is.data.frame(x)) checked_table(Filter(is.numeric, x), FALSE) else x)
  }
  x <- checked_table(columns_for(model, x), FALSE)

  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  writeBin(model$python, file.path(folder, "model.pickle"))
  sent <- with_distinct_names(x)
  sheets <- Map(function(own, what) write_labels(own, what, x, sent, 1, folder), labels, names(labels))
  covered <- covered_rows(found, x)
  run_command(command, sent[covered, , drop = FALSE], folder, if (length(unlist(sheets))) value_flags(sheets), "predict")
  cluster <- integer(nrow(x))
  cluster[covered] <- unlist(jsonlite::read_json(file.path(folder, "labels.json"))$cluster) + 1L
  structure(replace(cluster, cluster == 0L, NA), names = own_names(x, 1))
}
