"""Tables of marked individuals: what is read from them, and what is refused."""

import io
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import abm
from abm.errors import InputError
from abm.fitting import observed_matrix
from abm.tables.marked.records import read_records
from abm.tables.marked.sightings import DEAD, UNKNOWN
from abm.tables.table import read_table
from tests.support.files import FORMS, saved

HEAD = "id,year,stage,offspring"
PLAIN = f"{HEAD} 1,1,a,2 2,1,a,0 3,1,j,0 4,1,j,0 1,2,a,0 3,2,a,0 5,2,j,0 6,2,j,0"
MATRIX = [[0, 1], [0.5, 0.5]]


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(observed_matrix, "DRAWS", 20)


def fit(text, **options):
    frame = pd.read_csv(io.StringIO(text.replace(" ", "\n")), dtype=str, keep_default_na=False)
    return abm.fit_rates(frame, **options)


@pytest.mark.long_after(6)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_every_form_of_file(form):
    assert abm.fit_rates(saved([x.split(",") for x in PLAIN.split()], form))["matrix"] == MATRIX


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{PLAIN} 2,2,Dead, 4,2,NA,", {}),
        (PLAIN.replace("1,2,a", "01,2.0,A"), {}),
        (PLAIN.replace("1,2,a", "1,2,a.").replace("5,2,j", "5,2,\uff4a"), {}),
        (f"{HEAD},fate 1,1,a,2,a 2,1,a,0,dead 3,1,j,0,a 4,1,j,0,dead", {"newborn": "j"}),
        ("tag,year,class,mother 1,1,a, 2,1,a, 3,1,j, 4,1,j, 1,2,a, 3,2,a, 5,2,j,1 6,2,j,2", {}),
        (PLAIN.replace("offspring", "seeds").replace("a,2", "a,70"), {"share_by": "seeds"}),
        (
            "plot,id,year,stage,parent x,1,1,a, y,1,1,a, z,1,1,j, w,1,1,j, x,1,2,a, z,1,2,a, "
            "x,2,2,j,1 y,2,2,j,1",
            {"id": ["id", "plot"]},
        ),
        (
            "id,year,stage,mother,sex 1,1,a,,F 2,1,a,,f 3,1,j,, 4,1,j,,F 1,2,a,, 3,2,a,,F "
            "5,2,j,1,F 6,2,j,1,F 7,2,j,1,M 8,1,old,,M",
            {},
        ),
    ],
)
def test_layouts_of_the_same_records(text, options):
    found = fit(text, **options)
    assert (found["stages"], found["matrix"]) == (["j", "a"], MATRIX)


def test_one_that_is_stated_to_be_alive_survived():
    found = fit(f"{HEAD},fate 1,1,a,1,a 2,1,a,0,alive 3,1,a,0,dead 4,1,a,0,dead 1,2,a,0,")
    assert found["survival"] == [[0.5]]


def test_fates_of_only_some_after_the_last_census_are_left_out():
    found = fit(f"{HEAD},fate 1,1,a,1,a 2,1,a,0,a 1,2,a,0,dead 2,2,a,0,")
    assert found["survival"] == [[1]]
    assert "left out" in found["notes"]["records"]


def test_newcomers_of_other_stages_are_nobodys_offspring():
    text = f"{PLAIN} 7,2,a,0"
    found = fit(text, newborn="J")
    assert (found["matrix"], found["unattributed"]) == (MATRIX, 1)
    with pytest.raises(InputError, match="--newborn"):
        fit(text)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        (PLAIN.replace("4,1,j", "4,1,jj"), "rare", "'jj'"),
        (f"{PLAIN} 2,2,gone,0 2,3,gone,0 1,3,a,0", "stages", "'gone'"),
        (f"{HEAD} 1,1,j,1 2,1,j,0 3,2,j,0", "records", "keeps its id"),
    ],
)
def test_likely_mistakes_are_pointed_out(text, key, words):
    assert words in fit(text, newborn="j")["notes"][key]


