"""Properties that hold for any life cycle."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from tests.support.scenarios import ENGINES, RANDOM, counts
from tests.support.statistics import assert_within_error

shares = st.sampled_from([0, 0.1, 0.25, 1 / 3])


@st.composite
def matrices(draw):
    size = draw(st.integers(1, 3))

    def square(cells):
        return st.lists(st.lists(cells, min_size=size, max_size=size), min_size=size, max_size=size)

    stages = [f"s{index}" for index in range(size)]
    return {
        "stages": stages,
        "initial": {stage: draw(st.integers(0, 20)) for stage in stages},
        "matrices": {"survival": draw(square(shares)), "births": draw(square(shares))},
    }


@given(matrices())
def test_the_projection_is_the_matrix_power(scenario):
    matrix = np.add(scenario["matrices"]["survival"], scenario["matrices"]["births"])
    wanted = np.linalg.matrix_power(matrix, 5) @ list(scenario["initial"].values())
    np.testing.assert_allclose(counts(scenario, "expected", until=5)[0, -1], wanted, rtol=1e-12)


@settings(max_examples=10)
@given(matrices())
def test_the_mean_of_every_engine_is_the_projection(scenario):
    wanted = counts(scenario, "expected", until=1)[0, 1].sum()
    found = [counts(scenario, e, until=1, replicates=150)[:, 1].sum(axis=1).mean() for e in RANDOM]
    # A sum of Bernoulli and Poisson counts has a variance of at most its mean.
    assert_within_error(np.array(found) - wanted, np.sqrt(wanted / 150))


@st.composite
def clockwork(draw):
    """Life cycles without chance, on which all four engines must agree exactly."""
    stages = [f"s{index}" for index in range(draw(st.integers(1, 4)))]
    stage, switch = st.sampled_from(stages), st.sampled_from([0, 1, "t % 2", "N < 30"])
    litter = {"distribution": "binomial", "max": 1}
    birth = st.fixed_dictionaries(
        {
            "from": stage,
            "to": stage,
            "mean": switch,
            "litter": st.just(litter),
            "requires_survival": st.booleans(),
        }
    )
    when = {"every": st.integers(1, 3), "stage": stage}
    action = st.fixed_dictionaries(when | {"add": st.integers(0, 3)}) | st.fixed_dictionaries(
        when | {"remove": switch}
    )
    return {
        "stages": stages,
        "initial": {name: draw(st.integers(0, 4)) for name in stages},
        "transitions": [
            {"from": name, "to": draw(stage), "probability": draw(switch)} for name in stages
        ],
        "births": draw(st.lists(birth, max_size=2)),
        "actions": draw(st.lists(action, max_size=3)),
    }


@given(clockwork())
def test_engines_agree_exactly_where_nothing_is_left_to_chance(scenario):
    first, *others = (counts(scenario, engine, until=4).tolist() for engine in ENGINES)
    assert others == [first] * 3


@given(clockwork() | matrices())
def test_a_resolved_scenario_loads_as_itself(data):
    scenario = abm.load(data)
    assert abm.load(scenario.document) == scenario
