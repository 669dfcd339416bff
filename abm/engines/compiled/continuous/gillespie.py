"""Gillespie's algorithm: the events from one moment to the next, proposed as in bounds.py."""

from typing import Any

from abm.engines.compiled import replicates
from abm.engines.compiled.backend.jit import inlined, kernel, only_with, rare
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.census import take_census
from abm.engines.compiled.continuous import bounds, kinds, proposals
from abm.engines.compiled.continuous.counts import change_counts
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.formulas import TIME, TOTAL
from abm.engines.compiled.replicates import Batch
from abm.engines.compiled.sites import DIES, STAYS, Sites, count_migrants, destination, share_counts
from abm.engines.compiled.status import OK, OUT_OF_EVENTS, fail
from abm.engines.compiled.tables import NONE, Rules

_MOST_MISSES = 16  # in a row, after which the bounds are taken to be too loose


@kernel
def run_until(
    rules: Rules, table: Events, sites: Sites, batch: Batch, replicate: int, end: float
) -> None:
    """Until `end`, or the last census."""
    whole, status = sites.whole, sites.whole.status
    time, pause = whole.world[TIME], min(batch.census_times[status.census], end)
    for each in range(len(sites.populations)):
        _renew(rules, table, sites, each)
    count, misses = 1, 0
    while status.error == OK and not batch.cancelled[0]:
        proposals.draw(rules, table, sites, time, count)
        used, is_renewed = 0, False
        while used < count and not is_renewed and status.error == OK:
            proposal, used = sites.proposals[used], used + 1
            time, site = proposal.time, proposals.site_of(rules, proposal)
            if time >= pause:
                # An event after `end` is dropped: the wait has no memory, and is drawn anew.
                goes_on = _take_censuses_before(sites, batch, replicate, min(time, end))
                if time >= end or not goes_on:
                    return
                pause = min(batch.census_times[status.census], end)
            pop = sites.populations[site]
            _whole(rules, sites, pop).world[TIME] = pop.world[TIME] = time
            if bounds.is_real(rules, table, pop, proposal):
                is_renewed = _fire(rules, table, sites, site, proposal.channel, batch, replicate)
                misses = 0
            elif (misses := misses + 1) >= _MOST_MISSES:
                _renew(rules, table, sites, site)
                is_renewed, misses = True, 0
        count = used if is_renewed else min(2 * count, len(sites.proposals))


@inlined
def _fire(
    rules: Rules, table: Events, sites: Sites, site: int, index: int, batch: Batch, replicate: int
) -> bool:
    """Returns whether any bounds have been renewed."""
    pop, channel = sites.populations[site], table.channels[index]
    pop.status.proposed += 1
    if pop.status.proposed > batch.max_events:
        fail(pop, OUT_OF_EVENTS, NONE, 0.0)
        return False
    count_elsewhere(rules, sites, pop)
    has_happened = kinds.fire(rules, table, pop, index)
    is_renewed = _tell_other_sites(
        rules, table, sites, site, channel, has_happened, batch, replicate
    )
    if _whole(rules, sites, pop).world[TOTAL] < pop.status.notable:
        replicates.update_minimum(sites.whole, batch, replicate)
    return _renew_if_stale(rules, table, sites, site, channel) | is_renewed


@inlined
def _renew_if_stale(rules: Rules, table: Events, sites: Sites, site: int, channel: Row) -> bool:
    pop = sites.populations[site]
    if bounds.has_left(pop, channel.from_cell, channel.to_cell) or pop.bounds.state.is_stale:
        _renew(rules, table, sites, site)
        return True
    return False


@rare
def _renew(rules: Rules, table: Events, sites: Sites, site: int) -> None:
    pop = sites.populations[site]
    pop.world[TIME] = sites.whole.world[TIME]
    bounds.renew(rules, table, pop)
    proposals.keep_total(rules, sites, site)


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


@only_with("routes", otherwise=lambda rules, sites, pop: pop, inline=True)
def _whole(rules: Rules, sites: Sites, pop: Any) -> Any:
    """The compiler cannot otherwise know that a lone site is the whole population."""
    return sites.whole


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
            if pop.bounds.state.is_stale or bounds.has_left(pop, cell, cell):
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
