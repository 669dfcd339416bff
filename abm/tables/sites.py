"""A file of sites, with a row for each, and a matrix of the dispersal between them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from abm.errors import InputError, listing, located
from abm.tables.grid import Grid, Row, is_missing, is_number
from abm.tables.matrices import MatrixFile, matrices_in
from abm.tables.matrix_layout import are_automatic, loosely
from abm.tables.table import Table

_NAME_HEADINGS = ("site", "site name", "site id", "patch", "island", "name")  # the first there is
_PLACES = (
    {"x": ("x",), "y": ("y",)},
    {"longitude": ("longitude", "lon", "long", "lng"), "latitude": ("latitude", "lat")},
)
_TOTAL = re.compile(r"(grand |sub-?)?totals?|sum|mean|average", re.IGNORECASE)
_ORIGINS = re.compile(r"(from|origin|source)\b", re.IGNORECASE)


def read_sites(
    table: Table, parameters: Sequence[str], check_count: Callable[[int], None]
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each site's values, and notes on the reading. The table was read as a sparse one."""
    columns = _parameter_columns(table, parameters)
    found = (table.column(x) for x in _NAME_HEADINGS if table.columns_named(x))
    if (named := next((x for x in found if x not in columns.values()), None)) is None:
        raise InputError(
            f"line {table.header_line or 1}: there is no column `site`. Give each site a row, "
            "with its name in that column."
        )
    table = _without_footnotes(table, named)
    check_count(len(table.rows))
    columns |= _place_columns(table, columns)
    sites, lines = {}, dict[str, int]()
    for row, name in zip(table.rows, table.labels(named), strict=True):
        with located(table.place(row, named)):
            if lines.setdefault(name, row.line) != row.line:
                raise InputError(f"{name!r} is on line {lines[name]} too. Give each site one row.")
            if _TOTAL.fullmatch(name):
                raise InputError("this looks like a summary of the sites. Remove the row.")
        sites[name] = {
            key: table.number(row, column)
            for key, column in columns.items()
            if not table.is_missing(row.cells[column])
        }
    used, notes = (named, *columns.values()), [*table.notes]
    if unused := [name for i, name in enumerate(table.header) if name and i not in used]:
        notes.append(
            f"These columns were not used, since no parameter has such a name: {listing(unused)}."
        )
    return sites, notes


def _parameter_columns(table: Table, parameters: Sequence[str]) -> dict[str, int]:
    """Letter case matters only where it tells two parameters apart."""
    columns = {name: table.column(name) for name in parameters if name in table.header}
    exact = set(columns.values())
    for name in parameters:
        if name not in columns and (free := set(table.columns_named(name)) - exact):
            if len(free) > 1:
                raise InputError(f"several columns are named {name!r}. Rename all but one.")
            if rivals := [other for other, column in columns.items() if column in free]:
                raise InputError(
                    f"the column {table.header[min(free)]!r} could be the parameter {rivals[0]} or "
                    f"{name}. Spell it as in [parameters]."
                )
            columns[name] = free.pop()
    return columns


def _place_columns(table: Table, parameters: dict[str, int]) -> dict[str, int]:
    columns = {}
    for headings in _PLACES:
        found = {key: table.columns_named(*names) for key, names in headings.items()}
        found = {key: [parameters[key]] if key in parameters else x for key, x in found.items()}
        if all(found.values()):
            for key, (column, *others) in found.items():
                if others:
                    names = listing(table.header[each] for each in (column, *others))
                    raise InputError(f"the columns {names} all give {key}. Keep one.")
                columns[key] = column
            continue
        for column in (column for each in found.values() for column in each):
            # R calls its row numbers X.
            if column not in parameters.values() and not are_automatic(table.cells(column)):
                lacking = next(key for key in found if not found[key])
                raise InputError(
                    f"there is a column {table.header[column]!r}, but none for {lacking}. A "
                    "site's coordinates need both."
                )
    return columns


def _without_footnotes(table: Table, named: int) -> Table:
    """A lone cell at the end is a site that keeps every default, unless it reads as a remark."""
    full = [
        i
        for i, row in enumerate(table.rows)
        if sum(map(bool, row.cells)) > 1 or any(map(is_number, row.cells))
    ]
    if not full:
        return table
    rows, notes = list(table.rows[: full[-1] + 1]), [*table.notes]
    most_words = 1 + max(len(row.cells[named].split()) for row in rows)
    for row in table.rows[len(rows) :]:
        name = row.cells[named]
        if any(map(str.isalnum, name)) and len(name.split()) <= most_words:
            rows.append(row)
            notes.append(
                f"Line {row.line} was read as the site {name!r}, with no values of its own."
            )
        else:
            notes.append(f"Line {row.line} was read as a note, and skipped.")
    return replace(table, rows=rows, notes=notes)


def read_dispersal(grid: Grid, sites: Sequence[str]) -> MatrixFile:
    """One matrix, in the order of these sites. Column = from, row = to."""
    grid = replace(grid, rows=tuple(map(_with_shares, grid.rows)))
    known = set(map(loosely, sites))
    for row in grid.rows:
        corner, *rest = row.cells
        is_origin = _ORIGINS.match(corner) and loosely(corner) not in known
        if is_origin and known <= set(map(loosely, rest)):
            raise InputError(
                f"line {row.line}: with {corner!r} above its rows, the matrix looks transposed. A "
                "column is the site that is left, and a row is the site that is reached: "
                "transpose the matrix, and write `to` in that corner."
            )
    file = matrices_in(_with_diagonal(grid, sites), "site")
    if list(file.matrices) != [""]:
        raise InputError("there is a matrix for each state. Dispersal takes only one.")
    if (size := len(file.matrices[""])) != len(sites):
        raise InputError(
            f"the matrix has {size} rows, for {len(sites)} sites ({listing(sites)}). Give each "
            "site one row and one column."
        )
    return replace(file, stages=tuple(sites), matrices=file.in_order_of(sites))


def _with_shares(row: Row) -> Row:
    if not any(cell.endswith("%") for cell in row.cells):
        return row
    shares = (re.sub(r" ?%$", "e-2", cell) for cell in row.cells)
    cells = (new if is_number(new) else old for old, new in zip(row.cells, shares, strict=True))
    return replace(row, cells=tuple(cells))


def _with_diagonal(grid: Grid, sites: Sequence[str]) -> Grid:
    """Where rows and columns are named, a site's own cell may be left empty, or hold a dash."""
    known = set(map(loosely, sites))
    tops = (i for i, row in enumerate(grid.rows) if known <= set(map(loosely, row.cells[1:])))
    if (top := next(tops, None)) is None:
        return grid
    columns = {loosely(name): i for i, name in enumerate(grid.rows[top].cells) if i and name}
    rows = list(grid.rows)
    for index, row in enumerate(rows[top + 1 :], start=top + 1):
        if (own := columns.get(loosely(row.cells[0]))) and is_missing(row.cells[own]):
            rows[index] = replace(row, cells=(*row.cells[:own], "0", *row.cells[own + 1 :]))
    return replace(grid, rows=tuple(rows))
