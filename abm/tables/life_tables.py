"""Life tables, which have a row for each age, and stage tables, which give each row a duration."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from abm.errors import InputError, listing
from abm.tables.grid import Row, is_number
from abm.tables.table import Table

_HEADINGS = {
    "age": ("age", "x", "age class"),
    "stage": ("stage", "class", "stage class"),
    "survival": ("survival", "px", "sx", "p x", "s x", "survival rate", "annual survival"),
    "mortality": ("mortality", "qx", "q x", "mortality rate"),
    "lx": ("lx", "l x", "survivorship"),
    "fecundity": ("fecundity", "mx", "m x", "bx", "maternity", "fertility", "fecundity rate"),
    "duration": ("duration", "stage duration"),
}
_ENDLESS = re.compile(r"\+?inf(inity)?|∞", re.IGNORECASE)
_AGREEMENT = 0.005  # between two columns that give the same survival, each rounded


class Stage(NamedTuple):
    name: str
    survival: float  # for each step in it
    fecundity: float  # daughters at each age in it
    duration: float  # in steps; the last may be infinite


@dataclass(frozen=True)
class LifeTable:
    stages: tuple[Stage, ...]  # from birth on
    is_by_age: bool
    notes: tuple[str, ...]


def is_life_table(table: Table) -> bool:
    """A matrix has its header's names down its side too."""
    found = _columns(table)
    labels = {cell.casefold() for row in table.rows for cell in row.cells[:2]}
    rates = [table.header[found[x]] for x in found if x not in ("age", "stage")]
    return bool(rates) and not {name.casefold() for name in rates} <= labels


def read_life_table(table: Table) -> LifeTable:
    table = table.without_units_or_total()
    columns = _columns(table)
    is_by_age = "duration" not in columns
    needed = ["age" if is_by_age else "stage", "fecundity"]
    needed += ["survival"] * (not (columns.keys() & {"survival", "mortality", "lx"}))
    if missing := [name for name in needed if name not in columns]:
        raise InputError(
            f"line {table.header_line or 1}: there is no column {listing(missing)}. A life table "
            "has age, survival (or lx) and fecundity. A stage table has stage, survival, fecundity "
            "and duration."
        )
    notes = [*table.notes]
    if unused := [x for i, x in enumerate(table.header) if x and i not in columns.values()]:
        notes.append(f"These columns were not used: {listing(unused)}.")
    stages = _by_age(table, columns) if is_by_age else _by_stage(table, columns)
    if stages[0].fecundity and stages[0].duration == 1:
        raise InputError(
            f"{table.place(table.rows[0], columns['fecundity'])}: newborns cannot breed, so this "
            "must be 0. Give the daughters that a female has at each age, on that age's row."
        )
    if stages[0].fecundity:
        notes.append("Newborns cannot breed, so the first stage's fecundity begins at age 1.")
    if not any(stage.fecundity for stage in stages):
        raise InputError("every fecundity is 0, so the population has no growth rate to find.")
    return LifeTable(tuple(stages), is_by_age, tuple(notes))


def _columns(table: Table) -> dict[str, int]:
    found = {}
    for name, headings in _HEADINGS.items():
        exact = table.columns_named(name)
        for column in (exact or table.columns_named(*headings))[:1]:
            found[name] = column
    return found


def _by_age(table: Table, columns: dict[str, int]) -> list[Stage]:
    rows = _without_the_dead(table, columns)
    for age, row in enumerate(rows):
        cell = row.cells[columns["age"]]
        text = cell.removesuffix("+").strip() if row is rows[-1] else cell
        if not is_number(text) or table.grid.number(text) != age:
            fix = "Give a row for every age from 0, in order, with ages counted in steps."
            if not age:
                fix = "Start with a row for age 0, whose survival is that of a newborn to age 1."
            raise InputError(f"{table.place(row, columns['age'])}: {cell!r} should be {age}. {fix}")
    survival = _survival(table, rows, columns)
    if rows[-1].cells[columns["age"]].endswith("+") and not columns.keys() & {
        "survival",
        "mortality",
    }:
        raise InputError(
            f"{table.place(rows[-1], columns['age'])}: with lx, life ends at the last row. For an "
            "open-ended class, give a column `survival` in its place."
        )
    durations = [1.0] * (len(rows) - 1) + [math.inf if survival[-1] else 1.0]
    return [
        Stage(
            f"age{age}", survival[age], table.number(row, columns["fecundity"], 0), durations[age]
        )
        for age, row in enumerate(rows)
    ]


