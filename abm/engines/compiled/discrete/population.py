"""The individuals of one replicate in discrete time, and how they join.

The rows of `individuals` and `traits` come in chunks, each of which holds one stage. A step first
marks everyone's fate and draws the litters, so that every rate sees the population as it stood.
Newcomers then go into new chunks, and changes.py copies the survivors there too. Each old chunk
is used again as soon as it is empty, while it is still in the processor's cache.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from abm.engines.compiled import newcomers
from abm.engines.compiled.backend.jit import inlined, kernel, rare
from abm.engines.compiled.backend.primitives import prefetch
from abm.engines.compiled.backend.structs import Row, record
from abm.engines.compiled.discrete import mating
from abm.engines.compiled.discrete.mating import Mating
from abm.engines.compiled.event_log import LogBuffer, log_individual, logs_events
from abm.engines.compiled.formulas import SITE, STATE, TIME, TOTAL, individual_of
from abm.engines.compiled.pedigree import Pedigree
from abm.engines.compiled.random.generator import Generator
from abm.engines.compiled.replicates import common_fields
from abm.engines.compiled.status import AT_LIMIT, OUT_OF_ROOM, fail
from abm.engines.compiled.tables import NONE, Rules
from abm.engines.event_log import JOINED
from abm.loading.scenario import Scenario
from abm.scenario.attributes import NO_PARENT

CHUNK_ROWS = 1024
_CHUNK_ROWS_AT_SITES = 128  # each stage at each site has chunks of its own
_AHEAD = 48  # how many rows before their turn the newcomers' are prefetched
OVERRUN = 16  # spare entries at the end of `parents`, for births.py
# A chunk holds the rows `first` to `end`. It is in a stage's list, or in that of the free chunks.
CHUNK = record(first="i8", end="i8", following="i8")
# A stage's first chunk as it stands, and the first and last of those that are being filled.
STAGE = record(chunk="i8", new_chunk="i8", last_chunk="i8", new_size="i8", summed_in="i8")
# The newcomers of one rule in one step. The totals are those of its parents' mean litters.
RECRUITS = record(first_mean="i8", total="f8", weighted_total="f8", size="i8", sons="i8")
# The newborns of one pool in one step, and the mean litter of each of its parents.
LITTERS = record(total="f8", size="i8", summed_in="i8")


class Population(NamedTuple):
    individuals: np.ndarray
    traits: np.ndarray  # row, trait
    fate: np.ndarray  # the stage that each row will have, or DEAD
    chunks: np.ndarray
    stages: np.ndarray
    movers: np.ndarray  # the rows of one chunk that share a fate
    survivals: np.ndarray  # of those in one chunk, before their hazards
    hazards: np.ndarray
    means: np.ndarray  # of the litters in this step, rule after rule
    newborn_survival: np.ndarray  # the same, where a rule has one
    recruits: np.ndarray  # what each birth rule, and then each arrival, brings in this step
    litters: np.ndarray  # what each pool brings
    parents: np.ndarray  # the row of each newborn's parent
    cumulative: np.ndarray  # at each link, the sum so far of a stage's fates or of a pool's means
    chunk_rows: int
    is_changing: np.ndarray  # one flag: whether an action has marked fates, which are yet to apply
    room: int  # for the living and the newcomers together
    trait_buffer: newcomers.TraitBuffer
    numbers: np.ndarray
    world: np.ndarray
    rng: Generator
    status: Row
    log: LogBuffer
    studbook_traits: np.ndarray
    pedigree: Pedigree | None
    living: np.ndarray
    mating: Mating | None

    @classmethod
    def with_room_for(cls, room: int, scenario: Scenario, rules: Rules, limit: int) -> Self:
        """Memory that is never written costs nothing, so `room` can be generous."""
        stages, sites = len(rules.fates), scenario.site_count
        chunk_rows = CHUNK_ROWS if sites == 1 else _CHUNK_ROWS_AT_SITES
        chunks = room // chunk_rows + 2 * stages * sites + 3  # some are only partly filled
        chunks *= 2 if scenario.dispersal else 1  # see `settle` in changes.py
        rows = chunks * chunk_rows
        sources = [rules.links["stage"][birth["first"] : birth["end"]] for birth in rules.births]
        most_rules = np.bincount(np.concatenate(sources)).max() if sources else 0
        means = min(room, limit) * most_rules
        return cls(
            individuals=np.empty(rows, individual_of(scenario)),
            traits=np.empty((rows, rules.trait_columns)),
            fate=np.empty(rows, np.int32),
            chunks=np.empty(chunks, CHUNK),
            stages=np.zeros(stages, STAGE),
            movers=np.zeros(CHUNK_ROWS, np.int32),
            survivals=np.zeros(CHUNK_ROWS),
            hazards=np.zeros(CHUNK_ROWS),
            means=np.empty(means),
            newborn_survival=np.empty(means),
            recruits=np.zeros(len(rules.births) + len(rules.arrivals), RECRUITS),
            litters=np.zeros(len(rules.pools), LITTERS),
            parents=np.empty(room + OVERRUN, np.int32),
            cumulative=np.zeros(len(rules.links)),
            chunk_rows=chunk_rows,
            is_changing=np.zeros(1, np.int64),
            room=room,
            trait_buffer=newcomers.new_trait_buffer(len(rules.traits)),
            mating=Mating.with_room_for(rows, means) if scenario.sexes else None,
            **common_fields(scenario, rules, rows, limit),
        )

    def at_another_site(self) -> Self:
        own = ("stages", "litters", "cumulative", "is_changing")
        arrays: Any = {name: np.zeros(len(x := getattr(self, name)), x.dtype) for name in own}
        return self._replace(mating=self.mating and self.mating.at_another_site(), **arrays)


@inlined
def free_places(pop: Population) -> int:
    """How many more can join, by the limit and by the memory."""
    status = pop.status
    return min(status.limit + status.dying, pop.room) - status.size - status.joining


@inlined
def is_summed(pop: Population, entry: Row, is_fixed: int) -> bool:
    """Whether `cumulative` still holds for a stage or a pool. If not, the caller must renew it."""
    before, entry.summed_in = entry.summed_in, int(pop.world[STATE])
    return is_fixed != 0 and before == entry.summed_in


@rare
def overflow(pop: Population) -> None:
    at_limit = pop.status.limit + pop.status.dying <= pop.room
    fail(pop, AT_LIMIT if at_limit else OUT_OF_ROOM, NONE, 0.0)


@kernel
def empty(pop: Population) -> None:
    status, pop.world[TOTAL] = pop.status, 0
    status.size = status.joining = status.dying = status.last_id = 0
    status.free_chunk, status.chunks_used = NONE, 0
    for stage in range(len(pop.stages)):
        entry = pop.stages[stage]
        entry.chunk, entry.new_chunk, entry.new_size = NONE, NONE, 0
        entry.summed_in = NONE  # this replicate may have its own numbers
    for index in range(len(pop.litters)):
        pop.litters[index].summed_in = NONE
    newcomers.clear_trait_buffer(pop.trait_buffer)


@kernel
def add_founders(rules: Rules, pop: Population, index: int) -> int:
    """The site's groups, from this one on. Returns the next site's first."""
    status = pop.status
    while index < len(rules.founders) and rules.founders[index].site == pop.world[SITE]:
        group, status.founder_group, index = rules.founders[index], index, index + 1
        born, entered = -pop.numbers[group.age], -pop.numbers[group.stage_age]
        add_immigrants(rules, pop, pop.numbers[group.count], group.stage, born, entered)
    status.founder_group = NONE
    return index


@kernel
def add_immigrants(
    rules: Rules, pop: Population, count: float, stage: int, born: float, entered: float
) -> None:
    if count > free_places(pop):
        overflow(pop)
    else:
        pop.status.joining += int(count)
        add_individuals(rules, pop, int(count), NONE, stage, born, entered)


@kernel
def add_individuals(
    rules: Rules,
    pop: Population,
    count: int,
    first_parent: int,
    stage: int,
    born: float,
    entered: float,
) -> None:
    """Their parents are in `parents` from `first_parent` on, unless that is NONE."""
    while count:
        first, taken = reserve_rows(pop, stage, count)
        first_id = pop.status.last_id + 1
        for number in range(taken):
            prefetch(pop.individuals, first + number + _AHEAD)
            prefetch(pop.traits, first + number)
            individual, parent = pop.individuals[first + number], NO_PARENT
            if first_parent != NONE:
                parent = pop.individuals[pop.parents[first_parent + number]].id
            newcomers.init_individual(individual, first_id + number, parent, stage, born, entered)
        pop.status.last_id += taken
        for column in range(len(rules.traits)):
            newcomers.give_traits(rules, pop, first, taken, first_parent, column)
        for row in range(first, first if pop.status.founder_group == NONE else first + taken):
            newcomers.init_founder(rules, pop, row)
        mating.inherit(rules, pop, first, taken, first_parent)
        for row in range(first, first + taken if logs_events(pop) else first):
            log_individual(pop, JOINED, row, stage, pop.world[TIME])
        count, first_parent = count - taken, NONE if first_parent == NONE else first_parent + taken


@kernel
def list_living(pop: Population) -> int:
    count = 0
    for stage in range(len(pop.stages)):
        number = pop.stages[stage].chunk
        while number != NONE:
            for row in range(pop.chunks[number].first, pop.chunks[number].end):
                pop.living[count], count = row, count + 1
            number = pop.chunks[number].following
    return count


@inlined
def reserve_rows(pop: Population, stage: int, wanted: int) -> tuple[int, int]:
    """The first of some rows in a stage's new chunks, and how many: from 1 to `wanted`."""
    entry = pop.stages[stage]
    if entry.new_size & (pop.chunk_rows - 1) == 0:  # a power of 2
        _open_chunk(pop, entry)
    chunk = pop.chunks[entry.last_chunk]
    first, taken = chunk.end, min(wanted, chunk.first + pop.chunk_rows - chunk.end)
    chunk.end += taken
    entry.new_size += taken
    return first, taken


@inlined
def _open_chunk(pop: Population, entry: Row) -> None:
    status, number = pop.status, pop.status.free_chunk
    if number == NONE:
        number = status.chunks_used
        status.chunks_used += 1
    else:
        status.free_chunk = pop.chunks[number].following
    if entry.new_size == 0:
        entry.new_chunk = number
    else:
        pop.chunks[entry.last_chunk].following = number
    entry.last_chunk, chunk = number, pop.chunks[number]
    chunk.first = chunk.end = number * pop.chunk_rows
    chunk.following = NONE
