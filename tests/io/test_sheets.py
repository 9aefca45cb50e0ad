"""A sample sheet gives the same variables in every format and layout, or a clear error."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import r

from clusterr import InputError
from clusterr.io.recipe import Recipe, follow, load
from clusterr.io.spec import Reading, Table
from clusterr.terms import speaking_to

N = 24
RNG = np.random.default_rng(0)
NAMES = pd.Index([f"p{i}" for i in range(N)], name="patient")
DATA = pd.DataFrame(RNG.normal(size=(N, 3)), NAMES, list("abc"))
ABOUT = pd.DataFrame(
    {
        "days": np.arange(N) * 37 + 600.5,
        "stage": np.resize(["Stage 1", "Stage 2", "Zürich"], N),
        "plate": np.resize([101, 102, 205, 205], N),
        "seen": pd.date_range("2020-01-01", periods=N, freq="5D"),
    },
    NAMES,
)
CSV = ABOUT.to_csv(lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="sheet"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def annotated(*files, frame=DATA):
    return follow(Table(frame), Recipe(annotate=files, hints=False))


def assert_clean(annotation):
    assert annotation.astype(object).to_dict("list") == ABOUT.astype(object).to_dict("list")
    assert [kind.kind for kind in annotation.dtypes] == ["f", "O", "O", "M"]


TEXTS = {
    "plain": CSV,
    "German": ABOUT.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y").encode("cp1252"),
    "UTF-16": ABOUT.to_csv(sep="\t").encode("utf-16"),
    "compressed": gzip.compress(CSV.encode()),
    "names last": ABOUT.assign(who=NAMES)[::-1].to_csv(index=False),
    "from R": ABOUT.to_csv(sep=" ", index_label=False),
    "title": f"Cohort A, as of March\nExported,2021-03-15\n\n{CSV}Source: the clinic\n",
    "group headings": f"Sample,Clinical,,Laboratory,\n{CSV}",
    "from pandas": pd.concat({"clinical": ABOUT}, axis=1).to_csv(),
    "units": f"{HEADER}\n,d,text,number,date\n{BODY}",
    "comments": f"#Patient,Days,Stage,Plate,Seen\n#TEXT,NUMBER,TEXT,NUMBER,DATE\n{CSV}",
    "header as a comment": f"#{CSV}",
    "other patients": f"{HEADER}\np99,lost,IV,x,never\nControl,5,Zürich,101,\n{BODY}Total,9,,9,\n",
    "appended twice": CSV + CSV,
}


@pytest.mark.parametrize("layout", TEXTS)
def test_every_layout_of_a_text_file_gives_the_variables(layout):
    assert_clean(annotated(saved(TEXTS[layout])).annotation)


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for title, frame in sheets.items():
            frame.to_excel(book, sheet_name=title, startrow=2)


@pytest.mark.parametrize(
    "save",
    [
        ABOUT.to_parquet,
        ABOUT.to_stata,
        ABOUT.reset_index().to_feather,
        lambda path: ABOUT.to_csv(path, compression="zip"),
        lambda path: workbook(path, legend=pd.DataFrame({"code": [1, 2]}), patients=ABOUT),
        lambda path: r(
            """function(text, file) saveRDS(transform(read.csv(text = text, row.names = 1),
            seen = as.Date(seen)), file)""",
            CSV,
            str(path),
        ),
    ],
    ids=["Parquet", "Stata", "Feather", "zip", "Excel", "RDS"],
)
def test_every_format_gives_the_variables_the_batches_and_the_groups(save):
    save(Path("sheet"))
    assert_clean(annotated("sheet").annotation)
    plates = ABOUT.plate.astype(str).tolist()
    assert follow(Table(DATA), Recipe(sample_sheet="sheet", batch="plate")).batch == plates
    assert (
        follow(Table(DATA.T), Recipe(sample_sheet="sheet", group_column="plate")).groups == plates
    )


def test_the_notes_say_how_the_sheet_and_each_variable_were_read():
    notes = annotated(saved("My cohort\n" + CSV.replace("600.5", "[Not Available]"))).notes
    assert notes[:3] == [
        "sheet: Left out 1 line above the rows: 1.",
        "Read 'days' as numbers; 'seen' as dates; 'stage', 'plate' as categories.",
        "In 'days', read '[Not Available]' as missing (1 row).",
    ]


@pytest.mark.parametrize("header", [",response", "mouse,response", "Study,B\nmouse,response"])
def test_a_single_variable_keeps_its_name_and_its_spaces(header):
    rows = "".join(f"{name},grade {i % 3}\n" for i, name in enumerate(NAMES))
    annotation = annotated(saved(f"{header}\n{rows}")).annotation
    assert annotation.to_dict("list") == {"response": [f"grade {i % 3}" for i in range(N)]}


def test_headings_that_span_columns_are_joined_with_those_below():
    rows = "".join(f"{name},{i},{2 * i},{3 * i}\n" for i, name in enumerate(NAMES))
    annotation = annotated(saved(f"id,age,pressure,\n,,high,low\n{rows}")).annotation
    assert annotation.iloc[1].to_dict() == {"age": 1, "pressure high": 2, "pressure low": 3}


def test_variables_with_the_same_heading_are_all_kept():
    first, second = (DATA[[name]].set_axis(["score"], axis=1) for name in "ab")
    one_file = annotated(saved(pd.concat([first, second], axis=1).to_csv())).annotation
    files = saved(first.to_csv(), "x"), saved(second.to_csv(), "y"), saved(first.to_csv(), "z")
    assert list(one_file) == ["score (column 2)", "score (column 3)"]
    several = annotated(*files).annotation
    assert list(several) == ["x: score", "y: score"]
    for annotation in (one_file, several):
        np.testing.assert_array_equal(annotation, DATA[["a", "b"]])


def test_absent_patients_are_missing_but_batches_and_subjects_must_be_complete():
    data = annotated(partial := saved(ABOUT[["days"]][5:].to_csv()))
    np.testing.assert_array_equal(data.annotation.days, np.r_[[np.nan] * 5, ABOUT.days[5:]])
    assert data.notes[0].startswith("sheet lacks 5 of the 24 rows, whose values count as missing")
    for flag in ("batch", "replicates"):
        with pytest.raises(InputError, match="no label for 5 rows"):
            follow(Table(DATA), Recipe(**{flag: partial}))
    unknown = saved(ABOUT[["plate"]].to_csv().replace("p0,101", "p0,[Not Available]"))
    with pytest.raises(InputError, match="missing for 1 row: 'p0'"):
        follow(Table(DATA), Recipe(batch=unknown))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (ABOUT[:5].to_csv(), "no label for 19 rows.*not most of them"),
        (CSV.replace("p3,", "P03,"), "It has 'P03' where the data have 'p3'"),
        (CSV + "p3,1,Stage 1,101,2020-01-01\n", "several labels for 'p3'"),
        (CSV.replace("600.5", "600,5"), r"Line 2 \('p0'\) has 6 cells, but the header has 5"),
        (ABOUT.T.to_csv(), "names side by side"),
        (HEADER, "a header but no rows"),
        ("\n".join(NAMES), "needs a column of names and a column of groups"),
        (CSV.replace("Stage 1", "Stage 1\0"), "NUL character in line 2"),
    ],
    ids=["few", "respelt", "twice", "comma", "transposed", "header", "names", "NUL"],
)
def test_a_faulty_sheet_is_refused_with_the_cause(content, said):
    with speaking_to("R"), pytest.raises(InputError, match=said) as error:
        annotated(saved(content))
    assert "--" not in str(error.value)


def test_a_workbook_with_two_possible_sheets_is_refused():
    workbook(Path("sheet"), first=ABOUT, second=ABOUT[2:])
    with pytest.raises(InputError, match=r"several sheets: 'first', 'second'. Save the one"):
        annotated("sheet")


@pytest.mark.parametrize("write", ["haven::write_dta", "saveRDS"])
def test_value_labels_make_categories_but_leave_scales_and_indicators(write):
    r(
        f"""function(file) invisible({write}(data.frame(id = paste0("p", 0:23), a = sin(1:24),
          area = haven::labelled(rep(3:1, 8), c(north = 1, east = 2, west = 3)),
          dead = haven::labelled(rep(0:1, 12), c(no = 0, yes = 1)),
          age = haven::labelled(c(999, 41:63), c(unknown = 999))), file))""",
        str(Path("file").absolute()),
    )
    in_the_data = load("file", Reading(), Recipe(annotate=("area", "dead", "age")))
    for about in (annotated("file").annotation, in_the_data.annotation):
        assert about.area.tolist() == ["west", "east", "north"] * 8
        assert about.area.cat.categories.tolist() == ["north", "east", "west"]
        assert about.dead.tolist() == [0, 1] * 12
        np.testing.assert_array_equal(about.age, [np.nan, *range(41, 64)])


def test_stata_values_that_share_a_label_are_still_categories():
    frame = pd.DataFrame({"area": np.resize([1, 2, 3], N)}, NAMES)
    frame.to_stata("sheet", value_labels={"area": {1: "north", 2: "other", 3: "other"}})
    assert annotated("sheet").annotation.area.dtype == "category"
