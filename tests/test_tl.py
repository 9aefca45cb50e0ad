"""`clusterr.tl` inside a scanpy pipeline, and h5ad files on the command line."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import same_partition
from scipy import sparse

import clusterr
from clusterr.io.read import read_table
from clusterr.io.spec import Reading

# The group makes scanpy compile in one worker only.
pytestmark = [pytest.mark.xdist_group("scanpy"), pytest.mark.one_run]

TYPES = np.repeat([0, 1, 2], [300, 200, 100])


@pytest.fixture(scope="module")
def pipeline():
    import scanpy as sc

    counts = np.random.default_rng(0).poisson(0.3 + 2 * (np.arange(200) // 30 == TYPES[:, None]))
    adata = anndata.AnnData(sparse.csr_matrix(counts.astype(np.float32)))
    adata.var_names = [f"gene{j}" for j in range(200)]
    adata.obs["plate"] = pd.Categorical(np.resize(["p", "q"], 600))
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.pca(adata, 15)
    sc.pp.neighbors(adata, transformer="sklearn", method="gauss")
    sc.tl.leiden(adata, resolution=2, flavor="igraph", n_iterations=2)
    adata.obsm["X_umap"] = adata.obsm["X_pca"][:, :2]
    return adata


def test_check_clusters_merges_leiden_clusters_and_stores_a_writable_record(pipeline, tmp_path):
    import scanpy as sc

    adata = pipeline.copy()
    assert clusterr.tl.check_clusters(adata, "leiden", batch_key="plate") is None
    assert adata.obs["leiden"].nunique() > 3
    assert list(adata.obs["leiden_checked"]) == list(map(str, TYPES))
    adata.write_h5ad(tmp_path / "x.h5ad")
    record = anndata.read_h5ad(tmp_path / "x.h5ad").uns["leiden_checked"]
    assert (record["params"]["use_rep"], record["params"]["batch_key"]) == ("X_pca", "plate")
    merged = dict(zip(record["merged"].label, record["merged"].cluster, strict=True))
    assert list(adata.obs["leiden"].map(merged)) == list(adata.obs["leiden_checked"])
    assert set(record["pairs"].verdict) == {"separate", "not shown to differ"}
    sc.pl.umap(adata, color="leiden_checked", show=False)
    assert len(adata.uns["leiden_checked_colors"]) == 3


def test_valleys_clusters_an_embedding_a_layer_or_x(pipeline, tmp_path):
    adata = clusterr.tl.valleys(pipeline, copy=True, alpha=0.01)
    assert "valleys" not in pipeline.obs
    plain = clusterr.Valleys(0.01).fit(scores := pipeline.obsm["X_pca"])
    assert np.allclose(adata.obs["valleys_probability"], plain.predict_proba(scores).max(axis=1))
    assert adata.uns["valleys"]["params"]["alpha"] == 0.01
    adata.layers["logged"] = adata.X
    clusterr.tl.valleys(adata, layer="logged", key_added="on_layer")
    clusterr.tl.valleys(adata, use_rep="X", key_added="on_x")
    for key in ("valleys", "on_layer", "on_x"):
        assert same_partition(adata.obs[key], TYPES)
    clusterr.tl.valleys(one := adata[TYPES == 0].copy())
    one.write_h5ad(tmp_path / "one.h5ad")
    assert anndata.read_h5ad(tmp_path / "one.h5ad").uns["valleys"]["n_clusters"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"key": "louvain"}, "obs has no 'louvain'.*leiden"),
        ({"use_rep": "X_scvi"}, "obsm has no 'X_scvi'"),
        ({"use_rep": "X_pca", "layer": "counts"}, "not both"),
    ],
)
def test_a_mistake_changes_nothing(pipeline, arguments, message):
    with pytest.raises(clusterr.InputError, match=message):
        clusterr.tl.check_clusters(pipeline, **arguments)
    assert list(pipeline.obs) == ["plate", "leiden"]


def test_the_command_line_checks_the_clusters_in_an_h5ad_file(pipeline, shell, tmp_path):
    pipeline.write_h5ad(file := tmp_path / "x.h5ad")
    status, printed = shell("check", file, "--labels", "leiden", "--out", out := tmp_path / "out")
    assert (status, "Read 'X_pca'" in printed) == (0, True)
    assert list(pd.read_csv(out / "labels.csv")["cluster"]) == list(TYPES)
    assert json.loads((out / "summary.json").read_text())["p"] == 15
    first = pd.read_csv(out / "markers.csv").groupby("cluster")["column"].first()
    assert [int(name[4:]) // 30 for name in first] == [0, 1, 2]
    assert "your embedding" in (out / "report.html").read_text()


@pytest.fixture
def corrected():
    """Two donors differ in X_pca, but not in the embedding on which the graph was built."""
    rng = np.random.default_rng(0)
    harmony = rng.normal(size=(600, 6)) + 9 * np.eye(6)[TYPES]
    donors = np.arange(600) % 2
    adata = anndata.AnnData(np.tile(harmony, 10) + rng.normal(size=(600, 60)))
    adata.obsm = {"X_pca": harmony + 12 * donors[:, None] * np.eye(6)[5], "X_harmony": harmony}
    adata.obs["leiden"] = pd.Categorical(2 * TYPES + donors)
    adata.uns["neighbors"] = {"params": {"use_rep": "X_harmony", "n_pcs": 4}}
    return adata


def test_the_embedding_of_the_graph_is_tested(corrected, shell, tmp_path):
    corrected.write_h5ad(file := tmp_path / "x.h5ad")
    printed = shell("check", file, "--labels", "leiden", "--no-report", "--out", tmp_path)[1]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["n_clusters"], summary["p"]) == (3, 4) and "'X_harmony'" in summary["notes"][0]
    assert "first 4 columns of 'X_harmony'" in printed
    record = clusterr.tl.check_clusters(corrected, copy=True).uns["leiden_checked"]
    assert record["n_clusters"] == 3 and "first 4 columns of 'X_harmony'" in record["summary"]
    clusterr.tl.check_clusters(corrected, use_rep="X_pca")
    assert corrected.uns["leiden_checked"]["n_clusters"] == 6
    with pytest.warns(match=r"This tests X.*X_harmony"):
        clusterr.check_clusters(corrected, corrected.obs["leiden"])


def test_n_pcs_selects_columns_as_in_scanpy(corrected):
    def read(**arguments):
        record = clusterr.tl.valleys(corrected, copy=True, **arguments).uns["valleys"]
        return record["n_clusters"], record["summary"].splitlines()[1].split(", ")[1]

    assert read(n_pcs=0) == (3, "60 columns")
    with pytest.raises(clusterr.InputError, match=r"n_pcs is 7, but obsm.*only 6"):
        read(n_pcs=7)
    corrected.obsm["sparse"] = sparse.csr_matrix(corrected.obsm["X_pca"])
    assert read(use_rep="sparse", n_pcs=3) == (3, "3 columns")
    corrected.obsm, corrected.uns = {}, {}
    assert read(n_pcs=5) == (3, "5 columns")


@pytest.mark.parametrize(
    ("place", "key", "params", "said"),
    [
        ("layers", "scaled", {"layer": "scaled", "n_pcs": 2}, "the layer 'scaled', on which"),
        ("obsm", "pca", {"n_neighbors": 15}, "'pca', on which"),
        ("obsm", "pca", None, "'pca'."),
    ],
)
def test_the_matrix_that_scanpy_1_13_records_is_tested(place, key, params, said, tmp_path):
    """X and a matrix of the same name in the other place are noise, and so hold no clusters."""
    rng, types = np.random.default_rng(0), TYPES[::4]
    noise = rng.normal(size=(150, 60))
    adata = anndata.AnnData(noise, layers={key: noise}, obsm={key: noise})
    getattr(adata, place)[key] = signal = noise + 12 * np.eye(60)[types]
    adata.obs["leiden"] = pd.Categorical(types)
    adata.uns = {"neighbors": {"params": params}} if params else {}
    adata.write_h5ad(tmp_path / "x.h5ad")
    table = read_table(tmp_path / "x.h5ad", Reading(prefer="clustered"))
    np.testing.assert_array_equal(table.frame, signal)
    assert table.notes[0].startswith(f"Read {said}")
    clusterr.tl.check_clusters(adata, n_runs=1)
    record = adata.uns["leiden_checked"]
    assert record["n_clusters"] == 3 and f"The analysis used {said}" in record["summary"]
    assert record["params"]["layer" if place == "layers" else "use_rep"] == key
