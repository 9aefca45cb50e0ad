"""Tests of annotation in figures, of the methods paragraph, and of the command's report."""

import json
import re
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, blobs
from matplotlib.text import Text

from clusterr import CluStErr, Valleys, __version__, check_clusters
from clusterr.plotting import style
from clusterr.report.methods_text import REFERENCES
from clusterr.study.families import Family

pytestmark = pytest.mark.one_run


@pytest.fixture(scope="module")
def study():
    (X, truth), rng = blobs((50, 40, 30), 40), np.random.default_rng(0)
    order = rng.permutation(120)
    X = pd.DataFrame(X[order]).add_prefix("g").rename("s{}".format)
    annotation = {
        "type": np.array(["_a", "$b$", "c"])[truth[order]],
        "age": rng.uniform(20, 80, 120),
    }
    return X, pd.DataFrame(annotation, X.index)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def words(figure):
    """Return every piece of text that the rendered figure shows."""
    style.png(figure, 30)
    return {text.get_text() for text in figure.findobj(Text)}


@pytest.mark.parametrize("method", ["plot_heatmap", "plot_tree", "stability", "CluStErr"])
def test_annotation_strips_are_aligned_with_the_rows(study, method):
    X, annotation = study
    X = X.mask(np.eye(120, 40, 38, bool))
    fit = (CluStErr if method == "CluStErr" else Valleys)(0.001, missing="drop").fit(X)
    if method == "stability":
        figure = fit.stability(X, 2).plot(annotation[::-1])
    else:
        figure = getattr(fit, method, fit.plot_heatmap)(X, annotation=annotation[::-1])
    assert {"type", "age", "_a", "$b$", "c"} <= words(figure)
    images = (image.get_array() for axes in figure.axes for image in axes.images)
    strip = next(image for image in images if image.shape == (118, 2, 3))[:, 0]
    changes = np.flatnonzero(np.diff(strip, axis=0).any(axis=1)) + 1
    assert sorted(np.diff([0, *changes, 118])) == sorted(fit.cluster_sizes_)


def test_components_have_a_panel_for_each_variable(study):
    X, annotation = study
    many = annotation.assign(many=np.arange(120) % 30, none=np.nan).astype({"many": "category"})
    figure = Valleys().fit(X).plot_components(X, annotation=many)
    assert [axes.get_title() for axes in figure.axes if axes.get_title()] == ["Cluster", *many]
    assert {"other", "missing"} <= words(figure)


def test_the_tree_distinguishes_significant_from_descriptive_splits(study):
    fit = Valleys().fit(study[0])
    assert "Descriptive split; no evidence" not in words(fit.plot_tree(study[0]))
    assert {"A valley", "Descriptive split; no evidence"} <= words(
        fit.plot_tree(study[0][::-1], k=5)
    )


def test_the_methods_paragraph_says_what_was_done_and_cites_it(study):
    X, annotation = study
    batch = np.arange(120) % 2
    small = Valleys(0.01, null="auto", random_state=5).fit(X, batch=batch)
    texts = {
        "alpha = 0.01, with the random seed 5, the method found 3 clusters": small.methods_text(),
        "between the 2 batches": small.methods_text(),
        "Of 2 subsamples": small.methods_text(small.stability(X, 2)),
        "checked 3 given clusters": check_clusters(X, annotation.type).methods_text(),
        "combined statistic": CluStErr(statistic="combined").fit(X).methods_text(),
        "explain 80%": CluStErr(explained=0.8).fit(X).methods_text(),
    }
    for expected, text in texts.items():
        paragraph, _, *references = text.splitlines()
        assert expected in paragraph and f"clusterr {__version__}" in paragraph
        assert len(references) == len(re.findall(r"\d{4}\)", paragraph))
    assert "rotation" in small.methods_text() and "rotation" not in Valleys().fit(X).methods_text()
    listed = (ROOT / "docs/bibliography.md").read_text().replace("*", "")
    for entry in REFERENCES.values():
        assert re.search(r"\(\d{4}\)\. [^.]*", entry)[0] in " ".join(listed.split())


def test_the_command_writes_what_python_gives(study, shell):
    X, annotation = study
    X.join(annotation.type).to_csv("x.csv")
    annotation[::-1][["age"]].to_csv("age.csv")
    flags = "--null auto --stability 4 --cut 5 --annotate type --annotate age.csv --scale-columns"
    assert shell("fit", "x.csv", "--method", "valleys", *flags.split(), "--out", "out")[0] == 0
    scaled = (X - X.mean()) / X.std()
    fit, labels = Valleys(null="auto").fit(scaled), pd.read_csv("out/labels.csv")
    assert labels.cut.tolist() == fit.cut(5).tolist()
    assert np.allclose(labels.probability, fit.predict_proba(scaled).max(axis=1), atol=1e-6)
    assert np.allclose(labels.agreement, fit.stability(scaled, 4).rows_.agreement, equal_nan=True)
    assert np.allclose(
        pd.read_csv("out/associations.csv").p_adjusted, fit.associations(annotation).p_adjusted
    )
    assert pd.read_csv("out/consensus.csv", index_col=0).shape == (120, 120)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["null"] == "normal" and "standard deviation 1" in summary["methods_text"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cut 3", "does not take --cut"),
        ("--method valleys --cut 0", "--cut must be"),
        ("--method valleys --cut 500", "at most 120 clusters"),
        ("--method valleys --stability 0", "--stability must be"),
        ("--annotate absent", "'absent' is neither a column"),
    ],
)
def test_bad_flags_write_nothing(study, shell, flags, message):
    study[0].to_csv("x.csv")
    status, printed = shell("fit", "x.csv", *flags.split(), "--out", "out")
    assert status == 2 and message in printed and not Path("out").exists()


@pytest.mark.parametrize("columns", ["unordered", "curves", "components"])
def test_the_report_opens_with_the_evidence_and_omits_uninformative_figures(study, shell, columns):
    X = study[0].cumsum(axis=1) if columns == "curves" else study[0]
    (X.rename(columns=lambda name: f"PC{name[1:]}") if columns == "components" else X).to_csv(
        "x.csv"
    )
    assert shell("fit", "x.csv", "--method", "valleys", "--out", "out")[0] == 0
    page = Path("out/report.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["Why not fewer clusters", "Why not more"]
    assert ("The centre of each cluster" in page) == (columns == "curves")
    assert ("In the heat map" in page) == (columns != "components")


def test_components_of_an_h5ad_file_get_no_heat_map(study, shell):
    anndata.AnnData(study[0], obsm={"latent": study[0].to_numpy()[:, :5]}).write_h5ad("x.h5ad")
    assert (
        shell("fit", "x.h5ad", "--object", "latent", "--method", "valleys", "--out", "out")[0] == 0
    )
    assert "In the heat map" not in Path("out/report.html").read_text()


def test_the_second_opinion_of_valleys_keeps_its_warning_of_too_many_clusters(shell):
    pd.DataFrame(Family.make("missing_as_minus_999").draw(1, 0)[0]).add_prefix("g").to_csv("x.csv")
    printed = shell("fit", "x.csv", "--out", "out")[1]
    assert "may be too many" in printed and "may be too many" in Path("out/report.html").read_text()
