"""Counts of a scenario's stages, sites and sexes over time, in a wide or a long table."""

import difflib
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from abm.errors import InputError, listing, located, unknown
from abm.tables.counts import (
    COUNT_HEADINGS,
    REPLICATE,
    UNEVEN,
    header_is_data,
    is_value,
    read_count,
)
from abm.tables.grid import Row
from abm.tables.spellings import SEX_WORDS, plain_number
from abm.tables.table import SITE_HEADINGS, Table, plain
from abm.tables.thousands import without_separators
from abm.tables.times import TIME_HEADINGS, Times, is_time

_HEADINGS = {
    "stage": ("stage", "stages", "class", "life stage", "stage class", "age class"),
    "site": ("site", "sites", "site id", "island", "patch", "plot", "station", "location"),
    "sex": ("sex",),
}
_ALL = ("total", "totals", "all", "both", "sum")
_COUNTS = (*COUNT_HEADINGS, "size", "population size", "total count", "observed")


class Part(NamedTuple):
    """Who was counted. None stands for all."""

    stage: str | None = None
    site: str | None = None
    sex: str | None = None

    def holds(self, other: "Part") -> bool:
        return all(mine in (None, theirs) for mine, theirs in zip(self, other, strict=True))

    def overlaps(self, other: "Part") -> bool:
        return all(a == b or None in (a, b) for a, b in zip(self, other, strict=True))


@dataclass(frozen=True)
class FieldCounts:
    times: Times  # of every row, with a count or without
    counts: dict[tuple[float, Part], float]
    notes: list[str]


class Words:
    """What a table may call the stages, the sites and the sexes."""

    def __init__(self, stages: Mapping[str, str], sites: Mapping[str, str], has_sexes: bool):
        """The mappings go from names to labels."""
        self.known = {
            kind: {label: name for name, label in labels.items()} | {x: x for x in labels}
            for kind, labels in (("stage", stages), ("site", sites))
        }
        self.known["sex"] = SEX_WORDS if has_sexes else {}

    def find(self, kind: str, text: str) -> str | None:
        known = self.known[kind]
        for form in (str, _folded, _singular):
            if found := {name for word, name in known.items() if form(word) == form(text)}:
                return found.pop() if len(found) == 1 else None
        return None

    def in_heading(self, heading: str) -> dict[str, str] | None:
        """The parts named by a heading such as "adults", "North" or "n_adult_female"."""
        for kind in self.known:
            if name := self.find(kind, heading):
                return {kind: name}
        if plain(heading) in (*_COUNTS, *_ALL):
            return {}
        words = _folded(heading).split()
        for cut in range(1, len(words) * (len(words) < 9)):
            first = self.in_heading(" ".join(words[:cut]))
            rest = None if first is None else self.in_heading(" ".join(words[cut:]))
            if first is not None and rest is not None and not first.keys() & rest.keys():
                return first | rest
        bare = plain(heading)  # without its units
        return self.in_heading(bare) if bare != _folded(heading) and "(" in heading else None


def _folded(text: str) -> str:
    return plain(plain_number(text) + " _") or text  # the ending keeps what is in brackets


def _singular(text: str) -> str:
    return _folded(text).removesuffix("s")


def read_field_counts(table: Table, words: Words) -> FieldCounts:
    table = _with_times_down(table.without_units_or_total())
    when = _time_column(table, words)
    times = table.times(when, is_named=False)
    if not times.unit and len(unit := plain(table.header[when]).removesuffix("s")) > 1:
        times = replace(times, unit={"yr": "year", "time": ""}.get(unit, unit))
    keys = _key_columns(table, words)
    columns = _count_columns(table, words, {when, *keys.values()})
    others = [
        column
        for column, name in enumerate(table.header)
        if name and column not in (when, *keys.values(), *columns)
    ]
    notes = [*table.notes]
    named = [_named_in(table, row, keys, words) for row in table.rows]
    found: dict[tuple[float, Part], list[tuple[Row, int, str]]] = defaultdict(list)
    for column, heading in columns.items():
        if twice := heading.keys() & keys.keys():
            raise InputError(
                f"the {twice.pop()} is given both by a column of its own and by the heading "
                f"{table.header[column]!r}. Give it once."
            )
        cells, marks = without_separators(table, column, is_mark_given=False, has_option=False)
        notes.append(marks)
        for row, time, names, cell in zip(table.rows, times.values, named, cells, strict=True):
            found[time, Part(**names, **heading)].append((row, column, cell))
    sums = {key: _sum(table, cells, others) for key, cells in found.items()}
    notes += _notes_on_sums(table, found, others)
    counts = {key: value for key, value in sums.items() if not math.isnan(value)}
    if not counts:
        raise InputError("the table has no counts: every one is missing.")
    if doubled := _counted_twice(counts):
        notes.append(
            "A total was left out wherever a part of it was counted too, so that no individual "
            "is counted twice."
        )
    kept = {key: value for key, value in counts.items() if key not in doubled}
    return FieldCounts(times, kept, [note for note in dict.fromkeys(notes) if note])


