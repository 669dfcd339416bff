"""The individuals of one replicate in continuous time, who join and leave one at a time.

Each stage has a block of rows, and its members fill the first of them. A member's place is its
number within the block. When one leaves, the last takes its place.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from abm.engines.compiled import heredity, newcomers, sum_tree
from abm.engines.compiled.backend.jit import inlined, kernel
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.continuous import rejection
from abm.engines.compiled.continuous.tables import Bounds, Events
from abm.engines.compiled.event_log import LogBuffer, log_individual, logs_events
from abm.engines.compiled.formulas import COUNTS, TIME, TOTAL, individual_of
from abm.engines.compiled.pedigree import Pedigree
from abm.engines.compiled.random.generator import Generator
from abm.engines.compiled.rates import raw_rate
from abm.engines.compiled.replicates import common_fields
from abm.engines.compiled.status import AT_LIMIT, OUT_OF_ROOM, fail
from abm.engines.compiled.tables import NONE, Rules
from abm.engines.event_log import DISPERSED, JOINED, MOVED
from abm.loading.scenario import Scenario
from abm.scenario.attributes import NO_PARENT


class Population(NamedTuple):
    individuals: np.ndarray
    traits: np.ndarray
    starts: np.ndarray  # the first row of each stage's block
    sizes: np.ndarray  # of the stages
    trees: np.ndarray  # the members' own factors, by place
    levels: np.ndarray
    samplers: np.ndarray  # one for each tree
    round_words: np.ndarray  # the random words of each sampler's next rounds
    picks: np.ndarray  # the same for draws with equal chances
    totals: np.ndarray  # of the weighted sums, as last computed
    values: np.ndarray  # a spare number for each row
    trait_buffer: newcomers.TraitBuffer
    bounds: Bounds
    numbers: np.ndarray
    world: np.ndarray
    rng: Generator
    status: Row
    log: LogBuffer
    studbook_traits: np.ndarray
    pedigree: Pedigree | None
    living: np.ndarray

    @classmethod
    def at_sites(
        cls, blocks: np.ndarray, scenario: Scenario, rules: Rules, events: Events, limit: int
    ) -> list[Self]:
        """`blocks` has the number of rows for each site and stage."""
        rows, ends = int(blocks.sum()), np.cumsum([0, *blocks.flat])
        shared: Any = common_fields(scenario, rules, rows, limit) | {
            "individuals": np.empty(rows, individual_of(scenario)),
            "traits": np.empty((rows, rules.trait_columns)),
            "totals": np.zeros(len(events.sums)),
            "values": np.empty(rows),
            "trait_buffer": newcomers.new_trait_buffer(len(rules.traits)),
        }
        return [
            cls(
                starts=ends[site * len(own) : (site + 1) * len(own) + 1],
                sizes=np.zeros(len(own), np.int64),
                trees=np.zeros((len(events.trees), levels[-1])),
                levels=levels,
                samplers=np.zeros(len(events.trees), rejection.SAMPLER),
                round_words=np.zeros((len(events.trees), rejection.ROUND_WORDS), np.uint64),
                picks=np.zeros(rejection.PICKS, np.uint64),
                bounds=Bounds.of(events, shared["world"]),
                **shared,
            )
            for site, own in enumerate(blocks)
            for levels in [sum_tree.level_starts(int(own.max()) + rejection.SPARE_LEAVES)]
        ]


def empty(events: Events, pop: Population) -> None:
    for tree in range(len(events.trees)):
        entry = events.trees[tree]
        sum_tree.clear(pop.trees[tree], pop.levels, pop.sizes[entry.stage])
        rejection.start(pop, tree, entry.needs_total)
    for stage in range(events.stages):
        pop.sizes[stage] = 0
        pop.world[COUNTS + stage] = 0
    pop.world[TOTAL] = 0
    pop.status.last_id = pop.status.picks = 0
    rejection.draw_words(pop.rng, pop.picks, 0, rejection.PICKS)
    newcomers.clear_trait_buffer(pop.trait_buffer)


def add(
    rules: Rules,
    events: Events,
    pop: Population,
    number: float,
    stage: int,
    born: float,
    entered: float,
) -> None:
    if is_within_limit(pop, number) and has_room(pop, stage, int(number)):
        for _ in range(int(number)):
            _add_immigrant(rules, events, pop, stage, born, entered)


@kernel
def _add_immigrant(
    rules: Rules, events: Events, pop: Population, stage: int, born: float, entered: float
) -> None:
    join(rules, events, pop, stage, NONE, NONE, born, entered)


@inlined
def is_within_limit(pop: Population, growth: float) -> bool:
    if pop.status.elsewhere + pop.world[TOTAL] + growth > pop.status.limit:
        fail(pop, AT_LIMIT, NONE, 0.0)
        return False
    return True


@inlined
def has_room(pop: Population, stage: int, entering: int) -> bool:
    if pop.starts[stage] + pop.sizes[stage] + entering > pop.starts[stage + 1]:
        fail(pop, OUT_OF_ROOM, stage, 0.0)
        return False
    return True


@inlined
def join(
    rules: Rules,
    events: Events,
    pop: Population,
    stage: int,
    parent: int,
    father: int,
    born: float,
    entered: float,
) -> None:
    """The caller has checked that there is room."""
    row = pop.starts[stage] + pop.sizes[stage]
    parent_id = NO_PARENT
    if parent != NONE:
        parent_id = pop.individuals[parent].id
        newcomers.count_offspring(pop.individuals[parent], 1)
    if father != NONE:
        newcomers.count_offspring(pop.individuals[father], 1)
    pop.status.last_id += 1
    newcomers.init_individual(
        pop.individuals[row], pop.status.last_id, parent_id, stage, born, entered
    )
    for column in range(len(rules.traits)):
        newcomers.give_trait(rules, pop, row, parent, column)
    if pop.status.founder_group != NONE:
        newcomers.init_founder(rules, pop, row)
    heredity.inherit(rules, pop, row, parent, father)
    _enter(rules, events, pop, stage)
    log_event(pop, JOINED, row)


@inlined
def move(rules: Rules, events: Events, pop: Population, row: int, stage: int, to: int) -> None:
    if has_room(pop, to, 1):
        new_row = pop.starts[to] + pop.sizes[to]
        newcomers.copy_row(pop, row, new_row)
        pop.individuals[new_row].stage, pop.individuals[new_row].entered = to, pop.world[TIME]
        _enter(rules, events, pop, to)
        log_event(pop, MOVED, new_row)
        leave(events, pop, row, stage)


@kernel
def emigrate(
    rules: Rules, events: Events, pop: Population, to: Population, row: int, stage: int
) -> None:
    if has_room(to, stage, 1):
        new_row = to.starts[stage] + to.sizes[stage]
        newcomers.copy_row(pop, row, new_row)
        _enter(rules, events, to, stage)
        log_event(to, DISPERSED, new_row)
        leave(events, pop, row, stage)


@inlined
def _enter(rules: Rules, events: Events, pop: Population, stage: int) -> None:
    """Count the row after the stage's last member as a member."""
    place = pop.sizes[stage]
    _count(pop, stage, 1)
    for tree in range(len(events.trees)):
        if events.trees[tree].stage == stage:
            update_leaf(rules, events, pop, tree, place)


