"""Life tables and stage tables, for both censuses, against the Euler–Lotka equation."""

import io
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

import abm
from tests.support.commands import invoke
from tests.support.scenarios import INDIVIDUAL, counts, reference
from tests.support.statistics import assert_mean

PLAIN = "age,survival,fecundity\n0,0.5,0\n1,0.7,0\n2,0.9,1\n"
STAGES = "stage,survival,fecundity,duration\n"
AGES = 3_000  # of an open stage: later ones add under 1e-9, and 0.8 ** 3000 is still a float
both_censuses = pytest.mark.parametrize("census", ["pre", "post"])


def saved(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def written(table, census):
    Path("new.toml").unlink(missing_ok=True)
    abm.new("new.toml", from_=table, census=census)
    return abm.load("new.toml")


def schedule(rows):
    """The daughters that a newborn can expect at each age."""
    survival, fecundity = np.array([row[:2] for row in rows for _ in range(min(row[2], AGES))]).T
    return np.cumprod([1, *survival[:-1]]) * [0, *fecundity[1:]]


def euler_lotka(rows):
    daughters = schedule(rows)
    ages = np.flatnonzero(daughters)
    terms = np.log(daughters[ages])
    return math.exp(optimize.brentq(lambda r: np.logaddexp.reduce(terms - r * ages), -5, 5))


@st.composite
def tables(draw):
    """Rows of survival, fecundity and duration, and the file that says so."""
    is_by_age, size = draw(st.booleans()), draw(st.integers(2, 4))
    survival, fecundity = st.sampled_from([0.3, 0.5, 0.8]), st.sampled_from([0, 0.5, 2])
    duration = st.just(1) if is_by_age else st.integers(1, 3)
    rows = [[draw(survival), draw(fecundity), draw(duration)] for _ in range(size)]
    rows[0][1] *= rows[0][2] > 1
    rows[-1][1] = 1.5
    if draw(st.booleans()):
        rows[-1][2] = math.inf
    elif is_by_age:
        rows[-1][0] = 0
    if is_by_age:
        lines = [f"{age},{s},{m}" for age, (s, m, _) in enumerate(rows)]
        return rows, "\n".join(["age,survival,fecundity", *lines])
    return rows, STAGES + "\n".join(f"s{i},{s},{m},{d}" for i, (s, m, d) in enumerate(rows))


@both_censuses
@pytest.mark.long_after(1)
def test_the_matrix_of_any_table_solves_euler_lotka(census, effort):
    @settings(max_examples=8 * effort)
    @given(tables())
    def check(table):
        rows, text = table
        found, daughters = abm.matrix(saved(text), census=census), schedule(rows)
        assert found["lambda"] == pytest.approx(euler_lotka(rows), rel=1e-7)
        assert found["net_reproductive_rate"] == pytest.approx(daughters.sum())
        assert found["age_at_first_breeding"] == np.flatnonzero(daughters)[0]

    check()


@both_censuses
@settings(max_examples=4)
@example(table=([[0.5, 0, 1], [0.7, 0, 1], [0.9, 1, math.inf]], PLAIN))
@example(table=([[0.8, 0, 3], [0.5, 2, 2]], f"{STAGES}young,0.8,0,3\nold,0.5,2,2"))
@given(table=tables())
@pytest.mark.long_after(1)
def test_the_individuals_of_any_table_grow_at_that_rate(table, census):
    """From the stable distribution; the rounding of 200,000 founders is far below the error."""
    rows, text = table
    scenario = written(saved(text), census).set({"founders.stable": 200_000})
    found = counts(scenario, until=3, replicates=20)[:, -1].sum(axis=1) / 200_000
    assert_mean(found, euler_lotka(rows) ** 3)
    with pytest.raises(AssertionError):
        assert_mean(found, (1.02 * euler_lotka(rows)) ** 3)


@both_censuses
@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_a_stage_lasts_exactly_its_duration(engine, census):
    scenario = written(saved(f"{STAGES}egg,1,0,1\nyoung,1,0,3\nadult,1,0.5,2"), census)
    document = {key: x for key, x in scenario.document.items() if key != "founders"}
    document |= {"initial": {"young": 1}, "births": []}
    assert counts(document, engine, until=5)[0, :, -2:].tolist() == (
        [[1, 0]] * 3 + [[0, 1]] * 2 + [[0, 0]]
    )


@both_censuses
def test_the_reference_figures(census):
    assert abm.matrix(written(saved(PLAIN), census))["lambda"] == pytest.approx(1.193303, abs=5e-7)
    turtles = written(reference("life-tables", "loggerhead.csv"), census)
    found = abm.matrix(turtles)
    assert found["lambda"] == pytest.approx(0.963281, abs=5e-7)
    assert found["age_at_first_breeding"] == 22
    assert np.sum(found["elasticity"]) == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("2,0.9", "2+,0.9"),
        "\ufeff" + PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        "# My birds\n\nAge, Survival, Fecundity\n0, 0.5, 0\n1, 0.7, 0\n2, 0.9, 1\n\n",
        "mx,x,px,notes\n0,0,0.5,chicks\n0,1,0.7,\n1,2,0.9,adults",
        "age,qx,mx\n0,0.5,0\n1,0.3,0\n2,0.1,1",
        "age,survival,fecundity\n0,50%,0\n1,70%,0\n2,90%,1",
        '"","age","survival","fecundity"\n"1",0,0.5,0\n"2",1,0.7,0\n"3",2,0.9,1',
        f"{STAGES}chick,0.5,0,1\nyearling,0.7,0,1\nadult,0.9,1,Inf",
    ],
)
def test_the_forms_in_which_people_save_it(text):
    assert abm.matrix(saved(text))["lambda"] == pytest.approx(1.193303, abs=5e-7)