def _with_times_down(table: Table) -> Table:
    """A table with a column for each time becomes a long one."""
    across = [column for column, name in enumerate(table.header) if is_time(_unprefixed(name))]
    if table.columns_named(*TIME_HEADINGS):
        return table
    if header_is_data(table) and len(table.header) == 2 and is_time(table.header[0]):
        table = table.without_header()
        return replace(table, header=("time", "count"))
    rest = [column for column in range(len(table.header)) if column not in across]
    if len(across) < 2 or not rest:
        return table
    rows = [
        Row(row.line, (*(row.cells[c] for c in rest), _unprefixed(table.header[at]), row.cells[at]))
        for row in table.rows
        for at in across
    ]
    names = [table.header[column] for column in rest]
    if len(names) == 1 and plain(names[0]) not in (*SITE_HEADINGS, "sex"):
        names = ["stage"]
    return replace(table, header=(*names, "time", "count"), rows=rows)


def _unprefixed(heading: str) -> str:
    """R writes X2020 for 2020."""
    return heading[1:] if heading[:1] == "X" and len(heading) > 4 else heading


def _time_column(table: Table, words: Words) -> int:
    named = table.columns_named(*TIME_HEADINGS) or [
        column
        for column, name in enumerate(table.header)
        if {*_folded(name).split()} & {*TIME_HEADINGS, "census"} and not words.in_heading(name)
    ]
    if len(named) != 1:
        raise InputError(
            f"cannot tell which of {listing(filter(None, table.header))} holds the times. Name "
            "that column time, year or date, and rename the others."
        )
    return named[0]


def _key_columns(table: Table, words: Words) -> dict[str, int]:
    """The columns whose cells name a stage, a site or a sex."""
    keys = {}
    for kind, headings in _HEADINGS.items():
        found = [table.column(each) for each in headings if table.columns_named(each)]
        found = [column for column in found if not words.find("stage", table.header[column])]
        if found and words.known[kind]:
            keys[kind] = found[0]
        elif found and kind == "sex" and len({*map(str.casefold, table.cells(found[0]))}) > 1:
            raise InputError(
                "the counts are by sex, but the scenario has one sex. Keep only the rows of the "
                "sex that it models, or add a [sexes] table."
            )
    for kind in (kind for kind in ("stage", "site", "sex") if kind not in keys):
        for column in range(len(table.header)):  # under any other heading
            cells = {cell for cell in table.cells(column) if plain(cell) not in _ALL}
            is_free = cells and column not in keys.values()
            if is_free and all(not is_value(x) and words.find(kind, x) for x in cells):
                keys.setdefault(kind, column)
    return keys


