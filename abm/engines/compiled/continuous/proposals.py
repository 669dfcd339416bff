"""The next events that are proposed: when, at which site, and on which channel.

They depend only on the bounds, and not on one another's outcomes. So many are drawn at once, in
short loops without branches, and those that are left when the bounds change are thrown away.
"""

import math

from abm.engines.compiled import sum_tree
from abm.engines.compiled.backend.jit import kernel, only_with
from abm.engines.compiled.backend.primitives import bits_of, pick
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.random import sampling
from abm.engines.compiled.random.generator import take
from abm.engines.compiled.sites import Sites
from abm.engines.compiled.status import BAD_SUM, fail
from abm.engines.compiled.tables import Rules
from abm.scenario.checks import FINITE


@kernel
def draw(rules: Rules, events: Events, sites: Sites, time: float, count: int) -> None:
    """Each also gets a `number`, which is uniform below its channel's upper bound."""
    proposals, rng, total = sites.proposals, sites.whole.rng, _total(rules, sites)
    if not 0 < total <= FINITE:
        proposals[0].time = math.inf
        if total > FINITE:
            fail(sites.whole, BAD_SUM, events.sums[0].rate, total)
        return
    _choose_sites(rules, sites, count)
    first, mean_wait = take(rng, 2 * count), 1 / total
    for index in range(count):
        proposal = proposals[index]
        bounds = sites.populations[site_of(rules, proposal)].bounds
        target, channel = rng.uniforms[first + count + index] * bounds.state.total, 0
        step = len(bounds.starts) >> 1
        while step:
            has_passed = bits_of(target) >= bits_of(bounds.starts[channel + step])
            channel, step = pick(has_passed, channel + step, channel), step >> 1
        proposal.channel, proposal.number = channel, target - bounds.starts[channel]
    for index in range(count):
        time += sampling.exponential_from(rng, first + index) * mean_wait
        proposals[index].time = time


@only_with("routes", otherwise=0, inline=True)
def site_of(rules: Rules, proposal: Row) -> int:
    return proposal.site


@only_with("routes")
def keep_total(rules: Rules, sites: Sites, site: int) -> None:
    total = sites.populations[site].bounds.state.total
    sum_tree.put(sites.propensities, sites.levels, len(sites.populations), site, total)


@only_with("routes", otherwise=lambda rules, sites: sites.whole.bounds.state.total)
def _total(rules: Rules, sites: Sites) -> float:
    return sum_tree.total(sites.propensities, sites.levels, len(sites.populations))


@only_with("routes")
def _choose_sites(rules: Rules, sites: Sites, count: int) -> None:
    rng, size = sites.whole.rng, len(sites.populations)
    first = take(rng, count)
    for index in range(count):
        u = rng.uniforms[first + index]
        sites.proposals[index].site = sum_tree.draw(sites.propensities, sites.levels, size, u)
