"""Validation with sites: what is compared, the averages over ages, and the causes of gaps."""

import numpy as np
import pytest

import abm
from abm.engines.event_log import DECIDING, EventLog
from abm.execution.jobs import make_engine
from abm.execution.runner import Runner
from abm.experiments.validation.ageless import without_age
from abm.experiments.validation.samples import Column, Sample, column_names
from tests.support.faults import ROUND, at_sites
from tests.support.scenarios import INDIVIDUAL, births, fitness
from tests.support.statistics import assert_within_error

long = pytest.mark.long
STILL = {"survival": 1, "births": []}


def validated(scenario, until, **options):
    options = {"replicates": 200, "mesa_replicates": 2, "seed": 1, "workers": 1} | options
    return abm.validate(scenario, until=until, **options)


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def aged(*groups):
    return {"a": [{"site": site, "age": age, "count": count} for site, age, count in groups]}


def ageless_migrants(scenario, until=1, replicates=4):
    """Of the projection with the pilot's averages."""
    pilot = abm.load(scenario).with_settings(until=until, replicates=replicates, seed=1)
    with Runner(1) as runner:
        model = without_age(pilot, runner).scenario.with_settings(engine="expected")
    sample = Sample.of(model, make_engine(model).run(range(1)))
    return dict(zip(column_names(model, "migrants"), sample.migrants[0], strict=True))


@pytest.mark.parametrize("sites", [3, 40])
def test_each_column_holds_what_its_name_says(sites):
    names = [f"s{i}" for i in range(sites)]
    groups = [
        (stage, sex, site, 1 + 7 * i + 2 * j + k)
        for i, site in enumerate(names)
        for j, stage in enumerate("ab")
        for k, sex in enumerate(["female", "male"])
    ]
    initial = {
        stage: [{"sex": x, "site": at, "count": n} for of, x, at, n in groups if of == stage]
        for stage in "ab"
    }
    keys = {"stages": ["a", "b"], "sites": {x: {} for x in names}, "initial": initial}
    scenario = abm.load(keys | {"sexes": {"fathers": ["a"]}})
    scenario = scenario.with_settings(engine="expected", until=1, seed=1)
    values = Sample.of(scenario, make_engine(scenario).run(range(1))).columns(0)[0]
    assert len(values) == (sites * 9 if sites == 3 else sites) + 9
    for column, value in zip(column_names(scenario), values, strict=True):
        members = [x for x in groups if all(a in ("", b) for a, b in zip(column, x, strict=False))]
        assert value == sum(x[-1] for x in members)


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_all_who_may_disperse_are_logged_where_they_start(engine):
    scenario = abm.load(at_sites({"probability": 1, "survival": 0}, **STILL))
    logged = []
    log = EventLog(lambda _, rows, __: logged.append(rows.copy()), before_dispersal=frozenset([1]))
    make_engine(scenario.with_settings(engine=engine, seed=1)).run(range(1), log)
    rows = np.concatenate(logged)
    assert set(rows["what"]) == {DECIDING} and set(rows["time"]) == {1}
    assert np.bincount(rows["site"]).tolist() == [20, 8, 2]


MIXED = aged(("north", 0, 6), ("north", 4, 2), ("middle", 0, 1), ("middle", 8, 3))


@pytest.mark.parametrize(
    ("probability", "north", "middle"),
    [
        ("age / 10", 6 * 0.1 + 2 * 0.5, 0.1 + 3 * 0.9),
        pytest.param("min(age / K, 0.3)", 6 * 0.1 + 2 * 0.3, 0.05 + 3 * 0.3, marks=long),
    ],
)
def test_each_site_has_the_average_of_those_who_decide_there(probability, north, middle):
    """They are by then a step older, and nobody who leaves lives to be seen at the census."""
    found = ageless_migrants(
        at_sites({"probability": probability, "survival": 0}, initial=MIXED, **STILL)
    )
    left = [found[Column("left", site=site)] for site in ("north", "middle")]
    assert left == pytest.approx([north, middle])


@pytest.mark.parametrize("more", [{}, pytest.param({"sexes": {"fathers": ["a"]}}, marks=long)])
def test_a_route_is_averaged_over_the_ages_of_those_who_take_it(more):
    rule = {
        "probability": "age / 10",
        "kernel": "100 * (site == 'south') if age > 2 else 1",
        "survival": "1 - age / 20",
    }
    found = ageless_migrants(at_sites(rule, initial=MIXED, **STILL, **more))
    young = 0.1 * 0.95 / 2
    flows = {
        ("north", "middle"): 6 * young,
        ("north", "south"): 6 * young + 2 * 0.5 * 0.75,
        ("middle", "north"): young,
        ("middle", "south"): young + 3 * 0.9 * 0.55,
    }
    assert {x: found[Column(f"from {x[0]}", site=x[1])] for x in flows} == pytest.approx(flows)


