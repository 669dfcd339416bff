"""Field counts held against a run: the band in which such counts should fall."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.engines.protocol import Censuses
from abm.errors import InputError
from abm.estimate import as_json
from abm.execution.folder import OBSERVED, OBSERVED_BANDS, Writer, as_cell
from abm.execution.provenance import read_json, write_json
from abm.loading.scenario import Scenario
from abm.results.observations import CountError, Observations, lined_up, read_observations
from abm.results.statistic import BAND, band
from abm.scenario.environment.streams import seed_number
from abm.tables.field_counts import Part

MOST_REPLICATES = 10_000  # more would move a band too little to pay for their sorting
_LEAST_DRAWS = 4_000
_FOLDS, _LEAST_HELD_OUT = 10, 20  # with fewer replicates, the others' band is unlike that of all
NO_TEST = (
    "Successive counts are not independent: a population that is high in one census tends to be "
    "high in the next. So the proportion inside the interval is not a formal test of the model."
)


@dataclass(frozen=True)
class Observed:
    """The counts that a run was given, and how they were made."""

    observations: Observations
    error: CountError

    @classmethod
    def given(cls, source: Any, error: Any, scenario: Scenario) -> Self | None:
        """From the arguments of a run, without the counts after its end."""
        if source is None:
            if error is not None:
                raise InputError("error: this describes field counts. Give them with --observed.")
            return None
        parsed, until = CountError.parse(error), scenario.settings.until
        found = read_observations(source, scenario, parsed)
        if late := int(np.isfinite(found.values[found.times > until]).sum()):
            fix = f"run with --until {found.times[-1]:.13g}."
            if found.times[0] > until:
                raise InputError(
                    f"observed: every count is after the run's end. To see them, {fix}"
                )
            what = f"{late:,} counts are" if late > 1 else "One count is"
            note = f"{what} after the run's end, and left out. To include every count, {fix}"
            found = replace(found.up_to(until), notes=(*found.notes, note))
        return cls(found, parsed)

    def with_censuses(self, scenario: Scenario) -> Scenario:
        """The scenario with a census at the time of every count."""
        settings = scenario.settings
        times = {*settings.census_times, *self.observations.times.tolist()}
        if len(times) == len(settings.census_times):
            return scenario
        return scenario.set({"run.times": sorted(times), "run.until": settings.until})

    def as_saved(self) -> dict[str, Any]:
        found = self.observations
        counts = [
            [float(found.times[row]), *found.series[column].part, float(found.values[row, column])]
            for row, column in np.argwhere(np.isfinite(found.values))
        ]
        return {"error": str(self.error), "notes": list(found.notes), "counts": counts}

    @classmethod
    def saved_in(cls, folder: Path, scenario: Scenario) -> Self | None:
        if not (file := folder / OBSERVED).exists():
            return None
        saved = read_json(file)
        try:
            counts = {(float(time), Part(*part)): float(x) for time, *part, x in saved["counts"]}
            found = replace(lined_up(counts, scenario), notes=tuple(map(str, saved["notes"])))
            scenario.settings.among_censuses(found.times)
            return cls(found, CountError.parse(saved["error"]))
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{file}: this is not the file that abm saved. Restore it, or remove it."
            ) from None


class Tally(NamedTuple):
    counts: int
    inside: int
    below: int
    above: int


class Bands:
    """Where the run's replicates would have been counted, with the error of counting."""

    def __init__(self, observed: Observed, scenario: Scenario, censuses: Censuses) -> None:
        self.observed, self.scenario = observed, scenario
        self._censuses = censuses.part(slice(MOST_REPLICATES))
        # A band of only the replicates that were not stopped would be too low.
        self.reached = np.array(scenario.settings.census_times, float)[: censuses.reached]
        found = observed.observations
        self.counts = found.up_to(self.reached.max(initial=-1))
        self.is_cut_short = len(self.counts.times) < len(found.times)
        self.low, self.median, self.high = np.full((3, *self.counts.values.shape), np.nan)
        held_out = []
        for column, values in enumerate(self.counts.values.T):
            rows = np.isfinite(values)
            drawn = self._drawn(column, self.counts.times[rows])
            for whole, part in zip((self.low, self.median, self.high), _lines(drawn), strict=True):
                whole[rows, column] = part
            held_out.append(_inside_when_held_out(drawn))
        self.total = self.tally(range(len(self.counts.series)))
        shares = np.sum(held_out, axis=0) / self.total.counts if held_out else np.array(np.nan)
        # What a right model gives: on average, and in all but the lowest 5% of populations
        self.expected = float(shares.mean())
        self.expected_least = float(band(shares.ravel())[0])

    def _drawn(self, column: int, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Replicate, draw, time. A few replicates are each counted many times."""
        one = replace(self.counts, times=times, series=self.counts.series[column : column + 1])
        true = one.of(self._censuses, self.scenario)[:, None, :, 0]
        rng = np.random.default_rng(seed_number(self.scenario.settings.seed or 0, "count", column))
        return self.observed.error.draw(true.repeat(math.ceil(_LEAST_DRAWS / len(true)), 1), rng)

    def curves(self, column: int, most: int = 200) -> NDArray[np.float64]:
        """Rows of times, low, median and high, over the whole run."""
        rows = np.isfinite(self.counts.values[:, column])
        counted = self.counts.times[rows]
        spread = self.reached[np.linspace(0, len(self.reached) - 1, most).round().astype(int)]
        times = np.union1d(spread, counted)
        lines = _lines(self._drawn(column, times))
        judged = [each[rows, column] for each in (self.low, self.median, self.high)]
        lines[:, np.searchsorted(times, counted)] = judged
        return np.vstack([times, lines])

    @property
    def is_inside(self) -> NDArray[np.bool_]:
        return (self.low <= self.counts.values) & (self.counts.values <= self.high)

    def tally(self, columns: Iterable[int]) -> Tally:
        at = list(columns)
        values = self.counts.values[:, at]
        below, above = int((values < self.low[:, at]).sum()), int((values > self.high[:, at]).sum())
        counts = int(np.isfinite(values).sum())
        return Tally(counts, counts - below - above, below, above)

    @property
    def notes(self) -> list[str]:
        notes = [*self.observed.observations.notes]
        if self.is_cut_short:
            notes.append("The counts at times that some replicates did not reach were left out.")
        if self.scenario.settings.engine == "expected":
            notes.append(
                "The expected engine leaves out demographic stochasticity, so the interval is "
                "too narrow for a real population."
            )
        elif len(self._censuses.counts) < 100:
            notes.append("With so few replicates the interval is too narrow. Run 100 or more.")
        return notes

    def as_json(self) -> dict[str, Any]:
        total = self.total
        return {
            "error": str(self.observed.error),
            "band": list(BAND),
            **total._asdict(),
            "inside_band": total.inside / total.counts if total.counts else None,
            "expected_inside_band": as_json(self.expected),
            "notes": [NO_TEST, *self.notes],
        }

    def writers(self) -> dict[str, Writer]:
        return {
            OBSERVED: lambda path: write_json(self.observed.as_saved(), path),
            OBSERVED_BANDS: self._write_table,
        }

    def _write_table(self, path: Path) -> None:
        cells = rows, columns = np.nonzero(np.isfinite(self.counts.values))
        parts = [[as_cell(x or "all") for x in self.counts.series[at].part] for at in columns]
        table = pd.DataFrame(parts, columns=list(Part._fields))
        table.insert(0, "time", self.counts.times[rows])
        figures = {"count": self.counts.values, "q05": self.low, "q50": self.median}
        figures |= {"q95": self.high, "inside": self.is_inside}
        table = table.assign(**{name: each[cells] for name, each in figures.items()})
        table.to_csv(path, index=False, lineterminator="\n", float_format="%.13g")


def _lines(drawn: NDArray[np.float64]) -> NDArray[np.float64]:
    flat = drawn.reshape(-1, drawn.shape[2])
    return np.quantile(flat, (BAND[0], 0.5, BAND[1]), axis=0, method="inverted_cdf")


def _inside_when_held_out(drawn: NDArray[np.float64]) -> NDArray[np.float64]:
    """Replicate, draw: how many of its counts are inside the band of the other replicates.

    Whole numbers put more than the nominal share inside a band, and few replicates put less.
    """
    inside = np.full(drawn.shape[:2], np.nan)
    folds = np.arange(len(drawn)) % _FOLDS
    for fold in range(_FOLDS if len(drawn) >= _LEAST_HELD_OUT else 0):
        low, _, high = _lines(drawn[folds != fold])
        held = drawn[folds == fold]
        inside[folds == fold] = ((low <= held) & (held <= high)).sum(axis=2)
    return inside
