# Calling the command of the Python package.

flag <- function(name) paste0("--", gsub("_", "-", name))

value_flags <- function(options) {
  options <- Filter(Negate(is.null), options)
  for (name in names(options)[lengths(options) != 1]) stop(name, " must be one value", call. = FALSE)
  values <- vapply(options, format, "", digits = 17, scientific = FALSE)
  paste0(flag(names(options)), "=", values)
}

switch_flags <- function(options) {
  for (name in names(options)) {
    if (!isTRUE(options[[name]]) && !isFALSE(options[[name]])) {
      stop(name, " must be TRUE or FALSE", call. = FALSE)
    }
  }
  flag(names(options))[unlist(options)]
}

repeated_flags <- function(options) {
  unlist(lapply(names(options), function(name) {
    if (length(options[[name]])) paste0(flag(name), "=", options[[name]])
  }))
}

# A sample sheet, so that the groups follow their columns through any choice among them.
write_groups <- function(groups, x, sent, transpose, folder) {
  if (is.null(groups)) return(NULL)
  side <- if (transpose) 1 else 2
  columns <- dimnames(sent)[[side]]
  if (!is.null(names(groups)) && !is.null(own_names(x, side))) groups <- groups[own_names(x, side)]
  if (length(groups) != length(columns) || anyNA(groups)) {
    stop("groups must have a label for each of the ", length(columns), " columns", call. = FALSE)
  }
  path <- file.path(folder, "groups.json")
  jsonlite::write_json(as.list(structure(as.character(groups), names = columns)), path,
                       auto_unbox = TRUE)
  path
}

run_command <- function(command, x, folder, flags) {
  if (!nzchar(Sys.which(command))) {
    stop("the command '", command, "' was not found. Install the Python package clusterr, and put ",
         "its command on the PATH or name it in the variable CLUSTERR.", call. = FALSE)
  }
  file <- file.path(folder, "x.rds")
  saveRDS(x, file, compress = FALSE)
  arguments <- c(
    "fit", file, "--out", folder, "--quiet", "--no-report", "--row-names=none", "--caller=R", flags
  )
  errors <- file.path(folder, "errors.txt")
  status <- system2(command, shQuote(arguments), stdout = FALSE, stderr = errors)
  said <- readLines(errors, encoding = "UTF-8")
  if (!status %in% c(0, 3)) {
    said <- sub("^(clusterr fit: e|E)rror: ", "", utils::tail(said, 1))
    stop(sub(file, "x", said, fixed = TRUE), call. = FALSE)
  }
}
