"""Replicates of the `expected` engine, and of `counts` in discrete time."""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.engines.aggregate.actions import after_action, is_short
from abm.engines.aggregate.discrete import step
from abm.engines.aggregate.draws import Expectations, RandomDraws
from abm.engines.aggregate.mean_field import MeanField
from abm.engines.aggregate.sites import Metapopulation
from abm.engines.protocol import Censuses
from abm.loading.scenario import Scenario
from abm.scenario import checks
from abm.scenario.environment.streams import seed_number
from abm.scenario.environment.timeline import Timeline, draw_timeline, happens
from abm.scenario.expressions.tree import World
from abm.scenario.sexes import divide_by_sex, is_extinct
from abm.theory.applicability import require_no_history
from abm.theory.averaging.rates import Averages
from abm.theory.simplified import without_pedigree


class AggregateEngine:
    def __init__(self, scenario: Scenario, seed: int, *, is_stochastic: bool) -> None:
        if is_stochastic:
            checks.require_whole_founders(scenario.founders)
        require_no_history(scenario)
        self.scenario, self.seed, self.is_stochastic = scenario, seed, is_stochastic
        self._divided = divide_by_sex(without_pedigree(scenario))
        self._rates = Averages(self._divided)
        self._mean_field = MeanField(self._divided, self._rates)
        self._sites = Metapopulation(self._divided, self._rates) if scenario.sites else None

    def run(self, replicates: Sequence[int], *_: object, **__: object) -> Censuses:
        """`event_log` is ignored, since there are no individuals."""
        settings, stages = self._divided.settings, len(self.scenario.stages)
        timeline = draw_timeline(self._divided, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self.scenario, len(replicates))
        censuses.states[:] = timeline.states_at(settings.census_times)
        census_at = {time: census for census, time in enumerate(settings.census_times)}
        for row, replicate in enumerate(replicates):
            draws = Expectations()
            if self.is_stochastic:
                draws = RandomDraws(seed_number(self.seed, "counts", replicate))
            lowest, matings = np.inf, np.zeros(2)
            path = self._sites.path if self._sites else self._path
            for now in path(timeline, row, draws, censuses, matings):
                world = now if isinstance(now, World) else now.whole
                if not world.total <= checks.MAX_COUNT:
                    censuses.stopped_at[row] = world.time
                    break
                if not draws.is_exact and np.isnan(censuses.inexact_from[row]):
                    censuses.inexact_from[row] = world.time
                counts = list(world.counts.values())
                if males := counts[stages:]:
                    counts = [sum(both) for both in zip(counts[:stages], males, strict=True)]
                is_empty = is_extinct(self.scenario, sum(counts), sum(males))
                if is_empty and np.isnan(censuses.first_empty[row]):
                    censuses.first_empty[row] = world.time
                lowest = min(lowest, sum(map(world.counts.__getitem__, settings.threshold_stages)))
                if (census := census_at.get(world.time)) is not None:
                    censuses.minima[row, census], censuses.counts[row, census] = lowest, counts
                    if self.scenario.sexes:
                        censuses.males[row, census], censuses.matings[row, census] = males, matings
                        matings[:] = 0
                    if not isinstance(now, World):
                        by_sex = now.counts.reshape(len(now.counts), -1, stages)
                        censuses.site_counts[row, census] = by_sex.sum(axis=1)
                        censuses.site_males[row, census] = now.counts[:, stages:]
        return censuses

    def _path(
        self,
        timeline: Timeline,
        row: int,
        draws: Expectations,
        censuses: Censuses,
        matings: np.ndarray,
    ) -> Iterator[World]:
        """The population at each moment, after its actions, and at each census between.

        It adds to the censuses' `shortfalls` and to `matings` as it goes.
        """
        scenario, until = self._divided, self.scenario.settings.until
        counts = {stage: draws.whole(count) for stage, count in scenario.initial_counts.items()}
        for moment, end in enumerate([*timeline.moments[1:].tolist(), until]):
            world = timeline.world(row, moment, counts)
            for column, action in enumerate(scenario.actions):
                coin = timeline.coin(row, moment, column)
                if world.total <= checks.MAX_COUNT and happens(action, coin, world):
                    censuses.shortfalls[row, column] += is_short(action, world, self._rates, draws)
                    world = after_action(action, world, self._rates, draws)
            yield world
            if world.time == until:
                return
            if not scenario.is_continuous:
                counts, sought = step(scenario, self._rates, draws, world)
                if sought.seekers:
                    matings += sought
                continue
            (*between, last), _ = self._mean_field.flow(world, end)
            yield from between
            counts = dict(last.counts)
            if moment + 1 == len(timeline.moments) or last.time < end:
                yield last
