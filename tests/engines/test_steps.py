"""The order and edges of a discrete step, with the faults that other simulators' users report."""

import numpy as np
import pytest

import abm
from tests.support.scenarios import (
    ENGINES,
    INDIVIDUAL,
    RANDOM,
    births,
    counts,
    fitness,
    one_stage,
    totals,
)
from tests.support.statistics import assert_mean, assert_moments

every_engine = pytest.mark.parametrize("engine", ENGINES)
ONE_EACH = {"distribution": "binomial", "max": 1}


@every_engine
def test_three_steps_give_four_rows(engine):
    assert abm.run("earthworm", engine=engine, until=3, replicates=1).counts.time.tolist() == [
        0,
        1,
        2,
        3,
    ]


@every_engine
def test_removal_skips_nobody_and_rows_go_on_to_the_end(engine):
    assert totals(one_stage(100, 0), engine, until=3) == [100, 0, 0, 0]
    assert totals(one_stage(0, 1, births=births(2)), engine, until=2) == [0, 0, 0]
    assert totals({"stages": ["a"]}, engine, until=1) == [0, 0]


@pytest.mark.parametrize("engine", RANDOM)
def test_the_dying_breed_and_newborns_wait(engine, effort):
    scenario = one_stage(1_000, 0.8, births=births(0.2))
    found = counts(scenario, engine, until=1, replicates=30 * effort)[:, 1, 0]
    assert_mean(found, 1_000, 360)
    with pytest.raises(AssertionError):
        assert_mean(found, 960, 360)


@every_engine
@pytest.mark.parametrize("shares", [(0.33, 0.56, 0.11), (0.7, 0.2, 0.1), (0.5, 0.5, 5e-10)])
def test_fates_that_add_up_to_one_kill_nobody(engine, shares):
    scenario = {
        "stages": ["a", "b", "c"],
        "initial": {"a": 500},
        "transitions": [
            {"from": ["a", "b", "c"], "to": to, "probability": share}
            for to, share in zip("abc", shares, strict=True)
        ],
    }
    assert totals(scenario, engine, until=4) == pytest.approx([500] * 5, rel=1e-13)


@every_engine
def test_a_fraction_of_a_founder(engine):
    assert totals(one_stage(2.0, 1), engine, until=1) == [2, 2]
    assert totals(one_stage("0.1 * 30", 1), engine, until=1) == pytest.approx([3, 3])
    if engine == "expected":
        assert totals(one_stage(2.5, 1), engine, until=1) == [2.5, 2.5]
    else:
        with pytest.raises(abm.InputError, match=r"initial\.a: 2\.5 is not a whole"):
            totals(one_stage(2.5, 1), engine)


@every_engine
@pytest.mark.parametrize(
    ("stage", "name"), [("A", "Ab"), ("lambda", "in"), ("shape", "world"), ("幼虫", "µ")]
)
def test_names_do_not_change_the_path(engine, stage, name):
    def path(stage, name):
        rule = births(f"{name} / (1 + {stage} / 50)", stage, stage)
        scenario = {
            "stages": [stage],
            "parameters": {name: 2},
            "initial": {stage: 9},
            "births": rule,
        }
        return totals(scenario, engine, until=5)

    assert path(stage, name) == path("x", "y")


@every_engine
def test_rates_see_the_counts_and_the_time_at_the_start_of_the_step(engine):
    scenario = {
        "stages": ["a", "2b"],
        "initial": {"a": 4},
        "transitions": [
            {"from": "a", "to": "a", "probability": 'count("2b") < 8 and t < 9'},
            {"from": "2b", "to": "2b", "probability": "t < 3"},
        ],
        "births": births("N > 0", to="2b", litter=ONE_EACH),
    }
    assert counts(scenario, engine, until=4)[0].tolist() == [
        [4, 0],
        [4, 4],
        [4, 8],
        [0, 12],
        [0, 0],
    ]


