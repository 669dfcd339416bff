"""The matrix analysis, stable founders and the exact theories, with sexes."""

import math
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.execution.jobs import make_engine
from abm.results.transients import start_message
from abm.theory import applicability
from abm.theory.exact.branching import exact_extinction
from abm.theory.matrix.demography import KEYS
from abm.theory.simplified import with_plentiful_mates
from tests.support.commands import invoke
from tests.support.scenarios import births, events, fitness, one_stage


def move(source, to, probability, **more):
    return {"from": source, "to": to, "probability": probability, **more}


def life_cycle(mean="m", adults=0.5, **birth):
    return {
        "stages": ["young", "adult"],
        "parameters": {"s": 0.4, "m": 1.0},
        "initial": {"adult": 10},
        "transitions": [move("young", "adult", "s"), move("adult", "adult", adults)],
        "births": births(mean, "adult", "young", offspring="daughters", **birth),
    }


def with_bulls(document, survival, male_fraction=0.5):
    """Males have a stage of their own. Its survival names no sex, as no female gets there."""
    first, *others = document["transitions"]
    moves = [move("young", "bull", 0.3, sex="male"), move("bull", "bull", survival)]
    return document | {
        "stages": ["young", "bull", "adult"],
        "initial": {"adult": {"count": 10, "sex": "female"}},
        "transitions": [first | {"sex": "female"}, *others, *moves],
        "sexes": {"fathers": ["bull"], "male_fraction": male_fraction, "mating": "monogamy"},
    }


def near(value):
    return pytest.approx(np.array(value) if isinstance(value, list) else value, abs=1e-8)


def assert_same_analysis(both, females):
    assert both["stages"] == females["stages"]
    for key in ("matrix", *KEYS, "age_at_first_breeding", "parameter_elasticity"):
        assert both[key] == near(females[key]), key


@settings(max_examples=6)
@given(st.floats(0, 1), st.floats(0.05, 0.95), st.floats(0.05, 0.95))
def test_the_analysis_is_the_females_however_long_males_live(males, fraction, adults):
    females = life_cycle(adults=adults)
    assert_same_analysis(abm.matrix(with_bulls(females, males, fraction)), abm.matrix(females))


@pytest.mark.parametrize(
    "females",
    [
        life_cycle("m * (age >= 3)", requires_survival=True) | {"max_age": 6},
        life_cycle("m * fitness", probability=0.7) | {"traits": fitness("gamma", mean=1, cv=0.3)},
        life_cycle("m / (1 + N)"),
    ],
)
def test_so_it_is_with_ages_traits_and_density(females):
    assert_same_analysis(abm.matrix(with_bulls(females, 0.99)), abm.matrix(females))


@pytest.mark.long
def test_so_is_growth_in_a_varying_environment():
    draws = {"draws": {"year": {"distribution": "gamma", "mean": 1, "cv": 0.5}}}
    females = life_cycle("m * year") | {"environment": draws}
    both, alone = (abm.matrix(x, seed=1)["stochastic"] for x in (with_bulls(females, 1), females))
    for key in ("log_growth", "mean_growth", "elasticity"):
        assert both[key] == near(alone[key])


def test_in_continuous_time():
    document = events(birth={"rate": 1, "offspring": "daughters"}, sexes={"male_fraction": 0.6})
    document["deaths"] = [{"from": "a", "rate": "0.2 if sex == 'male' else 0.8"}]
    found = abm.matrix(document)
    assert (found["lambda"], found["net_reproductive_rate"]) == pytest.approx((math.exp(0.2), 1.25))
    males = 1.5 / (0.2 + 0.2)
    assert found["stable_male_fraction"] == pytest.approx(males / (1 + males))


def test_a_rate_that_needs_both_sexes_is_read_at_the_founders():
    document = one_stage(
        [{"count": 30, "sex": "female"}, {"count": 10, "sex": "male"}],
        births=births("8 * count(sex='male') / N + count('a', sex='male') / a - inbreeding"),
        sexes={},
        genetics={},
    )
    found = abm.matrix(document)
    assert found["lambda"] == pytest.approx(9 / 4 / 2)
    assert "number of one sex" in found["notes"]["sexes"]
    assert {"linearized", "sexes", "genetics"} <= set(found["notes"])


def test_the_stable_sex_ratio_and_founders_are_where_the_projection_settles():
    document = with_bulls(life_cycle("m * (age >= 2)"), 0.6, 0.4) | {"max_age": 8}
    document["sexes"]["mating"] = "polygyny"
    del document["initial"]
    scenario = abm.load(document | {"founders": {"stable": 1_000_001}})
    assert sum(group.count for group in scenario.founders) == 1_000_001
    assert all(group.count == int(group.count) for group in scenario.founders)
    found = abm.matrix(scenario)
    growth, counts = found["lambda"], {}
    for group in scenario.founders:
        counts[group.stage, group.sex, group.age] = group.count
    newborns = counts["young", "female", 0]
    expected = {("young", "female", 0): newborns, ("young", "male", 0): newborns * 0.4 / 0.6}
    for age in range(1, 9):
        expected["adult", "female", age] = newborns * 0.4 * 0.5 ** (age - 1) / growth**age
        expected["bull", "male", age] = newborns * 0.2 * 0.6 ** (age - 1) / growth**age
    assert counts == pytest.approx(expected, abs=3)
    males = sum(count for (_, sex, _), count in counts.items() if sex == "male")
    assert found["stable_male_fraction"] == pytest.approx(males / 1_000_001, abs=1e-6)


