"""A table of uncertain parameters: a column for each, and a row for each plausible set."""

from collections.abc import Sequence
from dataclasses import replace

from abm.errors import InputError, listing, unknown
from abm.tables.table import Table

# What samplers and data frames write beside the parameters.
_BOOKKEEPING = {"", "replicate", "chain", "draw", "iteration", "index", "row", "lp", "sample"}


def read_draws(table: Table, parameters: Sequence[str]) -> tuple[dict[str, list[float]], list[str]]:
    """The columns that name parameters, and notes on the reading."""
    table = _spelled_as(table.without_units_or_total(), parameters)
    names = [name for name in table.header if name in parameters]
    others = [
        x for x in table.header if x not in names and x.strip("._").lower() not in _BOOKKEEPING
    ]
    if not names:
        found = unknown("parameter", others[0], parameters) if others else "there are no columns."
        raise InputError(f"{found} The first line must name some of [parameters].")
    if weights := [name for name in others if name.lower() in ("weight", "weights", "w")]:
        raise InputError(
            f"the column {weights[0]!r} would be ignored, since every row is equally likely. "
            "Resample the rows by their weights, and remove it."
        )
    columns = {}
    for name in names:
        column = table.column(name)
        for row in table.rows:
            if table.is_missing(row.cells[column]):
                raise InputError(
                    f"{table.place(row, column)}: the value is missing. Rows are drawn whole, so "
                    "fill it in or remove the row."
                )
        columns[name] = [table.number(row, column) for row in table.rows]
    left_out = f"left out, since [parameters] has no such name: {listing(others)}."
    return columns, [*table.notes, *[left_out] * bool(others)]


def _spelled_as(table: Table, parameters: Sequence[str]) -> Table:
    """With a parameter's name for a heading that differs only in case, spaces or units."""
    header, notes = list(table.header), list(table.notes)
    found = {name: table.columns_named(name) for name in parameters}
    for name, columns in found.items():
        if len(columns) == 1 == list(found.values()).count(columns) and name not in header:
            notes.append(f"the column {header[columns[0]]!r} was read as {name}.")
            header[columns[0]] = name
    return replace(table, header=tuple(header), notes=notes)
