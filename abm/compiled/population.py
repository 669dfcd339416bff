"""The individuals of one replicate in discrete time, and how they join and leave.

They are the first `size` rows of `people` and `traits`, in order of id. Those who join are written
after them and the dead are only marked, until `settle` applies both: so every rate in between sees
the population as it stood.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from abm.compiled import sampling, tables
from abm.compiled.formulas import COUNTS, TIME, TOTAL
from abm.compiled.jit import inlined, kernel
from abm.compiled.pages import Page, follows_events, new_page, note
from abm.compiled.status import AT_LIMIT, OUT_OF_ROOM, fail, new_status
from abm.compiled.tables import NONE, Rules, record
from abm.scenario.journal import DIED, JOINED, MOVED, NO_PARENT

PERSON = record(id="i8", parent="i8", born="f8", entered="f8", offspring="i4", stage="i4")
DEAD = -1


class Population(NamedTuple):
    people: np.ndarray
    traits: np.ndarray  # row, trait
    fate: np.ndarray  # the stage that each row will have, or DEAD
    members: np.ndarray  # the rows of the living, grouped by stage; then each joiner's parent's row
    starts: np.ndarray  # where each stage's group begins in `members`
    means: np.ndarray  # each member's mean litter under the rule at hand
    thresholds: np.ndarray  # of the fates at hand
    tally: np.ndarray  # a spare number for each stage
    world: np.ndarray
    rng: np.ndarray
    status: np.ndarray
    page: Page

    @classmethod
    def with_room_for(cls, rows: int, rules: Rules, draws: int, limit: int) -> Self:
        """Memory that is never written costs nothing, so `rows` can be generous."""
        stages = len(rules.fates)
        return cls(
            people=np.empty(rows, PERSON),
            traits=np.empty((rows, len(rules.traits))),
            fate=np.empty(rows, np.int32),
            members=np.empty(rows, np.int32),
            starts=np.zeros(stages + 1, np.int64),
            means=np.empty(rows),
            thresholds=np.zeros(len(rules.links)),
            tally=np.zeros(stages + 1, np.int64),
            world=np.zeros(COUNTS + stages + draws),
            rng=np.zeros(4, np.uint64),
            status=new_status(limit),
            page=new_page(len(rules.traits)),
        )


@inlined
def members_of(pop: Population, stage: int) -> tuple[int, int]:
    return pop.starts[stage], pop.starts[stage + 1]


@inlined
def vacancies(pop: Population) -> int:
    """How many more can join, by the limit and by the memory."""
    status = pop.status[0]
    return min(status.limit + status.dying, len(pop.people)) - status.size - status.joining


@kernel
def overflow(pop: Population) -> None:
    status = pop.status[0]
    at_limit = status.limit + status.dying <= len(pop.people)
    fail(status, pop.world, AT_LIMIT if at_limit else OUT_OF_ROOM, NONE, 0.0)


@kernel
def immigrate(pop: Population, count: float, stage: int, born: float, entered: float) -> None:
    """Queue individuals that have no parent here."""
    if count > vacancies(pop):
        overflow(pop)
        return
    first = pop.status[0].size + pop.status[0].joining
    for row in range(first, first + int(count)):
        pop.members[row] = NONE
    enrol(pop, int(count), stage, born, entered)


@kernel
def enrol(pop: Population, count: int, stage: int, born: float, entered: float) -> None:
    """Queue the next `count` rows, whose parents' rows are already in `members`."""
    status = pop.status[0]
    first, first_id = status.size + status.joining, status.last_id + 1
    for number in range(count):
        row = first + number
        person, parent = pop.people[row], pop.members[row]
        person.id = first_id + number
        person.parent = NO_PARENT if parent == NONE else pop.people[parent].id
        person.born, person.entered, person.offspring, person.stage = born, entered, 0, stage
        pop.fate[row] = stage
    status.joining += count
    status.last_id += count


