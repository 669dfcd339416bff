import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.results.observations import CountError, read_observations
from tests.support.files import FORMS, saved
from tests.support.scenarios import events, one_stage

TWO = {
    "stages": ["juv", "ad"],
    "labels": {"juv": "Juveniles (1st year)", "ad": "adult"},
    "initial": {"ad": 10},
    "transitions": [{"from": "juv", "to": "ad", "probability": 0.5}],
}
PLAIN = abm.load(TWO)
DIVIDED = abm.load(
    TWO
    | {"sexes": {"mating": "polygyny"}, "sites": {"north": {}, "south": {}}}
    | {"initial": {"ad": {"count": 10, "site": "north"}}}
)
JUV, AD = "Juveniles (1st year)", "adult"
WIDE = [["year", "juv", "ad"], [2001, 5, 10], [2002, "", 12], [2004, 7, 0]]
READ = {(0, JUV): 5, (0, AD): 10, (1, AD): 12, (3, JUV): 7, (3, AD): 0}


def observations(text, scenario=PLAIN, error=None):
    return read_observations(saved([row.split(",") for row in text.split("|")]), scenario, error)


def cells(found):
    return {
        (found.times[row], found.series[column].label): found.values[row, column]
        for row, column in np.argwhere(np.isfinite(found.values))
    }


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_file_gives_the_same_counts(form):
    assert cells(read_observations(saved(WIDE, form), PLAIN)) == READ


@pytest.mark.parametrize(
    "text",
    [
        "Year,Adults,Juveniles (1st year)|2004,0,7|2001,10,5|2002,12,NA",
        "survey year,n_juv,ad (count)|2001,5,10|2002,,12|2004,7,0",
        "year,stage,n|2001,juv,5|2001,ad,10|2002,Adult,12|2004,JUV,7|2004,ad,0",
        "year,group,seen|2001,juv,5|2001,ad,10|2002,ad,12|2004,juv,7|2004,ad,0",
        "stage,2001,2002,2004|juv,5,,7|ad,10,12,0",
        ",X2001,X2002,X2004|juv,5,,7|ad,10,12,0|Total,15,,7",
        "year,juv,ad,total,observer|2001,5,10,15,A|2002,,12,,B|2003,,,,|2004,7,0,7,A",
        "year,plot,juv,ad|2001,a,2,4|2001,b,3,6|2002,a,1,6|2002,b,,6|2004,a,7,0|2004,b,0,0",
        "year,juv,ad|,per m2,animals|2001,5,10|2002,,12|2004,7,0|Total,12,22",
        "date,juv,ad|2001-05-01,5,10|2002-05-01,,12|2004-05-01,7,0",
    ],
)
def test_every_layout_gives_the_same_counts(text):
    assert cells(observations(text)) == READ


@pytest.mark.parametrize(
    "text",
    [
        "t,site,sex,stage,count|0,north,F,ad,3|0,South,male,ad,4",
        "t,site,adult females,ad_M|0,north,3,|0,south,,4",
        "t,sex,north ad,south ad|0,f,3,|0,m,,4",
    ],
)
def test_sites_and_sexes_are_named_in_cells_or_in_headings(text):
    expected = {(0, "adult, north, female"): 3, (0, "adult, south, male"): 4}
    assert cells(observations(text, DIVIDED)) == expected


def test_a_total_stays_only_where_no_part_of_it_was_counted():
    found = observations("t,total,ad|0,9,4|1,8,")
    assert cells(found) == {(0, AD): 4, (1, "Total"): 8}
    assert "counted twice" in found.notes[0]


def test_thousands_beside_another_stage_are_no_split_number():
    assert observations("t,juv,ad|0,61,980|1,5,1 200").values.tolist() == [[61, 980], [5, 1_200]]


def timed(unit="year", start=None, scenario=None):
    return abm.load(
        (scenario or events()) | {"unit": unit, "run": {"start": start} if start else {}}
    )


@pytest.mark.parametrize(
    ("times", "scenario", "elapsed"),
    [
        ("year|2003|2005", timed(start=2001), [2, 4]),
        ("year|1999|2005", timed(start=2001), [4]),
        ("time|0|3", timed(start=2001), [0, 3]),
        ("year|2018.1|2018.3", timed(start=2018), [0.1, 0.3]),
        ("date|2020-01-01|2020-07-02", timed(start=2019), [1, 1.5]),
        ("date|2020-02-22|2020-03-07", timed("week"), [0, 2]),
        ("date|2020-01-01|2021-01-01", timed("day"), [0, 366]),
        ("date|2020-01|2020-03|2021-02", timed("month"), [0, 2, 13]),
        ("year|2020|2022", timed("month"), [0, 24]),
        ("time|0 h|36 h", timed("day"), [0, 1.5]),
    ],
)
def test_times_are_lined_up_with_the_scenario(times, scenario, elapsed):
    heading, *rows = times.split("|")
    text = "|".join([f"{heading},count", *(f"{row},5" for row in rows)])
    assert observations(text, scenario).times.tolist() == elapsed


