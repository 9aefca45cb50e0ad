"""Call R functions from Python through rpy2.

This is the only module that imports rpy2, and it does so only when R is first needed. Data and
names are passed to R as arguments, and are never pasted into R code. An error in R is raised as
`RError` and a warning as `RWarning`, each with R's own message.
"""

import json
import os
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterr.arrays import Floats, Ints
from clusterr.errors import RError, RWarning

# R has a single interpreter, which two threads must not start or use at the same time.
_ONE_AT_A_TIME = threading.Lock()

# An R function that calls `f`, and returns its error message, its warnings and its value.
_GUARD = """
compiler::cmpfun(function(f, packages, ...) {
  warned <- character()
  failed <- character()
  value <- tryCatch(
    withCallingHandlers(
      {
        for (package in packages) {
          if (!requireNamespace(package, quietly = TRUE)) {
            stop("the package '", package, "' is not installed")
          }
        }
        utils::capture.output(result <- f(...))
        result
      },
      warning = function(w) {
        warned <<- c(warned, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")
    ),
    error = function(e) failed <<- conditionMessage(e)
  )
  list(failed, unique(warned), value)
})
"""

# An R function that calls a user's R function, and converts the result to plain vectors.
_OWN_CALL = """
compiler::cmpfun(function(file, shown, name, x, y, args, seed) {
  # Look in the user's file, and then among the global functions of any files that it sourced.
  homes <- list(getOption("clusterr.scripts")[[file]], globalenv())
  home <- Find(function(env) exists(name, env, inherits = FALSE), homes)
  if (is.null(home)) stop(shown, " defines no '", name, "'")
  add_line <- function(error) {
    places <- Filter(Negate(is.null), lapply(sys.calls(), attr, "srcref"))
    own <- Filter(function(place) attr(place, "srcfile")$filename == basename(file), places)
    line <- if (length(own)) paste0(" (", shown, ", line ", own[[length(own)]][1], ")")
    stop(conditionMessage(error), line, call. = FALSE)
  }
  set.seed(seed)
  value <- withCallingHandlers(
    do.call(home[[name]], c(list(quote(x), quote(y)), jsonlite::fromJSON(args))),
    error = add_line
  )
  plain <- function(v) if (is.character(v) || is.factor(v)) as.character(v) else as.double(v)
  is_vector <- function(v) is.atomic(v) && !is.null(v)
  if (is_vector(value)) return(list(FALSE, plain(value)))
  if (!is.list(value) || !any(c("labels", "K") %in% names(value))) {
    stop(name, " must return a vector, or a list with labels or K, but returned an object ",
         "of class ", class(value)[1])
  }
  value <- Filter(is_vector, unclass(value))
  list(TRUE, unname(lapply(value, plain)), as.character(names(value)))
})
"""


@cache
def _robjects() -> Any:
    """Import and return `rpy2.robjects`, which starts R."""
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import robjects
    except Exception as error:  # rpy2 raises many types of error if R is missing or incompatible
        raise RError(
            f"This step needs R and rpy2, which could not be loaded ({error}). Install R, then "
            "`pip install rpy2` (rpy2==3.5.17 for R before 4.5)."
        ) from error
    finally:
        # rpy2 adds the system's libraries to this path, which affects only child processes. A
        # Python from pyenv or conda would then start its workers with the system's libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if library_path is None else {"LD_LIBRARY_PATH": library_path})
    return robjects


def _to_r(value: Any) -> Any:
    r = _robjects()
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return r.r["matrix"](r.FloatVector(value.ravel("F")), nrow=len(value))
    if isinstance(value, np.ndarray):
        return r.FloatVector(value.astype(float))
    return r.StrVector(list(value)) if isinstance(value, list | tuple) else value


def _from_r(value: Any) -> Any:
    r = _robjects()
    if isinstance(value, r.ListVector):
        return [_from_r(item) for item in value]
    if isinstance(value, r.StrVector):
        return [None if item is r.NA_Character else str(item) for item in value]
    return np.array(value)


@cache
def _function(code: str) -> Any:
    """Return the R function whose source is `code`, parsing it only once."""
    return _robjects().r(code)


def _call(code: str, arguments: Sequence[Any], packages: Sequence[str]) -> list[Any]:
    """Run an R function, and return its error message (if any), its warnings and its value.

    All three are converted to Python objects, so that the caller holds no R object.
    """
    r = _robjects()
    with r.default_converter.context():
        guard, function = _function(_GUARD), _function(code)
        return list(_from_r(guard(function, _to_r(tuple(packages)), *map(_to_r, arguments))))


