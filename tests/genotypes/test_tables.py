"""Files of phenotypes and covariates."""

import gzip

import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed

import gofar

PEOPLE = [("A", "007"), ("A", "7"), ("B", "Zoë"), ("C", "x4"), ("D", "x5")]
ROWS = [
    ["FID", "IID", "height", "ill", "smokes", "site"],
    ["C", "x4", "-9", "2", "0", "north"],
    ["Z", "stranger", "1", "1", "1", "south"],
    ["A", "7", "1.5", "1", "1", "NA"],
    ["A", "007", "NA", "-9", "0", "south"],
    ["B", "Zoë", "-2.25", "2", "NA", "north"],
]
EXPECTED = pd.DataFrame(
    {
        "height": [np.nan, 1.5, -2.25, np.nan, np.nan],
        "ill": [np.nan, 0, 1, 1, np.nan],
        "smokes": [0, 1, np.nan, 0, np.nan],
        "site": ["south", None, "north", "north", None],
    }
)
pytestmark = pytest.mark.filterwarnings("error")


def text(rows=ROWS, delimiter="\t", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, people=PEOPLE, rows=slice(None), name="table", **options):
        G = gofar.read_plink(write_bed(tmp_path / "x", np.zeros((len(people), 1)), people))
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return G[rows].read_table(tmp_path / name, **options)

    return read


