"""A scenario's events as arrays.

A *channel* is one rule acting on one stage. A *measure* gives each member of a stage a value, to be
added up and drawn from: a channel's rates, or its parents' claims on a birth.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from abm.compiled.formulas import Formulas
from abm.compiled.tables import NONE, record
from abm.scenario.checks import FINITE
from abm.scenario.expressions import kinds_read
from abm.scenario.factors import factorize
from abm.scenario.rules import Event, Rate

KINDS = ("birth", "death", "transition", "arrival")
BIRTH, DEATH, TRANSITION, ARRIVAL = range(len(KINDS))

# The value is `rate` × `weight`. Where that splits, it is `shared` × a leaf of `tree`, or, with no
# tree, `shared` alone. Where it does not, `shared` is NONE.
MEASURE = record(stage="i4", rate="i4", weight="i4", shared="i4", tree="i4")
TREE = record(stage="i4", own="i4", reads_environment="?", reads_offspring="?")
# Channel i has measure i. `rate` is NONE unless it is thinned. The rule's claims on all its stages
# are `sources` measures from `claims` on, and as many again with the rate in place of its bound.
CHANNEL = record(kind="i4", event="i4", to="i4", rate="i4", claims="i4", sources="i4", age="f8")


class Events(NamedTuple):
    channels: np.ndarray
    measures: np.ndarray
    trees: np.ndarray


def tabulate_events(
    events: Sequence[Event], stages: Sequence[str], formulas: Formulas, *, by_counts: bool
) -> Events:
    index: dict[str | None, int] = {stage: i for i, stage in enumerate(stages)} | {None: NONE}
    trees: list[tuple[Any, ...]] = []

    def formula(rate: Rate | None) -> int:
        return formulas.add(rate, FINITE) if rate else NONE

    def measure(stage: str | None, rate: Rate, weight: Rate | None = None) -> tuple[int, ...]:
        rates = [each for each in (rate, weight) if each]
        shared = tree = NONE
        is_personal = any(each.is_personal for each in rates)
        factors = factorize(*(each.expression for each in rates))
        if factors and not (by_counts and is_personal):
            shared = formulas.add(replace(rate, expression=factors.shared), math.inf)
            if is_personal:
                own, kinds = replace(rate, expression=factors.own), kinds_read(factors.own)
                tree = len(trees)
                trees.append(
                    (
                        index[stage],
                        formula(own),
                        bool(kinds & {"state", "draw"}),
                        "offspring" in kinds,
                    )
                )
        return index[stage], formula(rate), formula(weight), shared, tree

    measures = [
        measure(stage, event.bound) for event in events for stage in event.sources or [None]
    ]
    channels = []
    for number, event in enumerate(events):
        claims = len(measures) if event.weight else NONE
        for rate in (event.bound, event.rate)[: 2 if event.max_rate else 1] if event.weight else ():
            measures += [measure(stage, rate, event.weight) for stage in event.sources]
        rate_formula = formula(event.rate) if event.max_rate else NONE
        row = (
            KINDS.index(event.kind),
            number,
            index[event.to],
            rate_formula,
            claims,
            len(event.sources),
            event.age,
        )
        channels += [row] * max(len(event.sources), 1)
    return Events(np.array(channels, CHANNEL), np.array(measures, MEASURE), np.array(trees, TREE))
