"""A stage's vital rates from its records, as independent parameters with posterior distributions.

Survival comes first, and the survivors are then divided among the next stages by a chain of
shares. So a stage's fates add up to at most 1, whatever value each parameter takes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from abm.errors import InputError
from abm.tables.marked.offspring import Floats
from abm.tables.marked.records import Records
from abm.tables.marked.sightings import DEAD, UNKNOWN, Integers

_JEFFREYS = 0.5
_POISSON_WEIGHT = 2  # a Poisson variance counts as so many individuals beside the observed one
_FATE_LEVEL = 0.05  # at which births are taken to depend on the parent's fate


@dataclass(frozen=True, eq=False)
class Parameter:
    """The observed value, and a posterior: beta(a, b), or gamma with shape a and rate b."""

    estimate: float
    family: str
    a: float
    b: float

    def draw(self, generator: np.random.Generator, size: int) -> Floats:
        if self.family == "beta":
            return generator.beta(self.a, self.b, size)
        return generator.gamma(self.a, 1 / self.b, size)

    def quantile(self, u: Any) -> Floats:
        if self.family == "beta":
            return special.betaincinv(self.a, self.b, u)
        return special.gammaincinv(self.a, u) / self.b


@dataclass(frozen=True)
class Births:
    mean: Parameter
    by_fate: dict[int, float]  # the mean of parents with each fate, relative to all; or empty


@dataclass(frozen=True)
class StageRates:
    records: int
    survival: Parameter
    destinations: list[int]
    shares: list[Parameter]  # for each destination but the last: of the survivors that are left
    births: dict[int, Births]  # by the newborns' stage

    def entries(self, value: Callable[[Parameter], Any]) -> tuple[dict[int, Any], dict[int, Any]]:
        """The stage's columns of survival and of births, given each parameter's value or draws."""
        left = value(self.survival)
        fates = {DEAD: 1 - left}
        for to, share in zip(self.destinations, [*map(value, self.shares), 1], strict=False):
            fates[to], left = left * share, left * (1 - share)
        births = {
            to: value(each.mean)
            * (sum(fates[fate] * x for fate, x in each.by_fate.items()) if each.by_fate else 1)
            for to, each in self.births.items()
        }
        return {to: fates[to] for to in self.destinations}, births


def fit_stage(records: Records, stage: int, time: float | None) -> StageRates:
    """At one time, or pooled. What was seen at any time is possible at all times."""
    ever, now = records.of(stage, None), records.of(stage, time)
    fate = records.fate[now]
    destinations = np.unique(records.fate[ever & (records.fate >= 0)]).tolist()
    counts = [int((fate == to).sum()) for to in destinations]
    survivors = int((fate != DEAD).sum())
    if not len(fate):
        raise _no_records(records, stage, time, "no records, so its rates")
    if survivors and not sum(counts):
        raise _no_records(records, stage, time, "only survivors that were missed, so its rates")
    prior = 1 / max(len(counts), 1)  # together, a Dirichlet prior with the weight of one survivor
    shares = [
        _share(count, sum(counts[i + 1 :]), prior, prior * len(counts[i + 1 :]))
        for i, count in enumerate(counts[:-1])
    ]
    survival = _share(survivors, len(fate) - survivors, _JEFFREYS, _JEFFREYS)
    rates = StageRates(len(fate), survival, destinations, shares, {})
    chances = {DEAD: 1 - survival.estimate} | rates.entries(lambda x: x.estimate)[0]
    for to, offspring in sorted(records.offspring.items()):
        known = now & ~np.isnan(offspring)
        breeds = (offspring[ever] > 0).any()
        if not known.any() and (breeds or np.isnan(offspring[ever]).all()):
            raise _no_records(records, stage, time, "no records of offspring, so its births")
        if breeds:
            parents = (records.individual[known], records.fate[known])
            rates.births[to] = _births(offspring[known], *parents, chances, records.are_shares)
    return rates


def _no_records(records: Records, stage: int, time: float | None, lack: str) -> InputError:
    name = records.stages[stage]
    if time is None:
        return InputError(
            f"the stage {name!r} has {lack} are unknown. A record is an individual that was "
            "followed from one census to the next. Check the stage's spelling, or merge it with "
            "another."
        )
    return InputError(
        f"in {time:.10g}, the stage {name!r} has {lack} are unknown. Leave out --by-year to pool "
        "the years, or choose some with --start and --until."
    )


def _share(some: int, others: int, a: float, b: float) -> Parameter:
    estimate = some / (some + others) if some + others else a / (a + b)
    return Parameter(estimate, "beta", some + a, others + b)


def _births(
    young: Floats, individual: Integers, fate: Integers, chances: dict[int, float], are_shares: bool
) -> Births:
    """Quasi-Poisson, with the variance taken between individuals, who may differ for life."""
    mean, expected = young.mean(), _means_by_fate(young, fate)
    residuals = young - mean
    by_fate: dict[int, float] = {}
    overall = sum(chance * expected.get(to, mean) for to, chance in chances.items())
    if expected and overall:
        by_fate = {to: expected.get(to, mean) / overall for to in chances}
        residuals = young - np.array([expected.get(to, mean) for to in fate.tolist()])
    _, parent = np.unique(individual, return_inverse=True)
    sums = np.bincount(parent, residuals)
    freedom = max(len(sums) - max(len(expected), 1), 0)
    dispersion = 1.0
    if mean > 0:
        squares = (sums**2).sum() / young.sum() * len(sums)
        if are_shares:  # the number of recruits is random too, and their shares do not show it
            dispersion += squares / max(freedom, 1)
        else:
            dispersion = (squares + _POISSON_WEIGHT) / (freedom + _POISSON_WEIGHT)
    shape, rate = young.sum() / dispersion + _JEFFREYS, len(young) / dispersion
    return Births(Parameter(float(mean), "gamma", float(shape), float(rate)), by_fate)


def _means_by_fate(young: Floats, fate: Integers) -> dict[int, float]:
    """Empty unless they differ, by an F test: if only survivors breed, two errors go together."""
    young, fate = young[fate != UNKNOWN], fate[fate != UNKNOWN]
    fates, group, sizes = np.unique(fate, return_inverse=True, return_counts=True)
    if not 1 < len(fates) < len(young) or not np.ptp(young):
        return {}
    means = np.bincount(group, young) / sizes
    unexplained = ((young - means[group]) ** 2).sum() / ((young - young.mean()) ** 2).sum()
    level = special.betainc((len(young) - len(fates)) / 2, (len(fates) - 1) / 2, unexplained)
    return dict(zip(fates.tolist(), means.tolist(), strict=True)) if level < _FATE_LEVEL else {}
