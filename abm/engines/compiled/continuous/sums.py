"""Adding up a rate over a stage's members, and drawing one in proportion to its term."""

import math

import numpy as np

from abm.engines.compiled import sum_tree
from abm.engines.compiled.backend.jit import inlined, kernel, rare
from abm.engines.compiled.continuous.intervals import Range, range_of
from abm.engines.compiled.continuous.population import Population
from abm.engines.compiled.continuous.rejection import draw_uniformly
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.random.generator import Generator, uniform
from abm.engines.compiled.rates import rate, raw_rate
from abm.engines.compiled.status import BAD_SUM, fail
from abm.engines.compiled.tables import NONE, Rules
from abm.scenario.checks import FINITE


@inlined
def sum_of(rules: Rules, events: Events, pop: Population, index: int) -> float:
    rate_sum = events.sums[index]
    size = 1 if rate_sum.stage == NONE else pop.sizes[rate_sum.stage]
    if size == 0:
        return 0.0
    total = math.nan
    if rate_sum.shared != NONE:
        total = raw_rate(rules, pop, rate_sum.shared, 0)
        if rate_sum.tree == NONE:
            total *= size
        else:
            total *= sum_tree.total(pop.trees[rate_sum.tree], pop.levels, size)
    return total if 0 <= total <= FINITE else _sum_directly(rules, events, pop, index, size)


def bounds_of(rules: Rules, events: Events, pop: Population, index: int) -> Range:
    channel, tree = events.channels[index], events.sums[index].tree
    low, high = range_of(rules, events.steps, pop, channel, 0)
    most = 1.0 if channel.stage == NONE else pop.bounds.high[channel.cell]
    if tree == NONE:
        return low, high, high * most
    # The sum of the members' own factors may stray as far as their number may.
    size, sampler = pop.sizes[channel.stage], pop.samplers[tree]
    total = sum_tree.total(pop.trees[tree], pop.levels, size)
    sampler.high = total * most / max(size, 1)
    sampler.low = max(2 * total - sampler.high, 0.0)
    return low * sampler.low / max(most, 1.0) if low >= 0 else low, math.inf, high * sampler.high


@rare
def _sum_directly(rules: Rules, events: Events, pop: Population, index: int, size: int) -> float:
    """One by one, into `values`: for a rate that does not split, or to find what is wrong."""
    rate_sum, total = events.sums[index], 0.0
    first = 0 if rate_sum.stage == NONE else pop.starts[rate_sum.stage]
    for place in range(size):
        value = rate(rules, pop, rate_sum.rate, first + place)
        if rate_sum.weight != NONE:
            value *= rate(rules, pop, rate_sum.weight, first + place)
        pop.values[place] = value
        total += value
    if total <= FINITE:
        return total
    fail(pop, BAD_SUM, rate_sum.rate if rate_sum.weight == NONE else rate_sum.weight, total)
    return 0.0


@kernel
def draw_index(rng: Generator, values: np.ndarray, first: int, end: int, total: float) -> int:
    target, running, chosen = uniform(rng) * total, 0.0, first
    for index in range(first, end - 1):
        running += values[index]
        chosen += target >= running
    while values[chosen] == 0:  # only rounding can carry the target past the last value
        chosen -= 1
    return chosen


@kernel
def draw_member(rules: Rules, events: Events, pop: Population, index: int) -> int:
    """The row of a member of the sum's stage, whose sum must be above 0."""
    rate_sum = events.sums[index]
    if rate_sum.shared != NONE and rate_sum.tree == NONE:
        return draw_uniformly(pop, rate_sum.stage)
    size = pop.sizes[rate_sum.stage]
    return pop.starts[rate_sum.stage] + _draw_weighted(rules, events, pop, index, size)


@inlined
def _draw_weighted(rules: Rules, events: Events, pop: Population, index: int, size: int) -> int:
    tree = events.sums[index].tree
    if tree != NONE and 0 < sum_tree.total(pop.trees[tree], pop.levels, size) <= FINITE:
        return sum_tree.draw(pop.trees[tree], pop.levels, size, uniform(pop.rng))
    total = _sum_directly(rules, events, pop, index, size)
    return draw_index(pop.rng, pop.values, 0, size, total)
