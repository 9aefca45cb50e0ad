clusterr <- function(x, alpha = 0.05, statistic = "max", variance = "auto", groups = NULL,
                     center = FALSE, algorithm = "refined", start = "auto", max_clusters = 100,
                     block_size = NULL, kappa = NULL, variance_clusters = NULL,
                     missing = "error", n_jobs = NULL,
                     command = Sys.getenv("CLUSTERR", "clusterr"),
                     method = "clusterr", random_state = NULL, assay = NULL,
                     columns = NULL, drop_columns = NULL, drop_rows = NULL,
                     keep_columns = NULL, keep_rows = NULL, pivot = NULL,
                     transpose = FALSE, log = FALSE, drop_constant = FALSE, anova = NULL,
                     top_rows = NULL, top_columns = NULL, scale_columns = FALSE,
                     standardize = FALSE, batch = NULL, replicates = NULL,
                     missing_values = NULL, max_missing = NULL, null = NULL,
                     normalize = FALSE) {
  found <- unpack(x, assay)
  design <- list(batch = batch, replicates = replicates)
  labels <- lapply(design, named_labels, found = found, transpose = isTRUE(transpose))
  found$x <- without_label_columns(found$x, design, isTRUE(transpose))
  x <- checked_table(found$x, any(lengths(list(columns, drop_columns, pivot))))
  if (is.numeric(start) && !isTRUE(start %in% seq_len(nrow(x)))) {
    stop("start must be \"auto\" or a row number from 1 to ", nrow(x))
  }
  tests <- list(
    statistic = statistic, variance = variance, algorithm = algorithm,
    start = if (is.numeric(start)) as.integer(start) - 1L else start, max_clusters = max_clusters
  )
  # Valleys refuses these, so for it they are passed on only if they were given.
  if (identical(method, "valleys")) tests <- tests[names(tests) %in% names(match.call())]

  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  groups <- phenotype(found$samples, groups)
  clustered <- if (isTRUE(transpose)) 2 else 1
  flags <- c(
    value_flags(c(tests, list(
      method = method, alpha = alpha, block_size = block_size, kappa = kappa,
      variance_clusters = variance_clusters, missing = missing, n_jobs = n_jobs,
      random_state = random_state, anova = anova, top_rows = top_rows, top_columns = top_columns,
      pivot = if (length(pivot)) paste(pivot, collapse = ","),
      max_missing = max_missing, null = null,
      groups = write_labels(groups, "groups", x, sent, 3 - clustered, folder),
      batch = write_labels(labels$batch, "batch", x, sent, clustered, folder),
      replicates = write_labels(labels$replicates, "replicates", x, sent, clustered, folder)
    ))),
    switch_flags(list(
      center = center, transpose = transpose, log = log, drop_constant = drop_constant,
      scale_columns = scale_columns, standardize = standardize, normalize = normalize
    )),
    repeated_flags(list(
      columns = columns, drop_column = drop_columns, drop_row = drop_rows,
      keep_column = keep_columns, keep_row = keep_rows,
      missing_value = missing_value_flags(missing_values)
    ))
  )
  run_command(command, sent, folder, flags)
  fit <- read_fit(folder, function(names, side) {
    if (length(pivot)) return(names)
    side <- if (transpose) 3 - side else side
    own_names(x, side)[match(names, dimnames(sent)[[side]])]
  })
  for (note in c(found$note, fit$notes)) message(note)
  for (said in fit$diagnostics) warning(said)
  if (!fit$accepted) {
    warning("No K was accepted: every K up to ", nrow(fit$centers), " was rejected. ",
            "That limit is not an estimate. Raise max_clusters, or use method = \"valleys\".")
  }
  fit
}

