"""R's objects are read with the dim, dimnames and values that R itself reports."""

import numpy as np
import pandas as pd
import pytest
from helpers import r

from clusterr import InputError
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

# R functions that each make a column of n rows. The last one imitates the 64-bit integers of the
# package bit64, so that the package is not needed.
COLUMNS = """list(
  function(n) rnorm(n), function(n) rpois(n, 9), function(n) rnorm(n) > 0,
  function(n) replace(rpois(n, 9), 2, NA), function(n) replace(rnorm(n) > 0, 3, NA),
  function(n) scale(rnorm(n)), function(n) I(rnorm(n)), function(n) array(rnorm(n)),
  function(n) as.difftime(rnorm(n), units = "mins"), function(n) cbind(u = rnorm(n), v = rnorm(n)),
  function(n) matrix(rnorm(2 * n), n), function(n) data.frame(u = rnorm(n), v = rnorm(n)),
  function(n) structure(rnorm(n), names = seq_len(n), label = "kept", class = "measured"),
  function(n) structure(rpois(n, 9) * 2^-1074, class = "integer64")
)"""
REPORT = """function(x, expected, file) {
  saveRDS(x, file)
  write.csv(as.matrix(expected), paste0(file, ".csv"))
}"""


def read(file, **reading):
    return read_table(file, Reading(ask=False, **reading)).frame


def reported(file):
    """Return the row names, column names and values that R wrote to CSV for the same object."""
    cells = pd.read_csv(f"{file}.csv", header=None, dtype=str, keep_default_na=False).to_numpy()
    values = pd.DataFrame(cells[1:, 1:]).replace({"NA": "nan", "TRUE": "1", "FALSE": "0"})
    return list(cells[1:, 0]), list(cells[0, 1:]), values.to_numpy().astype(float)


@pytest.mark.parametrize("seed", range(25))
def test_random_data_frames_are_read_as_r_reports_them(seed, tmp_path):
    code = f"""function(seed, file) {{
      set.seed(seed)
      n <- sample(4:9, 1)
      columns <- lapply(sample({COLUMNS}, 6, TRUE), function(make) make(n))
      rows <- list(1:n, sample(50, n), paste0("r", 1:n))[[1 + seed %% 3]]
      frame <- function(parts) structure(
        parts, names = c("a", "b", "a", "d e", "b", "f"), row.names = rows, class = "data.frame")
      plain <- lapply(columns, function(x) {{
        if (inherits(x, "integer64")) unclass(x) / 2^-1074
        else if (is.null(ncol(x)) || is.na(ncol(x))) as.numeric(unclass(x)) else x
      }})
      ({REPORT})(frame(columns), frame(plain), file)
    }}"""
    r(code, seed, str(file := tmp_path / "x.rds"))
    (rows, columns, values), frame = reported(file), read(file, row_names="none")
    np.testing.assert_allclose(frame.to_numpy(), values, rtol=1e-12)
    assert list(frame.columns) == columns
    assert list(frame.index) == (rows if seed % 3 else list(range(len(rows))))


@pytest.mark.parametrize(
    "make",
    [
        "m",
        "m > 0",
        "as.table(m)",
        "table(rep(letters[1:4], 5), rep(letters[1:5], 4))",
        "xtabs(~ cyl + gear, mtcars)",
        "`dimnames<-`(m, list(same = c('a', 'a', 'b', 'c'), same = letters[1:4]))",
        "scale(m)",
        "as(m, 'CsparseMatrix')",
        "as(m, 'RsparseMatrix')",
        "as(m, 'TsparseMatrix')",
        "as(m > 0, 'CsparseMatrix')",
        "as(as(m, 'CsparseMatrix'), 'nMatrix')",
        "as(crossprod(m), 'CsparseMatrix')",
        "forceSymmetric(as(m, 'CsparseMatrix'), 'L')",
        "triu(as(m, 'CsparseMatrix'))",
        "diagN2U(tril(as(`diag<-`(m, 1), 'CsparseMatrix')))",
        "Matrix(m, sparse = FALSE)",
        "forceSymmetric(Matrix(m, sparse = FALSE))",
        "tril(Matrix(m, sparse = FALSE))",
    ],
)
def test_dense_and_sparse_matrices_are_read_as_r_reports_them(make, tmp_path):
    code = f"""function(file) {{
      library(Matrix)
      set.seed(1)
      m <- matrix(rpois(16, 1) * 1.5, 4, dimnames = list(paste0("g", 1:4), paste0("s", 1:4)))
      x <- {make}
      ({REPORT})(x, unclass(as.matrix(x)), file)
    }}"""
    r(code, str(file := tmp_path / "x.rds"))
    (rows, columns, values), frame = reported(file), read(file)
    assert (list(frame.index), list(frame.columns)) == (rows, columns)
    np.testing.assert_allclose(frame.to_numpy(), values, rtol=1e-12)


def test_a_column_of_names_is_preferred_to_row_numbers(tmp_path):
    code = "function(f) saveRDS(data.frame(gene = letters, a = 1:26 / 7, b = 0.5)[5:9, ], f)"
    r(code, str(file := tmp_path / "x.rds"))
    assert list(read(file).index) == list("efghi")


def test_a_seurat_object_gives_normalised_values_unless_counts_are_chosen(tmp_path):
    code = f"""function(file) {{
      x <- SeuratObject::pbmc_small
      ({REPORT})(x, SeuratObject::GetAssayData(x), file)
    }}"""
    r(code, str(file := tmp_path / "x.rds"))
    (rows, columns, values), table = reported(file), read_table(file)
    assert (list(table.frame.index), list(table.frame.columns)) == (rows, columns)
    np.testing.assert_allclose(table.frame.to_numpy(), values, rtol=1e-12)
    counts = read(file, sheet="RNA:counts")
    assert list(counts.sum()) == list(table.samples["nCount_RNA"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        ("Matrix::Diagonal(3)", "class 'ddiMatrix'"),
        ("t.test(1:5)", "class 'htest'"),
        ("array(1:8, c(2, 2, 2))", "class 'array'"),
        ("rnorm(5)", "class 'numeric'"),
        ("dist(diag(3))", "distances"),
        ("data.frame(a = 1:3 / 7, b = I(list(1, 2, 3)))", "1 column: 'b'. An example is '<list>'"),
    ],
)
@pytest.mark.parametrize("save", ["saveRDS(x, f)", "save(x, file = f)"])
def test_other_objects_are_refused_by_their_class(make, message, save, tmp_path):
    r(f"function(f) {{ x <- {make}; {save} }}", str(file := tmp_path / "x"))
    with pytest.raises(InputError, match=message):
        read(file)
