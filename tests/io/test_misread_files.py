"""Files that are easy to misread without an error are read correctly, or else refused."""

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import blobs
from scipy import io, sparse

from clusterr import InputError
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

Y, TRUTH = blobs((30, 20, 10))
FRAME = pd.DataFrame(Y.round(2)).add_prefix("s").rename("g{}".format).rename_axis("gene")
COUNTS = np.random.default_rng(0).poisson(3, (8, 5))
TYPES = ["Gene Expression"] * 6 + ["Antibody Capture"] * 2


def read(path, **reading):
    return read_table(path, Reading(**reading))


def write_ten_x(group, counts, genes):
    matrix = sparse.csc_array(counts)
    for key in ("data", "indices", "indptr", "shape"):
        group[key] = getattr(matrix, key)
    group["barcodes"], group[genes] = list("abcde"), [f"f{i}" for i in range(len(counts))]


def write_h5ad(path, make):
    make().write_h5ad(path)
    return path


def folder(path):
    io.mmwrite(path / "matrix.mtx", sparse.coo_array(COUNTS))
    (path / "features.tsv").write_text("".join(f"f{i}\tF\t{t}\n" for i, t in enumerate(TYPES)))
    (path / "barcodes.tsv").write_text("\n".join("abcde"))
    return path


def h5(path):
    with h5py.File(path / "x.h5", "w") as file:
        write_ten_x(file.create_group("matrix"), COUNTS, "features/id")
        file["matrix/features/feature_type"] = TYPES
    return path / "x.h5"


def h5ad(path):
    return write_h5ad(
        path / "x.h5ad", lambda: anndata.AnnData(COUNTS.T, var={"feature_types": TYPES})
    )


@pytest.mark.parametrize("write", [folder, h5, h5ad])
def test_genes_are_not_mixed_with_antibodies(write, tmp_path):
    genes, antibodies = (read(write(tmp_path), sheet=kind) for kind in (None, TYPES[-1]))
    for table, expected in ((genes, COUNTS[:6]), (antibodies, COUNTS[6:])):
        np.testing.assert_array_equal(table.frame.T if write is h5ad else table.frame, expected)
    assert "'Antibody Capture'" in genes.notes[-1]


def test_a_10x_file_with_two_genomes_needs_one_to_be_chosen(tmp_path):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        write_ten_x(file.create_group("GRCh38"), COUNTS[:3], "genes")
        write_ten_x(file.create_group("mm10"), COUNTS[3:], "genes")
    with pytest.raises(InputError, match=r"--object: 'GRCh38', 'mm10'"):
        read(path)
    np.testing.assert_array_equal(read(path, sheet="mm10").frame, COUNTS[3:])


def test_h5ad_scores_are_read_but_empty_and_outdated_files_are_refused(tmp_path):
    def with_scores():
        data = anndata.AnnData(obs=pd.DataFrame(index=list(FRAME.index)))
        data.obsm["scores"] = pd.DataFrame(FRAME.to_numpy(), data.obs_names, list(FRAME))
        return data

    scores = read(write_h5ad(path := tmp_path / "x.h5ad", with_scores), sheet="scores").frame
    assert scores.to_dict() == FRAME.to_dict()
    with pytest.raises(InputError, match="no X"):
        read(write_h5ad(path, lambda: anndata.AnnData(obs={"a": [1, 2]})))
    with h5py.File(path, "w") as file:
        file["X"], file["obs"], file["var"] = Y, *(np.zeros(n, [("index", "S2")]) for n in Y.shape)
    with pytest.raises(InputError, match=r"older than 0\.7"):
        read(path)


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_points_that_may_separate_thousands_are_not_taken_for_decimals(delimiter, tmp_path):
    def table(*rows):
        (path := tmp_path / "x.txt").write_text(
            "\n".join(["id a b", *rows]).replace(" ", delimiter)
        )
        return path

    path = table("x 1.008 992", "y 2.206 2.168", "z 3.478 3.457")
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert list(read(path, decimal=",").frame.b) == [992, 2168, 3457]
    assert list(read(table("x 1.008 992", "y 2.206 1.002.168")).frame.b) == [992, 1_002_168]
    assert list(read(table("x 1.008 992", "y 2.206 17")).frame.a) == [1.008, 2.206]


