"""The order and edges of continuous time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from tests.support.scenarios import ENGINES, INDIVIDUAL, RANDOM, counts, events, fitness, totals
from tests.support.statistics import assert_mean

every_engine = pytest.mark.parametrize("engine", ENGINES)


@every_engine
def test_a_total_rate_of_zero_waits_for_what_can_change_it(engine):
    assert totals(events(5, 0, 0), engine, until=2.5) == [5] * 4
    environment = {
        "states": ["off", "on"],
        "sequence": ["off", "off", "on"],
        "values": {"x": [0, 90]},
    }
    assert totals(events(5, death="x", environment=environment), engine, until=3) == pytest.approx(
        [5, 5, 5, 0], abs=1e-9
    )
    release = [{"at": 1.5, "add": 3}]
    found = totals(events(0, death=90, actions=release, run={"times": [1, 1.5]}), engine, until=3)
    assert found == pytest.approx([0, 0, 3, 0], abs=1e-9)


@every_engine
def test_fractions_of_time_coincide_as_they_are_meant_to(engine):
    scenario = events(
        0, actions=[{"every": 0.3, "add": 1}, {"at": 0, "add": 10}], run={"every": 0.1}
    )
    table = abm.run(scenario, engine=engine, until=0.6, replicates=1).counts
    assert table.time.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    assert table.a.tolist() == [10, 10, 10, 11, 11, 11, 12]


@pytest.mark.parametrize("engine", RANDOM)
def test_a_rate_follows_another_stages_count_at_once(engine):
    move = [{"from": "a", "to": "b", "rate": "1000 * (b < 3)"}]
    scenario = events(50, stages=["a", "b"], transitions=move)
    assert counts(scenario, engine, until=1, replicates=5)[:, 1].tolist() == [[47, 3]] * 5


@every_engine
def test_arrivals_at_twice_t_average_100_on_any_grid(engine):
    def at_ten(every):
        scenario = events(0, arrival={"rate": "2 * t", "max_rate": 20}, run={"every": every})
        return counts(scenario, engine, until=10, replicates=40)[:, -1, 0]

    assert (at_ten(10) == at_ten(0.01)).all()
    assert_mean(at_ten(10), 100, 1e-12 if engine == "expected" else 100)


@pytest.mark.parametrize("engine", RANDOM)
def test_a_replicate_depends_on_the_seed_alone(engine):
    scenario = abm.load("earthworm-continuous").set({"run.until": 8, "run.every": 1})
    six = counts(scenario, engine, replicates=6)
    assert len({path.tobytes() for path in six}) == 6
    assert (
        counts(scenario, engine, replicates=6, workers=2, set={"run.every": 0.25})[:, ::4] == six
    ).all()
    assert (counts(scenario, engine, replicates=2, until=5.5)[:, :6] == six[:2, :6]).all()


def test_every_engine_and_both_kinds_of_time_meet_the_same_years():
    environment = {
        "states": ["wet", "dry"],
        "draws": {"rain": {"distribution": "uniform", "low": 0, "high": 99}},
    }
    scenario = events(0, environment=environment, actions=[{"chance": 0.5, "add": "rain // 1"}])
    steps = scenario | {
        "time": "discrete",
        "transitions": [{"from": "a", "to": "a", "probability": 1}],
    }
    wanted = abm.run(steps, until=6, replicates=3, seed=1).counts
    assert wanted.a.any()
    for engine in ENGINES:
        assert (
            abm.run(scenario, engine=engine, until=6, replicates=3, seed=1).counts == wanted
        ).all(axis=None)


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_fitness_over_eighteen_orders_of_magnitude_ends(engine):
    trait = fitness("categorical", values=[1e-9, 1, 1e9], probabilities=[0.25, 0.25, 0.5])
    times = [1e-4, 100, 1e11]
    _, quick, slow, last = totals(
        events(2_000, death="fitness", traits=trait, run={"times": times}), engine
    )
    assert_mean([[quick, slow]], [1_000, 500], np.array([500, 375]))
    assert last == 0


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_nobody_breeds_when_every_claim_is_zero(engine):
    thinned = {"rate": "fitness > 1 + 0 * t", "max_rate": 1, "weight": "fitness <= 1"}
    for rule in ({"rate": 1, "weight": "0 * fitness"}, thinned):
        assert totals(
            events(9, rule, traits=fitness("uniform", low=0, high=2)), engine, until=1
        ) == [9, 9]


@every_engine
def test_a_negative_rate_names_the_rule_the_size_and_the_time(engine):
    changes = {"beta": 0.1, "delta": 0.2, "K": 10, "mu": 50}
    with pytest.raises(
        abm.InputError, match=r"deaths\.death\.rate: .* is -[\d.e-]+ at time 0\.\d+, when N is 2\d"
    ):
        totals("haegeman-loreau", engine, set=changes)


@every_engine
def test_a_rate_above_its_max_rate_is_an_error(engine):
    with pytest.raises(
        abm.InputError, match=r"arrivals\.1\.rate: the rate is .* above its max_rate of 10"
    ):
        totals(events(0, arrival={"rate": "2 * t", "max_rate": 10}), engine, until=10)


@every_engine
def test_a_full_island_is_no_error(engine):
    assert totals("alonso-mckane", engine, set={"delta": 0, "beta": 5, "K": 60})[
        -1
    ] == pytest.approx(60)


@pytest.mark.parametrize(
    ("engine", "limit", "message"),
    [
        ("compiled", {"max_individuals": 500}, "500 individuals"),
        ("mesa", {"max_individuals": 500}, "500 individuals"),
        *((engine, {"max_events": 500}, "500 events.*--max-events") for engine in RANDOM),
        ("expected", {}, r"1e\+290"),
    ],
)
def test_an_explosion_stops_at_the_limit_and_keeps_the_censuses(engine, limit, message):
    with pytest.raises(abm.LimitError, match=message) as stop:
        totals(events(10, 1), engine, until=1_000, **limit)
    table = stop.value.result.counts
    assert table.time.tolist() == list(range(len(table))) and 2 < len(table) < 700


def test_the_mean_field_solution_is_the_logistic_curve_and_copes_with_stiffness_and_blow_up():
    found = totals("haegeman-loreau", "expected", set={"mu": 0})
    assert found == pytest.approx(100 / (1 + 9 * np.exp(-0.3 * np.arange(51))), rel=1e-7)
    swaps = [{"from": "a", "to": "b", "rate": 1e8}, {"from": "b", "to": "a", "rate": 1e8}]
    stiff = events(100, death=0.02, stages=["a", "b"], transitions=swaps)
    assert totals(stiff, "expected", until=100)[-1] == pytest.approx(100 / np.e, rel=1e-6)
    with pytest.raises(abm.LimitError, match="the first at time 2"):
        totals(events(1, "N / 2"), "expected", until=3)


def test_the_mean_field_solution_does_not_leap_over_a_pulse():
    pulse = {"rate": "100 * (40 < t < 40.1)", "max_rate": 100}
    assert totals(events(0, arrival=pulse), "expected", until=100)[-1] == pytest.approx(
        10, rel=1e-5
    )


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.permutations("abc"), st.sampled_from([0, 0.5, "fitness", "b / N"])), max_size=4
    )
)
def test_transitions_alone_keep_the_total(moves):
    transitions = [{"from": stages[0], "to": stages[1], "rate": rate} for stages, rate in moves]
    scenario = events(
        9, stages=list("abc"), transitions=transitions, traits=fitness("gamma", mean=1, cv=1)
    )
    for engine in ENGINES:
        found = counts(scenario, engine, until=3)
        assert found.min() >= 0 and found.sum(axis=2) == pytest.approx(9)
