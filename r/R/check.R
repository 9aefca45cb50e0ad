check_clusters <- function(x, labels = NULL, alpha = 0.05, null = NULL, batch = NULL,
                           replicates = NULL, reduction = NULL, dims = NULL, assay = NULL,
                           center = FALSE, missing = "error", normalize = FALSE, log = FALSE,
                           top_columns = NULL, scale_columns = FALSE, random_state = NULL,
                           n_jobs = NULL, command = Sys.getenv("CLUSTERR", "clusterr"),
                           arcsinh = NULL) {
  raw <- isTRUE(log) || isTRUE(normalize) || !is.null(arcsinh)
  found <- unpack_cells(x, reduction, assay, dims, raw)
  if (is.null(labels)) labels <- found$labels
  if (is.null(labels)) stop("labels must give each row's cluster", call. = FALSE)
  design <- list(labels = labels, batch = batch, replicates = replicates)
  given <- lapply(design, named_labels, found = found, transpose = !is.null(found$samples))
  x <- checked_table(without_label_columns(found$x, design, !is.null(found$samples)), FALSE)
  if (!is.null(found$dims)) x <- x[, found$dims, drop = FALSE]
  covered <- covered_rows(found, x)

  # Labels are sent as numbers, so that none is taken for a missing value.
  kinds <- grep("^-1(\\.0*)?$", levels(factor(given$labels, exclude = NA)), value = TRUE, invert = TRUE)
  given$labels <- structure(match(as.character(given$labels), kinds, nomatch = -1L),
                            names = names(given$labels))
  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  sent <- with_distinct_names(x)
  sheets <- Map(function(own, what) write_labels(own, what, x, sent, 1, folder), given, names(given))
  flags <- c(
    value_flags(c(sheets, list(
      alpha = alpha, null = null, missing = missing, top_columns = top_columns,
      random_state = random_state, n_jobs = n_jobs, arcsinh = arcsinh
    ))),
    switch_flags(list(center = center, normalize = normalize, log = log, scale_columns = scale_columns))
  )
  run_command(command, sent[covered, , drop = FALSE], folder, flags, "check")
  fit <- read_fit(folder, function(names, side) own_names(x, side)[match(names, dimnames(sent)[[side]])])

  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  places <- match(rownames(sent), unlist(summary$rows))
  for (part in intersect(c("cluster", "probability"), names(fit))) {
    fit[[part]] <- structure(unname(fit[[part]])[places], names = own_names(x, 1))
  }
  fit$model <- replace(read_model(folder, x, sent), "rows", list(seq_len(nrow(x))))
  if (!is.null(fit$model[["names"]])) fit$model$names <- rownames(sent)
  fit$model$source <- list(cells = TRUE, reduction = found[["reduction"]], assay = found[["assay"]])
  fit$model$source$dims <- found$dims
  fit$merged <- structure(unlist(summary$merged) + 1L, names = kinds[as.integer(names(summary$merged))])
  fit$names <- unname(vapply(split(names(fit$merged), fit$merged), paste, "", collapse = "+"))
  fit$pairs <- utils::read.csv(file.path(folder, "pairs.csv"), colClasses = c(driving_columns = "character"))
  fit$pairs[1:2] <- lapply(fit$pairs[1:2], function(codes) kinds[as.integer(codes)])
  fit$pairs[5:6] <- lapply(fit$pairs[5:6], `+`, 1L)
  if (!all(covered)) message(sum(!covered), " cells are not in that reduction, and get NA.")
  for (note in found$note) message(note)
  for (said in fit$diagnostics) warning(said, call. = FALSE)
  fit
}