HEADER, *LINES = FRAME.to_csv().splitlines()
WIDE = {ord(c): ord(c) + 0xFEE0 for c in "0123456789.-"}


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, *(line.translate(WIDE) for line in LINES)],
        [HEADER, *LINES[:-1], LINES[-1].translate(WIDE)],
        [HEADER, *("," + line.partition(",")[2] for line in LINES)],
        [HEADER.replace(",", ",symbol,", 1), *(line.replace(",", ",NA,", 1) for line in LINES)],
        [HEADER, ",mg/L" * 12, *LINES],
        [HEADER, "Unit" + ",1" * 10 + ",mg,s", *LINES],
        [HEADER, ",mg,s", *LINES],
    ],
    ids=["wide", "one wide", "no names", "no symbols", "units", "mostly 1", "few units"],
)
def test_full_width_digits_empty_names_and_rows_of_units_leave_the_values_intact(lines, tmp_path):
    (path := tmp_path / "x.csv").write_text("\n".join(lines), "utf-8")
    frame = read(path).frame
    assert list(frame.columns) == list(FRAME.columns)
    np.testing.assert_array_equal(frame, FRAME)


def test_an_incomplete_row_keeps_its_place_in_the_labels(shell, tmp_path):
    frame = FRAME.copy()
    frame.iloc[4, 2], frame.iloc[1] = np.nan, 7
    frame.to_csv(path := tmp_path / "x.csv")
    steps = "--missing", "drop", "--drop-constant", "--scale-columns"
    assert shell("fit", path, "--method", "valleys", *steps, "--out", tmp_path / "out")[0] == 0
    labels = pd.read_csv(tmp_path / "out/labels.csv", index_col="row")["cluster"]
    expected = pd.Series(np.where(np.arange(60) == 4, -1, TRUTH), FRAME.index).drop("g1")
    assert list(labels.items()) == list(expected.items())


def test_a_point_among_decimal_commas_is_refused(tmp_path):
    text = FRAME.to_csv(sep=";", decimal=",").splitlines()
    text[30] = text[30].rpartition(";")[0] + ";1.5"
    (tmp_path / "x.csv").write_text("\n".join(text))
    with pytest.raises(InputError, match=r"1\.5"):
        read(tmp_path / "x.csv", decimal=",")


def test_a_short_and_a_long_row_in_a_wide_file_are_refused(tmp_path):
    lines = (
        pd.DataFrame(np.tile(FRAME, (2, 50))).add_prefix("s").rename("g{}".format).to_csv().split()
    )
    lines[90], lines[92] = lines[90].rpartition(",")[0], lines[92] + ",7"
    (tmp_path / "x.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"[Ll]ine 9[13]"):
        read(tmp_path / "x.csv")


def test_a_numeric_header_that_is_repeated_far_down_is_skipped(tmp_path):
    years = pd.DataFrame(np.tile(FRAME, (9, 1)), columns=range(2001, 2013))
    years = years.rename("g{}".format).rename_axis("gene")
    (tmp_path / "x.csv").write_text(years[:400].to_csv() + years[400:].to_csv())
    np.testing.assert_array_equal(read(tmp_path / "x.csv").frame, years)


def test_a_first_row_that_is_mostly_empty_is_not_taken_for_a_title(tmp_path):
    incomplete = FRAME.copy()
    incomplete.iloc[0, 2:] = np.nan
    incomplete.to_csv(tmp_path / "x.csv", header=False)
    np.testing.assert_array_equal(read(tmp_path / "x.csv").frame, incomplete)
