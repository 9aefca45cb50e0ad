# Find the clusters among the rows of a table, deciding how to prepare it. See ?find_clusters.
find_clusters <- function(x, alpha = 0.05, drop_columns = NULL, keep_columns = NULL, log = NULL,
                          scale_columns = NULL, normalize = NULL, missing = "auto",
                          missing_values = NULL, null = "auto", batch = NULL, replicates = NULL,
                          transpose = FALSE, assay = NULL, drop_rows = NULL, keep_rows = NULL,
                          pivot = NULL, random_state = NULL, n_runs = NULL, n_jobs = NULL,
                          command = Sys.getenv("CLUSTERR", "clusterr")) {
  unpacked <- unpack(x, assay, raw = isTRUE(log) || isTRUE(normalize))
  design <- list(batch = batch, replicates = replicates)
  labels <- lapply(design, named_labels, unpacked = unpacked, transpose = isTRUE(transpose))
  x <- checked_table(without_label_columns(unpacked$x, design, isTRUE(transpose)), TRUE)
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  known <- if (!length(pivot)) sent
  side <- if (isTRUE(transpose)) 2 else 1
  flags <- c(
    value_flags(list(
      alpha = alpha, missing = missing, null = null, random_state = random_state, n_runs = n_runs,
      n_jobs = n_jobs, pivot = if (length(pivot)) paste(pivot, collapse = ","),
      batch = write_labels(labels$batch, "batch", x, known, side, folder),
      replicates = write_labels(labels$replicates, "replicates", x, known, side, folder)
    )),
    switch_flags(list(transpose = transpose)),
    choice_flags(list(log = log, scale_columns = scale_columns, normalize = normalize)),
    repeated_flags(list(
      drop_column = drop_columns, keep_column = keep_columns, drop_row = drop_rows,
      keep_row = keep_rows, missing_value = missing_value_flags(missing_values)
    ))
  )
  run_command(command, sent, folder, flags, "clusters")
  fit <- finished_fit(folder, x, sent, unpacked, isTRUE(transpose), length(pivot) > 0)
  fit$original_centers <- replace(fit$centers, TRUE, read_original_centers(folder))
  fit
}
