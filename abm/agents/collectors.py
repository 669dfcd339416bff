"""From individuals back to stage counts."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import mesa

from abm.scenario.model import Scenario

if TYPE_CHECKING:
    from abm.agents.model import PopulationModel


def stage_collector(life_cycle: Scenario) -> mesa.DataCollector:
    """A column for each stage and, where there are states, for the environment."""
    reporters: dict[str, Any] = {stage: partial(_count, stage) for stage in life_cycle.stages}
    if life_cycle.environment.states:
        reporters["environment"] = "environment"
    return mesa.DataCollector(model_reporters=reporters)


def _count(stage: str, model: PopulationModel) -> int:
    return int(model._population.world.counts[stage])
