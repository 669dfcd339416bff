"""A file of real individuals, with a row for each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from abm.errors import InputError, listing, located, unknown
from abm.tables.grid import Row
from abm.tables.spellings import SEX_WORDS, plain_number
from abm.tables.table import Table, refuse_total

_AGES = ("age", "stage_age")
_ALIVE = dict.fromkeys(("1", "true", "t", "yes", "y", "alive", "living"), True)
_ALIVE |= dict.fromkeys(("0", "false", "f", "no", "n", "dead"), False)
_UNKNOWN = ("unk", "unknown", "und", "undetermined")
_PARENTS = ("mother", "father")
_HEADINGS = {  # the first of these that a file has
    "id": ("id", "studbook id", "studbook number", "stud id", "animal id", "animal"),
    "sex": ("sex",),
    "site": ("site",),
    "mother": ("mother", "dam", "mother id", "dam id"),
    "father": ("father", "sire", "father id", "sire id"),
    "alive": ("alive",),
}
_MISREAD = {  # columns whose neglect would change the founders unnoticed
    "Give each individual a row of its own, or give the counts under [initial].": (
        *("count", "counts", "n", "number", "individuals"),
    ),
    "Say who is living in a column `alive`.": ("dead", "status", "fate", "death", "death date"),
    "Give each one's age at the start in a column `age`.": ("birth", "born", "birth date", "dob"),
}


class Individuals(NamedTuple):
    rows: list[dict[str, Any]]  # as `founders.individuals` has them
    lines: list[int]
    notes: list[str]  # on the reading


def read_founders(
    table: Table,
    stages: Sequence[str],
    traits: Sequence[str],
    has_two_sexes: bool,
    sites: Sequence[str] = (),
) -> Individuals:
    """The living, with whatever is known of each. If any parent is named, the dead too."""
    columns = _columns(table, traits)
    if "stage" not in columns and len(stages) > 1:
        raise InputError(
            f"line {table.header_line or 1}: there is no column `stage`. Add one, with one of "
            f"{listing(stages)} for each individual."
        )
    for (fix, names), needed in zip(_MISREAD.items(), ("", "alive", "age"), strict=True):
        for column in set(table.columns_named(*names)) - set(columns.values()):
            if needed not in columns:
                raise InputError(f"the column {table.header[column]!r} would be ignored. {fix}")
    roles = {name: column for name, column in columns.items() if name not in traits}
    living = {row.line: row for row in table.rows if _is_alive(table, row, roles)}
    if not living:
        raise InputError("no individual in it is alive.")
    for name, has_several in (("sex", has_two_sexes), ("site", bool(sites))):
        if not has_several:
            _require_one_value(table, list(living.values()), name, roles)
    relations = _relations(table, roles)
    is_studbook = any(role in each for each in relations for role in _PARENTS)
    if not is_studbook:
        _require_distinct_ids(table, roles)
    unused = [name for i, name in enumerate(table.header) if name and i not in columns.values()]
    found = Individuals([], [], [*table.notes])
    if unused:
        found.notes.append(
            f"These columns were not used, since no trait has such a name: {listing(unused)}."
        )
    for row, related in zip(table.rows, relations, strict=True):
        if row.line in living:
            individual = _individual(table, row, columns, stages, traits)
            if sites and "site" in roles:
                individual["site"] = _site(table, row, roles["site"], sites)
        elif is_studbook:
            individual = {"alive": False, **_numbers(table, row, columns, traits)}
        else:
            continue
        sex = _sex(table, row, roles, has_two_sexes)
        found.rows.append((related if is_studbook else {}) | sex | individual)
        found.lines.append(row.line)
    return found


def _columns(table: Table, traits: Sequence[str]) -> dict[str, int]:
    """A trait's name wins over a heading that would mean something else."""
    columns = {x: table.column(x) for x in ("stage", *_AGES, *traits) if table.columns_named(x)}
    for name, headings in _HEADINGS.items():
        found = [table.column(each) for each in headings if table.columns_named(each)]
        if name not in traits and (free := [x for x in found if x not in columns.values()]):
            columns[name] = free[0]
    return columns


