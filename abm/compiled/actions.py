"""Harvests, catastrophes and releases."""

import numpy as np

from abm.compiled import sampling
from abm.compiled.formulas import TIME
from abm.compiled.jit import kernel
from abm.compiled.population import (
    BAD_ADDITION,
    DEAD,
    FINE,
    Population,
    fail,
    immigrate,
    members_of,
    rate,
    settle,
)
from abm.compiled.tables import NONE, Rules
from abm.scenario.checks import WHOLE_TOLERANCE


@kernel
def act(rules: Rules, pop: Population, coins: np.ndarray) -> None:
    """Apply the actions that are due, each to the result of the one before."""
    status, time = pop.status[0], pop.world[TIME]
    for index in range(len(rules.actions)):
        action = rules.actions[index]
        if coins[index] > 1 or status.trouble != FINE:
            continue
        if action.chance != NONE and coins[index] >= rate(rules, pop, action.chance, 0):
            continue
        for link in rules.links[action.first : action.end]:
            if action.adds:
                count = rate(rules, pop, link.formula, 0)
                if abs(count - np.rint(count)) > WHOLE_TOLERANCE:
                    fail(status, pop.world, BAD_ADDITION, link.formula, count)
                immigrate(pop, np.rint(count), link.stage, time - action.age, time)
            else:
                _remove(rules, pop, link.stage, link.formula)
        settle(rules, pop)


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
