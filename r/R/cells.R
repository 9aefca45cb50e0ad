# From a Seurat object or a SingleCellExperiment to the matrix in which its cells were clustered.

transposed <- function(x) if (isS4(x)) Matrix::t(x) else t(x)

# The reduction and the dimensions on which Seurat built its last graph of neighbours.
clustered_in_seurat <- function(x) {
  commands <- attr(x, "commands")
  for (command in rev(commands[grepl("^(FindNeighbors|BuildSNN)", names(commands))])) {
    params <- attr(command, "params")
    if (isTRUE(params[["reduction"]] %in% names(attr(x, "reductions")))) return(params)
  }
  list()
}

# With a row for each of `cells`, which is NA for those that `values` lacks.
for_all_cells <- function(values, cells) {
  if (identical(rownames(values), cells)) return(values)
  structure(values[match(cells, rownames(values)), , drop = FALSE], dimnames = list(cells, colnames(values)))
}

covered_rows <- function(found, x) {
  if (is.null(found[["reduction"]])) rep(TRUE, nrow(x)) else rowSums(!is.na(x)) > 0
}

# A row for each cell, with what describes the cells as `samples`, and the columns to use as `dims`.
unpack_cells <- function(x, reduction, assay, dims = NULL, raw = FALSE) {
  usual <- list()
  if (has_class(x, "^Seurat$")) {
    needs("SeuratObject")
    cells <- list(samples = x[[]], labels = SeuratObject::Idents(x))
    reductions <- SeuratObject::Reductions(x)
    reduced <- function(name) for_all_cells(SeuratObject::Embeddings(x, name), colnames(x))
    usual <- clustered_in_seurat(x)
  } else if (is_sce(x)) {
    needs("SingleCellExperiment")
    cells <- list(samples = attr(attr(x, "colData"), "listData"),
                  labels = SingleCellExperiment::colLabels(x))
    reductions <- SingleCellExperiment::reducedDimNames(x)
    reduced <- function(name) SingleCellExperiment::reducedDim(x, name)
  } else {
    if (!is.null(reduction)) stop("reduction needs a Seurat or SingleCellExperiment", call. = FALSE)
    found <- c(unpack(x, assay, raw), list(dims = dims))
    if (is.null(attr(x, "colData")) && is.null(attr(x, "assayData"))) return(found[c("x", "dims")])
    return(replace(found, "x", list(transposed(found$x))))
  }
  if (is.null(reduction) && is.null(assay) && !raw) {
    reduction <- c(usual[["reduction"]], intersect(c("pca", "PCA"), reductions))[1]
    if (is.null(dims)) dims <- usual[["dims"]]
  }
  if (!length(reduction) || is.na(reduction)) {
    found <- unpack(x, assay, raw)
    return(c(cells, list(x = transposed(found$x), dims = dims), found[c("assay", "note")]))
  }
  if (!reduction %in% reductions) {
    stop("no reduction '", reduction, "' among: ", toString(reductions), call. = FALSE)
  }
  part <- if (!is.null(dims)) paste(length(dims), "dimensions of ")
  c(cells, list(x = reduced(reduction), reduction = reduction, dims = dims,
                note = paste0("Took ", part, "the reduction '", reduction, "'.")))
}
