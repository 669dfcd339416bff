"""Gillespie's algorithm: the events from one moment to the next, proposed as in bounds.py."""

from typing import Any

from abm.engines.compiled import replicates, sum_tree
from abm.engines.compiled.backend.jit import inlined, kernel, only_with, rare
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.census import take_census
from abm.engines.compiled.continuous import bounds, kinds
from abm.engines.compiled.continuous.counts import change_counts
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.formulas import TIME, TOTAL
from abm.engines.compiled.random import sampling
from abm.engines.compiled.random.generator import take, uniform
from abm.engines.compiled.replicates import Batch
from abm.engines.compiled.sites import DIES, STAYS, Sites, count_migrants, destination, share_counts
from abm.engines.compiled.status import BAD_SUM, OK, OUT_OF_EVENTS, fail
from abm.engines.compiled.tables import NONE, Rules
from abm.scenario.checks import FINITE

_MOST_MISSES = 16  # in a row, after which the bounds are taken to be too loose


@kernel
def run_until(
    rules: Rules, table: Events, sites: Sites, batch: Batch, replicate: int, end: float
) -> None:
    """Until `end`, or the last census."""
    whole, status, rng = sites.whole, sites.whole.status, sites.whole.rng
    time, pause = whole.world[TIME], min(batch.census_times[status.census], end)
    for each in range(len(sites.populations)):
        _renew(rules, table, sites, each)
    u, is_renewed, misses = uniform(rng), True, 0
    site, channel, number, mean_wait = 0, 0, 0.0, 0.0
    while status.error == OK and not batch.cancelled[0]:
        if is_renewed:
            mean_wait = 1 / _total(rules, table, sites)
            if status.error != OK:
                return
            site, channel, number = _propose(rules, sites, u)
        index = take(rng, 2)
        time += sampling.exponential_from(rng, index) * mean_wait
        if not time < pause:
            # An event after `end` is dropped: the wait has no memory, and is drawn anew from there.
            time = time if time < end else end
            if not _take_censuses_before(sites, batch, replicate, time) or time == end:
                return
            pause = min(batch.census_times[status.census], end)
        # The next proposal is made ahead of time, so that the processor need not wait for it.
        u = rng.uniforms[index + 1]
        following, pop = _propose(rules, sites, u), sites.populations[site]
        whole.world[TIME] = pop.world[TIME] = time
        if bounds.is_real(rules, table, pop, channel, number):
            status.proposed += 1
            if status.proposed > batch.max_events:
                fail(whole, OUT_OF_EVENTS, NONE, 0.0)
                return
            is_renewed, misses = _fire(rules, table, sites, site, channel, batch, replicate), 0
            if whole.world[TOTAL] < status.lowest or len(batch.threshold_stages):
                replicates.update_minimum(whole, batch, replicate)
        else:
            is_renewed, misses = misses >= _MOST_MISSES, misses + 1
            if is_renewed:
                _renew(rules, table, sites, site)
        site, channel, number = following


@inlined
def _fire(
    rules: Rules, table: Events, sites: Sites, site: int, index: int, batch: Batch, replicate: int
) -> bool:
    """Returns whether any bounds have been renewed."""
    pop, channel = sites.populations[site], table.channels[index]
    count_elsewhere(rules, sites, pop)
    has_happened = kinds.fire(rules, table, pop, index)
    is_renewed = _tell_other_sites(
        rules, table, sites, site, channel, has_happened, batch, replicate
    )
    return _renew_if_stale(rules, table, sites, site, channel) | is_renewed


@inlined
def _renew_if_stale(rules: Rules, table: Events, sites: Sites, site: int, channel: Row) -> bool:
    pop = sites.populations[site]
    has_left = bounds.has_left(pop, channel.cell) | bounds.has_left(pop, channel.to_cell)
    if has_left | bounds.has_left(pop, TOTAL) | (pop.bounds.state.is_stale != 0):
        _renew(rules, table, sites, site)
        return True
    return False


