"""Typical genomics and time-course files are read, at once or by following an error's advice."""

import bz2
import gzip
import io
import json
import lzma
import re
import shlex
import zipfile

import anndata
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import blobs, r
from scipy import sparse
from scipy.io import mmwrite

from clusterr import CluStErr, InputError
from clusterr.cli.arguments import parser
from clusterr.cli.fit import read_input
from clusterr.io import content
from clusterr.io.formats import delimited
from clusterr.io.read import read_table
from clusterr.io.spec import Reading
from clusterr.terms import speaking_to

RNG = np.random.default_rng(1)
GENES, SAMPLES = [f"g{i}" for i in range(45)], [f"s{j}" for j in range(12)]
FRAME = pd.DataFrame((blobs((15, 15, 15))[0] + 12).round(3), GENES, SAMPLES).rename_axis("gene")
COUNTS = (FRAME * 20).round().astype(int)
KINDS = list("uvw") * 4
CSV, TSV = FRAME.to_csv(), FRAME.to_csv(sep="\t")
BODY = FRAME.to_csv(header=False)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that loads a file, given by content or path, as the command line does."""
    monkeypatch.chdir(tmp_path)

    def run(given, flags=""):
        name = given.name if hasattr(given, "name") else "data"
        if isinstance(given, str | bytes):
            (tmp_path / name).write_bytes(given.encode() if isinstance(given, str) else given)
        arguments = parser().parse_args(["fit", name, "--out", "out", *shlex.split(flags)])
        with speaking_to("shell"):
            return read_input(arguments, ())[0]

    return run


def assert_matrix(data, expected=FRAME):
    np.testing.assert_array_equal(data.frame.to_numpy(), expected.to_numpy())


def row(*cells):
    return ",".join(map(str, cells)) + "\n"


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in members.items():
                archive.writestr(name, text)

    return written(write)


HOURS = [0, 0.5, 1, 2, 4, 6, 8, 12, 18, 24, 36, 48]
ARFF = "% a remark\n@RELATION x\n" + "".join(f"@attribute '{s}' numeric\n" for s in SAMPLES)
READABLE = {
    "hours": row("gene", *HOURS) + BODY,
    "replicates": row("ORF", *np.repeat([0, 2, 6, 24], 3)) + BODY,
    "shuffled doses": row("compound", *RNG.permutation(HOURS)) + BODY,
    "falling wavelengths": row("Probe ID", *np.linspace(901.3, 400.7, 12).round(2)) + BODY,
    "times below zero": row("well", *range(-30, 90, 10)) + BODY,
    "symbols and hours": row("gene", "symbol", *HOURS) + re.sub("(?m)^g.*?,", r"\g<0>A,", BODY),
    "three header rows": row("kind", *KINDS) + row("time", *HOURS) + CSV,
    "units below the names": CSV.replace("\n", "\n" + row("", *["mg/l"] * 12), 1),
    "pandas' two levels": FRAME.set_axis(
        pd.MultiIndex.from_arrays([KINDS, SAMPLES]), axis=1
    ).to_csv(),
    "symbols": FRAME.assign(gene_name="A", Description="b, c").to_csv(),
    "PCL": FRAME.assign(NAME="x y", GWEIGHT=1)[["NAME", "GWEIGHT", *SAMPLES]]
    .to_csv(sep="\t")
    .replace("\n", "\nEWEIGHT\t\t" + "\t1" * 12 + "\n", 1),
    "GCT 1.2": "#1.2\n45\t12\n"
    + FRAME.assign(Description=7)[["Description", *SAMPLES]].to_csv(sep="\t"),
    "GCT 1.3": "#1.3\n45\t12\t2\t2\n"
    + FRAME.assign(a=1, b="x")[["a", "b", *SAMPLES]]
    .to_csv(sep="\t")
    .replace(
        "\n",
        ("\n" + row("kind", "na", "na", *KINDS) + row("t", "na", "na", *HOURS)).replace(",", "\t"),
        1,
    ),
    "ARFF": ARFF
    + "@attribute class {1,2}\n@data\n"
    + FRAME.assign(c=1).to_csv(header=False, index=False),
    "ts": "# about\n@problemName x\n@classLabel true a\n@data\n"
    + FRAME.to_csv(header=False, index=False).replace("\n", ":a\n"),
    **{f"bzip2 -{level}": bz2.compress(CSV.encode(), level) for level in (1, 5)},
    "xz": lzma.compress(CSV.encode(), preset=0),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "zip": zipped(**{"a/data.csv": CSV, "__MACOSX/._data.csv": "x", "README.txt": "x"}),
    "npz": written(lambda f: np.savez(f, X=FRAME, y=np.ones(45), o=np.array([{}]))),
    "sparse npz": written(lambda f: sparse.save_npz(f, sparse.csr_array(FRAME))),
    "one channel": written(lambda f: np.save(f, FRAME.to_numpy()[:, None])),
    "Feather": written(FRAME.reset_index().to_feather),
    "Matrix Market": gzip.compress(written(lambda f: mmwrite(f, sparse.coo_array(FRAME))), mtime=0),
}


@pytest.mark.parametrize("name", READABLE)
def test_common_layouts_are_read_without_flags(name, load):
    assert_matrix(load(READABLE[name]))


POSITIONS = {"Chr": "1;1", "Start": "5;90", "End": "70;99", "Strand": "+;+", "Length": 800}
COUNT_TABLES = {
    "featureCounts": "# Program:featureCounts v2\n"
    + COUNTS.assign(**POSITIONS)[[*POSITIONS, *SAMPLES]].to_csv(sep="\t", index_label="Geneid"),
    "HTSeq": COUNTS.to_csv(header=False) + row("__no_feature", *[9] * 12),
    "STAR": row("N_unmapped", *[9] * 12) + COUNTS.to_csv(header=False),
    "hours above counts": row("gene", *range(0, 24, 2)) + COUNTS.to_csv(header=False),
}


@pytest.mark.parametrize("name", COUNT_TABLES)
def test_count_tables_are_read_and_the_logarithm_is_suggested(name, load):
    assert_matrix(data := load(COUNT_TABLES[name]), COUNTS)
    assert "--log" in data.notes[-1]
    assert "--log" not in load(COUNT_TABLES[name], "--log").notes[-1]


LABELS, LARGE = RNG.integers(1, 5, 45), RNG.integers(10**4, 10**6, 45)
LONG = FRAME.set_axis(HOURS, axis=1).stack().rename_axis(["gene", "hour"]).rename("level")
AMBIGUOUS = {
    "identifiers with a repeat": FRAME.assign(entrez_id=[*LARGE[:-1], LARGE[0]]).to_csv(),
    "positions": FRAME.assign(tx_start=LARGE, tx_end=LARGE + 9).to_csv(),
    "a nameless large column": FRAME.assign(q=LARGE + 0.5).to_csv(),
    "a nameless whole column": FRAME.assign(q=LABELS * 3, z=FRAME["s11"])
    .drop(columns="s11")
    .to_csv(),
    "a class": FRAME.assign(**{"class": LABELS}).to_csv(),
    "labels first": FRAME.set_axis(LABELS).to_csv(header=False),
    "dates": FRAME.assign(date=20240100 + LABELS).to_csv(),
    "p-values": FRAME.assign(padj=RNG.random(45)).to_csv(),
    "row means": FRAME.assign(Mean=FRAME.mean(axis=1)).to_csv(),
    "column means": CSV + row("Average", *FRAME.mean()),
    "nameless totals": CSV + row("all", *FRAME.sum()),
    "weights": CSV.replace("\n", "\n" + row("weight", *[1] * 12), 1),
    "a second header of numbers": CSV.replace("\n", "\n" + row("time", *HOURS), 1),
    "a long table": LONG.to_csv(),
    "a long table of numbers": LONG.rename(index=lambda g: int(g[1:]), level=0).to_csv(),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_suspected_annotation_is_refused_and_the_advice_gives_the_matrix(name, load):
    flags = ""
    with pytest.raises(InputError):
        load(AMBIGUOUS[name])
    for _ in range(3):
        try:
            return assert_matrix(load(AMBIGUOUS[name], flags))
        except InputError as error:
            flags += " " + re.search("--[a-z-]+ '[^']+'", str(error))[0]
    pytest.fail(f"{flags} did not settle it")


def test_suspected_annotation_is_kept_on_request(load):
    assert load(AMBIGUOUS["a class"], "--keep-column class").frame.shape == (45, 13)
    assert load(AMBIGUOUS["weights"], "--keep-row weight").frame.shape == (46, 12)
    with pytest.raises(InputError, match="count a file's columns from 1"):
        load(AMBIGUOUS["labels first"], "--drop-column 0")


def test_plain_tables_are_not_suspected_of_holding_annotation(load):
    from sklearn import datasets

    for name in ("iris", "wine", "breast_cancer", "diabetes", "digits"):
        frame = getattr(datasets, f"load_{name}")(as_frame=True).data.add_prefix("gene", axis=0)
        for header in (True, False):
            assert_matrix(load(frame.to_csv(header=header)), frame)


def test_a_first_column_of_times_is_not_clustered(load):
    assert_matrix(load(FRAME.T.set_axis(HOURS).to_csv(index_label="time"), "--transpose"))
    with pytest.raises(InputError, match="'t' looks like times"):
        load(FRAME.T.set_axis(HOURS).to_csv(index_label="t"), "--transpose")


def test_gene_lengths_among_counts_are_refused(load):
    with pytest.raises(InputError, match="'Length' looks like lengths"):
        load(COUNTS.assign(Length=300 + LABELS).to_csv())


@pytest.mark.parametrize("name", ["three header rows", "GCT 1.3"])
def test_header_rows_give_groups(name, load):
    data = load(READABLE[name], "--group-column kind")
    assert (data.groups, list(data.frame.columns)) == (KINDS, SAMPLES)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            "Name\tLength\tEffectiveLength\tTPM\tNumReads\na\t1\t2\t3\t4\n",
            "salmon's output for one",
        ),
        (READABLE["GCT 1.2"][:900], "declares 45 rows"),
        (ARFF + "@data\n{1 2}\n", "sparse or relational ARFF"),
        ("@problemName x\n@data\n1,2\n1,2,3\n", "different lengths"),
        (zipped(a=CSV, b=CSV), "--object: 'a', 'b'"),
        (zipped(a=CSV)[:-20], "damaged"),
        (b"\x80\x04K\x01.", "a Python pickle"),
        ("<!DOCTYPE html><p>404", "HTML or XML"),
        (RNG.bytes(5000), "neither text nor in one of the binary formats"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_unreadable_files_are_refused_with_the_cause(given, message, load):
    with pytest.raises(InputError, match=message):
        load(given)


def test_a_large_compressed_file_is_read_only_within_the_size_limit(load, monkeypatch):
    monkeypatch.setattr(content, "_KEPT_WHILE_COUNTING", 100)
    assert_matrix(load(gzip.compress(CSV.encode())))
    with pytest.raises(InputError, match=r"limit of 0\.003 MB"):
        load(gzip.compress(CSV.encode()), "--size-limit 0.003")


@pytest.mark.parametrize("p", [12, 700])
@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ","}, {"quoting": 2}, {"lineterminator": "\r\n"}], ids=str
)
def test_pyarrow_and_the_cell_by_cell_reader_agree(p, style, load, monkeypatch):
    frame = pd.DataFrame(RNG.normal(size=(30, p))).add_prefix("s").add_prefix("é ", axis=0)
    frame.iloc[20, 5] = np.nan if "quoting" not in style else 0
    text = "A title\n\n" + frame.to_csv(na_rep="NA", **style) + "\nSource: us\n"
    with monkeypatch.context() as patch:
        patch.delattr(delimited, "from_rows")
        quick = load(text)
    monkeypatch.setattr(delimited, "_read_with_pyarrow", lambda *_: None)
    slow = load(text)
    assert_matrix(quick, frame)
    assert list(quick.frame.index) == list(slow.frame.index) == list(frame.index)
    assert len(quick.notes) == len(slow.notes) == 2


def test_10x_and_h5ad_files_give_the_same_named_matrix(load, tmp_path):
    counts = sparse.csc_array(COUNTS)
    (folder := tmp_path / "tenx").mkdir()
    mmwrite(folder / "matrix.mtx", counts)
    (folder / "features.tsv.gz").write_bytes(
        gzip.compress("\tA\tGene\n".join([*GENES, ""]).encode())
    )
    (folder / "barcodes.tsv").write_text("\n".join(SAMPLES))
    with h5py.File(tmp_path / "tenx.h5", "w") as file:
        parts = {key: getattr(counts, key) for key in ("data", "indices", "indptr", "shape")}
        for key, value in (parts | {"barcodes": SAMPLES, "features/id": GENES}).items():
            file[f"matrix/{key}"] = value
    cells = anndata.AnnData(
        COUNTS.set_axis(pd.Index(GENES, object)).set_axis(pd.Index(SAMPLES, object), axis=1)
    )
    cells.X, cells.layers["logs"] = sparse.csr_matrix(counts), FRAME.to_numpy()
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad(tmp_path / "cells.h5ad")
    members = {file.name: file.read_bytes() for file in folder.iterdir()}
    for given in (folder, tmp_path / "tenx.h5", tmp_path / "cells.h5ad", zipped(**members)):
        assert_matrix(data := load(given), COUNTS)
        assert (list(data.frame.index), list(data.frame.columns)) == (GENES, SAMPLES)
    assert_matrix(load(tmp_path / "cells.h5ad", "--object logs"))

    labels = CluStErr().fit_predict(COUNTS)
    for data in (cells, counts, sparse.coo_matrix(counts), COUNTS.to_numpy()[..., None]):
        assert (CluStErr().fit_predict(data) == labels).all()
    assert list(CluStErr().fit(cells).named_labels().index) == GENES


def test_bioconductor_and_base_r_objects_give_their_matrix_and_groups(load, tmp_path):
    code = """function(x, genes, samples, kinds, folder) {
      dimnames(x) <- list(genes, samples)
      keep <- function(object, name) saveRDS(object, file.path(folder, name))
      about <- data.frame(kind = factor(kinds), row.names = samples)
      keep(SummarizedExperiment::SummarizedExperiment(list(a = x, b = -x), colData = about), "se")
      keep(edgeR::DGEList(x, samples = about), "dge")
      keep(methods::new("EList", list(E = x, weights = x, targets = about)), "elist")
      keep(list(GSE1 = Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(about))), "geo")
      keep(Matrix::Matrix(x, sparse = TRUE), "dgc")
      keep(ts(x, start = 1990), "ts")
      keep(list(y = kinds, x = x), "list")
      keep(dist(x), "dist")
      keep(data.frame(x, day = as.Date("2024-01-01") + 1:45 %% 3), "date")
      keep(data.frame(x, batch = factor(1:45 %% 3)), "factor")
      f <- compiler::cmpfun(function(a) a + 1)
      tally <- table(kinds)
      save(f, x, tally, file = file.path(folder, "workspace"))
    }"""
    packages = ["SummarizedExperiment", "edgeR", "Matrix"]
    r(code, FRAME.to_numpy(), GENES, SAMPLES, KINDS, str(tmp_path), packages=packages)
    for name in ("se", "dge", "elist", "geo"):
        assert_matrix(data := load(tmp_path / name, "--group-column kind"))
        assert (data.groups, list(data.frame.index)) == (KINDS, GENES)
    for name in ("dgc", "ts", "list", "workspace"):
        assert_matrix(load(tmp_path / name))
    assert_matrix(load(tmp_path / "se", "--object b"), -FRAME)
    for name, message in (
        ("dist", "distances"),
        ("date", "'day'.*--drop"),
        ("factor", "'batch'.*--drop"),
    ):
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_the_column_of_groups_is_found_in_sample_sheets_and_geo_files(load, tmp_path):
    def sheet(names=SAMPLES, **columns):
        pd.DataFrame({"sample": names, **columns}).to_csv("sheet.csv", index=False)
        return "--groups sheet.csv"

    data = load(CSV, sheet(group="CASE", time=KINDS))
    assert (data.groups, data.notes) == (KINDS, ["Took 3 groups from 'time': 'u', 'v', 'w'."])
    dashes = FRAME.set_axis([f"{j}-ctl" for j in range(12)], axis=1).to_csv()
    assert load(dashes, sheet([f"X{j}.ctl" for j in range(12)], g=KINDS)).groups == KINDS
    for columns, message in (({"group": "A"}, "defines no groups"), ({"group": ""}, "is empty")):
        with pytest.raises(InputError, match=message):
            load(CSV, sheet(**columns))
    with pytest.raises(InputError, match=r"Its own names are 'a', 'b', 'c' and 9 more\.$"):
        load(CSV, sheet(list("abcdefghijkl"), g=KINDS))

    lines = {
        "geo_accession": SAMPLES,
        "status": ["Public"] * 12,
        "characteristics_ch1": ["tissue: pool"] * 12,
        "characteristics_ch2": [f"tissue: {kind}" for kind in KINDS],
        "characteristics_ch1 ": [f"status: {kind}" for kind in KINDS],
    }
    head = "".join(
        "\t".join([f"!Sample_{key.strip()}", *cells]) + "\n" for key, cells in lines.items()
    )
    series = f"{head}!series_matrix_table_begin\n{TSV}!series_matrix_table_end\n"
    for name in ("status", "tissue", "tissue_ch2"):
        assert load(series, f"--group-column {name}").groups == KINDS


def test_the_steps_match_r_and_are_recorded(shell, load, tmp_path):
    counts = pd.concat([COUNTS, COUNTS[:1].rename({"g0": "flat"}) * 0]).assign(other=1.5)
    flags = "--columns s* --log --drop-constant --top-rows 40 --top-columns 9 --scale-columns"
    code = """function(x) {
      top <- function(x, count) x[sort(order(-apply(x, 1, var))[1:count]), ]
      scale(t(top(t(top(log2(x + 1), 40)), 9)))
    }"""
    assert load(counts.to_csv(), flags).frame.to_numpy() == pytest.approx(
        r(code, COUNTS.to_numpy(float))
    )
    assert shell("fit", "data", "--out", "out", "--no-report", *flags.split())[0] == 0
    steps = json.loads((tmp_path / "out/summary.json").read_text())["steps"]
    assert [(step["step"], *step["shape"]) for step in steps] == [
        ("columns", 46, 12),
        ("log", 46, 12),
        ("drop_constant", 45, 12),
        ("top_rows", 40, 12),
        ("top_columns", 40, 9),
        ("scale_columns", 40, 9),
    ]
    assert len(load(counts.to_csv(), "--columns ^s --standardize").frame) == 45
    assert "--scale-columns" in load((FRAME * np.geomspace(1, 99, 12)).to_csv()).notes[-1]


def test_messages_name_options_as_r_and_the_config_spell_them(tmp_path):
    (path := tmp_path / "x.csv").write_text(AMBIGUOUS["a class"])
    for caller, words in (("R", 'drop_columns = "class"'), ("config", "drop_columns: class")):
        with speaking_to(caller), pytest.raises(InputError, match=words):
            read_table(path)
    assert "looks like labels" in read_table(path, Reading(ask=False)).notes[0]
