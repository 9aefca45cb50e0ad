library(clusterr)
source("helpers/fails_with.R")

set.seed(1)
truth <- rep(1:3, c(60, 40, 20))
x <- matrix(rnorm(120 * 12), 120) + 5 * truth
dimnames(x) <- list(c("007", "NA", "=1+1", "a,\"b\"; $(c)", paste0("g", 5:120)), letters[1:12])

# A fit has the same elements as a result of kmeans.
fit <- suppressWarnings(clusterr(x, alpha = 0.001))
peer <- kmeans(x, rowsum(x, truth) / tabulate(truth))
for (field in c("cluster", "centers", "size", "totss", "withinss", "betweenss")) {
  stopifnot(isTRUE(all.equal(fit[[field]], peer[[field]])))
}
stopifnot(fit$k == 3, fit$accepted, identical(fit$path$K, 1:3), fit$path$p_value[3] > 0.001)
stopifnot(identical(dim(fitted(fit)), dim(x)), grepl("3 clusters", capture.output(fit)[1]))

# A preset replaces the defaults of clusterr(), and explicit arguments override the preset.
printed <- suppressWarnings(clusterr(x, preset = "as-printed"))
spelt_out <- suppressWarnings(clusterr(x, algorithm = "lloyd", start = 1, center = TRUE))
stopifnot(identical(printed$path, spelt_out$path), identical(methods_text(printed), methods_text(spelt_out)))
overridden <- suppressWarnings(
  clusterr(x, alpha = 0.001, preset = "as-printed", algorithm = "refined", start = "auto", center = FALSE)
)
stopifnot(identical(overridden$path, fit$path), identical(methods_text(overridden), methods_text(fit)))
fails_with("does not take preset", clusterr(x, method = "valleys", preset = "as-published"))