@rare
def _renew(rules: Rules, table: Events, sites: Sites, site: int) -> None:
    pop = sites.populations[site]
    pop.world[TIME] = sites.whole.world[TIME]
    bounds.renew(rules, table, pop)
    _keep_total(rules, sites, site)


@rare
def _take_censuses_before(sites: Sites, batch: Batch, replicate: int, time: float) -> bool:
    """Returns whether there is more to do."""
    status = sites.whole.status
    while batch.census_times[status.census] < time:
        take_census(sites, batch, replicate, status.census)
        status.census += 1
        if status.census == len(batch.census_times):
            return False
    return status.error == OK


# With sites, a sum tree over their totals picks the site of each proposal.


@only_with("routes", otherwise=lambda rules, table, sites: sites.whole.bounds.state.total)
def _total(rules: Rules, table: Events, sites: Sites) -> float:
    total = sum_tree.total(sites.propensities, sites.levels, len(sites.populations))
    if total > FINITE:
        fail(sites.whole, BAD_SUM, table.sums[0].rate, total)
    return total


@only_with("routes")
def _keep_total(rules: Rules, sites: Sites, site: int) -> None:
    total = sites.populations[site].bounds.state.total
    sum_tree.put(sites.propensities, sites.levels, len(sites.populations), site, total)


@inlined
def _propose(rules: Rules, sites: Sites, u: float) -> tuple[int, int, float]:
    site, u = _choose_site(rules, sites, u)
    channel, number = bounds.choose_channel(sites.populations[site].bounds, u)
    return site, channel, number


@only_with("routes", otherwise=lambda rules, sites, u: (0, u))
def _choose_site(rules: Rules, sites: Sites, u: float) -> tuple[int, float]:
    """And a new uniform number."""
    size = len(sites.populations)
    if not 0 < sum_tree.total(sites.propensities, sites.levels, size) <= FINITE:
        return 0, u
    return sum_tree.draw(sites.propensities, sites.levels, size, u), uniform(sites.whole.rng)


@only_with("routes")
def count_elsewhere(rules: Rules, sites: Sites, pop: Any) -> None:
    """For the limit, which is on all sites together."""
    pop.status.elsewhere = sites.whole.world[TOTAL] - pop.world[TOTAL]
    pop.status.leaver = NONE


@only_with("routes", otherwise=False)
def _tell_other_sites(
    rules: Rules,
    table: Events,
    sites: Sites,
    site: int,
    channel: Row,
    has_happened: bool,
    batch: Batch,
    replicate: int,
) -> bool:
    """See to a journey, and to the counts that all sites read. Returns as `_fire` does."""
    is_renewed, to = False, STAYS
    if has_happened:
        change_counts(sites.whole, channel)
    elif sites.whole.status.leaver != NONE:
        to = _travel(rules, table, sites, site, channel)
    if to != STAYS:
        count_migrants(batch, replicate, site, to, 1.0)
    share_counts(rules, sites)
    if to >= 0:
        is_renewed = _renew_if_stale(rules, table, sites, to, channel)
    for other in range(len(sites.populations) if len(rules.remote) else 0):
        pop, end = sites.populations[other], len(sites.whole.world)
        for cell in range(end - len(rules.remote), end):
            if pop.bounds.state.is_stale or bounds.has_left(pop, cell):
                _renew(rules, table, sites, other)
                is_renewed = True
                break
    return is_renewed


@kernel
def _travel(rules: Rules, table: Events, sites: Sites, site: int, channel: Row) -> int:
    pop, row = sites.populations[site], sites.whole.status.leaver
    to = destination(rules, sites, site, channel.route, row)
    if to == DIES:
        kinds.die(table, pop, row, channel.stage)
        sites.whole.world[TOTAL] -= 1
        sites.whole.world[channel.cell] -= 1
    elif to != STAYS:
        sites.populations[to].world[TIME] = pop.world[TIME]
        kinds.emigrate(rules, table, pop, sites.populations[to], row, channel.stage)
    return to
