"""What the replicates meet from outside: the years, the draws and the actions' coins.

None of it depends on the population, so it is drawn ahead, here, for every engine alike.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.scenario.checks import PROBABILITY, checked
from abm.scenario.distributions import thresholds
from abm.scenario.environment import Environment, Recipe
from abm.scenario.expressions import World
from abm.scenario.model import Scenario
from abm.scenario.rules import Action
from abm.scenario.streams import uniforms

# An action happens when its coin is below its chance, which is 1 for one with fixed times.
NOT_DUE = np.inf


@dataclass(frozen=True)
class Timeline:
    draw_names: tuple[str, ...]
    states: NDArray[np.int32]  # replicate, time
    draws: NDArray[np.float64]  # replicate, time, draw
    coins: NDArray[np.float64]  # replicate, time, action

    def world(self, row: int, time: int, counts: Mapping[str, float]) -> World:
        draws = dict(zip(self.draw_names, self.draws[row, time].tolist(), strict=True))
        return World(time, int(self.states[row, time]), draws, counts, sum(counts.values()))


def draw_timeline(scenario: Scenario, seed: int, replicates: range, until: int) -> Timeline:
    """Times 0 to `until`. A later `until` only adds to the end."""
    environment = scenario.environment
    shape = (len(replicates), until + 1)
    states = _states(environment, seed, replicates, until + 1)
    draws = np.empty((*shape, len(environment.draws)))
    for column, (name, recipe) in enumerate(environment.draws):
        numbers = uniforms(seed, f"draw {name}", replicates, until + 1)
        draws[..., column] = _draws(recipe, numbers, states)
    coins = np.full((*shape, len(scenario.actions)), NOT_DUE)
    for column, action in enumerate(scenario.actions):
        _toss(action, seed, replicates, coins[..., column])
    return Timeline(tuple(name for name, _ in environment.draws), states, draws, coins)


def _states(
    environment: Environment, seed: int, replicates: range, length: int
) -> NDArray[np.int32]:
    states = np.zeros((len(replicates), length), np.int32)
    if environment.kind == "sequence":
        states[:] = np.resize(environment.sequence, length)
    elif len(environment.states) > 1:
        numbers = uniforms(seed, "states", replicates, length)[..., None]
        states[:, 0] = (numbers[:, 0] >= thresholds(environment.first_chances())).sum(axis=1)
        has_trend = environment.has_trend
        for time in range(1, length):
            if has_trend or time == 1:
                after = thresholds(environment.next_chances(time))
            states[:, time] = (numbers[:, time] >= after[states[:, time - 1]]).sum(axis=1)
    return states


def _draws(
    recipe: Recipe, numbers: NDArray[np.float64], states: NDArray[np.int32]
) -> NDArray[np.float64]:
    draws = np.empty_like(numbers)
    # Times and states that the recipe does not tell apart share one distribution.
    spans = (
        [slice(t, t + 1) for t in range(numbers.shape[1])]
        if "t" in recipe.reads
        else [slice(0, None)]
    )
    groups = states if "state" in recipe.reads else np.zeros_like(states)
    for span in spans:
        for state in np.unique(groups[:, span]).tolist():
            chosen = groups[:, span] == state
            distribution = recipe.distribution(World(span.start, state))
            draws[:, span][chosen] = distribution.quantile(numbers[:, span][chosen])
    return draws


def _toss(action: Action, seed: int, replicates: range, coins: NDArray[np.float64]) -> None:
    length = coins.shape[1]
    if action.chance:
        coins[:, 1:] = uniforms(seed, action.stream, replicates, length)[:, 1:]
    elif action.every:
        coins[:, action.every :: action.every] = 0
    else:
        coins[:, [time for time in action.at if time < length]] = 0


def happens(action: Action, coin: float, world: World) -> bool:
    if coin == NOT_DUE or action.chance is None:
        return coin != NOT_DUE
    return coin < checked(
        action.chance, action.chance.expression.value(world), PROBABILITY, world.time
    )
