"""Sexes in expressions, in `--set` and variants, in a written file and on display."""

import tomllib
from contextlib import suppress
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.explorer.download import scenario_file
from abm.loading.scenario import variant
from abm.scenario.description.assumptions import assumptions
from abm.scenario.description.founders import founder_rows
from abm.scenario.description.rules import rule_rows
from abm.scenario.expressions.tree import World
from abm.scenario.resolve.names import Names
from tests.support.scenarios import births, events, one_stage

PLAIN = one_stage(10, 0.5, births=births(1, name="cubs"))
SIZE = {"distribution": "normal", "mean": 1, "sd": 1}
COUNTS = {("a", "female"): 2, ("a", "male"): 3, ("male", "female"): 7, ("male", "male"): 11}


def value(text, sex="male"):
    names = Names(["a", "male"], features=frozenset({"mating", "two sexes"}))
    world = World(counts={"a": 5, "male": 18}, total=23, males={"a": 3, "male": 11})
    return names.rate(text, "key").expression.value(world, SimpleNamespace(sex=sex))


def count(stage=None, sex=None):
    return sum(n for (x, y), n in COUNTS.items() if stage in (None, x) and sex in (None, y))


TERMS = st.sampled_from(
    [
        *("sex == 'male'", '"female"==sex', "sex != 'female'", "not sex=='male'", "male", "2"),
        *("count(sex='male')", 'count("a", sex = "female")', "count('male',sex='male')"),
    ]
)
FORMS = st.sampled_from(["({}) + ({})", "({}) * ({})", "({}) if ({}) else 1", "max({}, {})"])
TEXTS = st.recursive(TERMS, lambda x: st.builds(str.format, FORMS, x, x), max_leaves=5)


@given(TEXTS, st.sampled_from(["female", "male"]))
def test_an_expression_means_what_it_does_in_python(text, sex):
    assert value(text, sex) == eval(text, {"sex": sex, "count": count, "male": 18})


PIECES = ["sex", "=", "==", "count(", "exp(", "(", ")", ",", "'male'", "'a'", "a", " ", "\n", "**"]


@given(st.lists(st.sampled_from([*PIECES, "count(sex=", "sex='male'"]), max_size=7).map("".join))
def test_any_text_is_read_or_refused(text):
    with suppress(abm.InputError):
        assert isinstance(value(text), float)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sex", 'as in sex == "male"'),
        ("sex == male", 'as in sex == "male"'),
        ("sex == 1", 'as in sex == "male"'),
        ("sex = 'male'", "Compare with =="),
        ("count('a') * (sex = 'male')", "Compare with =="),
        ("sex == 'Male'", "Did you mean 'male'"),
        ("count(sex='males')", "Did you mean 'male'"),
        ("count(sex=male)", "count takes"),
        ("count('a', 'male')", "count takes"),
        ("count(sex='male', sex='female')", "count takes"),
        ("count(sex='male', 'a')", "count takes"),
        ("count(sex == 'male')", "count takes"),
        ("exp(sex='male')", "cannot read"),
    ],
)
def test_a_slip_in_an_expression_is_explained(text, words):
    with pytest.raises(abm.InputError, match=words):
        value(text)


def test_setting_a_key_adds_its_table():
    scenario = abm.load(PLAIN).set({"genetics.lethal_equivalents": 3, "sexes.mating": "monogamy"})
    assert (scenario.sexes.mating, scenario.genetics.lethal_equivalents) == ("monogamy", 3)
    assert scenario.set({"genetics": None, "sexes": None}) == abm.load(PLAIN)
    assert abm.load(PLAIN).set({"genetics": None, "sexes.max_mates": None}) == abm.load(PLAIN)
    assert abm.load(PLAIN).set({"founders.stable": 6}).initial_counts == {"a": 6}
    with pytest.raises(abm.InputError, match="Did you mean 'mating'"):
        abm.load(PLAIN).set({"sexes.matin": "monogamy"})


def test_a_key_replaces_those_that_it_excludes():
    sexes, traits = {"max_mates": 3, "male_fraction": 0.4}, {"x": SIZE | {"inherit": 0.5}}
    scenario = abm.load(PLAIN | {"sexes": sexes, "traits": traits})
    changed = scenario.set({"sexes.mating": "monogamy", "traits.x.heritability": 0.2})
    assert (changed.sexes.max_mates, changed.sexes.male_fraction) == (1, 0.4)
    assert (changed.traits[0].inherit, changed.traits[0].heritability) == (0, 0.2)
    assert scenario.set({"sexes.mating": "polygyny"}) == scenario
    assert not scenario.set({"sexes.mating": "hermaphrodite"}).has_two_sexes


