"""Projection matrices from a file: one, or one for each state. Column = from, row = to."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from abm.errors import InputError, listing, located
from abm.tables.grid import Grid, Row, grid_of_brackets, read_grid
from abm.tables.matrix_layout import Layout, are_automatic, find_layout, loosely
from abm.tables.text import user_path


@dataclass(frozen=True)
class MatrixFile:
    stages: tuple[str, ...] | None  # None where the file does not name them
    matrices: dict[str, list[list[float]]]  # by state; a lone matrix is under ""

    def in_order_of(self, stages: Sequence[str] | None) -> dict[str, list[list[float]]]:
        if not self.stages or not stages:
            return self.matrices
        order = _places(stages, self.stages)
        return {
            state: [[rows[i][j] for j in order] for i in order]
            for state, rows in self.matrices.items()
        }


def unnamed_stages(size: int) -> tuple[str, ...]:
    return tuple(f"stage{number}" for number in range(1, size + 1))


def read_matrices(source: str | os.PathLike[str], folder: Path = Path()) -> MatrixFile:
    """From a path, which starts at `folder`, or from text such as "[0 2; 0.5 0.8]"."""
    if isinstance(source, str) and source.lstrip().startswith("["):
        with located(source):
            return matrices_in(grid_of_brackets(source))
    path = folder / user_path(source)
    with located(path):
        return matrices_in(read_grid(path))


def matrices_in(grid: Grid) -> MatrixFile:
    layout = find_layout(grid.rows)
    blocks: dict[str, list[Row]] = {}
    for row in layout.body:
        blocks.setdefault(_state(row, layout, list(blocks)), []).append(row)
    for rows in blocks.values():
        _require_square(rows, len(layout.columns))
    stages = _stage_names(layout, next(iter(blocks.values())))
    return MatrixFile(
        stages, {state: _matrix(grid, layout, stages, rows) for state, rows in blocks.items()}
    )


def _state(row: Row, layout: Layout, earlier: list[str]) -> str:
    if layout.state_column is None:
        return ""
    if state := row.cells[layout.state_column]:
        return state
    if not earlier:
        raise InputError(f"line {row.line}: the state is empty. Name it.")
    return earlier[-1]  # a spreadsheet's merged cell is saved in its first row alone


def _require_square(rows: Sequence[Row], size: int) -> None:
    if len(rows) != size:
        raise InputError(
            f"lines {rows[0].line} to {rows[-1].line} have {len(rows)} rows of {size} numbers, but "
            "a matrix is square. Give each stage one row and one column, with 0 for none, and no "
            "totals."
        )


def _stage_names(layout: Layout, rows: Sequence[Row]) -> tuple[str, ...] | None:
    """In the order of the rows, where they are named: "first-row" must mean the first row."""
    names = layout.header and tuple(layout.header[column] for column in layout.columns)
    if names and not all(names):
        raise InputError(
            "a column has no name. Name it; or, if the first line is a title, remove that."
        )
    for group in (names or (), labels := _labels(layout, rows)):
        if len(set(group)) < len(group):
            twice = next(name for name in group if group.count(name) > 1)
            raise InputError(f"two stages are named {twice!r}. Give each its own name.")
    return labels or names


def _labels(layout: Layout, rows: Sequence[Row]) -> tuple[str, ...]:
    column = layout.stage_column
    return () if column is None else tuple(row.cells[column] for row in rows)


def _matrix(
    grid: Grid, layout: Layout, stages: tuple[str, ...] | None, rows: Sequence[Row]
) -> list[list[float]]:
    names, columns = stages or tuple(str(n) for n in range(1, len(rows) + 1)), layout.columns
    if labels := _labels(layout, rows):
        with located(
            f"lines {rows[0].line} to {rows[-1].line}: rows and columns must name the same stages"
        ):
            rows = [rows[index] for index in _places(names, labels)]
            if layout.header:
                columns = [
                    columns[index] for index in _places(names, [layout.header[c] for c in columns])
                ]
    return [
        [
            _entry(grid, row.cells[column], f"line {row.line}, row {to}, column {source}")
            for source, column in zip(names, columns, strict=True)
        ]
        for to, row in zip(names, rows, strict=True)
    ]


def _places(stages: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where each stage is among the names, in any case. Names that count up keep their order."""
    known = {loosely(name): i for i, name in enumerate(names)} | {
        name: i for i, name in enumerate(names)
    }
    places = [known.get(stage, known.get(loosely(stage), -1)) for stage in stages]
    if sorted(places) == list(range(len(names))):
        return places
    if are_automatic(names):
        return list(range(len(names)))
    raise InputError(
        f"found {listing(names)}, where there should be {listing(stages)}. Make them the same."
    )


def _entry(grid: Grid, cell: str, place: str) -> float:
    with located(place):
        value = grid.number(cell)
        if value < 0:
            raise InputError(f"{cell} is negative. Survival and births are 0 or more.")
    return value
