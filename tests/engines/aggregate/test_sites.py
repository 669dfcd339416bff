"""What is particular to sites on `counts` and `expected`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.engines.aggregate import sites
from abm.errors import InputError
from abm.execution.jobs import make_engine
from abm.execution.runner import Runner
from abm.results.projection import project
from tests.support.sexes import censuses
from tests.support.sites import THREE, in_continuous_time, network
from tests.support.statistics import assert_same_distribution


@st.composite
def life_cycles(draw):
    def maybe(**keys):
        return {key: value for key, value in keys.items() if draw(st.booleans())}

    births = [
        {
            "from": "b",
            "to": "a",
            "mean": draw(st.sampled_from([2, "3 * s / (1 + N / 50)", "s > 0.5"])),
        }
        | maybe(probability="s", newborn_survival=0.7, requires_survival=True, site="north")
        for _ in range(draw(st.integers(1, 2)))
    ]
    return {
        "stages": ["a", "b"],
        "parameters": {"s": 0.6},
        "sites": THREE,
        "initial": {"b": {"count": 31, "site": "north"}},
        "transitions": [
            {"from": "a", "to": "b", "probability": "s * a / N"},
            {"from": "b", "to": "b", "probability": 0.7},
            {"from": "b", "to": "a", "probability": 0.1},
        ],
        "births": births,
        "dispersal": [{"probability": 0.2, "kernel": "1 / (1 + N)"} | maybe(survival=0.8)],
    } | maybe(
        sexes={"mating": draw(st.sampled_from(["polygyny", "monogamy", "hermaphrodite"]))},
        arrivals=[{"to": "a", "mean": "s", "site": "east"}],
        deaths=[{"from": "b", "hazard": '1 + count(site="all") / 100'}],
    )


def test_all_sites_at_once_take_the_step_of_one_at_a_time(effort, monkeypatch):
    quick = sites.expected_step

    def required(*arguments):
        found = quick(*arguments)
        assert found
        return found

    @settings(max_examples=10 * effort)
    @given(life_cycles())
    def check(scenario):
        found = []
        for step in (required, lambda *_: None):
            monkeypatch.setattr(sites, "expected_step", step)
            found.append(censuses(scenario, "expected", 4, 1))
        for name in ("site_counts", "site_males", "matings", "flows"):
            np.testing.assert_allclose(*(getattr(x, name) for x in found), atol=1e-10)

    check()


@pytest.mark.long
def test_counts_follows_individuals_with_sexes_and_crowding():
    rules = [
        {"probability": "N / (N + 20)", "sex": "male", "kernel": '1 + count(sex="female")'},
        {"probability": 0.2, "sex": "female", "survival": "1 - distance / 20"},
    ]
    scenario = network(
        rules,
        survival="s",
        births=[{"from": "a", "to": "a", "mean": "2 / (1 + N / 20)"}],
        sexes={"mating": "monogamy"},
        actions=[{"every": 2, "move": 2, "sex": "male", "to": "east"}],
    )
    a, b = (censuses(scenario, engine, 4, 2_000) for engine in ("counts", "compiled"))
    for name in ("site_counts", "site_males", "migrants", "matings", "shortfalls"):
        assert_same_distribution(getattr(a, name), getattr(b, name))
    other = censuses(scenario | {"dispersal": rules[:1]}, "counts", 4, 500)
    with pytest.raises(AssertionError):
        assert_same_distribution(other.site_counts, b.site_counts)


@pytest.mark.parametrize("engine", ["counts", "expected"])
def test_an_average_that_is_remembered_is_each_site_s_own(engine):
    traits = {"size": {"distribution": "uniform", "low": 0, "high": 1}}
    scenario = network([], 10**12, survival="size < s", traits=traits)
    sizes = censuses(scenario, engine, 1, 1).site_counts[0, 1, :, 0]
    np.testing.assert_allclose(sizes / 1e12, [0.9, 0.6, 0.4], rtol=1e-5)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([{"probability": 0.5, "kernel": "N - 1"}], "kernel.* is -1 .* at south"),
        ([{"probability": 0.5, "survival": "N"}], "survival.* is 30 .* at north"),
        ([{"probability": "-N"}], "is -30 .* at north"),
    ],
)
@pytest.mark.parametrize("timed", [dict, in_continuous_time])
def test_a_journey_out_of_range_is_refused_with_its_site(rules, message, timed):
    with pytest.raises(InputError, match=message):
        censuses(timed(network(rules)), "expected", 1, 1)


def test_the_probabilities_of_leaving_add_up_to_at_most_one():
    with pytest.raises(InputError, match=r"add up to 1\.2 .* at north"):
        censuses(network([{"probability": "N / 50"}] * 2), "counts", 1, 1)


@pytest.mark.long
def test_the_projection_of_many_sites_says_how_many_replicates_it_has():
    rain = {"distribution": "uniform", "low": 0.5, "high": 1, "site_correlation": 0}
    scenario = network([{"probability": 0.1}], 5, "rain", environment={"draws": {"rain": rain}})
    scenario |= {"sites": {f"s{i}": {} for i in range(200)}}
    scenario["run"] = {"until": 100, "replicates": 1_000, "seed": 1}
    with Runner(1) as runner:
        found = project(abm.load(scenario), 1_000, runner)
    assert "the first 71 replicates" in found.note
    wanted = censuses(scenario, "expected", 100, 71).counts.mean(axis=0)
    np.testing.assert_allclose(found.counts, wanted)


def test_replicates_that_share_their_first_years_are_solved_as_if_alone():
    scenario = {
        "time": "continuous",
        "stages": ["a"],
        "initial": {"a": 10},
        "sites": {"p": {"x": 0, "y": 0}, "q": {"x": 1, "y": 0}},
        "environment": {"states": ["x", "y"], "values": {"food": [1, 0.5]}},
        "deaths": [{"from": "a", "rate": "0.1 / food"}],
        "dispersal": [{"rate": "0.2 * food", "kernel": "1 / distance"}],
        "actions": [{"chance": 0.5, "remove": 0.1}],
        "run": {"engine": "expected", "until": 2, "seed": 1},
    }
    loaded = abm.load(scenario)
    together = make_engine(loaded).run(range(12))
    for row in range(12):
        alone = make_engine(loaded).run([row])
        np.testing.assert_array_equal(together.site_counts[row], alone.site_counts[0])
        np.testing.assert_array_equal(together.flows[row], alone.flows[0])
