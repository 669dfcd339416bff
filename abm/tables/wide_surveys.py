"""Surveys with a row for each site, and a column for each visit."""

from collections.abc import Sequence

from abm.errors import InputError, listing
from abm.tables.survey_headers import survey_columns, times_of_columns
from abm.tables.table import Table
from abm.tables.times import TIME_HEADINGS, Times
from abm.tables.visits import VISIT_HEADINGS, Surveys, is_presence, presence_of, tallied


def read_wide(
    table: Table, group: int | None, names: Sequence[str] | None, given: Sequence[float] | None
) -> Surveys:
    looks_like_presence = [
        c for c in range(len(table.header)) if c != group and is_presence(table, c)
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
    return tallied(
        table, visits, times, None if group is None else table.labels(group), reading, notes
    )


def _refuse_other_layouts(table: Table, columns: Sequence[int], group: int | None) -> None:
    if not columns:
        return
    for column in set(table.columns_named(*TIME_HEADINGS, *VISIT_HEADINGS)) - {group}:
        if len(set(table.cells(column))) > 1:
            raise InputError(
                f"the column {table.header[column]!r} suggests that the rows are surveys, but a "
                "wide table has a row for each site. Make it a long table of site, time, visit "
                "and present; or, if it is right, give --columns."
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