# `restore(names, side)` gives the caller's names for the rows (1) or columns (2) that were kept.
read_fit <- function(folder, restore) {
  read <- function(name, ...) utils::read.csv(file.path(folder, name), ...)
  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  part <- function(name) unlist(summary[[name]])
  labels <- read("labels.csv", colClasses = c(row = "NULL"))
  cluster <- labels$cluster + 1L
  cluster[cluster == 0L] <- NA
  names(cluster) <- restore(part("rows"), 1)
  centers <- as.matrix(read("centers.csv", colClasses = "numeric")[-1])
  dimnames(centers) <- list(seq_len(nrow(centers)), restore(part("columns"), 2))
  size <- part("sizes")
  withinss <- as.double(part("within_ss"))
  betweenss <- sum(size * sweep(centers, 2, colSums(size * centers) / sum(size))^2)
  valleys <- do.call(rbind, lapply(summary$valleys, as.data.frame))
  if (!is.null(valleys)) valleys[1:2] <- valleys[1:2] + 1L
  batches <- do.call(cbind, lapply(summary$batches, unlist))
  if (!is.null(batches)) {
    batches <- as.table(batches)
    dimnames(batches) <- list(cluster = seq_along(size), batch = names(summary$batches))
  }
  position <- labels[["position"]]
  if (!is.null(position)) names(position) <- names(cluster)
  structure(
    list(
      cluster = cluster, centers = centers, totss = betweenss + sum(withinss), withinss = withinss,
      tot.withinss = sum(withinss), betweenss = betweenss, size = size,
      k = if (summary$accepted) summary$n_clusters else NA_integer_,
      accepted = summary$accepted, path = read("path.csv"), alpha = summary$options$alpha,
      sigma2 = summary$sigma2, kappa = summary$kappa,
      diagnostics = vapply(summary$diagnostics, function(one) one$message, ""),
      method = summary$estimator, valleys = valleys,
      valley_count = summary$valley_count$n_clusters, notes = as.character(part("notes")),
      steps = summary$steps, continua = as.integer(part("continua")) + 1L, position = position,
      batches = batches, null = summary$options$null, tree = read_tree(summary$tree),
      normal_count = summary$normal_count
    ),
    class = c("clusterr", "kmeans")
  )
}

read_tree <- function(nodes) {
  if (is.null(nodes)) return(NULL)
  column <- function(name) sapply(nodes, function(node) if (is.null(node[[name]])) NA_real_ else node[[name]])
  tree <- data.frame(sapply(c("parent", "rows", "p_value", "split", "valley"), column, simplify = FALSE))
  tree$parent <- c(NA_integer_, tree$parent[-1] + 1L)
  tree$clusters <- lapply(nodes, function(node) unlist(node$clusters) + 1L)
  tree
}

print.clusterr <- function(x, ...) {
  method <- if (is.null(x$method)) "CluStErr" else x$method
  if (x$accepted) {
    cat(method, ": ", x$k, " clusters at alpha = ", x$alpha, "\nSizes: ", toString(x$size), "\n\n",
        sep = "")
  } else {
    cat("CluStErr: no estimate. Every K up to", nrow(x$centers), "was rejected.\n\n")
  }
  shown <- if (method == "Valleys") utils::head(x[["valleys"]], 5) else utils::tail(x$path, 5)
  if (identical(x$null, "normal")) {
    shown <- utils::head(x$tree[x$tree$split, c("clusters", "rows", "p_value", "valley")], 10)
  }
  if (NROW(shown)) print(shown, row.names = FALSE, digits = 4)
  if (!is.null(x$normal_count)) {
    writeLines(strwrap(paste0(
      "In so small a study a valley can go unseen; null = \"normal\", which splits a cluster on ",
      "the weaker evidence that it is not one normal distribution, finds K = ", x$normal_count, "."
    )))
  }
  for (k in unique(x[["merged"]][duplicated(x[["merged"]])])) {
    cat("Merged into cluster ", k, ": ", toString(names(which(x$merged == k))), "\n", sep = "")
  }
  for (k in x$continua) cat("Cluster", k, "is a bent continuum; $position orders its rows.\n")
  if (!is.null(x$batches)) print(x$batches)
  if (length(x$diagnostics)) writeLines(c("", strwrap(paste("-", x$diagnostics), exdent = 2)))
  if (!is.null(x$valley_count)) cat("\nWith method = \"valleys\", K is ", x$valley_count, ".\n", sep = "")
  invisible(x)
}