FORMS = {
    "tabs": text(),
    "spaces": text(delimiter="   "),
    "tabs and spaces": text().replace("\t", " ", 9),
    "commas": text(delimiter=","),
    "units": text([ROWS[0], ["", "", "cm", "-", "-", ""], *ROWS[1:]], ","),
    "totals": text([*ROWS, ["Total", "", "0.25", "6", "2", ""]], ","),
    "named units": text([ROWS[0], ["id", "id", "cm", "yes/no", "yes/no", "-"], *ROWS[1:]]),
    "named totals": text([*ROWS, ["Total", "Total", "0.25", "6", "2", "5"]]),
    "a row of another form": text([*ROWS, ["all", "(5 rows)", "0.25", "6", "2", "5"]]),
    "the header again": text([*ROWS[:3], ROWS[0], *ROWS[3:]]),
    "a stranger's words": text([*ROWS, ["Z", "x9", "withdrawn", "1", "1", "north"]]),
    "R's row names": text([ROWS[0], *([str(i), *row] for i, row in enumerate(ROWS[1:], 1))], " "),
    "IDs as R's row names": text([ROWS[0][2:], *(row[1:] for row in ROWS[1:])], " "),
    "IDs as an index": text([["", *ROWS[0][2:]], *(row[1:] for row in ROWS[1:])], ","),
    "row numbers beside other IDs": text(
        [[str(i or ""), row[1] if i else "eid", *row[2:]] for i, row in enumerate(ROWS)], ","
    ),
    "NONE": "#" + text().replace("1\tNA\n", "1\tNONE\n"),
    "a comment about IID": "# IID is as in the .fam\n#" + text(),
    "commas and spaces": text(delimiter=", "),
    "semicolons and decimal commas": text(delimiter=";").replace(".", ","),
    "hash": "#" + text(),
    "IID alone": "#" + text([row[1:] for row in ROWS]),
    "IDs last": text([row[2:] + row[1::-1] for row in ROWS]),
    "parents": text([[*row[:2], "0" if i else "PAT", *row[2:]] for i, row in enumerate(ROWS)]),
    "an index": text([[str(i or ""), *row] for i, row in enumerate(ROWS)], ","),
    "other names for the IDs": text().replace("FID\tIID", "family\teid"),
    "lower case": text().lower(),
    "quotes": text([[f'"{cell}"' for cell in row] for row in ROWS], " "),
    "empty cells": text().replace("NA", ""),
    "-9.0": text().replace("-9", "-9.0"),
    "blank rows": "\n" + text(delimiter=",", end="\n\n,,,,,\n"),
    "a title": "Visit 1, all sites\n## a note\n" + text(),
    "a last delimiter": text(delimiter=",", end=",\n"),
    "Windows": text(end="\r\n").encode("utf-8-sig"),
    "old Mac": text(end="\r"),
    "UTF-16": text().encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-le"),
    "gzip": gzip.compress(text().encode(), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_frame(form, read):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED)


@pytest.mark.parametrize("first", [0, 1])
def test_no_header(first, read):
    found = read(text([row[first:] for row in ROWS[1:]], " "))
    pd.testing.assert_frame_equal(found, EXPECTED.set_axis([f"PHENO{k}" for k in "1234"], axis=1))


def test_numbered_people_without_a_header(read):
    people = [("0", str(i)) for i in range(4)]
    expected = [[0, 5], [1, 6], [np.nan, np.nan], [0, 7]]
    for content in (
        "0 1 5\n1 2 6\n3 1 7",
        "0 0 1 5\n0 1 2 6\n0 3 1 7",
        "0 0 1 5\n1 1 2 6\n3 3 1 7",
    ):
        np.testing.assert_array_equal(read(content, people), expected)


def test_a_subset_is_coded_as_the_whole_file_is(read):
    assert read(text(), rows=[1, 1]).ill.tolist() == [0, 0]


def test_families_tell_people_apart(read):
    people = [("A", "1"), ("B", "1"), ("b", "1")]
    assert read("FID IID y\nb 1 5\nB 1 4\nA 1 3", people).y.tolist() == [3, 4, 5]
    with pytest.raises(ValueError, match="no FID, but several"):
        read("IID y\n1 3", people)


def test_polars_gets_the_same(read):
    found = read(text(), library="polars")
    assert found["site"].to_list() == ["south", None, "north", "north", None]
    np.testing.assert_array_equal(found["ill"], EXPECTED.ill)


@pytest.mark.parametrize(
    ("content", "message", "values", "options", "then"),
    [
        ("007 0\n7 1\nx4 2", "0 is missing", [np.nan, 0, 1], {"case_control": []}, [0, 1, 2]),
        ("007 1\n7 1\nx4 1", "only the value 1", [1, 1, 1], {"case_control": "y"}, [0, 0, 0]),
        (
            "007 -9\n7 -12\nx4 3",
            "as low as -12",
            [np.nan, -12, 3],
            {"missing": ["NA"]},
            [-9, -12, 3],
        ),
    ],
)
def test_a_doubtful_code_gets_a_warning_whose_advice_works(
    content, message, values, options, then, read
):
    with pytest.warns(UserWarning, match=f"Column 'y' .*{message}"):
        np.testing.assert_array_equal(read(f"IID y\n{content}", rows=[0, 1, 3]).y, values)
    assert read(f"IID y\n{content}", rows=[0, 1, 3], **options).y.tolist() == then


def test_near_misses_and_code_pages_get_a_warning(read):
    with pytest.warns(UserWarning, match="'B x4', and they have 'C x4'"):
        assert np.isnan(read(text().replace("C\t", "B\t")).ill[3])
    with pytest.warns(UserWarning, match="spreadsheet"):
        read("IID y\n8 3\nx 4", [("0", "008"), ("0", "x")])
    with pytest.warns(UserWarning, match="Line 6 .* Windows-1252"):
        pd.testing.assert_frame_equal(read(text().encode("cp1252")), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text([*ROWS, ROWS[1]]), "'C x4' is on lines 2 and 7"),
        (text()[:-10], "Line 6 .* has 4 cells, but line 1 has 6"),
        (text(delimiter=" ").replace("north", "far north", 1), "Line 2 .* has 7 cells"),
        (text().replace("smokes", "ill"), "repeats 'ill'"),
        (text().replace("smokes", ""), "Column 5 .* no name"),
        (text().replace("1.5", "1,500").replace("-2.25", "2"), "decimals or thousands"),
        ("IID y\nnobody 1", "Nobody .* such as 'nobody'"),
        ("FID IID\nA 7", "no column but the IDs"),
        ("FID IID y", "no row of data"),
        ("", "is empty"),
        (b"PK\x03\x04\x00\x00\xff", "not a text file"),
        (FORMS["gzip"][:-9], "cut off"),
    ],
)
def test_an_ambiguous_file_names_its_fault(content, message, read):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_word_among_numbers_is_named(read):
    content = text().replace("x4\t-9\t2", "x4\t-9\t#DIV/0!")
    with pytest.warns(UserWarning, match=r"'ill' .* line 2 has '#DIV/0!'.* add it to missing"):
        read(content)
    table = read(content, missing=["NA", "-9", "#DIV/0!"])
    np.testing.assert_array_equal(table["ill"], [np.nan, 0, 1, np.nan, np.nan])