def test_males_who_outlast_the_females_have_no_stable_share():
    document = with_bulls(life_cycle(), 0.99)
    found = abm.matrix(document)
    assert found["stable_male_fraction"] is None
    assert "keeps rising" in found["notes"]["stable_male_fraction"]
    del document["initial"]
    with pytest.raises(abm.InputError, match=r"founders.stable: the males .* under \[initial\]"):
        abm.load(document | {"founders": {"stable": 100}})


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("age,survival,fecundity\n0,0.5,0\n1,0.8,1\n2,0,2\n", ["--census", "pre"]),
        ("age,survival,fecundity\n0,0.5,0\n1,0.8,1\n2,0,2\n", ["--census", "post"]),
        ("0,2\n0.5,0.8\n", []),
    ],
)
def test_adding_sexes_to_a_written_scenario_keeps_its_growth(tmp_path, table, options):
    (tmp_path / "table.csv").write_text(table)
    invoke("new", tmp_path / "new.toml", "--from", tmp_path / "table.csv", *options)
    females = tomllib.loads((tmp_path / "new.toml").read_text())
    assert_same_analysis(abm.matrix(females | {"sexes": {}}), abm.matrix(females))


@pytest.mark.parametrize("mating", ["polygyny", "hermaphrodite"])
def test_no_exact_theory_claims_a_scenario_with_sexes(mating):
    scenario = abm.load(events(birth=1, death=1, sexes={"mating": mating}))
    assert exact_extinction(scenario).chances is None
    assert "needs a mate" in exact_extinction(scenario).note
    assert applicability.depends_on_density(scenario)
    for theory in (abm.exact_moments, abm.master_equation):
        with pytest.raises(abm.InputError, match="need a mate"):
            theory(scenario)


@pytest.mark.parametrize(
    ("more", "follows"),
    [
        ({"sexes": {"mating": "monogamy"}, "genetics": {}}, True),
        ({"sexes": {"father_weight": "1 + age"}}, True),
        ({"sexes": {"father_weight": "age"}}, False),
        ({"sexes": {"father_weight": "count('a', sex='female')"}}, False),
        ({"sexes": {"mating": "lasting-monogamy"}}, False),
        ({"genetics": {"lethal_equivalents": 1}}, False),
        ({"genetics": {}, "births": births("1 - inbreeding")}, False),
    ],
)
def test_when_individuals_must_follow_the_counts(more, follows):
    document = one_stage(survival="0.5 if sex == 'male' else 0.6", births=births(1), sexes={})
    assert applicability.follows_counts(abm.load(document | more)) == follows


def test_a_missing_age_is_drawn_from_those_of_the_same_sex():
    document = one_stage(survival="0.5 * (age < (1 if sex == 'male' else 3))", births=births(2))
    del document["initial"]
    rows = [{"stage": "a", "sex": sex} for sex in ("female", "male")]
    founders = abm.load(document | {"sexes": {}, "founders": {"individuals": rows}}).founders
    oldest = {group.sex: np.array(group.ages)[:, 0].max() for group in founders if group.count}
    assert oldest == {"female": 3, "male": 1}


@pytest.mark.parametrize("male_fraction", [0.3, 0.5])
def test_plentiful_mates_give_the_projection_of_unlimited_polygyny(male_fraction):
    document = with_bulls(life_cycle(), 0.6, male_fraction)
    document["sexes"]["mating"] = "polygyny"
    document["initial"] = {
        "adult": {"count": 9, "sex": "female"},
        "bull": {"count": 2, "sex": "male"},
    }
    document["actions"] = [
        {"every": 2, "stage": "young", "add": 3},
        {"every": 1, "remove": "0.3 if sex == 'male' else 0.1"},
        {"every": 1, "ceiling": 8},
    ]
    scenario = abm.load(document | {"run": {"until": 6, "engine": "expected", "seed": 1}})
    both = make_engine(scenario).run([0])
    classes = make_engine(with_plentiful_mates(scenario)).run([0]).counts
    assert classes == pytest.approx(np.concatenate([both.counts - both.males, both.males], axis=2))


def test_founders_far_from_the_stable_stages_are_those_of_the_females():
    females = life_cycle("20 * m", adults=0.1) | {"run": {"until": 5}}
    alone, both = (start_message(abm.load(x)) for x in (females, with_bulls(females, 1)))
    assert "female founders" in both
    assert re.findall(r"[\d.]+", both) == re.findall(r"[\d.]+", alone)
