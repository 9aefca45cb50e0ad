# From the objects that analysts have to a matrix, and to what describes its columns.

needs <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop("this object needs the package ", package, call. = FALSE)
  }
}

has_class <- function(x, pattern) any(grepl(pattern, attr(x, "class")))

is_sce <- function(x) isS4(x) && !is.null(attr(x, "int_colData"))

is_sparse <- function(x) isS4(x) && has_class(x, "^dg[CTR]Matrix$")

plain_or_sparse <- function(x) {
  if (!isS4(x) || !has_class(x, "Matrix$") || has_class(x, "^(Delayed|HDF5)")) return(as.matrix(x))
  needs("Matrix")
  if (is_sparse(x)) x else Matrix::as.matrix(x)
}

# By its slots, so that the object can be read where its package is not installed.
unpack_experiment <- function(x, assay, raw) {
  assays <- attr(attr(attr(x, "assays"), "data"), "listData")
  if (is.null(assay) && is_sce(x)) {  # scater's and CATALYST's names for transformed values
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

# The normalised values of an assay, or its counts if `raw`. "RNA:counts" names both.
unpack_seurat <- function(x, assay, raw) {
  needs("SeuratObject")
  parts <- strsplit(if (is.null(assay)) SeuratObject::DefaultAssay(x) else assay, ":")[[1]]
  chosen <- x[[parts[1]]]
  layers <- c("counts", "data")
  if (has_class(chosen, "^Assay5$")) {
    from <- asNamespace("SeuratObject")  # older versions lack these functions
    if (any(grepl("^(counts|data)\\.", from$Layers(chosen)))) chosen <- from$JoinLayers(chosen)
    layers <- intersect(layers, from$Layers(chosen))
  }
  layer <- if (length(parts) > 1) parts[2] else layers[if (raw) 1 else length(layers)]
  values <- if (has_class(chosen, "^Assay5$")) from$LayerData(chosen, layer) else attr(chosen, layer)
  assay <- paste0(parts[1], ":", layer)
  list(x = plain_or_sparse(values), samples = x[[]][colnames(values), , drop = FALSE], assay = assay,
       note = paste0("Took the assay '", assay, "'."))
}

is_table <- function(x) {
  is.data.frame(x) || (is.matrix(x) && is.numeric(x)) || isS4(x) || has_class(x, "^(DGEList|EList)")
}

# `raw` says that the values are still to be transformed, so that counts are wanted.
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
    found <- unpack(tables[[1]], assay, raw)
    if (is.null(found$samples)) found$samples <- x
    return(found)
  }
  list(x = x)
}

# haven keeps the codes that SPSS declares missing as values, and lists them in attributes.
without_declared_missing <- function(column) {
  if (!has_class(column, "^haven_labelled")) return(column)
  range <- c(attr(column, "na_range"), Inf, Inf)
  values <- as.vector(unclass(column))
  outside <- if (is.numeric(values)) values >= range[1] & values <= range[2] else FALSE
  replace(values, which(values %in% attr(column, "na_values") | outside), NA)
}

# A data frame keeps its other columns only if some are still to be chosen.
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

own_names <- function(x, side) {
  if (side == 1 && is.data.frame(x) && .row_names_info(x) < 0) NULL else dimnames(x)[[side]]
}

# Results are matched back by these. Messages then count rows and columns from 1, as R does.
with_distinct_names <- function(x) {
  dimnames(x) <- lapply(1:2, function(side) {
    names <- dimnames(x)[[side]]
    make.unique(enc2utf8(paste0(if (is.null(names)) seq_len(dim(x)[side]) else names)))
  })
  x
}

phenotype <- function(samples, groups) {
  if (is.null(samples) || !is.character(groups) || length(groups) != 1) return(groups)
  if (!groups %in% names(samples)) {
    stop("no phenotype column '", groups, "' among: ", toString(names(samples)), call. = FALSE)
  }
  samples[[groups]]
}

is_name <- function(labels) is.character(labels) && length(labels) == 1

# The labels of what is clustered, if they were given as the name of a column or of a phenotype.
named_labels <- function(labels, found, transpose) {
  if (!is_name(labels)) return(labels)
  if (transpose && !is.null(found$samples)) return(phenotype(found$samples, labels))
  if (transpose || !labels %in% colnames(found$x)) {
    stop("x has no column or phenotype '", labels, "' that describes what is clustered", call. = FALSE)
  }
  unname(if (is.data.frame(found$x)) found$x[[labels]] else found$x[, labels])
}

without_label_columns <- function(x, design, transpose) {
  names <- unlist(Filter(is_name, design))
  if (transpose || !length(names)) x else x[, !colnames(x) %in% names, drop = FALSE]
}
