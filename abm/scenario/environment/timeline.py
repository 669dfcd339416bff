"""The environment's states and draws, and the actions' coins, for each replicate and time.

None of it depends on the population, so it is drawn ahead, here, for every engine alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.scenario.checks import PROBABILITY, checked
from abm.scenario.distributions import thresholds
from abm.scenario.environment.copula import correlate_sites
from abm.scenario.environment.states import DistributionFormula, Environment
from abm.scenario.environment.streams import uniforms
from abm.scenario.expressions.tree import World
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action
from abm.scenario.times import multiples

# An action happens when its coin is below its chance, which is 1 for one with fixed times.
NOT_DUE = np.inf


@dataclass(frozen=True)
class Timeline:
    """`moments` are the times at which the environment can change or an action is due."""

    moments: NDArray[np.float64]
    draw_names: tuple[str, ...]
    states: NDArray[np.int32]  # replicate, moment
    # In these two, the axis of sites has length 1 where all sites share the same.
    site_draws: NDArray[np.float64]  # replicate, moment, site, draw
    site_coins: NDArray[np.float64]  # replicate, moment, site, action

    @property
    def draws(self) -> NDArray[np.float64]:
        """At the first site, or the only one."""
        return self.site_draws[:, :, 0]

    @property
    def coins(self) -> NDArray[np.float64]:
        return self.site_coins[:, :, 0]

    @cached_property
    def is_due(self) -> NDArray[np.bool_]:
        """Moment, action: whether it can happen then. All replicates and sites agree on that."""
        return self.coins[0] != NOT_DUE

    def coin(self, row: int, moment: int, action: int, site: int = 0) -> float:
        return self.site_coins[row, moment, site % self.site_coins.shape[2], action]

    def world(self, row: int, moment: int, counts: Mapping[str, float], site: int = 0) -> World:
        numbers = self.site_draws[row, moment, site % self.site_draws.shape[2]].tolist()
        time, state = float(self.moments[moment]), int(self.states[row, moment])
        draws = dict(zip(self.draw_names, numbers, strict=True))
        return World(time, state, draws, counts, sum(counts.values()), site=site)

    def states_at(self, times: ArrayLike) -> NDArray[np.int32]:
        return self.states[:, np.searchsorted(self.moments, times, side="right") - 1]


def moments_of(scenario: ResolvedScenario, until: float) -> NDArray[np.float64]:
    times = [0.0, *(time for action in scenario.actions for time in _fixed_times(action, until))]
    environment = scenario.environment
    changes = scenario.has_random_inputs or environment.series or len(environment.states) > 1
    if changes or not scenario.is_continuous:
        return np.union1d(times, multiples(1, until, "run.until"))
    return np.array(sorted(set(times)), np.float64)


def draw_timeline(
    scenario: ResolvedScenario, seed: int, replicates: Sequence[int], until: float
) -> Timeline:
    """Times 0 to `until`. A later `until` only adds to the end."""
    environment, moments = scenario.environment, moments_of(scenario, until)
    units = moments.astype(np.int64)  # the environment changes at whole times
    length = int(units[-1]) + 1
    shape = (len(replicates), len(moments))
    sites = scenario.site_count if environment.differs_by_site else 1
    states, draws = np.zeros(shape, np.int32), np.empty((*shape, sites, len(environment.draws)))
    if environment.draws or len(environment.states) > 1:
        by_unit = draw_states(environment, seed, replicates, length)
        states[:] = by_unit[:, units]
        numbers = _draw_uniforms(environment, seed, replicates, length)
        for column, (name, formula) in enumerate(environment.draws):
            own = numbers[name]
            differ = sites if own.shape[2] > 1 or "site" in formula.reads else 1
            by_site = [
                _draws(formula, own[..., x % own.shape[2]], by_unit, x) for x in range(differ)
            ]
            draws[..., column] = np.stack(by_site, axis=2)[:, units]
    sites = scenario.site_count if any(action.is_local for action in scenario.actions) else 1
    coins = np.full((*shape, sites, len(scenario.actions)), NOT_DUE)
    for column, action in enumerate(scenario.actions):
        if action.chance:
            tossed, each = (moments == units) & (moments > 0), sites if action.is_local else 1
            tosses = _by_site(seed, action.stream, replicates, length, each)
            coins[..., column][:, tossed] = tosses[:, 1:]
        else:
            coins[..., column][:, np.isin(moments, _fixed_times(action, until))] = 0
    return Timeline(moments, tuple(name for name, _ in environment.draws), states, draws, coins)


def _by_site(
    seed: int, purpose: str, replicates: Sequence[int], length: int, sites: int
) -> NDArray[np.float64]:
    return uniforms(seed, purpose, replicates, length * sites).reshape(-1, length, sites)


def _draw_uniforms(
    environment: Environment, seed: int, replicates: Sequence[int], length: int
) -> dict[str, NDArray[np.float64]]:
    """For each draw: replicate, time, site. They are correlated as the scenario asks."""
    numbers, roots = {}, dict(environment.site_roots)
    for name, _ in environment.draws:
        sites = len(roots[name]) if name in roots else 1
        numbers[name] = _by_site(seed, f"draw {name}", replicates, length, sites)
        if name in roots:
            numbers[name] = correlate_sites(numbers[name], roots[name])
    for copula in environment.copulas:
        together = np.stack([numbers[name] for name in copula.names], axis=3)
        linked = np.stack([copula.correlate(x) for x in np.moveaxis(together, 2, 0)], axis=2)
        numbers |= dict(zip(copula.names, np.moveaxis(linked, 3, 0), strict=True))
    return numbers


def draw_states(
    environment: Environment, seed: int, replicates: Sequence[int], length: int
) -> NDArray[np.int32]:
    states = np.zeros((len(replicates), length), np.int32)
    if environment.kind == "sequence":
        states[:] = np.resize(environment.sequence, length)
    elif len(environment.states) > 1:
        numbers = uniforms(seed, "states", replicates, length)[..., None]
        states[:, 0] = (numbers[:, 0] >= thresholds(environment.first_chances())).sum(axis=1)
        has_trend, rows = environment.has_trend, np.arange(len(replicates))
        for time in range(1, length):
            if has_trend or time == 1:
                after = thresholds(environment.next_chances(time))
                after = np.broadcast_to(after, (len(rows), *after.shape[-2:]))
            states[:, time] = (numbers[:, time] >= after[rows, states[:, time - 1]]).sum(axis=1)
    return states


def _draws(
    formula: DistributionFormula, numbers: NDArray[np.float64], states: NDArray[np.int32], site: int
) -> NDArray[np.float64]:
    draws = np.empty_like(numbers)
    # Times and states that the formula does not tell apart share one distribution.
    spans = (
        [slice(t, t + 1) for t in range(numbers.shape[1])]
        if "t" in formula.reads
        else [slice(0, None)]
    )
    groups = states if "state" in formula.reads else np.zeros_like(states)
    for span in spans:
        for state in np.unique(groups[:, span]).tolist():
            chosen = groups[:, span] == state
            distribution = formula.distribution(World(span.start, state, site=site))
            draws[:, span][chosen] = distribution.quantile(
                numbers[:, span][chosen], chosen.nonzero()[0]
            )
    return draws


def _fixed_times(action: Action, until: float) -> Sequence[float]:
    if action.every:
        return multiples(action.every, until, "actions.every")[1:]
    return [time for time in action.at if time <= until]


def happens(action: Action, coin: float, world: World) -> bool:
    if coin == NOT_DUE or action.chance is None:
        return coin != NOT_DUE
    return coin < checked(action.chance, action.chance.expression.value(world), PROBABILITY, world)
