"""The first three moments of a projection's final counts, over all sequences of environments.

They are exact for a linear model in discrete time, so they include the runs of years that are too
rare to turn up among the replicates. Chance births and deaths are no part of them.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from abm.scenario.checks import FINITE, PROBABILITY
from abm.scenario.environment.timeline import draw_timeline
from abm.scenario.expressions.tree import World
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action
from abm.theory.averaging.expectation import average
from abm.theory.averaging.quadrature import Rule, points_for
from abm.theory.averaging.rates import Averages
from abm.theory.matrix.linearize import MatrixModel, over_one_unit
from abm.theory.matrix.spectrum import Matrix, Spectrum
from abm.theory.matrix.terms import draws_of

_MAX_STEPS = 2_000
_MAX_WORK = 30_000_000  # steps × matrices × stages ** 4
_RULE = Rule(size=2**10)
_ROUNDING = 1e-8  # a smaller relative variance leaves no digits in the third moment


class Moments(NamedTuple):
    """For each stage, and then the total. The central moments are relative to the mean."""

    mean: Matrix
    variance: Matrix
    third: Matrix


class _Change(NamedTuple):
    """Matrices, of which chance picks one. Each has a last row and column for a constant 1."""

    matrices: Matrix
    states: np.ndarray  # the state in which each can be picked
    chances: Matrix  # matrix, next state: that it is picked, and that this state follows


def projection_moments(
    scenario: ResolvedScenario, model: MatrixModel, counts: Mapping[str, float], steps: range
) -> Moments | None:
    """From these counts, over these steps. None where the work would be too great.

    With many stages or draws, the population is held at its stable stage distribution and followed
    as one number, its reproductive value. That is an approximation.
    """
    if len(steps) > _MAX_STEPS or not (years := _years(model, len(steps))):
        return None
    size, work = len(model.stages), len(steps) * len(years.states)
    into = back = np.eye(size + 1)
    is_reduced = work * (size + 1) ** 4 > _MAX_WORK
    if is_reduced:
        stable, value = (Spectrum(each).right_vector() for each in (model.mean, model.mean.T))
        if stable is None or value is None or not value @ stable:
            return None
        into, back = np.zeros((2, size + 1)), np.zeros((size + 1, 2))
        into[0, :-1], back[:-1, 0] = value / (value @ stable), stable
        into[-1, -1] = back[-1, -1] = 1
    start = into @ [*(counts[stage] for stage in model.stages), 1]
    log_scale, start = math.log(start.sum()), start / start.sum()
    powers = [start, np.outer(start, start), np.einsum("i,j,k->ijk", start, start, start)]
    raw = [np.multiply.outer(_first_chances(scenario, steps.start), each) for each in powers]
    with np.errstate(all="ignore"):
        for change in _changes(scenario, years, counts, steps, into, back):
            raw = [_after(change, moment) for moment in raw]
            scale = raw[0].sum()  # the constant is among them, so this is above 0
            raw = [moment / scale**order for order, moment in enumerate(raw, start=1)]
            log_scale += np.log(scale)
        wanted = np.vstack([back[:-1], back[:-1].sum(axis=0)])
        mean = wanted @ raw[0].sum(axis=0)
        second = np.einsum("ai,aj,ij->a", wanted, wanted, raw[1].sum(axis=0)) / mean**2
        third = np.einsum("ai,aj,ak,ijk->a", *[wanted] * 3, raw[2].sum(axis=0)) / mean**3
        varies = second - 1 > _ROUNDING
        return Moments(
            np.full_like(mean, np.nan) if is_reduced else mean * np.exp(log_scale),
            np.where(varies, second - 1, 0),
            np.where(varies, third - 3 * second + 2, 0),
        )


def _years(model: MatrixModel, steps: int) -> _Change | None:
    """A matrix for each state and each point of its draws, and its probability in that state."""
    size, parts = len(model.stages), []
    for state, terms in enumerate(model.terms):
        world, matrices, shares = World(0, state), model.by_state[[state]], np.ones(1)
        if (scenario := model.scenario) and (draws := terms.among(draws_of(scenario, world))):
            points = points_for(terms.factors, draws, world, _RULE)
            shares = points.weights
            if len(shares) * len(model.terms) * max(size**2 * 10, steps * 2**4) > _MAX_WORK:
                return None
            values = [average(x, scenario.traits, _RULE, points.traits) for x in terms.factors]
            # A draw from a far tail may take a rate out of range.
            weights = np.nan_to_num(np.broadcast_arrays(shares, *values)[1:], posinf=0).clip(0)
            matrices = (terms.coefficients.T @ weights).T.reshape(-1, 2, size, size).sum(axis=1)
            matrices = over_one_unit(matrices) if scenario.is_continuous else matrices
        parts.append((matrices, np.full(len(shares), state), shares[:, None]))
    matrices, states, shares = map(np.concatenate, zip(*parts, strict=True))
    matrices = np.pad(matrices, ((0, 0), (0, 1), (0, 1)))
    matrices[:, size, size] = 1
    return _Change(matrices, states, shares)


def _after(change: _Change, moment: Matrix) -> Matrix:
    """A raw moment, split by the state that is in force, after one change."""
    each = moment[change.states]
    shape = each.shape
    for _ in shape[1:]:  # multiply along the first axis of the counts, which then goes last
        each = (change.matrices @ each.reshape(*shape[:2], -1)).swapaxes(1, 2).reshape(shape)
    return (change.chances.T @ each.reshape(len(each), -1)).reshape(moment.shape)


def _first_chances(scenario: ResolvedScenario, time: int) -> Matrix:
    environment = scenario.environment
    if environment.kind == "sequence":
        sequence = environment.sequence
        return np.eye(len(environment.states))[sequence[time % len(sequence)]]
    return environment.first_chances() if environment.states else np.ones(1)


def _changes(
    scenario: ResolvedScenario,
    years: _Change,
    counts: Mapping[str, float],
    steps: range,
    into: Matrix,
    back: Matrix,
) -> Iterator[_Change]:
    """Each step's births and deaths, and then its actions."""
    environment, averages = scenario.environment, Averages(scenario)
    worlds = []
    for state in range(len(environment.states) or 1):
        draws = {n: each.distribution(World(0, state)).mean for n, each in environment.draws}
        worlds.append(World(0, state, draws, counts, sum(counts.values())))
    matrices, states, shares = years.matrices.copy(), years.states, years.chances
    arrivals = [(each.to, each.mean) for each in scenario.arrivals]
    arrivals += [(each.to, each.rate) for each in scenario.events if each.to and not each.sources]
    for stage, rate in arrivals:
        means = np.array([averages.of_rate(rate, FINITE, world) for world in worlds])
        matrices[:, scenario.stages.index(stage), -1] += means[states]
    matrices = into @ matrices @ back
    actions = [_action(action, scenario.stages, averages, worlds) for action in scenario.actions]
    actions = [each._replace(matrices=into @ each.matrices @ back) for each in actions]
    timeline = draw_timeline(scenario, 0, range(1), scenario.settings.until)
    due: dict[int, list[_Change]] = {}
    for moment, column in zip(*np.nonzero(timeline.is_due), strict=True):
        due.setdefault(math.ceil(timeline.moments[moment]), []).append(actions[column])
    if steps.start == 0:
        yield from due.get(0, [])
    following = np.ones((1, 1))
    for time in steps:
        if environment.kind == "sequence":
            following = np.tile(_first_chances(scenario, time + 1), (len(worlds), 1))
        elif environment.states and (environment.has_trend or time == steps.start):
            following = environment.next_chances(time + 1)
        yield _Change(matrices, states, shares * following[states])
        yield from due.get(time + 1, [])


def _action(
    action: Action, stages: tuple[str, ...], averages: Averages, worlds: list[World]
) -> _Change:
    """In each state, it either happens or does not."""
    matrices = np.tile(np.eye(len(stages) + 1), (len(worlds), 2, 1, 1))
    chances = np.zeros((len(worlds), 2, len(worlds)))
    rows = [stages.index(stage) for stage in action.stages]
    for state, world in enumerate(worlds):
        if action.adds:
            matrices[state, 0, rows, -1] = averages.of_rate(action.amount, FINITE, world)
        elif action.kind == "remove":  # a quota or a ceiling acts as density dependence does
            matrices[state, 0, rows, rows] = 1 - averages.of_rate(action.amount, PROBABILITY, world)
        chance = averages.of_rate(action.chance, PROBABILITY, world) if action.chance else 1
        chances[state, :, state] = chance, 1 - chance
    return _Change(
        np.concatenate(matrices), np.repeat(range(len(worlds)), 2), np.concatenate(chances)
    )
