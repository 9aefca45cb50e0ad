library(clusterr)
source("helpers/fails_with.R")

quiet <- function(...) suppressMessages(suppressWarnings(check_clusters(..., n_runs = 1)))

# Two true clusters of cells, of which the given labels split the first into "a" and "b".
set.seed(1)
truth <- sample(rep(1:2, c(180, 120)))
cells <- sample(paste0("cell", 1:300))
counts <- matrix(rpois(40 * 300, 5 + 25 * outer(1:40 %% 2 + 1, truth, `==`)), 40,
                 dimnames = list(paste0("gene", 1:40), cells))
pca <- prcomp(t(log1p(counts)), rank. = 8)$x
given <- ifelse(truth == 2, "None", ifelse(pca[, 2] > 0, "b", "a"))
expected <- structure(truth, names = cells)

check <- quiet(pca, rev(structure(replace(given, 7, NA), names = cells)))
stopifnot(identical(check$cluster, replace(expected, 7, NA)))
stopifnot(identical(check$merged[c("a", "b", "None")], c(a = 1L, b = 1L, None = 2L)))
stopifnot(identical(check$names, c("a+b", "None")), identical(check$main_clusters, list(1L, 2L)))
stopifnot(startsWith(check$pairs$driving_columns, "PC"))
within <- check$pairs$label_a != "None" & check$pairs$label_b != "None"
stopifnot(check$pairs$verdict[within] == "not shown to differ", check$pairs$p_value[!within] < 0.05)
stopifnot(any(grepl("a, b", capture.output(check))))
dropped <- quiet(data.frame(replace(pca, 3, NA), given), "given", missing = "drop", scale_columns = TRUE)
stopifnot(identical(dropped$cluster, replace(expected, 3, NA)))
fails_with("299 labels, but the data have 300 rows", quiet(unname(pca), unname(given[-1])))
fails_with("each row's cluster", quiet(pca))

if (requireNamespace("SeuratObject", quietly = TRUE)) {
  seurat <- SeuratObject::CreateSeuratObject(Matrix::Matrix(counts, sparse = TRUE))
  SeuratObject::Idents(seurat) <- unname(given)
  stopifnot(identical(quiet(seurat, normalize = TRUE, log = TRUE)$cluster, expected))
  seurat[["pca"]] <- SeuratObject::CreateDimReducObject(pca, key = "PC_", assay = "RNA")
  seurat$mine <- unname(given)
  stopifnot(identical(quiet(seurat, "mine", dims = 1:5, batch = "orig.ident")$cluster, expected))
  fails_with("no reduction 'umap'", quiet(seurat, reduction = "umap"))
  # Seurat's graph was built on a reduction that covers only some cells and has no clusters.
  covered <- cells[1:250]
  flat <- matrix(rnorm(250 * 4), 250, dimnames = list(covered, paste0("flat_", 1:4)))
  partial <- SeuratObject::CreateDimReducObject(flat, key = "flat_", assay = "RNA")
  attr(seurat, "reductions")$flat <- partial
  command <- methods::new("SeuratCommand", time.stamp = Sys.time(), params = list(reduction = "flat", dims = 1:3))
  attr(seurat, "commands")$FindNeighbors.RNA.flat <- command
  check <- quiet(seurat, "mine")
  stopifnot(identical(check$cluster, structure(rep(c(1L, NA), c(250, 50)), names = cells)))
  stopifnot(ncol(check$centers) == 3, identical(predict(check, seurat), check$cluster))
  stopifnot(identical(quiet(seurat, "mine", reduction = "pca")$cluster, expected))
  whole <- suppressMessages(clusterr(seurat, method = "valleys", transpose = TRUE, log = TRUE))
  stopifnot(identical(whole$cluster, expected), identical(predict(whole, seurat), expected))
}
if (requireNamespace("SingleCellExperiment", quietly = TRUE)) {
  logged <- Matrix::Matrix(log1p(counts), sparse = TRUE)
  sce <- SingleCellExperiment::SingleCellExperiment(list(counts = counts, logcounts = logged))
  SingleCellExperiment::colLabels(sce) <- factor(unname(given))
  stopifnot(identical(quiet(sce)$cluster, expected))
  SingleCellExperiment::reducedDim(sce, "PCA") <- pca
  check <- quiet(sce[, 300:1], "label")
  stopifnot(identical(check$cluster, rev(expected)), ncol(check$centers) == 8)
  stopifnot(identical(predict(check, sce), expected), identical(predict(quiet(sce, dims = 2:1), sce), expected))
  stopifnot(identical(predict(quiet(sce, assay = "logcounts"), sce), expected))
  messages <- function(...) capture.output(invisible(clusterr(sce, method = "valleys", transpose = TRUE, ...)), type = "message")
  stopifnot("Took the assay 'logcounts'." %in% messages(), "Took the assay 'counts'." %in% messages(log = TRUE))
}
cat("All passed.\n")
