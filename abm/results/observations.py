"""Field counts, lined up with a scenario's times, stages, sites and sexes."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from abm.engines.protocol import Censuses
from abm.errors import InputError, located
from abm.loading.scenario import Scenario
from abm.results.count_error import CountError
from abm.scenario.attributes import SEXES
from abm.scenario.times import tidy
from abm.tables.field_counts import Part, Words, read_field_counts
from abm.tables.table import name_of, read_table
from abm.tables.times import Times, is_year

__all__ = ["CountError", "Observations", "Series", "read_observations"]

_DAYS = {"year": 365.25, "month": 365.25 / 12, "week": 7, "day": 1, "hour": 1 / 24}
_DAYS |= {"minute": 1 / 1_440, "second": 1 / 86_400}


class Series(NamedTuple):
    """What one column of counts adds up."""

    stages: tuple[str, ...]
    site: str | None  # None for all
    sex: str | None
    label: str

    @property
    def part(self) -> Part:
        return Part(self.stages[0] if len(self.stages) == 1 else None, self.site, self.sex)


@dataclass(frozen=True, eq=False)
class Observations:
    times: NDArray[np.float64]  # elapsed and in order; each has at least one count
    series: tuple[Series, ...]
    values: NDArray[np.float64]  # time, series; NaN for a gap
    notes: tuple[str, ...] = ()  # on the reading

    def of(self, censuses: Censuses, scenario: Scenario) -> NDArray[np.float64]:
        """Replicate, time, series: the true numbers, also in the gaps. NaN once stopped."""
        settings = scenario.settings
        at = np.searchsorted(settings.census_times, settings.among_censuses(self.times))
        true = np.empty((len(censuses.counts), len(at), len(self.series)))
        for column, series in enumerate(self.series):
            counts, males = censuses.counts, censuses.males
            if scenario.sites and series.site is not None:
                site = scenario.sites.names.index(series.site)
                counts, males = censuses.site_counts[:, :, site], censuses.site_males[:, :, site]
            cells = (slice(None), at[:, None], [scenario.stages.index(x) for x in series.stages])
            found = (males if series.sex == "male" else counts)[cells].sum(axis=2)
            true[..., column] = found - (males[cells].sum(axis=2) if series.sex == "female" else 0)
        return true

    def up_to(self, until: float) -> Self:
        values = self.values[self.times <= until]
        kept = np.flatnonzero(~np.isnan(values).all(axis=0))
        series = tuple(self.series[column] for column in kept)
        times = self.times[self.times <= until]
        return replace(self, times=times, series=series, values=values[:, kept])


def read_observations(
    source: Any, scenario: Scenario, error: CountError | None = None
) -> Observations:
    """From a path or a data frame. With `error`, the counts must be such as it can give."""
    sites = scenario.sites.names if scenario.sites else ()
    words = Words(
        {name: scenario.label(name) for name in scenario.stages},
        {name: scenario.label(name) for name in sites},
        scenario.has_two_sexes,
    )
    with located(name_of(source)):
        read = read_field_counts(read_table(source), words)
        elapsed, notes = _elapsed(read.times, scenario)
        counts = {(elapsed[time], part): count for (time, part), count in read.counts.items()}
        if len(counts) < len(read.counts):
            raise InputError("two of its times are too close to tell apart. Keep one.")
        if early := [key for key in counts if key[0] < 0]:
            start = f"the scenario's start, {scenario.settings.start:g}"
            if len(early) == len(counts):
                raise InputError(f"every count is from before {start}. Change run.start.")
            notes.append(f"The counts from before {start}, were left out.")
        found = lined_up({key: x for key, x in counts.items() if key[0] >= 0}, scenario)
        _require_whole_steps(found.times, scenario)
        if error:
            error.check(found.values)
    return replace(found, notes=(*read.notes, *filter(None, notes)))


def lined_up(counts: dict[tuple[float, Part], float], scenario: Scenario) -> Observations:
    """From counts by elapsed time and part."""
    orders = (scenario.stages, scenario.sites.names if scenario.sites else (), SEXES)
    if len(scenario.stages) == 1:  # whose count is the total
        counts = {(time, part._replace(stage=None)): x for (time, part), x in counts.items()}

    def place(part: Part) -> list[int]:
        stage, site, sex = ((None, *names).index(x) for x, names in zip(part, orders, strict=True))
        return [site, stage, sex]

    rows = {time: row for row, time in enumerate(sorted({time for time, _ in counts}))}
    columns = {x: i for i, x in enumerate(sorted({part for _, part in counts}, key=place))}
    values = np.full((len(rows), len(columns)), np.nan)
    for (time, part), count in counts.items():
        values[rows[time], columns[part]] = count
    series = tuple(
        Series(
            (part.stage,) if part.stage else scenario.stages,
            part.site,
            part.sex,
            ", ".join(scenario.label(name) for name in part if name) or "Total",
        )
        for part in columns
    )
    return Observations(np.array(list(rows), float), series, values)


def _elapsed(times: Times, scenario: Scenario) -> tuple[dict[float, float], list[str]]:
    """The scenario's time for each of the table's, and notes on how they were lined up."""
    start, unit = scenario.settings.start, scenario.unit.casefold().removesuffix("s")
    values, notes = _in_unit(times, unit, has_start=start is not None)
    first = min(values)
    if start is None:
        start, series = first, scenario.document.get("environment", {}).get("series")
        if series and series["time"][0] != first:
            raise InputError(
                f"the counts begin at {first:g}, and environment.series at {series['time'][0]:g}. "
                "Say which time is t = 0, with run.start."
            )
        if first and not times.dates:
            notes.append(f"With no run.start, the first time, {min(times.values):g}, is t = 0.")
        elif times.dates:
            notes.append(
                f"With no run.start, the first date, {min(times.dates):%Y-%m-%d}, is t = 0."
            )
    elif is_year(start) and first >= 0 and max(values) < 1000:
        notes.append(f"The times were read as time elapsed since the start, {start:g}.")
        start = 0
    # Rounding first keeps 2018.1 - 2018 from being 0.0999999999999.
    since = (tidy(round(value - start, 10)) for value in values)
    return dict(zip(times.values, since, strict=True)), notes


def _in_unit(times: Times, unit: str, has_start: bool) -> tuple[list[float], list[str]]:
    """The table's times in the scenario's unit."""
    if times.unit == "year" and (unit == "year" or unit not in _DAYS):
        return times.values, [times.note]
    if not times.dates and (unit == times.unit or not _DAYS.keys() >= {unit, times.unit}):
        return times.values, [times.note]
    if unit not in _DAYS:
        raise InputError(
            f"dates cannot be turned into the scenario's unit of time, {unit!r}. Write the times "
            'as numbers, or give the scenario a unit such as "day" or "year".'
        )
    if times.dates and unit == "year":
        return list(map(_decimal_year, times.dates)), ["Dates were read as fractions of years."]
    if has_start:
        raise InputError(
            f"its times cannot be lined up with run.start, which is in {unit}s. Write them in "
            f"{unit}s too, or remove the start."
        )
    notes = [f"The times were converted to {unit}s."]
    if not times.dates:
        return [value * _DAYS[times.unit] / _DAYS[unit] for value in times.values], notes
    first = min(times.dates)
    if unit == "month" and len({date.day for date in times.dates}) == 1:
        return [12 * (x.year - first.year) + x.month - first.month for x in times.dates], notes
    return [(x - first).total_seconds() / 86_400 / _DAYS[unit] for x in times.dates], notes


def _decimal_year(date: datetime) -> float:
    first, last = datetime(date.year, 1, 1), datetime(date.year, 12, 31)
    return date.year + (date - first).total_seconds() / 86_400 / ((last - first).days + 1)


def _require_whole_steps(times: NDArray[np.float64], scenario: Scenario) -> None:
    if not scenario.is_continuous and (between := times[times % 1 > 0]).size:
        raise InputError(
            f"a count falls at t = {between[0]:.6g}, between two steps of the scenario. Write each "
            f"time as the whole {scenario.unit} whose census it stands for."
        )
