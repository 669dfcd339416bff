"""Who survives a discrete step, and in which stage."""

import math

from abm.compiled import sampling
from abm.compiled.jit import kernel
from abm.compiled.population import Population
from abm.compiled.status import BAD_RATE, BAD_SURVIVAL, fail, rate
from abm.compiled.tables import DEAD, Rules
from abm.scenario.checks import CERTAIN, PROBABILITY


@kernel
def decide_fates(rules: Rules, pop: Population) -> None:
    for stage in range(len(rules.fates)):
        first, end = pop.starts[stage], pop.starts[stage + 1]
        # Those who share their chances are taken together.
        together = 1 if rules.fates[stage].is_personal else end - first
        while first < end:
            _set_thresholds(rules, pop, stage, pop.members[first])
            _draw_fates(rules, pop, rules.fates[stage].first, first, first + together)
            first += together


@kernel
def _draw_fates(rules: Rules, pop: Population, first_link: int, first: int, end: int) -> None:
    dying = 0
    for member in range(first, end):
        choice = sampling.rank(pop.thresholds, sampling.uniform(pop.rng))
        fate = rules.links[first_link + choice].stage
        pop.fate[pop.members[member]] = fate
        dying += fate == DEAD
    pop.status.dying += dying


@kernel
def _set_thresholds(rules: Rules, pop: Population, stage: int, row: int) -> None:
    """The cumulative chances of an individual's destinations; above the last, it dies."""
    fates, total, hazard = rules.fates[stage], 0.0, 1.0
    for choice in range(fates.choices):
        total += rate(rules, pop, rules.links[fates.first + choice].formula, row)
        pop.thresholds[choice] = total
    sampling.close_thresholds(pop.thresholds, fates.choices)
    if total > PROBABILITY:
        fail(pop, BAD_SURVIVAL, stage, total)
    for link in range(fates.first_hazard, fates.end):
        hazard *= rate(rules, pop, rules.links[link].formula, row)
        if math.isnan(hazard):
            fail(pop, BAD_RATE, rules.links[link].formula, hazard)
    if total > 0 and (total > CERTAIN or hazard != 1):
        survival = 1.0 if total > CERTAIN else total**hazard
        for choice in range(fates.choices):
            pop.thresholds[choice] = pop.thresholds[choice] / total * survival
