"""`find_modules` and `clusterr modules`, from counts or logged values to the result files."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import r, same_partition
from scipy import stats

from clusterr import InputError, find_modules
from clusterr.sequential.modules.automatic import size_factors

pytestmark = pytest.mark.filterwarnings("ignore::clusterr.CluStErrWarning")

SHAPES = np.array([[0, 3, 3, 0], [0, -3, -3, 0], [0, 0, 3, 3], [0, 0, -3, -3], [0, 0, 0, 0]], float)
TRUTH = np.minimum(np.arange(800) % 8, 4)  # half of the genes do not change
SHEET = pd.DataFrame(
    {"time": np.repeat(["0h", "6h", "12h", "1d"], 3), "donor": [*"abc"] * 4},
    pd.Index([f"s{j}" for j in range(12)], name="sample"),
)
DEPTHS = np.geomspace(0.5, 2, 12)


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    logs = SHAPES[TRUTH].repeat(3, axis=1) + np.tile(rng.normal(0, 0.7, (800, 3)), 4)
    means = rng.uniform(300, 900, (800, 1)) * 2**logs * DEPTHS
    means[4::80] = 0.5  # ten genes that are hardly expressed
    return pd.DataFrame(rng.poisson(means), columns=SHEET.index).add_prefix("g", axis=0)


@pytest.fixture(scope="module")
def fit(counts):
    return find_modules(counts, SHEET.time, paired_by=SHEET.donor, explained=0.9, quiet=True)


def test_counts_give_the_true_modules_and_each_step_is_printed(counts, capsys):
    fit = find_modules(counts, SHEET.time, paired_by=SHEET.donor, explained=0.85)
    assert fit.n_clusters_ == 4 and same_partition(fit.labels_[TRUTH < 4], TRUTH[TRUTH < 4])
    assert (fit.labels_[TRUTH == 4] < 0).mean() > 0.85
    printed, methods = capsys.readouterr().out, fit.methods_text()
    for step in ("counts", "median-of-ratios", "10 genes with a mean", "log2", "F test", "scaled"):
        assert step in printed and step in methods
    assert "3 donors" in methods and "Anders, S." in methods and "To change" not in methods
    assert "no error guarantee" in fit.summary()


def test_without_the_filter_the_guarantees_hold(counts):
    fit = find_modules(counts, SHEET.time, paired_by=SHEET.donor, fdr=1, quiet=True)
    assert not fit.withdrawn_ and (fit.labels_ < 0).sum() == 10
    assert "size of its changes was kept" in fit.methods_text()


def test_the_size_factors_are_those_of_edger(counts):
    expected = r(
        "function(x) colSums(x) * edgeR::calcNormFactors(x, method = 'RLE')", counts.to_numpy(float)
    )
    ratios = size_factors(counts.to_numpy(float))[0] / np.ravel(expected)
    assert ratios == pytest.approx(ratios[0], rel=1e-4)


def test_the_filter_is_an_anova_with_benjamini_and_hochbergs_correction():
    rng = np.random.default_rng(1)
    Y = rng.normal(SHAPES[TRUTH].repeat(3, axis=1))
    fit = find_modules(Y, SHEET.time.to_numpy(), max_clusters=5, quiet=True)
    residuals = Y - Y.reshape(-1, 4, 3).mean(axis=2).repeat(3, axis=1)
    p_values = stats.f_oneway(*np.split(Y - residuals.mean(axis=0), 4, axis=1), axis=1).pvalue
    assert list(fit.labels_ >= 0) == list(stats.false_discovery_control(p_values) <= 0.05)


def test_the_fit_takes_the_original_values_also_after_pickling(fit, counts):
    again = pickle.loads(pickle.dumps(fit))
    assert list(again.predict(counts)) == list(fit.labels_)
    assert list(again.predict(counts.iloc[4:5])) == [-1]
    assert np.isnan(again.predict_proba(counts.iloc[4:5])).all()
    drawn = again.plot_heatmap(counts).axes[0].images[0].get_array()
    assert drawn.shape == (fit.cluster_sizes_.sum(), 4) and np.abs(drawn).max() < 2
    assert again.stability(counts, 3).clusters_.jaccard.min() > 0.9


def test_the_centres_are_also_given_as_normalised_counts(fit, counts):
    logs = np.log2(counts / DEPTHS + 1)[fit.labels_ == 0]
    expected = 2 ** logs.mean().groupby(SHEET.time, sort=False).mean() - 1
    assert dict(fit.original_centers_.loc[0]) == pytest.approx(dict(expected), rel=0.05)


@pytest.mark.parametrize(
    ("change", "kind"),
    [(lambda x: x / 1.5, "without logarithms"), (lambda x: np.log2(x / DEPTHS + 1), "log scale")],
)
def test_unlogged_and_logged_values_are_recognised(counts, change, kind):
    values = change(counts).mask(np.random.default_rng(0).random(counts.shape) < 0.05)
    fit = find_modules(values, SHEET.time, paired_by=SHEET.donor, quiet=True)
    used = (TRUTH < 4) & (fit.labels_ >= 0)
    assert kind in fit.methods_text() and used.sum() > 390
    assert pd.crosstab(TRUTH[used], fit.labels_[used]).max(axis=1).sum() > 380


def test_pure_noise_has_no_modules():
    noise = np.random.default_rng(0).normal(size=(500, 12))
    fit = find_modules(noise, SHEET.time.to_numpy(), alpha=0.001, quiet=True)
    assert fit.summary().startswith("No modules") and "all genes were used" in fit.methods_text()


def test_bad_input_is_refused_with_its_cause(counts):
    for values, options, message in [
        (counts.assign(s3=0), {}, "only zeros: 's3'"),
        (counts - 5, {"values": "counts"}, "some of them are negative"),
        (counts.clip(upper=1), {}, "a mean count of 5"),
        (counts, {"fdr": 5}, "fdr must be"),
        (counts, {"values": "tpm"}, "values must be one of"),
    ]:
        with pytest.raises(InputError, match=message):
            find_modules(values, SHEET.time, **options)


def test_one_command_writes_the_modules_and_their_gene_sets(
    fit, counts, shell, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    counts.assign(length=0.5).to_csv("counts.csv.gz")
    SHEET[::-1].to_csv("samples.csv")
    flags = "--sample-sheet", "samples.csv", "--paired-by", "donor", "--drop-column", "length"
    more = "--explained", 0.9, "--stability", 3, "--cut", 2
    status, printed = shell("modules", "counts.csv.gz", *flags, *more)
    assert (
        status == 0 and f"{fit.n_clusters_} modules for 90%" in printed and "--log" not in printed
    )
    assert "To change this, use --no-normalize" in printed
    out = tmp_path / "counts_results"
    labels = pd.read_csv(out / "labels.csv", index_col=0)
    assert list(labels.cluster) == list(fit.labels_) and list(labels.cut) == list(fit.cut(2))
    sets = [line.split("\t") for line in (out / "modules.gmt").read_text().splitlines()]
    good = labels[~labels.poor_fit]
    assert {name: genes for name, _, *genes in sets} == {
        f"module_{k}": [*good.index[good.cluster == k]] for k in range(fit.n_clusters_)
    }
    original = pd.read_csv(out / "centers_original.csv", index_col=0)
    assert original.to_numpy() == pytest.approx(fit.original_centers_.to_numpy())
    summary = json.loads((out / "summary.json").read_text())
    assert summary["methods_text"].startswith("The following columns were left out: length.")
    assert summary["options"]["paired_by"] == [*SHEET.donor]
    assert "<h2>Stability</h2>" in (out / "report.html").read_text()
    assert "counts_results_2" in shell("modules", "counts.csv.gz", *flags, "--no-report")[1]


@pytest.mark.parametrize(
    ("flags", "status", "expected"),
    [
        (["--group-column", "time", "--group-column", "arm"], 0, "Took 8 groups from 'time' and"),
        (["--group-column", "time", "--missing", "impute", "--cut", 3], 0, "looks paired"),
        (["--group-column", "time", "--paired-by", "patient"], 2, "Choose one of 'time', 'donor'"),
        (["--group-column", "donor", "--paired-by", "donor"], 2, "cannot be both"),
        (["--group-column", "arm", "--paired-by", "donor"], 2, "No donor was measured both"),
        (["--group-column", "time", "--confirm-on", "x.csv"], 2, "does not take --confirm-on"),
    ],
)
def test_fit_takes_the_same_design(counts, flags, status, expected, shell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.log2(counts + 1).to_csv("x.csv")
    SHEET.assign(arm=SHEET.donor == "a").to_csv("samples.csv")
    common = "--groups", "samples.csv", "--explained", 0.5, "--max-clusters", 9, "--no-report"
    result = shell("fit", "x.csv", *common, "--out", "out", *flags)
    assert result[0] == status and expected in " ".join(result[1].split())


def test_an_ordered_factor_in_an_r_file_keeps_its_order(counts, shell, tmp_path):
    r(
        """function(x, file) {
            stages <- c("egg", "larva", "pupa", "adult")
            samples <- data.frame(stage = ordered(rep(stages[c(4, 1, 3, 2)], each = 3), stages))
            colnames(x) <- rownames(samples) <- paste0("s", 1:12)
            saveRDS(Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(samples)), file)
        }""",
        counts.to_numpy(float),
        str(tmp_path / "x.rds"),
    )
    flags = "--group-column", "stage", "--max-clusters", 9, "--no-report", "--out", tmp_path / "out"
    shell("modules", tmp_path / "x.rds", *flags)
    centres = pd.read_csv(tmp_path / "out/centers_original.csv", index_col=0)
    assert list(centres) == ["egg", "larva", "pupa", "adult"]
