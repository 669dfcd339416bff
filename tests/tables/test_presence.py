from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.tables.presence import read_surveys
from abm.tables.table import read_table
from tests.support.files import FORMS, saved

WIDE = [
    ["site name", "mass", 2000, 2000, 2001, 2003, "Unit 1"],
    ["ab", 0.5, 1, 0, 0, "NA", "x"],
    ["cd", 2.5, 0, 0, 1, 1, "y"],
]
LONG = [
    ["site", "year", "visit", "present", "depth"],
    *(
        ["ab", year, visit, seen, 0.5]
        for year, visit, seen in [(2000, 1, 1), (2000, 2, 0), (2001, 1, 0)]
    ),
    *(
        ["cd", year, visit, seen, 1.5]
        for year, visit, seen in [(2003, 1, 1), (2000, 1, 0), (2000, 2, 0), (2001, 1, 1)]
    ),
]
WANTED = [2000, 2001, 2003], [[2, 1, 0], [2, 1, 1]], [[1, 0, 0], [0, 1, 1]]


def read(path, **options):
    unset = dict.fromkeys(("columns", "times", "group", "site", "time", "value"))
    return read_surveys(read_table(path), **unset | options)


def tallies(path, **options):
    surveys = read(path, **options)
    return surveys.times.tolist(), surveys.visits.tolist(), surveys.detections.tolist()


def headed(*headers):
    return saved([[*WIDE[0][:2], *headers, "Unit 1"], *WIDE[1:]])


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_every_form_reads_as_the_clean_one(rows, form):
    assert tallies(saved(rows, form)) == WANTED


@pytest.mark.parametrize(
    "headers",
    [
        ("Kd.2000", "Kd.2000", "KD.2001", "Kd.2003"),
        ("X2000", "X2000.1", "X2001", "X2003"),
        ("2000...3", "2000...4", "2001", "2003"),
        ("y2000_v1", "y2000_v2", "y2001_v1", "y2003_v1"),
        ("2000.1", "2000.2", "2001.1", "2003.1"),
        ("2000_1", "2000_2", "2001_1", "2003_1"),
        ("20000601", "20000601", "20010601", "20030601"),
        ("2000-06-01", "2000-06-01", "2001-06-01", "2003-06-01"),
        ("30/06/2000", "30/06/2000", "30/06/2001", "30/06/2003"),
    ],
)
def test_times_inside_headers(headers):
    assert tallies(headed(*headers)) == WANTED


def test_dates_become_days_and_fractions_stay_fractions():
    assert tallies(headed("2020-02-28", "2020-02-29", "2020-03-01", "2021-03-01"))[0] == [
        0,
        1,
        2,
        367,
    ]
    assert tallies(headed(0, 0.1, 0.5, 1))[0] == [0, 0.1, 0.5, 1]


def test_no_site_is_taken_for_a_note_or_a_comment_and_a_visit_is_no_time():
    Path("t.csv").write_text(
        "site,t1_v1,t2_v1,t3_v1,t1_v2,t2_v2,t3_v2\n#1,1E+00,0,0,1,0,0\nc,yes,no,,,,"
    )
    assert tallies("t.csv") == ([1, 2, 3], [[2, 2, 2], [1, 1, 0]], [[2, 0, 0], [1, 0, 0]])


def test_choosing_columns_and_times():
    assert tallies(saved(WIDE), columns=["2000:2003"]) == WANTED
    assert tallies(headed("a", "b", "c", "d"), times=[2000, 2000, 2001, 2003]) == WANTED
    assert tallies(saved(WIDE), columns=["2003", "2001"], times=[7, 0])[2] == [[0, 0], [1, 1]]
    renamed = [["where", "when", "visit", "what", "depth"], *LONG[1:]]
    assert tallies(saved(renamed), site=["where"], time="when", value="what") == WANTED


def test_it_says_what_it_took_and_what_it_left_out():
    surveys = read(headed("PRE", 2000, 2001, 2003))
    assert surveys.reading[0] == ("their own times", "2000, 2001, 2003")
    assert read(headed("a1", "a1", "a2", "a3")).reading[0] == ("time 1", "a1, a1")
    assert surveys.reading[-1] == ("not surveys", "site name, mass, PRE, Unit 1")
    assert "PRE" in surveys.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,0,1\na,1,0\nb,0,3", "line 3, column 1: '3' is no presence value"),
        ("site,0,1\na,1,x\nb,0,x", "line 2, column 1: 'x' is no presence value"),
        ("site,a,b\nx,1,0", "no column has a time in its header"),
        ("site,01/02/2020,01/03/2020\nx,1,0", "the day or the month first"),
        ("site,year,present\na,2000,1\na,soon,1", "line 3, column year: 'soon' is not a time"),
        ("site,year,present\na,2000,1\n,2001,1", "line 3, column site: the cell is empty"),
        ("species,atoll,year,present\na,x,2000,1\na,y,2000,1", "--site"),
        ("site,year,date,present\na,2000,2000-01-01,1", "--time"),
        ("site,a1_b1,a2_b1,a1_b2,a2_b2\nx,1,0,1,0", "which number"),
        ("site,visit,2000,2001\nx,1,1,0\nx,2,1,1", "the rows are surveys"),
        ("year,site1,site2\n2000,1,0\n2001,1,1", "the rows are surveys"),
        ("site,2000,,2001\nx,1,0,1", "column 3 has no header"),
        ("site,y,year,found\na,0,2000,1", "--value"),
        ("site,0,1", "no rows"),
    ],
)
def test_refusals(text, message):
    Path("t.csv").write_text(text)
    with pytest.raises(abm.InputError, match=message):
        read("t.csv")


@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["0", "1", "2", "", "NA", "site", "time", "present", "x1", "1.1", "2020-13-01"]
            ),
            max_size=4,
        ),
        max_size=4,
    )
)
def test_any_table_is_read_or_refused_clearly(rows):
    with suppress(abm.InputError):
        surveys = read(saved(rows))
        assert (surveys.detections <= surveys.visits).all()
