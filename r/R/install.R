# Install the Python package in a private virtual environment, and find its command.

python_home <- function() tools::R_user_dir("clusterr", "data")

# Return the path of the command in the private environment, or NULL if none is installed. A virtual
# environment cannot be moved, so each installation gets a new folder, and the file "command" points
# to the last one that succeeded.
private_command <- function() {
  pointer <- file.path(python_home(), "command")
  command <- if (file.exists(pointer)) readLines(pointer, 1, encoding = "UTF-8")
  if (length(command) && file.exists(command)) command
}

# Return the path of the checkout from which this R package was installed, or NULL. The script
# `configure` records that path.
own_checkout <- function() {
  note <- system.file("checkout", package = "clusterr")
  path <- if (nzchar(note)) readLines(note, 1)
  if (length(path) && is_checkout(path)) path
}

# Test whether `path` is a copy of clusterr's source repository.
is_checkout <- function(path) {
  project <- file.path(path, "pyproject.toml")
  file.exists(project) && 'name = "clusterr"' %in% readLines(project, warn = FALSE)
}

# Return a sentence that tells the user how to install the Python package.
install_advice <- function() {
  checkout <- own_checkout()
  if (length(checkout)) return(paste0("Run clusterr::install_clusterr(", deparse(checkout), ")."))
  "Run clusterr::install_clusterr(source), with the path of a checkout or wheel, or a git URL."
}

# Return the command to run. By default the private environment comes before the PATH.
find_command <- function(command) {
  candidates <- c(if (identical(command, "clusterr")) private_command(), if (nzchar(Sys.which(command))) command)
  if (length(candidates)) return(candidates[1])
  stop("the command '", command, "' was not found. ",
       if (command != "clusterr") "Correct the argument command or the variable CLUSTERR, or leave them out. ",
       install_advice(), " This installs the Python package, and is needed only once.", call. = FALSE)
}

# Convert `source` to a path or URL for pip. A bare package name is refused, because a package index
# may have an unrelated package of that name.
requirement <- function(source) {
  if (!is.character(source) || length(source) != 1 || is.na(source)) {
    stop("source must be the path of a checkout or wheel of clusterr, or its git URL", call. = FALSE)
  }
  if (grepl("^[\\w.-]+@[\\w.-]+:", source, perl = TRUE)) source <- paste0("ssh://", sub(":", "/", source))
  if (grepl("^(git\\+)?(https?|ssh|git|file)://", source)) {
    scheme <- if (!startsWith(source, "git+") && !endsWith(source, ".whl")) "git+"
    return(paste0(scheme, source))
  }
  is_wheel <- file.exists(source) && grepl("^clusterr-.*\\.whl$", basename(source))
  if (is_wheel || is_checkout(source)) return(normalizePath(source))
  stop("'", source, "' is neither a checkout or wheel of clusterr, nor a git URL. clusterr is never ",
       "installed by name from a package index.", call. = FALSE)
}

# Return the first candidate interpreter that is Python 3.11 or later.
find_python <- function(python) {
  is_recent <- function(name) {
    check <- c("-c", shQuote("import sys; sys.exit(sys.version_info < (3, 11))"))
    nzchar(Sys.which(name)) && system2(name, check, stdout = FALSE, stderr = FALSE) == 0
  }
  names <- if (is.null(python)) c("python3", paste0("python3.", 13:11), "python") else python
  interpreter <- Find(is_recent, names)
  if (is.null(interpreter)) {
    stop("Python 3.11 or later was not found among: ", toString(names),
         ". Give its path as the argument python.", call. = FALSE)
  }
  interpreter
}

# Run one step of the installation and return its output. If it fails, stop with its last lines.
run_step <- function(what, command, arguments) {
  output <- suppressWarnings(system2(command, shQuote(arguments), stdout = TRUE, stderr = TRUE))
  if (!is.null(attr(output, "status"))) {
    stop(what, " failed, and nothing was changed:\n", paste(utils::tail(output, 8), collapse = "\n"),
         call. = FALSE)
  }
  output
}

# Install the Python package, and remove earlier installations once the new one works.
install_clusterr <- function(source = NULL, python = NULL) {
  package <- requirement(if (is.null(source)) own_checkout() else source)
  python <- find_python(python)
  dir.create(python_home(), showWarnings = FALSE, recursive = TRUE)
  environment <- tempfile("python", normalizePath(python_home()))
  on.exit(unlink(environment, recursive = TRUE))
  program <- function(name) {
    if (.Platform$OS.type == "windows") file.path(environment, "Scripts", paste0(name, ".exe"))
    else file.path(environment, "bin", name)
  }
  message("Installing ", package, " and the libraries that it needs. That takes a few minutes.")
  run_step("Making a virtual environment", python, c("-m", "venv", environment))
  pip_install <- c("-m", "pip", "install", "--disable-pip-version-check")
  run_step("pip", program("python"), c(pip_install, package))
  # Add the libraries that find_regions needs. pip finds clusterr itself installed, and keeps it. Older
  # versions of pip cannot take an extra together with the URL of a local repository.
  run_step("pip", program("python"), c(pip_install, "clusterr[maps]"))
  version <- run_step("The new command", program("clusterr"), "--version")

  earlier <- setdiff(list.files(dirname(environment), "^python", full.names = TRUE), environment)
  writeLines(enc2utf8(program("clusterr")), file.path(python_home(), "command"), useBytes = TRUE)
  on.exit(unlink(earlier, recursive = TRUE))
  message(version, " is ready, in ", environment, ".")
  invisible(program("clusterr"))
}
