"""Every call into R. No other module imports rpy2, and this one only when it is used.

R code is fixed text; data and names reach it as arguments. R's errors become `RError` and its
warnings `RWarning`, with R's own message.
"""

import json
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

# R has one interpreter, which neither starts nor runs in two threads at once.
_ONE_AT_A_TIME = threading.Lock()

_GUARD = """
function(f, packages, ...) {
  said <- character()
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
        said <<- c(said, conditionMessage(w))
        invokeRestart("muffleWarning")
      },
      message = function(m) invokeRestart("muffleMessage")
    ),
    error = function(e) failed <<- conditionMessage(e)
  )
  list(failed, unique(said), value)
}
"""


@cache
def _robjects() -> Any:
    try:
        from rpy2 import robjects
    except Exception as error:  # rpy2 raises many kinds when R is absent or does not suit it
        raise RError(
            f"This step needs R and rpy2, which could not be loaded ({error}). Install R, then "
            "`pip install rpy2` (rpy2==3.5.17 for R before 4.5)."
        ) from error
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


def _call(code: str, arguments: Sequence[Any], packages: Sequence[str]) -> list[Any]:
    """R's error if any, its warnings, and the value. No R object outlives this call."""
    r = _robjects()
    with r.default_converter.context():
        guard, function = r.r(_GUARD), r.r(code)
        return list(_from_r(guard(function, _to_r(tuple(packages)), *map(_to_r, arguments))))


def call(code: str, *arguments: Any, packages: Sequence[str] = ()) -> Any:
    """Call the R function `code`. Lists come back as lists, and numbers as arrays."""
    with _ONE_AT_A_TIME:
        failed, said, value = _call(code, arguments, packages)
    for message in said:
        warnings.warn(f"R warns: {message}", RWarning, stacklevel=2)
    if failed:
        raise RError(f"R stopped: {failed[0]}")
    return value


def gap(X: Floats, largest: int, references: int, starts: int, seed: int) -> list[Floats]:
    """log W, its expectation and its standard error, from `cluster::clusGap`."""
    code = """function(x, largest, references, starts, seed) {
      set.seed(seed)
      found <- cluster::clusGap(x, kmeans, largest, references, verbose = FALSE, nstart = starts)
      lapply(c("logW", "E.logW", "SE.sim"), function(name) found$Tab[, name])
    }"""
    return list(call(code, X, largest, references, starts, seed, packages=["cluster"]))


def silhouette(X: Floats, largest: int, starts: int, seed: int) -> tuple[Floats, Ints]:
    """Mean widths for K from 2 on, and the best K's labels."""
    code = """function(x, largest, starts, seed) {
      set.seed(seed)
      d <- dist(x)
      found <- lapply(2:largest, function(k) kmeans(x, k, nstart = starts)$cluster)
      means <- vapply(found, function(labels) mean(cluster::silhouette(labels, d)[, 3]), 0)
      list(means, found[[which.max(means)]] - 1L)
    }"""
    means, labels = call(code, X, largest, starts, seed, packages=["cluster"])
    return means, labels.astype(np.int64)


def sigclust(X: Floats, draws: int, seed: int, library: Path) -> tuple[float, Ints]:
    """The p-value of `sigclust::sigclust` by its normal fit to the draws, and the 2-means split."""
    code = """function(x, draws, seed, library) {
      loadNamespace("sigclust", lib.loc = c(.libPaths(), library))
      set.seed(seed)
      found <- suppressWarnings(sigclust::sigclust(x, draws))
      list(found@pvalnorm, kmeans(x, 2, nstart = 10)$cluster - 1L)
    }"""
    p_value, labels = call(code, X, draws, seed, str(library))
    return float(p_value[0]), labels.astype(np.int64)


def own_method(
    file: Path, name: str, X: Floats, alpha: float, seed: int, args: dict[str, Any]
) -> Any:
    """What the function `name` in the user's R file returns: labels, or a number."""
    code = """function(file, name, x, alpha, seed, args) {
      own <- new.env(parent = globalenv())
      before <- setwd(dirname(file))  # so that it can source its neighbours
      tryCatch(sys.source(basename(file), own), finally = setwd(before))
      # A neighbour's definitions land in the global environment. Those of R itself do not count.
      home <- Find(function(place) exists(name, place, inherits = FALSE), list(own, globalenv()))
      if (is.null(home)) stop(file, " defines no '", name, "'")
      set.seed(seed)
      found <- do.call(home[[name]], c(list(quote(x), alpha), jsonlite::fromJSON(args)))
      if (is.factor(found)) found <- as.character(found)
      if (!is.atomic(found) || is.null(found)) {
        stop("it must return labels or K, but returned an object of class ", class(found)[1])
      }
      if (is.character(found)) as.vector(found) else as.double(found)
    }"""
    return call(code, str(file), name, X, alpha, seed, json.dumps(args), packages=["jsonlite"])


def expression_set(path: Path, group: str) -> tuple[pd.DataFrame, pd.Series]:
    """The first ExpressionSet in an RData file, and its phenotype column `group`."""
    code = """function(path, group) {
      found <- new.env()
      load(path, found)
      sets <- Filter(function(x) methods::is(x, "ExpressionSet"), as.list(found, sorted = TRUE))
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
    """A package's data set: its numeric columns, and the classes that the columns `label` make."""
    code = """function(library, package, name, label) {
      found <- new.env()
      paths <- .libPaths()
      .libPaths(c(library, paths))
      on.exit(.libPaths(paths))
      utils::data(list = name, package = package, envir = found)
      x <- if (exists(name, found, inherits = FALSE)) found[[name]] else found[[ls(found)[1]]]
      if (isS4(x)) {
        x <- data.frame(t(Biobase::exprs(x)), Biobase::pData(x)[label])
      } else if (is.matrix(x)) {
        x <- data.frame(t(x), mget(label, found))
      }
      x <- as.data.frame(x)
      values <- Filter(function(v) is.numeric(v) || is.logical(v), x[setdiff(names(x), label)])
      list(1 * as.matrix(values), names(values), do.call(paste, unname(x[label])))
    }"""
    values, columns, classes = call(code, str(library), package, name, label, packages=["Biobase"])
    return pd.DataFrame(values, columns=columns), pd.Series(classes)


def rma(files: Sequence[Path], cdf: Path | str | None) -> pd.DataFrame:
    """`affy::rma`. `cdf` is a CDF file, the name of a CDF package, or None for the chip's own."""
    code = """function(files, cdf, is_file) {
      if (is_file) {
        layout <- makecdfenv::make.cdf.env(
          basename(cdf), dirname(cdf), compress = grepl("[.]gz$", cdf), verbose = FALSE
        )
        cdf <- "clusterr.cdf"
        assign(cdf, layout, globalenv())
        on.exit(rm(list = cdf, envir = globalenv()))
      }
      # Look for the layout on this machine only: by default affy would download and install it.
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
