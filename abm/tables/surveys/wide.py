"""Surveys with a row for each site, and a column for each visit."""

from collections.abc import Sequence

from abm.errors import InputError, listing
from abm.tables.grid import as_float, is_number
from abm.tables.surveys.headers import header_pattern, survey_columns, times_of_columns
from abm.tables.surveys.visits import VISIT_HEADINGS, Surveys, is_presence, presence_of, tallied
from abm.tables.table import SITE_HEADINGS, Table
from abm.tables.times import TIME_HEADINGS, Times


def read_wide(
    table: Table, by: Sequence[int], names: Sequence[str] | None, given: Sequence[float] | None
) -> Surveys:
    if not (by or names) and _header_is_a_site(table):
        table = table.without_header()
    if table.is_headless and not given:
        raise InputError(
            "the table has no header that gives the times. Give the time of each survey with "
            "--times."
        )
    looks_like_presence = [
        c for c, name in enumerate(table.header) if name and c not in by and is_presence(table, c)
    ]
    if names:
        columns = list(dict.fromkeys(c for name in names for c in _named_columns(table, name)))
    else:
        columns = [column for column in survey_columns(table) if column not in by]
        if given and len(columns) != len(given):
            columns = looks_like_presence or columns
        _refuse_other_layouts(table, columns, by)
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
    left = [] if names else [table.header[c] for c in looks_like_presence if c not in columns]
    if not given and (timed := [name for name in left if header_pattern(name)]):
        raise InputError(
            f"cannot tell whether {listing(timed)} should be among the surveys: the headers are "
            f"not written like {table.header[columns[0]]!r}. Name the surveys with --columns, and "
            "give their times with --times."
        )
    times = Times(list(given)) if given else times_of_columns(table, columns)
    by_time: dict[float, list[str]] = {}
    for column, time in sorted(zip(columns, times.values, strict=True), key=lambda pair: pair[1]):
        by_time.setdefault(time, []).append(table.header[column])
    reading = [(f"time {time:.10g}", ", ".join(headers)) for time, headers in by_time.items()]
    if all(len(headers) == 1 and headers[0] == f"{time:.10g}" for time, headers in by_time.items()):
        reading = [("their own times", ", ".join(h for (h,) in by_time.values()))]
    reading += [("groups", listing(table.header[column] for column in by))] if by else []
    used = {*columns, *by}
    if others := [name or "(unnamed)" for c, name in enumerate(table.header) if c not in used]:
        reading.append(("not surveys", ", ".join(others)))
    notes = []
    if left:
        notes.append(
            f"These columns were left out, though they hold presence values: {listing(left)}. To "
            "use them, give --columns and --times."
        )
    groups = table.groups(by) if by else None
    return tallied(table, columns, range(len(table.rows)), times, groups, reading, notes)


def _header_is_a_site(table: Table) -> bool:
    """Refuses a first row such as 0,1, which may be a site or the times."""
    above = [name for column, name in enumerate(table.header) if is_presence(table, column)]
    is_labelled = table.columns_named(*SITE_HEADINGS, "site name", "name") or (
        not table.header[0] and not is_presence(table, 0)
    )
    if table.header_line is None or is_labelled or len(above) < 2:
        return False
    if not all(presence_of(name) is not None or table.is_missing(name) for name in above):
        return False
    times = [as_float(name) for name in above if is_number(name)]
    if len(times) == len(above) and times == sorted(times) and times[0] < times[-1]:
        raise InputError(
            f"line {table.header_line} may be a site, or a header with the times 0 and 1. Say "
            "which with --header, or with --no-header and --times."
        )
    return True


def _refuse_other_layouts(table: Table, columns: Sequence[int], by: Sequence[int]) -> None:
    if not columns:
        return
    for column in set(table.columns_named(*TIME_HEADINGS, *VISIT_HEADINGS)) - set(by):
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
