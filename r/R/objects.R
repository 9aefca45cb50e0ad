# Extract a numeric matrix, and any metadata of its columns, from the objects that users pass in.

# Stop with a clear message if `package` is not installed.
needs <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop("this object needs the package ", package, call. = FALSE)
  }
}

has_class <- function(x, pattern) any(grepl(pattern, attr(x, "class")))

is_sce <- function(x) isS4(x) && !is.null(attr(x, "int_colData"))

is_sparse <- function(x) isS4(x) && has_class(x, "^dg[CTR]Matrix$")

# Return x as a base matrix, unless it is a sparse numeric matrix of the package Matrix.
plain_or_sparse <- function(x) {
  if (!isS4(x) || !has_class(x, "Matrix$") || has_class(x, "^(Delayed|HDF5)")) return(as.matrix(x))
  needs("Matrix")
  if (is_sparse(x)) x else Matrix::as.matrix(x)
}

# Extract an assay and the sample metadata from a SummarizedExperiment. The slots are read directly,
# so that this works even if the object's package is not installed.
unpack_experiment <- function(x, assay, raw) {
  assays <- attr(attr(attr(x, "assays"), "data"), "listData")
  # The packages scater and CATALYST store transformed values as "logcounts" and "exprs".
  if (is.null(assay) && is_sce(x)) {
    assay <- names(assays)[order((names(assays) %in% c("logcounts", "exprs")) == raw)][1]
  }
  if (is.null(assay)) assay <- if (is.null(names(assays))) 1 else names(assays)[1]
  if (!assay %in% c(names(assays), seq_along(assays))) {
    stop("no assay '", assay, "' among: ", toString(names(assays)), call. = FALSE)
  }
  values <- plain_or_sparse(assays[[assay]])
  ranges <- attr(x, "rowRanges")
  holders <- list(x, attr(ranges, "ranges"), attr(ranges, "partitioning"))
  named <- function(names) if (is.character(names)) names
  rows <- unlist(lapply(holders, function(holder) named(attr(holder, "NAMES"))))
  columns <- named(attr(attr(x, "colData"), "rownames"))
  if (length(rows)) rownames(values) <- rows
  if (length(columns)) colnames(values) <- columns
  list(x = values, samples = attr(attr(x, "colData"), "listData"), assay = assay,
       note = paste0("Took the assay '", assay, "'."))
}

# Extract the normalised values of a Seurat assay, or its counts if `raw` is TRUE. An `assay` such
# as "RNA:counts" names both the assay and the layer.
unpack_seurat <- function(x, assay, raw) {
  needs("SeuratObject")
  parts <- strsplit(if (is.null(assay)) SeuratObject::DefaultAssay(x) else assay, ":")[[1]]
  chosen <- x[[parts[1]]]
  layers <- c("counts", "data")
  if (has_class(chosen, "^Assay5$")) {
    # Look the functions for layers up at run time, because older versions of SeuratObject lack
    # them.
    seurat <- asNamespace("SeuratObject")
    if (any(grepl("^(counts|data)\\.", seurat$Layers(chosen)))) chosen <- seurat$JoinLayers(chosen)
    layers <- intersect(layers, seurat$Layers(chosen))
  }
  layer <- if (length(parts) > 1) parts[2] else layers[if (raw) 1 else length(layers)]
  values <- if (has_class(chosen, "^Assay5$")) seurat$LayerData(chosen, layer) else attr(chosen, layer)
  assay <- paste0(parts[1], ":", layer)
  list(x = plain_or_sparse(values), samples = x[[]][colnames(values), , drop = FALSE], assay = assay,
       note = paste0("Took the assay '", assay, "'."))
}

is_table <- function(x) {
  is.data.frame(x) || (is.matrix(x) && is.numeric(x)) || isS4(x) || has_class(x, "^(DGEList|EList)")
}

