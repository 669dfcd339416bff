"""The individuals that a replicate ends with, from either engine."""

import numpy as np
import pandas as pd

import abm
from abm.compiled.engine import CompiledEngine


def survivors(scenario, engine, until, replicates=1):
    scenario = abm.load(scenario).set({"run.until": until})
    if engine == "mesa":
        return [_from_mesa(scenario, replicate) for replicate in range(replicates)]
    runner = CompiledEngine(scenario, seed=1)
    return [_from_compiled(runner, replicate) for replicate in range(replicates)]


def _from_mesa(scenario, replicate):
    model = abm.PopulationModel(scenario, rng=1, replicate=replicate)
    model.run_model()
    return pd.DataFrame(
        {
            "id": agent.unique_id,
            "parent": agent.parent or 0,
            "stage": agent.stage,
            "age": agent.age,
            "stage_age": agent.stage_age,
            "offspring": agent.offspring,
            **agent.traits,
        }
        for agent in model.agents
    )


def _from_compiled(runner, replicate):
    runner.run(range(replicate, replicate + 1))
    scenario, population = runner.scenario, runner.population
    rows = np.arange(population.status["size"])
    if scenario.is_continuous:
        blocks = zip(population.starts, population.sizes, strict=False)
        rows = np.concatenate([first + np.arange(size) for first, size in blocks])
    people, until = population.people[rows], scenario.settings.until
    return pd.DataFrame(
        {
            "id": people["id"],
            "parent": people["parent"],
            "stage": [scenario.stages[stage] for stage in people["stage"]],
            "age": until - people["born"],
            "stage_age": until - people["entered"],
            "offspring": people["offspring"],
            **{t.name: population.traits[rows, i] for i, t in enumerate(scenario.traits)},
        }
    ).sort_values("id", ignore_index=True)
