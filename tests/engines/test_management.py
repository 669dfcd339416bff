"""Ceilings, quotas, a greatest age, and thresholds on some stages."""

import numpy as np
import pytest
from scipy import stats

import abm
from tests.support.scenarios import (
    ENGINES,
    INDIVIDUAL,
    RANDOM,
    births,
    counts,
    events,
    fitness,
    one_stage,
    totals,
)
from tests.support.statistics import assert_follows, assert_mean

both_times = pytest.mark.parametrize("time", ["discrete", "continuous"])


def unchanging(time, initial, *actions, **more):
    stay = [{"from": x, "to": x, "probability": 1} for x in initial if time == "discrete"]
    return {
        "time": time,
        "stages": list(initial),
        "initial": initial,
        "transitions": stay,
        "actions": [{"every": 1, **action} for action in actions],
        **more,
    }


@both_times
@pytest.mark.parametrize("engine", RANDOM)
@pytest.mark.parametrize("action", [{"ceiling": 8.9}, {"take": 12}])
@pytest.mark.long_after(1, on=["mesa"])
def test_those_who_are_left_are_hypergeometric(action, engine, time, effort):
    scenario = unchanging(time, {"a": 6, "b": 5, "c": 14}, action | {"stage": ["a", "c"]})
    found = counts(scenario, engine, until=1, replicates=1_000 * effort)[:, 1]
    assert (found[:, 0] + found[:, 2] == 8).all() and (found[:, 1] == 5).all()
    assert_follows(found[:, 0], stats.hypergeom(20, 6, 8).pmf(range(7)))
    with pytest.raises(AssertionError):
        assert_follows(found[:, 0], stats.binom(8, 0.3).pmf(range(9)))
    assert counts(scenario, "expected", until=1)[0, 1] == pytest.approx([2.4, 5, 5.6], abs=1e-6)


@pytest.mark.parametrize("engine", INDIVIDUAL)
@pytest.mark.long_after(0, on=["mesa"])
def test_a_ceiling_spares_no_age(engine, effort):
    groups = [{"count": 1_500, "age": 0}, {"count": 500, "age": 10}]
    scenario = unchanging("discrete", {"a": groups}, {"ceiling": 400}, {"remove": "age < 5"})
    found = counts(scenario, engine, until=1, replicates=30 * effort)[:, 1, 0]
    assert_mean(found, 100, stats.hypergeom(2_000, 500, 400).var())


@pytest.mark.parametrize("engine", ENGINES)
def test_a_ceiling_holds_exactly_and_adds_nobody(engine):
    actions = [{"every": 1, "ceiling": "0.29 * 100 if t < 3 else 0"}]
    doubling = births(1, litter={"distribution": "binomial", "max": 1})
    scenario = one_stage(10, 1, births=doubling, actions=actions)
    assert totals(scenario, engine, until=3) == pytest.approx([10, 20, 29, 0])


@both_times
@pytest.mark.parametrize("engine", ENGINES)
def test_a_quota_takes_what_there_is_and_says_so(engine, time):
    scenario = unchanging(time, {"a": 12}, {"take": 5, "name": "hunt"})
    assert "quota" not in abm.run(scenario, engine=engine, until=2, replicates=2).to_dict()["notes"]
    result = abm.run(scenario, engine=engine, until=4, replicates=2, out="o", report=False)
    assert result.counts.a[:5].tolist() == pytest.approx([12, 7, 2, 0, 0])
    note = result.to_dict()["notes"]["quota"]
    assert "'hunt' could not be met" in note and abm.reopen("o").to_dict()["notes"]["quota"] == note


@pytest.mark.parametrize("engine", RANDOM)
def test_a_quota_is_whole(engine):
    with pytest.raises(abm.InputError, match=r"take.*2.5"):
        counts(unchanging("discrete", {"a": 12}, {"take": "2.5 * t"}), engine, until=2)


def test_a_ceiling_among_billions():
    scenario = unchanging("discrete", {"a": 3e11, "b": 1e11}, {"ceiling": 2e11})
    found = counts(scenario, "counts", until=1, replicates=300)[:, 1]
    assert (found.sum(axis=1) == 2e11).all()
    assert_mean(found[:, 0], 1.5e11, 2e11 * 0.75 * 0.25 / 2)


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_the_oldest_breed_once_more_unless_they_must_survive(engine):
    def sizes(**keys):
        rule = births("age == 3", litter={"distribution": "binomial", "max": 1}, **keys)
        return totals(one_stage({"count": 4, "age": 2}, 1, max_age=3, births=rule), engine, until=3)

    assert sizes() == [4, 4, 4, 4]
    assert sizes(requires_survival=True) == [4, 4, 0, 0]


@pytest.mark.parametrize("engine", ["counts", "expected"])
def test_counts_know_no_greatest_age(engine):
    with pytest.raises(abm.InputError, match="age"):
        counts(one_stage(4, 1, max_age=3), engine)


def test_a_greatest_age_needs_steps():
    with pytest.raises(abm.InputError, match=r"max_age.*discrete"):
        abm.load(events(max_age=3))


@both_times
@pytest.mark.parametrize("engine", RANDOM)
def test_a_threshold_counts_its_stages_between_censuses_too(engine, time):
    take, add = {"every": 2, "take": 8, "stage": "b"}, {"every": 3, "add": 20, "stage": "b"}
    run = {"threshold": 5, "threshold_stages": ["b"], "times": [3]}
    scenario = unchanging(time, {"a": 50, "b": 10}, take, add, run=run)
    found = abm.run(scenario, engine=engine, replicates=2, out="o", report=False).summary().estimate
    assert found[["minimum_size", "below_threshold", "final_size"]].tolist() == [2, 1, 72]
    assert abm.reopen("o").summary().estimate.equals(found)


@pytest.mark.parametrize("engine", RANDOM)
def test_an_empty_stage_is_no_extinction(engine, effort):
    scenario = events(3, death=0.5, run={"threshold": 1, "threshold_stages": "a"})
    scenario |= {"stages": ["a", "b"], "initial": {"a": 3, "b": 1}}
    replicates = 400 * effort
    found = abm.run(scenario, engine=engine, until=2, replicates=replicates, seed=1).summary()
    exact = (1 - np.exp(-1)) ** 3
    assert found.estimate["ever_extinct"] == 0
    assert_mean(np.full(replicates, found.estimate["below_threshold"]), exact, exact * (1 - exact))


@pytest.mark.parametrize("engine", ENGINES)
def test_floor_and_round(engine):
    added = [{"add": "floor(t / 2) + 10 * round(t / 2) + 100 * (2 + round(-t / 2))"}]
    found = totals(unchanging("discrete", {"a": 0}, *added), engine, until=5)
    assert np.diff(found).tolist() == [210, 111, 121, 22, 32]


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_removals_by_a_quota_are_recorded(engine):
    scenario = unchanging("discrete", {"a": 12}, {"take": 5}, traits=fitness("constant", value=1))
    table = abm.run(scenario, engine=engine, until=2, replicates=1, life_table=True).life_table
    assert table.fate.value_counts()["removed"] == 10