# Return a list with the values as `x` and, if the object has any, the metadata of its columns as
# `samples`. `raw` is TRUE if the values will still be transformed, so that counts are preferred.
unpack <- function(x, assay = NULL, raw = FALSE) {
  if (!is.null(attr(x, "colData"))) return(unpack_experiment(x, assay, raw))
  if (has_class(x, "^Seurat$")) return(unpack_seurat(x, assay, raw))
  if (has_class(x, "^dist$")) {
    stop("x holds distances (a dist). Give the matrix that they came from.", call. = FALSE)
  }
  if (has_class(x, "^DGEList")) return(list(x = unclass(x)$counts, samples = unclass(x)$samples))
  if (has_class(x, "^EList")) return(list(x = unclass(x)$E, samples = unclass(x)$targets))
  if (!is.null(attr(x, "assayData"))) {
    needs("Biobase")
    return(list(x = Biobase::exprs(x), samples = Biobase::pData(x)))
  }
  if (isS4(x)) {
    if (!has_class(x, "Matrix$")) stop("x is a ", class(x)[1], ": give its matrix", call. = FALSE)
    return(list(x = plain_or_sparse(x)))
  }
  if (is.list(x) && !is.data.frame(x)) {
    tables <- Filter(is_table, x)
    if (length(tables) != 1) {
      stop("x is a list with ", length(tables), " matrices; give one", call. = FALSE)
    }
    unpacked <- unpack(tables[[1]], assay, raw)
    if (is.null(unpacked$samples)) unpacked$samples <- x
    return(unpacked)
  }
  list(x = x)
}

# Replace the codes that an SPSS file declares as missing by NA. The package haven keeps these codes
# as ordinary values, and lists them in attributes.
without_declared_missing <- function(column) {
  if (!has_class(column, "^haven_labelled")) return(column)
  range <- c(attr(column, "na_range"), Inf, Inf)
  values <- as.vector(unclass(column))
  outside <- if (is.numeric(values)) values >= range[1] & values <= range[2] else FALSE
  replace(values, which(values %in% attr(column, "na_values") | outside), NA)
}

# Return x as a numeric matrix, or stop if it is not numeric. If `to_choose` is TRUE, the command
# will still select columns, so a data frame may keep its non-numeric ones.
checked_table <- function(x, to_choose) {
  if (is_sparse(x)) return(x)
  if (is.data.frame(x)) x[] <- lapply(x, without_declared_missing)
  if (is.data.frame(x) && length(text <- names(x)[!vapply(x, is.numeric, TRUE)])) {
    if (to_choose) return(as.data.frame(x))
    stop("these columns are not numeric: ", toString(text),
         ". Leave them out with drop_columns, or use pivot for a long table.", call. = FALSE)
  }
  x <- as.matrix(x)
  if (!is.numeric(x) || !length(x)) stop("x must be a numeric matrix", call. = FALSE)
  matrix(as.double(x), nrow(x), dimnames = dimnames(x))
}

# Return the row names (side 1) or column names (side 2) of x. The automatic row numbers of a data
# frame do not count as names.
own_names <- function(x, side) {
  if (side == 1 && is.data.frame(x) && .row_names_info(x) < 0) NULL else dimnames(x)[[side]]
}

# Return x with unique row and column names, by which the command's results are matched to x. Absent
# names become 1, 2, ..., so that the command's messages count as R does.
with_distinct_names <- function(x) {
  dimnames(x) <- lapply(1:2, function(side) {
    names <- dimnames(x)[[side]]
    make.unique(enc2utf8(paste0(if (is.null(names)) seq_len(dim(x)[side]) else names)))
  })
  x
}

# Return the column of the sample metadata that `groups` names, or else `groups` unchanged.
phenotype <- function(samples, groups) {
  if (is.null(samples) || !is.character(groups) || length(groups) != 1) return(groups)
  if (!groups %in% names(samples)) {
    stop("no phenotype column '", groups, "' among: ", toString(names(samples)), call. = FALSE)
  }
  samples[[groups]]
}

# Return the columns' groups. `groups` may name one or several columns of the sample metadata.
column_groups <- function(samples, groups) {
  names_factors <- is.character(groups) && length(groups) > 1 && all(groups %in% names(samples))
  if (names_factors) as.data.frame(samples[groups], optional = TRUE) else phenotype(samples, groups)
}

is_name <- function(labels) is.character(labels) && length(labels) == 1

# Return a label for each clustered row. If `labels` is a single name, look it up among the columns
# of the data or in the sample metadata.
named_labels <- function(labels, unpacked, transpose) {
  if (!is_name(labels)) return(labels)
  if (transpose && !is.null(unpacked$samples)) return(phenotype(unpacked$samples, labels))
  if (transpose || !labels %in% colnames(unpacked$x)) {
    stop("x has no column or phenotype '", labels, "' with a value for each clustered row", call. = FALSE)
  }
  unname(if (is.data.frame(unpacked$x)) unpacked$x[[labels]] else unpacked$x[, labels])
}

# Return x without the columns that `design` names as labels, which must not be clustered.
without_label_columns <- function(x, design, transpose) {
  names <- unlist(Filter(is_name, design))
  if (transpose || !length(names)) x else x[, !colnames(x) %in% names, drop = FALSE]
}
