"""The path of a replicate with sites: each site's own step, then dispersal, then the actions."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from abm.engines.aggregate.actions import after_action, is_short
from abm.engines.aggregate.discrete import step
from abm.engines.aggregate.draws import Expectations
from abm.engines.aggregate.mean_field import MeanFieldOfSites
from abm.engines.aggregate.site_means import expected_step
from abm.engines.protocol import Censuses
from abm.scenario.checks import MAX_COUNT
from abm.scenario.environment.timeline import Timeline, happens
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action
from abm.theory.averaging.journeys import Journeys
from abm.theory.averaging.landscape import Landscape
from abm.theory.averaging.rates import Averages


class Metapopulation:
    def __init__(self, scenario: ResolvedScenario, rates: Averages) -> None:
        self._scenario, self._rates = scenario, rates
        self._journeys = Journeys(scenario, rates)
        self._mean_field = MeanFieldOfSites(scenario, rates, self._journeys)
        self._founders = Landscape.of_founders(scenario)

    def path(
        self,
        timeline: Timeline,
        row: int,
        draws: Expectations,
        censuses: Censuses,
        matings: np.ndarray,
    ) -> Iterator[Landscape]:
        """The sites at each moment, after its actions, and at each census between.

        It adds to `matings`, and to the censuses' shortfalls and migrants, as it goes.
        """
        scenario, until, land = self._scenario, self._scenario.settings.until, self._founders
        if draws.individual:
            land = replace(land, counts=np.rint(land.counts))
        for moment, end in enumerate([*timeline.moments[1:].tolist(), until]):
            land = land.in_environment(
                timeline.moments[moment],
                timeline.states[row, moment],
                timeline.draw_names,
                timeline.site_draws[row, moment],
            )
            if moment and scenario.dispersal and land.whole.total <= MAX_COUNT:
                land, dispersed = self._dispersed(land, draws)
                _count_migrants(censuses, row, dispersed)
            for column, action in enumerate(scenario.actions):
                if timeline.is_due[moment, column] and land.whole.total <= MAX_COUNT:
                    coin_at = partial(timeline.coin, row, moment, column)
                    land, moved, shortfalls = self._acted(action, coin_at, land, draws)
                    censuses.shortfalls[row, column] += shortfalls
                    _count_migrants(censuses, row, moved)
            yield land
            if land.time == until:
                return
            if not scenario.is_continuous:
                land = replace(land, counts=self._stepped(land, draws, matings))
                continue
            (*between, land), moved = self._mean_field.flow(land, end)
            _count_migrants(censuses, row, moved)
            yield from between
            if moment + 1 == len(timeline.moments) or land.time < end:
                yield land

    def _stepped(self, land: Landscape, draws: Expectations, matings: np.ndarray) -> np.ndarray:
        scenario = self._scenario
        if not draws.individual and (found := expected_step(scenario, land)):
            matings += found[1]
            return found[0]
        counts = np.zeros_like(land.counts)
        for site in np.flatnonzero((land.totals > 0) | bool(scenario.arrivals)).tolist():
            after, sought = step(scenario, self._rates, draws, land.world(site))
            counts[site] = list(after.values())
            if sought.seekers:
                matings += sought
        return counts

    def _dispersed(self, land: Landscape, draws: Expectations) -> tuple[Landscape, np.ndarray]:
        counts, moved = land.counts.copy(), np.zeros((len(land.names), len(land.names) + 1))
        for column, stage in enumerate(land.stages):
            if self._journeys.rules[stage] and len(origins := land.counts[:, column].nonzero()[0]):
                present = land.counts[origins, column]
                gone = draws.split_rows(present, self._journeys.in_step(stage, land, origins))
                counts[origins, column] = np.maximum(present - gone.sum(axis=1), 0)
                counts[:, column] += gone.sum(axis=0)[:-1]
                moved[origins] += gone
        return replace(land, counts=counts), moved

    def _acted(
        self, action: Action, coin_at: Callable[[int], float], land: Landscape, draws: Expectations
    ) -> tuple[Landscape, np.ndarray | None, int]:
        """Every site decides on the counts as they stood before."""
        counts, shortfalls, sites = land.counts.copy(), 0, np.array(action.sites, int)
        if action.kind in ("remove", "ceiling"):
            sites = sites[land.totals[sites] > 0]
        for site in sites.tolist():
            if happens(action, coin_at(site), world := land.world(site)):
                shortfalls += is_short(action, world, self._rates, draws)
                counts[site] = [*after_action(action, world, self._rates, draws).counts.values()]
        if action.to is None:
            return replace(land, counts=counts), None, shortfalls
        taken, moved = land.counts - counts, np.zeros((len(counts), len(counts) + 1))
        counts[action.to] += taken.sum(axis=0)
        moved[:, action.to] = taken.sum(axis=1)
        return replace(land, counts=counts), moved, shortfalls


def _count_migrants(censuses: Censuses, row: int, moved: np.ndarray | None) -> None:
    """`moved` has a row for each origin: who reached each site, and then who died on the way."""
    if moved is not None:
        censuses.migrants[row, :, 0] += moved.sum(axis=1)
        censuses.migrants[row, :, 1] += moved.sum(axis=0)[:-1]
        if censuses.flows.size:
            censuses.flows[row] += moved[:, :-1].T
