"""What `[sexes]` and `[genetics]` resolve to, and what they refuse."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.loading.parameter_sets import ParameterSets
from abm.scenario.expressions.tree import World
from abm.scenario.varying import by_replicate
from tests.support.scenarios import events, one_stage


def move(source, to, probability=0.5, **more):
    return {"from": source, "to": to, "probability": probability, **more}


def litters(**more):
    return {"births": [CUBS | more]}


CUBS = {"name": "cubs", "from": "adult", "to": "young", "mean": 2}
DEER = {
    "stages": ["young", "adult"],
    "initial": {"adult": 10},
    "sexes": {},
    "transitions": [move(["young", "adult"], "adult")],
    "births": [CUBS],
}
VALUES = {"values": [[0, 1.5], [0.4, 0.8]], "fecundity": "first-row"}
MATRIX = {"transitions": [], "births": [], "matrices": VALUES | {"offspring": "daughters"}}
NORMAL = {"distribution": "normal", "mean": 1, "sd": 1}
HERMAPHRODITES = {"sexes": {"mating": "hermaphrodite"}}
FLOWING = events(birth=1, death=1) | {"transitions": []}
BY_SEX = {"female": 0.8, "male": 0.4}


def load(**more):
    return abm.load({key: x for key, x in (DEER | more).items() if x is not None})


def by_sex(rate, state=0):
    members = (SimpleNamespace(sex=sex, age=0) for sex in ("female", "male"))
    return [rate.expression.value(World(state=state), who) for who in members]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"sexes": {"mating": "monogomy"}}, "sexes.mating: .*Did you mean 'monogamy'"),
        ({"sexes": {"male_fraction": 1.5}}, "sexes.male_fraction: must be at most 1"),
        ({"sexes": {"male_fraction": "N"}}, "sexes.male_fraction: .*only numbers and parameters"),
        ({"sexes": {"mating": "hermaphrodite", "male_fraction": 0.5}}, "have no sex. Remove"),
        ({"sexes": {"mating": "monogamy", "max_mates": 2}}, 'max_mates: .*mating = "polygyny"'),
        ({"sexes": {"max_mates": 0}}, "sexes.max_mates: must be 1 or more"),
        ({"sexes": {"max_mates": 1.5}}, "sexes.max_mates: must be a whole number"),
        ({"sexes": {"fathers": "adlt"}}, "sexes.fathers: unknown stage"),
        ({"sexes": {"fathers": []}}, "sexes.fathers: the list is empty"),
        ({"sexes": {"father_weight": -1}}, "sexes.father_weight: .*cannot be negative"),
        (FLOWING | {"sexes": {"mating": "lasting-monogamy"}}, 'sexes.mating: .*"discrete"'),
        (FLOWING | {"sexes": {"max_mates": 2}}, 'sexes.max_mates: .*"discrete"'),
        ({"sexes": None, "genetics": {}}, r"genetics: .*Add a \[sexes\]"),
        ({"genetics": {"lethal_equivalents": -1}}, "lethal_equivalents: must be 0 or more"),
        ({"genetics": {"recessive_lethals": 50}}, "recessive_lethals: must be at most 1"),
        ({"sexes": None, "traits": {"x": NORMAL | {"heritability": 1}}}, r"Add a \[sexes\]"),
        ({"traits": {"x": NORMAL | {"heritability": 1, "inherit": 1}}}, "one of the two"),
        ({"traits": {"x": NORMAL | {"heritability": 40}}}, "x.heritability: must be at most 1"),
        ({"traits": {"x": NORMAL | {"heritability": 1, "distribution": "gamma"}}}, "not a gamma"),
        ({"initial": {"adult": {"count": 1, "sex": "M"}}}, "initial.adult.sex: unknown sex"),
        (litters(sex="female"), "births.cubs: unknown key 'sex'"),
        (litters(offspring="sons"), "births.cubs.offspring: unknown value"),
        (litters(mean="sex == 'male'"), "births.cubs.mean.*is the mother's"),
        (litters(newborn_survival="sex == 'male'"), "newborn_survival: .*is the mother's"),
        (litters(newborn_survival={"male": 1}), "newborn_survival: the key 'female' is missing"),
        (litters(newborn_survival=BY_SEX | {"males": 1}), "newborn_survival: unknown key 'males'"),
        (litters(newborn_survival=BY_SEX | {"male": 1.1}), "survival.male: .*at most 1"),
        (litters(newborn_survival=BY_SEX) | HERMAPHRODITES, "survival: hermaphrodites have no"),
        (litters(offspring="daughters") | {"sexes": {"male_fraction": 1}}, "there are none"),
        (
            litters(mean=None, offspring="daughters", litter={"sizes": [1], "probabilities": [1]}),
            "must count the young of both sexes",
        ),
        (
            litters(offspring="daughters", litter={"distribution": "binomial", "max": 3}),
            "mean is 4, above the litter's max of 3",
        ),
        (events(birth="sex == 'male'") | {"transitions": []}, "births.1.rate: .*is the mother's"),
        (MATRIX | {"matrices": VALUES}, 'matrices: .*offspring = "daughters"'),
        (MATRIX | {"matrices": {"survival": np.eye(2), "clones": np.eye(2)}}, "two parents"),
        (
            MATRIX | {"transitions": [move("young", "adult", sex="male")] * 2},
            "transitions.2: an earlier rule already refines",
        ),
        (
            {"transitions": [move("young", "adult"), move("young", "young", 0.6, sex="male")]},
            "add up to 1.1",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_key(more, words):
    with pytest.raises(abm.InputError, match=words):
        load(**more)


@pytest.mark.parametrize(
    ("sexes", "words"), [(None, r"Add a \[sexes\]"), (HERMAPHRODITES["sexes"], "have no sex")]
)
@pytest.mark.parametrize(
    "more",
    [
        {"initial": {"adult": {"count": 1, "sex": "male"}}},
        {"transitions": [move("young", "adult", sex="male")]},
        {"deaths": [{"from": "young", "hazard": 2, "sex": "male"}]},
        {"arrivals": [{"to": "young", "mean": 2, "sex": "male"}]},
        {"actions": [{"at": 1, "take": 2, "sex": "male"}]},
        events(death={"rate": 1, "sex": "male"}) | {"transitions": []},
        {"parameters": {"x": "count(sex='male')"}},
    ],
)
def test_a_sex_needs_two_sexes(more, sexes, words):
    with pytest.raises(abm.InputError, match=words):
        load(sexes=sexes, **more)


COWS = move("young", "adult", sex="female")
BULLS = {"stages": ["young", "adult", "bull"], "initial": {}, "sexes": {"fathers": "bull"}}
FLOWING_BULLS = BULLS | {"time": "continuous", "births": [CUBS | {"mean": None, "rate": 1}]}


def flow(to, sex):
    return {"from": "young", "to": to, "rate": 1, "sex": sex}


@pytest.mark.parametrize(
    "more",
    [
        BULLS | {"transitions": [COWS, move("young", "bull", sex="male")]},
        BULLS | {"transitions": [COWS, move("young", "bull", "(sex == 'male') * fitness / 2")]},
        BULLS | {"transitions": [COWS], "arrivals": [{"to": "bull", "mean": 1, "sex": "male"}]},
        BULLS | {"transitions": [COWS], "actions": [{"at": 0, "add": 1, "stage": "bull"}]},
        FLOWING_BULLS | {"transitions": [flow("adult", "female"), flow("bull", "male")]},
        {"transitions": []},  # only the founders breed
        {"transitions": [move("young", "adult", 0)]},
        {"sexes": {"male_fraction": 0}},
        {"births": []},
        HERMAPHRODITES,
        HERMAPHRODITES | {"transitions": []},
    ],
)
def test_a_life_cycle_with_fathers_is_accepted(more):
    assert not load(**more).notes


@pytest.mark.parametrize(
    "more",
    [
        BULLS,
        BULLS | {"sexes": {}, "transitions": [COWS, move("young", "bull", sex="male")]},
        BULLS | {"sexes": {"fathers": "bull", "mating": "hermaphrodite"}},
        {"transitions": [COWS]},
        {"transitions": [COWS], "max_age": 9},
        {"transitions": [move("young", "adult", "(sex == 'female') * fitness / (1 + N)")]},
        {"transitions": [COWS], "arrivals": [{"to": "adult", "mean": 1, "sex": "female"}]},
        {
            "transitions": [COWS],
            "actions": [{"at": 1, "add": 1, "stage": "adult", "sex": "female"}],
        },
        {"transitions": [], "initial": {"adult": {"count": 5, "sex": "female"}}},
        MATRIX | {"transitions": [move("young", "adult", 0, sex="male")]},
        FLOWING_BULLS | {"transitions": [flow("adult", "female"), flow("bull", "female")]},
    ],
)
def test_a_life_cycle_without_fathers_is_refused(more):
    with pytest.raises(abm.InputError, match=r"sexes.fathers: no .* can reach a stage of fathers"):
        load(**more)


def test_founders_split_in_a_stage_of_one_sex_are_pointed_out():
    initial = {"young": 4, "adult": {"count": 4, "sex": "female"}, "bull": 2}
    rules = [COWS, move("young", "bull", sex="male")]
    with pytest.warns(UserWarning, match="initial.bull: only males reach") as warned:
        load(**BULLS | {"transitions": rules, "initial": initial})
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("rules", "wanted"),
    [
        ([("male", "entry / 2")], [0.4, 0.2]),
        ([("female", 0.9)], [0.9, 0.4]),
        ([("male", 0.7), ("female", None)], [0.4, 0.7]),
        ([(None, "entry * (1 + (sex != 'male'))")], [0.8, 0.4]),
    ],
)
def test_a_rule_replaces_an_entry_for_its_sex_alone(rules, wanted):
    transitions = [move("young", "adult", value, sex=sex) for sex, value in rules]
    young, adult = load(**MATRIX | {"transitions": transitions}).fates
    assert np.sum([by_sex(x) for x in young.probabilities], axis=0) == pytest.approx(wanted)
    assert [by_sex(x) for x in adult.probabilities] == [[0.8, 0.8]]


def test_a_death_leaves_the_other_sex_alone():
    scenario = load(deaths=[{"from": "young", "hazard": 3, "sex": "male"}])
    assert by_sex(scenario.fates[0].hazards[0]) == [1, 3]
    (event,) = abm.load(events(death={"rate": 3, "sex": "male"}, sexes={})).events
    assert by_sex(event.rate) == [0, 3]


@pytest.mark.parametrize(
    ("more", "mean"),
    [
        ({}, 2),
        (litters(offspring="daughters"), 8),
        (litters(offspring="daughters") | HERMAPHRODITES, 2),
        (litters(offspring="daughters") | {"sexes": None}, 2),
        (MATRIX, 6),
        (MATRIX | {"matrices": VALUES | {"offspring": "both"}}, 1.5),
        (MATRIX | litters(mean="entry / 3"), 2),
        (MATRIX | litters(mean=1), 4),
        (MATRIX | litters(mean=1, offspring="both"), 1),
        (MATRIX | litters(mean=None, requires_survival=True), 7.5),
        (MATRIX | litters(to="adult", mean=1), 1),  # which refines no entry
    ],
)
def test_a_mean_of_daughters_gains_the_sons(more, mean):
    birth = load(**{"sexes": {"male_fraction": 0.75}} | more).births[0]
    assert by_sex(birth.means[0])[0] == pytest.approx(mean)


def test_newborn_survival_by_sex_changes_the_share_of_sons():
    (birth,) = load(sexes={"male_fraction": 0.75}, **litters(newborn_survival=BY_SEX)).births
    assert by_sex(birth.newborn_survival)[0] == pytest.approx(0.5)
    assert by_sex(birth.male_share)[0] == pytest.approx(0.6)
    rule = {"rate": 1, "max_rate": 2, "offspring": "daughters", "newborn_survival": BY_SEX}
    (event,) = abm.load(events(birth=rule, sexes={"male_fraction": 0.75})).events
    found = [by_sex(rate)[0] for rate in (event.rate, event.max_rate, event.male_share)]
    assert found == pytest.approx([2, 8, 0.6])


@settings(max_examples=60)
@given(st.lists(st.integers(0, 21), min_size=1, max_size=4), st.integers(0, 20))
def test_founders_are_split_as_nearly_as_whole_numbers_allow(sizes, twentieths):
    fraction = twentieths / 20
    groups = abm.load(one_stage(sizes, sexes={"male_fraction": fraction})).founders
    females, males = ([x.count for x in groups if x.sex == sex] for sex in ("female", "male"))
    assert np.add(females, males).tolist() == sizes
    assert all(count >= 0 and count == int(count) for count in females + males)
    assert np.abs(males - fraction * np.array(sizes)).max() < 0.99
    assert abs(sum(males) - fraction * sum(sizes)) < 0.51


def test_an_even_group_is_split_evenly_and_a_fraction_exactly():
    groups = abm.load(one_stage([1, 10, 2.5], sexes={})).founders
    assert [group.count for group in groups] == [1, 0, 5, 5, 1.25, 1.25]


@pytest.mark.parametrize("name", ["inbreeding", "father", "male", "mating"])
def test_a_users_own_name_wins(name):
    scenario = load(genetics={}, parameters={"x": name, name: 3}, **litters(mean="x"))
    assert by_sex(scenario.births[0].means[0])[0] == 3
    text = f"{name} + count('{name}', sex='male')"
    scenario = load(genetics={}, stages=["young", "adult", name], **litters(mean=text))
    assert (
        scenario.births[0].means[0].expression.value(World(0, 0, {}, {name: 5}, 5, {name: 2})) == 7
    )


def test_inbreeding_is_read_from_the_mother_or_is_0():
    rules = litters(mean="2 - inbreeding")
    (mean,) = load(genetics={}, **rules).births[0].means
    assert mean.expression.value(World(), SimpleNamespace(inbreeding=0.25)) == 1.75
    with pytest.warns(UserWarning, match=r"0 without \[genetics\]"):
        assert by_sex(load(**rules).births[0].means[0])[0] == 2


def numbers(scenario):
    (birth,), young = scenario.births, scenario.fates[0]
    rates = (*birth.means, birth.newborn_survival, birth.male_share, *young.probabilities)
    return by_replicate(
        [
            *(value for rate in rates for value in by_sex(rate)),
            *(group.count for group in scenario.founders),
            *(scenario.genetics.load, scenario.genetics.lethal_alleles),
            *(scenario.sexes.max_mates, scenario.traits[0].heritability),
        ]
    )


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("sexes.male_fraction", [0, 0.25, 0.5, 0.9]),
        ("sexes.max_mates", [1, 2, 5]),
        ("genetics.lethal_equivalents", [0, 3, 6.29]),
        ("genetics.recessive_lethals", [0, 0.5, 1]),
        ("traits.x.heritability", [0, 0.5, 1]),
        ("births.cubs.newborn_survival.male", [0, 0.5, 1]),
        ("transitions.1.probability", [0.1, 0.5, 1]),
        ("transitions.2.probability", [0.1, 0.5, 1]),
        ("initial.adult", [0, 1, 10]),
    ],
)
def test_a_sweep_resolves_as_one_batch(key, values):
    scenario = load(
        genetics={"lethal_equivalents": 2},
        traits={"x": NORMAL | {"heritability": 0.3}},
        transitions=[COWS, move("young", "adult", sex="male")],
        **litters(offspring="daughters", newborn_survival=BY_SEX),
    )
    sets = ParameterSets(scenario, {key: values})
    ((_, together),) = sets.parts(numbers)
    assert together == pytest.approx(np.vstack([x for _, x in sets.parts(numbers, together=False)]))
