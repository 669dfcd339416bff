"""The founders' traits as points with weights, over which a rate can be averaged.

Categories are listed exactly. A continuous trait gets Gauss–Legendre panels on its normal scores,
cut wherever an expression switches on that trait, so that a threshold costs no accuracy.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.scenario.distributions import Distribution
from abm.scenario.expressions import Call, Expression, Reach, World, call
from abm.scenario.rules import Trait

Floats = NDArray[np.float64]
Axis = tuple[dict[str, Floats], Floats]  # some traits' values, and their weights

_TAIL = 8.0  # beyond this normal score, a probability cannot be told from 1
_ORDER = 8
_PANELS = {1: 32, 2: 16, 3: 5}  # by the number of continuous traits; more use Sobol' points
_SOBOL_BITS = 16
_MAX_POINTS = 5_000_000
_SWITCHES = ("less", "less_or_equal", "min", "max", "abs")


@dataclass(frozen=True)
class Cohort:
    traits: dict[str, Any]
    weights: Any = 1.0


def cohort_for(expressions: Sequence[Expression], traits: Sequence[Trait], world: World) -> Cohort:
    """Points for the traits that these expressions read."""
    names = {read.name for each in expressions for read in each.reads if read.kind == "trait"}
    read = [trait for trait in traits if trait.name in names]
    continuous = [trait for trait in read if not trait.distribution.values]
    axes = [
        (
            {trait.name: np.array(trait.distribution.values)},
            np.array(trait.distribution.probabilities),
        )
        for trait in read
        if trait.distribution.values
    ]
    if len(continuous) > max(_PANELS):
        axes.append(_sobol_axis(tuple(continuous)))
    else:
        # Each gets its own number of panels, so that two traits that are compared seldom tie.
        for panels, trait in enumerate(continuous, start=_PANELS.get(len(continuous), 0)):
            axes.append(_gauss_axis(trait, panels, _cuts(expressions, trait, world)))
    if math.prod(len(weights) for _, weights in axes) > _MAX_POINTS:
        raise InputError(
            f"there are too many combinations of {listing(sorted(names))} to average over. "
            "Use the compiled engine."
        )
    whole = reduce(_crossed, axes)
    possible = whole[1] > 0
    return Cohort(
        {name: values[possible] for name, values in whole[0].items()},
        whole[1][possible] / whole[1].sum(),
    )


def _crossed(a: Axis, b: Axis) -> Axis:
    values = {name: np.repeat(x, len(b[1])) for name, x in a[0].items()}
    values |= {name: np.tile(x, len(a[1])) for name, x in b[0].items()}
    return values, np.outer(a[1], b[1]).ravel()


def _at_score(distribution: Distribution, scores: Any) -> Floats:
    from scipy.special import ndtr

    return distribution.quantile(ndtr(scores))


@lru_cache(maxsize=64)
def _gauss_axis(trait: Trait, panels: int, cuts: tuple[float, ...]) -> Axis:
    edges = np.union1d(np.linspace(-_TAIL, _TAIL, panels + 1), cuts)
    points, weights = np.polynomial.legendre.leggauss(_ORDER)
    half_widths = np.diff(edges)[:, None] / 2
    scores = (edges[:-1, None] + half_widths * (points + 1)).ravel()
    weights = (half_widths * weights).ravel() * np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    return {trait.name: _centred(trait, _at_score(trait.distribution, scores), weights)}, weights


@lru_cache(maxsize=8)
def _sobol_axis(traits: tuple[Trait, ...]) -> Axis:
    from scipy.stats import qmc

    points = qmc.Sobol(len(traits), scramble=False).random_base2(_SOBOL_BITS)
    weights = np.full(len(points), 1 / len(points))
    values = {
        trait.name: _centred(trait, trait.distribution.quantile(column + weights / 2), weights)
        for trait, column in zip(traits, points.T, strict=True)
    }
    return values, weights


def _centred(trait: Trait, values: Floats, weights: Floats) -> Floats:
    """Moved to the trait's exact mean, which makes every linear rate exact."""
    mean, found = trait.distribution.mean, float((values * weights).sum())
    if trait.distribution.family in ("uniform", "normal") or found == 0:
        return values + (mean - found)
    return values * (mean / found)  # these stay positive


def _cuts(expressions: Sequence[Expression], trait: Trait, world: World) -> tuple[float, ...]:
    """The normal scores at which a comparison or kink that reads only this trait switches."""
    cuts: set[float] = set()
    for gap in _gaps(tuple(expressions), trait.name):

        def gap_at(scores: Any, gap: Expression = gap) -> Any:
            return gap.values(world, Cohort({trait.name: _at_score(trait.distribution, scores)}))

        cuts.update(_roots(gap_at))
    return tuple(sorted(cuts))


@lru_cache(maxsize=256)
def _gaps(expressions: tuple[Expression, ...], trait: str) -> list[Expression]:
    switches = [
        node.arguments
        for expression in expressions
        for node in expression.walk()
        if isinstance(node, Call)
        and node.operation in _SWITCHES
        and {read.name for read in node.reads if read.reach == Reach.INDIVIDUAL} == {trait}
    ]
    return [sides[0] if len(sides) == 1 else call("subtract", *sides) for sides in switches]


def _roots(function: Callable[[Any], Any]) -> list[float]:
    from scipy.optimize import brentq

    grid = np.linspace(-_TAIL, _TAIL, 129)
    signs = np.sign(function(grid))
    edges_of_zero = (signs == 0) & ((np.roll(signs, 1) != 0) | (np.roll(signs, -1) != 0))
    crossings = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    return [
        *grid[edges_of_zero].tolist(),
        *(brentq(function, grid[i], grid[i + 1], disp=False) for i in crossings),
    ]