def _count_columns(table: Table, words: Words, taken: set[int]) -> dict[int, dict[str, str]]:
    free = [column for column, name in enumerate(table.header) if name and column not in taken]
    headings = {column: words.in_heading(table.header[column]) for column in free}
    found = {column: names for column, names in headings.items() if names is not None}
    for column in [column for column, names in found.items() if not names]:
        cells = [cell for cell in table.cells(column) if not table.is_missing(cell)]
        if len(found) > 1 and not any(map(is_value, cells)):  # as under "population"
            del found[column]
    numeric = [c for c in free if c not in found and any(map(is_value, table.cells(c)))]
    stages = words.known["stage"]
    counted = {names.get("stage") for names in found.values()}
    absent = [word for word, name in stages.items() if name not in counted]
    for name in (table.header[column] for column in numeric):
        if difflib.get_close_matches(name.casefold(), map(str.casefold, absent), cutoff=0.75):
            raise unknown("stage", name, absent)
    is_divided = len(taken) > 1 or len(set(stages.values())) == 1
    if not found and len(numeric) == 1 and is_divided:
        return {numeric[0]: {}}
    if not found:
        raise InputError(
            f"cannot tell which of {listing(filter(None, table.header))} holds the counts. Name a "
            f"column total or count, or after a stage: {listing(dict.fromkeys(stages.values()))}."
        )
    first: dict[Part, int] = {}
    for column, names in found.items():
        if (other := first.setdefault(Part(**names), column)) != column:
            raise InputError(
                f"the columns {table.header[other]!r} and {table.header[column]!r} count the same "
                "individuals. Keep one."
            )
    return found


def _named_in(table: Table, row: Row, keys: Mapping[str, int], words: Words) -> dict[str, str]:
    names = {}
    for kind, column in keys.items():
        if name := words.find(kind, cell := row.cells[column]):
            names[kind] = name
        elif plain(cell) not in _ALL:
            with located(table.place(row, column)):
                if table.is_missing(cell):
                    raise InputError(f"the {kind} is missing. Name it, or write all.")
                raise unknown(kind, cell, dict.fromkeys(words.known[kind].values()))
    return names


def _sum(table: Table, cells: Sequence[tuple[Row, int, str]], others: Sequence[int]) -> float:
    """Of rows that differ only in columns that the scenario lacks. NaN if any is missing."""
    lines: dict[tuple[str, ...], int] = {}
    for row, _, _ in cells:
        key = tuple(row.cells[column] for column in others)
        if key in lines:
            raise InputError(
                f"line {row.line} counts the same individuals at the same time as line "
                f"{lines[key]}. Keep one of them, or add them up."
            )
        lines[key] = row.line
    return sum(
        math.nan
        if table.is_missing(cell)
        else read_count(table, row, column, cell, len(cells) > 1, "Leave a gap empty, or write NA.")
        for row, column, cell in cells
    )


def _notes_on_sums(
    table: Table,
    found: Mapping[tuple[float, Part], Sequence[tuple[Row, int, str]]],
    others: Sequence[int],
) -> list[str]:
    varying = [
        column
        for column in others
        if any(len({row.cells[column] for row, _, _ in cells}) > 1 for cells in found.values())
    ]
    summed = listing(table.header[column] for column in varying)
    if REPLICATE.search(summed) or {"observer", "visit"} & {*_folded(summed).split()}:
        raise InputError(
            f"the rows of one time differ in {summed}, and so look like replicates. Keep the rows "
            "of one population, with one count at each time."
        )
    notes = []
    if unused := [table.header[column] for column in others if column not in varying]:
        notes.append(f"These columns were not used: {listing(unused)}.")
    if varying:
        notes.append(f"Rows of one time were added up over {summed}, as parts of one population.")
        if len({(part, len(cells)) for (_, part), cells in found.items()}) > len(
            {part for _, part in found}
        ):
            notes.append(UNEVEN)
        if any(len({table.is_missing(x) for *_, x in cells}) > 1 for cells in found.values()):
            notes.append("A sum with a part missing was left out.")
    return notes


def _counted_twice(counts: Mapping[tuple[float, Part], float]) -> set[tuple[float, Part]]:
    """The totals whose parts were counted at the same time."""
    by_time: dict[float, list[Part]] = defaultdict(list)
    for time, part in counts:
        by_time[time].append(part)
    doubled = set()
    for time, parts in by_time.items():
        if len({tuple(x is None for x in part) for part in parts}) == 1:
            continue  # parts of one kind cannot overlap
        totals = [a for a in parts if any(a != b and a.holds(b) for b in parts)]
        doubled |= {(time, part) for part in totals}
        rest = [part for part in parts if part not in totals]
        if pairs := [(a, b) for a in rest for b in rest if a != b and a.overlaps(b)]:
            first, second = (", ".join(filter(None, part)) for part in pairs[0])
            raise InputError(
                f"the counts of {first} and of {second} overlap, so some would count twice. Keep "
                "one of them, or divide both in the same way."
            )
    return doubled
