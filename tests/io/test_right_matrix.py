"""The intended matrix is clustered: the right assay, without distances, weights or codes."""

import json
import os
import shutil
import subprocess

import flowio
import numpy as np
import pandas as pd
import pytest
from helpers import REAL_DATA, ROOT, blobs, codes, needs_real_data, r, same_partition
from scipy.spatial.distance import pdist, squareform

from clusterr import CluStErr, InputError, Valleys, check_clusters, compare, preprocess
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

pytestmark = pytest.mark.one_run

Y, TRUTH = blobs((60, 50, 40), p=6, spread=5)


@pytest.fixture
def fit(shell, tmp_path):
    """Return a function that runs a command and gives its summary, or its error message."""

    def run(file, *flags, command=("fit", "--method", "valleys")):
        status, printed = shell(*command, file, *flags, "--no-report", "--out", tmp_path / "out")
        return printed if status == 2 else json.loads((tmp_path / "out/summary.json").read_text())

    return run


@pytest.mark.parametrize("part", [lambda d: d, np.tril, lambda d: d.round(2)])
def test_distances_are_refused(part, fit, tmp_path):
    distances = part(squareform(pdist(np.abs(Y), "braycurtis")))
    pd.DataFrame(distances).add_prefix("s").add_prefix("s", axis=0).to_csv(tmp_path / "d.csv")
    assert "looks like distances" in fit(tmp_path / "d.csv", "--scale-columns")
    calls = Valleys().fit, CluStErr().fit, compare, preprocess.logarithm
    for call in (*calls, lambda d: check_clusters(d, TRUTH)):
        with pytest.raises(InputError, match="Give the data that the distances came from"):
            call(distances)


def test_a_correlation_matrix_gives_a_warning_but_other_square_matrices_do_not():
    assert "symmetric" in codes(Valleys().fit(np.corrcoef(Y)))
    square = np.abs(np.random.default_rng(0).normal(size=(30, 30))) * (1 - np.eye(30))
    assert "symmetric" not in codes(Valleys().fit(square))


def test_sampling_weights_are_queried_but_body_weights_are_clustered(fit, tmp_path):
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(rng.binomial(4, 0.5, (400, 8)) + 1).add_prefix("q")
    answers.assign(weight=rng.choice([0.5, 2.0], 400) + rng.random(400) / 9).to_csv(
        file := tmp_path / "x.csv"
    )
    assert "--drop-column 'weight'" in fit(file, "--scale-columns")
    assert fit(file, "--scale-columns", "--drop-column", "weight")["n_clusters"] == 1
    pd.DataFrame(Y + 70, columns=["weight", *"abcde"]).to_csv(file)
    assert fit(file)["p"] == 6


def test_values_that_spss_declares_missing_become_nan(tmp_path):
    code = """function(file) saveRDS(data.frame(
      a = haven::labelled_spss(c(1, 9, 3, 4), c(refused = 9), na_values = 9),
      b = haven::labelled_spss(c(97L, 2L, 99L, 9L), na_range = c(97, 99)),
      c = haven::labelled(c(1, 9, haven::tagged_na("a"), 2), c(high = 9))), file)"""
    r(code, str(file := tmp_path / "x.rds"))
    expected = [[1, np.nan, 1], [np.nan, 2, 9], [3, np.nan, np.nan], [4, 9, 2]]
    np.testing.assert_array_equal(read_table(file, Reading(row_names="none")).frame, expected)


@pytest.mark.parametrize("estimator", [Valleys, CluStErr])
@pytest.mark.parametrize("alleles", [[1, 2], range(100, 220, 4)])
def test_a_missing_value_code_in_every_column_is_reported(estimator, alleles):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((200, 40)) < 0.05, -9, rng.choice(alleles, (200, 40)))
    messages = {finding.code: finding.message for finding in estimator().fit(values).diagnostics_}
    assert "-9 in columns" in messages["coded_values"]
    assert "coded_values" not in codes(estimator().fit(rng.integers(-1, 2, (200, 40))))


def test_duplicate_rows_are_reported_and_not_mistaken_for_codes():
    values = np.random.default_rng(0).normal(size=(800, 8))
    values[:180] = np.repeat(2 * values[:3], 60, axis=0)
    messages = {finding.code: finding.message for finding in Valleys().fit(values).diagnostics_}
    assert messages["duplicate_rows"].startswith("About 22%") and "coded_values" not in messages


