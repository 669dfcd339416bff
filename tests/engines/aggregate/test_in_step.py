"""Projections that take each step together, against the `expected` engine."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.engines.aggregate import in_step
from abm.engines.aggregate.in_step import mean_in_step
from tests.support.scenarios import counts, fitness, one_stage

RAIN = {"rain": {"distribution": "beta", "a": 2, "b": 2}}
# Each is from 0 to 1.
FACTORS = [
    "1",
    "0",
    "food",
    "rain",
    "rain > 0.5",
    "exp(-N / 20)",
    "min(rain, 5 / (1 + a))",
    "t % 2",
]


def seeded(scenario, until=4):
    return abm.load(scenario).set({"run.engine": "expected", "run.seed": 1, "run.until": until})


def check(scenario, replicates):
    wanted = counts(scenario, "expected", replicates=replicates).mean(axis=0)
    np.testing.assert_allclose(mean_in_step(scenario, replicates), wanted, rtol=1e-12, atol=1e-12)


@st.composite
def scenarios(draw):
    factor, stage = st.sampled_from(FACTORS), st.sampled_from("ab")
    birth = st.fixed_dictionaries(
        {"from": stage, "to": stage, "mean": factor, "requires_survival": st.booleans()},
        optional={"probability": factor, "newborn_survival": factor},
    )
    effects = {"remove": factor} | dict.fromkeys(("add", "take", "ceiling"), st.integers(0, 9))
    action = st.one_of(
        st.fixed_dictionaries({"stage": stage, key: amount} | when)
        for key, amount in effects.items()
        for when in ({"every": st.just(2)}, {"chance": factor})
    )
    return {
        "stages": ["a", "b"],
        "initial": {"a": 8, "b": draw(st.integers(0, 5))},
        "environment": {"states": ["x", "y"], "values": {"food": [1, 0.5]}, "draws": RAIN},
        "transitions": [{"from": x, "to": draw(stage), "probability": draw(factor)} for x in "ab"],
        "births": draw(st.lists(birth, max_size=2)),
        "arrivals": draw(
            st.lists(st.fixed_dictionaries({"to": stage, "mean": factor}), max_size=1)
        ),
        "actions": draw(st.lists(action, max_size=2)),
        "run": {"every": draw(st.integers(1, 3))},
    }


def test_the_mean_is_that_of_the_engine(effort, monkeypatch):
    monkeypatch.setattr(in_step, "_GROUP_COST", 0.01)
    monkeypatch.setattr(in_step, "_CELLS", 150)

    @settings(max_examples=6 * effort)
    @given(scenarios())
    def check_generated(scenario):
        check(seeded(scenario), 20)

    check_generated()


def test_the_bears_go_in_step():
    check(seeded("polar-bear", until=10), 100)


@pytest.mark.parametrize(
    "keys",
    [
        {"survival": "2 * rain"},
        {"survival": "rain * fitness", "traits": fitness("beta", a=2, b=1)},
        {"survival": 0.5, "deaths": [{"from": "a", "hazard": "rain"}]},
        {"survival": 1, "births": [{"from": "a", "to": "a", "mean": "1e200 * rain"}]},
    ],
)
def test_mistakes_limits_and_averages_over_traits_are_left_to_the_engine(keys):
    assert mean_in_step(seeded(one_stage(environment={"draws": RAIN}, **keys)), 100) is None
