"""A table of uncertain parameters: a column for each, and a row for each plausible set."""

from collections.abc import Sequence

from abm.errors import InputError, listing, unknown
from abm.tables.table import Table

# What samplers and data frames write beside the parameters.
_BOOKKEEPING = {"", "replicate", "chain", "draw", "iteration", "index", "row", "lp", "sample"}


def read_draws(table: Table, parameters: Sequence[str]) -> tuple[dict[str, list[float]], list[str]]:
    """The columns that name parameters, and notes on the reading."""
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
