"""Projection matrices from a file: one, or one for each state. Column = from, row = to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from abm.errors import InputError, listing, located, unknown
from abm.tables.grid import Grid, Row, is_number, read_grid

_AUTOMATIC_NAME = re.compile(r"[VX]?[0-9]+|\[[0-9]*,[0-9]*\]")  # what R and pandas fill in
_MISSING = ("NA", "N/A", "#N/A", "NaN", "nan")


@dataclass(frozen=True)
class MatrixFile:
    stages: tuple[str, ...] | None  # None where the file does not name them
    matrices: dict[str, list[list[float]]]  # by state; a lone matrix is under ""


@dataclass(frozen=True)
class _Layout:
    header: tuple[str, ...] | None  # the names above the numbers
    body: Sequence[Row]
    state_column: int | None
    stage_column: int | None
    first_number: int


def read_matrices(path: Path) -> MatrixFile:
    with located(path):
        grid = read_grid(path)
        layout = _find_layout(_without_titles(grid.rows))
        blocks: dict[str, list[Row]] = {}
        for row in layout.body:
            blocks.setdefault(_state(row, layout, list(blocks)), []).append(row)
        stages = _stage_names(layout, next(iter(blocks.values())))
        return MatrixFile(
            stages, {state: _matrix(grid, layout, stages, rows) for state, rows in blocks.items()}
        )


def _without_titles(rows: Sequence[Row]) -> list[Row]:
    """The rows with numbers, and the header above them, cut to the table's own columns."""
    numeric = [i for i, row in enumerate(rows) if any(map(is_number, row.cells))]
    if not numeric:
        raise InputError("the file holds no numbers. A matrix has a row for each stage.")
    filled = [sum(map(bool, row.cells)) for row in rows]
    widest = max(filled[i] for i in numeric)
    is_wide = [count >= max(widest - 1, min(widest, 2)) for count in filled]
    first = next(i for i in numeric if is_wide[i] or filled[i] > widest / 2)
    if first and (is_wide[first - 1] or (widest <= 2 and len(numeric) == 1)):
        first -= 1
    last = max(i for i in range(len(rows)) if i in numeric or is_wide[i])
    table = rows[first : last + 1]
    used = [column for row in table for column, cell in enumerate(row.cells) if cell]
    return [Row(row.line, row.cells[min(used) : max(used) + 1]) for row in table]


def _find_layout(rows: Sequence[Row]) -> _Layout:
    top, below = rows[0].cells, rows[1:]
    width = len(top)
    if below and not top[-1] and all(top[:-1]):
        shifted = ("", *top[:-1])  # R writes no header above its row names
        if _is_header(shifted, below):
            top = shifted
    if not _is_header(top, below):
        labels = next((i for i in range(width) if any(is_number(r.cells[i]) for r in rows)), 0)
        if labels > 2:
            raise InputError("too many columns of text. Keep a state and a stage at most.")
        return _Layout(
            None, rows, 0 if labels == 2 else None, labels - 1 if labels else None, labels
        )
    for labels in range(1, min(width, 4)):
        if _names_the_rows(top[labels:], below, labels - 1):
            has_states = labels > 1 and (len(below) > width - labels or bool(top[labels - 2]))
            return _Layout(
                top[labels:], below, labels - 2 if has_states else None, labels - 1, labels
            )
    return _layout_by_shape(top, below)


def _is_header(top: Sequence[str], below: Sequence[Row]) -> bool:
    if not below or any(cell in _MISSING for cell in top):
        return False
    if not any(map(is_number, top)):
        return True
    # Stages may be numbers: then the rows repeat them, or they count up above a square.
    counts_up = [tuple(map(str, range(start, start + len(top)))) for start in (0, 1)]
    if len(below) == len(top) and tuple(top) in counts_up:
        return True
    return not is_number(top[0]) and any(
        _names_the_rows(top[labels:], below, labels - 1) for labels in range(1, min(len(top), 4))
    )


def _names_the_rows(header: Sequence[str], body: Sequence[Row], column: int) -> bool:
    return {_loosely(name) for name in header} == {_loosely(row.cells[column]) for row in body}


