"""A matrix as people save it reads as the clean one does, or is refused with the cause."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.tables.matrices import read_matrices
from tests.support.files import FORMS, saved

CLEAN = "stage,égg,2YO\négg,0.5,12\n2YO,0.25,0.125\n"
VALUES = [[0.5, 12], [0.25, 0.125]]


def read(content):
    path = Path("m.csv")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_matrices(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Table 2\n\n" + CLEAN + "Source: my thesis\n",
        "Matrix, 2004\n" + CLEAN + "Source: Hunter et al, 2010\n",
        "# a comment, 1, 2\n" + CLEAN,
        CLEAN.replace("stage", ""),
        CLEAN.replace("stage,", ""),
        CLEAN.replace("stage,égg,2YO", "Stage,ÉGG,X2YO"),
        '"","stage","égg","X2YO"\n"1","égg",0.5,12\n"2","2YO",0.25,0.125\n',
        '"","V1","V2"\n"égg",0.5,12\n"2YO",0.25,0.125\n',
        '"","égg","2YO"\n"1",0.5,12\n"2",0.25,0.125\n',
        "stage,1,2\négg,0.5,12\n2YO,0.25,0.125\n",
        "égg,2YO,stage\n0.5,12,égg\n0.25,0.125,2YO\n",
        "stage,égg,2YO,source\négg,0.5,12,ours\n2YO,0.25,0.125,theirs\n",
        "égg,2YO\n0.5,12\n0.25,0.125\n",
        "égg,0.5,12\n2YO,0.25,0.125\n",
        ',2YO,égg\négg,12,"0,5"\n2YO,"0,125","0,25"\n',
    ],
)
def test_forms_of_one_matrix(content):
    found = read(content)
    assert (found.stages, found.matrices) == (("égg", "2YO"), {"": VALUES})


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_one(form):
    found = read_matrices(
        saved([["stage", "égg", "2YO"], ["égg", 0.5, 12], ["2YO", 0.25, 0.125]], form)
    )
    assert (found.stages, found.matrices) == (("égg", "2YO"), {"": VALUES})


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(CLEAN.encode("cp1252")).stages == ("égg", "2YO")


@pytest.mark.parametrize(
    ("content", "stages"),
    [
        ("0.5,12\n0.25,0.125", None),
        ("[0.5 12; 0.25 0.125]", None),
        ("[0.5, 12\n 0.25,0.125];", None),
        ("[0,5 12; 0,25 0,125]", None),
        ("Age,1,2\n1,0.5,12\n2,0.25,0.125", ("1", "2")),
        ("     [,1]  [,2]\n[1,] 0.5 12\n[2,] 0.25 0.125", ("V1", "V2")),
        ("0,1\n0.5,12\n0.25,0.125", ("0", "1")),
        (",3,4\n3,0.5,12\n4,0.25,0.125", ("3", "4")),
    ],
)
def test_stages_that_are_numbers_or_absent(content, stages):
    found = read(content)
    assert (found.stages, found.matrices) == (stages, {"": VALUES})


@pytest.mark.parametrize(
    "content",
    [
        "state,stage,a,b\n2001,a,1,2\n2001,b,3,4\n2002,a,5,6\n2002,b,7,8",
        "state,stage,a,b\n2001,a,1,2\n2002,b,7,8\n2002,a,5,6\n2001,b,3,4",
        "state,stage,a,b\n2001,a,1,2\n,b,3,4\n2002,a,5,6\n,b,7,8",
        "year,a,b\n2001,1,2\n2001,3,4\n2002,5,6\n2002,7,8",
        ",state,stage,a,b\n1,2001,a,1,2\n2,2001,b,3,4\n3,2002,a,5,6\n4,2002,b,7,8",
    ],
)
def test_a_matrix_for_each_state(content):
    assert read(content).matrices == {"2001": [[1, 2], [3, 4]], "2002": [[5, 6], [7, 8]]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("12\n", "NA\n"), "line 2, row égg, column 2YO: 'NA' is not a number"),
        (CLEAN.replace("0.125", ""), "row 2YO, column 2YO: the cell is empty"),
        (CLEAN.replace("0.25", "25%"), "'25%' is not a number"),
        (CLEAN.replace("0.25", "−0.25"), "is negative"),
        (CLEAN.replace("12\n", '"1,200"\n'), "thousands separator"),
        ("0,5;1.200\n0,25;0", "thousands separator"),
        ("NA,1\n0.5,0", "row 1, column 1: 'NA'"),
        ("NA,NA\n0.5,0", "'NA'|square"),
        ("#N/A,1\n0.5,0", "'#N/A'"),
        (CLEAN + "Total,0.75,12.125\n", "square"),
        (CLEAN.replace("\n2YO", "\n3YO"), "must name the same stages"),
        (",a,a\na,1,2\na,3,4", "two stages are named 'a'"),
        ("egg,juv,adult\n0,0,4\n1,0.5,0.3", "square"),
        ("a,b,c\n0,1,4\n0,0.5,0", "square"),
        (",a,b,c\na,0,1,4\nb,0,0.5,0", "square"),
        ("0,,,4\n0.5,0,0,0\n0,0.5,0,0\n0,0,0.5,0.9", "row 1, column 2: the cell is empty"),
        (",,4\n0.5,,\n,0.5,0.9", "the cell is empty"),
        ("0;1.200\n1;0", "thousands separator"),
        ("[0 1; 2]", "the cell is empty"),
        ("Thistle,Carlina\n0,0,2\n0.5,0,0\n0,0.5,0", "is a title"),
        ("", "empty"),
        ("just words", "no numbers"),
        (b"PK\x03\x04\x00\x00\x08\xff" + b"\xfe" * 40, "not a text file"),
    ],
)
def test_refusals(content, message):
    with pytest.raises(abm.InputError, match=message):
        read(content)


@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(0, 900), min_size=n, max_size=n), min_size=n, max_size=n
        )
    ),
    st.sampled_from(",;\t"),
    st.booleans(),
    st.booleans(),
)
def test_any_matrix_comes_back_as_written(matrix, delimiter, has_header, has_labels):
    names = [f"s{index}" for index in range(len(matrix))]
    rows = [
        [name] * has_labels + list(map(repr, row)) for name, row in zip(names, matrix, strict=True)
    ]
    text = "\n".join(map(delimiter.join, [[""] * has_labels + names] * has_header + rows))
    assert read(text).matrices == {"": matrix}


@given(st.text(alphabet='ab01.,;\t\n" ', max_size=30) | st.binary(max_size=30))
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_any_file_is_a_square_matrix_or_a_clear_error(content):
    with suppress(abm.InputError):
        for rows in read(content).matrices.values():
            assert {len(row) for row in rows} == {len(rows)}