def _without_the_dead(table: Table, columns: dict[str, int]) -> list[Row]:
    """A life table often ends with an age that nobody reaches."""
    rows = list(table.rows)
    while "lx" in columns and rows[1:] and table.number(rows[-1], columns["lx"], 0) == 0:
        rows.pop()
    return rows


def _survival(table: Table, rows: list[Row], columns: dict[str, int]) -> list[float]:
    """From each age or stage to the next step. Columns that give it twice must agree."""
    versions: dict[str, list[float]] = {}
    for name in ("survival", "mortality"):
        if name in columns:
            is_open = "lx" in columns and table.is_missing(rows[-1].cells[columns[name]])
            values = [table.number(row, columns[name], 0, 1) for row in rows[: len(rows) - is_open]]
            values = values if name == "survival" else [round(1 - x, 14) for x in values]
            versions[name] = values + [0.0] * is_open
    if "lx" in columns:
        alive = [table.number(row, columns["lx"], 0) for row in rows]
        for row, (before, after) in zip(rows[1:], pairwise(alive), strict=True):
            if after > before or not before:
                raise InputError(
                    f"{table.place(row, columns['lx'])}: lx is the proportion alive at each age, "
                    "and cannot rise. If this is the survival to the next age, name it "
                    "`survival`."
                )
        if alive[0] < 1:
            raise InputError(
                f"{table.place(rows[0], columns['lx'])}: lx starts at 1, or at the size of the "
                "cohort. If this is the survival to the next age, name it `survival`."
            )
        versions["lx"] = [after / before for before, after in pairwise([*alive, 0.0])]
    (name, first), *others = versions.items()
    for other, values in others:
        for row, a, b in zip(rows[:-1], first, values, strict=False):
            if abs(a - b) > _AGREEMENT:
                raise InputError(
                    f"line {row.line}: {name} gives a survival of {a:.4g}, and {other} gives "
                    f"{b:.4g}. Correct them, or remove one of the two columns."
                )
    is_falling = len(first) > 2 and first[0] == 1 and all(a > b for a, b in pairwise(first))
    if is_falling and not others and table.columns_named("survival") and "age" in columns:
        raise InputError(
            f"{table.place(rows[0], columns['survival'])}: this starts at 1 and only falls, as "
            "survivorship from birth does. Name it `lx` if it is that, or `px` if it is the "
            "survival from each age to the next."
        )
    return first


def _by_stage(table: Table, columns: dict[str, int]) -> list[Stage]:
    if "lx" in columns:
        raise InputError("a stage table takes the `survival` for each step, and not lx.")
    rows, stages = list(table.rows), list[Stage]()
    survival = _survival(table, rows, {x: i for x, i in columns.items() if x != "age"})
    for row, name, share in zip(rows, table.labels(columns["stage"]), survival, strict=True):
        if name in (stage.name for stage in stages):
            raise InputError(f"line {row.line}: the stage {name!r} is there twice. Give it once.")
        cell = row.cells[columns["duration"]]
        is_endless = _ENDLESS.fullmatch(cell)
        if is_endless and row is rows[-1]:
            duration = math.inf
        elif not is_number(cell) or (duration := table.number(row, columns["duration"], 1)) % 1:
            raise InputError(
                f"{table.place(row, columns['duration'])}: write a whole number of steps, not "
                f"{cell!r}. Only the last stage may have inf, if its individuals stay until they "
                "die."
            )
        stages.append(Stage(name, share, table.number(row, columns["fecundity"], 0), duration))
    return stages
