"""The scenario's rates at one moment. What individuals share is worked out once."""

from __future__ import annotations

from typing import TYPE_CHECKING

from abm.scenario import checks
from abm.scenario.expressions import World
from abm.scenario.rules import Fates, Rate

if TYPE_CHECKING:
    from abm.agents.individual import Individual

Prospects = tuple[float, dict[str, float]]  # survival, and the chance of each stage given survival


class Rates:
    def __init__(self, fates: dict[str, Fates], world: World) -> None:
        self._fates, self._world = fates, world
        self._shared_values: dict[int, float] = {}
        self.shared_fates: dict[str, Prospects] = {}

    def value(self, rate: Rate, highest: float, who: Individual | None = None) -> float:
        value = self._shared_values.get(id(rate))
        if value is None:
            value = rate.expression.value(self._world, who)
            checks.checked(rate, value, highest, self._world)
            if not rate.is_personal:
                self._shared_values[id(rate)] = value
        return value

    def fates(self, who: Individual) -> Prospects:
        """For a stage that is not in `shared_fates`, where it goes if all its members agree."""
        fates = self._fates[who.stage]
        prospects = self._prospects(fates, who)
        if not fates.is_personal:
            self.shared_fates[who.stage] = prospects
        return prospects

    def _prospects(self, fates: Fates, who: Individual) -> Prospects:
        chances = dict.fromkeys(fates.destinations, 0.0)
        for stage, rate in zip(fates.destinations, fates.probabilities, strict=True):
            chances[stage] += self.value(rate, checks.PROBABILITY, who)
        total = sum(chances.values())
        if total > checks.PROBABILITY:
            raise checks.bad_survival(fates, total, self._world)
        power = 1.0
        for rate in fates.hazards:
            power *= self.value(rate, checks.HAZARD, who)
            checks.checked(rate, power, checks.HAZARD, self._world)
        if total == 0:
            return 0.0, {who.stage: 1.0}  # where it stays if a subclass lets it live after all
        survival = 1.0 if total > checks.CERTAIN else total**power
        return survival, {stage: chance / total for stage, chance in chances.items()}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_shared_values": {}}  # ids mean nothing in a copy
