"""Visits that found someone or did not, added up by site and time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.errors import InputError, listing, located
from abm.tables.grid import as_float, is_number
from abm.tables.table import Table, refuse_total
from abm.tables.text import check_size
from abm.tables.times import Times

_PRESENT = ("true", "t", "yes", "y", "present")
_ABSENT = ("false", "f", "no", "n", "absent")
_MISSED = -1
VISIT_HEADINGS = ("visit", "repeat", "rep", "occasion")


@dataclass(frozen=True)
class Surveys:
    times: NDArray[np.float64]
    visits: NDArray[np.int64]  # site, time: how many were made
    detections: NDArray[np.int64]
    groups: list[str] | None  # of each site
    unit: str
    are_dates: bool
    reading: list[tuple[str, str]]  # what was taken for what
    notes: list[str]


def presence_of(cell: str) -> int | None:
    if is_number(cell):
        return {0.0: 0, 1.0: 1}.get(as_float(cell))
    word = cell.casefold()
    return 1 if word in _PRESENT else 0 if word in _ABSENT else None


def is_presence(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.cells(column)) if not table.is_missing(cell)]
    return bool(cells) and all(presence_of(cell) is not None for cell in cells)


def tallied(
    table: Table,
    columns: Sequence[int],
    sites: Sequence[int],
    times: Times,
    groups: list[str] | None,
    reading: list[tuple[str, str]],
    notes: list[str],
) -> Surveys:
    """`sites` numbers each row's site. `times` are those of the columns, or of one's rows."""
    found = _outcomes(table, columns)
    distinct, when = np.unique(np.array(times.values, float), return_inverse=True)
    shape = max(sites) + 1, len(distinct)
    check_size(shape[0] * shape[1])
    slots = np.array(sites)[:, None] * shape[1] + when.reshape(-1, len(columns))

    def total(chosen: ArrayLike) -> NDArray[np.int64]:
        return np.bincount(slots[np.asarray(chosen)], minlength=shape[0] * shape[1]).reshape(shape)

    made, detections = total(found != _MISSED), total(found == 1)
    surveyed = made.sum(axis=1) > 0
    notes = [*table.notes, times.note, *notes]
    if missed := int((found == _MISSED).sum()):
        notes.append(
            f"Visits without a value were treated as not made: {missed:,} of {found.size:,}."
        )
    if lines := [table.rows[row].line for row in np.flatnonzero(~surveyed[sites]).tolist()]:
        notes.append(f"Sites that were never surveyed were left out: line {listing(lines)}.")
    if once := int(((made > 0).sum(axis=1) == 1).sum()):
        notes.append(
            f"Some sites have only one survey, and so cannot show a change: {once:,}. Check for "
            "misspelt site names."
        )
    return Surveys(
        distinct,
        made[surveyed],
        detections[surveyed],
        groups and [group for group, kept in zip(groups, surveyed, strict=True) if kept],
        times.unit,
        times.are_dates,
        reading,
        [note for note in notes if note],
    )


def _outcomes(table: Table, columns: Sequence[int]) -> NDArray[np.int64]:
    cells = [row.cells[column] for row in table.rows for column in columns]
    outcomes = {c: _MISSED if table.is_missing(c) else presence_of(c) for c in dict.fromkeys(cells)}
    for cell, outcome in outcomes.items():
        if outcome is None:
            row, column = divmod(cells.index(cell), len(columns))
            is_count = is_number(cell) and as_float(cell) > 1 and as_float(cell).is_integer()
            with located(table.place(table.rows[row], columns[column])):
                if is_count:
                    refuse_total(table.rows[row])
                raise InputError(
                    f"{cell!r} is not a presence value (1 or 0). "
                    + table.missing_advice(cell, "a visit that was not made")
                    + " If it is a number of individuals, write 1." * is_count
                )
    return np.array([outcomes[cell] for cell in cells]).reshape(-1, len(columns))