def call(code: str, *arguments: Any, packages: Sequence[str] = ()) -> Any:
    """Call the R function whose source is `code`, after checking that `packages` are installed.

    R lists are returned as Python lists, and numeric vectors as numpy arrays.
    """
    with _ONE_AT_A_TIME:
        errors, r_warnings, value = _call(code, arguments, packages)
    for message in r_warnings:
        warnings.warn(f"R warns: {message}", RWarning, stacklevel=2)
    if errors:
        raise RError(f"R stopped: {errors[0]}")
    return value


def gap(X: Floats, largest: int, references: int, starts: int, seed: int) -> list[Floats]:
    """Compute the gap statistic with R's `cluster::clusGap`, for K from 1 to `largest`.

    Return three arrays: log W, its expectation under the reference distribution, and the standard
    error from the simulation.
    """
    code = """function(x, largest, references, starts, seed) {
      set.seed(seed)
      gaps <- cluster::clusGap(x, kmeans, largest, references, verbose = FALSE, nstart = starts)
      lapply(c("logW", "E.logW", "SE.sim"), function(name) gaps$Tab[, name])
    }"""
    return list(call(code, X, largest, references, starts, seed, packages=["cluster"]))


def silhouette(X: Floats, largest: int, starts: int, seed: int) -> tuple[Floats, Ints]:
    """Run R's k-means for K from 2 to `largest`, and return each K's mean silhouette width.

    Also return the cluster labels for the K with the largest mean width.
    """
    code = """function(x, largest, starts, seed) {
      set.seed(seed)
      d <- dist(x)
      fits <- lapply(2:largest, function(k) kmeans(x, k, nstart = starts)$cluster)
      means <- vapply(fits, function(labels) mean(cluster::silhouette(labels, d)[, 3]), 0)
      list(means, fits[[which.max(means)]] - 1L)
    }"""
    means, labels = call(code, X, largest, starts, seed, packages=["cluster"])
    return means, labels.astype(np.int64)


def sigclust(X: Floats, draws: int, seed: int, library: Path) -> tuple[float, Ints]:
    """Test one cluster against two with R's `sigclust`. Return the p-value and 2-means labels.

    The test statistic is the within-cluster sum of squares as a fraction of the total. The p-value
    comes from a normal distribution fitted to `draws` values of it, simulated under one cluster.
    """
    code = """function(x, draws, seed, library) {
      loadNamespace("sigclust", lib.loc = c(.libPaths(), library))
      set.seed(seed)
      test <- suppressWarnings(sigclust::sigclust(x, draws))
      list(test@pvalnorm, kmeans(x, 2, nstart = 10)$cluster - 1L)
    }"""
    p_value, labels = call(code, X, draws, seed, str(library))
    return float(p_value[0]), labels.astype(np.int64)


def start() -> None:
    """Start R in advance, so that its start-up does not count towards a method's run time.

    This also compiles the R wrappers through which a user's functions are called.
    """
    with _ONE_AT_A_TIME, _robjects().default_converter.context():
        _function(_GUARD)
        _function(_OWN_CALL)


def source(file: Path, packages: Sequence[str]) -> None:
    """Run a user's R file, and keep the functions that it defines so they can be called later.

    This also compiles the functions and loads any of `packages` that are installed, so that neither
    step adds to the run time of a later call.
    """
    code = """function(file, packages) {
      for (package in packages) requireNamespace(package, quietly = TRUE)
      script <- new.env(parent = globalenv())
      before <- setwd(dirname(file))  # The file can then source other files in its folder.
      tryCatch(sys.source(basename(file), script, keep.source = TRUE), finally = setwd(before))
      for (name in ls(script)) {
        if (typeof(script[[name]]) == "closure" && !isS4(script[[name]])) {
          script[[name]] <- compiler::cmpfun(script[[name]])
        }
      }
      scripts <- getOption("clusterr.scripts", list())
      scripts[[file]] <- script
      options(clusterr.scripts = scripts)
      TRUE
    }"""
    start()
    call(code, str(file.resolve()), list(packages), packages=["jsonlite"])


def _labels_for_r(labels: np.ndarray) -> Any:
    """Prepare cluster labels for R: keep numbers and Booleans, and convert the rest to text."""
    return labels if labels.dtype.kind in "biuf" else [str(label) for label in labels]


