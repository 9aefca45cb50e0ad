# Extract the matrix in which the cells were clustered from a Seurat or SingleCellExperiment object.

transposed <- function(x) if (isS4(x)) Matrix::t(x) else t(x)

# Return the parameters of Seurat's last neighbour graph, which name the reduction and its
# dimensions.
clustered_in_seurat <- function(x) {
  commands <- attr(x, "commands")
  for (command in rev(commands[grepl("^(FindNeighbors|BuildSNN)", names(commands))])) {
    params <- attr(command, "params")
    if (isTRUE(params[["reduction"]] %in% names(attr(x, "reductions")))) return(params)
  }
  list()
}

# Return `values` with one row for each of `cells`. A cell that is absent from `values` gets NA.
for_all_cells <- function(values, cells) {
  if (identical(rownames(values), cells)) return(values)
  structure(values[match(cells, rownames(values)), , drop = FALSE], dimnames = list(cells, colnames(values)))
}

# Return whether each row of x is to be used. Cells that the chosen reduction omits are not.
covered_rows <- function(unpacked, x) {
  if (is.null(unpacked[["reduction"]])) rep(TRUE, nrow(x)) else rowSums(!is.na(x)) > 0
}

# Return a list with the matrix `x`, which has one row per cell, the cells' metadata as `samples`,
# their clusters as `labels`, and the columns to use as `dims`.
unpack_cells <- function(x, reduction, assay, dims = NULL, raw = FALSE) {
  graph_parameters <- list()
  if (has_class(x, "^Seurat$")) {
    needs("SeuratObject")
    cells <- list(samples = x[[]], labels = SeuratObject::Idents(x))
    reductions <- SeuratObject::Reductions(x)
    reduced <- function(name) for_all_cells(SeuratObject::Embeddings(x, name), colnames(x))
    graph_parameters <- clustered_in_seurat(x)
  } else if (is_sce(x)) {
    needs("SingleCellExperiment")
    cells <- list(samples = attr(attr(x, "colData"), "listData"),
                  labels = SingleCellExperiment::colLabels(x))
    reductions <- SingleCellExperiment::reducedDimNames(x)
    reduced <- function(name) SingleCellExperiment::reducedDim(x, name)
  } else {
    if (!is.null(reduction)) stop("reduction needs a Seurat or SingleCellExperiment", call. = FALSE)
    unpacked <- c(unpack(x, assay, raw), list(dims = dims))
    if (is.null(attr(x, "colData")) && is.null(attr(x, "assayData"))) return(unpacked[c("x", "dims")])
    return(replace(unpacked, "x", list(transposed(unpacked$x))))
  }
  if (is.null(reduction) && is.null(assay) && !raw) {
    reduction <- c(graph_parameters[["reduction"]], intersect(c("pca", "PCA"), reductions))[1]
    if (is.null(dims)) dims <- graph_parameters[["dims"]]
  }
  if (!length(reduction) || is.na(reduction)) {
    unpacked <- unpack(x, assay, raw)
    return(c(cells, list(x = transposed(unpacked$x), dims = dims), unpacked[c("assay", "note")]))
  }
  if (!reduction %in% reductions) {
    stop("no reduction '", reduction, "' among: ", toString(reductions), call. = FALSE)
  }
  dimensions <- if (!is.null(dims)) paste(length(dims), "dimensions of ")
  c(cells, list(x = reduced(reduction), reduction = reduction, dims = dims,
                note = paste0("Took ", dimensions, "the reduction '", reduction, "'.")))
}