def test_row_numbers_are_not_taken_for_numbered_people(read):
    people = [("0", str(i)) for i in (1, 2, 3)]
    assert read('"eid" "y"\n"1" 3 30\n"2" 1 10\n"3" 2 20', people).y.tolist() == [10, 20, 30]
    assert read('"y"\n"1" 10\n"2" 20\n"3" 30', people).y.tolist() == [10, 20, 30]


def test_a_fam_and_a_psam(read):
    fam = "A 007 0 0 1 2 0.5\nA 7 007 0 0 -9 1.5\nC x4 0 0 2 1 2.5\n"
    expected = {"SEX": [0, np.nan, 1], "PHENO1": [1, np.nan, 0], "PHENO2": [0.5, 1.5, 2.5]}
    found = read(fam, rows=[0, 1, 3], name="y.fam")
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))
    psam = "#FID IID SEX PHENO1 PHENO2\nA 007 m 2 0.5 more\nA 7 ? NA 1.5\nC x4 2 1 2.5\n"
    pd.testing.assert_frame_equal(read(psam, rows=[0, 1, 3], name="y.psam"), found)


def test_samples_of_one_person(tmp_path):
    write_bed(tmp_path / "x", np.zeros((3, 1)))
    (tmp_path / "x.psam").write_text("#IID SID y\na 1 5\na 2 6\nb 1 7\n")
    G = gofar.read_plink(tmp_path / "x", people=tmp_path / "x.psam")
    assert G[::-1].read_table(tmp_path / "x.psam").y.tolist() == [7, 6, 5]
    (tmp_path / "by person").write_text("IID y\nb 3\na 4\n")
    assert G.read_table(tmp_path / "by person").y.tolist() == [4, 4, 3]


def test_an_oxford_sample_file(read):
    content = (
        "ID_1 ID_2 missing sex centre visits gout ldl\n0 0 0 D D C B P\n"
        "A 007 0 1 11 0 0 3.5\nA 7 0 2 12 1 1 NA\nC x4 0.1 0 11 2 NA 2\n"
    )
    expected = {
        "sex": [0, 1, np.nan],
        "centre": pd.Categorical(["11", "12", "11"]),
        "visits": [0.0, 1, 2],
        "gout": [0, 1, np.nan],
        "ldl": [3.5, np.nan, 2],
    }
    found = read(content, rows=[0, 1, 3])
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected), check_categorical=False)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_declared_categories_become_indicators(library, read):
    people = [("0", f"p{i}") for i in range(40)]
    cells = ["1", "2.0", "2", "11010", "-9"] * 8
    content = "IID centre\n" + "".join(f"p{i} {cell}\n" for i, cell in enumerate(cells))
    table = read(content, people, categories=["centre"], library=library)
    model = gofar.GOFAR(impute_predictors=True).fit(table, np.linspace(-1, 1, 40))
    assert sorted(model.predictor_names_) == ["centre=1", "centre=11010", "centre=2"]
    with pytest.raises(ValueError, match="categories names 'center'"):
        read(content, people, categories=["center"])


def test_a_covariate_keeps_its_zeros(read):
    people, values = [("0", f"p{i}") for i in range(12)], [0, 1, 2] * 4
    content = "IID smoking\n" + "".join(f"p{i} {x}\n" for i, x in enumerate(values))
    for name in ("a.cov", "covariates.txt", "ukb_covar.tsv"):
        assert read(content, people, name=name).smoking.tolist() == values
    with pytest.warns(UserWarning, match="keeps them"):
        assert read(content, people, name="discovery.txt").smoking.tolist() == values
    with pytest.warns(UserWarning, match="0 is missing"):
        assert read(content, people, name="covid.pheno").smoking.isna().sum() == 4


def test_none_may_be_a_level(read):
    assert read("IID drug\n007 None\n7 statin", rows=[0, 1]).drug.tolist() == ["None", "statin"]
    with pytest.warns(UserWarning, match="NONE, which is read as a level"):
        assert read("IID pain\n007 NONE\n7 MILD", rows=[0]).pain.tolist() == ["NONE"]


