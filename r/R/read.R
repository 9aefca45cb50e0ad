# Build a fit in R from the files that the command wrote.

# Return the fit whose files are in `folder`. `restore(names, side)` converts the command's names of
# rows (side 1) or columns (side 2) back to the caller's names.
read_fit <- function(folder, restore) {
  read <- function(name, ...) utils::read.csv(file.path(folder, name), ...)
  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  field <- function(name) unlist(summary[[name]])
  labels <- read("labels.csv", colClasses = c(row = "NULL"))
  cluster <- labels$cluster + 1L
  cluster[cluster == 0L] <- NA
  names(cluster) <- restore(field("rows"), 1)
  centers <- as.matrix(read("centers.csv", colClasses = "numeric")[-1])
  dimnames(centers) <- list(seq_len(nrow(centers)), restore(field("columns"), 2))
  size <- field("sizes")
  withinss <- as.double(field("within_ss"))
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
  fit <- structure(
    list(
      cluster = cluster, centers = centers, totss = betweenss + sum(withinss), withinss = withinss,
      tot.withinss = sum(withinss), betweenss = betweenss, size = size,
      k = if (summary$accepted) summary$n_clusters else NA_integer_,
      accepted = summary$accepted, path = read("path.csv"), alpha = summary$options$alpha,
      sigma2 = summary$sigma2, kappa = summary$kappa,
      diagnostics = vapply(summary$diagnostics, function(finding) finding$message, ""),
      method = summary$estimator, valleys = valleys,
      valley_count_warned = isTRUE(summary$valley_count$may_be_too_many),
      valley_count_runs = summary$valley_count[["runs"]],
      valley_count = summary$valley_count$n_clusters, notes = as.character(field("notes")),
      steps = summary$steps, continua = as.integer(field("continua")) + 1L, position = position,
      batches = batches, null = c(summary[["null"]], summary$options$null)[1],
      tree = read_tree(summary$tree),
      normal_count = summary$normal_count, by_alpha = read_by_alpha(summary$by_alpha)
    ),
    class = c("clusterr", "kmeans")
  )
  fit$runs <- field("runs")
  fit$verdict <- field("verdict")
  fit$run_counts <- if (length(fit$runs)) c(prop.table(table(fit$runs)))
  fit$withdrawn <- unlist(summary[["withdrawn"]])
  fit$count_withdrawn <- summary[["count_withdrawn"]]
  fit$main_clusters <- if (length(summary$main_clusters)) lapply(summary$main_clusters, function(clusters) unlist(clusters) + 1L)
  fit$probability <- if (!is.null(labels[["probability"]])) structure(labels$probability, names = names(cluster))
  fit$next_split <- read_next_split(summary$next_split)
  fit$suggested <- read_records(summary$suggested)
  if (is.null(summary[["explained"]])) return(fit)
  fit[c("explained", "asked")] <- list(summary[["explained"]], summary$options$explained)
  fit$curve <- read("curve.csv", colClasses = c(low = "numeric", high = "numeric"))
  fit$by_explained <- read_records(summary$by_explained)
  fit$membership <- data.frame(cluster = unname(cluster), labels[c("probability", "correlation")],
                               poor_fit = labels$poor_fit == "True")
  if (!anyDuplicated(names(cluster))) rownames(fit$membership) <- names(cluster)
  fit
}

# Convert a list of JSON objects with the same keys to a data frame, with NA for null.
read_records <- function(records) {
  as_row <- function(record) as.data.frame(lapply(record, function(x) if (is.null(x)) NA else x))
  do.call(rbind, lapply(records, as_row))
}

# Return the centres in the units of the input, as a matrix.
read_original_centers <- function(folder) {
  table <- utils::read.csv(file.path(folder, "centers_original.csv"), check.names = FALSE, encoding = "UTF-8")
  as.matrix(table[-1], rownames.force = TRUE)
}

# Return the best split that was not made, with clusters numbered from 1.
read_next_split <- function(split) {
  if (is.null(split)) return(NULL)
  list(cluster = split$cluster + 1L, sizes = unlist(split$sizes), test = split$test,
       p_value = c(split$p_value, NA_real_)[1], is_bound = split$is_bound, words = split$words)
}

# Return the table of markers with the exact column names of the data, or NULL if there is none.
read_markers <- function(folder, columns) {
  file <- file.path(folder, "markers.csv")
  if (!file.exists(file)) return(NULL)
  table <- utils::read.csv(file, colClasses = c(column = "character"), na.strings = "", encoding = "UTF-8")
  table$cluster <- table$cluster + 1L
  # read.csv turns every line break into a line feed.
  as_read <- gsub("\r\n?", "\n", columns)
  # Remove the apostrophe that the command puts before a name that looks like a spreadsheet formula.
  guarded <- !table$column %in% as_read
  table$column[guarded] <- sub("^'", "", table$column[guarded])
  changed <- !table$column %in% columns & table$column %in% as_read
  table$column[changed] <- columns[match(table$column[changed], as_read)]
  table
}

# Return the tree of clusters as a data frame with one row per node, numbered from 1.
read_tree <- function(nodes) {
  if (is.null(nodes)) return(NULL)
  column <- function(name) sapply(nodes, function(node) if (is.null(node[[name]])) NA_real_ else node[[name]])
  tree <- data.frame(sapply(c("parent", "rows", "p_value", "split", "valley"), column, simplify = FALSE))
  tree$parent <- c(NA_integer_, tree$parent[-1] + 1L)
  tree$clusters <- lapply(nodes, function(node) unlist(node$clusters) + 1L)
  tree
}

# Return a data frame with the estimated number of clusters at each level alpha.
read_by_alpha <- function(levels) {
  count <- function(level) if (is.null(level$n_clusters)) NA_integer_ else level$n_clusters
  data.frame(alpha = vapply(levels, `[[`, 0, "alpha"), k = vapply(levels, count, 0L))
}

# Return the fit's element `model`, which holds what plot, predict and the other functions need
# later. `sent` is `x` with the names that the command saw.
read_model <- function(folder, x, sent, transpose = FALSE, pivot = FALSE) {
  file <- file.path(folder, "model.pickle")
  if (!file.exists(file)) return(NULL)  # An old release of the command writes no model.
  drawing <- jsonlite::read_json(file.path(folder, "for_r.json"), simplifyVector = TRUE,
                                 simplifyDataFrame = FALSE)
  summary <- jsonlite::read_json(file.path(folder, "summary.json"))
  rows <- unlist(summary$rows)
  side <- if (transpose) 2 else 1
  list(
    python = readBin(file, "raw", file.size(file)), transpose = transpose,
    scores = data.frame(drawing[c("x", "y", "cluster")]), valleys = drawing$valleys,
    profiles = drawing$profiles,
    columns = drawing$columns, named = pivot || !is.null(own_names(x, 3 - side)),
    all_columns = if (pivot) drawing$columns else dimnames(sent)[[3 - side]],
    rows = if (pivot) seq_along(rows) else match(rows, dimnames(sent)[[side]]),
    n = if (pivot) length(rows) else dim(x)[side],
    # `names` has the name under which each element of `cluster` was sent to the command, and
    # `known` has the row names of the pickled fit.
    names = if (!is.null(drawing[["rows"]])) rows, known = drawing[["rows"]],
    markers = read_markers(folder, unlist(summary$columns)), methods_text = summary$methods_text
  )
}
