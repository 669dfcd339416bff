"""Estimates from independent replicates, each with its 95% interval."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.estimate import Estimate

_TAIL = 0.025


def mean_size(sizes: NDArray[np.float64]) -> Estimate:
    """Student's interval, cut off at 0."""
    mean = float(sizes.mean())
    margin = _margin(sizes / mean) * mean if mean else _margin(sizes)
    return Estimate(mean, float(np.maximum(mean - margin, 0)), mean + margin)


def log_ratio_of_means(after: NDArray[np.float64], before: NDArray[np.float64]) -> Estimate:
    """The interval is by the delta method, for pairs."""
    top, bottom = float(after.mean()), float(before.mean())
    ratio, margin = math.log(top) - math.log(bottom), _margin(after / top - before / bottom)
    return Estimate(ratio, ratio - margin, ratio + margin)


def median(values: NDArray[np.float64]) -> Estimate:
    """The interval lies between two order statistics, and holds for any distribution."""
    ordered, count = np.sort(values), len(values)
    middle = float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    left_out = int((special.bdtr(np.arange(count), count, 0.5) <= _TAIL).sum())
    if left_out == 0:
        return Estimate(middle)
    return Estimate(middle, float(ordered[left_out - 1]), float(ordered[count - left_out]))


def proportion(hits: int, count: int) -> Estimate:
    """Clopper and Pearson's interval, which holds at 0 and at 1 too."""
    low = special.betaincinv(hits, count - hits + 1, _TAIL) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 1 - _TAIL) if hits < count else 1.0
    return Estimate(hits / count, float(low), float(high))


def _margin(values: NDArray[np.float64]) -> float:
    count = len(values)
    if count < 2:
        return math.nan
    return float(special.stdtrit(count - 1, 1 - _TAIL) * values.std(ddof=1) / math.sqrt(count))
