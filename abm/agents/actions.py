"""Harvests, catastrophes and releases."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm.scenario import checks
from abm.scenario.rules import Action

if TYPE_CHECKING:
    from abm.agents.model import PopulationModel


def apply_action(model: PopulationModel, action: Action) -> None:
    time = model.world.time
    if action.adds:
        count = model.rates.value(action.amount, checks.FINITE)
        if not checks.is_whole(count):
            raise checks.bad_addition(action.amount, count, time)
        model.check_limit(model.world.total + round(count), time)
        model.add(round(count), action.stages[0], age=action.age)
        return
    removed = [
        agent
        for agent in model.individuals()
        if agent.stage in action.stages
        and model.random.random() < model.rates.value(action.amount, checks.PROBABILITY, agent)
    ]
    for agent in removed:
        model.kill(agent)
