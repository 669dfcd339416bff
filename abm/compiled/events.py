"""What happens in continuous time: one event, or the actions that are due."""

from typing import Any

import numpy as np

from abm.compiled import sampling
from abm.compiled.actions import is_due, number_to_add
from abm.compiled.event_tables import ARRIVAL, BIRTH, DEATH, Events
from abm.compiled.formulas import COUNTS, TIME
from abm.compiled.jit import inlined, kernel
from abm.compiled.measures import add_up, average, draw_index, draw_member
from abm.compiled.roster import Roster, add, count, enter, kill, leave, reread, size_of, tell
from abm.compiled.status import BAD_BOUND, fail, rate
from abm.compiled.tables import NONE, Rules
from abm.scenario.checks import BOUND_TOLERANCE
from abm.scenario.journal import DIED, MOVED, REMOVED

_TRIES = 200  # at drawing a parent by thinning, before every parent's claim is worked out


@inlined
def fire_on_counts(rules: Rules, events: Events, pop: Roster, index: int) -> None:
    channel, stage = events.channels[index], events.measures[index].stage
    if channel.rate != NONE:
        bound = average(rules, pop, events.measures[index].rate)
        if not _is_accepted(pop, channel, average(rules, pop, channel.rate), bound):
            return
    if channel.kind != DEATH:
        count(pop, channel.to, 1)
    if channel.kind != BIRTH and channel.kind != ARRIVAL:
        count(pop, stage, -1)


@kernel
def fire(rules: Rules, events: Events, pop: Roster, index: int) -> None:
    channel, time = events.channels[index], pop.world[TIME]
    # A weighted birth comes at the unweighted rate; the weights then decide whose it is.
    needs_subject = channel.kind != ARRIVAL and (channel.claims == NONE or channel.rate != NONE)
    row = draw_member(rules, events, pop, index) if needs_subject else 0
    if channel.rate != NONE and not _is_accepted_for(rules, events, pop, channel, index, row):
        return
    if channel.kind == DEATH:
        tell(pop, DIED, row)
        kill(events, pop, row)
    elif channel.kind == BIRTH or channel.kind == ARRIVAL:
        parent = NONE if channel.kind == ARRIVAL else row
        if channel.claims != NONE:
            parent = _draw_parent(rules, events, pop, channel)
            if parent == NONE:
                return
        add(rules, events, pop, 1.0, channel.to, parent, time - channel.age, time)
        if parent != NONE:
            _credit(rules, events, pop, parent)
    else:
        leave(events, pop, row)
        pop.people[row].entered = time
        enter(rules, events, pop, row, channel.to)
        tell(pop, MOVED, row)


@kernel
def _is_accepted(pop: Roster, channel: Any, value: float, bound: float) -> bool:
    """Thinning: an event proposed at the rate `bound` happens with the chance value / bound."""
    if value > bound * BOUND_TOLERANCE:
        fail(pop.status[0], pop.world, BAD_BOUND, channel.event, value)
        pop.status[0].bound = bound
    return sampling.uniform(pop.rng) * bound < value


@kernel
def _is_accepted_for(
    rules: Rules, events: Events, pop: Roster, channel: Any, measure: int, row: int
) -> bool:
    bound = rate(rules, pop, events.measures[measure].rate, row)
    return _is_accepted(pop, channel, rate(rules, pop, channel.rate, row), bound)


@kernel
def _draw_parent(rules: Rules, events: Events, pop: Roster, channel: Any) -> int:
    """In proportion to rate × weight; NONE if that is 0 for all."""
    first = channel.claims
    for tries in range(_TRIES + 1):
        if tries == _TRIES:
            first += channel.sources
        total = add_up(rules, events, pop, first, first + channel.sources)
        if total == 0:
            break
        measure = draw_index(pop.rng, pop.sums, first, first + channel.sources, total)
        row = draw_member(rules, events, pop, measure)
        is_exact = channel.rate == NONE or tries == _TRIES
        if is_exact or _is_accepted_for(rules, events, pop, channel, measure, row):
            return row
    return NONE


@inlined
def _credit(rules: Rules, events: Events, pop: Roster, parent: int) -> None:
    pop.people[parent].offspring += 1
    for tree in range(len(events.trees)):
        entry = events.trees[tree]
        if entry.reads_offspring and entry.stage == pop.people[parent].stage:
            reread(rules, events, pop, tree, parent)


@kernel
def meet_environment(rules: Rules, events: Events, pop: Roster) -> None:
    for tree in range(len(events.trees)):
        entry = events.trees[tree]
        for place in range(size_of(pop, entry.stage) if entry.reads_environment else 0):
            reread(rules, events, pop, tree, pop.members[entry.stage, place])


@kernel
def act(rules: Rules, events: Events, pop: Roster, coins: np.ndarray) -> None:
    time = pop.world[TIME]
    for index in range(len(rules.actions)):
        action = rules.actions[index]
        links = rules.links[action.first : action.end]
        if not is_due(rules, pop, action, coins[index]):
            continue
        if action.adds:
            number = number_to_add(rules, pop, links[0].formula)
            add(rules, events, pop, number, links[0].stage, NONE, time - action.age, time)
        elif pop.by_counts:
            _remove_counts(rules, pop, links)
        else:
            _remove_individuals(rules, events, pop, links)


@kernel
def _remove_counts(rules: Rules, pop: Roster, links: np.ndarray) -> None:
    chance = -1.0  # every stage has the same formula, read before anyone is removed
    for link in links:
        size = pop.world[COUNTS + link.stage]
        if size > 0:
            chance = average(rules, pop, link.formula) if chance < 0 else chance
            count(pop, link.stage, -sampling.binomial(pop.rng, size, chance))


@kernel
def _remove_individuals(rules: Rules, events: Events, pop: Roster, links: np.ndarray) -> None:
    doomed = 0
    for link in links:
        for place in range(size_of(pop, link.stage)):
            row = pop.members[link.stage, place]
            if sampling.uniform(pop.rng) < rate(rules, pop, link.formula, row):
                pop.values[doomed] = row
                doomed += 1
    for index in range(doomed):
        tell(pop, REMOVED, int(pop.values[index]))
        kill(events, pop, int(pop.values[index]))
