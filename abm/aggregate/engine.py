"""Replicates of the `counts` and `expected` engines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from abm.aggregate.averages import Averages
from abm.aggregate.discrete import step
from abm.aggregate.draws import Expectations, RandomDraws
from abm.scenario import checks
from abm.scenario.censuses import Censuses
from abm.scenario.expressions import World
from abm.scenario.model import Scenario
from abm.scenario.rules import Action
from abm.scenario.streams import seed_number
from abm.scenario.timeline import Timeline, draw_timeline, happens


class AggregateEngine:
    def __init__(self, scenario: Scenario, seed: int, *, by_chance: bool) -> None:
        if by_chance:
            checks.require_whole_founders(scenario.founders)
        self.scenario, self.seed, self.by_chance = scenario, seed, by_chance
        self._rates = Averages(scenario)

    def run(self, replicates: range) -> Censuses:
        settings = self.scenario.settings
        timeline = draw_timeline(self.scenario, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self.scenario, len(replicates))
        censuses.states[:] = timeline.states[:, settings.census_times]
        census_at = {time: census for census, time in enumerate(settings.census_times)}
        for row, replicate in enumerate(replicates):
            draws = Expectations()
            if self.by_chance:
                draws = RandomDraws(seed_number(self.seed, "counts", replicate))
            for time, world in enumerate(self._path(timeline, row, draws)):
                if not world.total <= checks.MAX_COUNT:
                    censuses.stopped_at[row] = time
                    break
                if not draws.is_exact and np.isnan(censuses.inexact_from[row]):
                    censuses.inexact_from[row] = time
                if time in census_at:
                    censuses.counts[row, census_at[time]] = list(world.counts.values())
        return censuses

    def _path(self, timeline: Timeline, row: int, draws: Expectations) -> Iterator[World]:
        """The population at each time, after that time's actions."""
        scenario = self.scenario
        counts = dict.fromkeys(scenario.stages, 0.0)
        counts |= {group.stage: self._whole(group.count) for group in scenario.founders}
        for time in range(scenario.settings.until + 1):
            world = timeline.world(row, time, counts)
            for column, action in enumerate(scenario.actions):
                coin = timeline.coins[row, time, column]
                if world.total <= checks.MAX_COUNT and happens(action, coin, world):
                    world = self._after(action, world, draws)
            yield world
            if time < scenario.settings.until:
                counts = step(scenario, self._rates, draws, world)

    def _after(self, action: Action, world: World, draws: Expectations) -> World:
        counts = dict(world.counts)
        for stage in action.stages:
            if action.adds:
                count = self._rates.of_rate(action.amount, checks.FINITE, world)
                if self.by_chance and not checks.is_whole(count):
                    raise checks.bad_addition(action.amount, count, world.time)
                counts[stage] += self._whole(count)
            elif counts[stage]:
                chance = self._rates.of_rate(action.amount, checks.PROBABILITY, world)
                counts[stage] = draws.binomial(counts[stage], max(1 - chance, 0))
        return replace(world, counts=counts, total=sum(counts.values()))

    def _whole(self, count: float) -> float:
        return float(round(count)) if self.by_chance else count
