"""Who was seen at which census, and in which stage."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.tables.marked.columns import DEAD_WORDS, Columns
from abm.tables.spellings import SEX_WORDS
from abm.tables.table import SITE_HEADINGS, Table

Integers = NDArray[np.int64]
Mark = tuple[str, ...]  # an individual's cells in the columns of its id

# In place of a stage's number: dead; alive in an unknown stage; and a fate that is left empty
DEAD, UNKNOWN, UNSTATED = -1, -2, -3
_ALIVE_WORDS = ("alive", "survived", "live")
_MOST_STAGES = 100


@dataclass(frozen=True)
class Sightings:
    """The rows that have a stage, in order of individual and then of time, as are the arrays."""

    table: Table
    columns: Columns
    stages: list[str]
    times: NDArray[np.float64]  # of the censuses
    unit: str
    marks: list[Mark]  # by individual
    individual: Integers
    census: Integers
    stage: Integers
    stated_fate: Integers
    notes: list[str]

    @property
    def is_first(self) -> NDArray[np.bool_]:
        return np.diff(self.individual, prepend=-1) > 0

    @property
    def is_last(self) -> NDArray[np.bool_]:
        return np.roll(self.is_first, -1)

    def lines(self, chosen: NDArray[np.bool_]) -> str:
        return listing(sorted(self.table.rows[i].line for i in np.flatnonzero(chosen).tolist()), 8)

    def place(self, index: int, column: int) -> str:
        return self.table.place(self.table.rows[index], column)


def label(cell: str) -> str:
    """A data frame spells 12 as 12.0 in a column with gaps."""
    return re.sub(r"^([0-9]+)[.,]0$", r"\1", cell) if cell.endswith("0") else cell


def stage_key(name: str) -> str:
    """The same for all the ways in which one stage is typed."""
    return label(unicodedata.normalize("NFKC", name).strip()).casefold().removesuffix(".")


def loosely(cell: str) -> str:
    """Without what differs from one typing of a mark to the next."""
    return re.sub(r"^0+(?=[0-9]+$)", "", cell.casefold())


def read_sightings(table: Table, columns: Columns, is_time_named: bool) -> Sightings:
    table, notes = _with_stages(table, columns.stage)
    times = table.times(columns.time, is_time_named)
    censuses, census = np.unique(times.values, return_inverse=True)
    marks, individual, on_marks = _individuals(table, columns, census.tolist())
    order = np.lexsort((census, individual))
    if columns.sex is not None:
        order = order[_are_female(table, columns.sex, individual, columns.kind)[order]]
    notes += _on_pooling(table, columns)
    table = replace(table, rows=[table.rows[i] for i in order])
    kept, individual = np.unique(individual[order], return_inverse=True)
    stages, stage, fate = _stages(table, columns)
    seen = Sightings(
        table,
        columns,
        stages,
        censuses,
        table.time_unit(columns.time, times),
        [marks[i] for i in kept],
        individual,
        census[order],
        stage,
        fate,
        [note for note in (*notes, times.note, on_marks) if note],
    )
    _refuse_life_after_death(seen)
    return seen


def _with_stages(table: Table, column: int) -> tuple[Table, list[str]]:
    gaps = set(filter(table.is_missing, set(table.cells(column))))
    notes = [*table.notes]
    if lines := [row.line for row in table.rows if row.cells[column] in gaps]:
        notes.append(
            "Rows without a stage were treated as individuals that were not found: line "
            f"{listing(lines, 8)}."
        )
    if len(lines) == len(table.rows):
        raise InputError(f"the column {table.header[column]!r} has no stages. Fill it in.")
    return replace(table, rows=[row for row in table.rows if row.cells[column] not in gaps]), notes


def _are_female(table: Table, column: int, individual: Integers, kind: str) -> NDArray[np.bool_]:
    """For each row. A sex that is told at any census holds at all of them."""
    told = np.array([SEX_WORDS.get(cell.casefold(), "") for cell in table.cells(column)])
    is_female, is_male = (np.isin(individual, individual[told == x]) for x in ("female", "male"))
    for index in np.flatnonzero(is_female == is_male).tolist():
        raise InputError(
            f"{table.place(table.rows[index], column)}: this individual is "
            f"{'both female and' if is_male[index] else 'neither female nor'} male. The matrix is "
            "of females, so give each individual one sex, as F or M. To treat all as alike, "
            "remove the column."
        )
    if not is_female.any():
        raise InputError("the matrix is of females, and the table has none.")
    if is_male.any() and kind == "offspring":
        raise InputError(
            "the matrix is of females, and a number of offspring does not tell how many are "
            "daughters. Keep only the females' rows, and count only their daughters; or add a "
            "column `mother`."
        )
    return is_female


def _on_pooling(table: Table, columns: Columns) -> list[str]:
    places = table.columns_named("site", "plot", "population", "species", "treatment")
    return [
        f"The rates are pooled over all {count:,} values of {table.header[column]}."
        for column in sorted({*places, *columns.ids[:-1]})
        if (count := len(set(table.cells(column)))) > 1
    ]


def _individuals(
    table: Table, columns: Columns, census: Sequence[int]
) -> tuple[list[Mark], Integers, str]:
    for column in columns.ids:
        cells = table.cells(column)
        for cell in filter(table.is_missing, dict.fromkeys(cells)):
            raise InputError(
                f"{table.place(table.rows[cells.index(cell)], column)}: "
                f"{repr(cell) if cell else 'an empty cell'} is not an id. Give every row its id."
            )
    exact = list(zip(*(map(cache(label), table.cells(i)) for i in columns.ids), strict=True))
    _refuse_repeats(table, columns, exact, census)
    first: dict[Mark, Mark] = {}
    alike = {x: first.setdefault(tuple(map(loosely, x)), x) for x in dict.fromkeys(exact)}
    marks, note = [alike[mark] for mark in exact], ""
    if len(set(zip(marks, census, strict=True))) < len(marks):
        marks = exact  # at one census, Rg and RG can only be two individuals
    elif odd := [mark for mark in alike if alike[mark] != mark]:
        pair = (repr(", ".join(mark)) for mark in (alike[odd[0]], odd[0]))
        note = f"Marks such as {' and '.join(pair)} were taken for one individual."
    numbers = {mark: number for number, mark in enumerate(dict.fromkeys(marks))}
    return list(numbers), np.array([numbers[mark] for mark in marks]), note


def _refuse_repeats(
    table: Table, columns: Columns, marks: Sequence[Mark], census: Sequence[int]
) -> None:
    keys = list(zip(marks, census, strict=True))
    lines: dict[tuple[Mark, int], int] = {}
    for row, key in zip(table.rows, keys, strict=True):
        if lines.setdefault(key, row.line) == row.line:
            continue
        fix = "Give each individual one row for each census, or name more columns with --id."
        for other in table.columns_named(*SITE_HEADINGS, "quadrat", "transect", "population"):
            if len(set(zip(keys, table.cells(other), strict=True))) == len(keys):
                names = ",".join(table.header[i] for i in (other, *columns.ids))
                fix = f"If marks are repeated in each {table.header[other]}, give --id {names}."
        raise InputError(
            f"{table.place(row, columns.ids[-1])}: {', '.join(key[0])!r} is on line "
            f"{lines[key]} too, at the same time. {fix}"
        )


def _stages(table: Table, columns: Columns) -> tuple[list[str], Integers, Integers]:
    """The stages' names, each in its commonest spelling, and each row's stage and fate."""
    now = table.cells(columns.stage)
    then = [""] * len(now) if columns.fate is None else table.cells(columns.fate)
    present = set(map(stage_key, set(now)))
    names: dict[str, str] = {}
    codes = {}
    for cell, _ in Counter(now + then).most_common():
        key = stage_key(cell)
        if any(unicodedata.category(each) == "Cc" for each in cell):
            raise InputError(f"the stage {cell!r} holds a control character. Type it again.")
        if key in DEAD_WORDS:
            codes[cell] = DEAD
        elif table.is_missing(cell):
            codes[cell] = UNSTATED
        elif key in _ALIVE_WORDS and key not in present:
            codes[cell] = UNKNOWN
        elif len(names) == _MOST_STAGES and key not in names:
            raise InputError(
                f"there are more than {_MOST_STAGES} stages, such as {cell!r}. If they are sizes, "
                "sort them into classes."
            )
        else:
            names.setdefault(key, label(cell))
            codes[cell] = list(names).index(key)
    if not names:
        raise InputError("no individual in it is alive.")
    stage, fate = (np.array([codes[cell] for cell in cells]) for cells in (now, then))
    return list(names.values()), stage, fate


def _refuse_life_after_death(seen: Sightings) -> None:
    has_died = (seen.stage == DEAD) | (seen.stated_fate == DEAD)
    revived = np.flatnonzero(np.roll(has_died, 1) & ~seen.is_first & (seen.stage != DEAD))
    for index in revived.tolist():
        raise InputError(
            f"{seen.place(index, seen.columns.stage)}: "
            f"{', '.join(seen.marks[seen.individual[index]])!r} is alive, but line "
            f"{seen.table.rows[index - 1].line} says that it died. If it was only missed, take "
            "that death out. If its mark was used again, give the new individual another id."
        )
