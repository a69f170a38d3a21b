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
    def read(content, people=PEOPLE, rows=slice(None), **options):
        G = gofar.read_plink(write_bed(tmp_path / "x", np.zeros((len(people), 1)), people))
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return G[rows].read_table(tmp_path / "table", **options)

    return read


FORMS = {
    "tabs": text(),
    "spaces": text(delimiter="   "),
    "tabs and spaces": text().replace("\t", " ", 9),
    "commas": text(delimiter=","),
    "units": text([ROWS[0], ["", "", "cm", "-", "-", ""], *ROWS[1:]], ","),
    "totals": text([*ROWS, ["Total", "", "0.25", "6", "2", ""]], ","),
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