# Fit an ExpressionSet with groups from its phenotypes, an incomplete row, and too low a max_clusters.
x[5, 2] <- NA
samples <- data.frame(type = rep(c("u, v", "w"), 6), row.names = colnames(x))
set <- Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(samples))
warnings_raised <- character()
short <- withCallingHandlers(
  clusterr(set, groups = "type", missing = "drop", max_clusters = 2),
  warning = function(w) {
    warnings_raised <<- c(warnings_raised, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
)
differences <- x[-5, 1:10] - x[-5, 3:12]
stopifnot(isTRUE(all.equal(short$sigma2, mean(differences^2) / 2)))
stopifnot(!short$accepted, is.na(short$k), which(is.na(short$cluster)) == 5)
stopifnot(any(grepl("No K was accepted", warnings_raised)), any(grepl("Dropped 1 row", warnings_raised)))

fails_with("row '5', column '2'", clusterr(unname(x)))
fails_with("not numeric: Species", clusterr(iris))
fails_with("no phenotype column 'kind'", clusterr(set, groups = "kind"))
fails_with("was not found", clusterr(x, command = "no-such-command"))

# Valleys finds the same clusters in other kinds of object, and after preprocessing steps.
x[5, 2] <- 5
quiet <- function(..., n_runs = 1) suppressMessages(suppressWarnings(clusterr(..., method = "valleys", n_runs = n_runs)))
valleys <- quiet(x)
stopifnot(identical(unname(valleys$cluster), truth), all(valleys$valleys$p_value < 0.05))
stopifnot(setequal(unlist(valleys$valleys[1:2]), 1:3), grepl("Valleys: 3", capture.output(valleys)[1]))
long <- data.frame(gene = rownames(x), day = rep(1:12, each = 120), value = c(x))
same <- list(
  quiet(list(counts = x, note = "a")),
  quiet(structure(list(counts = x, samples = samples), class = "DGEList"), groups = "type"),
  quiet(long, pivot = c("gene", "day", "value")),
  quiet(data.frame(x, kind = "u", other = 1:120 * 99), columns = "?", top_columns = 8),
  quiet(t(2^(x + 5) - 1), transpose = TRUE, log = TRUE),
  quiet(rbind(x, flat = 1), drop_constant = TRUE, scale_columns = TRUE)
)
if (requireNamespace("Matrix", quietly = TRUE)) {
  same <- c(same, list(quiet(Matrix::Matrix(x, sparse = TRUE))))
}
for (other in same) stopifnot(identical(other$cluster, valleys$cluster))
fails_with("distances", clusterr(dist(x)))
fails_with("does not take statistic", quiet(x, statistic = "fdr"))
fails_with("missing = \"drop\"", clusterr(rbind(x, NA)))

# Valleys handles batches, replicates, missing values and continua.
run <- rep(c("a", "b"), 60)
shifted <- x + outer(run == "b", rep(c(9, -9), 6))
by_batch <- quiet(shifted, batch = rev(structure(run, names = rownames(x))))
stopifnot(quiet(shifted)$k > 3, identical(by_batch$cluster, valleys$cluster))
stopifnot(all(by_batch$batches == table(truth, run)), identical(colnames(by_batch$batches), c("a", "b")))
stopifnot(identical(quiet(data.frame(shifted, run), batch = "run")$cluster, valleys$cluster))
samples <- Biobase::AnnotatedDataFrame(data.frame(run, row.names = rownames(x)))
described <- quiet(Biobase::ExpressionSet(t(shifted), samples), transpose = TRUE, batch = "run")
stopifnot(identical(described$cluster, valleys$cluster))
mouse <- rep(1:30, each = 3)
again <- matrix(rnorm(30 * 100), 30)[mouse, ] + rnorm(9000, sd = 0.1)
stopifnot(quiet(again, replicates = mouse)$k == 1, any(grepl("tight sets", quiet(again)$diagnostics)))
coded <- replace(x, seq(3, length(x), 17), -999)
stopifnot(any(grepl("-999 in column", quiet(coded)$diagnostics)))
imputed <- quiet(cbind(coded, gone = NA), missing_values = -999, missing = "impute", max_missing = 0.5)
stopifnot(identical(imputed$cluster, valleys$cluster), ncol(imputed$centers) == 12)
time <- runif(400)
curve <- quiet(outer(time, 1:30 / 30, function(t, at) exp(-50 * (t - at)^2)) + rnorm(12000, sd = 0.1))
stopifnot(curve$k == 1, curve$continua == 1, abs(cor(curve$position, time)) > 0.98)
fails_with("119 labels, but the data have 120 rows", quiet(x, batch = run[-1]))
fails_with("missing for 1 row: 'g5'", quiet(x, replicates = replace(run, 5, NA)))
fails_with("no label for 1 row: '007'", quiet(x, batch = structure(run, names = c("z", rownames(x)[-1]))))
fails_with("does not take batch", clusterr(x, batch = run))

# The normal null finds three clusters in only nine rows.
condition <- rep(1:3, 3)
few <- matrix(rnorm(3 * 200), 3)[condition, ] + rnorm(9 * 200, sd = 0.3)
normal <- quiet(few, null = "normal", n_runs = 2)
stopifnot(identical(normal$runs, c(3L, 3L)), identical(normal$run_counts, c("3" = 1)))
disagreeing <- replace(normal, "runs", list(c(3L, 5L, 3L, 2L, 3L)))
stopifnot(grepl("3 clusters (2 to 5 in 5 runs) at alpha", capture.output(disagreeing)[1], fixed = TRUE))
stopifnot(normal$k == 3, sum(table(normal$cluster, condition) > 0) == 3, is.null(normal$normal_count))
stopifnot(identical(normal$tree$clusters[[1]], 1:3), sum(normal$tree$split) == 2)
stopifnot(all(normal$tree$split[normal$tree$parent[-1]]), any(grepl("1, 2, 3", capture.output(normal))))
stopifnot(any(grepl("K = 3", capture.output(quiet(few)))))
fails_with("does not take null", clusterr(few, null = "normal"))
cat("All passed.\n")
