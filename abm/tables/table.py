"""A table of observations: a header, and a row for each record."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from abm.errors import InputError, listing, unknown
from abm.tables.grid import Grid, Row, grid_of, is_number, read_grid
from abm.tables.text import user_path
from abm.tables.times import TIME_HEADINGS


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: tuple[str, ...]
    rows: Sequence[Row]
    header_line: int | None  # None where the header cannot be a row of data

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def place(self, row: Row, column: int) -> str:
        return f"line {row.line}, column {self.header[column] or column + 1}"

    def columns_named(self, *names: str) -> list[int]:
        """In any letter case, and with or without units in brackets."""
        wanted = [_plain(name) for name in names]
        return [i for i, name in enumerate(self.header) if _plain(name) in wanted]

    def all_named(self, name: str) -> list[int]:
        exact = [i for i, heading in enumerate(self.header) if heading == name]
        if not (found := exact or self.columns_named(name)):
            raise unknown("column", name, filter(None, self.header))
        return found

    def column(self, name: str) -> int:
        first, *others = self.all_named(name)
        if others:
            raise InputError(f"several columns are named {name!r}. Rename all but one.")
        return first

    def the_column(self, candidates: Sequence[int], what: str, option: str) -> int:
        if len(candidates) != 1:
            choices = listing(self.header[i] for i in candidates or range(len(self.header)))
            raise InputError(
                f"cannot tell which column holds the {what}. Name one of {choices} with {option}."
            )
        return candidates[0]

    def labels(self, column: int) -> list[str]:
        """A column's cells, each in the first spelling that differs from it only by case."""
        spellings: dict[str, str] = {}
        for row in self.rows:
            if not row.cells[column]:
                raise InputError(f"{self.place(row, column)}: the cell is empty. Fill it in.")
        return [spellings.setdefault(cell.casefold(), cell) for cell in self.cells(column)]


def name_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "table"


def read_table(source: Any) -> Table:
    """From a path or a pandas data frame."""
    if isinstance(source, str | os.PathLike):
        grid = read_grid(user_path(source))
    elif hasattr(source, "itertuples"):
        frame = source.reset_index() if any(source.index.names) else source
        grid = grid_of([frame.columns, *frame.itertuples(index=False)])
        if len(grid.rows) > 1:
            return Table(grid, grid.rows[0].cells, grid.rows[1:], header_line=None)
    else:
        raise InputError(f"give a file's path or a pandas DataFrame, not {source!r:.60}.")
    rows, width = grid.rows, len(grid.rows[0].cells)
    filled = [sum(map(bool, row.cells)) for row in rows]
    # A title is a short row of words. A note is a single cell.
    has_numbers = [any(map(is_number, row.cells)) for row in rows]
    first = next(
        (
            i
            for i, count in enumerate(filled)
            if count > max(width / 2, min(width - 1, 1)) or has_numbers[i]
        ),
        0,
    )
    data = [i for i, row in enumerate(rows) if (filled[i] > 1 or has_numbers[i])]
    header, *body = rows[first : max([first, *data]) + 1]
    if body and _names_a_time(body[0]) and not _names_a_time(header):
        header, *body = body  # a title with a comma in it
    if not body:
        raise InputError("the table has no rows below its header.")
    names = header.cells
    if header.padding == 1 and not any(row.padding for row in body):
        names = _with_row_names(header, body)
    named = max(column for column, name in enumerate(names) if name)
    if beyond := [row.line for row in body if any(map(is_number, row.cells[named + 1 :]))]:
        raise InputError(
            f"line {beyond[0]} has more cells than the header. Name every column, and look for a "
            "comma inside a number."
        )
    return Table(grid, names, body, header.line)


def _with_row_names(header: Row, body: Sequence[Row]) -> tuple[str, ...]:
    """A header that is one cell short: R writes none above its row names."""
    firsts = [row.cells[0] for row in body]
    counts_up = firsts == [str(number + 1) for number in range(len(body))]
    if _plain(header.cells[0]) in TIME_HEADINGS:  # which 1, 2, 3 might be too
        is_clear = counts_up and any(is_number(row.cells[-1]) for row in body)
    else:
        is_clear = counts_up or (
            len(set(firsts)) == len(firsts) and not any(map(is_number, firsts))
        )
    if not is_clear:
        raise InputError(
            f"line {body[0].line} has more cells than the header. Name every column, row names "
            "too, and look for a comma inside a number."
        )
    return ("", *header.cells[:-1])


def _names_a_time(row: Row) -> bool:
    return not any(map(is_number, row.cells)) and any(
        len(cell) > 1 and _plain(cell) in TIME_HEADINGS for cell in row.cells
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"\s*[(\[].*[)\]]$", "", name)).strip().casefold()