def _relations(table: Table, columns: dict[str, int]) -> list[dict[str, str]]:
    """Each row's id and parents, where known. An id is spelled as on its own row."""

    def named(row: Row, name: str) -> str:
        cell = row.cells[columns[name]] if name in columns else ""
        return "" if _is_unknown(table, cell) or cell.casefold() == "wild" else cell

    ids = {plain_number(cell): cell for row in table.rows if (cell := named(row, "id"))}
    ids.setdefault("0", "")  # an unknown parent, unless an individual has that id
    return [
        {
            name: spelled
            for name in ("id", *_PARENTS)
            if (spelled := ids.get(plain_number(cell := named(row, name)), cell))
        }
        for row in table.rows
    ]


def _is_unknown(table: Table, cell: str) -> bool:
    return table.is_missing(cell) or cell.casefold() in _UNKNOWN


def _sex(table: Table, row: Row, columns: dict[str, int], is_needed: bool) -> dict[str, str]:
    cell = row.cells[columns["sex"]] if "sex" in columns else ""
    if cell.casefold() in SEX_WORDS:
        return {"sex": SEX_WORDS[cell.casefold()]}
    if is_needed and not _is_unknown(table, cell) and cell.casefold() != "u":
        raise InputError(
            f"{table.place(row, columns['sex'])}: write female or male (or F or M), not {cell!r}. "
            "Leave the cell empty if the sex is unknown."
        )
    return {}


def _site(table: Table, row: Row, column: int, sites: Sequence[str]) -> str:
    if (cell := row.cells[column]) in sites:
        return cell
    alike = [x for x in sites if plain_number(x).casefold() == plain_number(cell).casefold()]
    if len(alike) == 1:
        return alike[0]
    with located(table.place(row, column)):
        if table.is_missing(cell):
            raise InputError("this founder has no site. Give a site for every living founder.")
        raise unknown("site", cell, sites)


def _individual(
    table: Table, row: Row, columns: dict[str, int], stages: Sequence[str], traits: Sequence[str]
) -> dict[str, float | str]:
    individual: dict[str, float | str] = {"stage": stages[0]}
    if "stage" in columns:
        cell = row.cells[columns["stage"]]
        alike = [stage for stage in stages if stage.casefold() == cell.casefold()]
        if cell not in stages and len(alike) != 1:
            with located(table.place(row, columns["stage"])):
                refuse_total(row)
                raise unknown("stage", cell, stages)
        individual["stage"] = cell if cell in stages else alike[0]
    return individual | _numbers(table, row, columns, (*_AGES, *traits))


def _numbers(
    table: Table, row: Row, columns: dict[str, int], names: Sequence[str]
) -> dict[str, float]:
    return {
        name: table.number(row, columns[name], *((0,) if name in _AGES else ()))
        for name in names
        if name in columns and not table.is_missing(row.cells[columns[name]])
    }


def _is_alive(table: Table, row: Row, columns: dict[str, int]) -> bool:
    cell = row.cells[columns["alive"]] if "alive" in columns else "yes"
    if (word := plain_number(cell).casefold()) not in _ALIVE:
        raise InputError(f"{table.place(row, columns['alive'])}: write yes or no, not {cell!r}.")
    return _ALIVE[word]


def _require_distinct_ids(table: Table, columns: dict[str, int]) -> None:
    lines: dict[str, int] = {}
    for row in table.rows if "id" in columns else ():
        cell = row.cells[columns["id"]]
        if not table.is_missing(cell) and lines.setdefault(cell, row.line) != row.line:
            raise InputError(
                f"{table.place(row, columns['id'])}: {cell!r} is on line {lines[cell]} too. Give "
                "each individual one row."
            )


def _require_one_value(table: Table, rows: list[Row], name: str, columns: dict[str, int]) -> None:
    """Where a scenario has one sex or one site, a mixed file would be counted as one."""
    known = [x for x in rows if name in columns and not table.is_missing(x.cells[columns[name]])]
    for row in known:
        first, cell = known[0].cells[columns[name]], row.cells[columns[name]]
        if cell.casefold() != first.casefold():
            raise InputError(
                f"{table.place(row, columns[name])}: {cell!r} differs from {first!r} above, but "
                f"the scenario has one {name}. Keep only the rows that it models, or remove this "
                "column to count them all. "
                + (
                    "Or model both sexes, with a [sexes] table."
                    if name == "sex"
                    else "Or add [sites]."
                )
            )
