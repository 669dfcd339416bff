"""Malthus's and the logistic curve as fitted, with profile intervals and forecast bands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from abm.errors import InputError
from abm.estimate import Estimate
from abm.fitting.growth_search import FAR, MOST_CROWDED, PERFECT, K, S, Search, log_curve
from abm.fitting.profile import Point, envelope, interval_end

PARAMETER_NAMES = {
    "s": "intrinsic growth rate, r",
    "N0": "initial size, N0",
    "K": "carrying capacity, K",
}
NAMES = tuple(PARAMETER_NAMES)


class CurvePath(NamedTuple):
    time: np.ndarray
    estimate: np.ndarray
    low: np.ndarray  # the 95% interval of a count
    high: np.ndarray
    curve_low: np.ndarray  # and that of the curve itself
    curve_high: np.ndarray


@dataclass(frozen=True)
class Curve:
    estimates: dict[str, Estimate]
    rmse: float
    aicc: float
    path: CurvePath
    notes: dict[str, str]


def fit_curve(
    name: str, times: Any, counts: Any, fixed: Mapping[str, float], in_logs: bool, at: Any
) -> Curve:
    """`at` are the times at which to give the curve."""
    if len(np.unique(times)) < 2:
        raise InputError("a curve needs counts at two times or more.")
    if not counts.any() or (in_logs and not counts.all()):
        raise InputError(
            "a count of 0 has no log. Leave out --scale log."
            if counts.any()
            else "every count is 0, so there is no curve to fit."
        )
    return _Fit(name, times, counts, fixed, in_logs).curve(at)


class _Fit:
    def __init__(
        self, name: str, times: Any, counts: Any, fixed: Mapping[str, float], in_logs: bool
    ) -> None:
        self._origin, self._span, self._scale = times[0], times[-1] - times[0], counts.max()
        self._search = Search(
            (times - times[0]) / self._span, counts / self._scale, in_logs, name == "malthus"
        )
        self._in_logs, self._names = in_logs, NAMES if name == "logistic" else NAMES[:2]
        self._held = {
            NAMES.index(key): self._inward(key, value)
            for key, value in fixed.items()
            if key in self._names
        }
        self._fixed = dict(fixed)
        if name == "malthus":
            self._held[K] = 0.0
        self._spare = len(times) - (3 - len(self._held))  # degrees of freedom
        self._traced: list[Point] = []
        self._notes: dict[str, str] = {}

    def _inward(self, name: str, value: float) -> float:
        return (
            value * self._span
            if name == "s"
            else math.log(value / self._scale)
            if name == "N0"
            else self._scale / value
        )

    def _outward(self, index: int, value: float) -> float:
        if index == K:
            return self._scale / value if value else math.nan
        return value / self._span if index == S else math.exp(value) * self._scale

    def curve(self, at: Any) -> Curve:
        if (times := len(np.unique(self._search.times))) < 3 - len(self._held):
            reason = f"Counts at {times} times cannot give three parameters. Fix one with --fix."
            return Curve(
                dict.fromkeys(self._names, Estimate()),
                math.nan,
                math.nan,
                CurvePath(at, *np.full((5, len(at)), np.nan)),
                {"fit": reason},
            )
        best = self._search.best(self._held)
        self._best, squares, count = (
            best,
            float(self._search.squares(best)),
            len(self._search.times),
        )
        self._margin = math.nan  # of a single count
        if self._spare:
            self._margin = special.stdtrit(self._spare, 0.975) * math.sqrt(
                max(squares, PERFECT) / self._spare
            )
        else:
            self._notes["fit"] = (
                "There are as many parameters as counts, so there are no intervals."
            )
        self._cutoff = squares + self._margin**2
        estimates = {name: self._estimate(index) for index, name in enumerate(self._names)}
        fitted = np.exp(np.minimum(log_curve(best, self._search.times), FAR))
        rmse = self._scale * math.sqrt(((fitted - self._search.counts) ** 2).mean())
        return Curve(estimates, rmse, self._aicc(squares / count), self._path(at), self._notes)

    def _aicc(self, mean_square: float) -> float:
        """With the error's variance as one more parameter, and every constant, as R has it."""
        count, parameters = len(self._search.times), 4 - len(self._held)
        if count <= parameters + 1 or mean_square < PERFECT:
            self._notes["aicc"] = (
                f"AICc needs {parameters + 2} counts or more, and some scatter among them."
            )
            return math.nan
        log_variance = math.log(mean_square) + (0 if self._in_logs else 2 * math.log(self._scale))
        return count * (math.log(2 * math.pi) + 1 + log_variance) + 2 * parameters * count / (
            count - parameters - 1
        )

    def _estimate(self, index: int) -> Estimate:
        name, best = NAMES[index], float(self._best[index])
        if index in self._held:
            return Estimate(*[float(self._fixed[name])] * 3)
        estimate = self._outward(index, best)
        vanishes = K not in self._held and self._best[K] == MOST_CROWDED
        if vanishes and index == S:
            estimate = 0.0
        if vanishes and index == K:
            estimate = math.nan
            self._notes[name] = (
                "There is no carrying capacity: the counts fall, and the fit improves all the way "
                "to K = 0. The logistic curve shown is that limit, in which 1 / N rises linearly."
            )
        if not self._spare:
            if index == K and best == 0:
                self._notes[name] = "The data do not bound K: exponential growth fits them best."
            return Estimate(estimate)

        @cache  # also keeps its answers the same as `_traced` grows
        def excess(value: float) -> float:
            starts = np.vstack([self._best, *self._traced[-2:], self._search.starts()[::5]])
            point = self._search.lowest(self._held | {index: value}, starts, tries=2)
            if (squares := self._search.squares(point)) <= self._cutoff * (1 + 1e-6):
                self._traced.append(point)
            return -(self._margin**2) if value == best else squares - self._cutoff

        step = min(self._margin, 0.5)
        ends = [
            interval_end(excess, best, edge, step, growth=4) for edge in self._search.bounds[index]
        ]
        low, high = (
            math.nan if end is None else self._outward(index, end)
            for end in (ends[::-1] if index == K else ends)
        )
        if math.isnan(low) and (index != S or self._search.bounds[S][0] == 0):
            low = 0.0
        if index == S and self._search.bounds[S][0] == 0 and low * self._span < 1e-6:
            low = 0.0  # it was held up only by the least K that is tried
        if vanishes and index == K:
            return Estimate(estimate, low, high)
        if index == K and low == 0 and not math.isnan(high):
            self._notes[name] = (
                "The data do not bound K from below: they cannot separate it from r."
            )
        elif index == K and math.isnan(high):
            floor = f" They show only that it is above {low:,.4g}." if low else ""
            self._notes[name] = f"The data do not bound K: exponential growth fits them too.{floor}"
        elif math.isnan(low) or math.isnan(high):
            model = "logistic" if len(self._names) == 3 else "exponential"
            self._notes[name] = (
                f"The data do not bound the {model} model's {PARAMETER_NAMES[name]}, from "
                f"{'above' if math.isnan(high) else 'below'}."
            )
        return Estimate(estimate, low, high)

    def _path(self, at: Any) -> CurvePath:
        times = (at - self._origin) / self._span
        edges = np.full((2, len(times)), np.nan)
        if self._spare:
            allowed = np.array([self._best, *self._traced])
            edges = envelope(
                partial(log_curve, times=times), self._is_allowed, allowed, self._search.bounds
            )
        logs = np.vstack([log_curve(self._best, times), edges])
        with np.errstate(over="ignore", invalid="ignore"):
            curve = np.exp(logs)
            # A count strays from the curve too: the two errors are independent, and add in squares.
            scaled = logs if self._in_logs else curve
            spread = scaled[0] + np.array([[-1], [1]]) * np.hypot(
                scaled[1:] - scaled[0], self._margin
            )
            band = np.exp(spread) if self._in_logs else np.maximum(spread, 0)
            columns = np.vstack([curve[:1], band, curve[1:]]) * self._scale
        if self._spare and not np.isfinite(columns).all():
            self._notes["forecast"] = "Some forecasts are too large to compute."
        return CurvePath(at, *columns)

    def _is_allowed(self, points: Any) -> Any:
        return self._search.squares(points) <= self._cutoff
