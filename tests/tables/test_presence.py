from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.tables.surveys.presence import read_surveys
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


def read(path, header=None, missing=(), **options):
    return read_surveys(read_table(path, header, missing), **options)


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
        ("Jul 2000", "July 2000", "JUL-2001", "jul2003"),
        ("Jul.2000", "Jul.2000.1", "Jul.2001", "Jul.2003"),
        ("Jul2000_v1", "Jul2000_v2", "Jul2001_v1", "Jul2003_v1"),
        ("200007", "200007", "200107", "200307"),
        ("2000/01", "2000/01", "2001/02", "2003/04"),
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


@pytest.mark.parametrize(
    ("headers", "wanted"),
    [
        (("98", "99", "00", "01"), [1998, 1999, 2000, 2001]),
        (("det991", "det992", "det001", "det002"), [1999, 2000]),
        (("200007", "200101", "200107", "200201"), [0, 184, 365, 549]),
        (("X2000.Jul", "X2001.Jan", "X2001.Jul", "X2002.Jan"), [0, 184, 365, 549]),
        (("2000-05", "2000-06", "2000-07", "2000-09"), [5, 6, 7, 9]),
        (("0:00:00", "0:30:00", "2:00:00", "26:00:00"), [0, 0.5, 2, 26]),
        (("0h", "24h", "48h", "3 days"), [0, 24, 48, 72]),
        (("2003", "2002", "2001", "1900"), [1900, 2001, 2002, 2003]),
        (("day 1", "day 2", "day 3", "day 365"), [1, 2, 3, 365]),
        (("0", "1", "30", "60"), [0, 1, 30, 60]),
        (("y2000_v1", "y2000_v2", "y2000_v3", "y2000_v4"), [2000]),
    ],
)
def test_headers_whose_times_are_certain(headers, wanted):
    assert tallies(headed(*headers))[0] == wanted


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (("98", "99", "0", "1"), "may be the year 2000"),
        (("00", "01", "98", "99"), "jump from 1 to 98"),
        (("m11", "m12", "m1", "m2"), "do not rise"),
        (("det11", "det12", "det21", "det22"), "--times 1,1,2,2"),
        (("20001", "20002", "20011", "20012"), "--times 2000,2000,2001,2001"),
        (("200001", "200002", "200101", "200102"), "a year and a visit"),
        (("9707", "9801", "9807", "9901"), "dates or numbers"),
        (("X2000.07", "X2001.01", "X2001.07", "X2002.01"), "a year and a month"),
        (("spring 2000", "fall 2000", "spring 2001", "fall 2001"), "whether fall 2000, fall 2001"),
        (("2000", "2001", "2002*", "2003"), "whether 2002"),
    ],
)
def test_headers_that_may_mean_something_else_need_the_times(headers, message):
    with pytest.raises(abm.InputError, match=message) as refusal:
        read(headed(*headers))
    assert "--times" in str(refusal.value)
    assert tallies(headed(*headers), times=[2000, 2000, 2001, 2003]) == WANTED


@pytest.mark.parametrize("text", ["1,0\n0,0", "a,1,0\nb,0,0", "1,1,0\n2,0,0", "a,yes,no\nb,no,no"])
def test_a_first_row_that_cannot_be_a_header_is_a_site(text):
    Path("t.csv").write_text(text)
    assert tallies("t.csv", times=[0, 7])[2] == [[1, 0], [0, 0]]
    with pytest.raises(abm.InputError, match=r"no header.*--times"):
        read("t.csv")


def test_a_first_row_that_may_be_either_is_asked_about():
    path = saved([[0, 1], [1, 1]])
    with pytest.raises(abm.InputError, match="--no-header"):
        read(path, times=[0, 7])
    assert tallies(path, header=True)[2] == [[1, 1]]
    assert tallies(path, header=False, times=[0, 7])[2] == [[0, 1], [1, 1]]


@pytest.mark.parametrize("pattern", ["V{}", "X{}", "Column{}", "{}"])
@pytest.mark.parametrize("rows", [WIDE, LONG], ids=["wide", "long"])
def test_placeholders_above_the_header(rows, pattern):
    assert tallies(saved([[pattern.format(n + 1) for n in range(len(rows[0]))], *rows])) == WANTED


def test_a_missing_value_code_holds_only_for_the_presence_values():
    path = saved([["site", "time", "present"], [9, 9, 1], [9, 10, 9], [9, 11, 0], [8, 9, "9.0"]])
    assert tallies(path, missing=["9"]) == ([9, 10, 11], [[1, 0, 1]], [[1, 0, 0]])
    assert "never surveyed were left out: line 5" in read(path, missing=["9"]).notes[-1]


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
        ("site,0,1\na,1,0\nb,0,3", "line 3, column 1: '3' is not a presence value"),
        ("site,0,1\na,1,x\nb,0,x", "line 2, column 1: 'x' is not a presence value"),
        ("site,0,1\na,1,0.1\nb,0,0", r"say so with --missing 0\.1\.$"),
        ("site,0,1\na,1,0\nb,1,1\nTotal,2,1", "line 4, column 0: this looks like a total"),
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