@every_engine
def test_actions_run_in_file_order_before_the_census(engine):
    actions = [{"at": [0, 2], "remove": 1}, {"every": 2, "add": "N + 3"}, {"at": 0, "add": 5}]
    assert totals(one_stage(100, 1, actions=actions), engine, until=4) == [5, 5, 3, 3, 9]


@every_engine
def test_a_coin_is_first_tossed_at_time_one(engine):
    actions = [{"chance": 1, "add": 1}, {"chance": 0, "remove": 1}]
    assert totals(one_stage(0, 1, actions=actions), engine, until=3) == [0, 1, 2, 3]


@every_engine
def test_the_environment_column_is_the_state_in_force_from_then_on(engine):
    environment = {
        "states": ["up", "down"],
        "sequence": ["up", "up", "down"],
        "values": {"x": [1, 0]},
    }
    scenario = one_stage(7, "x", environment=environment, actions=[{"every": 1, "add": "x"}])
    table = abm.run(scenario, engine=engine, until=3, replicates=1).counts
    assert table.environment.tolist() == ["up", "up", "down", "up"]
    assert table.a.tolist() == [7, 8, 8, 1]


@pytest.mark.parametrize("engine", RANDOM)
def test_hazards_multiply_and_keep_the_shares(engine, effort):
    scenario = {
        "stages": ["a", "b"],
        "initial": {"a": 50},
        "transitions": [
            {"from": "a", "to": "a", "probability": 0.6},
            {"from": "a", "to": "b", "probability": 0.2},
        ],
        "deaths": [{"from": "a", "hazard": 2}, {"from": "a", "hazard": "1.5 * fitness"}],
    }
    chances = 0.8**3 * np.array([0.75, 0.25])
    found = counts(scenario, engine, until=1, replicates=400 * effort)[:, 1]
    assert_moments(found, 50 * chances, 50 * chances * (1 - chances))


@pytest.mark.parametrize("staying", ["0.5", "0.1 + 0.2 * fitness"])
def test_each_has_its_own_hazard_in_a_large_stage(staying, effort):
    scenario = {
        "stages": ["a", "b"],
        "initial": {"a": 2_500},
        "traits": fitness("categorical", values=[0.5, 2], probabilities=[0.5, 0.5]),
        "transitions": [
            {"from": "a", "to": "a", "probability": staying},
            {"from": "a", "to": "b", "probability": 0.2},
        ],
        "deaths": [{"from": "a", "hazard": 2}, {"from": "a", "hazard": "1 / fitness"}],
    }
    fates = np.array([[0.5 if staying == "0.5" else 0.2, 0.2], [0.5, 0.2]])
    survival = fates.sum(axis=1, keepdims=True)
    found = counts(scenario, until=1, replicates=400 * effort)[:, 1]

    def check(hazards):
        shares = (fates / survival * survival**hazards).mean(axis=0)
        assert_moments(found, 2_500 * shares, 2_500 * shares * (1 - shares))

    check(np.array([[4], [1]]))
    with pytest.raises(AssertionError):
        check(2.5)


@every_engine
@pytest.mark.parametrize("factor", ["", " * fitness"])
@pytest.mark.parametrize(
    ("survival", "hazard", "left"),
    [(0, 0, 0), (0.5, 0, 9), (0.5, "1 / 0", 0), (1, 5, 9), (1, "1 / 0", 9)],
)
def test_hazards_at_their_edges(engine, survival, hazard, factor, left):
    scenario = one_stage(9, survival, deaths=[{"from": "a", "hazard": f"{hazard}{factor}"}])
    assert totals(scenario, engine, until=1) == [9, left]


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_fitness_over_eighteen_orders_of_magnitude(engine):
    trait = fitness("categorical", values=[1e-9, 1e9], probabilities=[0.5, 0.5])
    scenario = one_stage(400, 0.5, traits=trait, deaths=[{"from": "a", "hazard": "1 / fitness"}])
    _, after, *later = totals(scenario, engine, until=5)
    assert_mean([after], 200, 100)
    assert later == [after] * 4


