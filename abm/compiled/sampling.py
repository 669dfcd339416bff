"""Random numbers that compile into the loop that uses them; NumPy's cost a call for each draw.

The generator is Doty-Humphrey's SFC64, word for word the same as `numpy.random.SFC64`. Exponential
and normal numbers come from the ziggurat, and gamma numbers from the squeeze method, both by
Marsaglia and Tsang (2000). All are exact.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from abm.compiled.jit import inlined, kernel

State = NDArray[np.uint64]  # four words

UNROLLED = 3  # thresholds that `rank` passes without a branch

_LAYERS = 1024
# Where the tails must begin for the top layer to have the same area as the rest.
_EXPONENTIAL_TAIL = 9.256164544265545
_NORMAL_TAIL = 4.038849846109505


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, beyond: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The widths and heights of layers of equal area; the lowest includes the tail."""
    area = tail * density(tail) + beyond
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_EXPONENTIAL_WIDTH, _EXPONENTIAL_HEIGHT = _ziggurat(
    lambda x: math.exp(-x), lambda y: -math.log(y), _EXPONENTIAL_TAIL, math.exp(-_EXPONENTIAL_TAIL)
)
_NORMAL_WIDTH, _NORMAL_HEIGHT = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)


@inlined
def next_word(rng: State) -> np.uint64:
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    word = a + b + counter
    rng[0] = b ^ (b >> uint64(11))
    rng[1] = c + (c << uint64(3))
    rng[2] = ((c << uint64(24)) | (c >> uint64(40))) + word
    rng[3] = counter + uint64(1)
    return word


@kernel
def seed(rng: State, words: NDArray[np.uint64]) -> None:
    rng[0], rng[1], rng[2], rng[3] = words[0], words[1], words[2], uint64(1)
    for _ in range(12):
        next_word(rng)


@inlined
def _fraction(word: np.uint64) -> float:
    return float(np.int64(word >> uint64(11))) * 2.0**-53


@inlined
def uniform(rng: State) -> float:
    """From 0 up to, but never, 1."""
    return _fraction(next_word(rng))


@inlined
def exponential(rng: State) -> float:
    while True:
        word = next_word(rng)
        layer = word & uint64(_LAYERS - 1)
        x = _fraction(word) * _EXPONENTIAL_WIDTH[layer]
        if x < _EXPONENTIAL_WIDTH[layer + uint64(1)]:
            return x
        if layer == 0:
            return _EXPONENTIAL_TAIL - math.log1p(-uniform(rng))
        if _height_in(rng, _EXPONENTIAL_HEIGHT, layer) < math.exp(-x):
            return x


@inlined
def normal(rng: State) -> float:
    while True:
        word = next_word(rng)
        layer = word & uint64(_LAYERS - 1)
        x = (2 * _fraction(word) - 1) * _NORMAL_WIDTH[layer]
        if abs(x) < _NORMAL_WIDTH[layer + uint64(1)]:
            return x
        if layer == 0:
            return math.copysign(_normal_tail(rng), x)
        if _height_in(rng, _NORMAL_HEIGHT, layer) < math.exp(-x * x / 2):
            return x


@kernel
def _height_in(rng: State, heights: NDArray[np.float64], layer: np.uint64) -> float:
    return heights[layer] + uniform(rng) * (heights[layer + uint64(1)] - heights[layer])


@kernel
def _normal_tail(rng: State) -> float:
    while True:
        excess = -math.log1p(-uniform(rng)) / _NORMAL_TAIL
        if excess * excess < -2 * math.log1p(-uniform(rng)):
            return _NORMAL_TAIL + excess


@inlined
def _gamma_from_one(rng: State, shape: float) -> float:
    d = shape - 1 / 3
    c, slack = 1 / math.sqrt(9 * d), 1 / (108 * d)
    while True:
        x = normal(rng)
        root = 1 + c * x
        if root > 0:
            v, u = root * root * root, uniform(rng)
            # The log of the chance of acceptance is -3 d times the integral of s³ / (1 + s) from 0
            # to c x. Bounding 1 + s gives a squeeze that is tighter than the paper's.
            if (1 - u) * min(root, 1.0) > slack * (x * x) * (x * x):
                return d * v
            if math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v


@inlined
def gamma(rng: State, shape: float) -> float:
    """With scale 1."""
    x = _gamma_from_one(rng, shape if shape >= 1 else shape + 1)
    return x if shape >= 1 else x * math.exp(math.log1p(-uniform(rng)) / shape)


@kernel
def _log_gamma_draw(rng: State, shape: float) -> float:
    return math.log(_gamma_from_one(rng, shape + 1)) + math.log1p(-uniform(rng)) / shape


@kernel
def beta(rng: State, a: float, b: float) -> float:
    # In logs, since with small shapes both gamma draws can round to 0.
    return 1 / (1 + math.exp(_log_gamma_draw(rng, b) - _log_gamma_draw(rng, a)))


@inlined
def rank(thresholds: NDArray[np.float64], u: float) -> int:
    """How many of some rising, closed thresholds are at or below `u`."""
    passed = 0
    for index in range(UNROLLED):
        passed += u >= thresholds[index]
    while u >= thresholds[passed]:
        passed += 1
    return passed


@inlined
def close_thresholds(thresholds: NDArray[np.float64], count: int) -> None:
    for index in range(UNROLLED):
        thresholds[count + index] = math.inf


@kernel
def binomial(rng: State, trials: float, chance: float) -> float:
    """In O(log trials): the middle one of many uniforms is a beta draw, and settles half."""
    successes = 0.0
    while trials > 0 and 0 < chance < 1:
        below = trials // 2
        middle = beta(rng, below + 1, trials - below)
        if middle < chance:
            successes, trials = successes + below + 1, trials - below - 1
            chance = (chance - middle) / (1 - middle)
        else:
            trials, chance = below, chance / middle
    return successes + (trials if chance >= 1 else 0.0)
