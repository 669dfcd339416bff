"""A calibration's jobs: parameter values go in, and counts as they would be seen come out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from abm.errors import InputError, LimitError
from abm.execution.jobs import BatchResult, Job
from abm.execution.runner import Runner
from abm.experiments.calibration.budget import LEAST, cost_of
from abm.experiments.calibration.prior import Prior
from abm.experiments.calibration.regression import Array
from abm.experiments.calibration.rounds import LEAST_ROWS, Simulated
from abm.loading.parameter_sets import ParameterSets
from abm.loading.scenario import Scenario, without_uncertainty
from abm.results.observations import CountError, Observations
from abm.scenario.uncertainty import Values

_PILOT = 200
_MARGIN, _LEAST_SIZE = 10, 50  # a population is stopped at this multiple of the likely peak
_WIDER = 4  # how much the margin grows if it proves too small
_RARE = 0.01


class Simulations:
    """Stops populations that explode, and watches that this never cuts into the posterior."""

    def __init__(
        self,
        scenario: Scenario,
        observed: Observations,
        error: CountError,
        prior: Prior,
        run: tuple[Runner, Any],
        asked: int | None,
    ) -> None:
        self.scenario, self.observed, self.error, self.prior = scenario, observed, error, prior
        (self._runner, self._agent), self._asked = run, asked
        self.rng = np.random.default_rng(scenario.settings.seed)
        self.budget = asked or LEAST
        self.total = 0  # simulations so far, which is also the next replicate's number
        self.is_cramped = False  # whether the limit may have stopped some that fit the counts
        self.invalid = (0.0, "")  # the share of the prior, and one of its errors
        founders = sum(scenario.initial_counts.values())
        seen = error.value if error.kind == "binomial" else 1
        self._least_peak = max(np.nansum(observed.values, axis=1).max() / seen, _LEAST_SIZE)
        self._peak, self._margin, self._events = max(self._least_peak, founders), _MARGIN, 0.0
        self._rounds = 0
        self.simulate(self.rng.standard_normal((_PILOT, prior.size)), "Pilot", least=1)

    def simulate(self, scores: Array, label: str, least: int = LEAST_ROWS) -> Simulated:
        values, last = self.prior.at(scores), self.observed.times[-1]
        while True:
            scenario = self.limited(self.scenario, self.observed.times)
            found = self.run(scenario, values, label)
            rows = np.flatnonzero(~np.isnan(found.censuses.counts[:, -1, 0]))
            if len(rows) >= least:
                break
            if len(scores) - len(found.errors) < least:
                raise InputError(
                    f"{len(found.errors):,} of {len(scores):,} sets of values from [uncertainty] "
                    f"are invalid. Narrow the priors. For one of them: {_first(found)}"
                )
            if self.limit >= self._most or self._margin > _MARGIN * _WIDER**5:
                raise LimitError(
                    f"Nearly every simulated population passed {self.limit:,} individuals, or the "
                    f"limit on events, before time {last:g}. Narrow the priors, add density "
                    "dependence, or raise --max-individuals or --max-events."
                )
            self._margin, label = self._margin * _WIDER, f"{label}, again"
        if self._rounds == 0 and found.errors:
            self.invalid = (len(found.errors) / len(scores), _first(found))
        sets, cells = ParameterSets(self.scenario, values), np.isfinite(self.observed.values).sum()
        affordable, self._events = cost_of(scenario, sets, found, int(cells))
        self.budget = self._asked or affordable
        peaks = np.nan_to_num(found.censuses.counts).sum(axis=2).max(axis=1)
        self._peaks, self._stopped = peaks, np.isfinite(found.censuses.stopped_at)
        return Simulated(rows, self.counted(self.observed.of(found.censuses, scenario)[rows]))

    def focus(self, rows: np.ndarray) -> None:
        peaks = self._peaks[rows]
        # The nearest must stay well clear of the limit, and none like them may have been stopped.
        cut_short = self._stopped & (self._peaks <= np.quantile(peaks, 1 - _RARE))
        is_near_limit = self.scenario.keeps_individuals and peaks > self.limit / 2
        self.is_cramped = bool(max(cut_short.mean(), np.mean(is_near_limit)) > _RARE)
        if self.is_cramped and self._rounds:
            self._margin *= _WIDER
        self._peak, self._rounds = max(self._least_peak, np.median(peaks)), self._rounds + 1

    def counted(self, true: Array) -> Array:
        return np.where(np.isnan(self.observed.values), np.nan, self.error.draw(true, self.rng))

    @property
    def limit(self) -> int:
        return min(math.ceil(self._margin * self._peak), self._most)

    @property
    def _most(self) -> int:
        settings = self.scenario.settings
        return settings.limit(settings.engine) if self.scenario.keeps_individuals else 10**15

    def limited(self, scenario: Scenario, times: Any, room: int = 1) -> Scenario:
        """With these censuses, and `room` times the limit. Only events can stop `counts`."""
        settings, limit = scenario.settings, min(room * self.limit, self._most)
        events = settings.max_events
        if settings.engine == "counts" and scenario.is_continuous:
            needed = math.ceil(limit * times[-1] * (self._events or 100 / times[-1]))
            events = int(min(needed, settings.event_limit("counts")))
        times = tuple(map(float, times))
        return scenario.with_settings(
            until=times[-1] if scenario.is_continuous else int(times[-1]),
            times=times,
            max_individuals=limit if scenario.keeps_individuals else None,
            max_events=events,
        )

    def run(
        self,
        scenario: Scenario,
        values: Values,
        label: str,
        replicates: Any = None,
        observe: Any = None,
    ) -> BatchResult:
        """Each set of values once, as a new replicate unless `replicates` are to be run again."""
        sets = ParameterSets(replace(scenario, settings=self.scenario.settings), values)
        if replicates is None:
            replicates = self.total + np.arange(len(sets))
            self.total += len(sets)
        job = Job(
            without_uncertainty(scenario),
            self._agent,
            observe,
            sets=sets,
            paired=False,
            replicates=replicates,
            expects_stops=True,
        )
        return self._runner.run(job, label)


def _first(found: BatchResult) -> str:
    return found.errors[min(found.errors)]
