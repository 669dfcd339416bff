"""The founders' traits as points with weights, over which a rate can be averaged.

Categories are listed exactly. A continuous trait gets Gauss–Legendre panels on its normal scores,
cut wherever an expression switches on that trait, so that a threshold costs no accuracy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.scenario.distributions import Distribution
from abm.scenario.expressions import Call, Expression, Number, Reach, Variable, World
from abm.scenario.rules import Trait

Floats = NDArray[np.float64]
Axis = tuple[dict[str, Floats], Floats]  # some traits' values, and their weights

_TAIL = 8.0  # beyond this normal score, a probability cannot be told from 1
_ORDER = 8
_PANELS = {1: 32, 2: 16, 3: 5}  # by the number of continuous traits; more use Sobol' points
_SOBOL_BITS = 16
_MAX_POINTS = 5_000_000
_SCAN = 4096  # a window that holds less than one such part of the founders can be missed
_MAX_CUTS = 100
_REFINEMENTS = 8


@dataclass(frozen=True)
class Cohort:
    traits: dict[str, Any]
    weights: Any = 1.0
    has_tails: bool = False  # whether a trait is continuous


def cohort_for(expressions: Sequence[Expression], traits: Sequence[Trait], world: World) -> Cohort:
    """Points for the traits that these expressions read."""
    names = {read.name for each in expressions for read in each.reads if read.kind == "trait"}
    read = [trait for trait in traits if trait.name in names]
    continuous = [trait for trait in read if not trait.distribution.values]
    axes = _category_axes(read)
    if len(continuous) > max(_PANELS):
        axes.append(_sobol_axis(tuple(continuous), _SOBOL_BITS))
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
        has_tails=bool(continuous),
    )


def few_points(traits: Sequence[Trait], expressions: Sequence[Expression], world: World) -> Cohort:
    """A coarser cohort, for when each point is dear. `traits` may stand for draws."""
    continuous = tuple(trait for trait in traits if not trait.distribution.values)
    axes: list[Axis] = [({}, np.ones(1)), *_category_axes(traits)]
    if len(continuous) == 1:
        axes.append(_gauss_axis(continuous[0], 16, _cuts(expressions, continuous[0], world)))
    elif continuous:
        axes.append(_sobol_axis(continuous, 11))
    return Cohort(*reduce(_crossed, axes))


def _category_axes(traits: Sequence[Trait]) -> list[Axis]:
    return [
        (
            {trait.name: np.array(trait.distribution.values)},
            np.array(trait.distribution.probabilities),
        )
        for trait in traits
        if trait.distribution.values
    ]


def has_fixed_points(expressions: Sequence[Expression], traits: Sequence[Trait]) -> bool:
    """Whether no cut moves with the world."""
    sides = [side for trait in traits for side in _sides(tuple(expressions), trait.name)]
    return all(read.kind == "trait" for side in sides for read in side.reads)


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
def _sobol_axis(traits: tuple[Trait, ...], bits: int) -> Axis:
    from scipy.stats import qmc

    points = qmc.Sobol(len(traits), scramble=False).random_base2(bits)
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
    """The normal scores at which a comparison, kink or rounding of this trait alone switches."""
    cuts: set[float] = set()
    for side in _sides(tuple(expressions), trait.name):
        outside = tuple((read, read.value(world)) for read in side.reads if read.kind != "trait")
        cuts.update(_switches(side, trait, _Fixed(outside, world)))
    return tuple(sorted(cuts))


@dataclass(frozen=True)
class _Fixed:
    """A world, known to the cache by the values that are read from it."""

    values: tuple[tuple[Variable, float], ...]
    world: World = field(compare=False)


@lru_cache(maxsize=256)
def _sides(expressions: tuple[Expression, ...], trait: str) -> list[Expression]:
    """For each switch, an expression that is constant on either side of it."""
    sides: list[Expression] = []
    for node in (node for expression in expressions for node in expression.walk()):
        personal = {read.name for read in node.reads if read.reach == Reach.INDIVIDUAL}
        if isinstance(node, Call) and personal == {trait}:
            if node.operation in ("less", "less_or_equal", "min", "max", "abs"):
                sides.append(Call("less", (*node.arguments, Number(0.0))[:2]))
            elif node.operation in ("floor_divide", "remainder"):
                sides.append(Call("floor_divide", node.arguments))
    return sides


@lru_cache(maxsize=16)
def _scan(trait: Trait) -> tuple[Floats, Floats]:
    from scipy.special import ndtri

    scores = np.union1d(np.linspace(-_TAIL, _TAIL, 129), ndtri(np.arange(1, _SCAN) / _SCAN))
    return scores, _at_score(trait.distribution, scores)


@lru_cache(maxsize=1024)
def _switches(side: Expression, trait: Trait, fixed: _Fixed) -> list[float]:
    def sides_at(values: Floats) -> Floats:
        return np.nan_to_num(side.values(fixed.world, Cohort({trait.name: values})), nan=-0.5)

    scores, values = _scan(trait)
    found = sides_at(values)
    cells = np.flatnonzero(found[:-1] != found[1:])
    cells = cells[np.argsort(abs(scores[cells]))[:_MAX_CUTS]]
    low, high = scores[cells], scores[cells + 1]
    for _ in range(_REFINEMENTS):  # each narrows all the cells to a sixteenth
        inner = np.linspace(low, high, 17, axis=1)
        moved = sides_at(_at_score(trait.distribution, inner)) != found[cells, None]
        first = np.where(moved.any(axis=1), moved.argmax(axis=1), 16).clip(1)
        low, high = inner[np.arange(len(cells)), first - 1], inner[np.arange(len(cells)), first]
    return high.tolist()
