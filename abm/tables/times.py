"""The times of a column or of a row of headers, as numbers in one unit."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from abm.errors import InputError, located
from abm.tables.dates import DATE, DURATION, Durations, Place, read_dates, read_durations
from abm.tables.grid import Grid, is_number

TIME_UNITS = ("year", "month", "week", "day", "hour", "step", "generation")
TIME_HEADINGS = ("time", "t", "date", "yr", *TIME_UNITS, *(f"{unit}s" for unit in TIME_UNITS))
_SEASON = re.compile(r"([12][0-9]{3})[-/–]([0-9]{2}|[0-9]{4})")
_YEAR_POINT_MONTH = re.compile(r"[12][0-9]{3}\.(0[1-9]|1[0-2]?)")
_WILDLY = 50  # a gap that is this many times the next shorter one is wildly uneven


@dataclass(frozen=True)
class Times:
    values: list[float]
    unit: str = ""  # known only for dates and durations
    note: str = ""
    are_dates: bool = False  # so that time 0 is not the user's choice
    dates: Sequence[datetime] = ()  # for each value, where they were written as dates


def is_time(text: str) -> bool:
    return is_number(text) or any(form.fullmatch(text) for form in (DATE, DURATION, _SEASON))


def is_year(value: float) -> bool:
    return 1700 < value < 2200


def rises(values: Iterable[float]) -> bool:
    """Whether each new value is above those before it. Repeats may come anywhere."""
    return all(a < b for a, b in pairwise(dict.fromkeys(values)))


def wild_gap(values: Iterable[float]) -> tuple[float, float] | None:
    """The ends of a gap that is out of all proportion to the usual ones."""
    gaps = sorted((b - a, a, b) for a, b in pairwise(sorted(set(values))))
    longer = gaps[(len(gaps) - 1) // 2 :]
    return next((gap[1:] for last, gap in pairwise(longer) if gap[0] > _WILDLY * last[0]), None)


def across_2000(texts: Sequence[str]) -> list[float] | None:
    """The years that numbers such as 98, 99, 00, 01 would be, if they can be such years."""
    if not all(re.fullmatch("[0-9]{1,2}", text) for text in texts):
        return None
    numbers = [int(text) for text in texts]
    last = next((a for a, b in pairwise(sorted(numbers)) if b - a > 50), None)
    return None if last is None else [n + (2000.0 if n <= last else 1900.0) for n in numbers]


def read_times(grid: Grid, texts: Sequence[str], place: Place) -> Times:
    distinct = list(dict.fromkeys(texts))
    times = _read(grid, distinct, lambda index: place(texts.index(distinct[index])))
    value_of = dict(zip(distinct, times.values, strict=True))
    date_of = dict(zip(distinct, times.dates, strict=False))
    dates = [date_of[text] for text in texts if date_of]
    return replace(times, values=[value_of[text] for text in texts], dates=dates)


def _read(grid: Grid, texts: Sequence[str], place: Place) -> Times:
    seasons = [found for text in texts if (found := _SEASON.fullmatch(text))]
    if len(seasons) == len(texts) and all(str(int(s[1]) + 1).endswith(s[2]) for s in seasons):
        note = f"Seasons such as {texts[0]} were read as the years in which they begin."
        return Times([float(season[1]) for season in seasons], "year", note, are_dates=True)
    if dates := read_dates(texts, place):
        return _of_dates(dates)
    if durations := read_durations(texts):
        return _of_durations(durations, texts, place)
    if all(map(is_number, texts)):
        return _of_numbers(grid, texts, place)
    kinds = [(is_number(text), bool(DATE.fullmatch(text))) for text in texts]
    odd = [i for i, text in enumerate(texts) if not is_time(text)]
    odd += [i for i, kind in enumerate(kinds) if kind != kinds[0]]
    index = odd[0] if odd else 0
    fault = f"{texts[index]!r} is not a time{' like the others' * (index > 0)}"
    raise InputError(
        f"{place(index)}: {fault if texts[index] else 'the cell is empty'}. Write "
        "every time as a number, or as a date such as 2020-03-31, or as a duration such as 1:30:00."
    )


def _of_dates(dates: Sequence[datetime]) -> Times:
    if len({(date.month, date.day, date.time()) for date in dates}) == 1:
        note = "The dates are anniversaries, and were read as years."
        return Times([date.year for date in dates], "year", note, True, dates)
    first = min(dates)
    days = [(date - first) / timedelta(days=1) for date in dates]
    note = f"Dates were read as days since {str(first).removesuffix(' 00:00:00')}."
    return Times(days, "day", note, True, dates)


def _of_durations(durations: Durations, texts: Sequence[str], place: Place) -> Times:
    values, unit, may_be_times_of_day = durations
    earliest = values.index(min(values))
    if may_be_times_of_day and earliest and not rises(reversed(values)):
        raise InputError(
            f"{place(earliest)}: {texts[earliest]!r} comes after {texts[0]!r}, so it may be on the "
            "next day. Add the dates, or count on past 24:00:00, or put the times in order."
        )
    counted = f"{unit}s" if unit else "the unit before the colon"
    return Times(values, unit, f"Times such as {texts[-1]} were counted in {counted}.")


def _of_numbers(grid: Grid, texts: Sequence[str], place: Place) -> Times:
    values = []
    for index, text in enumerate(texts):
        try:
            values.append(grid.number(text))
        except InputError:
            with located(place(index)):  # finding the place is slow, so it waits for an error
                raise
    if all(map(_YEAR_POINT_MONTH.fullmatch, texts)) and len({text[5:] for text in texts}) > 1:
        raise InputError(
            f"{place(0)}: {texts[0]!r} may be a year and a month, or a fraction of a year. Write "
            "a month as 2020-03, or add a 0 to the end of a fraction."
        )
    if (years := across_2000(texts)) and not rises(values):
        is_padded = all(len(text) == 2 for text in texts) and min(values) < 10
        if is_padded and rises(years):
            note = f"Years of two digits were read as {min(years):.0f} to {max(years):.0f}."
            return Times(years, "year", note, are_dates=True)
        if is_padded or rises(years):
            index = values.index(min(values))
            raise InputError(
                f"{place(index)}: {texts[index]!r} may be the year {years[index]:.0f}. Write years "
                "in full, or put the times in rising order."
            )
    return Times(values)