FOUR = [("0", f"p{i}") for i in range(4)]


@pytest.mark.parametrize("delimiter", ["\t", ",", ";"])
@pytest.mark.parametrize("header", ["eid|bmi|seen", "IID|bmi|seen", "IID|bmi|last seen", ""])
def test_a_space_in_each_row_parts_no_cells(header, delimiter, read):
    rows = [header, *(f"p{i}|{20 + i}|2020-01-0{i + 1} 10:30" for i in range(4))]
    table = read("\n".join(rows).replace("|", delimiter), FOUR)
    assert table.values.tolist()[1] == [21, "2020-01-02 10:30"]


def test_spaces_still_part_numbers_beside_tabs(read):
    table = read("IID\tbmi age\n" + "".join(f"p{i}\t2{i} 5{i}\n" for i in range(4)), FOUR)
    assert table.loc[1].to_dict() == {"bmi": 21, "age": 51}


@pytest.mark.parametrize("name", ["x2.fam", "x.psam"])
def test_one_person_of_unknown_sex_does_not_recode_the_men(name, read):
    lines = [f"0 p{i} 0 0 {sex} -9" for i, sex in enumerate([1, 1, 0, 1])]
    header = ["#FID IID PAT MAT SEX PHENO1"] * name.endswith("psam")
    found = read("\n".join(header + lines), FOUR, name=name).SEX
    np.testing.assert_array_equal(found, [0, 0, np.nan, 0])


def test_in_another_table_a_few_zeros_beside_the_men_are_questioned(read):
    people = [("0", f"p{i}") for i in range(40)]
    content = "IID sex\n" + "".join(f"p{i} {int(i > 0)}\n" for i in range(40))
    with pytest.warns(UserWarning, match="a few of 0, which are kept"):
        assert read(content, people).sex.sum() == 39
    assert read(f"#{content}", people).sex.isna().sum() == 1


@pytest.mark.parametrize(
    ("corner", "start"),
    [
        ("SampleID\t", "{}\t"),
        ("\t", "{}\t"),
        ("", "{}\t"),
        ("#chr\tstart\tend\tid\t", "1\t5\t6\t{}\t"),
    ],
)
def test_people_in_columns(corner, start, read):
    rows = [
        start.format(name) + cells for name, cells in [("PC1", "3\t9\t5\t4"), ("b", "NA\t7\t6\t8")]
    ]
    table = read("\n".join([f"{corner}p2\tq9\tp0\tp1", *rows]), FOUR)
    expected = pd.DataFrame({"PC1": [5, 4, 3, np.nan], "b": [6, 8, np.nan, np.nan]})
    pd.testing.assert_frame_equal(table, expected)


def test_people_in_columns_need_names_for_the_rows(read):
    with pytest.raises(ValueError, match="its first must name the rows"):
        read("p0 p1 p2 p3\n5 6 7 8\n", FOUR)


@pytest.mark.parametrize(
    ("names", "cells", "is_kept"),
    [
        ("Mat,Pat", "1.5,2.5", True),
        ("PAT,MAT", "45,52", True),
        ("Pat,Mat", "yes,no", True),
        ("pat,mat", "p0,p1", False),
        ("PAT,MAT", "d7,m7", False),
    ],
)
def test_traits_that_are_named_like_parents(names, cells, is_kept, read):
    table = read(f"IID,{names},bmi\n" + "".join(f"p{i},{cells},2{i}\n" for i in range(4)), FOUR)
    assert list(table) == [*(names.split(",") * is_kept), "bmi"]


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_quoted_cell_may_hold_line_breaks(delimiter, read):
    notes = ['moved\n\n# "far", away\n', "seen", "saw\np3 today", "seen"]
    frame = pd.DataFrame({"IID": [f"p{i}" for i in range(4)], "note": notes, "bmi": [5, 6, 7, 8]})
    table = read(frame.to_csv(index=False, sep=delimiter), FOUR)
    assert table.values.tolist() == [[note.strip(), 5 + i] for i, note in enumerate(notes)]


def test_stray_quotes_swallow_no_rows(read):
    table = read('IID,bmi,note\np0,5,"tall\np1,6,x\np2,7,6 foot 2"\np3,8,x\n', FOUR)
    assert table.bmi.tolist() == [5, 6, 7, 8]
