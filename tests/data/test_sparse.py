"""Sparse data stay sparse, and every container gives the same answers."""

import json
import pickle
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import r, same_partition
from scipy import io, sparse
from sklearn.decomposition import PCA

from clusterr import CluStErr, InputError, Valleys, check_clusters, preprocess
from clusterr.data import sparse as core
from clusterr.io.formats import arrays

pytestmark = pytest.mark.one_run

RNG = np.random.default_rng(0)
TRUTH = np.repeat([0, 1, 2], [300, 200, 100])
COUNTS = RNG.poisson(0.1 + 2 * (np.arange(300) // 40 == TRUTH[:, None])).astype(float)
GENES, CELLS = [f"g{j}" for j in range(300)], [f"c{i}" for i in range(600)]


@pytest.fixture
def all_large(monkeypatch):
    """Any sparse matrix counts as large, and making more than a sample of it dense is an error."""

    def densified(matrix):
        assert matrix.shape[0] <= 200
        return matrix.toarray()

    for module in (core, arrays):
        monkeypatch.setattr(module, "MAX_DENSE_VALUES", 0)
    monkeypatch.setattr(core, "BLOCK_VALUES", 5000)
    monkeypatch.setattr(core, "densified", densified)


def annotated(values):
    with pd.option_context("mode.string_storage", "python"):
        obs, var = (pd.DataFrame(index=pd.Index(names, object)) for names in (CELLS, GENES))
        return anndata.AnnData(values, obs, var)


def plain(result):
    result = result.X if isinstance(result, anndata.AnnData) else result
    return result.toarray() if sparse.issparse(result) else np.asarray(result)


GROUPS = np.arange(300) // 40
STEPS = {
    "anova_p_values": (lambda X: preprocess.anova_p_values(X, GROUPS), False),
    "anova_filter": (lambda X: preprocess.anova_filter(X, GROUPS, 1e-25), True),
    "standardize": (preprocess.standardize, False),
    "order_by_group": (lambda X: preprocess.order_by_group(X, np.arange(300) % 3)[0], True),
    "scale_columns": (preprocess.scale_columns, False),
    "most_variable_columns": (lambda X: preprocess.most_variable_columns(X, 120), True),
    "logarithm": (preprocess.logarithm, True),
    "normalize_total": (preprocess.normalize_total, True),
    "mark_missing": (lambda X: preprocess.mark_missing(X, [2, 3]), True),
    "mark_zeros": (lambda X: preprocess.mark_missing(X, "mode"), False),
    "drop": (
        lambda X: preprocess.drop_incomplete_columns(preprocess.mark_missing(X, 2), 0.1),
        True,
    ),
    "principal_components": (lambda X: preprocess.principal_components(X, 2), False),
}
CONTAINERS = {
    "array": np.array,
    "csr": sparse.csr_array,
    "csc of integers": lambda X: sparse.csc_matrix(X.astype(int)),
    "coo": sparse.coo_array,
    "AnnData": annotated,
    "sparse AnnData": lambda X: annotated(sparse.csr_matrix(X)),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", STEPS)
def test_every_step_takes_every_container(name, container):
    (step, stays_sparse), given = STEPS[name], CONTAINERS[container](COUNTS.copy())
    result = step(given)
    np.testing.assert_allclose(plain(result), plain(step(pd.DataFrame(COUNTS))), 1e-9, 1e-9)
    np.testing.assert_array_equal(plain(given), COUNTS)
    if stays_sparse:
        before, after = (getattr(one, "X", one) for one in (given, result))
        assert sparse.issparse(after) == sparse.issparse(before)


def test_rows_are_scaled_to_the_median_total_and_negative_counts_refused():
    scaled = preprocess.normalize_total(sparse.csr_array([[1, 3], [0, 0], [10, 10], [6, 0]]))
    np.testing.assert_allclose(scaled.toarray(), [[1.5, 4.5], [0, 0], [3, 3], [6, 0]])
    for step in (preprocess.normalize_total, preprocess.logarithm):
        with pytest.raises(InputError, match=r"negative|row 1, column 0 has -2"):
            step(sparse.csr_array([[1, 3], [-2, 5]]))


def test_components_are_scikit_learns(all_large):
    ours = preprocess.principal_components(sparse.csr_array(COUNTS), 2)
    np.testing.assert_allclose(ours, PCA(2, svd_solver="full").fit_transform(COUNTS), atol=1e-4)


def test_a_large_matrix_is_fitted_on_its_components(all_large):
    X = annotated(sparse.csr_matrix(np.log1p(COUNTS)))
    fit = pickle.loads(pickle.dumps(Valleys(n_jobs=3).fit(X)))
    assert list(fit.labels_) == list(TRUTH) == list(fit.predict(X))
    assert list(fit.predict(X[:150].to_df())) == list(TRUTH[:150])
    means = pd.DataFrame(np.log1p(COUNTS), columns=GENES).groupby(TRUTH).mean()
    np.testing.assert_allclose(fit.named_centers()[GENES], means)
    assert f"{fit.residuals(X).shape[1]} principal components" in fit.summary()
    pd.testing.assert_frame_equal(fit.valleys_, Valleys(n_jobs=1).fit(X).valleys_, check_exact=True)
    assert check_clusters(X, 2 * TRUTH + np.arange(600) % 2).n_clusters_ == 3
    with pytest.raises(ValueError, match="feature names"):
        fit.predict(X[:, ::-1])


def test_a_component_that_is_one_column_makes_no_clusters(all_large):
    X = np.log1p(COUNTS)
    X[:, 299] = 5 * (np.arange(600) % 2)
    fit = Valleys().fit(sparse.csr_array(X))
    assert list(fit.labels_) == list(TRUTH)
    assert "mostly one column (299" in " ".join(fit.summary().split())
    X[:, 298] = X[:, 299]  # two columns that agree are evidence
    assert Valleys().fit(sparse.csr_array(X)).n_clusters_ == 6


@pytest.mark.parametrize("varying", [5, 25, 60])
def test_independent_counts_are_one_cluster(all_large, varying):
    rates = np.r_[np.full(varying, 1.2), np.full(200, 0.01)]
    X = np.log1p(np.random.default_rng(varying).poisson(rates, (5000, len(rates))))
    assert Valleys().fit(sparse.csr_array(X)).n_clusters_ == 1


def test_missing_values_in_a_large_matrix_are_refused_or_dropped(all_large):
    X = sparse.lil_array(np.log1p(COUNTS))
    X[5, 7] = np.nan
    with pytest.raises(InputError, match="row 5"):
        Valleys().fit(X)
    labels = Valleys(missing="drop").fit_predict(X)
    assert list(labels) == list(np.where(np.arange(600) == 5, -1, TRUTH))


def test_what_cannot_be_dense_is_refused_with_its_size():
    X = sparse.csr_array(([1.0], ([0], [0])), (10**6, 10**6))
    tracemalloc.start()
    for step in (CluStErr().fit, Valleys(center=True).fit, preprocess.scale_columns):
        with pytest.raises(InputError, match=r"8,000\.0 GB"):
            step(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**8


def write_h5ad(data, path):
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(path)


@pytest.mark.parametrize("convert", [np.array, sparse.csr_matrix])
def test_a_backed_anndata_is_fitted_from_its_file(convert, tmp_path):
    write_h5ad(annotated(convert(np.log1p(COUNTS))), file := tmp_path / "x.h5ad")
    fit = Valleys().fit(backed := anndata.read_h5ad(file, backed="r"))
    assert fit.named_labels().to_dict() == dict(zip(CELLS, TRUTH, strict=True))
    assert len(fit.markers(backed, 1)) == 6


def _h5ad(folder):
    write_h5ad(annotated(sparse.csr_matrix(COUNTS)), folder / "x.h5ad")
    return (folder / "x.h5ad",)


def _ten_x(folder):
    io.mmwrite(folder / "matrix.mtx", sparse.coo_array(COUNTS.T))
    (folder / "features.tsv").write_text("\n".join(GENES))
    (folder / "barcodes.tsv").write_text("\n".join(CELLS))
    return folder, "--transpose"


def _rds(folder):
    code = """function(x, f) saveRDS(Matrix::Matrix(x, sparse = TRUE, dimnames = list(
      paste0("c", 0:599), paste0("g", 0:299))), f)"""
    r(code, COUNTS, str(folder / "x.rds"))
    return (folder / "x.rds",)


@pytest.mark.parametrize("write", [_h5ad, _ten_x, _rds])
def test_files_stay_sparse(write, all_large, shell, tmp_path):
    steps = "--normalize", "--log", "--drop-constant", "--top-columns", 200
    out = "--out", tmp_path / "out", *["--no-report"] * (write is not _h5ad)
    status, printed = shell("fit", *write(tmp_path), "--method", "valleys", *steps, *out)
    assert status == 0, printed
    labels = pd.read_csv(tmp_path / "out/labels.csv")
    assert list(labels["row"]) == CELLS
    assert same_partition(labels["cluster"], TRUTH)
    assert json.loads((tmp_path / "out/summary.json").read_text())["p"] == 200
    first = pd.read_csv(tmp_path / "out/markers.csv").groupby("cluster")["column"].first()
    assert [int(name[1:]) // 40 for name in first] == [0, 1, 2]


@pytest.mark.usefixtures("all_large")
def test_a_fill_value_in_a_large_matrix_is_named_and_set_aside():
    values = np.log1p(COUNTS)
    values[7, 250] = 9.97e36
    fit = Valleys().fit(adata := annotated(sparse.csr_matrix(values)))
    assert same_partition(np.delete(fit.labels_, 7), np.delete(TRUTH, 7)) and fit.labels_[7] == -1
    (said,) = (one.message for one in fit.diagnostics_ if one.code == "extreme_values")
    assert "row 'c7', column 'g250'" in said
    assert list(fit.predict(adata)) == list(fit.labels_) and fit.cluster_centers_.max() < 2


def test_an_anndata_keeps_its_parts():
    adata = annotated(sparse.csr_matrix(COUNTS))
    adata.var_names = ["twice", *GENES[1:-1], "twice"]
    adata.var["place"], adata.uns["note"], adata.raw = range(300), "kept", adata
    adata.layers["counts"], adata.obsm["X_pca"] = adata.X.copy(), COUNTS[:, :5]
    adata.varm["loadings"], adata.obsp["graph"] = np.arange(300.0)[:, None], sparse.eye(600).tocsr()
    steps = preprocess.normalize_total, preprocess.logarithm, preprocess.scale_columns
    for step in steps:
        done = step(adata)
        assert (done.layers["counts"] != adata.X).nnz == 0 and done.uns["note"] == "kept"
    assert (adata.X.toarray() == COUNTS).all()
    top = preprocess.most_variable_columns(adata, 50)
    kept = np.sort(np.argsort(-COUNTS.var(axis=0))[:50])
    assert list(top.var["place"]) == list(kept) == list(top.varm["loadings"][:, 0])
    assert (top.layers["counts"].toarray() == COUNTS[:, kept]).all() and top.raw.n_vars == 300
    rows = preprocess.anova_filter(adata, np.arange(300) // 40 == 0)
    at = adata.obs_names.get_indexer(rows.obs_names)
    assert 250 < len(at) < 600 and (rows.obsm["X_pca"] == COUNTS[at, :5]).all()
    assert rows.obsp["graph"].shape == (len(at), len(at))
