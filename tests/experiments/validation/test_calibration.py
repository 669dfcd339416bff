"""How often the validator cries wolf, and how often it misses one. `-s` prints the counts."""

import pytest

import abm
from abm.experiments import jobs
from tests.support.faults import FAULTS, RIGHT_MODELS

OPTIONS = {"replicates": 400, "workers": 1}
long = pytest.mark.long


@pytest.mark.parametrize(("seeds", "allowed"), [(5, 0), pytest.param(200, 6, marks=long)])
def test_false_alarms(seeds, allowed):
    verdicts = [
        abm.validate(RIGHT_MODELS[seed % len(RIGHT_MODELS)], seed=seed, **OPTIONS)["verdict"]
        for seed in range(seeds)
    ]
    alarms = verdicts.count("fault") + verdicts.count("differs")
    print(f"{alarms} false alarms and {verdicts.count('agrees')} agreements in {seeds} seeds")
    assert alarms <= allowed


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("seeds", [2, pytest.param(40, marks=long)])
def test_planted_faults(name, seeds, monkeypatch):
    (scenario, plant), make_engine, caught = FAULTS[name], jobs.make_engine, 0
    for seed in range(seeds):

        def faulty(scenario, agent, engine=("mesa", "compiled")[seed % 2]):
            if scenario.settings.engine == engine:
                return plant(make_engine, scenario, agent)
            return make_engine(scenario, agent)

        monkeypatch.setattr(jobs, "make_engine", faulty)
        caught += abm.validate(scenario, seed=seed, **OPTIONS)["verdict"] == "fault"
    print(f"{name}: caught {caught} of {seeds}")
    assert caught >= 0.95 * seeds
