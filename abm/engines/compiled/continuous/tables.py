"""A scenario's events as arrays.

A channel is one rule acting on one stage. A rate sum adds up a rate, or a rate × weight, over the
members of a stage. It gives a channel's propensity, and members are drawn in proportion to their
terms in it.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from abm.engines.compiled.backend.structs import Row, integers, record
from abm.engines.compiled.continuous.intervals import COUNT, STEP, add_steps
from abm.engines.compiled.formulas import COUNTS, ONE, TOTAL, Formulas
from abm.engines.compiled.tables import NONE
from abm.loading.scenario import Scenario
from abm.scenario.attributes import CHANGED_BY_BREEDING
from abm.scenario.checks import FINITE
from abm.scenario.expressions.factors import factorize
from abm.scenario.expressions.tree import Number, kinds_read
from abm.scenario.rules import Rate

KINDS = ("birth", "death", "transition", "arrival", "dispersal")
BIRTH, DEATH, TRANSITION, ARRIVAL, DISPERSAL = range(len(KINDS))
_ENVIRONMENT = {"state", "draw"}

# A term is `rate` × `weight`. Where that splits, it is `shared` × a leaf of `tree`, or, with no
# tree, `shared` alone. Where it does not, `shared` is NONE.
RATE_SUM = integers("stage rate weight shared tree")
# Where the total is never needed, members are drawn by rejection, and only the leaves are kept.
TREE = integers("stage own reads_environment reads_breeding needs_total")
# Channel i has rate sum i. `rate` is NONE unless it is thinned. A weighted rule has a sum of
# bound × weight for each of its `sources`, from `weighted_sums` on; if it is thinned, the sums of
# rate × weight follow. The steps give the range of the rate, or of its shared factor. The world's
# `cell` counts the stage. An event takes `loss` from `from_cell`, and adds `gain` to `to_cell`.
CHANNEL = record(
    **dict.fromkeys(("stage", "to", "kind", "event", "rate", "weighted_sums", "sources"), "i4"),
    **dict.fromkeys(("age", "route", "first_step", "end_step", "picks_uniformly"), "i4"),
    **dict.fromkeys(("cell", "from_cell", "to_cell"), "i4"),
    loss="f8",
    gain="f8",
)
_CHANGES = {BIRTH: (0, 1), DEATH: (1, 0), TRANSITION: (1, 1), ARRIVAL: (0, 1), DISPERSAL: (0, 0)}
# `total` is that of the upper bounds. They are the propensities for so many more `exact_events`.
_STATE = record(total="f8", is_stale="i8", exact_events="i8")


class Events(NamedTuple):
    channels: np.ndarray
    sums: np.ndarray
    trees: np.ndarray
    steps: np.ndarray
    ranged_cells: np.ndarray  # of the world: the stages, and what is read at other sites
    father_sums: int  # the sums from this one on are of the fathers' weights
    stages: int
    has_bounds: bool  # true of every channel
    reads_breeding: bool  # true of some tree


class Bounds(NamedTuple):
    """Those of one site; see bounds.py."""

    low: np.ndarray  # for each cell of the world, its range
    high: np.ndarray
    starts: np.ndarray  # the sum of the upper bounds before each channel, padded to a power of 2
    least: np.ndarray  # each channel's bounds for each member of its stage
    most: np.ndarray
    step_low: np.ndarray
    step_high: np.ndarray
    state: Row

    @classmethod
    def of(cls, events: Events, world: np.ndarray) -> Self:
        length = 1 << max(len(events.channels) - 1, 0).bit_length()
        low, high = np.zeros(len(world)), np.full(len(world), math.inf)
        (least, most), (lows, highs) = np.zeros((2, length)), np.zeros((2, len(events.steps)))
        starts, state = np.full(length, math.inf), np.zeros((), _STATE)
        return cls(low, high, starts, least, most, lows, highs, state)


def tabulate_events(scenario: Scenario, formulas: Formulas, *, by_counts: bool) -> Events:
    events, stages = scenario.events, scenario.stages
    index: dict[str | None, int] = {stage: i for i, stage in enumerate(stages)} | {None: NONE}
    trees: list[tuple[Any, ...]] = []

    def formula(rate: Rate | None) -> int:
        return formulas.add(rate, FINITE) if rate else NONE

    def rate_sum(
        stage: str | None, rate: Rate, weight: Rate | None = None, needs_total: bool = True
    ) -> tuple[int, ...]:
        rates = [each for each in (rate, weight) if each]
        shared = tree = NONE
        per_individual = any(each.per_individual for each in rates)
        factors = factorize(*(each.expression for each in rates))
        if factors and not (by_counts and per_individual):
            shared = formulas.add(replace(rate, expression=factors.shared), math.inf)
            if per_individual:
                own, kinds = replace(rate, expression=factors.own), kinds_read(factors.own)
                tree = len(trees)
                reads = bool(kinds & _ENVIRONMENT), bool(kinds & CHANGED_BY_BREEDING)
                trees.append((index[stage], formula(own), *reads, needs_total))
        return index[stage], formula(rate), formula(weight), shared, tree

    sums = [rate_sum(stage, event.bound) for event in events for stage in event.sources or [None]]
    channels: list[tuple[float, ...]] = []
    steps: list[tuple[int, ...]] = []
    cells = {stage: COUNTS + place for stage, place in index.items()} | {None: ONE}

    def steps_of(rate: Rate) -> tuple[int, int]:
        """There are none where the propensity is a sum that must be taken anew at each event."""
        first, factors = len(steps), factorize(rate.expression)
        if expression := rate.expression if by_counts else factors and factors.shared:
            add_steps(
                steps,
                expression,
                lambda part: formulas.add(replace(rate, expression=part), math.inf),
                formulas.cell_of,
            )
        return first, len(steps)

    for number, event in enumerate(events):
        weighted = len(sums) if event.weight else NONE
        needs_total = len(event.sources) > 1 or event.max_rate is not None
        for rate in (event.bound, event.rate)[: 2 if event.max_rate else 1] if event.weight else ():
            sums += [rate_sum(stage, rate, event.weight, needs_total) for stage in event.sources]
        thinned = formula(event.rate) if event.max_rate else NONE
        kind, to, age = KINDS.index(event.kind), index[event.to], formulas.add_number(event.age)
        route = sum(each.route is not None for each in events[:number])
        rule = to, kind, number, thinned, weighted, len(event.sources), age, route
        ranged, (loss, gain) = steps_of(event.bound), _CHANGES[kind]
        is_plain = not (event.bound.per_individual or event.weight or event.max_rate)
        for stage in event.sources or [None]:
            changed = cells[stage if loss else None], cells[event.to]
            if kind == DISPERSAL:
                changed = cells[stage], cells[stage]
            picks = is_plain and stage is not None
            channels.append(
                (index[stage], *rule, *ranged, picks, cells[stage], *changed, loss, gain)
            )
    father_sums = len(sums)
    if scenario.sexes and scenario.is_continuous:
        weight = scenario.sexes.father_weight or Rate("sexes.father_weight", "1", Number(1.0))
        sums += [rate_sum(stage, weight) for stage in scenario.sexes.fathers]
    table, by_channel = np.array(trees, TREE), np.array(channels, CHANNEL)
    read = {cell for operation, cell, *_ in steps if operation == COUNT}
    return Events(
        by_channel,
        np.array(sums, RATE_SUM),
        table,
        np.array(steps, STEP),
        np.array(sorted(read.union(cells.values()) - {ONE, TOTAL}), np.int64),
        father_sums,
        len(stages),
        bool((by_channel["first_step"] < by_channel["end_step"]).all()),
        bool(table["reads_breeding"].any()),
    )
