"""Counts over time: two columns, or a long table that is summed by time."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located
from abm.tables.grid import MAYBE_THOUSANDS, Row, as_float, is_missing, is_number
from abm.tables.table import Table
from abm.tables.times import DATE, TIME_HEADINGS, read_times

_COUNT_HEADINGS = (
    "count",
    "counts",
    "n",
    "number",
    "total",
    "abundance",
    "population",
    "individuals",
)
_TOTAL = re.compile(r"^(grand |sub-?)?totals?\b|\btotals?$|^all\b|^sum$", re.IGNORECASE)


@dataclass(frozen=True)
class Series:
    times: NDArray[np.float64]
    counts: NDArray[np.float64]


@dataclass(frozen=True)
class Counts:
    series: dict[str, Series]  # by group; without groups, under ""
    unit: str
    reading: list[tuple[str, str]]
    notes: list[str]


def read_counts(table: Table, time: str | None, count: str | None, group: str | None) -> Counts:
    if table.header_line and all(is_number(cell) or DATE.fullmatch(cell) for cell in table.header):
        names = tuple(str(number + 1) for number in range(len(table.header)))
        table = replace(
            table, header=names, rows=[Row(table.header_line, table.header), *table.rows]
        )
    by = None if group is None else table.column(group)
    when, what = _columns(table, time, count, by)
    times = read_times(
        table.grid, table.cells(when), [table.place(row, when) for row in table.rows]
    )
    groups = [""] * len(table.rows) if by is None else table.labels(by)
    parts: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row, key, moment in zip(table.rows, groups, times.values, strict=True):
        parts[key][moment].append(row)
    reading = [("times", table.header[when]), ("counts", table.header[what])]
    notes = [times.note] if times.note else []
    if any(len(rows) > 1 for by_time in parts.values() for rows in by_time.values()):
        others = [name for c, name in enumerate(table.header) if name and c not in (when, what, by)]
        reading.append(("summed over", listing(others) or "rows of the same time"))
    if any(len({len(rows) for rows in by_time.values()}) > 1 for by_time in parts.values()):
        notes.append(
            "Some times have fewer rows than others. Their sums are right only if the missing "
            "rows are zeros."
        )
    if skipped := [row.line for row in table.rows if is_missing(row.cells[what])]:
        notes.append(f"Left out, for want of a count: line {listing(skipped)}.")
    series = {key: _series(table, by_time, what) for key, by_time in parts.items()}
    notes += _thousands_notes(table, what)
    heading = table.header[when].casefold().removesuffix("s")
    return Counts(
        series,
        times.unit or (heading if heading in ("year", "month", "week", "day") else ""),
        reading,
        notes,
    )


def _columns(
    table: Table, time: str | None, count: str | None, group: int | None
) -> tuple[int, int]:
    numeric = [
        column
        for column, name in enumerate(table.header)
        if name
        and column != group
        and any(is_number(cell) or DATE.fullmatch(cell) for cell in table.cells(column))
    ]
    named = table.columns_named(*TIME_HEADINGS)
    times = [table.column(time)] if time else [c for c in named if c in numeric] or named
    counts = [table.column(count)] if count else table.columns_named(*_COUNT_HEADINGS)
    if not times and not counts and len(numeric) == 2:
        first, second = numeric
        return (
            (second, first) if _ascends(table, second) > _ascends(table, first) else (first, second)
        )
    when = table.the_column(times or [c for c in numeric if c not in counts], "times", "--time")
    return when, table.the_column([c for c in counts or numeric if c != when], "counts", "--count")


def _ascends(table: Table, column: int) -> bool:
    values = [as_float(cell) for cell in table.cells(column) if is_number(cell)]
    return values == sorted(values)


def _thousands_notes(table: Table, column: int) -> list[str]:
    """Counts are large and whole, so here a mark before three digits is suspect in any file."""
    cells = [cell for cell in table.cells(column) if is_number(cell)]
    marked = [cell for cell in cells if "." in cell or "," in cell]
    following = table.cells(column + 1) if column + 1 < len(table.header) else []
    spilt = [cell for cell in following if is_number(cell)]
    has_words = any(not is_number(cell) and not is_missing(cell) for cell in following)
    if spilt and has_words and all(re.fullmatch("[0-9]{3}", cell) for cell in spilt):
        row = table.rows[following.index(spilt[0])]
        raise InputError(
            f"{table.place(row, column)}: a comma may have split {row.cells[column]},{spilt[0]} in "
            "two. Use no thousands separators."
        )
    if not marked or not all(map(MAYBE_THOUSANDS.fullmatch, marked)):
        return []
    if any(cell.isdigit() and int(cell) >= 100 for cell in cells):
        row = table.rows[table.cells(column).index(marked[0])]
        raise InputError(
            f"{table.place(row, column)}: {marked[0]!r} may have a thousands separator. Use none; "
            "if it is a decimal, add a 0 at its end."
        )
    return [f"Counts such as {marked[0]} were read as decimals, not as thousands."]


def _series(table: Table, by_time: dict[float, list[Row]], column: int) -> Series:
    totals = {}
    for time, rows in sorted(by_time.items()):
        if not all(is_missing(row.cells[column]) for row in rows):
            totals[time] = sum(_count(table, row, column, is_part=len(rows) > 1) for row in rows)
    return Series(np.array(list(totals), float), np.array(list(totals.values()), float))


def _count(table: Table, row: Row, column: int, is_part: bool) -> float:
    with located(table.place(row, column)):
        if is_part and any(map(_TOTAL.search, row.cells)):
            raise InputError(
                "this looks like a total of other rows, and would count twice. Remove it."
            )
        if (value := table.grid.number(row.cells[column])) < 0:
            raise InputError(f"{row.cells[column]} is negative, and no count.")
    return value