def own_function(
    file: Path, name: str, arguments: tuple[Any, Any], args: dict[str, Any], seed: int
) -> Any:
    """Call the function `name` from a user's R file, which must already be loaded with `source`.

    With `arguments=(x, y)` and `args={"k": 3}`, the call in R is `name(x, y, k = 3)`. If it fails,
    the error message gives the line number in `file`.

    An R vector is returned as an array (a list if it is text), and a named list as a dict.
    """
    x, y = (_labels_for_r(value) if np.ndim(value) == 1 else value for value in arguments)
    is_list, value, *names = call(
        _OWN_CALL, str(file.resolve()), str(file), name, x, y, json.dumps(args), seed
    )
    return dict(zip(names[0], value, strict=True)) if is_list[0] else value


def loaded_packages() -> dict[str, str]:
    """Return the versions of the loaded R packages, apart from those that are part of R itself."""
    code = """function() {
      is_base <- function(name) identical(utils::packageDescription(name)$Priority, "base")
      names <- Filter(Negate(is_base), loadedNamespaces())
      list(names, vapply(names, function(name) unname(getNamespaceVersion(name)), ""))
    }"""
    return dict(sorted(zip(*call(code), strict=True)))


def expression_set(path: Path, group: str) -> tuple[pd.DataFrame, pd.Series]:
    """Read the first ExpressionSet in an RData file, and return its matrix and sample groups.

    `group` names the column of the phenotype data that holds the groups.
    """
    code = """function(path, group) {
      loaded <- new.env()
      load(path, loaded)
      sets <- Filter(function(x) methods::is(x, "ExpressionSet"), as.list(loaded, sorted = TRUE))
      if (!length(sets)) stop(basename(path), " holds no ExpressionSet")
      x <- Biobase::exprs(sets[[1]])
      samples <- Biobase::pData(sets[[1]])
      if (!group %in% names(samples)) {
        stop("no phenotype column '", group, "' among: ", toString(names(samples)))
      }
      list(x, rownames(x), colnames(x), as.character(samples[[group]]))
    }"""
    values, rows, columns, groups = call(code, str(path), group, packages=["Biobase"])
    return pd.DataFrame(values, rows, columns), pd.Series(groups, columns)


def labelled_data(
    library: Path, package: str, name: str, label: Sequence[str]
) -> tuple[pd.DataFrame, pd.Series]:
    """Load a data set from an R package, and return its numeric columns and its true classes.

    The classes are the combinations of the values in the columns `label`.
    """
    code = """function(library, package, name, label) {
      loaded <- new.env()
      paths <- .libPaths()
      .libPaths(c(library, paths))
      on.exit(.libPaths(paths))
      utils::data(list = name, package = package, envir = loaded)
      x <- if (exists(name, loaded, inherits = FALSE)) loaded[[name]] else loaded[[ls(loaded)[1]]]
      if (isS4(x)) {
        x <- data.frame(t(Biobase::exprs(x)), Biobase::pData(x)[label])
      } else if (is.matrix(x)) {
        x <- data.frame(t(x), mget(label, loaded))
      }
      x <- as.data.frame(x)
      values <- Filter(function(v) is.numeric(v) || is.logical(v), x[setdiff(names(x), label)])
      list(1 * as.matrix(values), names(values), do.call(paste, unname(x[label])))
    }"""
    values, columns, classes = call(code, str(library), package, name, label, packages=["Biobase"])
    return pd.DataFrame(values, columns=columns), pd.Series(classes)


def rma(files: Sequence[Path], cdf: Path | str | None) -> pd.DataFrame:
    """Normalise Affymetrix CEL files with R's `affy::rma`, and return the expression matrix.

    `cdf` defines the chip layout. It is a CDF file, the name of a CDF package, or None to use the
    package that belongs to the chip.
    """
    code = """function(files, cdf, is_file) {
      if (is_file) {
        layout <- makecdfenv::make.cdf.env(
          basename(cdf), dirname(cdf), compress = grepl("[.]gz$", cdf), verbose = FALSE
        )
        cdf <- "clusterr.cdf"
        assign(cdf, layout, globalenv())
        on.exit(rm(list = cdf, envir = globalenv()))
      }
      # Use only chip layouts that are installed. By default affy would download a missing one.
      previous <- getOption("BioC")
      offline <- previous
      offline$affy$probesloc <- Filter(function(x) x$what != "bioC", previous$affy$probesloc)
      options(BioC = offline)
      on.exit(options(BioC = previous), add = TRUE)
      arrays <- affy::ReadAffy(filenames = files, cdfname = if (nzchar(cdf)) cdf)
      x <- Biobase::exprs(affy::rma(arrays, verbose = FALSE))
      list(x, rownames(x), colnames(x))
    }"""
    is_file = isinstance(cdf, Path)
    packages = ["affy", *["makecdfenv"] * is_file]
    names = [str(file) for file in files]
    return pd.DataFrame(*call(code, names, str(cdf or ""), is_file, packages=packages))
