"""Replicates of the `expected` engine, and of `counts` in discrete time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from abm.aggregate.averages import Averages
from abm.aggregate.discrete import step
from abm.aggregate.draws import Expectations, RandomDraws
from abm.aggregate.mean_field import MeanField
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
        self._mean_field = MeanField(scenario, self._rates)

    def run(self, replicates: range) -> Censuses:
        settings = self.scenario.settings
        timeline = draw_timeline(self.scenario, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self.scenario, len(replicates))
        censuses.states[:] = timeline.states_at(settings.census_times)
        census_at = {time: census for census, time in enumerate(settings.census_times)}
        for row, replicate in enumerate(replicates):
            draws = Expectations()
            if self.by_chance:
                draws = RandomDraws(seed_number(self.seed, "counts", replicate))
            lowest = np.inf
            for world in self._path(timeline, row, draws):
                if not world.total <= checks.MAX_COUNT:
                    censuses.stopped_at[row] = world.time
                    break
                if not draws.is_exact and np.isnan(censuses.inexact_from[row]):
                    censuses.inexact_from[row] = world.time
                if world.total == 0 < lowest:
                    censuses.first_empty[row] = world.time
                lowest = min(lowest, world.total)
                if world.time in census_at:
                    censuses.minima[row, census_at[world.time]] = lowest
                    censuses.counts[row, census_at[world.time]] = list(world.counts.values())
        return censuses

    def _path(self, timeline: Timeline, row: int, draws: Expectations) -> Iterator[World]:
        """The population at each moment, after its actions, and at each census between."""
        scenario, until = self.scenario, self.scenario.settings.until
        counts = {stage: self._whole(count) for stage, count in scenario.initial_counts.items()}
        for moment, end in enumerate([*timeline.moments[1:].tolist(), until]):
            world = timeline.world(row, moment, counts)
            for column, action in enumerate(scenario.actions):
                coin = timeline.coins[row, moment, column]
                if world.total <= checks.MAX_COUNT and happens(action, coin, world):
                    world = self._after(action, world, draws)
            yield world
            if world.time == until:
                return
            if not scenario.is_continuous:
                counts = step(scenario, self._rates, draws, world)
                continue
            *between, last = self._mean_field.flow(world, end)
            yield from between
            counts = dict(last.counts)
            if moment + 1 == len(timeline.moments) or last.time < end:
                yield last

    def _after(self, action: Action, world: World, draws: Expectations) -> World:
        counts = dict(world.counts)
        for stage in action.stages:
            if action.adds:
                count = self._rates.of_rate(action.amount, checks.FINITE, world)
                if self.by_chance and not checks.is_whole(count):
                    raise checks.bad_addition(action.amount, count, world)
                counts[stage] += self._whole(count)
            elif counts[stage]:
                chance = self._rates.of_rate(action.amount, checks.PROBABILITY, world)
                counts[stage] = draws.binomial(counts[stage], max(1 - chance, 0))
        return replace(world, counts=counts, total=sum(counts.values()))

    def _whole(self, count: float) -> float:
        return float(round(count)) if self.by_chance else count
