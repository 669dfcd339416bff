"""The main loop in continuous time, for individuals and for counts."""

import math
from typing import Any

from abm.engines.compiled import actions, replicates
from abm.engines.compiled.backend.jit import kernel, only_with
from abm.engines.compiled.census import take_census
from abm.engines.compiled.continuous import kinds
from abm.engines.compiled.continuous.gillespie import count_elsewhere, run_until
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.formulas import COUNTS, TIME, TOTAL
from abm.engines.compiled.replicates import Batch
from abm.engines.compiled.sites import Sites, add_up, coin_at, count_migrants, enter_moment, start
from abm.engines.compiled.status import OK
from abm.engines.compiled.tables import ADD, MOVE, NONE, Rules


def run_events(rules: Rules, table: Events, sites: Sites, batch: Batch, first: int) -> int:
    """Run replicates from `first` on. Returns the first that could not be finished."""
    whole, status = sites.whole, sites.whole.status
    for replicate in range(first, len(batch.seeds)):
        replicates.start(rules, whole, batch, replicate)
        start(rules, sites, batch, replicate)
        status.census = status.proposed = 0
        for moment in range(len(batch.moments)):
            _start_moment(rules, table, sites, batch, replicate, moment)
            replicates.update_minimum(whole, batch, replicate)
            if status.error == OK and batch.census_times[status.census] == whole.world[TIME]:
                take_census(sites, batch, replicate, status.census)
                status.census += 1
            end = batch.moments[moment + 1] if moment + 1 < len(batch.moments) else math.inf
            if status.census < len(batch.census_times):
                run_until(rules, table, sites, batch, replicate, end)
            if status.error != OK or batch.cancelled[0]:
                break
        if not replicates.finish(whole, batch, replicate):
            return replicate
    return len(batch.seeds)


@kernel
def _start_moment(
    rules: Rules, table: Events, sites: Sites, batch: Batch, replicate: int, moment: int
) -> None:
    for site in range(len(sites.populations)):
        enter_moment(sites, site, batch, replicate, moment)
        if moment == 0:
            sites.populations[site].bounds.state.exact_events = 0
            kinds.empty(table, sites.populations[site])
        else:
            kinds.update_environment(rules, table, sites.populations[site])
    add_up(rules, sites)
    for index in range(len(rules.founders) if moment == 0 else 0):
        group = rules.founders[index]
        pop = sites.populations[group.site]
        born, entered = -pop.numbers[group.age], -pop.numbers[group.stage_age]
        pop.status.founder_group = index
        _add(rules, table, sites, pop, pop.numbers[group.count], group.stage, born, entered)
    sites.whole.status.founder_group = NONE
    add_up(rules, sites)
    for index in range(len(rules.actions)):
        action = rules.actions[index]
        for link in range(action.first_site, action.end_site):
            site = rules.links[link].stage
            coin = coin_at(batch, replicate, moment, site, index)
            if actions.is_due(rules, sites.populations[site], action, coin):
                _act_at(rules, table, sites, site, batch, replicate, index)
        add_up(rules, sites)


@kernel
def _act_at(
    rules: Rules, table: Events, sites: Sites, site: int, batch: Batch, replicate: int, index: int
) -> None:
    action, pop = rules.actions[index], sites.populations[site]
    time, before = pop.world[TIME], pop.world[TOTAL]
    if action.kind == ADD:
        number, born = actions.whole_number(rules, pop, action), time - pop.numbers[action.age]
        males = actions.males_among(rules, pop, action, number)
        for link in range(action.first, action.end):
            count = number - males if link == action.first else males
            _add(rules, table, sites, pop, count, rules.links[link].stage, born, time)
    else:
        actions.set_quota(rules, pop, batch, replicate, index)
        kinds.remove(rules, table, pop, action, sites.populations[max(action.to, 0)])
        if action.kind == MOVE:
            count_migrants(batch, replicate, site, action.to, before - pop.world[TOTAL])


@kernel
def _add(
    rules: Rules,
    table: Events,
    sites: Sites,
    pop: Any,
    number: float,
    stage: int,
    born: float,
    entered: float,
) -> None:
    count_elsewhere(rules, sites, pop)
    kinds.add(rules, table, pop, number, stage, born, entered)
    _add_to_whole(rules, sites, number, stage)


@only_with("routes")
def _add_to_whole(rules: Rules, sites: Sites, number: float, stage: int) -> None:
    sites.whole.world[TOTAL] += number
    sites.whole.world[COUNTS + stage] += number
