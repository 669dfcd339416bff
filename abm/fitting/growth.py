"""Malthus's and the logistic curve, by least squares, with profile intervals.

Inside, time runs from 0 to 1 and the largest count is 1. A point is (s, log N0, 1 / K), so that
"no limit" is an ordinary value, 0, and Malthus's curve is the logistic with that held fixed.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from abm.errors import InputError
from abm.estimate import Estimate
from abm.fitting.profile import Point, envelope, interval_end

NAMES = ("s", "N0", "K")
_S, _N0, _K = range(3)
_FAR = 40.0  # in logs: as good as 0, or infinity
_PERFECT = 1e-24  # a mean squared residual that is only rounding


def log_curve(point: Any, times: Any) -> Any:
    """For one point, or for a point in each row."""
    s, log_start, crowding = point.T[..., None]
    with np.errstate(divide="ignore"):
        limited = np.log(crowding * np.maximum(-np.expm1(-np.maximum(s, 0) * times), 0))
    return -np.logaddexp(-log_start - s * times, limited)


@dataclass(frozen=True)
class Curve:
    estimates: dict[str, Estimate]
    rmse: float
    aicc: float
    path: dict[str, Any]  # time, estimate, low, high (for a count), curve_low, curve_high
    notes: dict[str, str]


def fit_curve(
    name: str, times: Any, counts: Any, fixed: Mapping[str, float], in_logs: bool, at: Any
) -> Curve:
    """`at` are the times at which to give the curve."""
    if len(times) < 2:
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
        self._times, self._counts, self._in_logs = (
            (times - times[0]) / self._span,
            counts / counts.max(),
            in_logs,
        )
        fastest = 2 * _FAR / np.diff(self._times).min()
        self._names = NAMES if name == "logistic" else NAMES[:2]
        self._bounds = np.array(
            [(0 if name == "logistic" else -fastest, fastest), (-600, _FAR), (0, 1e9)]
        )
        self._held = {
            NAMES.index(key): self._inward(key, value)
            for key, value in fixed.items()
            if key in self._names
        }
        self._fixed = dict(fixed)
        if name == "malthus":
            self._held[_K] = 0.0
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
        if index == _K:
            return self._scale / value if value else math.nan
        return value / self._span if index == _S else math.exp(value) * self._scale

    def _residuals(self, point: Any) -> Any:
        logs = log_curve(point, self._times)
        return (
            logs - np.log(self._counts)
            if self._in_logs
            else np.exp(np.minimum(logs, _FAR)) - self._counts
        )

    def _squares(self, point: Any) -> Any:
        return (self._residuals(point) ** 2).sum(axis=-1)

    def _lowest(self, held: Mapping[int, float], starts: Any, tries: int) -> Point:
        free = [index for index in range(3) if index not in held]
        starts = np.clip(starts, *self._bounds.T)
        starts[:, list(held)] = list(held.values())
        found = sorted(np.unique(starts, axis=0), key=self._squares)[:tries]
        unmoved = found[0].copy()  # the solver leaves a bound, even if the best is on it
        for point in found if free else ():

            def residuals(values: Any, point: Any = point) -> Any:
                point[free] = values
                return self._residuals(point)

            with np.errstate(all="ignore"):
                point[free] = optimize.least_squares(
                    residuals,
                    point[free],
                    bounds=self._bounds[free].T,
                    x_scale="jac",
                    xtol=1e-13,
                    ftol=1e-13,
                    gtol=1e-15,
                    max_nfev=150,
                ).x
        return min([unmoved, *found], key=self._squares)

    def _starts(self) -> Any:
        """A grid of rates and capacities, each through the first count or through the largest."""
        rates = [0, -20, -5, -1, 0.1, 0.5, 1, 2, 4, 8, 16, 40, 150]
        first, peak = math.log(self._counts[0] or 1e-3), self._times[self._counts.argmax()]
        limits = [0, 0.5, 1, 1 / max(self._counts[-1], 1e-3)]
        return np.array(
            [
                (s, start, q)
                for s in rates
                for start in (first, -s * peak, -s * peak / 2)
                for q in limits
            ]
        )

    def curve(self, at: Any) -> Curve:
        if self._spare < 0:
            reason = f"{len(self._times)} counts cannot give three parameters. Fix one with --fix."
            nothing = dict.fromkeys(
                ("estimate", "low", "high", "curve_low", "curve_high"), np.full(len(at), np.nan)
            )
            return Curve(
                dict.fromkeys(self._names, Estimate()),
                math.nan,
                math.nan,
                {"time": at} | nothing,
                {"fit": reason},
            )
        best = self._lowest(self._held, self._starts(), tries=5)
        if _K not in self._held:
            unlimited = self._lowest(
                self._held | {_K: 0.0}, np.vstack([best, self._starts()]), tries=2
            )
            best = (
                unlimited
                if self._squares(unlimited) <= self._squares(best) * (1 + 1e-9) + _PERFECT
                else best
            )
        self._best, squares, count = best, float(self._squares(best)), len(self._times)
        self._margin = math.nan  # of a single count
        if self._spare:
            self._margin = special.stdtrit(self._spare, 0.975) * math.sqrt(
                max(squares, _PERFECT) / self._spare
            )
        else:
            self._notes["fit"] = (
                "There are as many parameters as counts, so there are no intervals."
            )
        self._cutoff = squares + self._margin**2
        estimates = {name: self._estimate(index) for index, name in enumerate(self._names)}
        fitted = np.exp(np.minimum(log_curve(best, self._times), _FAR))
        rmse = self._scale * math.sqrt(((fitted - self._counts) ** 2).mean())
        return Curve(estimates, rmse, self._aicc(squares / count), self._path(at), self._notes)

    def _aicc(self, mean_square: float) -> float:
        """With the error's variance as one more parameter, and every constant, as R has it."""
        count, parameters = len(self._times), 4 - len(self._held)
        if count <= parameters + 1 or mean_square < _PERFECT:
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
        if not self._spare:
            if index == _K and best == 0:
                self._notes[name] = (
                    "The data do not bound K: growth without a limit fits them best."
                )
            return Estimate(self._outward(index, best))

        @cache  # also keeps its answers the same as `_traced` grows
        def excess(value: float) -> float:
            starts = np.vstack([self._best, *self._traced[-2:], self._starts()[::5]])
            point = self._lowest(self._held | {index: value}, starts, tries=2)
            if (squares := self._squares(point)) <= self._cutoff * (1 + 1e-6):
                self._traced.append(point)
            return -(self._margin**2) if value == best else squares - self._cutoff

        step = min(self._margin, 0.5)
        ends = [interval_end(excess, best, edge, step, growth=4) for edge in self._bounds[index]]
        low, high = (
            math.nan if end is None else self._outward(index, end)
            for end in (ends[::-1] if index == _K else ends)
        )
        if math.isnan(low) and (index != _S or self._bounds[_S][0] == 0):
            low = 0.0
        if index == _S and self._bounds[_S][0] == 0 and low * self._span < 1e-6:
            low = 0.0  # it was held up only by the least K that is tried
        if index == _K and low == 0 and not math.isnan(high):
            self._notes[name] = (
                "The data do not bound K from below: they cannot tell it apart from s."
            )
        elif index == _K and math.isnan(high):
            floor = f" They show only that it is above {low:,.4g}." if low else ""
            self._notes[name] = (
                f"The data do not bound K: growth without a limit fits them too.{floor}"
            )
        elif math.isnan(low) or math.isnan(high):
            self._notes[name] = (
                f"The data do not bound the {'logistic' if len(self._names) == 3 else 'Malthus'} "
                f"curve's {name} from {'above' if math.isnan(high) else 'below'}."
            )
        return Estimate(self._outward(index, best), low, high)

    def _path(self, at: Any) -> dict[str, Any]:
        times = (at - self._origin) / self._span
        edges = np.full((2, len(times)), np.nan)
        if self._spare:
            allowed = np.array([self._best, *self._traced])
            edges = envelope(
                partial(log_curve, times=times), self._is_allowed, allowed, self._bounds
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
            self._notes["forecast"] = "Some forecasts are too large for floating point."
        return dict(
            zip(
                ("time", "estimate", "low", "high", "curve_low", "curve_high"),
                [at, *columns],
                strict=True,
            )
        )

    def _is_allowed(self, points: Any) -> Any:
        return self._squares(points) <= self._cutoff