def test_a_step_over_a_skipped_census_is_left_out():
    found = fit(f"{HEAD} 1,1,a,1 2,1,a,1 1,2,a,0 3,4,a,0")
    assert found["survival"] == [[0.5]]
    assert "2 to 4" in found["notes"]["records"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (PLAIN.replace("3,2,a", "3,2,old"), {}, "'old' has no records"),
        (PLAIN, {"stages": ["j", "a", "seed"]}, "'seed' has no records"),
        (f"{PLAIN} 1,3,a,0 3,0,a,0", {"by_year": True, "newborn": "j"}, "in 0, the stage 'j'"),
        (f"{PLAIN} 1,2,j,0", {}, "is on line 6 too"),
        (f"{PLAIN} 2,2,dead, 2,3,a,0", {}, "says that it died"),
        (f"{PLAIN} 2,2,dead,3", {}, "this individual is dead"),
        (f"{PLAIN} 2,2,\x1b[32ma,0", {}, "control character"),
        (f"{PLAIN} ,2,a,0", {}, "is not an id"),
        (PLAIN.replace("a,2", "a,-1"), {}, "--missing"),
        (PLAIN.replace("2,1,a,0", "2,1,a,"), {}, "none, or not counted"),
        (PLAIN.replace("offspring", "x"), {}, "no column records births"),
        (PLAIN, {"newborn": "egg"}, "unknown stage"),
        (f"{HEAD} 1,1,a,2", {}, "no individual can be followed"),
        (f"{HEAD} 1,1,a,2 1,2,a,0 1,3,a,0 1,3.5,a,0", {}, "even steps"),
        (f"{HEAD},alive 1,1,a,2,1 1,2,a,0,0", {}, "would be ignored"),
        (f"{HEAD},status 1,1,a,2,A 1,2,a,0,D", {}, "would be ignored"),
        (f"{HEAD},sex 1,1,a,2,F 2,1,a,2,M 1,2,a,0,F", {}, "how many are daughters"),
        (f"{HEAD},sex 1,1,a,2,F 2,1,a,2, 1,2,a,0,F", {}, "neither female nor male"),
        (f"{HEAD},sex 1,1,a,2,F 1,2,a,0,M", {}, "both female and male"),
        ("id,year,stage,parent 1,1,a, 2,2,a,9", {}, "at no earlier census"),
    ],
)
def test_refusals(text, options, words):
    with pytest.raises(InputError, match=words):
        fit(text, **options)


def test_a_damaged_parquet_file_is_refused():
    Path("x.parquet").write_text(PLAIN)
    with pytest.raises(InputError, match="not a whole Parquet file"):
        abm.fit_rates("x.parquet")


# At each of four censuses: a stage, or not found
LIVES = st.lists(st.tuples(*[st.sampled_from(["a", "b", None])] * 4), min_size=1, max_size=8)


@settings(max_examples=25)
@given(LIVES, st.booleans(), st.randoms(use_true_random=False))
def test_records_are_those_of_the_life_histories(lives, notes_deaths, random):
    lives = [("a",) * 4, *lives]
    rows, expected, missed = [], Counter(), 0
    for mark, life in enumerate(lives):
        found = [year for year in range(4) if life[year]]
        assume(found)
        missed += len(found) <= found[-1] - found[0]
        for year in found:
            rows.append((mark, year, life[year], mark))
            if year < 3:
                fate = life[year + 1] or ("dead" if year == found[-1] else "missed")
                expected[year, life[year], fate, mark] += 1
        rows += [(mark, found[-1] + 1, "dead", 0)] * (notes_deaths and found[-1] < 3)
    random.shuffle(rows)
    table = read_table(pd.DataFrame(rows, columns=HEAD.split(",")))
    records = read_records(table, newborn="a")
    names = dict(enumerate(records.stages)) | {DEAD: "dead", UNKNOWN: "missed"}
    stages, fates = map(names.get, records.stage), map(names.get, records.fate)
    (young,) = records.offspring.values()
    assert Counter(zip(records.time, stages, fates, young, strict=True)) == expected
    assert len(records.missed.individuals) == missed


CELLS = ["", "NA", "dead", "alive", "a", "j", "1", "2", "3", "0", "-1", "1e400", "F", "M", '"']


@pytest.mark.filterwarnings("error")
@settings(max_examples=50)
@given(
    st.sampled_from([HEAD, "id,year,stage,parent"]),
    st.sampled_from(["fate", "sex", "plot"]),
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 4), st.sampled_from(CELLS)), max_size=6),
    st.sampled_from([{}, {"newborn": "j"}, {"by_year": True}, {"share_by": "offspring"}]),
)
def test_a_damaged_table_is_fitted_or_refused(head, more, damage, options):
    rows = [[*line.split(","), ""] for line in PLAIN.split()[1:]]
    if "parent" in head:
        rows = [[*row[:3], "1" * (row[0] > "4"), ""] for row in rows]
    for row, column, cell in damage:
        rows[row][column] = cell
    with suppress(InputError):
        found = abm.fit_rates(pd.DataFrame(rows, columns=[*head.split(","), more]), **options)
        assert all(sum(column) <= 1 + 1e-12 for column in zip(*found["survival"], strict=True))
        assert found["lambda"]["low"] <= found["lambda"]["estimate"]
