"""Labels, groups and new data meet the right rows and columns, or are refused."""

import json
import unicodedata

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import same_partition

import clusterr
from clusterr import CluStErr, CluStErrWarning, InputError, Valleys, check_clusters, preprocess
from clusterr.plotting import style

pytestmark = pytest.mark.one_run

N, P = 150, 12
RNG = np.random.default_rng(0)
TRUTH, BATCH = RNG.permutation(np.repeat([0, 1, 2], [70, 50, 30])), RNG.integers(2, size=N)
GROUPS = np.arange(P) // 4
PLAIN = RNG.normal(size=(N, P)) + 6 * (TRUTH[:, None] == GROUPS)
SHIFTED = PLAIN + 6 * BATCH[:, None] * (-1.0) ** np.arange(P)
STRICT = 0.001  # the largest cluster of SHIFTED has a chance valley, at p = 0.007

NAMINGS = {
    "default": pd.RangeIndex,
    "from one": lambda n: pd.Index(np.arange(n) + 1),
    "numbers": lambda n: pd.Index(np.arange(n) * 7 + 1000),
    "floats": lambda n: pd.Index(np.arange(n) + 1.0),
    "accents": lambda n: pd.Index([f"é{i}" for i in range(n)]),
    "tuples": lambda n: pd.MultiIndex.from_product([["a", "b"], range(n // 2)]),
}
TYPINGS = (int, float, str, "category", object)


def respelt(names, rng):
    """Return the names as another file might spell them: as text, or in another Unicode form."""
    if isinstance(names, pd.MultiIndex) or rng.random() < 0.5:
        return names
    if names.dtype.kind in "if":
        return names.astype(int).astype(str)
    return names.map(lambda name: unicodedata.normalize("NFD", name))


def shuffled(values, names, rng):
    labels = pd.Series(values, respelt(names, rng)).astype(rng.choice(np.array(TYPINGS, object)))
    labels = labels.iloc[rng.permutation(len(labels))]
    return labels.to_dict() if rng.random() < 0.3 else labels


@pytest.mark.parametrize("seed", range(18))
def test_labels_match_by_name_whatever_their_order_and_type(seed):
    rng = np.random.default_rng(seed)
    rows = list(NAMINGS.values())[seed % 6](N)
    columns = NAMINGS[rng.choice(list(NAMINGS))](P)
    order = rng.permutation(N) if seed % 4 else np.arange(N)
    plain, shifted = (pd.DataFrame(Y, rows, columns).iloc[order] for Y in (PLAIN, SHIFTED))
    batch, groups = shuffled(BATCH, rows, rng), shuffled(GROUPS, columns, rng)
    truth, other = TRUTH[order], rng.permutation(N)

    fit = Valleys(STRICT).fit(shifted, batch=batch)
    assert list(fit.labels_) == list(truth)
    again = shuffled(BATCH, rows, rng)
    assert list(fit.predict(shifted.iloc[other], batch=again)) == list(truth[other])
    pd.testing.assert_frame_equal(fit.markers(shifted.iloc[other]), fit.markers(shifted))

    check = check_clusters(plain, shuffled(TRUTH, rows, rng))
    assert list(check.labels_) == list(truth)
    pictures = (check.plot_merges(places) for places in (plain, plain.iloc[other]))
    if seed < len(NAMINGS):  # as drawing is slow
        assert len({style.png(picture, 40) for picture in pictures}) == 1

    subjects = shuffled(TRUTH * 100 + np.arange(N) % 25, rows, rng)
    assert same_partition(Valleys(null="normal").fit(plain, replicates=subjects).labels_, truth)

    test = CluStErr(groups=groups).fit(plain)
    assert test.sigma2_ == pytest.approx(CluStErr(groups=GROUPS).fit(PLAIN).sigma2_)
    assert same_partition(CluStErr(explained=0.9, groups=groups).fit(plain).labels_, truth)
    expected = preprocess.anova_p_values(PLAIN[order], GROUPS)
    assert preprocess.anova_p_values(plain, groups) == pytest.approx(expected)
    assert list(preprocess.order_by_group(plain, groups)[0].columns) == list(columns)

    for method in (fit.predict, fit.residuals, fit.positions, test.predict, test.predict_proba):
        with pytest.raises(ValueError, match="same order"):
            method(plain.iloc[:, ::-1])
    with pytest.raises(InputError, match="no label for 1 row"):
        Valleys().fit(shifted, batch=pd.Series(BATCH, rows).iloc[rng.permutation(N)[1:]])

    if not isinstance(rows, pd.MultiIndex):
        obs = pd.DataFrame({"b": BATCH[order], "k": truth}, rows[order].astype(str))
        adata = anndata.AnnData(shifted.to_numpy(), obs)[other].copy()
        clusterr.tl.check_clusters(adata, "k", batch_key="b")
        assert list(adata.obs["k_checked"].astype(int)) == list(truth[other])


@pytest.mark.parametrize("seed", range(10))
def test_labels_from_files_match_by_name_whatever_their_order_and_type(seed, shell, tmp_path):
    rng = np.random.default_rng(seed)
    rows = NAMINGS[["from one", "numbers", "accents"][seed % 3]](N).rename("name")
    columns, order = NAMINGS["accents"](P), rng.permutation(N)
    words = np.array([["01", "1", "1.0"], ["1.1", "1.10", "2"], ["-", "+", "None"]][seed % 3])
    pd.DataFrame(SHIFTED, rows, columns).iloc[order].to_csv(file := tmp_path / "x.csv")
    sheet = pd.DataFrame({"id": respelt(rows, rng), "batch": words[BATCH], "cluster": words[TRUTH]})
    sheet = sheet.iloc[rng.permutation(N), rng.permutation(3)].set_axis(range(1, N + 1))
    sheet.to_csv(labels := tmp_path / "sheet.csv", index=bool(seed % 2))
    flags = "--row-names", "first", "--no-report", "--out", tmp_path / "out"
    assert shell("check", file, "--labels", labels, "--batch", labels, *flags)[0] == 0
    found = pd.read_csv(tmp_path / "out/labels.csv", dtype={"given": str}, keep_default_na=False)
    assert list(found["cluster"]) == list(TRUTH[order])
    assert list(found["given"].str.lstrip("'")) == list(words[TRUTH][order])

    pd.DataFrame(PLAIN, rows, columns).to_csv(file)
    groups = pd.Series(words[GROUPS], respelt(columns, rng), name="group").sample(
        frac=1, random_state=seed
    )
    groups.to_csv(labels)
    assert shell("fit", file, "--groups", labels, *flags)[0] == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["options"]["groups"] == list(words[GROUPS])


def checked(shell, folder, *flags):
    status, printed = shell("check", folder / "x.csv", *flags, "--no-report", "--out", folder / "o")
    assert status == 0, printed
    return json.loads((folder / "o/summary.json").read_text())


FRAME = pd.DataFrame(PLAIN).add_prefix("x").add_prefix("r", axis=0)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("words", [["1.1", "1.10", "2"], ["01", "1", "3"], ["-", "+", "None"]])
def test_labels_in_the_file_are_text(words, transposed, shell, tmp_path):
    table = FRAME.assign(kind=np.array(words)[TRUTH])
    (table.T if transposed else table).to_csv(tmp_path / "x.csv")
    summary = checked(shell, tmp_path, "--labels", "kind", *["--transpose"] * transposed)
    assert summary["merged"] == dict(zip(words, range(3), strict=True))


def test_minus_one_is_unassigned_however_written(shell, tmp_path):
    FRAME.to_csv(tmp_path / "x.csv")
    labels = pd.Series(np.where(np.arange(N) < 9, -1, TRUTH + 0.5), FRAME.index)
    labels.to_csv(tmp_path / "labels.csv")
    assert checked(shell, tmp_path, "--labels", tmp_path / "labels.csv")["n"] == N - 9
    assert (check_clusters(FRAME, labels.astype(str)).labels_ < 0).sum() == 9


@pytest.mark.parametrize("sheets_encoding", ["cp1251", "utf-8"])
def test_the_encoding_applies_to_a_file_of_labels(sheets_encoding, shell, tmp_path):
    frame, words = FRAME.add_prefix("ген", axis=0), ["один", "два", "три"]
    frame.to_csv(tmp_path / "x.csv", encoding="cp1251")
    labels = pd.Series(np.array(words)[TRUTH], frame.index, name="cluster")
    labels.to_csv(tmp_path / "labels.csv", encoding=sheets_encoding)
    summary = checked(shell, tmp_path, "--labels", tmp_path / "labels.csv", "--encoding", "cp1251")
    assert summary["merged"] == dict(zip(words, range(3), strict=True))


def test_a_label_file_with_two_possible_name_columns_is_refused(shell, tmp_path):
    FRAME.set_axis(range(1, N + 1)).to_csv(tmp_path / "x.csv")
    sheet = pd.DataFrame({"mouse": range(1, N + 1), "cluster": TRUTH}).sort_values("cluster")
    sheet.set_axis(range(1, N + 1)).to_csv(labels := tmp_path / "labels.csv")
    status, printed = shell(
        "check", tmp_path / "x.csv", "--labels", labels, "--out", tmp_path / "o"
    )
    assert status == 2 and "'column 1', 'mouse'. Rename the right one to 'id'" in printed
    labels.write_text(labels.read_text().replace("mouse", "id"))
    assert checked(shell, tmp_path, "--labels", labels)["sizes"] == [70, 50, 30]


def test_an_array_is_matched_by_position_with_a_warning_if_that_is_in_doubt():
    table = pd.DataFrame(SHIFTED).assign(batch=BATCH).sample(frac=1, random_state=0)
    with pytest.warns(CluStErrWarning, match="matched by position"):
        fit = Valleys(STRICT).fit(table.iloc[:, :P].to_numpy(), batch=table["batch"])
    assert list(fit.labels_) == list(TRUTH[table.index])


def test_a_series_without_names_is_matched_by_position_unless_it_was_sorted():
    named = pd.DataFrame(SHIFTED, FRAME.index)
    assert list(Valleys(STRICT).fit(named, batch=pd.Series(BATCH)).labels_) == list(TRUTH)
    with pytest.raises(InputError, match="matched by row name"):
        Valleys().fit(named, batch=pd.Series(BATCH).sort_values())


def test_repeated_column_names_in_another_order_are_refused():
    frame = FRAME.set_axis(list("aaaabbbbcccc"), axis=1)
    fit = Valleys().fit(frame)
    assert list(fit.predict(frame)) == list(TRUTH)
    with pytest.raises(InputError, match="has 'c' where the fit had 'a'"):
        fit.predict(frame.iloc[:, ::-1])
