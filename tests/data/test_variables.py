"""How a variable that describes the rows is understood, whatever its source."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import blobs
from scipy import stats

from clusterr import CluStErr, InputError
from clusterr.data.annotation import annotation_of
from clusterr.data.variables import interpret_variable
from clusterr.errors import CluStErrWarning

AGES = np.arange(30.0, 90)
DAYS = pd.Series(pd.date_range("2019-11-20", periods=60, freq="3D"))
ROWS = pd.Index([f"p{i}" for i in range(60)])


def read(values, name="x", **options):
    """Interpret a variable, and check that doing so again changes nothing and says nothing."""
    variable = interpret_variable(pd.Series(values, name=name, **options))
    again = interpret_variable(variable.values)
    pd.testing.assert_series_equal(again.values, variable.values)
    assert (again.kind, again.notes) == (variable.kind, [])
    return variable


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "word", ["[Not Available]", "n/a", ".", "?", "-", "Unknown", "#DIV/0!", ".a", "not\xa0done"]
)
def test_a_word_among_numbers_is_missing(word, dtype):
    values, kind, notes = read([word] * 20 + [*map(str, AGES[20:])], "age", dtype=dtype)
    np.testing.assert_array_equal(values, np.r_[[np.nan] * 20, AGES[20:]])
    assert (kind, notes) == ("numeric", [f"In 'age', read '{word}' as missing (20 rows)."])


def test_words_that_can_be_categories_stay_categories():
    words = ["+", "-", "none", "unknown", "NA", "[Not Available]"]
    assert read(words).values.dropna().tolist() == words[:4]
    declared = read(pd.Categorical(words, words, ordered=True)).values
    assert declared.dtype == pd.CategoricalDtype(words[:5], ordered=True)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("x", [101, 102, 205], "categorical"),
        ("site", [1, 2, 3], "categorical"),
        ("x", ["001", "002", "003"], "categorical"),
        ("stage", ["1", "2", "3", "3a"], "categorical"),
        ("grade", [1, 2, 3], "numeric"),
        ("number of sites", [1, 2, 3], "numeric"),
        ("dose", [125, 250, 500], "numeric"),
        ("diagnosed", [2017, 2018, 2021], "numeric"),
        ("days", [*range(101, 900, 7)], "numeric"),
        ("event", ["0", "1"], "binary"),
        ("event", [True, False, None], "binary"),
    ],
)
def test_codes_are_told_from_scales_and_the_advice_overrides_the_guess(name, values, kind):
    variable = read(values * 5, name)
    assert variable.kind == kind
    if kind == "categorical":
        assert f"rename it to '{name}_numeric'" in variable.notes[0]
        numbers = pd.to_numeric(pd.Series(values * 5), errors="coerce")
        np.testing.assert_array_equal(read(values * 5, f"{name}_numeric").values, numbers)
    elif kind == "numeric":
        assert variable.values.tolist() == values * 5
        assert read(values, f"{name}_categorical").values.cat.categories.tolist() == values


def test_a_stray_entry_among_many_numbers_is_missing_and_is_named():
    values, kind, notes = read([*AGES[:-1], ">89"])
    np.testing.assert_array_equal(values, [*AGES[:-1], np.nan])
    assert kind == "numeric" and "read '>89' as missing" in notes[1]


@pytest.mark.parametrize(
    ("written", "numbers", "said"),
    [
        (["987", "1,234", "2,001"], [987, 1234, 2001], "a thousands separator"),
        (["987", "1.234", "2.001"], [987, 1234, 2001], "a thousands separator"),
        (["2", "1,234", "2,001"], [2, 1.234, 2.001], "a decimal mark"),
        (["2", "1.234", "2.001"], [2, 1.234, 2.001], ""),
        (["0,5", "1,234", "−3"], [0.5, 1.234, -3], ""),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7], ""),
        (["1.234,5", "1 234", "7"], [1234.5, 1234, 7], ""),
    ],
)
def test_separators_are_read_and_a_guess_is_noted(written, numbers, said):
    values, _, notes = read(written)
    assert values.tolist() == numbers
    assert len(notes) == bool(said) and said in "".join(notes)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y-%m-%dT%H:%MZ", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%b %d, %Y"],
)
def test_dates_are_read_in_the_usual_formats(form):
    values, kind, _ = read([*DAYS.dt.strftime(form), "n/a"])
    assert kind == "date" and values[:60].tolist() == DAYS.tolist() and pd.isna(values[60])


def test_a_day_that_could_be_a_month_is_not_guessed():
    _, kind, notes = read(["01/02/2020", "03/01/2020", "02/04/2020"])
    assert kind == "categorical" and "the day cannot be told from the month" in notes[0]


def test_associations_use_the_patients_and_values_that_are_there():
    X = pd.DataFrame(blobs((30, 20, 10))[0], ROWS)
    fit = CluStErr(0.01).fit(X)
    about = pd.DataFrame({"age": [*AGES[:-1], "[Not Available]"]}, ROWS)[12:][::-1]
    with pytest.warns(CluStErrWarning) as caught:
        table = fit.associations(about)
    said = " ".join(str(warning.message) for warning in caught)
    assert "annotation lacks 12 of the 60 rows" in said and "'[Not Available]' as missing" in said
    expected = stats.kruskal(
        *(ages for _, ages in pd.Series(AGES[12:-1]).groupby(fit.labels_[12:-1]))
    )
    assert (table.n["age"], table.p_value["age"]) == (47, pytest.approx(expected.pvalue))


@pytest.mark.parametrize(
    ("ours", "theirs", "said"),
    [
        (ROWS, ROWS[:29], "not most of them"),
        (ROWS, [*ROWS[1:], "P-00"], "It has 'P-00' where the data have 'p0'"),
        (pd.RangeIndex(60), pd.Index(range(1, 62), name="id"), "numbers may have shifted"),
        (pd.Index(range(1, 61)), [*range(1, 50)], "numbers may have shifted"),
    ],
)
def test_absent_rows_are_refused_if_the_names_seem_mismatched(ours, theirs, said):
    with pytest.raises(InputError, match=said):
        annotation_of(pd.DataFrame({"age": 1.5}, theirs), ours)


def test_clean_variables_pass_unchanged_and_without_a_warning():
    about = pd.DataFrame({"age": AGES, "seen": DAYS, "arm": pd.Categorical(AGES % 3)})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(annotation_of(about, about.index), about)