def test_the_options_decide_which_matrix_of_a_single_cell_experiment_is_read(fit, tmp_path):
    code = """function(file, values, kind) {
      exprs <- t(matrix(values, 150))
      saveRDS(SingleCellExperiment::SingleCellExperiment(
        list(counts = 5 * sinh(exprs), exprs = exprs), colData = list(kind = kind),
        reducedDims = list(PCA = prcomp(t(exprs), rank. = 3)$x, UMAP = t(exprs)[, 1:2])), file)
    }"""
    r(code, str(file := tmp_path / "x.rds"), Y.ravel("F"), TRUTH)
    plain, transformed = fit(file, "--transpose"), fit(file, "--transpose", "--arcsinh", 5)
    assert plain["notes"][0] == "Read the assay 'exprs'." and plain["sizes"] == [60, 50, 40]
    assert transformed["notes"][0] == "Read the assay 'counts'."
    assert transformed["within_ss"] == pytest.approx(plain["within_ss"])
    for flags in ((), ("--transpose",)):
        checked = fit(file, "--labels", "kind", *flags, command=["check"])
        assert (checked["notes"][0], checked["p"]) == ("Read the reduction 'PCA'.", 3)
    assert "add --transpose" in fit(
        file, "--labels", "kind", "--object", "exprs", command=["check"]
    )


@pytest.mark.parametrize("storage", ["lockedEnvironment", "environment", "list"])
def test_an_expression_set_is_read_in_every_storage_mode(storage, tmp_path):
    code = """function(file, storage) {
      data(sample.ExpressionSet, package = "Biobase", envir = environment())
      x <- sample.ExpressionSet
      if (storage != "lockedEnvironment") Biobase::storageMode(x) <- storage
      stopifnot(nzchar(Biobase::annotation(x)), nzchar(Biobase::experimentData(x)@title))
      saveRDS(x, file)
      write.csv(Biobase::exprs(x), paste0(file, ".csv"))
      write.csv(Biobase::pData(x), paste0(file, ".samples"))
    }"""
    r(code, str(file := tmp_path / "x.rds"), storage)
    table, expected = read_table(file), pd.read_csv(f"{file}.csv", index_col=0)
    pd.testing.assert_frame_equal(table.frame, expected)
    assert list(table.samples["type"]) == list(pd.read_csv(f"{file}.samples")["type"])


@pytest.fixture(scope="module")
def seurat_5():
    """Return the path of an Rscript that has SeuratObject 5, which Debian 12 lacks."""
    if r("function() packageVersion('SeuratObject') >= '5'")[0]:
        return "Rscript"
    prefix = ROOT / "resources/seurat5"
    if not (prefix / "lib/R/library/SeuratObject").exists():
        conda = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
        if conda is None:
            pytest.skip("needs SeuratObject 5, or micromamba to fetch it")
        channel = "--override-channels", "--channel", "conda-forge"
        command = conda, "create", "--yes", "--prefix", prefix, *channel
        subprocess.run([*command, "r-seuratobject>=5", "r-jsonlite"], check=True)
    return prefix / "bin/Rscript"


SEURAT_5 = """
suppressMessages(library(SeuratObject))
for (file in list.files(commandArgs(TRUE), full.names = TRUE)) source(file)
set.seed(1)
kind <- rep(1:3, c(120, 100, 80))
counts <- matrix(rpois(30 * 300, 3 + 30 * outer(1:30 %% 3 + 1, kind, `==`)), 30,
                 dimnames = list(paste0("g", 1:30), paste0("c", 1:300)))
x <- CreateSeuratObject(Matrix::Matrix(counts, sparse = TRUE))
x$kind <- kind
LayerData(x, "data") <- log1p(LayerData(x, "counts"))
saveRDS(x, "joined.rds")
x[["RNA"]] <- split(x[["RNA"]], rep(c("a", "b"), 150))
pca <- prcomp(t(log1p(counts)), rank. = 5)$x
x[["pca"]] <- CreateDimReducObject(pca, key = "PC_", assay = "RNA")
x[["some"]] <- CreateDimReducObject(pca[1:220, ], key = "some_", assay = "RNA")
saveRDS(x, "split.rds")
write.csv(pca, "pca.csv")
write.csv(log1p(counts), "data.csv")

some <- check_clusters(x, "kind", reduction = "some")
stopifnot(identical(unname(some$cluster), replace(kind, 221:300, NA)))
stopifnot(identical(predict.clusterr(some, x), some$cluster))
stopifnot(identical(unname(check_clusters(x, "kind", assay = "RNA")$cluster), kind))
"""


