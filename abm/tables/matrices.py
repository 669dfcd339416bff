"""Projection matrices from a file: one, or one for each state. Column = from, row = to."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from abm.errors import InputError, listing, located, unknown
from abm.tables.grid import Grid, Row, grid_of_brackets, read_grid
from abm.tables.matrix_layout import Layout, are_automatic, find_layout, loosely


@dataclass(frozen=True)
class MatrixFile:
    stages: tuple[str, ...] | None  # None where the file does not name them
    matrices: dict[str, list[list[float]]]  # by state; a lone matrix is under ""

    def in_order_of(self, stages: Sequence[str] | None) -> dict[str, list[list[float]]]:
        """Matched by name, in any letter case; names that only count up are matched by place."""
        own = self.stages
        if not own or not stages or (are_automatic(own) and set(own) != set(stages)):
            return self.matrices
        places = {loosely(name): i for i, name in enumerate(own)} | {
            name: i for i, name in enumerate(own)
        }
        order = [places.get(stage, places.get(loosely(stage), -1)) for stage in stages]
        if sorted(order) != list(range(len(own))):
            raise InputError(
                f"the file's stages are {listing(own)}, but should be {listing(stages)}. Make them "
                "the same."
            )
        return {
            state: [[rows[i][j] for j in order] for i in order]
            for state, rows in self.matrices.items()
        }


def read_matrices(source: Path | str) -> MatrixFile:
    """From a file, or from text such as "[0 2; 0.5 0.8]"."""
    with located(source):
        grid = read_grid(source) if isinstance(source, Path) else grid_of_brackets(source)
        return matrices_in(grid)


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
    names = layout.header and tuple(layout.header[column] for column in layout.columns)
    if layout.stage_column is not None:
        labels = tuple(row.cells[layout.stage_column] for row in rows)
        spellings = {loosely(label): label for label in labels}
        if not names or (are_automatic(names) and set(map(loosely, names)) != set(spellings)):
            names = labels
        names = tuple(
            name if name in labels else spellings.get(loosely(name), name) for name in names
        )
    if names and len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"two stages are named {twice!r}. Give each its own name.")
    return names


def _matrix(
    grid: Grid, layout: Layout, stages: tuple[str, ...] | None, rows: Sequence[Row]
) -> list[list[float]]:
    if stages and layout.stage_column is not None:
        rows = _in_order_of(stages, rows, layout.stage_column)
    names = stages or tuple(str(number) for number in range(1, len(rows) + 1))
    return [
        [
            _entry(grid, row.cells[column], f"line {row.line}, row {to}, column {source}")
            for source, column in zip(names, layout.columns, strict=True)
        ]
        for to, row in zip(names, rows, strict=True)
    ]


def _in_order_of(stages: tuple[str, ...], rows: Sequence[Row], column: int) -> list[Row]:
    spellings = {loosely(stage): stage for stage in stages}
    by_stage = {}
    for row in rows:
        label = row.cells[column]
        stage = label if label in stages else spellings.get(loosely(label))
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