def test_a_first_row_without_a_count_still_sets_the_start():
    assert observations("year,count|2000,NA|2002,5").times.tolist() == [2]


SERIES = one_stage(survival="s", environment={"series": {"time": [2000, 2001], "s": [1, 1]}})


@pytest.mark.parametrize(
    ("text", "scenario", "message"),
    [
        ("year,count|2001,5", abm.load(SERIES), "environment.series at 2000"),
        ("year,count|1990,5", timed(start=2001), "every count is from before"),
        ("t,count|0,5|1.5,4", PLAIN, "between two steps"),
        ("date,count|2020-01-01,5|2020-03-13,4", PLAIN, "dates cannot be turned"),
        ("date,count|2020-01-01,5|2020-03-13,4", timed("day", 5), "lined up with run.start"),
        ("a,count|0,5", PLAIN, "holds the times"),
        ("t,x,y|0,5,4", PLAIN, "holds the counts"),
        ("t,juv,adlt|0,5,4", PLAIN, "Did you mean 'adult'"),
        ("t,stage,n|0,egg,4", PLAIN, "line 2, column stage: unknown stage 'egg'"),
        ("t,site,n|0,east,4", DIVIDED, "unknown site 'east'"),
        ("t,sex,n|0,f,4|0,m,3", PLAIN, "has one sex"),
        ("t,count|0,5|0,6", PLAIN, "line 3 counts the same individuals"),
        ("t,count,total|0,5,5", PLAIN, "count the same individuals"),
        ("replicate,t,count|1,0,5|2,0,6", PLAIN, "look like replicates"),
        ("observer,t,count|A,0,5|B,0,6", PLAIN, "look like replicates"),
        ("t,females,ad|0,5,4", DIVIDED, "overlap"),
        ("t,count|0,-9", PLAIN, "line 2, column count: -9 is negative"),
        ("t,count|0,5|1,many", PLAIN, "'many' is not a number"),
        ("t,count|0,5|1,1.500", PLAIN, "not a whole number"),
        ("t,count|0,NA", PLAIN, "no counts"),
        ("t,count|0,2.5", PLAIN, "not a whole number"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(text, scenario, message):
    with pytest.raises(abm.InputError, match=message):
        observations(text, scenario, CountError())


@settings(max_examples=25)
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 9), st.sampled_from(["juv", "ad"]), st.sampled_from("fm")),
        st.integers(0, 10**6),
        min_size=1,
    )
)
def test_long_and_wide_frames_give_back_their_counts(counts):
    long = pd.DataFrame(
        [(*key, x) for key, x in counts.items()], columns=["t", "stage", "sex", "n"]
    )
    wide = long.pivot(index=["t", "sex"], columns="stage", values="n")
    first, sexes = long.t.min(), {"f": "female", "m": "male"}
    expected = {
        (time - first, f"{DIVIDED.label(stage)}, {sexes[sex]}"): count
        for (time, stage, sex), count in counts.items()
    }
    for table in (long, wide):
        assert cells(read_observations(table, DIVIDED)) == expected


HEADINGS = ["year", "date", "stage", "site", "sex", "n", "ad", "juv f", "2001", "2002", "", "x (y)"]
CELLS = [
    "",
    "NA",
    "0",
    "3",
    "2001",
    "1e308",
    "-1",
    "1,200",
    "ad",
    "north",
    "f",
    "all",
    "2020-03-01",
]


@settings(max_examples=60)
@given(
    st.lists(st.sampled_from(HEADINGS), min_size=3, max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=3), max_size=3),
    st.sampled_from([PLAIN, DIVIDED, timed(), timed("day")]),
)
def test_any_table_is_read_or_refused(header, rows, scenario):
    try:
        found = read_observations(pd.DataFrame(rows, columns=header), scenario)
    except abm.InputError:
        return
    assert (np.diff(found.times) > 0).all()
    assert 0 <= found.times[0] <= found.times[-1] < np.inf
    assert (found.values >= 0).any(axis=1).all()
