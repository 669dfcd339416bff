"""Colonization and extinction rates from surveys, with what can be said where they give none."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from abm.errors import InputError
from abm.estimate import Estimate
from abm.fitting import occupancy
from abm.fitting.profile import HALF_CHI_SQUARED, TIE, Point, Surface, interval_end

PARAMETERS = ("colonization", "extinction", "detectability", "initial_occupancy")
_C, _E, _D, _P = range(4)
_EDGE = 1e-10  # how near a probability may come to 0 or 1
_FORGOTTEN = 50  # at this rate × interval, a survey tells nothing of the next


@dataclass(frozen=True)
class Turnover:
    estimates: dict[str, Estimate]
    nll: float
    point: Point  # the best parameters, as the likelihood takes them
    times: Any
    visits: Any
    detections: Any
    intervals: Any  # between surveys, with the `transitions` that were seen over each
    transitions: Any
    notes: dict[str, str] = field(default_factory=dict)

    @property
    def rates(self) -> tuple[float, float]:
        return math.exp(self.point[_C]), math.exp(self.point[_E])

    def chances(self, interval: float) -> tuple[float, float]:
        """That an empty site is occupied after this time, and that an occupied one is empty."""
        _, gained, lost, _ = occupancy.transition_chances(*self.rates, interval)
        seen = self.transitions.sum(axis=0)
        is_known = (len(self.point) > 2 or seen[:2].any(), seen[2:].any())
        gained, lost = (
            round(float(x), 9) if known else math.nan
            for x, known in zip((gained, lost), is_known, strict=True)
        )
        return gained, lost


def fit_turnover_rates(times: Any, visits: Any, detections: Any, empty_at_time_0: bool) -> Turnover:
    made = visits.any(axis=0)
    times, visits, detections = times[made], visits[:, made], detections[:, made]
    has_repeats = visits.max(initial=0) > 1
    if empty_at_time_0:
        times, visits, detections = _from_empty(times, visits, detections, has_repeats)
    intervals, transitions = occupancy.count_transitions(times, visits, detections)
    if not len(intervals) and not (has_repeats and empty_at_time_0 and len(times) > 1):
        raise InputError("no site was surveyed at two different times, so no change could be seen.")
    search = _Search(times, intervals, has_repeats, empty_at_time_0)
    nll = (
        occupancy.repeat_visits(times, visits, detections)
        if has_repeats
        else occupancy.perfect_detection(intervals, transitions)
    )
    return Turnover(
        *search.run(nll, visits, detections),
        times,
        visits,
        detections,
        intervals,
        transitions,
        search.notes,
    )


def _from_empty(
    times: Any, visits: Any, detections: Any, has_repeats: bool
) -> tuple[Any, Any, Any]:
    if len(times) and times[0] < 0:
        raise InputError(f"--empty-at-time-0: there is a survey before that, at time {times[0]:g}.")
    if detections[:, times == 0].any():
        raise InputError("--empty-at-time-0: the survey at time 0 found some sites occupied.")
    later, start = times > 0, np.zeros((len(visits), 1), np.int64)
    # With perfect detection it is as good as a survey; with repeat visits, P is held at 0.
    return (
        np.append(0, times[later]),
        np.hstack([start + (not has_repeats), visits[:, later]]),
        np.hstack([start, detections[:, later]]),
    )


def _excess(rise: float) -> float:
    """Over the cut-off, in square roots: those are nearly linear, so their root is soon found."""
    return math.sqrt(max(rise, 0)) - math.sqrt(HALF_CHI_SQUARED)


class _Search:
    def __init__(self, times: Any, intervals: Any, has_repeats: bool, starts_empty: bool) -> None:
        shortest = np.diff(times).min() if has_repeats else intervals.min()
        span = times[-1] - times[0]
        self._slowest, self._fastest = math.log(1e-14 / span), math.log(_FORGOTTEN / shortest)
        self._grid = np.linspace(math.log(1e-3 / span), math.log(5 / shortest), 12)
        # The other rate may go far beyond `_fastest`, to keep its ratio to this one.
        self._bounds = [(self._slowest, self._fastest + 25)] * 2
        if has_repeats:
            self._bounds += [(_EDGE, 1 - _EDGE), (0, 0) if starts_empty else (_EDGE, 1 - _EDGE)]
        self.notes: dict[str, str] = {}

    def run(
        self, nll: occupancy.Likelihood, visits: Any, detections: Any
    ) -> tuple[dict[str, Estimate], float, Point]:
        self._surface = Surface(nll, self._bounds)
        others = [(0.2, 0.5, 0.9), (0.2, 0.8)][: len(self._bounds) - 2]
        starts = np.array(list(itertools.product(self._grid, self._grid, *others)))
        if not detections.any():
            return self._never_changing(
                starts, _C, "No presence was ever recorded", "colonists stay until the next survey"
            )
        if (detections[visits > 0] > 0).all() and not self._is_fixed(_P):
            return self._never_changing(
                starts, _E, "No site was ever empty", "no site is lost and regained between surveys"
            )
        self._least, self._best = self._surface.lowest(
            starts, tries=4 * (len(self._bounds) - 1) ** 2
        )
        estimates = {PARAMETERS[i]: self._estimate(i) for i in range(len(self._bounds))}
        return estimates, self._least, self._best

    def _is_fixed(self, index: int) -> bool:
        return index < len(self._bounds) and self._bounds[index][0] == self._bounds[index][1]

    def _never_changing(
        self, starts: Any, rate: int, finding: str, proviso: str
    ) -> tuple[dict[str, Estimate], float, Point]:
        """One rate was never put to the test, and could hide any amount of the other."""
        untested = _E if rate == _C else _C
        held = {untested: self._slowest}
        if rate == _C and len(self._bounds) > 2:
            held[_D], proviso = 1 - _EDGE, f"{proviso}, and are then seen"
        bounds = [(held[i], held[i]) if i in held else b for i, b in enumerate(self._bounds)]
        self._surface = Surface(self._surface.nll, bounds)
        self._least, self._best = self._surface.lowest(starts, {rate: self._slowest})
        estimates = {
            PARAMETERS[i]: Estimate() if i in held else self._estimate(i)
            for i in range(len(bounds))
        }
        for index in held:
            self.notes[PARAMETERS[index]] = (
                f"{finding}, so {PARAMETERS[index]} cannot be estimated."
            )
        self.notes[PARAMETERS[rate]] = (
            f"{finding}: the {PARAMETERS[rate]} rate is below "
            f"{estimates[PARAMETERS[rate]].high:.3g}, provided that {proviso}."
        )
        return estimates, self._least, self._best

    def _estimate(self, index: int) -> Estimate:
        name = PARAMETERS[index]
        if self._is_fixed(index):
            self.notes[name] = "All sites were declared empty at time 0."
            return Estimate(0.0, 0.0, 0.0)

        @cache
        def near(value: float) -> float:
            """The profile's rise, going down from the best point alone. It is never too low."""
            return self._surface.lowest(self._best[None], {index: value})[0] - self._least

        @cache
        def rise(value: float) -> float:
            elsewhere, _ = self._surface.lowest(self._starts(index, value), {index: value})
            return min(near(value), elsewhere - self._least)

        def end(start: float, edge: float) -> float | None:
            """The wider search is slow, and is made only if it does better at the end found."""
            step = 0.25 if index < _D else 0.05
            found = interval_end(lambda x: _excess(near(x)), start, edge, step)
            if found is None or abs(rise(found) - HALF_CHI_SQUARED) < 100 * TIE:
                return found
            return interval_end(lambda x: _excess(rise(x)), start, edge, step)

        if index >= _D:
            best = float(self._best[index])
            return Estimate(round(best, 9), end(best, _EDGE) or 0.0, end(best, 1 - _EDGE) or 1.0)
        is_zero, is_infinite = rise(self._slowest) < TIE, rise(self._fastest) < TIE
        best = (
            self._slowest
            if is_zero
            else self._fastest
            if is_infinite
            else min(self._best[index], self._fastest)
        )
        lower, upper = end(best, self._slowest), end(best, self._fastest)
        low, high = (
            0.0 if lower is None else math.exp(lower),
            math.nan if upper is None else math.exp(upper),
        )
        if is_zero and is_infinite:
            self.notes[name] = f"No {name} rate can be estimated: all fit the data equally well."
        elif is_infinite:
            share = 1 / (1 + math.exp(self._best[_E] - self._best[_C]))
            bound = f"the {name} rate is above {low:.3g}, and " if low else ""
            self.notes[name] = (
                "The surveys are too far apart: each is independent of the one before. They show "
                f"only that {bound}sites are occupied {share:.1%} of the time."
            )
        elif is_zero and upper is not None:
            self.notes[name] = (
                f"No {name} was observed: the data show only that its rate is below {high:.3g}."
            )
        elif upper is None:
            self.notes[name] = (
                f"The data set no upper bound on {name}: the surveys may be too far apart."
            )
        return Estimate(math.nan if is_infinite else 0.0 if is_zero else math.exp(best), low, high)

    def _starts(self, index: int, value: float) -> Any:
        """Points across the rates' range, since a plateau has no way down."""
        if index >= _D:
            rates = itertools.product(self._grid, self._grid)
            return np.array([(*pair, *self._best[_D:]) for pair in rates])
        starts = np.tile(self._best, (len(self._grid) + 1, 1))
        other = self._best[1 - index]
        starts[:, 1 - index] = [other + value - self._best[index], *self._grid]
        return starts
