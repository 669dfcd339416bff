"""Which column of a table of marked individuals holds what."""

from collections.abc import Sequence
from dataclasses import dataclass

from abm.errors import InputError, listing
from abm.tables.spellings import SEX_WORDS
from abm.tables.table import Table
from abm.tables.times import TIME_HEADINGS

DEAD_WORDS = ("dead", "died")
_MARKS = ("individual", "plant", "animal", "tree", "tag", "mark", "band", "ring")
_STAGES = ("class", "stage class", "size class", "age class", "life stage", "state")
_SURVIVAL = ("alive", "dead", "died", "survived", "survival", "surv")


@dataclass(frozen=True)
class Columns:
    ids: list[int]  # the last is the individual's own mark, and any others name its group
    time: int
    stage: int
    fate: int | None
    sex: int | None
    births: int
    kind: str  # of the births' column: "offspring", "parent" or "shares"

    def reading(self, table: Table) -> list[tuple[str, str]]:
        births = "recruits shared by" if self.kind == "shares" else self.kind
        taken = {
            "individual": self.ids,
            "times": [self.time],
            "stage": [self.stage],
            "next stage": [] if self.fate is None else [self.fate],
            "sex": [] if self.sex is None else [self.sex],
            births: [self.births],
        }
        used = {column for columns in taken.values() for column in columns}
        taken["not used"] = [i for i, name in enumerate(table.header) if name and i not in used]
        return [(what, listing(table.header[i] for i in at)) for what, at in taken.items() if at]


def find_columns(
    table: Table,
    ids: Sequence[str] | None,
    time: str | None,
    stage: str | None,
    offspring: str | None,
    share_by: str | None,
) -> Columns:
    def one(given: str | None, what: str, option: str, *choices: Sequence[str]) -> int:
        if given:
            return table.column(given)
        found = next(filter(None, (table.columns_named(*names) for names in choices)), [])
        return table.the_column(found, what, option)

    when = one(time, "times", "--time", (*TIME_HEADINGS, "census"))
    what = one(stage, "stages", "--stage", ["stage"], _STAGES)
    marks = [*_MARKS, *(f"{mark} id" for mark in _MARKS)]
    who = table.columns(ids) or [
        *table.columns_named("replicate"),  # a simulation numbers each one's individuals from 1
        one(None, "individuals' marks", "--id", ["id"], marks),
    ]
    own = table.columns_named("id", *marks)
    who.sort(key=lambda column: (column in own, len(set(table.cells(column)))))
    # A run's snapshots have `offspring` as a running total, and traits of any name.
    is_snapshot = len(table.columns_named("parent", "stage_age")) == 2
    fate = table.column("fate") if table.columns_named("fate") and not is_snapshot else None
    births, kind = _births(table, offspring, share_by, is_snapshot)
    used = [*who, when, what, births, *([] if fate is None else [fate])]
    if twice := [column for column in used if used.count(column) > 1]:
        raise InputError(
            f"the column {table.header[twice[0]]!r} was chosen for two purposes. Name another."
        )
    if fate is None and not is_snapshot:
        _refuse_ignored_deaths(table, what, used)
    return Columns(who, when, what, fate, _sex(table), births, kind)


def _sex(table: Table) -> int | None:
    """None also if it is empty, or has one word for all, such as hermaphrodite."""
    for column in table.columns_named("sex", "gender"):
        words = {cell.casefold() for cell in set(table.cells(column)) if not table.is_missing(cell)}
        if len(words) > 1 or words.intersection(SEX_WORDS):
            return column
    return None


def _births(
    table: Table, offspring: str | None, share_by: str | None, is_snapshot: bool
) -> tuple[int, str]:
    if offspring and share_by:
        raise InputError("--share-by is for unknown parents. Give it or --offspring, not both.")
    if share_by:
        return table.column(share_by), "shares"
    parents = table.columns_named("parent", "parent id", "mother", "mother id", "dam")
    prefers_parents = is_snapshot or (parents and _sex(table) is not None)
    if offspring or (table.columns_named("offspring") and not prefers_parents):
        return table.column(offspring or "offspring"), "offspring"
    if not parents:
        raise InputError(
            "no column records births. Name each individual's number of young with --offspring, "
            "or add a column `parent`. If parents are unknown, assign the recruits with "
            f"--share-by. The columns are: {listing(filter(None, table.header))}."
        )
    return table.the_column(parents, "parents", "the heading `parent`"), "parent"


def _refuse_ignored_deaths(table: Table, stage: int, used: Sequence[int]) -> None:
    """Deaths that are noted in a column of their own would be taken for survival."""
    staged = [
        row
        for row in table.rows
        if not table.is_missing(row.cells[stage]) and row.cells[stage].casefold() not in DEAD_WORDS
    ]
    for column in sorted(set(table.columns_named("status", *_SURVIVAL)) - set(used)):
        cells = {row.cells[column].casefold() for row in staged}
        varies = len(cells) > 1 and column in table.columns_named(*_SURVIVAL)
        if varies or cells.intersection((*DEAD_WORDS, "d")) or cells == {"0", "1"}:
            raise InputError(
                f"the column {table.header[column]!r} would be ignored. Write dead as the stage of "
                "an individual that is found dead, and remove this column."
            )
