"""From a table of marked individuals to records: one individual over one step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.tables.grid import as_float, is_number
from abm.tables.marked.columns import find_columns
from abm.tables.marked.fates import Missed, count_missed, read_fates
from abm.tables.marked.offspring import Floats, read_offspring
from abm.tables.marked.sightings import DEAD, UNKNOWN, Integers, label, read_sightings, stage_key
from abm.tables.table import Table


@dataclass(frozen=True)
class Records:
    stages: list[str]
    individual: Integers
    time: Floats  # at which the step starts
    stage: Integers
    fate: Integers  # the next stage; DEAD; or UNKNOWN, for a survivor who was missed
    offspring: dict[int, Floats]  # by the newborns' stage; NaN where they were not counted
    are_shares: bool
    are_females: bool
    step: float
    unit: str
    last_time: float  # at which any were alive
    last_counts: Integers
    missed: Missed
    unattributed: int
    reading: list[tuple[str, str]]
    notes: list[str]  # on the reading
    remarks: list[str]  # on what may bias the rates

    def of(self, stage: int, time: float | None) -> NDArray[np.bool_]:
        return (self.stage == stage) & (time is None or self.time == time)


def read_records(
    table: Table,
    *,
    ids: Sequence[str] | None = None,
    time: str | None = None,
    stage: str | None = None,
    offspring: str | None = None,
    share_by: str | None = None,
    newborn: str | None = None,
    stages: Sequence[str] | None = None,
    start: float = -math.inf,
    until: float = math.inf,
) -> Records:
    columns = find_columns(table, ids, time, stage, offspring, share_by)
    seen = read_sightings(table, columns, is_time_named=bool(time))
    fates = read_fates(seen, start, until)
    young = read_offspring(seen, fates.is_record, newborn, is_column_named=bool(offspring))
    kept = fates.is_record
    names, order = (
        _as_given(seen.stages, stages)
        if stages
        else _in_order_of_life(seen.stages, seen.stage[kept], fates.fate[kept], [*young.by_stage])
    )
    place = np.array([*order, UNKNOWN, DEAD])  # which, as indexes, count from the end
    last = seen.census[seen.stage != DEAD].max(initial=0)
    living = seen.stage[(seen.census == last) & (seen.stage != DEAD)]
    return Records(
        stages=names,
        individual=seen.individual[kept],
        time=seen.times[seen.census[kept]],
        stage=place[seen.stage[kept]],
        fate=place[fates.fate[kept]],
        offspring={order[to]: values[kept] for to, values in young.by_stage.items()},
        are_shares=columns.kind == "shares",
        are_females=columns.sex is not None,
        step=fates.step,
        unit=seen.unit,
        last_time=float(seen.times[last]),
        last_counts=np.bincount(place[living], minlength=len(names)),
        missed=count_missed(seen),
        unattributed=young.unattributed,
        reading=columns.reading(table),
        notes=seen.notes,
        remarks=[*fates.remarks, *young.remarks],
    )


def _as_given(found: Sequence[str], given: Sequence[str]) -> tuple[list[str], list[int]]:
    """The stages in order, and the place among them of each that was found."""
    names = [label(name.strip()) for name in given]
    places = {stage_key(name): place for place, name in enumerate(names)}
    if len(places) < len(names):
        raise InputError("--stages: a stage is there twice. Give each once.")
    if others := sorted(name for name in found if stage_key(name) not in places):
        raise InputError(f"--stages: the table also has {listing(others)}. Name every stage.")
    return names, [places[stage_key(name)] for name in found]


def _in_order_of_life(
    found: Sequence[str], stage: Integers, fate: Integers, newborns: Sequence[int]
) -> tuple[list[str], list[int]]:
    """Newborns first, and then always the stage that most enter from those before it."""
    if all(map(is_number, found)):
        return _as_given(found, sorted(found, key=as_float))
    moves = np.zeros((len(found), len(found)))
    np.add.at(moves, (fate[fate >= 0], stage[fate >= 0]), 1)
    order: list[int] = []
    rest = sorted(range(len(found)), key=lambda i: found[i].casefold())
    while rest:
        order.append(max(rest, key=lambda i: (i in newborns, moves[i, order].sum())))
        rest.remove(order[-1])
    return _as_given(found, [found[i] for i in order])
