"""Whether Student's interval for a mean can be trusted with this many replicates.

It needs more replicates the more skewed the sizes are. A sample that lacks the rare large sizes
looks less skewed than it is, and is also the one whose interval misses. So the skewness is taken
from the scenario's matrices too, where it has them.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from abm.engines.protocol import Censuses
from abm.errors import InputError
from abm.loading.scenario import Scenario
from abm.results.estimates import mean_of, variance_of
from abm.scenario.expressions.tree import kinds_read
from abm.scenario.resolved import ResolvedScenario
from abm.theory.applicability import has_one_life_cycle, has_quotas
from abm.theory.matrix.ages import by_age, reads_age
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.skewness import Moments, projection_moments
from abm.theory.simplified import site_alone, with_plentiful_mates

# A scenario, or a way to resolve it: the sample alone often settles the matter.
Rules = Scenario | Callable[[], Scenario]

SKEWED = (
    "The sizes are too skewed for this many replicates, so the interval may be too narrow. Run "
    "more replicates, or use the median and the quantiles."
)
ALL_EQUAL = (
    "Every replicate gave the same value, so the interval is too narrow if a rarer one is possible."
)
NONE_LEFT = (
    "Where a count is 0 in every replicate, rare survivors can still make its mean large, so its "
    "interval has no upper end."
)
_COCHRAN = 25  # replicates for each unit of squared skewness; a 95% interval then holds about 94%


def is_skewed(values: NDArray[np.float64]) -> bool:
    """By the sample alone. Skewness that a normal sample would often show is not counted."""
    count, scale = len(values), float(abs(values).max())
    if count < 3 or values.min() == values.max():
        return False
    deviations = values / scale - (values / scale).mean()
    skewness = abs((deviations**3).mean()) / (deviations**2).mean() ** 1.5
    noise = math.sqrt(6 * (count - 2) / ((count + 1) * (count + 3)))
    return bool(skewness > max(math.sqrt(count / _COCHRAN), 2.5 * noise))


def caution(sizes: NDArray[np.float64]) -> str:
    """By the sample alone, for sizes, which cannot be negative."""
    if sizes.min() == sizes.max():
        return ALL_EQUAL
    # Sizes that vary much against their mean have a long upper tail, seen or not.
    has_tail = _COCHRAN * 1.5**2 * variance_of(sizes / mean_of(sizes)) > len(sizes)
    return SKEWED if has_tail or is_skewed(sizes) else ""


def _lognormal_skewness(log_variance: float) -> float:
    log_variance = min(log_variance, 50)
    return (math.exp(log_variance) + 2) * math.sqrt(math.expm1(log_variance))


def _has_lognormal_tail(sizes: NDArray[np.float64]) -> bool:
    """An uncertain growth rate makes log size about normal, with a spread that quantiles show."""
    median, upper = np.quantile(np.log(sizes[sizes > 0]), [0.5, 0.9])
    return _lognormal_skewness(((upper - median) / 1.28) ** 2) > math.sqrt(len(sizes) / _COCHRAN)


def kinds_in(scenario: ResolvedScenario) -> set[str]:
    """What the rates, the actions and the draws read."""
    rates = [
        *scenario.vital_rates,
        *(arrival.mean for arrival in scenario.arrivals),
        *(action.chance for action in scenario.actions if action.chance),
    ]
    kinds = kinds_read(*(rate.expression for rate in rates))
    kinds |= {"N"} if has_quotas(scenario) else set()
    return kinds.union(*(formula.reads for _, formula in scenario.environment.draws))


class FinalCounts:
    """The replicates' last census: a column for each stage, and then the total.

    With sites, the matrices are those of `site`, as if all lived there.
    """

    def __init__(self, rules: Rules, counts: NDArray[np.float64], site: int = 0) -> None:
        self._rules, self._site = rules, site
        self.columns = np.concatenate([counts, counts.sum(axis=1, keepdims=True)], axis=1).T

    @classmethod
    def of(cls, rules: Rules, censuses: Censuses) -> Self:
        sizes = censuses.site_counts[:, -1]
        site = int(sizes.sum(axis=(0, 2)).argmax()) if sizes.size else 0
        return cls(rules, censuses.counts[:, -1], site)

    def caution(self, column: int = -1) -> str:
        """Why this column's mean may lie outside its interval, if it may."""
        sizes = self.columns[column]
        if len(sizes) < 2:
            return ""
        if not sizes.any():
            return self._none_left(column)
        seen = caution(sizes)
        if seen == SKEWED or (self._whole.uncertainty and _has_lognormal_tail(sizes)):
            return SKEWED
        if not self._scenario.has_random_inputs:
            return seen
        if not (moments := self._last_step if self._is_regulated else self._whole_run):
            return seen
        # What the replicates vary beyond the projections is chance births and deaths.
        variance = max(moments.variance[column], (sizes / sizes.mean()).var(ddof=1))
        limit = math.sqrt(len(sizes) / _COCHRAN)
        is_safe = abs(moments.third[column]) ** (2 / 3) <= limit ** (2 / 3) * variance
        copulas = self._scenario.environment.copulas
        if (memory := max((each.autocorrelation for each in copulas), default=0)) > 0:
            # The moments are for independent years. Runs of like years spread log size further.
            spread = math.log1p(moments.variance[column]) * (1 + memory) / (1 - memory)
            is_safe &= _lognormal_skewness(spread) <= limit
        return seen if is_safe else SKEWED

    def _none_left(self, column: int) -> str:
        scenario, mean = self._whole, math.nan
        is_linear = self._kinds <= {"state"} and not (
            scenario.is_continuous or scenario.uncertainty
        )
        if is_linear and not (scenario.origin.agent or scenario.sites) and self._whole_run:
            mean = self._whole_run.mean[column]
        if mean == 0:
            return ""
        if column == -1 and math.isfinite(mean) and not scenario.sexes:
            return f"{NONE_LEFT} The matrix projection gives a mean final size of {mean:.3g}."
        return NONE_LEFT

    @cached_property
    def _whole(self) -> Scenario:
        return self._rules() if callable(self._rules) else self._rules

    @cached_property
    def _scenario(self) -> Scenario:
        if self._whole.sites and self._whole.has_random_inputs:
            return site_alone(self._whole, self._site, holds_all=True)
        return self._whole

    @cached_property
    def _kinds(self) -> set[str]:
        return kinds_in(self._whole)

    @cached_property
    def _is_regulated(self) -> bool:
        """Whether density dependence cuts the tail short, so that only the last years count."""
        if not (self._kinds & {"N", "count"} and self._whole_run):
            return False
        return not self._whole_run.mean[-1] <= self.columns[-1].max()

    @cached_property
    def _whole_run(self) -> Moments | None:
        return self._moments(self._scenario.initial_counts, 0)

    @cached_property
    def _last_step(self) -> Moments | None:
        counts = dict(zip(self._scenario.stages, self.columns[:-1].mean(axis=1), strict=True))
        return self._moments(counts, max(math.ceil(self._scenario.settings.until) - 1, 0))

    def _moments(self, counts: Mapping[str, float], start: int) -> Moments | None:
        if not has_one_life_cycle(self._scenario):
            return None
        steps = range(start, math.ceil(self._scenario.settings.until))
        with suppress(InputError):  # a rate may read past births, or be undefined at these counts
            scenario: ResolvedScenario = with_plentiful_mates(self._scenario)
            columns = len(counts) + 1
            if is_divided := self._scenario.has_two_sexes:
                halves = np.tile(list(counts.values()), 2) / 2
                counts = dict(zip(scenario.stages, halves, strict=True))
            if reads_age(scenario):  # those of a stage are spread evenly over its ages
                divided, is_divided = by_age(scenario), True
                scenario, member = divided.scenario, divided.membership
                spread = list(counts.values()) @ (
                    member / np.maximum(member.sum(axis=1), 1)[:, None]
                )
                counts = dict(zip(scenario.stages, spread, strict=True))
            counts = scenario.initial_counts if is_divided and not start else counts
            found = projection_moments(scenario, linearize(scenario), counts, steps)
            if found and is_divided:  # every stage takes the total's moments
                return Moments(*(np.full(columns, each[-1]) for each in found))
            return found
        return None
