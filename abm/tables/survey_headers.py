"""The times inside a wide table's headers: 2000, Kd.2000, "day 44", y2000_v2 or 2020-03-31."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from abm.errors import InputError
from abm.tables.grid import as_float, is_missing
from abm.tables.table import Table
from abm.tables.times import COMPACT_DATE, DATE, Times, read_times

_NUMBER = re.compile(r"(?:^-)?[0-9]+(?:[.,][0-9]+)?(?:[eE][+-][0-9]+)?")
_VISIT = re.compile(r"(?<![a-z])(v|visit|r|rep|repeat)[\W_]*$", re.IGNORECASE)
_TIDYVERSE_REPEAT = re.compile(r"\.\.\.[0-9]+$")


def _pattern(header: str) -> str:
    """What is left of a header without its numbers; "" if it has none."""
    bare = _TIDYVERSE_REPEAT.sub("", header).casefold()
    pattern = _NUMBER.sub("#", DATE.sub("#", bare))
    return pattern if pattern != bare else ""


def survey_columns(table: Table, presence_of: Callable[[str], int | None]) -> list[int]:
    """The columns whose headers have the commonest pattern among those with presence values."""
    votes: Counter[str] = Counter()
    for column, header in enumerate(table.header):
        if pattern := _pattern(header):
            cells = [cell for cell in table.cells(column) if not is_missing(cell)]
            votes[pattern] += any(presence_of(cell) is not None for cell in cells)
    if not any(votes.values()):
        return []
    ((commonest, _),) = votes.most_common(1)
    return [column for column, header in enumerate(table.header) if _pattern(header) == commonest]


def times_of_columns(table: Table, columns: Sequence[int]) -> Times:
    headers = [_TIDYVERSE_REPEAT.sub("", table.header[column]) for column in columns]
    places = [f"the header of column {column + 1}" for column in columns]
    if all(dates := [DATE.search(header) or COMPACT_DATE.search(header) for header in headers]):
        return read_times(table.grid, [date[0] for date in dates if date], places)
    numbers = [_NUMBER.findall(header) for header in headers]
    for header, found in zip(headers, numbers, strict=True):
        if len(found) != len(numbers[0]) or not found:
            raise InputError(
                f"cannot tell the time of column {header!r}. Give all the times with --times."
            )
    # A number after "v" or "visit" is the visit; beside a year, so is one that counts from 1.
    leads = _NUMBER.split(headers[0])
    varying = [
        list(cells)
        for lead, cells in zip(leads, zip(*numbers, strict=True), strict=False)
        if len(set(cells)) > 1 and not (len(leads) > 2 and _VISIT.search(lead))
    ]
    varying = [cells for cells in varying if not _counts_from_one(cells)] or varying
    if len(varying) > 1:
        raise InputError(
            f"cannot tell which number in {headers[0]!r} is the time. Give all the times with "
            "--times."
        )
    cells, note = varying[0] if varying else [found[-1] for found in numbers], ""
    if _are_numbered_repeats(cells):
        cells = [cell.partition(".")[0] for cell in cells]
        note = (
            "Headers that end in .1, .2, … were read as repeat visits, as R and pandas number "
            "so. If they are fractions of time, give --times."
        )
    return Times([as_float(cell) for cell in cells], note=note)


def _counts_from_one(cells: Sequence[str]) -> bool:
    return set(cells) == set(map(str, range(1, len(set(cells)) + 1)))


def _are_numbered_repeats(cells: Sequence[str]) -> bool:
    """As in 2000, 2000.1, 2001, 2001.1, or 1.1, 1.2, 2.1, 2.2; but not as in 0, 0.1, …, 0.9, 1."""
    seen: Counter[str] = Counter()
    first = int(all("." in cell for cell in cells))
    for cell in cells:
        base = cell.partition(".")[0]
        if cell != (f"{base}.{first + seen[base]}" if first + seen[base] else base):
            return False
        seen[base] += 1
    return len(seen) > 1 and 1 < max(seen.values()) != 10
