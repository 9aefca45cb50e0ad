"""Untidy files give the same matrix as a clean file, or an error that names the cause."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
from helpers import REAL_DATA, needs_real_data, r

from clusterr import InputError
from clusterr.io.read import read_table
from clusterr.io.recipe import Recipe, load
from clusterr.io.spec import Reading

IDS = ["007", "NA", "SEPT2", "Müller", "1e3", "g 6"]
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 4)), IDS, list("abcd"))
CLEAN = FRAME.to_csv(index_label="gene", lineterminator="\n")
HEADER, *LINES = CLEAN.splitlines(keepends=True)
BODY = "".join(LINES)
BARE = FRAME.to_csv(index=False, header=False)


@pytest.fixture
def read(tmp_path):
    def from_content(content, **reading):
        (path := tmp_path / "data.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_table(path, Reading(**reading))

    return from_content


def assert_clean(table):
    assert (table.frame.to_numpy() == FRAME.to_numpy()).all()
    assert (list(table.frame.index), list(table.frame.columns)) == (IDS, list("abcd"))


SAME = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(decimal=","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "minus sign": CLEAN.replace("-", "−"),
    "title": f"Study 12, second run\nExported,2024\n\n{CLEAN}",
    "title from a spreadsheet": f"Study 12,,,,\n,,,,\n{CLEAN},,,,\nSource: us,,,,\n",
    "comments": f"# it's \"made, by, hand, in, 2024\n{HEADER}{LINES[0]}# odd\n{''.join(LINES[1:])}",
    "header as a comment": f"# {CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}" for line in (HEADER, *LINES)),
    "R's header": f"a,b,c,d\n{BODY}",
    "R's write.table": FRAME.to_csv(sep=" ", index_label=False, quoting=2),
    "names last": FRAME.assign(gene=IDS).to_csv(index=False),
    "repeated header": f"{HEADER}{LINES[0]}{HEADER}{''.join(LINES[1:])}",
}


@pytest.mark.parametrize("name", SAME)
def test_untidy_variants_give_the_same_matrix_as_the_clean_file(name, read):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BARE,
        BARE.replace(",", "   "),
        f"uv_index,b,c,d\n{BARE}",
        f"1990,1991,1992,1993\n{BARE}",
    ],
)
def test_values_are_read_when_row_or_column_names_are_absent(content, read):
    assert (read(content).frame.to_numpy() == FRAME.to_numpy()).all()


@pytest.mark.parametrize(
    ("name", "ids"),
    [
        ("", [9, 4, 17, 3, 8, 1]),
        ("x", range(1, 7)),
        ("entrez_id", [9, 4, 17, 3, 8, 1]),
        ("x", ["007", "010", "003", "104", "055", "001"]),
    ],
)
def test_numeric_identifiers_become_names(name, ids, read):
    frame = read(FRAME.set_axis(ids).to_csv(index_label=name)).frame
    assert (list(frame.index), frame.shape) == ([str(i) for i in ids], (6, 4))


UNSURE = FRAME.set_axis([9, 4, 17, 3, 8, 1]).to_csv(index_label="x")
THOUSANDS = "id;a;b\nx;1,234;2,500\ny;3,100;9,001\nz;12,000;5\n"


@pytest.mark.parametrize(
    ("content", "message", "remedy"),
    [
        (UNSURE, "could be row names or values", {"row_names": "first"}),
        (THOUSANDS, "decimals or thousands", {"decimal": ","}),
        (CLEAN + "Total,1,2,3,4\n", "Line 8 ('Total') looks like a summary", {"comment": "Total"}),
        (CLEAN + "#9,1,2,3,4\n", "could be a comment or a row", {"comment": ""}),
        (FRAME.assign(note="ok").to_csv(), "1 column: 'note'", {"drop_columns": ("note",)}),
        (
            FRAME.assign(id=range(6)).to_csv(),
            "'id' looks like identifiers",
            {"drop_columns": ("id",)},
        ),
        (f"t,0.5,1.0,1.5,2.0\n{BODY}", "could be column names or data", {"header": "yes"}),
        (CLEAN, "limit of 0.0001 MB", {"size_limit": 1}),
        (gzip.compress(CLEAN[:40].encode() * 99, mtime=0), "limit of 0.0001 MB", None),
        (CLEAN + "x,1,2\n", "Line 8 ('x') has 3 cells, but the table has 5", None),
        (CLEAN + "x,1,n.d.,3,4\n", "Line 8, column 'b': 'n.d.' is not a number", None),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "damaged or cut short", None),
        (b"\xd0\xcf\x11\xe0 and so on", "old or encrypted Excel", None),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "an image", None),
        (b"\x89XYZ\r\n\x1a\n\0\0\0\rIHDR", "neither text nor", None),
        (b"", "The file is empty", None),
        (HEADER, "no rows", None),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause_and_their_remedy_works(content, message, remedy, read):
    with pytest.raises(InputError, match=f"data.csv: .*{re.escape(message)}"):
        read(content, **({"size_limit": 1e-4} if "limit" in message else {}))
    if remedy:
        assert read(content, **remedy).frame.notna().all().all()


def test_thousands_separators_and_missing_values_are_parsed(read):
    frame = read("id;a;b\nx;1.234,5;NA\ny;;-2 000,25\nz;0,5;inf\n").frame
    np.testing.assert_equal(frame.to_numpy(), [[1234.5, np.nan], [np.nan, -2000.25], [0.5, np.inf]])


def test_parquet_and_npy_are_read_but_pickled_arrays_are_refused(tmp_path):
    FRAME.to_parquet(tmp_path / "indexed.parquet")
    FRAME.reset_index().to_parquet(tmp_path / "flat.parquet")
    np.save(tmp_path / "x.npy", FRAME.to_numpy())
    np.save(tmp_path / "objects.npy", FRAME.to_numpy(object))
    assert_clean(read_table(tmp_path / "indexed.parquet"))
    assert_clean(read_table(tmp_path / "flat.parquet"))
    assert (read_table(tmp_path / "x.npy").frame.to_numpy() == FRAME.to_numpy()).all()
    with pytest.raises(InputError, match="allow_pickle"):
        read_table(tmp_path / "objects.npy")


def test_a_workbook_with_several_numeric_sheets_needs_one_to_be_chosen(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame([["About"]]).to_excel(book, sheet_name="notes")
        FRAME.to_excel(book, sheet_name="data", startrow=2, startcol=1)
    with pytest.raises(InputError, match="--sheet: 'notes', 'data'"):
        read_table(path)
    frame = read_table(path, Reading(sheet="data")).frame
    assert list(frame.index) == IDS
    assert frame.to_numpy() == pytest.approx(FRAME.to_numpy(), rel=1e-14)


def test_rds_and_rdata_files_give_the_saved_matrix(tmp_path):
    code = """function(x, rows, folder) {
      dimnames(x) <- list(rows, letters[1:4])
      at <- function(name) file.path(folder, name)
      samples <- data.frame(kind = factor(c("u", "v", "u", "v")), row.names = colnames(x))
      set <- Biobase::ExpressionSet(x, Biobase::AnnotatedDataFrame(samples))
      saveRDS(x, at("matrix.rds"))
      saveRDS(as.data.frame(x), at("frame.rds"), compress = "xz")
      saveRDS(data.frame(name = rows, x, row.names = NULL), at("column.rds"), compress = FALSE)
      saveRDS(set, at("set.rds"), version = 2)
      saveRDS(Biobase::ExpressionSet(x), at("bare.rds"))
      saveRDS(matrix(c(1L, NA, 3L, 4L), 2), at("whole.rds"))
      saveRDS(list(1), at("list.rds"))
      save(set, rows, file = at("one.RData"))
      save(set, x, file = at("two.RData"))
    }"""
    r(code, FRAME.to_numpy(), IDS, str(tmp_path))
    for name in ("matrix.rds", "frame.rds", "column.rds", "set.rds", "bare.rds", "one.RData"):
        assert_clean(read_table(tmp_path / name))
    assert_clean(read_table(tmp_path / "two.RData", Reading(sheet="x")))
    np.testing.assert_equal(
        read_table(tmp_path / "whole.rds").frame.to_numpy(), [[1, 3], [np.nan, 4]]
    )
    assert load(tmp_path / "set.rds", Reading(), Recipe(group_column="kind")).groups == list("uvuv")
    for name, message in (("two.RData", "--object: 'set', 'x'"), ("list.rds", "no matrix")):
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / name)


def test_a_geo_series_matrix_gives_values_and_groups_unless_truncated(tmp_path):
    head = '!Series_title\t"A, b"\n\n!Sample_geo_accession\t"a"\t"b"\t"c"\t"d"\n'
    head += "!Sample_characteristics_ch1"
    head += '\t"tissue: liver"\t"tissue: lung"' * 2 + "\n!series_matrix_table_begin\n"
    table = FRAME.to_csv(sep="\t", index_label="ID_REF", quoting=2)
    (path := tmp_path / "GSE1_series_matrix.txt.gz").write_bytes(
        gzip.compress(f"{head}{table}!series_matrix_table_end\n".encode())
    )
    assert_clean(read_table(path))
    assert load(path, Reading(), Recipe(group_column="tissue")).groups == ["liver", "lung"] * 2
    path.write_text(head + table)
    with pytest.raises(InputError, match="cut short"):
        read_table(path)


@pytest.mark.parametrize(
    "sheet",
    [
        "sample,type\nd,v\nc,u\nb,v\na,u\ne,w\n",
        "\ufeffThe samples\r\n\r\ngroup;age;name\r\nu;1;a\r\nv;2;b\r\nu;3;c\r\nv;4;d\r\n",
        "a\tu\nb\tv\nc\tu\nd\tv\n",
        '"type"\n"a" "u"\n"b" "v"\n"c" "u"\n"d" "v"\n',
    ],
)
def test_sample_sheets_in_any_layout_give_the_groups(sheet, tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN)
    (tmp_path / "sheet.csv").write_text(sheet)
    steps = Recipe(sample_sheet=str(tmp_path / "sheet.csv"))
    assert load(tmp_path / "data.csv", Reading(), steps).groups == list("uvuv")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("s,g\na,u\nb,v\nc,u\n", "no label for 1 column: 'd'"),
        ("s,g\na,u\nb,v\nc,u\nd,\n", "missing for 1 column: 'd'"),
        ("s,g\na,u\nb,v\nc,u\nd,v\nd,u\n", "several labels for 'd'"),
        ("s,g\nx,u\ny,v\n", "names none of the data's columns"),
        ("s,g,h\na,u,1\nb,v,1\nc,u,2\nd,v,2\n", "--group-column: 'g', 'h'"),
    ],
)
def test_faulty_sample_sheets_are_refused_with_the_cause(sheet, message, tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN)
    (tmp_path / "sheet.csv").write_text(sheet)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "data.csv", Reading(), Recipe(sample_sheet=str(tmp_path / "sheet.csv")))


@needs_real_data
def test_a_real_expression_matrix_is_read_as_in_r_and_filtered():
    path = REAL_DATA / "leukemiaExpressionSubset.rds"
    labels = tuple(pd.read_csv(REAL_DATA / "leukemia_samples.csv")["LeukemiaType"])
    assert (read_table(path).frame.to_numpy() == r("readRDS", str(path))).all()
    assert len(load(path, Reading(), Recipe(group_labels=labels, anova=0.01)).frame) == 709
