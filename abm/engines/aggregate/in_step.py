"""The mean of many projections in discrete time, with all of them taking each step together.

Counts and draws are `Varying` numbers, which pass through the `expected` engine's ordinary step.
Replicates go in groups: by their state, and by any choice on which they differ.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engines.aggregate.actions import after_action
from abm.engines.aggregate.discrete import goes_by_rules, step
from abm.engines.aggregate.draws import Expectations
from abm.errors import InputError
from abm.loading.scenario import Scenario
from abm.scenario.checks import MAX_COUNT
from abm.scenario.environment.timeline import Timeline, draw_timeline, happens
from abm.scenario.expressions.tree import World, kinds_read
from abm.scenario.varying import Disagreement, Varying, by_replicate
from abm.theory.averaging.rates import FEW_VALUES, Averages

_CELLS = 1_000_000  # bounds the years, draws and coins that are held at once
_GROUP_COST = 10  # a group's step takes about as long as that of so many lone replicates


class _Apart(Exception):
    """The replicates are better projected one by one."""


def mean_in_step(scenario: Scenario, replicates: int) -> NDArray[np.float64] | None:
    """Census, stage. None where the engine must run them, which also explains any mistake."""
    if not _can_vary(scenario):
        return None
    settings, environment = scenario.settings, scenario.environment
    assert settings.seed is not None
    cells = (settings.until + 1) * (1 + len(environment.draws) + len(scenario.actions))
    size, total = max(int(_CELLS / cells), 1), np.zeros(1)
    try:
        for first in range(0, replicates, size):
            batch = range(replicates)[first : first + size]
            timeline = draw_timeline(scenario, settings.seed, batch, settings.until)
            total = total + _Batch(scenario, timeline).sums()
    except (_Apart, InputError):
        return None
    return total / replicates


def _can_vary(scenario: Scenario) -> bool:
    """Sexes, sites, traits and hazards are held in arrays, which take only plain numbers."""
    if scenario.is_continuous or scenario.sites or not goes_by_rules(scenario):
        return False
    rates = scenario.vital_rates
    has_arrays = any(x.per_individual for x in rates) or any(x.hazards for x in scenario.fates)
    return not has_arrays or kinds_read(*(rate.expression for rate in rates)) <= FEW_VALUES


class _Batch:
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self._scenario, self._timeline = scenario, timeline
        self._rates, self._draws = Averages(scenario), Expectations()
        self._counts = np.tile(list(scenario.initial_counts.values()), (len(timeline.states), 1))
        self._groups_left = 0.0

    def sums(self) -> NDArray[np.float64]:
        """Census, stage. In discrete time, the moments are the whole times."""
        settings, sums = self._scenario.settings, []
        for time in range(int(settings.until) + 1):
            self._groups_left += len(self._counts) / _GROUP_COST
            if self._scenario.actions:
                self._change(time, self._act)
            sums.append(self._counts.sum(axis=0))
            if time < settings.until:
                self._change(time, self._step)
        return np.array(sums)[np.array(settings.census_times, int)]

    def _change(
        self, time: int, change: Callable[[World, np.ndarray], Mapping[str, float]]
    ) -> None:
        states = self._timeline.states[:, time]
        waiting = [np.flatnonzero(states == state) for state in np.unique(states)]
        while waiting:
            rows = waiting.pop()
            self._groups_left -= 1
            if self._groups_left < 0:
                raise _Apart
            try:
                after = change(self._world(time, rows), rows)
            except Disagreement as disagreement:  # the answers to a test change at each start
                runs = np.searchsorted(disagreement.starts, np.arange(len(rows)), side="right")
                waiting += [rows[runs % 2 == 0], rows[runs % 2 == 1]]
            else:
                self._counts[rows] = by_replicate(list(after.values()))
        if not self._counts.sum(axis=1).max() <= MAX_COUNT:
            raise _Apart

    def _world(self, time: int, rows: np.ndarray) -> World:
        timeline, held = self._timeline, self._counts[rows]
        counts: Any = dict(zip(self._scenario.stages, map(Varying, held.T), strict=True))
        numbers = map(Varying, timeline.draws[rows, time].T)
        draws: Any = dict(zip(timeline.draw_names, numbers, strict=True))
        state = int(timeline.states[rows[0], time])
        return World(float(time), state, draws, counts, sum(counts.values()))

    def _act(self, world: World, rows: np.ndarray) -> Mapping[str, float]:
        coins: Any = map(Varying, self._timeline.coins[rows, int(world.time)].T)
        for action, coin in zip(self._scenario.actions, coins, strict=True):
            if not world.total <= MAX_COUNT:
                raise _Apart
            if happens(action, coin, world):
                world = after_action(action, world, self._rates, self._draws)
        return world.counts

    def _step(self, world: World, _: np.ndarray) -> Mapping[str, float]:
        return step(self._scenario, self._rates, self._draws, world)[0]
