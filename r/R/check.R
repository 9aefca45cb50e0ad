# Merge given clusters unless a valley in the density separates them. See ?check_clusters.
check_clusters <- function(x, labels = NULL, alpha = 0.05, null = NULL, batch = NULL,
                           replicates = NULL, reduction = NULL, dims = NULL, assay = NULL,
                           center = FALSE, missing = "error", normalize = FALSE, log = FALSE,
                           top_columns = NULL, scale_columns = FALSE, random_state = NULL,
                           n_jobs = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
                           arcsinh = NULL, n_runs = NULL) {
  raw <- isTRUE(log) || isTRUE(normalize) || !is.null(arcsinh)
  unpacked <- unpack_cells(x, reduction, assay, dims, raw)
  if (is.null(labels)) labels <- unpacked$labels
  if (is.null(labels)) stop("labels must give each row's cluster", call. = FALSE)
  design <- list(labels = labels, batch = batch, replicates = replicates)
  given <- lapply(design, named_labels, unpacked = unpacked, transpose = !is.null(unpacked$samples))
  x <- checked_table(without_label_columns(unpacked$x, design, !is.null(unpacked$samples)), FALSE)
  if (!is.null(unpacked$dims)) x <- x[, unpacked$dims, drop = FALSE]
  covered <- covered_rows(unpacked, x)

  # Send the labels as integer codes, so that a label such as "None" is not read as a missing value.
  label_levels <- grep("^-1(\\.0*)?$", levels(factor(given$labels, exclude = NA)), value = TRUE, invert = TRUE)
  given$labels <- structure(match(as.character(given$labels), label_levels, nomatch = -1L),
                            names = names(given$labels))
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  sheets <- Map(function(values, what) write_labels(values, what, x, sent, 1, folder), given, names(given))
  flags <- c(
    value_flags(c(sheets, list(
      alpha = alpha, null = null, missing = missing, top_columns = top_columns,
      random_state = random_state, n_jobs = n_jobs, arcsinh = arcsinh, n_runs = n_runs
    ))),
    switch_flags(list(center = center, normalize = normalize, log = log, scale_columns = scale_columns))
  )
  run_command(command, sent[covered, , drop = FALSE], folder, flags, "check")
  fit <- read_fit(folder, function(names, side) own_names(x, side)[match(names, dimnames(sent)[[side]])])

  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  positions <- match(rownames(sent), unlist(summary$rows))
  for (field in intersect(c("cluster", "probability"), names(fit))) {
    fit[[field]] <- structure(unname(fit[[field]])[positions], names = own_names(x, 1))
  }
  fit$model <- replace(read_model(folder, x, sent), "rows", list(seq_len(nrow(x))))
  if (!is.null(fit$model[["names"]])) fit$model$names <- rownames(sent)
  fit$model$source <- list(cells = TRUE, reduction = unpacked[["reduction"]], assay = unpacked[["assay"]])
  fit$model$source$dims <- unpacked$dims
  fit$merged <- structure(unlist(summary$merged) + 1L, names = label_levels[as.integer(names(summary$merged))])
  fit$names <- unname(vapply(split(names(fit$merged), fit$merged), paste, "", collapse = "+"))
  fit$pairs <- utils::read.csv(file.path(folder, "pairs.csv"), colClasses = c(driving_columns = "character"))
  fit$pairs[1:2] <- lapply(fit$pairs[1:2], function(codes) label_levels[as.integer(codes)])
  fit$pairs[5:6] <- lapply(fit$pairs[5:6], `+`, 1L)
  if (!all(covered)) message(sum(!covered), " cells are not in that reduction, and get NA.")
  for (note in unpacked$note) message(note)
  for (diagnostic in fit$diagnostics) warning(diagnostic, call. = FALSE)
  fit
}
