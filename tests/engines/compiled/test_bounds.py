"""Events are proposed at bounds on their propensities, which must change nothing."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import abm
from abm.engines.compiled.continuous.intervals import STEP, add_steps, range_of
from abm.engines.compiled.formulas import COUNTS, ONE
from abm.scenario.expressions.tree import World
from abm.scenario.resolve.names import Names
from tests.support.scenarios import counts, events, fitness
from tests.support.statistics import assert_follows, assert_mean

ENGINES = ["compiled", "counts"]
FORMS = [
    *("{} + {}", "{} - {}", "{} * {}", "{} / {}", "{} ** {}", "{} // {}", "{} % {}", "-{}"),
    *("{} < {}", "{} <= {}", "{} == {}", "min({}, {})", "max({}, {})", "{} if {} else {}"),
    *("abs({})", "exp({})", "log({})", "sqrt({})", "sin({})", "floor({})"),
]
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "(x - 3)", "(y - x)", "0", "0.5", "2", "3", "(-1)"]),
    lambda parts: st.builds(
        lambda form, *each: f"({form.format(*each)})", st.sampled_from(FORMS), parts, parts, parts
    ),
    max_leaves=8,
)
RANGES = st.tuples(st.integers(0, 6), st.integers(0, 4)).map(lambda x: range(x[0], sum(x) + 1))


def bounds(text, x, y):
    """The range, and the value at each pair of counts."""
    expression, steps, numbers = Names(["x", "y"]).rate(text, "rate").expression, [], []

    def formula_of(part):
        numbers.append(np.float64(part.value(World())))
        return len(numbers) - 1

    add_steps(steps, expression, formula_of, lambda read: COUNTS + "xy".index(read.name))
    formulas = [SimpleNamespace(is_number=True, first_number=i) for i in range(len(numbers))]
    low, high = (np.array([0] * COUNTS + [x[end], y[end]], float) for end in (0, -1))
    spare = {name: np.zeros(len(steps)) for name in ("step_low", "step_high")}
    pop = SimpleNamespace(numbers=numbers, bounds=SimpleNamespace(low=low, high=high, **spare))
    channel = SimpleNamespace(first_step=0, end_step=len(steps), cell=ONE)
    with np.errstate(all="ignore"):
        found = range_of(
            SimpleNamespace(formulas=formulas), np.rec.array(steps, STEP), pop, channel, 0
        )
    pairs = itertools.product(map(float, x), map(float, y))
    return found, [expression.value(World(counts={"x": a, "y": b})) for a, b in pairs]


@settings(max_examples=400, deadline=None, derandomize=True)
@given(EXPRESSIONS, RANGES, RANGES)
def test_a_range_holds_every_value_or_is_not_given(text, x, y):
    try:
        (low, high), values = bounds(text, x, y)
    except abm.InputError:  # a constant that is NaN
        return
    assert math.isnan(low) or all(
        low - 1e-12 * abs(low) <= v <= high + 1e-12 * abs(high) for v in values
    )


@pytest.mark.parametrize(
    "text",
    ["0.1 + x / 50", "exp(-x / 9)", "(x - 3) ** 2", "y / x", "2 if x > 3 else 1", "abs(x - 3)"],
)
def test_the_range_of_an_ordinary_rate_is_tight(text):
    found, values = bounds(text, range(1, 6), range(2, 5))
    assert found == pytest.approx((min(values), max(values)))


def crowded(death):
    return events(60, birth=1, death=death, arrival=2, run={"until": 2})


@pytest.mark.long_after(2, on=ENGINES)
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "death",
    [
        "N / 100",
        "0.2 + 3 * (N > 90)",
        "exp((N - 90) / 4)",
        "1 + sin(N)",
        "(N / 50 - 1.5) ** 2 + N / 200",
    ],
)
def test_sizes_follow_the_master_equation(engine, death, effort):
    sizes = counts(crowded(death), engine, replicates=4_000 * effort)[:, -1, 0]
    assert_follows(sizes, abm.master_equation(crowded(death)).probabilities.loc[2])


def test_that_check_fails_if_every_proposal_is_taken_as_real():
    sizes = counts(crowded("(N + 1 + sqrt(N)) / 100"), "counts", replicates=4_000)[:, -1, 0]
    with pytest.raises(AssertionError):
        assert_follows(sizes, abm.master_equation(crowded("N / 100")).probabilities.loc[2])


@pytest.mark.parametrize("engine", ENGINES)
def test_stages_of_very_different_speeds_have_the_exact_means(engine, effort):
    scenario = {
        "time": "continuous",
        "stages": ["egg", "adult"],
        "initial": {"adult": 200},
        "births": [{"from": "adult", "to": "egg", "rate": 0.5}],
        "transitions": [{"from": "egg", "to": "adult", "rate": 50}],
        "deaths": [{"from": "adult", "rate": 0.8}],
    }
    found = counts(scenario, engine, until=2, replicates=2_000 * effort)[:, -1]
    assert_mean(found, linalg.expm(2 * np.array([[-50, 0.5], [50, -0.8]])) @ [0, 200])


def test_deaths_that_read_a_trait_and_the_size(effort):
    """While all 300 are counted the shared factor is 1, and each dies at its own rate."""
    trait = fitness("categorical", values=[0.1, 2], probabilities=[0.5, 0.5])
    scenario = events(300, death="(N <= 300) / fitness", traits=trait)
    left = counts(scenario, until=1, replicates=3_000 * effort)[:, -1, 0]
    assert_follows(left, stats.binom(300, (np.exp(-10) + np.exp(-0.5)) / 2).pmf(range(301)))


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rate_is_a_mistake_exactly_when_the_size_reaches_it(engine):
    assert counts(events(5, birth="1 - N / 100"), engine, until=99)[0, -1, 0] == 100
    with pytest.raises(abm.InputError, match="101"):
        counts(events(5, birth="1 - N / 100.5"), engine, until=99)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_ends_once_its_fast_events_are_over(engine):
    assert counts(events(500, death=1e12), engine, until=1_000)[0, -1, 0] == 0
