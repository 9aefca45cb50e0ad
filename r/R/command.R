# Build the flags of the Python package's command, and run the command.

flag <- function(name) paste0("--", gsub("_", "-", name))

# Return --name=value for each option that is not NULL.
value_flags <- function(options) {
  options <- Filter(Negate(is.null), options)
  for (name in names(options)[lengths(options) != 1]) stop(name, " must be one value", call. = FALSE)
  values <- vapply(options, format, "", digits = 17, scientific = FALSE)
  paste0(flag(names(options)), "=", values)
}

# Return --name for each option that is TRUE.
switch_flags <- function(options) {
  for (name in names(options)) {
    if (!isTRUE(options[[name]]) && !isFALSE(options[[name]])) {
      stop(name, " must be TRUE or FALSE", call. = FALSE)
    }
  }
  flag(names(options))[unlist(options)]
}

# Return --name for each option that is TRUE, --no-name for each that is FALSE, and nothing for NULL.
choice_flags <- function(options) {
  options <- Filter(Negate(is.null), options)
  if (!length(options)) return(NULL)
  on <- switch_flags(options)
  c(on, sub("^--", "--no-", setdiff(flag(names(options)), on)))
}

# Return --name=value once for each element of each option.
repeated_flags <- function(options) {
  unlist(lapply(names(options), function(name) {
    if (length(options[[name]])) paste0(flag(name), "=", options[[name]])
  }))
}

# Format the codes for missing values: c(99, age = -1) becomes "99" and "age=-1".
missing_value_flags <- function(values) {
  columns <- if (is.null(names(values))) character(length(values)) else names(values)
  paste0(columns, ifelse(nzchar(columns), "=", ""), vapply(values, format, "", digits = 15))
}

# Describe labels for the rows (side 1) or columns (side 2) of x as a list. The list also has the
# names of the labels and of x, so that the command can match them by the same rule as in Python.
# `sent` is x with the names that the command will see, or NULL.
labels_record <- function(labels, what, x, sent, side) {
  if (!is.atomic(labels)) stop(what, " must be a vector of labels", call. = FALSE)
  record <- list(
    what = jsonlite::unbox(what), side = jsonlite::unbox(c("row", "column")[side]),
    labels = as.character(without_declared_missing(labels)), names = names(labels), own = own_names(x, side),
    sent = dimnames(sent)[[side]], levels = if (is.ordered(labels)) levels(labels)
  )
  record$labels[is.na(labels)] <- NA
  Filter(Negate(is.null), record)
}

# Write labels for the rows or columns of x to a JSON file, and return its path. The groups may be a
# data frame of several factors.
write_labels <- function(labels, what, x, sent, side, folder) {
  if (is.null(labels)) return(NULL)
  record <- function(labels) labels_record(labels, what, x, sent, side)
  of_column <- function(column) record(structure(column, names = own_names(labels, 1)))
  content <- if (what == "groups" && length(factor_names(labels))) {
    list(factors = lapply(labels, of_column))
  } else if (is.data.frame(labels) && ncol(labels) == 1) {
    of_column(labels[[1]])
  } else {
    record(labels)
  }
  path <- file.path(folder, paste0(what, ".json"))
  jsonlite::write_json(content, path, na = "null")
  path
}

# Return the names of the factors if `groups` is a data frame of several, and otherwise NULL.
factor_names <- function(groups) if (is.data.frame(groups) && ncol(groups) > 1) names(groups)

# Reword the command's complaint about a flag's value, such as "argument --n-jobs/--threads: invalid
# int value", so that it names the argument in R.
naming_arguments <- function(message) {
  parts <- regmatches(message, regexec("^argument --([a-z-]+)[^:]*: (.*)", message))[[1]]
  if (!length(parts)) return(message)
  problem <- sub("^invalid (int|whole) value:", "must be a whole number; got", parts[3])
  problem <- sub("^invalid float value:", "must be a number; got", problem)
  paste(gsub("-", "_", parts[2]), sub("^invalid choice:", "cannot be", problem))
}

# Run the command on x, and show its progress messages as they arrive. If the command fails, raise
# its last line of output as an R error.
run_command <- function(command, x, folder, flags, verb = "fit") {
  command <- find_command(command)
  file <- file.path(folder, "x.rds")
  saveRDS(x, file, compress = FALSE)
  # The data are in memory already, so the command needs no limit on their size.
  if (verb != "with-fit") flags <- c("--quiet", "--no-report", "--row-names=none", "--size-limit=inf", flags)
  run_on_file(command, verb, file, folder, flags)
}

# Return a setting of LD_LIBRARY_PATH for the shell, without the system's own folders. R adds these,
# and a Python from pyenv or conda would then load the system's libpython in place of its own. With
# that mixture it cannot start worker processes. The folders are still searched, but last.
library_path_setting <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  is_system <- grepl("^(/usr)?/lib(64)?(/[^/]+-linux-[^/]+)?/?$", folders)
  if (any(is_system)) paste0("LD_LIBRARY_PATH=", shQuote(paste(folders[!is_system], collapse = ":")))
}

# Run the command on a file. Error messages call that file `shown_as`.
run_on_file <- function(command, verb, file, folder, flags, shown_as = "x") {
  words <- shQuote(c(command, verb, file, "--out", folder, "--caller=R", flags))
  running <- pipe(paste(c(library_path_setting(), words, "2>&1 >", nullfile()), collapse = " "), "r")
  on.exit(close(running))
  last_line <- "the command stopped without a message"
  while (length(line <- readLines(running, 1, encoding = "UTF-8"))) {
    if (grepl("\\[[0-9:]+\\]$", line)) message(line) else last_line <- line
  }
  on.exit()
  status <- close(running) / if (.Platform$OS.type == "unix") 256 else 1
  if (status %in% c(0, 3)) return(invisible())
  if (grepl(paste0("invalid choice: '", verb, "'"), last_line, fixed = TRUE)) {
    stop("the Python package clusterr is older than this R package. ", install_advice(), call. = FALSE)
  }
  last_line <- sub("^(clusterr [a-z-]+: e|E)rror: ", "", last_line)
  stop(naming_arguments(sub(file, shown_as, last_line, fixed = TRUE)), call. = FALSE)
}
