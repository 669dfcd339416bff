"""The `expected` engine in continuous time: the mean-field differential equations."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from abm.errors import InputError
from abm.scenario import checks
from abm.scenario.expressions.tree import World
from abm.scenario.resolved import ResolvedScenario
from abm.theory.averaging.journeys import Journeys
from abm.theory.averaging.landscape import Landscape
from abm.theory.averaging.rates import Averages, averaged_events
from abm.theory.solver import TINY, Diverged, Vector, changes_by, solve

Now = TypeVar("Now", World, Landscape)

_SLACK = 1e-6  # the solver may step this far past a size at which a rate reaches its limit
_NO_FATHER = 1e20 * TINY  # well above the steps by which the solver probes a count of 0
_HELD = 3_000_000  # about so many words of memory, for the solutions that are remembered
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)  # within one of the solver's steps


class _Equations(Generic[Now]):
    def __init__(self, scenario: ResolvedScenario, averages: Averages) -> None:
        self._scenario, self._averages = scenario, averages
        self._channels = [
            (event, source, changes_by(event, source, scenario.stages))
            for event in averaged_events(scenario, averages)
            for source in event.sources or [None]
        ]
        self._known: dict[tuple[object, ...], tuple[list[Now], np.ndarray | None]] = {}
        self._held = 0

    def flow(self, start: Now, end: float) -> tuple[list[Now], np.ndarray | None]:
        """The population at each census and new low, and at `end` or where it became infinite.

        With sites, also who moved from each: who reached each site, and who died on the way.
        Replicates that have met the same years so far share one solution.
        """
        state, draws = self._state(start), np.array(list(start.draws.values()))
        key = start.time, end, start.state, state.tobytes(), draws.tobytes()
        if key not in self._known:
            if self._held > _HELD:
                self._known, self._held = {}, 0
            path, moved = self._known[key] = self._solved(start, end), self._take_moved()
            self._held += len(path) * (10 * len(state) + 100) + (0 if moved is None else moved.size)
        return self._known[key]

    def _solved(self, start: Now, end: float) -> list[Now]:
        scenario = self._scenario
        path: list[Now] = []
        lows: list[Now] = []
        state = self._state(start)
        is_counted = np.isin(
            scenario.stages * scenario.site_count, scenario.settings.threshold_stages
        )
        lowest = [state @ is_counted]

        def at(time: float, state: Vector) -> Now:
            return self._with(start, time, np.maximum(state, 0))

        def check(time: float, state: Vector) -> None:
            if not state.sum() <= checks.MAX_COUNT:
                raise Diverged(time)
            scales = (1, 1 - _SLACK, 1 + _SLACK)
            faults = (self._fault(at(time, state * scale)) for scale in scales)
            if (first := next(faults)) and all(faults):
                raise first
            if start.time < time < end and state @ is_counted < lowest[0]:
                lowest[0] = state @ is_counted
                lows.append(at(time, state))

        try:
            for time, found in solve(
                scenario,
                lambda time, state: self._slope(at(time, state)),
                state,
                (start.time, end),
                check,
                lambda before, after, curve: self._passed(
                    before, after, lambda t: at(t, curve()(t))
                ),
                atol=TINY,
            ):
                path.append(at(time, found))
        except Diverged as stop:
            path.append(at(math.nextafter(stop.time, 0), np.full(len(state), math.inf)))
        return sorted(lows + path, key=lambda now: now.time)

    def _state(self, now: Now) -> Vector:
        raise NotImplementedError

    def _with(self, start: Now, time: float, state: Vector) -> Now:
        raise NotImplementedError

    def _slope(self, now: Now) -> Vector:
        raise NotImplementedError

    def _check(self, now: Now) -> None:
        raise NotImplementedError

    def _passed(self, before: float, after: float, at: Callable[[float], Now]) -> None:
        """The solver has taken this step."""

    def _take_moved(self) -> np.ndarray | None:
        """Since this was last asked."""
        return None

    def _fault(self, now: Now) -> InputError | None:
        try:
            self._check(now)
        except InputError as error:
            return error
        return None


class MeanField(_Equations[World]):
    def _state(self, now: World) -> Vector:
        return np.array(list(now.counts.values()))

    def _with(self, start: World, time: float, state: Vector) -> World:
        counts = dict(zip(self._scenario.stages, state.tolist(), strict=True))
        return replace(start, time=time, counts=counts, total=sum(counts.values()))

    def _slope(self, now: World) -> Vector:
        sexes, change = self._scenario.sexes, np.zeros(len(now.counts))
        has_father = not sexes or sum(now.counts[x] for x in sexes.fathers) > _NO_FATHER
        for event, source, effect in self._channels:
            if event.kind == "birth" and not has_father:
                continue
            if size := now.counts[source] if source else 1:
                rate = self._averages.unchecked(event.rate, now)
                change += effect * size * (rate if math.isfinite(rate) else 0)
        return change

    def _check(self, now: World) -> None:
        for event, source, _ in self._channels:
            if source is None or now.counts[source]:
                value = self._averages.of_rate(event.rate, checks.FINITE, now)
                bound = self._averages.of_rate(event.bound, checks.FINITE, now)
                if value > bound * checks.BOUND_TOLERANCE:
                    raise checks.bad_bound(event, value, bound, now)


class MeanFieldOfSites(_Equations[Landscape]):
    def __init__(self, scenario: ResolvedScenario, averages: Averages, journeys: Journeys) -> None:
        super().__init__(scenario, averages)
        self._journeys = journeys
        self._moved = np.zeros((scenario.site_count, scenario.site_count + 1))

    def _take_moved(self) -> np.ndarray:
        moved, self._moved = self._moved, np.zeros_like(self._moved)
        return moved

    def _state(self, now: Landscape) -> Vector:
        return now.counts.flatten()

    def _with(self, start: Landscape, time: float, state: Vector) -> Landscape:
        return replace(start, time=time, counts=state.reshape(start.counts.shape))

    def _slope(self, now: Landscape) -> Vector:
        sexes, change = self._scenario.sexes, np.zeros_like(now.counts)
        fathers = sum(_sizes(now, x) for x in sexes.fathers) if sexes else math.inf
        for event, source, effect in self._channels:
            sizes = _sizes(now, source) * (fathers > _NO_FATHER if event.kind == "birth" else 1)
            sites = sizes.nonzero()[0]
            if event.route and source:
                fates = self._journeys.of(event.rate, checks.FINITE, event.route, now, sites, False)
                column = change[:, now.stages.index(source)]
                column += (sizes[sites] @ fates.fates)[:-1]
                column[sites] -= sizes[sites] * fates.fates.sum(axis=1)
            else:
                rates = self._journeys.means(event.rate, checks.FINITE, now, sites, False)
                change[sites] += np.outer(sizes[sites] * rates, effect)
        return change.ravel()

    def _check(self, now: Landscape) -> None:
        for event, source, _ in self._channels:
            sites = _sizes(now, source).nonzero()[0]
            if event.route:
                values = self._journeys.of(event.rate, checks.FINITE, event.route, now, sites).tried
            else:
                values = self._journeys.means(event.rate, checks.FINITE, now, sites)
            if event.max_rate:
                bounds = self._journeys.means(event.max_rate, checks.FINITE, now, sites)
                for row in np.flatnonzero(values > bounds * checks.BOUND_TOLERANCE)[:1]:
                    raise checks.bad_bound(event, values[row], bounds[row], now.world(sites[row]))

    def _passed(self, before: float, after: float, at: Callable[[float], Landscape]) -> None:
        """The migrants are added up here, since an equation for each pair of sites is too many."""
        half = (after - before) / 2
        for node, weight in zip(_NODES, _WEIGHTS * half, strict=True):
            now = at(before + half * (1 + node))
            for event, source, _ in self._channels:
                if event.route and len(sites := (sizes := _sizes(now, source)).nonzero()[0]):
                    each = self._journeys.of(
                        event.rate, checks.FINITE, event.route, now, sites, False
                    )
                    self._moved[sites] += weight * sizes[sites, None] * each.fates


def _sizes(land: Landscape, stage: str | None) -> np.ndarray:
    return land.counts[:, land.stages.index(stage)] if stage else np.ones(len(land.names))
