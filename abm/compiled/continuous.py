"""The main loop in continuous time: Gillespie's direct method, for individuals and for counts."""

import math

from abm.compiled import sampling
from abm.compiled.batch import Batch, begin, has_ended_well, note_size, set_outside, take_census
from abm.compiled.event_tables import Events
from abm.compiled.events import act, fire, fire_on_counts, meet_environment
from abm.compiled.formulas import TIME
from abm.compiled.jit import kernel
from abm.compiled.measures import add_up, draw_index
from abm.compiled.pages import note
from abm.compiled.references import reference
from abm.compiled.roster import Roster, add, empty, size_of
from abm.compiled.status import FINE, OUT_OF_EVENTS, fail
from abm.compiled.tables import NONE, Rules
from abm.scenario.journal import SEEN


def run_events(rules: Rules, events: Events, pop: Roster, batch: Batch, first: int) -> int:
    """Run replicates from `first` on. Returns the first that could not be finished."""
    return _run(reference(rules), reference(events), reference(pop), reference(batch), first)


@kernel
def _run(rules: Rules, events: Events, pop: Roster, batch: Batch, first: int) -> int:
    for replicate in range(first, len(batch.seeds)):
        begin(pop, batch, replicate)
        _run_replicate(rules, events, pop, batch, replicate)
        if not has_ended_well(pop, batch, replicate):
            return replicate
    return len(batch.seeds)


@kernel
def _run_replicate(rules: Rules, events: Events, pop: Roster, batch: Batch, replicate: int) -> None:
    status, channels, times = pop.status[0], len(events.channels), batch.census_times
    census = proposed = 0
    for moment in range(len(batch.moments)):
        _meet(rules, events, pop, batch, replicate, moment)
        note_size(pop, batch, replicate)
        if status.trouble == FINE and times[census] == pop.world[TIME]:
            census = _take_census(pop, batch, replicate, census)
        end = batch.moments[moment + 1] if moment + 1 < len(batch.moments) else math.inf
        while status.trouble == FINE and census < len(times) and not batch.cancelled[0]:
            total = add_up(rules, events, pop, 0, channels)
            wait = sampling.exponential(pop.rng) / total if total > 0 else math.inf
            # An event after `end` is dropped: the wait has no memory, and is drawn anew from there.
            time = min(pop.world[TIME] + wait, end)
            while census < len(times) and times[census] < time:
                census = _take_census(pop, batch, replicate, census)
            if time == end or census == len(times) or status.trouble != FINE:
                break
            pop.world[TIME] = time
            proposed += 1
            if proposed > batch.max_events:
                fail(status, pop.world, OUT_OF_EVENTS, NONE, 0.0)
            elif pop.by_counts:
                fire_on_counts(
                    rules, events, pop, draw_index(pop.rng, pop.sums, 0, channels, total)
                )
            else:
                fire(rules, events, pop, draw_index(pop.rng, pop.sums, 0, channels, total))
            note_size(pop, batch, replicate)
        if status.trouble != FINE or batch.cancelled[0]:
            return


@kernel
def _take_census(pop: Roster, batch: Batch, replicate: int, census: int) -> int:
    for stage in range(len(pop.members) if batch.snapshots[census] else 0):
        for place in range(size_of(pop, stage)):
            note(pop, SEEN, pop.members[stage, place], stage, batch.census_times[census])
    return take_census(pop, batch, replicate, census)


@kernel
def _meet(
    rules: Rules, events: Events, pop: Roster, batch: Batch, replicate: int, moment: int
) -> None:
    set_outside(pop, batch, replicate, moment)
    if moment == 0:
        empty(events, pop)
        for group in rules.founders:
            add(rules, events, pop, group["count"], group.stage, NONE, -group.age, -group.stage_age)
    else:
        meet_environment(rules, events, pop)
    act(rules, events, pop, batch.coins[replicate, moment])
