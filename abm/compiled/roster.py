"""The individuals of one replicate in continuous time, who join and leave one at a time.

Each keeps its row for life, and each stage lists its members' rows. On the `counts` engine there
are no individuals: the rows are then points of the founders' traits, with their `shares`.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from abm.compiled import sum_tree
from abm.compiled.event_tables import Events
from abm.compiled.formulas import COUNTS, TIME, TOTAL
from abm.compiled.jit import inlined, kernel
from abm.compiled.pages import Page, follows_events, new_page, note
from abm.compiled.population import PERSON, give_trait
from abm.compiled.status import AT_LIMIT, OUT_OF_ROOM, fail, new_status, raw_rate
from abm.compiled.tables import NONE, Rules
from abm.scenario.journal import JOINED, NO_PARENT


class Roster(NamedTuple):
    by_counts: bool
    people: np.ndarray
    traits: np.ndarray
    shares: np.ndarray
    members: np.ndarray  # stage, place
    places: np.ndarray  # of each row among its stage's members
    vacant: np.ndarray  # a stack of the rows that the dead have left
    trees: np.ndarray  # the members' own factors, by place
    levels: np.ndarray
    sums: np.ndarray  # of each measure, as last worked out
    values: np.ndarray  # a spare number for each row
    world: np.ndarray
    rng: np.ndarray
    status: np.ndarray
    page: Page

    @classmethod
    def with_room_for(cls, rows: int, rules: Rules, events: Events, draws: int, limit: int) -> Self:
        stages, levels = len(rules.fates), sum_tree.level_starts(rows)
        return cls(
            by_counts=False,
            people=np.zeros(rows, PERSON),
            traits=np.zeros((rows, len(rules.traits))),
            shares=np.zeros(0),
            members=np.empty((stages, rows), np.int32),
            places=np.empty(rows, np.int32),
            vacant=np.empty(rows, np.int32),
            trees=np.zeros((len(events.trees), levels[-1])),
            levels=levels,
            sums=np.zeros(len(events.measures)),
            values=np.empty(rows),
            world=np.zeros(COUNTS + stages + draws),
            rng=np.zeros(4, np.uint64),
            status=new_status(limit),
            page=new_page(len(rules.traits)),
        )


@inlined
def size_of(pop: Roster, stage: int) -> int:
    return int(pop.world[COUNTS + stage])


@inlined
def count(pop: Roster, stage: int, change: float) -> None:
    pop.world[COUNTS + stage] += change
    pop.world[TOTAL] += change


@kernel
def empty(events: Events, pop: Roster) -> None:
    for tree in range(len(events.trees)):
        sum_tree.clear(pop.trees[tree], pop.levels, size_of(pop, events.trees[tree].stage))
    for stage in range(len(pop.members)):
        pop.world[COUNTS + stage] = 0
    pop.world[TOTAL] = 0
    pop.status[0].size = pop.status[0].last_id = 0


@kernel
def add(
    rules: Rules,
    events: Events,
    pop: Roster,
    number: float,
    stage: int,
    parent: int,
    born: float,
    entered: float,
) -> None:
    status, wanted = pop.status[0], pop.world[TOTAL] + number
    if pop.by_counts:
        count(pop, stage, number)
    elif wanted > status.limit or wanted > len(pop.people):
        fail(status, pop.world, AT_LIMIT if wanted > status.limit else OUT_OF_ROOM, NONE, 0.0)
    else:
        for _ in range(int(number)):
            row = _take_row(pop)
            person = pop.people[row]
            status.last_id += 1
            person.id, person.born, person.entered, person.offspring = (
                status.last_id,
                born,
                entered,
                0,
            )
            person.parent = NO_PARENT if parent == NONE else pop.people[parent].id
            for column in range(len(rules.traits)):
                give_trait(rules, pop, row, parent, column)
            enter(rules, events, pop, row, stage)
            tell(pop, JOINED, row)


@inlined
def tell(pop: Roster, what: int, row: int) -> None:
    if follows_events(pop):
        note(pop, what, row, pop.people[row].stage, pop.world[TIME])


@inlined
def _take_row(pop: Roster) -> int:
    """`status.size` counts the rows ever used, of which those beyond the living are vacant."""
    status = pop.status[0]
    vacancies = status.size - int(pop.world[TOTAL])
    if vacancies:
        return pop.vacant[vacancies - 1]
    status.size += 1
    return status.size - 1


@kernel
def kill(events: Events, pop: Roster, row: int) -> None:
    pop.vacant[pop.status[0].size - int(pop.world[TOTAL])] = row
    leave(events, pop, row)


@kernel
def enter(rules: Rules, events: Events, pop: Roster, row: int, stage: int) -> None:
    place = size_of(pop, stage)
    pop.members[stage, place], pop.places[row], pop.people[row].stage = row, place, stage
    count(pop, stage, 1)
    for tree in range(len(events.trees)):
        if events.trees[tree].stage == stage:
            reread(rules, events, pop, tree, row)


@kernel
def leave(events: Events, pop: Roster, row: int) -> None:
    """The stage's last member takes its place."""
    stage, place = pop.people[row].stage, pop.places[row]
    size = size_of(pop, stage)
    last = pop.members[stage, size - 1]
    pop.members[stage, place], pop.places[last] = last, place
    for tree in range(len(events.trees)):
        if events.trees[tree].stage == stage:
            sum_tree.put(pop.trees[tree], pop.levels, size, place, pop.trees[tree, size - 1])
            sum_tree.put(pop.trees[tree], pop.levels, size, size - 1, 0.0)
    count(pop, stage, -1)


@kernel
def reread(rules: Rules, events: Events, pop: Roster, tree: int, row: int) -> None:
    """A negative factor may be right, if the shared one is too; as NaN, it forces a closer look."""
    entry = events.trees[tree]
    value = raw_rate(rules, pop, entry.own, row)
    value = value if value >= 0 else math.nan
    sum_tree.put(pop.trees[tree], pop.levels, size_of(pop, entry.stage), pop.places[row], value)
