"""Visits that found someone or did not, added up by site and time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError
from abm.tables.grid import Row, as_float, is_missing, is_number
from abm.tables.table import Table
from abm.tables.text import check_size
from abm.tables.times import Times

_PRESENT = ("true", "t", "yes", "y", "present")
_ABSENT = ("false", "f", "no", "n", "absent")
VISIT_HEADINGS = ("visit", "repeat", "rep", "occasion")

Visit = tuple[int, float, Row, int]  # site, time, and the cell's row and column


@dataclass(frozen=True)
class Surveys:
    times: NDArray[np.float64]
    visits: NDArray[np.int64]  # site, time: how many were made
    detections: NDArray[np.int64]
    groups: list[str] | None  # of each site
    unit: str
    reading: list[tuple[str, str]]  # what was taken for what
    notes: list[str]


def presence_of(cell: str) -> int | None:
    if is_number(cell):
        return {0.0: 0, 1.0: 1}.get(as_float(cell))
    word = cell.casefold()
    return 1 if word in _PRESENT else 0 if word in _ABSENT else None


def is_presence(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    return (
        bool(cells)
        and bool(table.header[column])
        and all(presence_of(cell) is not None for cell in cells)
    )


def tallied(
    table: Table,
    visits: list[Visit],
    times: Times,
    groups: list[str] | None,
    reading: list[tuple[str, str]],
    notes: list[str],
) -> Surveys:
    order = {time: index for index, time in enumerate(sorted(set(times.values)))}
    shape = max(site for site, *_ in visits) + 1, len(order)
    check_size(shape[0] * shape[1])
    made, detections = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    for site, time, row, column in visits:
        cell = row.cells[column]
        if (seen := presence_of(cell)) is not None:
            made[site, order[time]] += 1
            detections[site, order[time]] += seen
        elif not is_missing(cell):
            fix = " A count above 0 is a 1." if is_number(cell) else ""
            raise InputError(
                f"{table.place(row, column)}: {cell!r} is no presence value. "
                f"Write 1 or 0, or leave it empty for a visit that was not made.{fix}"
            )
    surveyed = made.sum(axis=1) > 0
    made, detections = made[surveyed], detections[surveyed]
    groups = groups and [group for group, kept in zip(groups, surveyed, strict=True) if kept]
    if once := int(((made > 0).sum(axis=1) == 1).sum()):
        notes = [
            *notes,
            f"Sites with only one survey, which shows no change: {once:,}. A misspelt name makes "
            "one.",
        ]
    notes = [note for note in (times.note, *notes) if note]
    return Surveys(
        np.array(list(order), float), made, detections, groups, times.unit, reading, notes
    )
