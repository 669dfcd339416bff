"""Statistics computed from the records, against closed forms."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import abm
from abm.estimate import from_json
from tests.support.scenarios import INDIVIDUAL, births, events, fitness, one_stage
from tests.support.statistics import assert_within_error

long = partial(pytest.param, marks=pytest.mark.long)
REPLICATES = 80
DEGREES_OF_FREEDOM = 39  # of the jackknife's 40 groups; 80 replicates give nearly the same T
T = stats.t.isf(0.025, DEGREES_OF_FREEDOM)


def recorded(scenario, until, engine="compiled", effort=1):
    options = {"replicates": REPLICATES * effort, "seed": 1, "workers": 1, "life_table": True}
    result = abm.run(scenario, engine=engine, until=until, **options)
    return result.to_dict()["individuals"], result


def assert_holds(estimates, truth):
    rows = np.array(
        [from_json(x) for x in (estimates if isinstance(estimates, list) else [estimates])]
    )
    errors = np.maximum(rows[:, 2] - rows[:, 0], rows[:, 0] - rows[:, 1]) / T
    assert_within_error(rows[:, 0] - truth, errors, DEGREES_OF_FREEDOM)


def test_a_growing_population_is_not_taken_for_a_short_lived_one(effort):
    survival, mean, until = 0.7, 0.6, 8
    found, result = recorded(one_stage(30, survival, births=births(mean)), until, effort=effort)
    ages = np.array(found["survivorship"]["age"])
    assert ages.tolist() == list(range(until + 1))
    assert_holds(found["survivorship"]["share"], survival**ages)
    truth = mean * (1 - survival**until) / (1 - survival)
    assert_holds(found["lifetime_reproductive_success"], truth)
    assert "still alive" in found["notes"]["lifetime_reproductive_success"]
    lives = result.life_table
    for naive in (lives, lives[lives.fate == "died"]):  # the living as complete, or left out
        by_replicate = naive.groupby("replicate").offspring.mean()
        with pytest.raises(AssertionError):
            assert_within_error(by_replicate.mean() - truth, by_replicate.sem())


def test_founders_count_only_from_the_age_at_which_they_came(effort):
    scenario = one_stage({"count": 200, "age": 3}, "0.5 if age < 3 else 0.9", births=births(0.3))
    found, _ = recorded(scenario, 6, effort=effort)
    ages = np.array(found["survivorship"]["age"])
    assert ages[-1] == 9
    truth = 0.5 ** np.minimum(ages, 3) * 0.9 ** np.maximum(ages - 3, 0)
    assert_holds(found["survivorship"]["share"], truth)


def test_founders_of_unknown_age_are_left_out(effort):
    found, _ = recorded(abm.load("earthworm").set({"traits.fitness.inherit": 0}), 5, effort=effort)
    assert found["unknown_ages"] == 70 * REPLICATES * effort
    assert_holds(found["survivorship"]["share"], [1, 0.6, *(0.42 * 0.8 ** np.arange(4))])
    assert_holds(found["lifetime_reproductive_success"], 0.42 * 5 * (1 + 0.8 + 0.64))


def test_inequality_in_continuous_time_is_that_of_a_geometric_number(effort):
    found, _ = recorded(events(60, birth=1, death=1), 16, effort=effort)
    assert_holds(found["lifetime_reproductive_success"], 1)
    assert_holds(list(found["inequality"].values()), [2 / 3, 2, 2, 1 / 2])
    ages = np.array(found["survivorship"]["age"][:20])
    assert_holds(found["survivorship"]["share"][:20], np.exp(-ages))


@pytest.mark.parametrize("is_continuous", [False, True])
def test_founders_lines_die_out_as_a_branching_process_does(is_continuous, effort):
    scenario = events(50, birth=1, death=1) if is_continuous else one_stage(50, births=births(1))
    found, _ = recorded(scenario, 6, effort=effort)
    gone = [0.0]
    for time in range(1, 7):
        gone.append(time / (1 + time) if is_continuous else np.exp(gone[-1] - 1))
    assert_holds(found["lineages"], 50 * (1 - np.array(gone)))


def test_inequality_is_not_told_from_lives_that_were_hardly_seen():
    scenario = one_stage({"count": 30, "age": 3}, "age < 6", births=births("0.5 * (age > 2)"))
    short, _ = recorded(scenario, 5)
    assert_holds(short["lifetime_reproductive_success"], 2)
    assert set(short["inequality"].values()) == {None} and "age 4" in short["notes"]["inequality"]
    assert_holds(recorded(scenario, 12)[0]["inequality"]["childless"], np.exp(-2))


def plants(is_continuous):
    """A seed becomes an adult with probability 0.1. Adults have 4 seeds and 0.6 clones each."""
    size = "rate" if is_continuous else "mean"
    litters = [
        {"from": "adult", "to": "seed", size: 2},
        {"from": "adult", "to": "adult", size: 0.3, "age": 1},
    ]
    scenario = {"stages": ["seed", "adult"], "initial": {"adult": 40}, "births": litters}
    if is_continuous:
        return scenario | {
            "time": "continuous",
            "transitions": [{"from": "seed", "to": "adult", "rate": 0.1}],
            "deaths": [{"from": "seed", "rate": 0.9}, {"from": "adult", "rate": 0.5}],
        }
    moves = [("seed", 0.1), ("adult", 0.5)]
    return scenario | {
        "transitions": [{"from": s, "to": "adult", "probability": p} for s, p in moves]
    }


@pytest.mark.parametrize("is_continuous", [False, True])
def test_each_kind_of_newborn_counts_by_its_share_of_the_births(is_continuous, effort):
    found, _ = recorded(plants(is_continuous), 25, effort=effort)
    assert_holds(found["lifetime_reproductive_success"], 1)
    seeds, adults = 2 / 2.3, 0.5 / 2.3  # the shares that start as a seed, and that are ever adult
    ages = np.array(found["survivorship"]["age"])
    ages = ages[ages <= 5]
    if is_continuous:  # an adult's offspring are geometric
        none, square = 1 / 5.6, 4.6 + 2 * 4.6**2
        from_seed = 0.8 * np.exp(-ages) + 0.2 * np.exp(-ages / 2)
        from_clone = np.exp(-np.maximum(ages - 1, 0) / 2)
    else:  # Poisson, in each of a geometric number of steps
        none, square = 1 / (2 * np.exp(2.3) - 1), 4.6 + 6 * 2.3**2
        from_seed = np.where(ages, 0.1 * 0.5 ** (ages - 1), 1)
        from_clone = 0.5 ** np.maximum(ages - 1, 0)
    shares = found["survivorship"]["share"][: len(ages)]
    assert_holds(shares, seeds * from_seed + (1 - seeds) * from_clone)
    inequality = [found["inequality"][key] for key in ("childless", "variance")]
    assert_holds(inequality, [1 - adults * (1 - none), adults * square - 1])


@pytest.mark.long
def test_the_bears_founders_do_not_raise_their_success_above_r0():
    bears = abm.load("polar-bear").set(
        {"environment.markov": None, "environment.sequence": ["Y2004"]}
    )
    found, _ = recorded(bears, 50, effort=5)
    assert_holds(found["lifetime_reproductive_success"], 0.0153)
    assert "may differ from others of their age" in found["notes"]["survivorship"]


@pytest.mark.parametrize("is_continuous", [False, True])
def test_old_founders_whom_no_selection_has_thinned_are_left_out(is_continuous, effort):
    traits = fitness("categorical", values=[0.2, 0.8], probabilities=[0.5, 0.5])
    old = {"count": 100, "age": 3}
    if is_continuous:
        scenario = events(old, birth=0.3, death="fitness", traits=traits)
    else:
        scenario = one_stage(old, "exp(-fitness)", births=births(0.3), traits=traits)
    curve = recorded(scenario, 8, effort=effort)[0]["survivorship"]
    ages = np.array(curve["age"])
    kept = np.flatnonzero(ages <= 6)
    truth = (np.exp(-0.2 * ages) + np.exp(-0.8 * ages)) / 2
    assert_holds([curve["share"][i] for i in kept], truth[kept])


@pytest.mark.long
def test_founders_count_where_their_stage_follows_from_their_age():
    def last_age(stage):
        worms = abm.load("earthworm").set(
            {"births.laying.weight": None, f"initial.{stage}": {"count": 50, "age": 3}}
        )
        return recorded(worms, 3)[0]["survivorship"]["age"][-1]

    assert (last_age("adult"), last_age("juvenile")) == (6, 3)


def test_a_harvest_of_newborns_is_not_diluted_by_founders_who_escaped_it(effort):
    scenario = one_stage(200, 0.5, births=births(1), actions=[{"every": 1, "remove": 0.5}])
    found, _ = recorded(scenario, 25, effort=effort)
    assert_holds(found["survivorship"]["share"][1:4], 0.5 * 0.25 ** np.arange(1, 4))
    assert_holds(found["lifetime_reproductive_success"], 0.5 / (1 - 0.25))


def test_a_rare_kind_of_newborn_does_not_cut_the_others_short():
    litters = births(0.5) + births("0.01 * (t == 11)", age=1)
    found, _ = recorded(one_stage(40, 0.5, births=litters), 12)
    assert found["survivorship"]["age"][-1] > 9
    assert_holds(found["lifetime_reproductive_success"], 1)


@pytest.mark.parametrize(
    ("scenario", "too_short", "long_enough"),
    [  # with the shares of a life's offspring that come by those two ages
        (one_stage(20, 0.9, births=births(0.1)), 14, 18),  # 77% and 85%
        (events(20, birth=0.1, death=0.1), 14, 20),  # 75% and 86%
        long(one_stage(20, 0.9, births=births("0.01 * age")), 27, 45),  # 77% and 95%
        long(one_stage(20, 0.9, births=births("0.2 * (age > 5)")), 5, 40),  # 0% and 97%
        long(abm.load("earthworm").set(r_a=0.5), 4, 12),  # 36% and 89%
    ],
)
def test_inequality_needs_most_of_a_lifes_offspring(scenario, too_short, long_enough):
    short, enough = (recorded(scenario, until)[0] for until in (too_short, long_enough))
    assert set(short["inequality"].values()) == {None} and "20%" in short["notes"]["inequality"]
    assert None not in enough["inequality"].values()


def test_the_effective_number_of_lines():
    found, result = recorded(one_stage(6, births=births(1)), 3)
    living = result.life_table.query("fate == 'alive'")
    shares = living.groupby("replicate").founder.value_counts(normalize=True)
    effective = 1 / (shares**2).groupby("replicate").sum()
    assert found["effective_lineages"]["estimate"] == pytest.approx(effective.sum() / REPLICATES)


@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_selection_on_a_trait_with_two_values(engine, effort):
    traits = fitness("categorical", values=[1, 3], probabilities=[0.5, 0.5], inherit=1)
    scenario = one_stage(100, "fitness / 4", births=births("fitness"), traits=traits)
    found, _ = recorded(scenario, 1, engine, effort)
    # Among n founders the variance is (n - 1) / n, and the mean is 2.
    assert_holds(found["selection_differential"]["fitness"], 0.99 / 2)
    assert_holds(found["mortality_differential"]["fitness"], -0.99 / 2)
    assert_holds(found["trait_means"]["fitness"], [2, 2 + 0.99 / 2])


def test_selection_in_continuous_time_is_against_the_stage_as_it_then_was():
    traits = fitness("uniform", low=0, high=2, inherit=0.5)
    scenario = events(20, birth={"rate": 1, "weight": "fitness"}, death=0.8, traits=traits)
    result = abm.run(scenario, until=3, replicates=1, seed=1, life_table=True)
    lives = result.life_table.set_index("id")
    excess = [
        lives.fitness[child.parent]
        - lives.fitness[(lives.joined < child.joined) & ~(lives.death < child.joined)].mean()
        for child in lives[lives.parent.notna()].itertuples()
    ]
    found = result.to_dict()["individuals"]["selection_differential"]["fitness"]
    assert found["estimate"] == pytest.approx(np.mean(excess))


@pytest.mark.parametrize(
    ("name", "changes", "truth"),
    [
        ("earthworm", {}, [[0, 0, 5], [0.6, 0, 0], [0, 0.7, 0.8]]),
        (
            "earthworm-continuous",
            {"room": 1, "deaths.dying.rate": 0.1, "incubation": 2, "maturing": 2, "hatching": 0.6},
            [[-0.5, 0, 1.1], [0.3, -0.6, 0], [0, 0.5, -0.1]],
        ),
    ],
)
def test_the_vital_rates_come_back_as_the_matrix(name, changes, truth, effort):
    harvested = abm.load(name).set(changes | {"actions": [{"every": 2, "remove": 0.3}]})
    found, result = recorded(harvested, 5, effort=effort)
    rates = {key: np.array(value) for key, value in found["vital_rates"].items()}
    assert_within_error(rates["matrix"] - truth, (rates["high"] - rates["matrix"]) / T)
    assert rates["survival"] + rates["births"] == pytest.approx(rates["matrix"])
    removed = (result.life_table.fate == "removed").sum()
    assert found["removed"]["estimate"] == pytest.approx(removed / REPLICATES / effort)


def test_there_is_no_selection_among_equals():
    trait = {"traits.fitness": {"distribution": "constant", "value": 0.7}}
    found = abm.run("earthworm", set=trait, until=4, replicates=3, seed=1, life_table=True)
    differential = found.to_dict()["individuals"]["selection_differential"]["fitness"]
    assert differential == {"estimate": 0, "low": 0, "high": 0}
