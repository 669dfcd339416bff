"""Surveys of presence, from a wide table (a column for each visit) or a long one (a row)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.tables.grid import Row, is_missing, is_number
from abm.tables.survey_headers import survey_columns, times_of_columns
from abm.tables.table import Table
from abm.tables.text import check_size
from abm.tables.times import TIME_HEADINGS, Times, read_times

_PRESENT = ("true", "t", "yes", "y", "present")
_ABSENT = ("false", "f", "no", "n", "absent")
_VALUE_HEADINGS = (
    "present",
    "presence",
    "detected",
    "detection",
    "occupied",
    "occupancy",
    "observed",
    "seen",
    "value",
    "pa",
)
_SITE_HEADINGS = (
    "site",
    "site id",
    "island",
    "patch",
    "plot",
    "station",
    "location",
    "replicate",
    "species",
    "taxon",
    "taxa",
    "id",
)
_VISIT_HEADINGS = ("visit", "repeat", "rep", "occasion")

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
        return {0.0: 0, 1.0: 1}.get(float(cell.replace(",", ".")))
    word = cell.casefold()
    return 1 if word in _PRESENT else 0 if word in _ABSENT else None


def read_surveys(
    table: Table,
    *,
    columns: Sequence[str] | None,
    times: Sequence[float] | None,
    group: str | None,
    site: Sequence[str] | None,
    time: str | None,
    value: str | None,
) -> Surveys:
    group_column = None if group is None else table.column(group)
    looks_long = (
        table.columns_named(*TIME_HEADINGS, "survey") and not survey_columns(table, presence_of)[1:]
    )
    if time or value or site or (looks_long and not columns and not times):
        if columns or times:
            raise InputError(
                "--columns and --times are for a wide table; --site, --time and --value for a "
                "long one."
            )
        return _long(table, group_column, site, time, value)
    return _wide(table, group_column, columns, times)


def _wide(
    table: Table, group: int | None, names: Sequence[str] | None, given: Sequence[float] | None
) -> Surveys:
    looks_like_presence = [
        c for c in range(len(table.header)) if c != group and _is_presence(table, c)
    ]
    if names:
        columns = list(dict.fromkeys(c for name in names for c in _named_columns(table, name)))
    else:
        columns = survey_columns(table, presence_of)
        if given and len(columns) != len(given):
            columns = looks_like_presence
        _refuse_other_layouts(table, columns, group)
    if not columns:
        raise InputError(
            "no column has a time in its header and 0 or 1 below it. Name the surveys with "
            "--columns and --times, or a long table's columns with --site, --time and --value."
        )
    if given and len(given) != len(columns):
        raise InputError(
            f"--times has {len(given)} times for {len(columns)} columns: "
            f"{listing(table.header[c] for c in columns)}."
        )
    times = Times(list(given)) if given else times_of_columns(table, columns)
    by_time: dict[float, list[str]] = {}
    for column, time in sorted(zip(columns, times.values, strict=True), key=lambda pair: pair[1]):
        by_time.setdefault(time, []).append(table.header[column])
    reading = [(f"time {time:.10g}", ", ".join(headers)) for time, headers in by_time.items()]
    if all(len(headers) == 1 and headers[0] == f"{time:.10g}" for time, headers in by_time.items()):
        reading = [("their own times", listing((h for (h,) in by_time.values()), most=200))]
    if others := [name or "(unnamed)" for c, name in enumerate(table.header) if c not in columns]:
        reading.append(("not surveys", ", ".join(others)))
    notes = []
    if not names and (left := [table.header[c] for c in looks_like_presence if c not in columns]):
        notes.append(
            f"Left out, though it holds presence values: {listing(left)}. To use it, give "
            "--columns and --times."
        )
    visits = [
        (site, time, row, column)
        for site, row in enumerate(table.rows)
        for column, time in zip(columns, times.values, strict=True)
    ]
    return _tallied(
        table, visits, times, None if group is None else table.labels(group), reading, notes
    )


def _refuse_other_layouts(table: Table, columns: Sequence[int], group: int | None) -> None:
    if not columns:
        return
    for column in set(table.columns_named(*TIME_HEADINGS, *_VISIT_HEADINGS)) - {group}:
        if len(set(table.cells(column))) > 1:
            raise InputError(
                f"the column {table.header[column]!r} suggests that the rows are surveys, but a "
                "wide table has a row for each site. "
                "Make it a long table of site, time, visit and present; or, if it is right, give "
                "--columns."
            )
    for column in range(min(columns), max(columns)):
        if not table.header[column] and any(table.cells(column)):
            raise InputError(
                f"column {column + 1} has no header. Repeat the time above each visit."
            )


def _named_columns(table: Table, name: str) -> list[int]:
    """The columns of this name, or those from one name to another, as in 2000:2003."""
    first, colon, last = name.partition(":")
    if colon and name not in table.header:
        return list(range(min(table.all_named(first)), max(table.all_named(last)) + 1))
    return table.all_named(name)


def _is_presence(table: Table, column: int) -> bool:
    cells = [cell for cell in set(table.cells(column)) if not is_missing(cell)]
    return (
        bool(cells)
        and bool(table.header[column])
        and all(presence_of(cell) is not None for cell in cells)
    )


def _long(
    table: Table, group: int | None, site: Sequence[str] | None, time: str | None, value: str | None
) -> Surveys:
    def find(name: str | None, candidates: list[int], what: str, option: str) -> int:
        return table.column(name) if name else table.the_column(candidates, what, option)

    when = find(
        time,
        table.columns_named(*TIME_HEADINGS) or table.columns_named("survey"),
        "times",
        "--time",
    )
    visit = table.columns_named(*_VISIT_HEADINGS)
    rest = [c for c, name in enumerate(table.header) if name and c not in (when, group, *visit)]
    values = table.columns_named(*_VALUE_HEADINGS) or [c for c in rest if _is_presence(table, c)]
    seen = find(value, values, "presence values", "--value")
    rest = [column for column in rest if column != seen]
    ids = [table.column(name) for name in site or ()] or [
        c for c in table.columns_named(*_SITE_HEADINGS) if c in rest
    ]
    if not ids and rest:
        ids = [table.the_column(rest, "sites", "--site")]
    keys = [table.labels(column) for column in ([] if group is None else [group]) + ids]
    sites = list(zip(*keys, strict=True)) or [()] * len(table.rows)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(sites))}
    times = read_times(
        table.grid, table.cells(when), [table.place(row, when) for row in table.rows]
    )
    visits = [
        (numbers[key], t, row, seen)
        for key, t, row in zip(sites, times.values, table.rows, strict=True)
    ]

    # Rows of one site and time are repeat visits, unless another column may tell them apart.
    unused = [table.header[column] for column in rest if column not in ids]
    occasions = Counter((number, t, *(row.cells[c] for c in visit)) for number, t, row, _ in visits)
    if (visit or (unused and not site)) and max(occasions.values()) > 1:
        row = next(
            row
            for number, t, row, _ in visits
            if occasions[number, t, *(row.cells[c] for c in visit)] > 1
        )
        raise InputError(
            f"line {row.line}: this site and time come again, and no visit column tells the rows "
            "apart. "
            f"Name all the columns that make up a site with --site, or number the repeat visits."
        )
    reading = [
        ("sites", ", ".join(table.header[c] for c in ids) or "one site"),
        ("times", table.header[when]),
        ("presence", table.header[seen]),
    ]
    reading += [("not used", ", ".join(unused))] if unused else []
    is_merged = any(table.labels(column) != table.cells(column) for column in ids)
    notes = ["Sites whose names differ only in letter case were taken as one."] if is_merged else []
    groups = None if group is None else [key[0] for key in numbers]
    return _tallied(table, visits, times, groups, reading, notes)


def _tallied(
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