@every_engine
def test_a_rule_for_an_empty_stage_is_not_evaluated(engine):
    scenario = one_stage(
        0, "1 / a", births=births("-1 / a"), actions=[{"every": 1, "remove": "0 / a"}]
    )
    assert totals(scenario, engine, until=2) == [0, 0, 0]


@every_engine
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"births": births("1.5 - t")}, r"births\.1\.mean \(a → a\): '1.5 - t' is -0.5 at time 2"),
        ({"births": births("sqrt(0 - t)", name="x")}, r"births\.x\.mean .* is NaN at time 1"),
        ({"births": births("1 / t")}, "is inf at time 0"),
        ({"births": births("clip(log(0 - t), 0, 1)")}, "is NaN at time 1"),
        (
            {"births": births("t", litter=ONE_EACH)},
            r"mean is 2 at time 2, .* above the litter's max of 1",
        ),
        ({"arrivals": [{"to": "a", "mean": "0 - t"}]}, r"arrivals\.1\.mean.* is -1 at time 1"),
        ({"deaths": [{"from": "a", "hazard": "0 - t"}]}, r"deaths\.1\.hazard.* is -1 at time 1"),
        ({"actions": [{"at": 3, "remove": "t"}]}, r"actions\.1\.remove.* is 3 at time 3"),
        ({"actions": [{"chance": "t", "add": 1}]}, r"actions\.1\.chance.* is 2 at time 2"),
        (
            {"transitions": [{"from": "a", "to": "a", "probability": "0.5 + t / 10"}] * 2},
            "add up to 1.2 at time 1",
        ),
    ],
)
def test_a_bad_rate_names_the_rule_the_value_and_the_time(engine, keys, message):
    with pytest.raises(abm.InputError, match=message):
        totals(one_stage(5, 1) | keys, engine, until=5)


@pytest.mark.parametrize("engine", INDIVIDUAL)
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weight": "fitness", "litter": ONE_EACH}, "weighted mean is .* above the litter's max"),
        ({"weight": "0 - fitness"}, r"births\.1\.weight: '0 - fitness' is -"),
        ({"weight": "1e308 * (fitness > 0)"}, "too large to add up"),
    ],
)
def test_bad_weights(engine, keys, message):
    scenario = one_stage(50, births=births(0.9, **keys), traits=fitness("uniform", low=0, high=1))
    with pytest.raises(abm.InputError, match=message):
        totals(scenario, engine, until=1)


@pytest.mark.parametrize("engine", RANDOM)
def test_a_fraction_cannot_be_added(engine):
    with pytest.raises(abm.InputError, match=r"cannot add 2\.5 individuals at time 1"):
        totals(one_stage(5, 1, actions=[{"at": 1, "add": "N / 2"}]), engine, until=1)


@pytest.mark.parametrize("engine", INDIVIDUAL)
@pytest.mark.parametrize(
    "keys",
    [
        {"births": births(1e300)},
        {"births": births(1e15, litter={"distribution": "binomial", "max": 1e15})},
        {"arrivals": [{"to": "a", "mean": 1e30}]},
        {"actions": [{"at": 1, "add": 1e30}]},
    ],
)
def test_a_flood_stops_at_the_limit_without_taking_the_memory(engine, keys):
    with pytest.raises(abm.LimitError, match="the first at time 1") as stop:
        totals(one_stage(5, 1, **keys), engine, until=3, max_individuals=1_000)
    assert stop.value.result.counts.a.tolist() == [5]


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_the_limit_is_on_the_living_and_may_be_reached(engine):
    replaced = one_stage(8, births=births(1, litter=ONE_EACH))
    assert totals(replaced, engine, until=2, max_individuals=8) == [8, 8, 8]
    with pytest.raises(abm.LimitError, match="the first at time 0"):
        totals(replaced, engine, until=2, max_individuals=7)
