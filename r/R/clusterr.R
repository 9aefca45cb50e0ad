# Cluster the rows of x by calling the Python package's command. See ?clusterr.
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
                     normalize = FALSE, explained = NULL, arcsinh = NULL, preset = NULL,
                     paired_by = NULL, n_runs = NULL) {
  unpacked <- unpack(x, assay, raw = isTRUE(log) || isTRUE(normalize) || !is.null(arcsinh))
  design <- list(batch = batch, replicates = replicates)
  labels <- lapply(design, named_labels, unpacked = unpacked, transpose = isTRUE(transpose))
  unpacked$x <- without_label_columns(unpacked$x, design, isTRUE(transpose))
  x <- checked_table(unpacked$x, any(lengths(list(columns, drop_columns, pivot))))
  if (is.numeric(start) && !isTRUE(start %in% seq_len(nrow(x)))) {
    stop("start must be \"auto\" or a row number from 1 to ", nrow(x))
  }
  test_options <- list(
    statistic = statistic, variance = variance, algorithm = algorithm,
    start = if (is.numeric(start)) as.integer(start) - 1L else start, max_clusters = max_clusters
  )
  # Valleys refuses these options, and their defaults here would override a preset. In both cases,
  # pass on only those that the caller gave.
  given <- names(match.call())
  if (identical(method, "valleys") || !is.null(preset)) {
    test_options <- test_options[names(test_options) %in% given]
  }

  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  groups <- column_groups(unpacked$samples, groups)
  paired_by <- phenotype(unpacked$samples, paired_by)
  # The row and column names of a long table are known only after the command has pivoted it.
  known <- if (!length(pivot)) sent
  clustered_side <- if (isTRUE(transpose)) 2 else 1
  flags <- c(
    value_flags(c(test_options, list(
      method = method, preset = preset, alpha = alpha, block_size = block_size, kappa = kappa,
      variance_clusters = variance_clusters, missing = missing, n_jobs = n_jobs,
      random_state = random_state, anova = anova, top_rows = top_rows, top_columns = top_columns,
      n_runs = n_runs, pivot = if (length(pivot)) paste(pivot, collapse = ","),
      max_missing = max_missing, null = null, explained = explained, arcsinh = arcsinh,
      groups = write_labels(groups, "groups", x, known, 3 - clustered_side, folder),
      paired_by = write_labels(paired_by, "paired_by", x, known, 3 - clustered_side, folder),
      batch = write_labels(labels$batch, "batch", x, known, clustered_side, folder),
      replicates = write_labels(labels$replicates, "replicates", x, known, clustered_side, folder)
    ))),
    switch_flags(list(
      center = center, transpose = transpose, log = log, drop_constant = drop_constant,
      scale_columns = scale_columns, standardize = standardize, normalize = normalize
    )),
    if (!is.null(preset) && "center" %in% given && isFALSE(center)) "--no-center",
    repeated_flags(list(
      columns = columns, drop_column = drop_columns, drop_row = drop_rows,
      keep_column = keep_columns, keep_row = keep_rows, group_column = factor_names(groups),
      missing_value = missing_value_flags(missing_values)
    ))
  )
  run_command(command, sent, folder, flags)
  finished_fit(folder, x, sent, unpacked, isTRUE(transpose), length(pivot) > 0)
}

# Read the fit that the command wrote to `folder`, and show its notes and warnings. `sent` is x with
# the names that the command saw, and `unpacked` says which part of the caller's object x is.
finished_fit <- function(folder, x, sent, unpacked, transpose = FALSE, pivot = FALSE) {
  fit <- read_fit(folder, function(names, side) {
    if (pivot) return(names)
    side <- if (transpose) 3 - side else side
    own_names(x, side)[match(names, dimnames(sent)[[side]])]
  })
  fit$model <- read_model(folder, x, sent, transpose, pivot)
  fit$model$source <- list(assay = unpacked[["assay"]])
  for (note in c(unpacked$note, fit$notes)) message(note)
  for (diagnostic in fit$diagnostics) warning(diagnostic, call. = FALSE)
  if (!fit$accepted) {
    warning("No K was accepted: every K up to ", nrow(fit$centers), " was rejected. ",
            "That K is only the limit of the search, not an estimate. Raise max_clusters, or ",
            if (is.null(fit[["explained"]])) "use method = \"valleys\"." else "lower explained.",
            call. = FALSE)
  }
  fit
}
