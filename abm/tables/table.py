"""A table of observations: a header, and a row for each record."""

import math
import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from abm.errors import InputError, listing, located, unknown
from abm.tables.grid import Grid, Row, as_float, grid_of, is_missing, is_number, read_grid
from abm.tables.parquet import is_parquet, read_parquet
from abm.tables.text import user_path
from abm.tables.times import TIME_HEADINGS, Times, is_year, read_times, wild_gap

SITE_HEADINGS = (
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
_TOTAL = re.compile(r"^(grand |sub-?)?totals?\b|\btotals?$|^all\b|^sum$", re.IGNORECASE)
_DIGIT = re.compile(r"(?<![^\W\d_])(?<![\^\d])\d")  # but not that of m2 or m^2
# What R, pandas and spreadsheets call a column that has no name
_PLACEHOLDER = re.compile(r"(?:v|x|col|column|unnamed:|\.\.\.)?[ _]?([0-9]{1,4})", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    grid: Grid
    header: tuple[str, ...]
    rows: Sequence[Row]
    header_line: int | None  # None where the header cannot be a row of data
    missing: Sequence[str] = ()  # the user's own codes for a missing value
    notes: Sequence[str] = ()  # on the lines that were skipped
    is_headless: bool = False

    def without_header(self) -> "Table":
        """With the header as the first row of data, and the columns named 1, 2, 3, …."""
        return replace(
            self,
            header=_numbered(len(self.header)),
            rows=[Row(self.header_line or 1, self.header), *self.rows],
            header_line=None,
            is_headless=True,
            notes=[*self.notes, "The table has no header, so its columns go by their numbers."],
        )

    def without_units_or_total(self) -> "Table":
        """For a table of numbers: without a row of units below the header, or a last of totals."""
        rows, notes = list(self.rows), list(self.notes)
        first = " ".join(cell for cell in rows[0].cells if cell == "-" or not is_missing(cell))
        if rows[1:] and first and not _DIGIT.search(first):
            notes.append(f"A row of units was skipped: line {rows.pop(0).line}.")
        if rows[1:] and _TOTAL.search(rows[-1].cells[0]) and _DIGIT.search(rows[-2].cells[0]):
            times = self.columns_named(*TIME_HEADINGS)
            if times and not any(_DIGIT.search(rows[-1].cells[column]) for column in times):
                notes.append(f"A total over time was skipped: line {rows.pop().line}.")
        return replace(self, rows=rows, notes=notes)

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or any(
            as_float(cell) == as_float(code)
            if is_number(cell) and is_number(code)
            else cell.casefold() == code.casefold()
            for code in self.missing
        )

    @staticmethod
    def missing_advice(cell: str, meaning: str) -> str:
        code = cell.replace(",", ".") if is_number(cell) else cell
        return f"If it stands for {meaning}, say so with --missing {shlex.quote(code)}."

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def place(self, row: Row, column: int) -> str:
        return f"line {row.line}, column {self.header[column] or column + 1}"

    def number(
        self, row: Row, column: int, least: float = -math.inf, most: float = math.inf
    ) -> float:
        with located(self.place(row, column)):
            cell = row.cells[column]
            is_percent = most == 1 and cell.endswith("%")  # certain only where a share is wanted
            value = (
                self.grid.number(cell[:-1].strip()) / 100 if is_percent else self.grid.number(cell)
            )
            if not least <= value <= most:
                wanted = f"{least:g} or more" if math.isinf(most) else f"from {least:g} to {most:g}"
                share = " Write a proportion, such as 0.5 for 50%." * (
                    most == 1 < value and not is_percent
                )
                raise InputError(f"{cell} must be {wanted}.{share}")
        return value

    def columns_named(self, *names: str) -> list[int]:
        """In any letter case, and with or without units in brackets."""
        wanted = [plain(name) for name in names]
        return [i for i, name in enumerate(self.header) if plain(name) in wanted]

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

    def columns(self, names: Sequence[str] | None) -> list[int]:
        """A name that is no column's may be several, between commas."""
        parts = [
            part.strip()
            for name in names or ()
            for part in ([name] if self.columns_named(name) else name.split(","))
        ]
        return list(dict.fromkeys(map(self.column, parts)))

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

    def groups(self, columns: Sequence[int]) -> list[str]:
        """Each row's labels in these columns, as one name; "" without columns."""
        keys = list(zip(*map(self.labels, columns), strict=True)) or [()] * len(self.rows)
        names = [", ".join(key) for key in keys]
        if len(set(names)) < len(set(keys)):
            raise InputError("two groups would have one name. Take the commas out of their labels.")
        return names

    def times(self, column: int, is_named: bool) -> Times:
        """`is_named` says that the user chose the column, and so vouches for its years."""
        times = read_times(
            self.grid, self.cells(column), lambda i: self.place(self.rows[i], column)
        )
        distinct = set(times.values)
        years = sum(map(is_year, distinct))
        if times.are_dates or years == len(distinct) or not (gap := wild_gap(distinct)):
            return times
        jump = f"times jump from {gap[0]:.10g} to {gap[1]:.10g}, far more than elsewhere."
        is_of_years = 2 * years > len(distinct) or column in self.columns_named("year", "yr")
        if is_of_years and not is_named:
            odd = gap[is_year(gap[0])]
            raise InputError(
                f"{self.place(self.rows[times.values.index(odd)], column)}: the {jump} Write "
                "every year in full; or, if they are right, name their column with --time."
            )
        return replace(times, note=f"{times.note} The {jump} Check them.".strip())

    def time_unit(self, column: int, times: Times) -> str:
        """That of the times themselves, or else the one that their heading names, or nothing."""
        heading = self.header[column].casefold().removesuffix("s")
        return times.unit or (heading if heading in ("year", "month", "week", "day") else "")


def refuse_total(row: Row) -> None:
    if any(map(_TOTAL.search, row.cells)):
        raise InputError("this looks like a total of other rows, and would count twice. Remove it.")


def name_of(source: Any) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "table"


def read_table(
    source: Any, header: bool | None = None, missing: Sequence[str] = (), is_sparse: bool = False
) -> Table:
    """From a path or a pandas data frame. `header` says whether a file has one, if known.

    In a sparse table a row may hold only a name, so no last row is skipped as a note.
    """
    if isinstance(source, str | os.PathLike) and is_parquet(user_path(source)):
        source = read_parquet(user_path(source))
    if isinstance(source, str | os.PathLike):
        grid = read_grid(user_path(source))
        if is_sparse and plain(" ".join(grid.rows[0].cells)) in SITE_HEADINGS:  # one column
            grid = read_grid(user_path(source), splits_at_spaces=False)
        table = _in_file(grid, header, is_sparse)
    elif hasattr(source, "itertuples"):
        is_indexed = any(name and name not in source.columns for name in source.index.names)
        frame = source.reset_index(allow_duplicates=True) if is_indexed else source
        if frame.empty or frame.isna().all(axis=None):
            raise InputError("the table has no rows below its header.")
        grid = grid_of([frame.columns, *frame.itertuples(index=False)])
        table = Table(grid, grid.rows[0].cells, grid.rows[1:], header_line=None)
    else:
        raise InputError(f"give a file's path or a pandas DataFrame, not {source!r:.60}.")
    if not table.rows:
        raise InputError("the table has no rows below its header.")
    table = replace(table, missing=missing)
    if header is None and _is_above_the_header(table):
        first, *rows = table.rows
        names = tuple(old and new for old, new in zip(table.header, first.cells, strict=True))
        note = f"Line {first.line} is the header: the one above only numbers the columns."
        return Table(table.grid, names, rows, None, missing, [*table.notes, note])
    return table


def _in_file(grid: Grid, has_header: bool | None, is_sparse: bool) -> Table:
    rows, width = grid.rows, len(grid.rows[0].cells)
    filled = [sum(map(bool, row.cells)) for row in rows]

    # A title is a short row of words. A note is a single cell.
    def has_more_than(cells: float, index: int) -> bool:
        return filled[index] > cells or any(map(is_number, rows[index].cells))

    most = max(width / 2, min(width - 1, 1))
    first = next((i for i in range(len(rows)) if has_more_than(most, i)), 0)
    last = next((i for i in range(len(rows) - 1, first, -1) if has_more_than(1, i)), first)
    last = len(rows) - 1 if is_sparse else last
    is_header = _names_a_time(rows[first]) or "age" in map(plain, rows[first].cells)
    if first < last and _names_a_time(rows[first + 1]) and not is_header:
        first += 1  # a title with a comma in it
    header, *body = rows[first : last + 1]
    skipped = [row.line for row in (*rows[:first], *rows[last + 1 :])]
    notes = [f"Titles and notes were skipped: line {listing(skipped)}."] if skipped else []
    table = Table(grid, header.cells, body, header.line, notes=notes)
    if has_header is False:
        return table.without_header()
    if body and header.padding == 1 and not any(row.padding for row in body):
        table = replace(table, header=_with_row_names(header, body), header_line=None)
    named = max(column for column, name in enumerate(table.header) if name)
    if beyond := [row.line for row in body if any(map(is_number, row.cells[named + 1 :]))]:
        raise InputError(
            f"line {beyond[0]} has more cells than the header. Name every column, and look for a "
            "comma inside a number."
        )
    return replace(table, header_line=None) if has_header else table


def _numbered(columns: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(columns))


def _is_above_the_header(table: Table) -> bool:
    """Whether the header is only V1, V2, …, and the first row holds the real names."""
    found = [_PLACEHOLDER.fullmatch(name) for name in table.header if name]
    numbers = [int(each[1]) for each in found if each]
    counts_up = any(numbers == list(range(start, start + len(found))) for start in (0, 1))
    if not counts_up or len(table.rows) < 2:
        return False
    misfits = 0
    for column in range(len(table.header)):
        first, *rest = table.cells(column)
        below = {cell for cell in set(rest) if not table.is_missing(cell)}
        if plain(first) in (*SITE_HEADINGS, *TIME_HEADINGS) and len(first) > 1:
            return first not in below
        if below and not table.is_missing(first) and all(map(is_number, below)):
            misfits += not is_number(first) or (
                {*map(as_float, below)} <= {0, 1} and as_float(first) > 1
            )
    return misfits > max(1, (len(found) - 1) // 2)


def _with_row_names(header: Row, body: Sequence[Row]) -> tuple[str, ...]:
    """A header that is one cell short: R writes none above its row names."""
    firsts = [row.cells[0] for row in body]
    counts_up = tuple(firsts) == _numbered(len(body))
    if plain(header.cells[0]) in TIME_HEADINGS:  # which 1, 2, 3 might be too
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
        len(cell) > 1 and plain(cell) in TIME_HEADINGS for cell in row.cells
    )


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"\s*[(\[].*[)\]]$", "", name)).strip().casefold()
