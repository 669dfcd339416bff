"""The individuals that a forecast adds: their ages, and the bias from all else that they lack."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from abm.engines.event_log import EventLog
from abm.execution.jobs import Tallies
from abm.experiments.calibration.regression import Array
from abm.loading.scenario import Scenario

GROUPS = 8  # of newcomers in each part of a population; a group has one age
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly between 0 and 1
_TRIMMED, _LEAST_ERRORS = 0.025, 3


class ResidentAges:
    """Observes evenly spaced quantiles of the ages at one time, by site, sex and stage."""

    def __init__(self, time: float, scenario: Scenario, batch: range, _: Path) -> None:
        self._time, self._batch = time, batch
        self._shape = (scenario.site_count, 1 + scenario.has_two_sexes, len(scenario.stages))
        self._ages = np.full((len(batch), np.prod(self._shape), GROUPS), np.nan)
        self._row, self._seen = batch.start, defaultdict[int, list[Array]](list)
        self.event_log = EventLog(self._write, frozenset([time]))

    def _write(self, row: int, entries: np.ndarray, _: np.ndarray) -> None:
        if row != self._row:
            self._close_row()
            self._row = row
        parts = np.ravel_multi_index([entries[x] for x in ("site", "sex", "stage")], self._shape)
        for part in np.unique(parts):
            self._seen[part].append(self._time - entries["born"][parts == part])

    def _close_row(self) -> None:
        # The levels shift from row to row, so that over all rows every age has its true share.
        levels = (np.arange(GROUPS) + self._row * _GOLDEN % 1) / GROUPS
        for part, pieces in self._seen.items():
            ages = np.sort(np.concatenate(pieces)).clip(0)
            self._ages[self._row - self._batch.start, part] = ages[(levels * len(ages)).astype(int)]
        self._seen.clear()

    def finish(self) -> Tallies:
        self._close_row()
        return {"ages": self._ages}


def ages_to_give(observed: Array, rng: np.random.Generator) -> Array:
    """Draw, part, group, in random order. A run with no residents borrows those of another."""
    ages = np.nan_to_num(observed)
    for part in range(ages.shape[1]):
        is_empty = np.isnan(observed[:, part, 0])
        if not is_empty.all():
            ages[is_empty, part] = rng.choice(observed[~is_empty, part], is_empty.sum())
    return rng.permuted(ages, axis=2)


def bias(residents: Array, replaced: Array, forecast: Array) -> float:
    """The most that newcomers move the mean total, in the forecast's standard deviations.

    Each has totals by draw and time. In `replaced`, newcomers took the places of as many of the
    `residents` as the forecast adds. A change that chance could explain counts as 0.
    """
    totals = np.array([residents, replaced, forecast])
    totals = totals.clip(max=totals[np.isfinite(totals)].max(initial=0))  # some have exploded
    residents, replaced, forecast = totals.clip(
        *np.quantile(totals, [_TRIMMED, 1 - _TRIMMED], axis=(0, 1))
    )
    changes = replaced - residents
    shifts = abs(changes.mean(axis=0))
    is_clear = shifts > _LEAST_ERRORS * changes.std(axis=0) / np.sqrt(len(changes))
    return float((is_clear * shifts / forecast.std(axis=0).clip(1)).max())
