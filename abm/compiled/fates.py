"""Who survives a discrete step, and in which stage."""

import math
from typing import Any

from abm.compiled import sampling
from abm.compiled.jit import inlined, kernel
from abm.compiled.population import DEAD, Population, members_of
from abm.compiled.status import BAD_RATE, BAD_SURVIVAL, fail, rate
from abm.compiled.tables import Rules
from abm.scenario.checks import CERTAIN, PROBABILITY


@kernel
def decide_fates(rules: Rules, pop: Population) -> None:
    dying = 0
    for stage in range(len(rules.fates)):
        fates = rules.fates[stage]
        choices, is_personal = fates.first_hazard - fates.first, fates.is_personal
        first, end = members_of(pop, stage)
        for member in range(first, end):
            row = pop.members[member]
            if is_personal or member == first:
                _set_thresholds(rules, pop, fates, stage, row)
            choice = sampling.rank(pop.thresholds, choices, sampling.uniform(pop.rng))
            fate = rules.links[fates.first + choice].stage
            pop.fate[row] = fate if choice < choices else DEAD
            dying += choice == choices
    pop.status[0].dying = dying


@inlined
def _set_thresholds(rules: Rules, pop: Population, fates: Any, stage: int, row: int) -> None:
    """The cumulative chances of an individual's destinations; above the last, it dies."""
    total, hazard = 0.0, 1.0
    for link in range(fates.first, fates.first_hazard):
        total += rate(rules, pop, rules.links[link].formula, row)
        pop.thresholds[link - fates.first] = total
    if total > PROBABILITY:
        fail(pop.status[0], pop.world, BAD_SURVIVAL, stage, total)
    for link in range(fates.first_hazard, fates.end):
        hazard *= rate(rules, pop, rules.links[link].formula, row)
        if math.isnan(hazard):
            fail(pop.status[0], pop.world, BAD_RATE, rules.links[link].formula, hazard)
    if total > 0 and (total > CERTAIN or hazard != 1):
        survival = 1.0 if total > CERTAIN else total**hazard
        for choice in range(fates.first_hazard - fates.first):
            pop.thresholds[choice] = pop.thresholds[choice] / total * survival