@pytest.mark.parametrize(("old", "female"), [(None, 1), (0.7, 0.7), ({"female": 0, "male": 1}, 0)])
def test_one_sex_of_newborn_survival_is_set_alone(old, female):
    rules = births(1, name="cubs", newborn_survival=old)
    scenario = abm.load(PLAIN | {"sexes": {}, "births": rules})
    (birth,) = scenario.set({"births.cubs.newborn_survival.male": 0.2}).document["births"]
    assert birth["newborn_survival"] == {"female": female, "male": 0.2}


VARIANTS = {
    "followed": {"genetics": {}},
    "depressed": {"genetics": {"lethal_equivalents": 3}},
    "ignored": {"genetics": "none"},
    "barren": {"births": []},
    "same": {},
}


def test_variants_add_and_remove_genetics():
    scenario = abm.load(PLAIN | {"sexes": {}, "variants": VARIANTS})
    assert variant(scenario, "followed").genetics.lethal_equivalents == 0
    assert variant(scenario, "depressed").genetics.lethal_equivalents == 3
    assert variant(variant(scenario, "depressed"), "ignored").genetics is None


ROWS = [{"id": "007", "alive": False}, {"mother": "007", "stage": "a", "age": 1, "stage_age": 0}]


@pytest.mark.parametrize(
    "more",
    [
        {"variants": VARIANTS},
        {"initial": {"a": [{"count": 2, "sex": "male"}, 3]}},
        {"births": births(1, newborn_survival={"female": 0.5, "male": "0.1 * 2"})},
        {"initial": {}, "founders": {"individuals": ROWS}},
    ],
)
def test_a_written_scenario_loads_as_the_same(more):
    scenario = abm.load(PLAIN | {"sexes": {}, "genetics": {}} | more)
    text = scenario_file(SimpleNamespace(scenario=scenario, agent=None))
    assert abm.load(tomllib.loads(text)).document == scenario.document


def test_the_display_says_which_sex_a_rule_is_for():
    rules = {
        "max_age": 9,
        "initial": {"a": 5},
        "matrices": {"survival": [[0.5]], "births": [[0.6]], "offspring": "daughters"},
        "transitions": [{"from": "a", "to": "a", "probability": 0.25, "sex": "male"}],
        "deaths": [{"from": "a", "hazard": 2, "sex": "female"}],
        "births": births(2, offspring="both", newborn_survival={"female": 0.5, "male": 0.4}),
        "arrivals": [{"to": "a", "mean": 1, "sex": "male"}],
        "actions": [{"at": 1, "take": 2, "sex": "male"}],
        "sexes": {"max_mates": 4, "father_weight": "x"},
        "genetics": {"lethal_equivalents": 6.29},
        "traits": {"x": SIZE | {"heritability": 0.4}},
    }
    scenario = abm.load(PLAIN | rules)
    assert founder_rows(scenario) == [("a, females", "3"), ("a, males", "2")]
    litter = "mean number of offspring (Poisson): "
    assert [row for row in rule_rows(scenario) if row[0] != "Maximum age"] == [
        ("Transition", "a → a, males", "probability: 0.25"),
        ("Transition", "a → a, females", "probability: 0.5"),
        ("Mortality", "a, females", "relative hazard: 2"),
        ("Birth", "a → a", f"{litter}2; newborn survival: 0.5 if female, 0.4 if male"),
        ("Immigration", "a, males", "mean number (Poisson): 1"),
        ("Quota", "a, males", "number removed at random: 2; at step 1"),
    ]
    assert dict(assumptions(scenario)) == {
        "Mating system": "polygyny; a male's mates in a step are at most 4",
        "Proportion of males at birth": "0.5",
        "Fathers": "a; weighted by x",
        "Lethal equivalents": "6.29, of which 50% are recessive lethals",
        "x": "normal distribution (mean = 1, SD = 1); heritability 0.4",
    }
    births_row = next(x for x in rule_rows(scenario.set(births=[])) if x[0] == "Birth")
    assert births_row[2] == f"{litter}entry / (1 - male_fraction) = 1.2; entry = 0.6"


def test_the_display_of_events():
    rule = {"rate": 2, "sex": "male"}
    rows = rule_rows(abm.load(events(0, death=rule, arrival=rule, sexes={})))
    assert rows == [
        ("Death", "a, males", "rate per individual: 2"),
        ("Immigration", "a, males", "total rate: 2"),
    ]
