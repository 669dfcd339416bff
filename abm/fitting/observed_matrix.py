"""The projection matrix that marked individuals show, with intervals for its entries and for λ."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.estimate import Estimate
from abm.fitting.vital_rates import Parameter, StageRates, fit_stage
from abm.tables.marked.offspring import Floats
from abm.tables.marked.records import Records
from abm.theory.matrix.spectrum import Spectrum

DRAWS = 10_000
_MANY_STAGES = 20  # beyond which a fifth as many are drawn, since eigenvalues are slow
_CHUNK = 500
_TAILS = (0.025, 0.975)

Entries = dict[tuple[int, int], Any]  # by to and from


@dataclass(frozen=True)
class ObservedMatrix:
    rates: list[StageRates]
    stage_survival: list[Estimate]
    survival: dict[tuple[int, int], Estimate]  # only the entries that were ever seen
    births: dict[tuple[int, int], Estimate]
    growth: Estimate  # λ; without an upper bound if the records show no whole life cycle
    growth_draws: Floats

    def as_array(self, entries: Entries, part: int = 0) -> Floats:
        """The estimates, lows or highs. An entry that was never seen is 0, and has no bounds."""
        array = np.full((len(self.rates),) * 2, np.nan if part else 0.0)
        for place, value in entries.items():
            array[place] = value[part]
        return array

    @property
    def whole(self) -> Floats:
        return self.as_array(self.survival) + self.as_array(self.births)


def fit_matrix(records: Records, time: float | None = None) -> ObservedMatrix:
    """Of the step that starts at this time, or of all steps pooled."""
    size = len(records.stages)
    rates = [fit_stage(records, stage, time) for stage in range(size)]
    generator = np.random.default_rng(0)  # one table always gives one interval
    count = DRAWS if size <= _MANY_STAGES else DRAWS // 5
    observed = _entries(rates, lambda x: np.array([x.estimate]))
    drawn = _entries(rates, lambda x: x.draw(generator, count))
    survival, births = (
        {place: _interval(best[place][0], *np.quantile(draws[place], _TAILS)) for place in best}
        for best, draws in zip(observed, drawn, strict=True)
    )
    stage_survival = [_exact(each.survival) for each in rates]
    for source, each in enumerate(rates):  # an entry that is one parameter needs no draws
        if len(each.destinations) == 1:
            survival[each.destinations[0], source] = stage_survival[source]
        births |= {(to, source): _exact(x.mean) for to, x in each.births.items() if not x.by_fate}
    stacks = (_stack(drawn, size, i, min(i + _CHUNK, count)) for i in range(0, count, _CHUNK))
    growth_draws = np.concatenate([np.linalg.eigvals(x).real.max(axis=1) for x in stacks])
    growth = _interval(
        Spectrum(_stack(observed, size, 0, 1)[0]).dominant, *np.quantile(growth_draws, _TAILS)
    )
    leads = Spectrum(_stack(drawn, size, 0, 1)[0]).leads
    if not births or not all(any(leads[to, parent] for to, _ in births) for _, parent in births):
        growth = growth._replace(high=math.nan)  # it rests on the very entry that was not seen
    return ObservedMatrix(rates, stage_survival, survival, births, growth, growth_draws)


def _entries(rates: list[StageRates], value: Any) -> tuple[Entries, Entries]:
    survival: Entries = {}
    births: Entries = {}
    for source, each in enumerate(rates):
        for entries, column in zip((survival, births), each.entries(value), strict=True):
            entries |= {(to, source): values for to, values in column.items()}
    return survival, births


def _stack(parts: tuple[Entries, Entries], size: int, first: int, end: int) -> Floats:
    stack = np.zeros((end - first, size, size))
    for entries in parts:
        for (to, source), values in entries.items():
            stack[:, to, source] += values[first:end]
    return stack


def _exact(value: Parameter) -> Estimate:
    return _interval(value.estimate, *value.quantile(_TAILS))


def _interval(estimate: float, low: float, high: float) -> Estimate:
    """An observed 0 or 1 lies beyond every draw, so the interval is taken out to it."""
    return Estimate(float(estimate), float(min(low, estimate)), float(max(high, estimate)))
