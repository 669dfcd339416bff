"""The individuals of one replicate in discrete time, and how they join and leave.

They are the first `size` rows of `people` and `traits`, in no order. Those who join are written
after them and the dead are only marked, until `settle` applies both: so every rate in between sees
the population as it stood.
"""

from typing import NamedTuple, Self

import numpy as np

from abm.compiled.formulas import COUNTS, TIME, TOTAL
from abm.compiled.jit import inlined, kernel, pick
from abm.compiled.pages import Page, follows_events, new_page, note
from abm.compiled.people import PERSON, christen, copy_row
from abm.compiled.sampling import UNROLLED
from abm.compiled.status import AT_LIMIT, OUT_OF_ROOM, fail, new_status
from abm.compiled.structs import Record
from abm.compiled.tables import DEAD, NONE, Rules
from abm.compiled.traits import Stock, discard_stock, give_trait, new_stock
from abm.scenario.journal import JOINED, MOVED

OVERRUN = 12  # spare entries at the end of `members`, for births.py


class Population(NamedTuple):
    people: np.ndarray
    traits: np.ndarray  # row, trait
    fate: np.ndarray  # the stage that each row will have, or DEAD
    members: np.ndarray  # the rows of the living, grouped by stage; then each joiner's parent's row
    starts: np.ndarray  # where each stage's group begins in `members`
    tally: np.ndarray  # of the fates: the dead, and then each stage
    means: np.ndarray  # each member's mean litter under the rule at hand
    broods: np.ndarray  # how many each rule has brought forth in this step
    thresholds: np.ndarray  # of the fates at hand
    stock: Stock
    world: np.ndarray
    rng: np.ndarray
    status: Record
    page: Page

    @classmethod
    def with_room_for(cls, rows: int, rules: Rules, draws: int, limit: int) -> Self:
        """Memory that is never written costs nothing, so `rows` can be generous."""
        stages = len(rules.fates)
        return cls(
            people=np.empty(rows, PERSON),
            traits=np.empty((rows, len(rules.traits))),
            fate=np.empty(rows, np.int32),
            members=np.empty(rows + OVERRUN, np.int32),
            starts=np.zeros(stages + 1, np.int64),
            tally=np.zeros(stages + 1, np.int64),
            means=np.empty(rows),
            broods=np.zeros(len(rules.births), np.int64),
            thresholds=np.zeros(len(rules.links) + UNROLLED),
            stock=new_stock(len(rules.traits)),
            world=np.zeros(COUNTS + stages + draws),
            rng=np.zeros(4, np.uint64),
            status=new_status(limit),
            page=new_page(len(rules.traits)),
        )


@inlined
def vacancies(pop: Population) -> int:
    """How many more can join, by the limit and by the memory."""
    status = pop.status
    return min(status.limit + status.dying, len(pop.people)) - status.size - status.joining


@kernel
def overflow(pop: Population) -> None:
    at_limit = pop.status.limit + pop.status.dying <= len(pop.people)
    fail(pop, AT_LIMIT if at_limit else OUT_OF_ROOM, NONE, 0.0)


@kernel
def immigrate(
    rules: Rules, pop: Population, count: float, stage: int, born: float, entered: float
) -> None:
    """Queue individuals that have no parent here."""
    if count > vacancies(pop):
        overflow(pop)
        return
    first = pop.status.size + pop.status.joining
    pop.status.joining += int(count)
    for row in range(first, first + int(count)):
        pop.members[row] = NONE
    enrol(rules, pop, first, first + int(count), stage, born, entered)


@kernel
def enrol(
    rules: Rules, pop: Population, first: int, end: int, stage: int, born: float, entered: float
) -> None:
    """Fill in these rows, whose parents' rows are already in `members`."""
    for row in range(first, end):
        christen(pop, row, pop.members[row], stage, born, entered)
        pop.fate[row] = stage
    for column in range(len(rules.traits)):
        for row in range(first, end):
            give_trait(rules, pop, row, pop.members[row], column)
    pop.tally[stage + 1] += end - first


@kernel
def settle(pop: Population, loss: int) -> None:
    """Apply every queued change, at the world's time. The journal notes the dead as `loss`."""
    status, time = pop.status, pop.world[TIME]
    if follows_events(pop):
        _note_changes(pop, loss)
    dead = 0
    for row in range(status.size):
        person, fate = pop.people[row], pop.fate[row]
        person.entered = pick(fate == person.stage, person.entered, time)
        person.stage = fate
        pop.tally[fate + 1] += 1
        pop.members[dead] = row  # the next overwrites it, unless it is dead
        dead += fate == DEAD
    # From the last of the dead to the first, so that the row that fills a gap is always alive.
    size = status.size + status.joining
    while dead:
        dead, size = dead - 1, size - 1
        gap = pop.members[dead]
        copy_row(pop, size, gap)
        pop.fate[gap] = pop.fate[size]
    status.size, status.joining, status.dying = size, 0, 0
    _group_by_stage(pop)


@kernel
def _note_changes(pop: Population, loss: int) -> None:
    size, time = pop.status.size, pop.world[TIME]
    for row in range(size, size + pop.status.joining):
        note(pop, JOINED, row, pop.fate[row], time)
    for row in range(size):
        if pop.fate[row] == DEAD:
            note(pop, loss, row, pop.people[row].stage, time)
        elif pop.fate[row] != pop.people[row].stage:
            note(pop, MOVED, row, pop.fate[row], time)


@kernel
def _group_by_stage(pop: Population) -> None:
    pop.world[TOTAL] = pop.status.size
    for stage in range(len(pop.starts) - 1):
        pop.world[COUNTS + stage] = pop.tally[stage + 1]
        pop.starts[stage + 1] = pop.starts[stage] + pop.tally[stage + 1]
        pop.tally[stage] = pop.starts[stage]  # from here on, the group's next free place
    for row in range(pop.status.size):
        stage = pop.fate[row]
        pop.members[pop.tally[stage]] = row
        pop.tally[stage] += 1
    _clear_tally(pop)


@inlined
def _clear_tally(pop: Population) -> None:
    for index in range(len(pop.tally)):
        pop.tally[index] = 0


@kernel
def found(rules: Rules, pop: Population) -> None:
    """Empty the population, and queue the founders."""
    status = pop.status
    status.size = status.joining = status.dying = status.last_id = 0
    _clear_tally(pop)
    discard_stock(pop.stock)
    for index in range(len(rules.founders)):
        group = rules.founders[index]
        immigrate(rules, pop, group.count, group.stage, -group.age, -group.stage_age)