def _loosely(name: str) -> str:
    """A name without what spreadsheets and R change in headers: case, punctuation and an X."""
    return re.sub(r"[\W_]", ".", re.sub(r"^X(?=[0-9\W])", "", name)).casefold()


def _layout_by_shape(top: tuple[str, ...], body: Sequence[Row]) -> _Layout:
    """The layout of a table whose rows do not repeat the names in its header."""
    firsts = [row.cells[0] for row in body]
    if len(body) == len(top) and top[0] and any(map(is_number, firsts)) and len(top) != 2:
        return _Layout(top, body, None, None, 0)
    if len(body) == len(top) - 1:
        numbered = all(_AUTOMATIC_NAME.fullmatch(name) for name in firsts)
        return _Layout(top[1:], body, None, None if numbered else 0, 1)
    if len(top) > 2 and not any(is_number(row.cells[1]) for row in body):
        return _Layout(top[2:], body, 0, 1, 2)
    if top[0].casefold() in ("state", "year"):
        return _Layout(top[1:], body, 0, None, 1)
    labels = 0 if any(map(is_number, firsts)) else 1
    return _Layout(top[labels:], body, None, 0 if labels else None, labels)


def _state(row: Row, layout: _Layout, earlier: list[str]) -> str:
    if layout.state_column is None:
        return ""
    if state := row.cells[layout.state_column]:
        return state
    if not earlier:
        raise InputError(f"line {row.line}: the state is empty. Name it.")
    return earlier[-1]  # a spreadsheet's merged cell is saved in its first row alone


def _stage_names(layout: _Layout, rows: Sequence[Row]) -> tuple[str, ...] | None:
    header, column = layout.header, layout.stage_column
    if column is None:
        names = header
    elif header is None or all(_AUTOMATIC_NAME.fullmatch(name) for name in header):
        names = tuple(row.cells[column] for row in rows)
        if header and _names_the_rows(header, rows, column):
            names = _as_rows_spell_them(header, names)
    else:
        names = _as_rows_spell_them(header, [row.cells[column] for row in rows])
    if names and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two stages are named {twice!r}. Give each its own name.")
    return names


def _as_rows_spell_them(header: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    spellings = {_loosely(label): label for label in labels}
    return tuple(name if name in labels else spellings.get(_loosely(name), name) for name in header)


def _matrix(
    grid: Grid, layout: _Layout, stages: tuple[str, ...] | None, rows: Sequence[Row]
) -> list[list[float]]:
    size = len(rows[0].cells) - layout.first_number
    if len(rows) != size:
        raise InputError(
            f"lines {rows[0].line} to {rows[-1].line} have {len(rows)} rows of {size} numbers, "
            "but a matrix is square. Give each stage one row and one column, and no totals."
        )
    if stages and layout.stage_column is not None:
        rows = _in_order_of(stages, rows, layout.stage_column)
    names = stages or tuple(str(number) for number in range(1, size + 1))
    return [
        [
            _entry(grid, cell, f"line {row.line}, row {to}, column {source}")
            for source, cell in zip(names, row.cells[layout.first_number :], strict=True)
        ]
        for to, row in zip(names, rows, strict=True)
    ]


def _in_order_of(stages: tuple[str, ...], rows: Sequence[Row], column: int) -> list[Row]:
    spellings = {_loosely(stage): stage for stage in stages}
    by_stage = {}
    for row in rows:
        label = row.cells[column]
        stage = label if label in stages else spellings.get(_loosely(label))
        if stage is None:
            with located(f"line {row.line}: rows and columns must name the same stages"):
                raise unknown("stage", label, stages)
        by_stage[stage] = row
    if missing := [stage for stage in stages if stage not in by_stage]:
        raise InputError(
            f"lines {rows[0].line} to {rows[-1].line} have no row for {listing(missing)}. "
            "Give each stage one row."
        )
    return [by_stage[stage] for stage in stages]


def _entry(grid: Grid, cell: str, place: str) -> float:
    with located(place):
        value = grid.number(cell)
        if value < 0:
            raise InputError(f"{cell} is negative. Survival and births are 0 or more.")
    return value
