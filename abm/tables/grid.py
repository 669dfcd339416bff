"""A delimited file as rows of trimmed cells, and the numbers in them."""

import csv
import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

from abm.errors import InputError
from abm.tables.text import read_text

# In order of preference: a file that has semicolons may use commas inside its numbers.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_LINES_TO_SNIFF = 200


@dataclass(frozen=True)
class Row:
    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Grid:
    """Rows of equal length, without comment lines, empty rows or empty margins."""

    rows: tuple[Row, ...]
    decimal_comma: bool

    def number(self, cell: str) -> float:
        if not is_number(cell):
            found = f"{cell!r} is not a number" if cell else "the cell is empty"
            raise InputError(f"{found}. Write a number, or 0 for none.")
        if ("." if self.decimal_comma else ",") in cell:
            raise InputError(
                f"{cell!r} may have a decimal mark or a thousands separator. "
                "Use one decimal mark throughout the file, and no thousands separators."
            )
        value = float(cell.replace(",", "."))
        if not math.isfinite(value):
            raise InputError(f"{cell!r} is too large.")
        return value


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def read_grid(path: Path) -> Grid:
    text = re.sub(r"\A\"?sep=.\"?(?=\n)", "", read_text(path))  # Excel's note to itself
    text = re.sub(r"(?m)^#(?![A-Z/0]+[!?,;\t]).*$", "", text)  # comments, but not #N/A or #REF!
    sample = "\n".join(text.split("\n", _LINES_TO_SNIFF)[:_LINES_TO_SNIFF])
    delimiter = max(
        (delimiter for delimiter in _DELIMITERS if delimiter in sample),
        key=lambda delimiter: _count_numbers(sample, delimiter),
        default=",",
    )
    rows = _split(text, delimiter)
    if not rows:
        raise InputError("the file is empty.")
    return Grid(_without_margins(rows), _has_decimal_commas(rows, delimiter))


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, tuple(_trim(cell) for cell in cells)) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}. Look for an open quote.") from None
    return [row for row in rows if any(row.cells)]


def _trim(cell: str) -> str:
    trimmed = " ".join(cell.replace("\u200b", "").split())
    with_plain_minus = trimmed.replace("\u2212", "-")
    return with_plain_minus if is_number(with_plain_minus) else trimmed


def _count_numbers(text: str, delimiter: str) -> int:
    rows = [row for row in _split(text, delimiter) if len(row.cells) > 1]
    return sum(is_number(cell) for row in rows for cell in row.cells)


def _without_margins(rows: list[Row]) -> tuple[Row, ...]:
    filled = [column for row in rows for column, cell in enumerate(row.cells) if cell]
    first, end = min(filled), max(filled) + 1
    return tuple(Row(row.line, (row.cells + ("",) * end)[first:end]) for row in rows)


def _has_decimal_commas(rows: list[Row], delimiter: str) -> bool:
    numbers = [cell for row in rows for cell in row.cells if is_number(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if any(not _MAYBE_THOUSANDS.fullmatch(cell) for cell in with_comma):
        return True
    return delimiter == ";" and not any("." in cell for cell in numbers)
