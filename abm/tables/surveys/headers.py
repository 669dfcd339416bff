"""The times inside a wide table's headers: 2000, Kd.2000, "day 44", y2000_v2, or a date."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from abm.errors import InputError, listing
from abm.tables.dates import DATE, DURATION
from abm.tables.surveys.visits import presence_of
from abm.tables.table import Table
from abm.tables.times import (
    TIME_UNITS,
    Times,
    across_2000,
    is_time,
    is_year,
    read_times,
    rises,
    wild_gap,
)

_NUMBER = re.compile(r"(?:^-)?[0-9]+(?:[.,][0-9]+)?(?:[eE][+-][0-9]+)?")
_VISIT = re.compile(r"(?<![a-z])(v|visit|r|rep|repeat)[\W_]*$", re.IGNORECASE)
_UNIT = re.compile(rf"(?<![a-z])({'|'.join(TIME_UNITS)})s?(?![a-z])", re.IGNORECASE)
_TIDYVERSE_REPEAT = re.compile(r"\.\.\.[0-9]+$")
_YEAR_AND_MONTH = re.compile(r"([0-9]{4})[-/]?([0-9]{2})")
# 9807 and 0615: a year and a month, or a month and a day
_SHORT_DATES = (r"[0-9]{2}(0[1-9]|1[0-2])", r"(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])")
_GIVE_TIMES = "Give the time of each column with --times"


def header_pattern(header: str) -> str:
    """What is left of a header without its dates and numbers; "" if it has none."""
    bare = _TIDYVERSE_REPEAT.sub("", header).casefold()
    pattern = "#:#" if DURATION.fullmatch(bare) else _NUMBER.sub("#", DATE.sub("0", bare))
    if is_time(bare) and pattern != "#:#":
        return "#"
    return pattern if pattern != bare else ""


def survey_columns(table: Table) -> list[int]:
    """The columns whose headers have the commonest pattern among those with presence values."""
    patterns = [header_pattern(header) for header in table.header]
    votes = Counter(
        pattern
        for column, pattern in enumerate(patterns)
        if pattern and any(presence_of(cell) is not None for cell in set(table.cells(column)))
    )
    commonest = max(votes, key=votes.__getitem__, default=None)
    return [column for column, pattern in enumerate(patterns) if pattern == commonest]


def times_of_columns(table: Table, columns: Sequence[int]) -> Times:
    """Refuses whatever may well mean something else."""
    headers = [_TIDYVERSE_REPEAT.sub("", table.header[column]) for column in columns]
    texts, note = (dates, "") if (dates := _dates_in(headers)) else _numbers_in(headers)
    try:
        # A header's decimal mark is its own, since the cells below are whole numbers.
        times = read_times(
            replace(table.grid, decimal_mark="."),
            texts,
            lambda index: f"the header of column {columns[index] + 1}",
        )
    except InputError as error:
        raise InputError(f"{error} Or give the time of each column with --times.") from None
    if times.are_dates or all(map(is_year, times.values)):
        return replace(times, note=f"{times.note} {note}".strip())
    in_file = [time for _, time in sorted(zip(columns, times.values, strict=True))]
    if not rises(times.values) and not rises(in_file):
        raise InputError(
            f"the times in the headers do not rise ({listing(dict.fromkeys(texts))}), so they may "
            f"be something else. {_GIVE_TIMES}."
        )
    if not times.unit and not _UNIT.search(headers[0]):
        _refuse_codes(texts, times.values)
        if _counts_from_one(texts) and headers != texts and not note:
            note = (
                "The headers number the surveys, which were taken to be one unit of time apart. "
                "If they are not, or if some are repeat visits, give --times."
            )
    return replace(times, note=times.note or note)


def _refuse_codes(texts: Sequence[str], values: Sequence[float]) -> None:
    if gap := wild_gap(values):
        raise InputError(
            f"the times in the headers jump from {gap[0]:.10g} to {gap[1]:.10g}, far more than "
            f"elsewhere, so they may be something else. {_GIVE_TIMES}."
        )
    are_short_dates = any(all(re.fullmatch(form, text) for text in texts) for form in _SHORT_DATES)
    if are_short_dates and len({text[:2] for text in texts}) > 1:
        raise InputError(f"headers such as {texts[0]} may be dates or numbers. {_GIVE_TIMES}.")


def _dates_in(headers: Sequence[str]) -> list[str] | None:
    """The date or duration in each header, if each has one."""
    if all(is_time(header) and not _NUMBER.fullmatch(header) for header in headers):
        texts = list(headers)
    else:
        texts = [date[0] for header in headers if (date := DATE.search(header))]
        if len(texts) < len(headers):
            return None
        rests = [re.findall("[0-9]+", DATE.sub(" ", header, count=1)) for header in headers]
        others = [
            number for rest in rests for number in rest if not all(number in r for r in rests)
        ]
        if len(set(texts)) < len(texts) and not _counts_from_one([*others, "1"]):
            raise InputError(
                f"cannot tell which part of {headers[0]!r} is the time. {_GIVE_TIMES}."
            )
    months = [found for text in texts if (found := _YEAR_AND_MONTH.fullmatch(text))]
    if len(months) == len(texts):
        if len({month[1] for month in months}) == 1:
            return None  # within a year the month's number is the time
        numbers = [month[2].lstrip("0") for month in months]
        is_repeated = len(set(numbers)) < len(set(texts))
        if is_repeated and _counts_from_one(numbers) and 1 < len(set(numbers)) < 12:
            raise InputError(
                f"{headers[0]!r} may be a year and a month, or a year and a visit. {_GIVE_TIMES}."
            )
    return texts


def _numbers_in(headers: Sequence[str]) -> tuple[list[str], str]:
    """The number in each header that is its time, and a note on what else was in them."""
    numbers = [_NUMBER.findall(header) for header in headers]
    for header, found in zip(headers, numbers, strict=True):
        if len(found) != len(numbers[0]) or not found:
            raise InputError(f"cannot tell the time of column {header!r}. {_GIVE_TIMES}.")
    # A number after "v" or "visit" is the visit; beside a year, so is one that counts from 1.
    leads = _NUMBER.split(headers[0])
    parts = [
        [text.replace(",", ".") for text in texts]
        for lead, texts in zip(leads, zip(*numbers, strict=True), strict=False)
        if not (len(leads) > 2 and _VISIT.search(lead))
    ]
    varying = [texts for texts in parts if len(set(texts)) > 1] or parts[-1:]
    # One that counts to 12 is as likely the month.
    times = [texts for texts in varying if not _counts_from_one(texts) or len(set(texts)) == 12]
    if len(times or varying) != 1:
        raise InputError(f"cannot tell which number in {headers[0]!r} is the time. {_GIVE_TIMES}.")
    (texts,) = times or varying
    if len(varying) > 1:
        return texts, "The number that counts from 1 in the headers was read as the visit."
    if _are_numbered_repeats(texts):
        return [text.partition(".")[0] for text in texts], (
            "Headers that end in .1, .2, … were read as repeat visits, since that is how R and "
            "pandas number repeated headers. If they are fractions of time, give --times."
        )
    if _end_in_a_visit(texts) and not _UNIT.search(headers[0].lower().replace("year", "")):
        periods = [text[:-1] for text in texts]
        years = across_2000(periods)
        if years and rises(years) and all(len(period) == 2 for period in periods):
            return periods, "The last digit of each header was read as the visit."
        example = ",".join(str(int(period)) for period in periods)
        raise InputError(
            f"the last digit of {listing(headers, most=4)} may be the visit or a part of the "
            f"time. {_GIVE_TIMES}; for repeat visits that is --times {example}."
        )
    return texts, ""


def _counts_from_one(texts: Sequence[str]) -> bool:
    return set(texts) == set(map(str, range(1, len(set(texts)) + 1)))


def _end_in_a_visit(texts: Sequence[str]) -> bool:
    """As in 11, 12, 21, 22; but not as in 2001, 2002, 2011, 2012."""
    if not all(text.isdigit() and len(text) > 1 and not is_year(float(text)) for text in texts):
        return False
    visits: dict[str, list[str]] = {}
    for text in texts:
        visits.setdefault(text[:-1], []).append(text[-1])
    return 1 < len(visits) < len(set(texts)) and all(map(_counts_from_one, visits.values()))


def _are_numbered_repeats(texts: Sequence[str]) -> bool:
    """As in 2000, 2000.1, 2001, 2001.1, or 1.1, 1.2, 2.1, 2.2; but not as in 0, 0.1, …, 0.9, 1."""
    seen: Counter[str] = Counter()
    first = int(all("." in text for text in texts))
    for text in texts:
        base = text.partition(".")[0]
        if text != (f"{base}.{first + seen[base]}" if first + seen[base] else base):
            return False
        seen[base] += 1
    if first and max(seen.values()) == 12:
        raise InputError(f"{texts[0]!r} may end in a month or in a visit. {_GIVE_TIMES}.")
    return len(seen) > 1 and 1 < max(seen.values()) != 10
