"""Times in a table: numbers, or dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from abm.errors import InputError, located
from abm.tables.grid import Grid, is_number

_UNITS = ("year", "month", "week", "day", "hour", "step", "generation")
TIME_HEADINGS = ("time", "t", "date", "yr", *_UNITS, *(f"{unit}s" for unit in _UNITS))
DATE = re.compile(
    r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})"
    r"(?:[T ]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?Z?)?"
)
COMPACT_DATE = re.compile(r"(?:18|19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]")


@dataclass(frozen=True)
class Times:
    values: list[float]
    unit: str = ""  # known only for dates
    note: str = ""


def read_times(grid: Grid, cells: Sequence[str], places: Sequence[str]) -> Times:
    if all(COMPACT_DATE.fullmatch(f"{cell}01") for cell in cells):  # year and month
        cells = [f"{cell}01" for cell in cells]
    if all(map(COMPACT_DATE.fullmatch, cells)):
        cells = [f"{cell[:4]}-{cell[4:6]}-{cell[6:]}" for cell in cells]
    found = [DATE.fullmatch(cell) for cell in cells]
    for cell, place, date in zip(cells, places, found, strict=True):
        if not (date if found[0] else is_number(cell)):
            raise InputError(
                f"{place}: {cell!r} is not a time. Write every time as a number, "
                "or every one as a date such as 2020-03-31."
            )
    if not found[0]:
        values = []
        for cell, place in zip(cells, places, strict=True):
            with located(place):
                values.append(grid.number(cell))
        return Times(values)
    dates = _dates([date for date in found if date], places)
    first = min(dates)
    if len({(date.month, date.day, date.time()) for date in dates}) == 1:
        return Times(
            [date.year for date in dates],
            "year",
            "The dates are anniversaries, and were read as years.",
        )
    days = [(date - first) / timedelta(days=1) for date in dates]
    return Times(days, "day", f"Dates were read as days since {first.date()}.")


def _dates(found: Sequence[re.Match[str]], places: Sequence[str]) -> list[datetime]:
    def read(date: re.Match[str], is_day_first: bool) -> datetime | None:
        a, b, c, hour, minute, second = (int(part or 0) for part in date.groups())
        year, month, day = (
            (a, b, c) if len(date[1]) == 4 else (c, b, a) if is_day_first else (c, a, b)
        )
        try:
            return datetime(year, month, day, hour, minute, second) if year >= 1000 else None
        except ValueError:
            return None

    readings = [[read(date, is_day_first) for date in found] for is_day_first in (True, False)]
    whole = [[date for date in reading if date] for reading in readings if all(reading)]
    if not whole:
        index = min(readings, key=lambda reading: reading.count(None)).index(None)
        raise InputError(
            f"{places[index]}: {found[index][0]!r} is not a date. Write it as 2020-03-31."
        )
    if whole[0] != whole[-1]:
        index = next(i for i, pair in enumerate(zip(*whole, strict=True)) if pair[0] != pair[1])
        raise InputError(
            f"{places[index]}: {found[index][0]!r} may have the day or the month first. "
            "Write dates as 2020-03-31."
        )
    return whole[0]
