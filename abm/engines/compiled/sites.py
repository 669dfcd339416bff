"""The sites of one replicate, and the journeys between them, in either kind of time.

Each site is a population with a world and stages of its own. They share the rows of individuals,
the pedigree, the random numbers and the status. A scenario without sites has one.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from abm.engines.compiled import sum_tree
from abm.engines.compiled.backend.jit import inlined, kernel, only_with, rare
from abm.engines.compiled.backend.structs import record
from abm.engines.compiled.formulas import COUNTS, ONE, OTHER_SITE, SITE, TIME, TOTAL
from abm.engines.compiled.random.generator import uniform
from abm.engines.compiled.random.sampling import first_above
from abm.engines.compiled.rates import rate
from abm.engines.compiled.replicates import Batch, set_environment
from abm.engines.compiled.status import BAD_SUM, fail
from abm.engines.compiled.tables import CHANGE, ENVIRONMENT, NEVER, NONE, Rules
from abm.scenario.checks import FINITE

STAYS, DIES = -1, -2  # in place of a destination
_PROPOSAL, _MOST_PROPOSALS = record(time="f8", number="f8", channel="i8", site="i8"), 64


class Sites(NamedTuple):
    populations: list[Any]
    whole: Any  # a population whose world has the counts of all sites together
    weights: np.ndarray  # route, origin, destination: the kernel's values, added up so far
    weighed_at: np.ndarray  # route, origin: the clock's reading then
    clocks: np.ndarray  # one for each time that a kernel's weights may last
    propensities: np.ndarray  # of the sites, as a sum tree, in continuous time
    levels: np.ndarray
    proposals: np.ndarray  # see continuous/proposals.py

    @classmethod
    def of(cls, populations: list[Any], rules: Rules) -> Self:
        """The populations are given worlds of their own."""
        whole, size, routes = populations[0], len(populations), 0
        if rules.routes is not None:
            populations = [each._replace(world=each.world.copy()) for each in populations]
            routes = len(rules.routes)
        for site, each in enumerate(populations):
            each.world[SITE], each.world[ONE] = site, 1
        levels = sum_tree.level_starts(size)
        weights, weighed_at = np.empty((routes, size, size)), np.zeros((routes, size), np.int64)
        clocks = np.ones(NEVER + 1, np.int64)
        tree, proposals = np.zeros(levels[-1]), np.zeros(_MOST_PROPOSALS, _PROPOSAL)
        return cls(populations, whole, weights, weighed_at, clocks, tree, levels, proposals)


@only_with("routes")
def start(rules: Rules, sites: Sites, batch: Batch, replicate: int) -> None:
    for clock in range(len(sites.clocks)):
        sites.clocks[clock] += 1
    migrants, flows = batch.migrants[replicate], batch.flows[replicate]
    for site in range(len(migrants)):  # the replicate may be starting again, with more room
        migrants[site][0] = migrants[site][1] = 0
        for other in range(len(flows)):
            flows[site][other] = 0


@inlined
def enter_moment(sites: Sites, site: int, batch: Batch, replicate: int, moment: int) -> None:
    set_environment(sites.populations[site], batch, replicate, moment)
    sites.whole.world[TIME] = batch.moments[moment]
    sites.clocks[ENVIRONMENT] += 1


@only_with("routes")
def add_up(rules: Rules, sites: Sites) -> None:
    """Bring up to date the whole population's counts, and those that are read at other sites."""
    whole, end = sites.whole.world, COUNTS + len(rules.fates)
    for place in range(TOTAL, end):
        whole[place] = 0
    for site in range(len(sites.populations)):
        world = sites.populations[site].world
        for place in range(TOTAL, end if world[TOTAL] else TOTAL):
            whole[place] += world[place]
    share_counts(rules, sites)


@inlined
def share_counts(rules: Rules, sites: Sites) -> None:
    sites.clocks[CHANGE] += 1
    first = len(sites.whole.world) - len(rules.remote)
    for index in range(len(rules.remote)):
        read = rules.remote[index]
        source = sites.whole if read.site == NONE else sites.populations[read.site]
        for site in range(len(sites.populations)):
            sites.populations[site].world[first + index] = source.world[read.place]


@kernel
def destination(rules: Any, sites: Sites, origin: int, route: int, row: int) -> int:
    """The site at which one who sets out arrives, or STAYS or DIES."""
    pop, weights, rule = (
        sites.populations[origin],
        sites.weights[route][origin],
        rules.routes[route],
    )
    if rule.lasts == NEVER or sites.weighed_at[route][origin] != sites.clocks[rule.lasts]:
        sites.weighed_at[route][origin] = sites.clocks[rule.lasts]
        _weigh(rules, sites, origin, route, row)
    last = len(weights) - 1
    if not 0 < weights[last] <= FINITE:
        return STAYS
    to = first_above(weights, 0, last, uniform(pop.rng) * weights[last])
    if rule.survival == NONE:
        return to
    pop.world[OTHER_SITE] = to
    return to if uniform(pop.rng) < rate(rules, pop, rule.survival, row) else DIES


@rare
def _weigh(rules: Any, sites: Sites, origin: int, route: int, row: int) -> None:
    formula, total = rules.routes[route].kernel, 0.0
    for site in range(len(sites.populations)):
        other = sites.populations[site]
        if site != origin:
            other.world[TIME], other.world[OTHER_SITE] = sites.whole.world[TIME], origin
            total += rate(rules, other, formula, row)
        sites.weights[route][origin][site] = total
    if total > FINITE:
        fail(sites.populations[origin], BAD_SUM, formula, total)


@inlined
def count_migrants(batch: Batch, replicate: int, origin: int, to: int, number: float) -> None:
    batch.migrants[replicate][origin][0] += number
    if to != DIES:
        batch.migrants[replicate][to][1] += number
        if len(batch.flows[replicate]):
            batch.flows[replicate][to][origin] += number


@inlined
def coin_at(batch: Batch, replicate: int, moment: int, site: int, action: int) -> float:
    coins = batch.coins[replicate][moment]
    return coins[min(site, len(coins) - 1)][action]
