"""Surveys with a row for each visit."""

from collections import Counter
from collections.abc import Sequence

from abm.errors import InputError
from abm.tables.table import Table
from abm.tables.times import TIME_HEADINGS, read_times
from abm.tables.visits import VISIT_HEADINGS, Surveys, is_presence, tallied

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


def read_long(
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
    visit = table.columns_named(*VISIT_HEADINGS)
    rest = [c for c, name in enumerate(table.header) if name and c not in (when, group, *visit)]
    values = table.columns_named(*_VALUE_HEADINGS) or [c for c in rest if is_presence(table, c)]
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
            "apart. Name all the columns that make up a site with --site, or number the repeat "
            "visits."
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
    return tallied(table, visits, times, groups, reading, notes)
