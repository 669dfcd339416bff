"""Adding up a measure over a stage, and drawing a member in proportion to it."""

import math

import numpy as np

from abm.compiled import sampling, sum_tree
from abm.compiled.event_tables import Events
from abm.compiled.formulas import COUNTS
from abm.compiled.jit import inlined, kernel
from abm.compiled.roster import Roster, size_of
from abm.compiled.status import BAD_RATE, BAD_SUM, fail, rate, raw_rate
from abm.compiled.tables import NONE, Rules
from abm.scenario.checks import FINITE, NEGLIGIBLE_SHARE


@inlined
def add_up(rules: Rules, events: Events, pop: Roster, first: int, end: int) -> float:
    """Work out these measures' `sums`, and return the sum of those."""
    total = 0.0
    for index in range(first, end):
        measure = events.measures[index]
        size = 1.0 if measure.stage == NONE else pop.world[COUNTS + measure.stage]
        value = 0.0
        if size > 0:
            value = math.nan
            if measure.shared != NONE:
                value = raw_rate(rules, pop, measure.shared, 0)
                if measure.tree == NONE:
                    value *= size
                else:
                    value *= sum_tree.total(pop.trees[measure.tree], pop.levels, int(size))
            if not 0 <= value <= FINITE:
                value = _add_up_slowly(rules, events, pop, index, size)
        pop.sums[index] = value
        total += value
    return total


@kernel
def _add_up_slowly(rules: Rules, events: Events, pop: Roster, index: int, size: float) -> float:
    """One by one, into `values`: for a rate that does not split, or to find what is wrong."""
    measure = events.measures[index]
    total = 0.0
    if pop.by_counts or measure.stage == NONE:
        total = size * average(rules, pop, measure.rate)
    else:
        for place in range(int(size)):
            row = pop.members[measure.stage, place]
            value = rate(rules, pop, measure.rate, row)
            if measure.weight != NONE:
                value *= rate(rules, pop, measure.weight, row)
            pop.values[place] = value
            total += value
    if total <= FINITE:
        return total
    culprit = measure.rate if measure.weight == NONE else measure.weight
    fail(pop.status[0], pop.world, BAD_SUM, culprit, total)
    return 0.0


@kernel
def average(rules: Rules, pop: Roster, formula: int) -> float:
    """A rate on the `counts` engine: over the founders' traits, if it reads them."""
    if not rules.formulas[formula].is_personal:
        return rate(rules, pop, formula, 0)
    total = valid = worst_share = worst = 0.0
    for point in range(len(pop.shares)):
        value, share = raw_rate(rules, pop, formula, point), pop.shares[point]
        if 0 <= value <= rules.formulas[formula].highest:
            total, valid = total + share * value, valid + share
        elif share > worst_share:
            worst_share, worst = share, value
    if valid < 1 - NEGLIGIBLE_SHARE:
        fail(pop.status[0], pop.world, BAD_RATE, formula, worst)
        return 0.0
    return total / valid


@inlined
def draw_index(rng: sampling.State, values: np.ndarray, first: int, end: int, total: float) -> int:
    target, running, chosen = sampling.uniform(rng) * total, 0.0, first
    for index in range(first, end - 1):
        running += values[index]
        chosen += target >= running
    while values[chosen] == 0:  # only rounding can carry the target past the last value
        chosen -= 1
    return chosen


@kernel
def draw_member(rules: Rules, events: Events, pop: Roster, index: int) -> int:
    """The row of a member of the measure's stage, whose sum must be above 0."""
    measure = events.measures[index]
    size = size_of(pop, measure.stage)
    if measure.shared != NONE and measure.tree == NONE:
        place = int(sampling.uniform(pop.rng) * size)
    elif (
        measure.tree != NONE
        and 0 < sum_tree.total(pop.trees[measure.tree], pop.levels, size) <= FINITE
    ):
        place = sum_tree.draw(pop.trees[measure.tree], pop.levels, size, sampling.uniform(pop.rng))
    else:
        total = _add_up_slowly(rules, events, pop, index, float(size))
        place = draw_index(pop.rng, pop.values, 0, size, total)
    return pop.members[measure.stage, place]