def test_a_workbook_and_a_data_frame():
    frame = pd.read_csv(io.StringIO(PLAIN))
    frame.to_excel("table.xlsx", index=False)
    for source in (frame, "table.xlsx"):
        assert abm.matrix(source)["lambda"] == pytest.approx(1.193303, abs=5e-7)


@pytest.mark.parametrize("alive", [[1, 0.5, 0.25], [1000, 500, 250], [1, 0.5, 0.25, 0]])
def test_with_lx_life_ends_at_the_last_row(alive):
    lines = [f"{age},{lx},{[0, 1, 6, 0][age]}" for age, lx in enumerate(alive)]
    found = abm.matrix(saved("\n".join(["age,lx,fecundity", *lines])))
    assert found["lambda"] == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("0.7", "7"), "line 3.*survival"),
        (PLAIN.replace("0.7", ""), "line 3.*survival"),
        (PLAIN.replace("0.9,1", "0.9,-1"), "line 4.*fecundity"),
        (PLAIN.replace("1,0.7,0\n", ""), "line 3.*should be 1"),
        (PLAIN.replace("0,0.5,0\n", ""), "line 2.*age 0"),
        (PLAIN.replace("0.5,0", "0.5,2"), "line 2.*newborns cannot breed"),
        (PLAIN.replace("0.9,1", "0.9,0"), "every fecundity is 0"),
        ("age,survival\n0,0.5\n1,0.7", "line 1.*fecundity"),
        ("age,survival,fecundity\n0,1,0\n1,0.5,1\n2,0.2,2", "line 2.*`lx`"),
        ("age,lx,fecundity\n0,1,0\n1,0.5,1\n2,0.7,2", "line 4.*cannot rise"),
        ("age,lx,fecundity\n0,1,0\n1+,0.5,1", "line 3.*life ends"),
        ("age,lx,px,mx\n0,1,0.6,0\n1,0.5,0,3", "line 2.*0.6.*0.5"),
        (f"{STAGES}a,0.5,0,inf\nb,0.5,1,2", "line 2.*last stage"),
        (f"{STAGES}a,0.5,0,1.5\nb,0.5,1,2", "line 2.*whole number"),
        (f"{STAGES}a,0.5,0,1\na,0.5,1,2", "line 3.*twice"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, words):
    with pytest.raises(abm.InputError, match=f"table.csv.*{words}"):
        abm.matrix(saved(text))


@given(
    st.lists(st.lists(st.text("01.5,;-+ einf%", max_size=4), max_size=5), max_size=4), st.booleans()
)
def test_any_cells_are_read_or_refused(rows, by_stage):
    header = STAGES if by_stage else "age,survival,fecundity\n"
    try:
        found = abm.matrix(saved(header + "\n".join(map(",".join, rows))))
    except abm.InputError as error:
        assert "table.csv" in str(error)
    else:
        assert found["lambda"] >= 0


def test_a_stages_name_stays_text():
    scenario = written(saved(f'{STAGES}"a""}}] #",0.5,0,2\nb\\n,0.5,4,inf'), "pre")
    assert scenario.stages == ('a"}] #', "b\\n")


def test_the_commands():
    saved(PLAIN)
    out, _ = invoke("matrix", "table.csv", "--no-report")
    assert "1.1933" in out and "after the births" in out and "age at first breeding" in out
    assert "--census" in invoke("new", "a.toml", "--from", "table.csv", status=2)[1]
    assert not Path("a.toml").exists()
