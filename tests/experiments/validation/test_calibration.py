"""The validator's rates of false alarms and of missed faults. `-s` prints the counts."""

import math

import numpy as np
import pytest
from scipy import stats

import abm
from abm.execution import jobs, worker
from abm.execution.runner import Runner
from abm.experiments.validation import plan, verdict
from abm.experiments.validation.ageless import without_age
from abm.experiments.validation.checks import FAMILY_LEVEL
from abm.experiments.validation.intervals import Gap, with_pilot_error
from abm.theory.applicability import depends_on_density
from tests.support.faults import (
    FAULTS,
    RIGHT_MODELS,
    RIGHT_MODELS_WITH_AGE,
    RIGHT_MODELS_WITH_SEXES,
    RIGHT_MODELS_WITH_SITES,
)
from tests.support.scenarios import births
from tests.support.statistics import LEVEL

OPTIONS = {"replicates": 400, "workers": 1}
long = pytest.mark.long


@pytest.mark.parametrize(
    ("models", "seeds", "on_mesa", "level"),
    [
        pytest.param(RIGHT_MODELS, 2, 16, LEVEL / 10, id="quick"),
        pytest.param(RIGHT_MODELS, 200, None, FAMILY_LEVEL, marks=long, id="without_age"),
        pytest.param(RIGHT_MODELS_WITH_AGE, 40, 64, FAMILY_LEVEL, marks=long, id="with_age"),
        pytest.param(RIGHT_MODELS_WITH_SEXES, 48, None, FAMILY_LEVEL, marks=long, id="with_sexes"),
        pytest.param(RIGHT_MODELS_WITH_SITES, 30, 100, FAMILY_LEVEL, marks=long, id="with_sites"),
    ],
)
def test_false_alarms(models, seeds, on_mesa, level, monkeypatch):
    """A few seeds cannot measure a rate, so they run at a level that allows no alarm."""
    monkeypatch.setattr(verdict, "FAMILY_LEVEL", level)
    options = OPTIONS | {"mesa_replicates": on_mesa}
    verdicts, alarms = [], 0
    for seed in range(seeds):
        model = models[seed % len(models)]
        verdicts.append(abm.validate(model, seed=seed, **options)["verdict"])
        # With sexes or crowding, a gap from the projection is real.
        may_differ = depends_on_density(abm.load(model))
        alarms += verdicts[-1] == "fault" or (verdicts[-1] == "differs" and not may_differ)
    print(f"{alarms} false alarms and {verdicts.count('agrees')} agreements in {seeds} seeds")
    assert alarms <= stats.binom.isf(LEVEL, seeds, level)


# Only a parent without offspring breeds again. That changes the variance, but not the mean.
SECOND_ATTEMPT = {
    "stages": ["a", "p"],
    "initial": {"a": 10},
    "transitions": [{"from": "a", "to": "p", "probability": 1}],
    "births": births(0.5) + births("0.83 * (offspring == 0)", "p"),
    "run": {"until": 30},
}


def misses_of_zero(seeds, replicates):
    """In how many seeds some interval for the gap from the projection leaves out 0."""
    options = {"replicates": replicates, "mesa_replicates": 1, "workers": 1}
    paths = [abm.validate(SECOND_ATTEMPT, seed=seed, **options)["trajectories"] for seed in seeds]
    assert all(path["against"] == "expected" for path in paths)
    return sum(np.max(path["low"]) > 0 or np.min(path["high"]) < 0 for path in paths)


@pytest.mark.parametrize(("seeds", "replicates"), [(1, 400), pytest.param(6, 20_000, marks=long)])
def test_the_pilots_noise_is_not_taken_for_an_effect_of_age(seeds, replicates, monkeypatch):
    if seeds == 1:  # a pilot so small that its noise is several times that of the main run
        monkeypatch.setattr(plan.Workload, "for_age", lambda _, __, count: count // 50)
    misses = misses_of_zero(range(seeds), replicates)
    print(f"0 was missed in {misses} of {seeds} seeds")
    assert misses <= stats.binom.isf(LEVEL, seeds, 0.01) - (seeds == 1)


@long
def test_the_pilots_interval_holds_at_its_level():
    seeds, scenario = 400, abm.load(SECOND_ATTEMPT)
    truth = np.linalg.matrix_power([[0.5, 0.83 * math.exp(-0.5)], [1, 0]], 30)[:, 0].sum() * 10

    def projected(model):
        engine = jobs.make_engine(model.with_settings(engine="expected"))
        return engine.run(range(1)).counts[0, -1].sum()

    misses = dict.fromkeys((0.01, 0.05, 0.5), 0)
    with Runner(1) as runner:
        for seed in range(seeds):
            found = without_age(scenario.with_settings(replicates=200, seed=seed), runner)
            value, moved = projected(found.scenario), np.array([*map(projected, found.perturbed)])
            gap = Gap(truth, value, truth - value, truth - value, 0)
            for level in misses:
                wide = with_pilot_error(gap, moved, found.steps, level)
                misses[level] += not wide.low <= 0 <= wide.high
    print(f"misses in {seeds} seeds, by level: {misses}")
    for level, count in misses.items():
        assert count <= stats.binom.isf(LEVEL / 3, seeds, level)
    assert misses[0.5] > 0.3 * seeds  # so the interval is not needlessly wide


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("seeds", [2, pytest.param(40, marks=long)])
@pytest.mark.long_after(1)
def test_planted_faults(name, seeds, monkeypatch):
    (scenario, plant), make_engine, caught = FAULTS[name], jobs.make_engine, 0
    seeds = min(seeds, 8) if {"sexes", "sites"} & set(scenario) else seeds  # these take longer
    options = OPTIONS | ({"mesa_replicates": 200} if "sites" in scenario else {})
    for seed in range(seeds):

        def faulty(scenario, agent, engine=("mesa", "compiled")[seed % 2]):
            if scenario.settings.engine == engine:
                return plant(make_engine, scenario, agent)
            return make_engine(scenario, agent)

        monkeypatch.setattr(worker, "make_engine", faulty)
        caught += abm.validate(scenario, seed=seed, **options)["verdict"] == "fault"
    print(f"{name}: caught {caught} of {seeds}")
    assert caught >= 0.95 * seeds
