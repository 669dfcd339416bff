"""A time series of the environment: a column of times, and a column for each name."""

from itertools import pairwise

from abm.errors import InputError, listing
from abm.tables.grid import is_number
from abm.tables.table import Table
from abm.tables.times import TIME_HEADINGS


def read_series(table: Table) -> tuple[dict[str, list[float]], list[str]]:
    """The columns in the order of time, with the times under "time", and notes on the reading."""
    table = table.without_units_or_total()
    named = [column for column, name in enumerate(table.header) if name]
    if any(is_number(table.header[column]) for column in named):
        raise InputError(
            f"line {table.header_line or 1} should name the columns, as in year,ice. Give each "
            "time a row of its own."
        )
    if len(found := table.columns_named(*TIME_HEADINGS)) != 1:
        raise InputError(
            f"cannot tell which of {listing(filter(None, table.header))} holds the times. Name "
            "that column time or year, and rename the others."
        )
    times = table.times(found[0], is_named=False)
    if times.unit not in ("", "year"):
        raise InputError(
            f"{table.place(table.rows[0], found[0])}: a series has a row for each unit of the "
            "scenario's time, so write its times as plain numbers or years."
        )
    order = sorted(range(len(table.rows)), key=times.values.__getitem__)
    for before, after in pairwise(order):
        if abs((gap := times.values[after] - times.values[before]) - 1) > 1e-9:
            problem = f"follows {times.values[before]:g}" if gap else "is there twice"
            raise InputError(
                f"{table.place(table.rows[after], found[0])}: the time {times.values[after]:g} "
                f"{problem}. Give one row for every unit of time."
            )
    columns = {"time": [float(times.values[index]) for index in order]}
    remarks = [column for column in named if _holds_only_words(table, column)]
    unused = listing(table.header[column] for column in remarks)
    unused = unused and f"These columns were not used, since they have no numbers: {unused}."
    for column in (column for column in named if column not in (*found, *remarks)):
        name = table.header[table.column(table.header[column])]
        for row in table.rows:
            if table.is_missing(row.cells[column]):
                raise InputError(
                    f"{table.place(row, column)}: the value is missing. A run needs one for every "
                    "time: fill it in, or remove the column."
                )
        columns[name] = [table.number(table.rows[index], column) for index in order]
    if len(columns) < 2:
        raise InputError("there are only times. Add a column for each name that the rates use.")
    return columns, list(filter(None, [*table.notes, times.note, unused]))


def _holds_only_words(table: Table, column: int) -> bool:
    cells = [cell for cell in table.cells(column) if not table.is_missing(cell)]
    return bool(cells) and not any(is_number(cell[:1]) or is_number(cell) for cell in cells)
