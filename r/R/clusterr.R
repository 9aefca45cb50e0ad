clusterr <- function(x, alpha = 0.05, statistic = "max", variance = "auto", groups = NULL,
                     center = FALSE, algorithm = "refined", start = "auto", max_clusters = 100,
                     block_size = NULL, kappa = NULL, variance_clusters = NULL,
                     missing = "error", n_jobs = NULL,
                     command = Sys.getenv("CLUSTERR", "clusterr")) {
  if (isS4(x)) {
    if (!requireNamespace("Biobase", quietly = TRUE) || !methods::is(x, "ExpressionSet")) {
      stop("x must be a matrix, a data frame or an ExpressionSet")
    }
    groups <- phenotype(Biobase::pData(x), groups)
    x <- Biobase::exprs(x)
  }
  x <- numeric_matrix(x)
  if (is.numeric(start) && !isTRUE(start %in% seq_len(nrow(x)))) {
    stop("start must be \"auto\" or a row number from 1 to ", nrow(x))
  }
  if (!isTRUE(center) && !isFALSE(center)) stop("center must be TRUE or FALSE")

  folder <- tempfile("clusterr")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  options <- list(
    alpha = alpha, statistic = statistic, variance = variance, algorithm = algorithm,
    start = if (is.numeric(start)) as.integer(start) - 1L else start,
    "max-clusters" = max_clusters, "block-size" = block_size, kappa = kappa,
    "variance-clusters" = variance_clusters, missing = missing, "n-jobs" = n_jobs,
    "group-labels" = group_codes(groups, x)
  )
  run_command(command, x, folder, options, center)
  fit <- read_fit(folder, x, center)
  for (message in fit$diagnostics) warning(message)
  if (!fit$accepted) {
    warning("No K was accepted: every K up to ", nrow(fit$centers), " was rejected. ",
            "That limit is not an estimate.")
  }
  fit
}

phenotype <- function(samples, groups) {
  if (!is.character(groups) || length(groups) != 1) return(groups)
  if (!groups %in% names(samples)) {
    stop("no phenotype column '", groups, "' among: ", toString(names(samples)), call. = FALSE)
  }
  samples[[groups]]
}

numeric_matrix <- function(x) {
  if (is.data.frame(x) && length(text <- names(x)[!vapply(x, is.numeric, TRUE)])) {
    stop("these columns are not numeric: ", toString(text), call. = FALSE)
  }
  x <- as.matrix(x)
  if (!is.numeric(x) || !length(x)) stop("x must be a numeric matrix", call. = FALSE)
  matrix(as.double(x), nrow(x), dimnames = dimnames(x))
}

# Groups travel as numbers, so that no name can be misread on the way.
group_codes <- function(groups, x) {
  if (is.null(groups)) return(NULL)
  if (!is.null(names(groups)) && !is.null(colnames(x))) groups <- groups[colnames(x)]
  if (length(groups) != ncol(x) || anyNA(groups)) {
    stop("groups must have a label for each of the ", ncol(x), " columns", call. = FALSE)
  }
  paste(match(groups, unique(groups)), collapse = ",")
}

run_command <- function(command, x, folder, options, center) {
  if (!nzchar(Sys.which(command))) {
    stop("the command '", command, "' was not found. Install the Python package clusterr, and put ",
         "its command on the PATH or name it in the variable CLUSTERR.", call. = FALSE)
  }
  # Messages then count rows and columns from 1, as R does.
  dimnames(x) <- lapply(1:2, function(side) {
    names <- dimnames(x)[[side]]
    enc2utf8(paste0(if (is.null(names)) seq_len(dim(x)[side]) else names))
  })
  file <- file.path(folder, "x.rds")
  saveRDS(x, file, compress = FALSE)
  options <- Filter(Negate(is.null), options)
  for (name in names(options)[lengths(options) != 1]) stop(name, " must be one value", call. = FALSE)
  arguments <- c(
    "fit", file, "--out", folder, "--quiet", "--no-report", "--row-names=none",
    paste0("--", names(options), "=", vapply(options, format, "", digits = 17, scientific = FALSE)),
    if (center) "--center"
  )
  errors <- file.path(folder, "errors.txt")
  status <- system2(command, shQuote(arguments), stdout = FALSE, stderr = errors)
  if (!status %in% c(0, 3)) {
    said <- utils::tail(readLines(errors, encoding = "UTF-8"), 1)
    stop(sub("^(clusterr fit: e|E)rror: ", "", said), call. = FALSE)
  }
}

read_fit <- function(folder, x, center) {
  read <- function(name, ...) utils::read.csv(file.path(folder, name), ...)
  summary <- jsonlite::read_json(file.path(folder, "summary.json"), simplifyVector = TRUE)
  cluster <- read("labels.csv", colClasses = c("NULL", "integer"))[[1]] + 1L
  cluster[cluster == 0L] <- NA
  names(cluster) <- rownames(x)
  centers <- as.matrix(read("centers.csv", colClasses = "numeric")[-1])
  dimnames(centers) <- list(seq_len(nrow(centers)), colnames(x))
  used <- x[!is.na(cluster), , drop = FALSE]
  if (center) {
    used <- used[, apply(used, 2, function(column) any(column != column[1])), drop = FALSE]
    used <- used - rowMeans(used)
  }
  totss <- sum(scale(used, scale = FALSE)^2)
  structure(
    list(
      cluster = cluster, centers = centers, totss = totss, withinss = summary$within_ss,
      tot.withinss = sum(summary$within_ss), betweenss = totss - sum(summary$within_ss),
      size = summary$sizes, k = if (summary$accepted) summary$n_clusters else NA_integer_,
      accepted = summary$accepted, path = read("path.csv"), alpha = summary$options$alpha,
      sigma2 = summary$sigma2, kappa = summary$kappa,
      diagnostics = as.character(summary$diagnostics$message)
    ),
    class = c("clusterr", "kmeans")
  )
}

print.clusterr <- function(x, ...) {
  if (x$accepted) {
    cat("CluStErr:", x$k, "clusters at alpha =", x$alpha, "\nSizes:", toString(x$size), "\n\n")
  } else {
    cat("CluStErr: no estimate. Every K up to", nrow(x$centers), "was rejected.\n\n")
  }
  print(utils::tail(x$path, 5), row.names = FALSE, digits = 4)
  if (length(x$diagnostics)) writeLines(c("", strwrap(paste("-", x$diagnostics), exdent = 2)))
  invisible(x)
}
