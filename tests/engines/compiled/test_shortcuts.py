"""The kernels' optimizations change no distribution: each is tested against exact theory."""

import numpy as np
import pytest
from scipy import stats

import abm
from abm.engines.compiled.continuous import rejection
from abm.engines.compiled.discrete import population
from abm.engines.compiled.engine import CompiledEngine
from abm.engines.event_log import DIED, EventLog
from tests.support.individuals import survivors
from tests.support.scenarios import births, counts, events, fitness, one_stage
from tests.support.statistics import assert_follows, assert_frequencies, assert_mean

TWO_STAGES = {"stages": ["a", "young"]}


def uses_rejection(scenario, until):
    engine = CompiledEngine(abm.load(scenario).set({"run.until": until}), seed=1)
    engine.run(range(1))
    return engine.population.samplers["is_active"].any()


def assert_born_by_weight(weights, litters):
    """In up to 40 classes of weight, and of position, where a slip of an index would show."""
    for order in (np.argsort(weights, kind="stable"), np.arange(len(weights))):
        classes = np.array_split(order, min(40, len(order)))
        shares = np.array([weights[each].sum() for each in classes]) / weights.sum()
        assert_frequencies([litters[each].sum() for each in classes], shares)


@pytest.mark.parametrize(
    ("parents", "trait", "stays_active"),
    [
        (1, fitness("uniform", low=1, high=2), True),
        (37, fitness("gamma", mean=1, cv=1), True),
        (40, fitness("categorical", values=[0, 1e-200], probabilities=[0.5, 0.5]), True),
        (2 * rejection._LARGE + 1, fitness("gamma", mean=1e9, cv=0.5), True),
        (500, fitness("categorical", values=[1, 500], probabilities=[0.99, 0.01]), False),
        (40, fitness("uniform", low=0, high=1e-300), False),
    ],
    ids=["one", "uneven", "zeros", "large", "tree later", "tree at once"],
)
def test_rejection_draws_parents_in_proportion_to_weight(parents, trait, stays_active, effort):
    total = 100_000 * effort
    rule = {"to": "young", "rate": total / parents, "weight": "fitness"}
    scenario = events(parents, birth=rule, traits=trait, **TWO_STAGES)
    assert uses_rejection(scenario, 1) == stays_active
    (table,) = survivors(scenario, "compiled", 1)
    weights, litters = table[table.stage == "a"][["fitness", "offspring"]].to_numpy().T
    assert_born_by_weight(weights, litters)
    assert_mean([litters.sum()], total, total)
    if len(set(weights[weights > 0])) > 1:
        with pytest.raises(AssertionError):
            assert_born_by_weight((weights / weights.max()) ** 0.9, litters)


def test_rejection_follows_those_who_come_and_go(effort):
    """Parents turn over all the time, and each birth is held against those alive just then."""
    scenario = events(
        12,
        birth={"to": "young", "rate": 3, "weight": "fitness"},
        death=1,
        arrival=12,
        traits=fitness("lognormal", mean=1, cv=1.5),
        **TWO_STAGES,
    )
    history = []

    def write(_, entries, traits):
        history.extend(
            zip(entries[["what", "stage", "id", "parent"]].tolist(), traits[:, 0], strict=True)
        )

    engine = CompiledEngine(abm.load(scenario).set({"run.until": 1_500 * effort}), seed=1)
    engine.run(range(1), EventLog(write, events=True))
    assert engine.population.samplers["is_active"].all()
    living, spots, rng = {}, [], np.random.default_rng(1)
    for (what, stage, who, parent), weight in history:
        if what == DIED:
            del living[who]
        elif stage == 0:
            living[who] = weight
        else:  # where the parent lies among the weights in order: uniform, if the draw is right
            lighter = sum(each for each in living.values() if each < living[parent])
            spots.append((lighter + rng.random() * living[parent]) / sum(living.values()))
    assert_frequencies(np.histogram(spots, 50, (0, 1))[0], np.full(50, 0.02))


def test_everyone_in_a_large_population_is_as_likely_to_die(effort):
    size = 8 * rejection._LARGE
    tables = survivors(events(size, death=1), "compiled", 1, replicates=effort)
    alive = sum(np.bincount((table.id - 1) * 64 // size, minlength=64) for table in tables)
    trials, chance = effort * size / 64, np.exp(-1)
    assert_mean([alive], trials * chance, trials * chance * (1 - chance))


@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_bounds_follow_the_environment(engine, effort):
    environment = {"states": ["calm", "harsh"], "sequence": ["calm", "harsh", "calm"]}
    scenario = events(0, death=1, arrival="x", environment=environment | {"values": {"x": [1, 9]}})
    found = counts(scenario, engine, until=3, replicates=20_000 * effort)[:, -1, 0]
    mean = (1 - np.exp(-1)) * (1 + 9 * np.exp(-1) + np.exp(-2))
    assert_follows(found, stats.poisson(mean).pmf(range(30)))


@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_many_channels_have_their_shares(engine, effort):
    rates = [3, 0, 1, 4, 0, 2, 5, 0]
    stages = [f"s{number}" for number in range(len(rates))]
    arrivals = [{"to": to, "rate": rate} for to, rate in zip(stages, rates, strict=True)]
    scenario = {"time": "continuous", "stages": stages, "arrivals": arrivals}
    final = counts(scenario, engine, until=5_000 * effort, set={"run.every": 5_000 * effort})[0, -1]
    assert_frequencies(final, np.divide(rates, sum(rates)))


@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_continuous_time_without_any_rule(engine):
    assert counts(events(5), engine, until=2).ravel().tolist() == [5, 5, 5]


@pytest.mark.parametrize("extra", [-1, 0, 1])
def test_individuals_keep_their_records_from_chunk_to_chunk(extra):
    size = 3 * population.CHUNK_ROWS + extra
    traits = fitness("uniform", low=0, high=1, inherit=1) | {
        "length": {"distribution": "normal", "mean": 0, "sd": 1, "inherit": 1}
    }
    moves = [
        ("a", "a", 0.3),
        ("a", "b", 0.3),
        ("a", "b", 0.4),
        ("b", "a", "fitness"),
        ("b", "b", "1 - fitness"),
    ]
    scenario = one_stage(
        size,
        stages=["a", "b"],
        traits=traits,
        transitions=[{"from": a, "to": b, "probability": chance} for a, b, chance in moves],
        births=births(0.4, ["a", "b"], "b") + births("0.1 * offspring", "b", "a"),
        actions=[{"at": 2, "stage": "b", "add": 1_000}, {"at": 3, "remove": 0}],
    )
    (table,) = survivors(scenario, "compiled", 4)
    assert table.id.tolist() == list(range(1, len(table) + 1))  # nobody dies, and none is doubled
    young = table[table.parent > 0]
    parents = table.set_index("id").loc[young.parent]
    assert (young[list(traits)].to_numpy() == parents[list(traits)].to_numpy()).all()
    assert (young.age.to_numpy() < parents.age.to_numpy()).all()
    assert (np.bincount(young.parent, minlength=len(table) + 1)[1:] == table.offspring).all()


def test_a_rule_reads_breeding_as_it_stood_before_the_step():
    one_each = {"distribution": "binomial", "max": 1}
    rules = births(1, to="young", litter=one_each) + births(
        "offspring == 0", to="young", litter=one_each
    )
    assert counts(one_stage(7, 1, births=rules, **TWO_STAGES), until=2)[0, :, 1].tolist() == [
        0,
        14,
        7,
    ]
