"""Harvests, catastrophes and releases: when they are due, and what they do in a discrete step."""

from typing import Any

import numpy as np

from abm.compiled import sampling
from abm.compiled.formulas import TIME
from abm.compiled.jit import kernel
from abm.compiled.population import DEAD, Population, immigrate, members_of, settle
from abm.compiled.status import BAD_ADDITION, FINE, fail, rate
from abm.compiled.tables import NONE, Rules
from abm.scenario.checks import WHOLE_TOLERANCE
from abm.scenario.journal import REMOVED


@kernel
def is_due(rules: Rules, pop: Any, action: Any, coin: float) -> bool:
    if coin > 1 or pop.status[0].trouble != FINE:
        return False
    return action.chance == NONE or coin < rate(rules, pop, action.chance, 0)


@kernel
def number_to_add(rules: Rules, pop: Any, formula: int) -> float:
    number = rate(rules, pop, formula, 0)
    if abs(number - np.rint(number)) > WHOLE_TOLERANCE:
        fail(pop.status[0], pop.world, BAD_ADDITION, formula, number)
    return np.rint(number)


@kernel
def act(rules: Rules, pop: Population, coins: np.ndarray) -> None:
    """Apply the actions that are due, each to the result of the one before."""
    time = pop.world[TIME]
    for index in range(len(rules.actions)):
        action = rules.actions[index]
        if not is_due(rules, pop, action, coins[index]):
            continue
        for link in rules.links[action.first : action.end]:
            if action.adds:
                immigrate(
                    pop,
                    number_to_add(rules, pop, link.formula),
                    link.stage,
                    time - action.age,
                    time,
                )
            else:
                _remove(rules, pop, link.stage, link.formula)
        settle(rules, pop, REMOVED)


@kernel
def _remove(rules: Rules, pop: Population, stage: int, formula: int) -> None:
    first, end = members_of(pop, stage)
    chance = 0.0
    for member in range(first, end):
        row = pop.members[member]
        if rules.formulas[formula].is_personal or member == first:
            chance = rate(rules, pop, formula, row)
        if sampling.uniform(pop.rng) < chance:
            pop.fate[row] = DEAD