@inlined
def _draw_trait(rng: sampling.State, trait: Any, categories: np.ndarray) -> float:
    if trait.family == tables.GAMMA:
        return sampling.gamma(rng, trait.a) * trait.b
    if trait.family == tables.UNIFORM:
        return trait.a + (trait.b - trait.a) * sampling.uniform(rng)
    if trait.family == tables.BETA:
        return sampling.beta(rng, trait.a, trait.b)
    if trait.family == tables.CATEGORICAL:
        u, category = sampling.uniform(rng), trait.first
        while u >= categories[category].threshold:
            category += 1
        return categories[category].value
    x = trait.a + trait.b * sampling.normal(rng)
    return x if trait.family == tables.NORMAL else math.exp(x)


@inlined
def give_trait(rules: Rules, pop: Any, row: int, parent: int, column: int) -> None:
    trait = rules.traits[column]
    if parent != NONE and trait.inherit > 0 and sampling.uniform(pop.rng) < trait.inherit:
        pop.traits[row, column] = pop.traits[parent, column]
    else:
        pop.traits[row, column] = _draw_trait(pop.rng, trait, rules.categories)


@kernel
def _endow(rules: Rules, pop: Population, first: int, end: int) -> None:
    """Give those who join their traits, and their parents the credit."""
    for column in range(len(rules.traits)):
        for row in range(first, end):
            give_trait(rules, pop, row, pop.members[row], column)
    for row in range(first, end):
        if pop.members[row] != NONE:
            pop.people[pop.members[row]].offspring += 1


@kernel
def _note_changes(pop: Population, loss: int) -> None:
    size, time = pop.status[0].size, pop.world[TIME]
    for row in range(size, size + pop.status[0].joining):
        note(pop, JOINED, row, pop.fate[row], time)
    for row in range(size):
        if pop.fate[row] == DEAD:
            note(pop, loss, row, pop.people[row].stage, time)
        elif pop.fate[row] != pop.people[row].stage:
            note(pop, MOVED, row, pop.fate[row], time)


@kernel
def settle(rules: Rules, pop: Population, loss: int) -> None:
    """Apply every queued change, at the world's time. The journal notes the dead as `loss`."""
    status, people, time = pop.status[0], pop.people, pop.world[TIME]
    end = status.size + status.joining
    _endow(rules, pop, status.size, end)
    if follows_events(pop):
        _note_changes(pop, loss)
    for index in range(len(pop.tally)):
        pop.tally[index] = 0
    # Everyone is copied down, and the next one overwrites the dead: there is no branch to guess.
    kept = 0
    for row in range(end):
        fate, entered = pop.fate[row], people[row].entered
        entered = entered if fate == people[row].stage else time
        people[kept] = people[row]
        people[kept].stage, people[kept].entered = fate, entered
        for column in range(pop.traits.shape[1]):
            pop.traits[kept, column] = pop.traits[row, column]
        pop.fate[kept] = fate
        pop.tally[fate + 1] += 1
        kept += fate != DEAD
    status.size, status.joining, status.dying = kept, 0, 0
    _group_by_stage(pop)


@kernel
def _group_by_stage(pop: Population) -> None:
    size = pop.status[0].size
    pop.world[TOTAL] = size
    for stage in range(len(pop.starts) - 1):
        count = pop.tally[stage + 1]
        pop.world[COUNTS + stage] = count
        pop.starts[stage + 1] = pop.starts[stage] + count
        pop.tally[stage] = pop.starts[stage]
    for row in range(size):
        stage = pop.fate[row]
        pop.members[pop.tally[stage]] = row
        pop.tally[stage] += 1


@kernel
def found(rules: Rules, pop: Population) -> None:
    """Empty the population, and bring in the founders."""
    status = pop.status[0]
    status.size = status.joining = status.dying = status.last_id = 0
    for group in rules.founders:
        immigrate(pop, group["count"], group.stage, -group.age, -group.stage_age)
    settle(rules, pop, DIED)
