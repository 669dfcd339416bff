"""The scheduler for discrete time."""

from __future__ import annotations

import math
from numbers import Integral
from typing import TYPE_CHECKING

from abm.agents.individual import MAX_POISSON_MEAN, Individual
from abm.scenario import checks
from abm.scenario.rules import Arrival, Birth

if TYPE_CHECKING:
    from abm.agents.model import PopulationModel


class DiscreteScheduler:
    """Has everyone decide on the population as it stands, then applies all the changes together."""

    def __init__(self, model: PopulationModel) -> None:
        self.model = model

    def step(self) -> None:
        model, life_cycle = self.model, self.model.life_cycle
        living = model.individuals()
        fates = {agent: agent.mature() for agent in living if self._survives(agent)}
        litters = [
            (rule, parent, size)
            for rule in life_cycle.births
            for parent, size in self._litters(
                rule, list(fates) if rule.requires_survival else living
            )
        ]
        arrivals = [(rule, self._arriving(rule)) for rule in life_cycle.arrivals]
        joining = sum(size for *_, size in litters) + sum(size for _, size in arrivals)
        model.check_limit(len(fates) + joining, model.world.time + 1)

        model.move_clock(model.world.time + 1)
        for rule, parent, size in litters:
            model.add(size, rule.to, parent=parent, age=rule.age)
        for agent in living:
            if agent not in fates:
                model.kill(agent)
            elif fates[agent] != agent.stage:
                agent._enter(fates[agent])
        for arrival, size in arrivals:
            model.add(size, arrival.to, age=arrival.age)

    def _survives(self, agent: Individual) -> bool:
        outcome = agent.survive()
        if outcome is None:
            raise agent._fault("survive", outcome, "True or False")
        return outcome

    def _litters(self, rule: Birth, candidates: list[Individual]) -> list[tuple[Individual, int]]:
        parents = [agent for agent in candidates if agent.stage in rule.sources]
        litters = []
        for parent, mean in zip(parents, self._weighted_means(rule, parents), strict=True):
            size = parent.reproduce(rule, mean)
            if (type(size) is not int and not isinstance(size, Integral)) or size < 0:
                raise parent._fault("reproduce", size, "a whole number of offspring")
            if size:
                litters.append((parent, size))
        return litters

    def _weighted_means(self, rule: Birth, parents: list[Individual]) -> list[float]:
        means = [
            each._checked("fecundity", each.fecundity(rule), checks.FINITE) for each in parents
        ]
        claims = [
            mean * each._checked("breeding_weight", each.breeding_weight(rule), checks.FINITE)
            for each, mean in zip(parents, means, strict=True)
        ]
        if claims == means:
            return means
        total, claimed = sum(means), sum(claims)
        if math.isinf(claimed):
            raise checks.bad_weights(rule, self.model.world.time)
        return [claim / claimed * total for claim in claims] if claimed else claims

    def _arriving(self, rule: Arrival) -> int:
        mean = self.model.rates.value(rule.mean, checks.FINITE)
        return int(self.model.rng.poisson(min(mean, MAX_POISSON_MEAN)))
