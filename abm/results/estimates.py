"""Estimates from independent replicates, each with its 95% interval."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.estimate import Estimate

_TAIL = 0.025
_REMEMBERED = 1_024  # the points of a sweep ask for the same quantiles again and again


def mean_of(values: NDArray[np.float64]) -> float:
    """As `values.mean()`, which on a few replicates spends most of its time on its options."""
    return float(np.add.reduce(values) / len(values))


def variance_of(values: NDArray[np.float64]) -> float:
    """Likewise, as `values.var(ddof=1)`."""
    return float(np.add.reduce((values - mean_of(values)) ** 2) / (len(values) - 1))


def mean_size(sizes: NDArray[np.float64]) -> Estimate:
    """Student's interval, cut off at 0."""
    if len(sizes) == 1:
        return Estimate(float(sizes[0]))
    mean = mean_of(sizes)
    margin = _margin(sizes / mean) * mean if mean else _margin(sizes)
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


def log_ratio_of_means(after: NDArray[np.float64], before: NDArray[np.float64]) -> Estimate:
    """The interval is by the delta method, for pairs."""
    top, bottom = mean_of(after), mean_of(before)
    ratio, margin = math.log(top) - math.log(bottom), _margin(after / top - before / bottom)
    return Estimate(ratio, ratio - margin, ratio + margin)


def ratio(tops: NDArray[np.float64], bottoms: NDArray[np.float64]) -> Estimate:
    """The ratio of their sums. The interval is by the delta method."""
    if not bottoms.any():
        return Estimate()
    value = float(tops.sum() / bottoms.sum())
    used = (bottoms != 0) | (tops != 0)
    margin = _margin((tops - value * bottoms)[used] / mean_of(bottoms[used]))
    return Estimate(value, value - margin, value + margin)


def clustered_share(hits: NDArray[np.float64], trials: NDArray[np.float64]) -> Estimate:
    """The ratio of their sums, where the trials of one replicate are not independent.

    The interval is Korn and Graubard's: Clopper and Pearson's, for the number of independent trials
    that would give the same error. Where there is no hit or no miss, a replicate counts as one.
    """
    value, low, high = ratio(hits, trials)
    if math.isnan(low):
        return Estimate(value)
    value, count = min(max(value, 0), 1), float(np.count_nonzero(trials))
    if 0 < value < 1:
        error = (high - low) / 2 / special.ndtri(1 - _TAIL)
        if error < 1e-6 * min(value, 1 - value):  # the beta quantiles fail for so many trials
            return Estimate(value, low, high)
        count = value * (1 - value) / error**2
    return Estimate(value, *map(float, chance_limits(value * count, count, _TAIL)))


def jackknifed(values: NDArray[np.float64], least: float, most: float = math.inf) -> Estimate:
    """From the statistic itself, followed by the same with each group of replicates left out."""
    value, margin = float(values[0]), _margin(values[1:]) * (len(values) - 2)
    return Estimate(*np.clip([value, value - margin, value + margin], least, most).tolist())


def median(values: NDArray[np.float64]) -> Estimate:
    """The interval lies between two order statistics, and holds for any distribution."""
    ordered, count = np.sort(values), len(values)
    middle = float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    if (left_out := _left_out(count)) == 0:
        return Estimate(middle)
    return Estimate(middle, float(ordered[left_out - 1]), float(ordered[count - left_out]))


@lru_cache(maxsize=_REMEMBERED)
def _left_out(count: int) -> int:
    return int((special.bdtr(np.arange(count), count, 0.5) <= _TAIL).sum())


@lru_cache(maxsize=_REMEMBERED)
def proportion(hits: int, count: int) -> Estimate:
    return Estimate(hits / count, *map(float, chance_limits(hits, count, _TAIL)))


def chance_limits(hits: Any, count: float, tail: float) -> tuple[Any, Any]:
    """Clopper and Pearson's interval, which holds at 0 and at 1 too. `hits` may be an array."""
    low = np.where(hits > 0, special.betaincinv(hits, count - hits + 1, tail), 0.0)
    high = np.where(hits < count, special.betaincinv(hits + 1, count - hits, 1 - tail), 1.0)
    return low, high


def effective_number(parts: NDArray[np.float64]) -> float:
    """How many equal parts would be as concentrated as these."""
    return 1 / float(((parts / parts.sum()) ** 2).sum()) if parts.any() else math.inf


def rounded_up(number: float) -> int:
    """A number of replicates, to two digits."""
    unit = 10 ** max(math.floor(math.log10(max(number, 1))) - 1, 0)
    return math.ceil(number / unit) * unit


def _margin(values: NDArray[np.float64]) -> float:
    count = len(values)
    if count < 2:
        return math.nan
    return _student(count - 1) * math.sqrt(variance_of(values)) / math.sqrt(count)


@lru_cache(maxsize=_REMEMBERED)
def _student(freedom: int) -> float:
    return float(special.stdtrit(freedom, 1 - _TAIL))