@long
def test_many_ages_are_taken_by_quantiles_in_which_each_site_counts():
    groups = [("north", age, 20) for age in range(40)] + [("middle", 40 + x, 1) for x in range(40)]
    rule = {"probability": 1, "survival": "1 - age / 100"}
    found = ageless_migrants(at_sites(rule, initial=aged(*groups), **STILL))
    arrived = [2 * found[Column(f"from {x}", site="south")] for x in ("north", "middle")]
    # A quantile stands for two or three ages, and is within a year of their mean.
    assert np.divide(arrived, [800, 40]) == pytest.approx([0.795, 0.395], abs=0.01)


@long
def test_a_route_that_reads_age_in_continuous_time():
    """All leave at the same rate, so the share of the old at a site holds still."""
    rule = {"rate": 1, "site": "north", "kernel": "(site == 'south') == (age > 50)"}
    initial = aged(("north", 0, 300), ("north", 100, 100))
    scenario = at_sites(rule, initial=initial, survival=None, births=[], time="continuous")
    found, left = ageless_migrants(scenario, replicates=16), 400 * (1 - np.exp(-1))
    assert found[Column("left")] == pytest.approx(left, rel=1e-4)
    share = found[Column("arrived", site="south")] / left
    assert_within_error([share - 0.25], np.array([np.sqrt(0.25 * 0.75 / (400 * 16))]))


def test_a_trait_that_decides_who_leaves_is_variation_at_a_site():
    """Half would leave at once and half never. On average, half leave in each step."""
    rule = {"probability": "fitness > 0.5", "site": "north", "kernel": "site == 'south'"}
    traits = fitness("uniform", low=0, high=1)
    found = validated(at_sites(rule, start=(40, 0, 0), traits=traits, **STILL), 2, replicates=100)
    finding = found["findings"][0]
    assert found["causes"] == ["variation"] and finding["measure"] == "mean"
    assert holds(finding["parts"]["variation"], {"north": 10, "south": -10}[finding["site"]])
    assert np.ptp(found["trajectories"]["individuals"]) == 0  # the total shows nothing
    assert [x["reference"] for x in found["sites"]] == pytest.approx([10, 0, 30])
    assert f"at {finding['site']} is " in " ".join(str(found).split())


SIZE = {"traits": fitness("uniform", low=0, high=1)}
AGES = {"initial": aged(("north", 0, 20), ("north", 20, 20))}


@long
@pytest.mark.parametrize(
    ("rule", "more", "cause"),
    [
        (
            {"probability": 1, "kernel": "1 + 99 * ((site == 'south') == (fitness > 0.5))"},
            SIZE,
            "variation",
        ),
        ({"probability": 0.8, "survival": "fitness"}, SIZE, "variation"),
        ({"probability": "0.8 * (age > 10)"}, AGES, "age"),
        ({"probability": 1, "kernel": "1 + 99 * ((site == 'south') == (age < 3))"}, AGES, "age"),
        ({"probability": 0.8, "survival": "age > 10"}, AGES, "age"),
        ({"probability": "0.1 + 0.8 * (N > 15)"}, {}, "density"),
        ({"probability": 0.5, "kernel": "exp(-N)"}, {}, "density"),
        ({"probability": 0.5, "survival": "N < 11"}, {}, "density"),
    ],
)
def test_what_decides_a_journey_is_the_cause_of_its_gap(rule, more, cause):
    """Another rule reads a trait to no effect, which offers a wrong cause."""
    idle = {"births": births("1e-9 * spare")}
    traits = more.get("traits", {}) | {"spare": {"distribution": "uniform", "low": 0, "high": 1}}
    found = validated(at_sites(rule, survival=1, **more | idle | {"traits": traits}), 3)
    assert found["causes"] == [cause]


@long
def test_a_cause_that_shows_only_at_the_sites_is_told_beside_that_of_the_total():
    rule = {"probability": "0.8 * (age > 10)"}
    found = validated(at_sites(rule, survival="fitness ** 0.3", births=[], **AGES, **SIZE), 4)
    assert "site" not in found["findings"][0] and found["causes"] == ["variation", "age"]


@long
def test_mates_are_told_from_crowding_with_sexes_and_genetics():
    rule = {"probability": "0.5 * N / (N + K)", "sex": "male"}
    scenario = at_sites(rule, start=(4, 4, 2), births=births(1.5), sexes={}, genetics={})
    found = validated(scenario, 3, replicates=400, mesa_replicates=40)
    assert found["causes"] == ["mating"] and "density" in found["findings"][0]["parts"]
    tests = {x["measure"]: x["tests"] for x in found["checks"] if x["model"] == "mesa"}
    assert tests["site_diversity"] == 3 * 4 and tests["migrants"] == 9 + 6 + 2


class Contrary(abm.Individual):
    def choose_site(self, rule, weights):
        return {"north": "south", "south": "middle", "middle": "north"}[self.site]


@long
def test_agents_who_go_the_other_way_round_differ_only_in_their_flows():
    matrix = (0.3 * ROUND + 1e-9 * ROUND.T).tolist()
    scenario = at_sites({"matrix": matrix}, start=(8, 8, 8), **STILL)
    found = validated(scenario, 2, agent=Contrary, mesa_replicates=100)
    assert found["causes"] == ["agent"]
    assert [x["measure"] for x in found["findings"]] == ["migrants"]
    assert "have arrived at " in " ".join(str(found).split())
