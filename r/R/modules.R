# Find modules of genes, starting from counts or logged values. See ?find_modules.
find_modules <- function(x, groups = NULL, paired_by = NULL, explained = 0.8, alpha = 0.05,
                         values = "auto", normalize = TRUE, fdr = 0.05, standardize = NULL,
                         max_clusters = 100, assay = NULL, drop_columns = NULL, n_jobs = NULL,
                         command = Sys.getenv("CLUSTERR", "clusterr")) {
  unpacked <- unpack(x, assay, raw = !identical(values, "logged"))
  x <- checked_table(unpacked$x, length(drop_columns) > 0)
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  groups <- column_groups(unpacked$samples, groups)
  switch_flags(list(normalize = normalize))  # It stops unless its argument is TRUE or FALSE.
  flags <- c(
    value_flags(list(
      explained = explained, alpha = alpha, values = values, fdr = fdr, max_clusters = max_clusters,
      n_jobs = n_jobs, groups = write_labels(groups, "groups", x, sent, 2, folder),
      paired_by = write_labels(phenotype(unpacked$samples, paired_by), "paired_by", x, sent, 2, folder)
    )),
    if (!normalize) "--no-normalize",
    choice_flags(list(standardize = standardize)),
    repeated_flags(list(group_column = factor_names(groups), drop_column = drop_columns))
  )
  run_command(command, sent, folder, flags, "modules")
  fit <- finished_fit(folder, x, sent, unpacked)
  fit$original_centers <- read_original_centers(folder)
  fit$gene_sets <- split(fit$model$names[!fit$membership$poor_fit], fit$cluster[!fit$membership$poor_fit])
  fit
}