def test_layers_and_reductions_of_seurat_5_are_read(seurat_5, fit, tmp_path):
    (tmp_path / "make.R").write_text(SEURAT_5)
    variables = {name: v for name, v in os.environ.items() if not name.startswith(("R_", "LD_"))}
    subprocess.run([seurat_5, "make.R", ROOT / "r/R"], cwd=tmp_path, env=variables, check=True)
    for name, part, expected in (("joined", None, "data"), ("split", "pca", "pca")):
        frame = read_table(tmp_path / f"{name}.rds", Reading(sheet=part)).frame
        theirs = pd.read_csv(tmp_path / f"{expected}.csv", index_col=0)
        assert list(frame.index) == list(theirs.index)
        np.testing.assert_allclose(frame, theirs, atol=1e-12)
    split = tmp_path / "split.rds"
    assert "--object: 'pca'" in fit(split)
    assert fit(split, "--object", "pca")["sizes"] == [120, 100, 80]
    assert fit(split, "--labels", "kind", command=["check"])["sizes"] == [120, 100, 80]
    assert "Left out 80 cells" in " ".join(fit(split, "--object", "some")["notes"])


def test_an_fcs_file_is_clustered_on_its_marker_channels(fit, tmp_path):
    rng = np.random.default_rng(0)
    kinds = rng.integers(4, size=1200)
    markers = np.eye(4)[kinds] * rng.lognormal(9, 0.5, (1200, 4)) + rng.normal(0, 100, (1200, 4))
    events = np.c_[rng.normal(6e4, 1e4, 1200), markers, np.arange(1200)]
    channels, names = ["FSC-A", "B1", "B2", "B3", "B4", "Time"], ["", "CD3", "CD4", "CD4", "", ""]
    with (file := tmp_path / "tube.fcs").open("wb") as stream:
        flowio.create_fcs(stream, events.ravel().tolist(), channels, names)
    frame = read_table(file).frame
    assert list(frame) == ["CD3", "CD4 (B2)", "CD4 (B3)", "B4"]
    np.testing.assert_allclose(frame, markers, rtol=1e-6)
    assert fit(file, "--arcsinh", 150)["steps"][0] == {
        "step": "arcsinh",
        "value": 150,
        "shape": [1200, 4],
    }
    assert same_partition(pd.read_csv(tmp_path / "out/labels.csv")["cluster"], kinds)
    centres = pd.read_csv(tmp_path / "out/centers.csv", index_col=0)
    assert centres["CD3"].max() == pytest.approx(np.arcsinh(markers[kinds == 0, 0] / 150).mean())
    assert fit(file, "--keep-column", "FSC-A", "--drop-column", "Time")["p"] == 5
    assert "not both" in fit(file, "--arcsinh", 150, "--log")
    assert "cofactor" in fit(file, "--arcsinh", 0)


@needs_real_data
def test_a_real_fcs_file_gives_its_events_and_markers():
    frame = read_table(REAL_DATA / "flowsom.fcs").frame
    assert frame.shape == (19_225, 11) and {"CD3", "CD19", "Qdot 605-A"} <= set(frame)


@pytest.mark.parametrize(
    "save",
    [
        lambda table, file: table.to_parquet(file),
        lambda table, file: table.assign(v=table.v.map(list).map(json.dumps)).to_csv(file),
        lambda table, file: table.v.map(list).map(json.dumps).to_csv(file, header=False),
        # numpy prints each vector on several lines
        lambda table, file: table.to_csv(file, sep="\t"),
    ],
)
def test_a_column_of_vectors_is_expanded_to_a_matrix(save, tmp_path):
    values = np.tile(Y, 4)
    save(pd.DataFrame({"v": list(values)}).add_prefix("doc", axis=0), file := tmp_path / "x")
    frame = read_table(file).frame
    np.testing.assert_allclose(frame, values, atol=1e-6)
    assert frame.index[3] == "doc3"


def test_vectors_of_different_lengths_are_refused(tmp_path):
    pd.DataFrame({"v": [[1.0, 2], [3.0, 4, 5]]}).to_parquet(file := tmp_path / "x")
    with pytest.raises(InputError, match="from 2 to 3 numbers"):
        read_table(file)


@pytest.mark.parametrize("version", [8, 12, 14])
def test_stata_files_keep_numeric_codes_and_missing_values(version, tmp_path):
    code = """function(file, version) haven::write_dta(data.frame(
      age = c(1.5, NA, 3), asked = haven::labelled(c(1, 2, 1), c(no = 1, yes = 2))
    ), file, version)"""
    r(code, str(file := tmp_path / "x.dta"), version)
    np.testing.assert_array_equal(read_table(file).frame, [[1.5, 1], [np.nan, 2], [3, 1]])


@pytest.mark.parametrize(("kind", "name"), [("sav", "SPSS"), ("xpt", "SAS"), ("sas", "SAS")])
def test_spss_and_sas_are_refused_by_name(kind, name, tmp_path):
    r(
        f"function(file) invisible(haven::write_{kind}(data.frame(a = 1:3), file))",
        str(tmp_path / "x"),
    )
    with pytest.raises(InputError, match=f"The file is an? {name} file"):
        read_table(tmp_path / "x")
