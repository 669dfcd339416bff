"""Counts over time: two columns, or a long table whose rows are summed by time or pooled."""

import re
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located
from abm.tables.grid import Row, as_float, is_missing, is_number
from abm.tables.table import Table, refuse_total
from abm.tables.thousands import GROUPED, without_separators
from abm.tables.times import TIME_HEADINGS, is_time

COUNT_HEADINGS = (
    "count",
    "counts",
    "n",
    "number",
    "total",
    "abundance",
    "population",
    "individuals",
)
REPLICATE = re.compile(
    r"(?<![a-z])(rep|replicate|repeat|culture|flask|well|tube|trial|run)s?(?![a-z])", re.IGNORECASE
)
UNEVEN = (
    "Some times have fewer rows than others. Their sums are right only if the missing rows are "
    "zeros."
)


@dataclass(frozen=True)
class Series:
    times: NDArray[np.float64]  # in order; with pooled replicates, each comes several times
    counts: NDArray[np.float64]


@dataclass(frozen=True)
class Counts:
    series: dict[str, Series]  # by group; without groups, under ""
    unit: str
    reading: list[tuple[str, str]]
    notes: list[str]


def read_counts(
    table: Table,
    *,
    time: str | None = None,
    count: str | None = None,
    group: Sequence[str] | None = None,
    pool: bool = False,
    decimal_mark: str | None = None,
) -> Counts:
    if decimal_mark:
        table = replace(table, grid=replace(table.grid, decimal_mark=decimal_mark))
    if header_is_data(table):
        table = table.without_header()
    by = table.columns(group)
    when, what = _columns(table, time, count, by)
    times = table.times(when, is_named=bool(time))
    cells, marks = without_separators(table, what, is_mark_given=bool(decimal_mark))
    parts: dict[str, dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, (key, moment) in enumerate(zip(table.groups(by), times.values, strict=True)):
        parts[key][moment].append(index)
    reading = [("times", table.header[when]), ("counts", table.header[what])]
    reading += [("groups", listing(table.header[column] for column in by))] if by else []
    notes = [*table.notes, times.note, marks]
    others = listing(
        name for c, name in enumerate(table.header) if name and c not in (when, what, *by)
    )
    sizes = [{len(rows) for rows in by_time.values()} for by_time in parts.values()]
    if max(map(max, sizes)) > 1:
        reading.append(
            (f"{'pooled' if pool else 'summed'} over", others or "rows of the same time")
        )
        notes += _notes_on_repeats(others, pool, are_uneven=max(map(len, sizes)) > 1)
    elif others:
        reading.append(("not used", others))
    if skipped := [row.line for row in table.rows if table.is_missing(row.cells[what])]:
        notes.append(f"Rows without a count were left out: line {listing(skipped)}.")
    series = {key: _series(table, by_time, what, cells, pool) for key, by_time in parts.items()}
    return Counts(
        series,
        table.time_unit(when, times),
        reading,
        [note for note in notes if note],
    )


def _notes_on_repeats(others: str, pool: bool, are_uneven: bool) -> list[str]:
    if pool:
        return [
            "Rows of one time were pooled, as independent counts around one curve. If replicates "
            "differ consistently, the intervals are too narrow: fit them separately with --group."
        ]
    if REPLICATE.search(others):  # also for those who read only the JSON
        warnings.warn(
            "replicates were added up. To fit one curve to them, use --pool.", stacklevel=5
        )
    summed = (
        "Rows of one time were added up, as parts of one population. If they are replicates, fit "
        "one curve to them with --pool, or one to each with --group."
    )
    return [summed, UNEVEN] if are_uneven else [summed]


def is_value(cell: str) -> bool:
    return is_time(cell) or GROUPED.fullmatch(cell) is not None


def header_is_data(table: Table) -> bool:
    """Whether the first row has no name above any column of numbers."""
    above = [name for c, name in enumerate(table.header) if any(map(is_value, table.cells(c)))]
    return (
        table.header_line is not None
        and not table.columns_named(*TIME_HEADINGS, *COUNT_HEADINGS)
        and any(map(is_value, above[:1]))
        and all(is_value(name) or is_missing(name) for name in above)
    )


def _columns(
    table: Table, time: str | None, count: str | None, by: Sequence[int]
) -> tuple[int, int]:
    numeric = [
        column
        for column, name in enumerate(table.header)
        if name and column not in by and any(map(is_value, table.cells(column)))
    ]
    named = [column for column in table.columns_named(*TIME_HEADINGS) if column not in by]
    times = [table.column(time)] if time else [c for c in named if c in numeric] or named
    counts = [table.column(count)] if count else table.columns_named(*COUNT_HEADINGS)
    counts = [column for column in counts if count or column not in by]
    if not times and not counts and len(numeric) == 2:
        first, second = numeric
        is_swapped = _likeness_to_times(table, second) > _likeness_to_times(table, first)
        return (second, first) if is_swapped else (first, second)
    when = table.the_column(times or [c for c in numeric if c not in counts], "times", "--time")
    return when, table.the_column([c for c in counts or numeric if c != when], "counts", "--count")


def _likeness_to_times(table: Table, column: int) -> tuple[bool, bool, bool]:
    """Whether it has dates or durations; whether it has calendar years; whether it rises."""
    cells = table.cells(column)
    values = [as_float(cell) for cell in cells if is_number(cell)]
    are_years = all(1900 <= value <= 2100 and value.is_integer() for value in values)
    is_in_order = values in (sorted(values), sorted(values, reverse=True))
    has_dates = any(is_time(c) and not is_number(c) and not GROUPED.fullmatch(c) for c in cells)
    return (
        has_dates,
        are_years and is_in_order and 1 in np.abs(np.diff(values)),
        values == sorted(values),
    )


def _series(
    table: Table, by_time: dict[float, list[int]], column: int, cells: Sequence[str], pool: bool
) -> Series:
    points: list[tuple[float, float]] = []
    for time, rows in sorted(by_time.items()):
        counted = [row for row in rows if not table.is_missing(cells[row])]
        values = [
            read_count(table, table.rows[row], column, cells[row], is_part=len(rows) > 1)
            for row in (rows if counted and not pool else counted)
        ]
        points += [(time, value) for value in (values if pool or not values else [sum(values)])]
    return Series(*np.array(points, float).reshape(-1, 2).T)


def read_count(
    table: Table, row: Row, column: int, cell: str, is_part: bool, advice: str = ""
) -> float:
    with located(table.place(row, column)):
        if is_part:
            refuse_total(row)
        if table.is_missing(cell):
            raise InputError(
                f"{cell!r} leaves a part of this time's sum unknown. Write 0 if there were none, "
                "or fit the rows with --pool or --group."
            )
        if is_number(cell) and (value := table.grid.number(cell)) >= 0:
            return value
        fault = (
            f"{cell} is negative, and so cannot be a count"
            if is_number(cell)
            else f"{cell!r} is not a number"
        )
        advice = advice or table.missing_advice(cell, "a count that was not made")
        raise InputError(f"{fault}. {advice}")