@inlined
def leave(events: Events, pop: Population, row: int, stage: int) -> None:
    size, first = pop.sizes[stage], pop.starts[stage]
    newcomers.copy_row(pop, first + size - 1, row)
    for tree in range(len(events.trees)):
        if events.trees[tree].stage == stage:
            _put(pop, tree, size, row - first, pop.trees[tree][size - 1])
            _put(pop, tree, size, size - 1, 0.0)
    _count(pop, stage, -1)


@inlined
def update_leaf(rules: Rules, events: Events, pop: Population, tree: int, place: int) -> None:
    """A negative factor may be right, if the shared one is too; as NaN, it forces a direct sum."""
    entry = events.trees[tree]
    value = raw_rate(rules, pop, entry.own, pop.starts[entry.stage] + place)
    value = abs(value) if value >= 0 else math.nan  # the bits of -0.0 are out of order
    rejection.raise_bound(pop, tree, value)
    _put(pop, tree, pop.sizes[entry.stage], place, value)


@inlined
def _put(pop: Population, tree: int, size: int, place: int, value: float) -> None:
    if pop.samplers[tree].is_active:
        pop.trees[tree][place] = value
    else:
        _put_in_tree(pop, tree, size, place, value)


@kernel
def _put_in_tree(pop: Population, tree: int, size: int, place: int, value: float) -> None:
    sum_tree.put(pop.trees[tree], pop.levels, size, place, value)
    total = sum_tree.total(pop.trees[tree], pop.levels, size)
    pop.bounds.state.is_stale |= not pop.samplers[tree].low <= total <= pop.samplers[tree].high


@inlined
def _count(pop: Population, stage: int, change: int) -> None:
    pop.sizes[stage] += change
    pop.world[COUNTS + stage] = pop.sizes[stage]
    pop.world[TOTAL] += change


@inlined
def log_event(pop: Population, what: int, row: int) -> None:
    if logs_events(pop):
        log_individual(pop, what, row, pop.individuals[row].stage, pop.world[TIME])


def list_living(pop: Population) -> int:
    count = 0
    for stage in range(len(pop.sizes)):
        for place in range(pop.sizes[stage]):
            pop.living[count], count = pop.starts[stage] + place, count + 1
    return count
