check_clusters <- function(x, labels = NULL, alpha = 0.05, null = NULL, batch = NULL,
                           replicates = NULL, reduction = NULL, dims = NULL, assay = NULL,
                           center = FALSE, missing = "error", normalize = FALSE, log = FALSE,
                           top_columns = NULL, scale_columns = FALSE, random_state = NULL,
                           n_jobs = NULL, command = Sys.getenv("CLUSTERR", "clusterr")) {
  found <- unpack_cells(x, reduction, assay)
  if (is.null(labels)) labels <- found$labels
  if (is.null(labels)) stop("labels must give each row's cluster", call. = FALSE)
  design <- list(labels = labels, batch = batch, replicates = replicates)
  given <- lapply(design, named_labels, found = found, transpose = !is.null(found$samples))
  x <- checked_table(without_label_columns(found$x, design, !is.null(found$samples)), FALSE)
  if (!is.null(dims)) x <- x[, dims, drop = FALSE]

  # Labels are sent as numbers, so that none is taken for a missing value.
  kinds <- setdiff(levels(factor(given$labels, exclude = NA)), "-1")
  given$labels <- structure(match(as.character(given$labels), kinds, nomatch = -1L),
                            names = names(given$labels))
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  sheets <- Map(function(own, what) write_labels(own, what, x, sent, 1, folder), given, names(given))
  flags <- c(
    value_flags(c(sheets, list(
      alpha = alpha, null = null, missing = missing, top_columns = top_columns,
      random_state = random_state, n_jobs = n_jobs
    ))),
    switch_flags(list(center = center, normalize = normalize, log = log, scale_columns = scale_columns))
  )
  run_command(command, sent, folder, flags, "check")
  fit <- read_fit(folder, function(names, side) own_names(x, side)[match(names, dimnames(sent)[[side]])])

  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  cluster <- rep(NA_integer_, nrow(x))
  cluster[match(unlist(summary$rows), rownames(sent))] <- fit$cluster
  fit$cluster <- structure(cluster, names = own_names(x, 1))
  fit$model <- replace(read_model(folder, x, sent), "rows", list(seq_len(nrow(x))))
  fit$merged <- structure(unlist(summary$merged) + 1L, names = kinds[as.integer(names(summary$merged))])
  fit$pairs <- utils::read.csv(file.path(folder, "pairs.csv"))
  fit$pairs[1:2] <- lapply(fit$pairs[1:2], function(codes) kinds[as.integer(codes)])
  fit$pairs[5:6] <- lapply(fit$pairs[5:6], `+`, 1L)
  for (note in found$note) message(note)
  for (said in fit$diagnostics) warning(said, call. = FALSE)
  fit
}

# A row for each cell, with what describes the cells as `samples`.
unpack_cells <- function(x, reduction, assay) {
  if (has_class(x, "^Seurat$")) {
    needs("SeuratObject")
    cells <- list(samples = x[[]], labels = SeuratObject::Idents(x))
    reductions <- SeuratObject::Reductions(x)
    reduced <- function(name) SeuratObject::Embeddings(x, name)[colnames(x), , drop = FALSE]
    measured <- function() SeuratObject::GetAssayData(x, assay = assay)
  } else if (isS4(x) && !is.null(attr(x, "int_colData"))) {
    needs("SingleCellExperiment")
    cells <- list(samples = attr(attr(x, "colData"), "listData"),
                  labels = SingleCellExperiment::colLabels(x))
    reductions <- SingleCellExperiment::reducedDimNames(x)
    reduced <- function(name) SingleCellExperiment::reducedDim(x, name)
    measured <- function() unpack_experiment(x, if (is.null(assay)) "logcounts" else assay)$x
  } else {
    if (!is.null(reduction)) stop("reduction needs a Seurat or SingleCellExperiment", call. = FALSE)
    if (!is.null(attr(x, "colData")) || !is.null(attr(x, "assayData"))) {
      found <- unpack(x, assay)
      return(replace(found, "x", list(transposed(found$x))))
    }
    return(list(x = unpack(x, assay)$x))
  }
  if (is.null(reduction) && is.null(assay)) reduction <- intersect(c("pca", "PCA"), reductions)
  if (!length(reduction)) {
    return(c(cells, list(x = transposed(measured()), note = "Took the expression values.")))
  }
  if (!reduction[1] %in% reductions) {
    stop("no reduction '", reduction[1], "' among: ", toString(reductions), call. = FALSE)
  }
  c(cells, list(x = reduced(reduction[1]), note = paste0("Took the reduction '", reduction[1], "'.")))
}

transposed <- function(x) if (isS4(x)) Matrix::t(x) else t(x)
