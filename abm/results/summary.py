"""Summary statistics over replicates. Extinct replicates are in all but those of genetics."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engines.aggregate.draws import EXACT_UP_TO
from abm.engines.protocol import Censuses
from abm.estimate import Estimate
from abm.loading.scenario import Scenario
from abm.results import breeding, estimates, reliability, sites
from abm.results.statistic import ONE_REPLICATE, Statistic, band
from abm.scenario.attributes import SEXES

_NO_EXTINCTION = Statistic(
    note="A projection has no demographic stochasticity, so it gives no probability of extinction."
)


@dataclass(frozen=True)
class Summary:
    final_counts: list[Statistic]  # by stage
    final_size: Statistic
    growth_of_mean: Statistic
    median_growth: Statistic
    minimum_size: Statistic
    extinction_probability: Statistic
    ever_extinct: Statistic
    below_threshold: Statistic
    median_time_to_extinction: Statistic
    restricted_mean_time_to_extinction: Statistic

    # Only what the scenario has, by its name in `breeding.outcome_names` or in `SEXES`.
    of_breeding: dict[str, Statistic] = field(default_factory=dict)
    final_sexes: dict[str, Statistic] = field(default_factory=dict)

    def overall(self) -> dict[str, Statistic]:
        """Those that every run has."""
        return {name: each for name, each in vars(self).items() if isinstance(each, Statistic)}


def summarize(
    scenario: Scenario, censuses: Censuses, rules: reliability.Rules | None = None
) -> Summary:
    """Given `rules` to judge the intervals by, `scenario` need only share their shape."""
    if stopped := np.count_nonzero(np.isfinite(censuses.stopped_at)):
        missing = Statistic(
            note=f"{stopped:,} of {len(censuses.counts):,} replicates stopped at the limit, and a "
            "statistic from the others alone would be biased."
            if stopped < len(censuses.counts)
            else "Every replicate stopped at the limit, so there are no final results."
        )
        overall: dict[str, Any] = {x.name: missing for x in fields(Summary) if x.type is Statistic}
        return Summary(
            [missing] * len(scenario.stages),
            **overall,
            of_breeding=dict.fromkeys(breeding.outcome_names(scenario), missing),
        )
    settings = scenario.settings
    is_exact = scenario.is_one_projection
    first, last = censuses.counts[:, 0].sum(axis=1), censuses.counts[:, -1].sum(axis=1)
    minima = censuses.minima[:, -1]
    is_counted = [stage in settings.threshold_stages for stage in scenario.stages]
    below = Statistic(note="No threshold was given.")
    if settings.threshold is not None:
        below = _chance(minima < settings.threshold, is_exact)
    empty, ever_empty = (
        _chance(censuses.extinct(scenario)[:, -1], is_exact),
        _chance(np.isfinite(censuses.first_empty), is_exact),
    )
    median_time, mean_time = _times_to_extinction(censuses.first_empty, settings.until)
    if settings.engine == "expected":
        empty = ever_empty = median_time = mean_time = _NO_EXTINCTION
    final = reliability.FinalCounts.of(rules or scenario, censuses)
    total = _size(last, is_exact, final.caution())
    return Summary(
        [_size(each, is_exact, final.caution(i)) for i, each in enumerate(final.columns[:-1])],
        total,
        _growth_of_mean(first, last, settings.until, is_exact, total.note),
        _median_growth(first, last, settings.until, is_exact),
        _minimum(minima, censuses.counts[:, 0] @ is_counted, is_exact),
        empty,
        ever_empty,
        below,
        median_time,
        mean_time,
        {
            name: breeding.statistic(name, ratio, is_exact)
            for name, ratio in breeding.final_ratios(scenario, censuses).items()
        },
        _final_sexes(censuses, is_exact, total) if scenario.has_two_sexes else {},
    )


def summarize_sites(
    scenario: Scenario, censuses: Censuses, whole: Summary
) -> dict[str, dict[str, Statistic]]:
    """Each site's figures at the end, by its name and their JSON keys."""
    if not scenario.sites:
        return {}
    if np.isfinite(censuses.stopped_at).any():
        keys = [
            "final_size",
            "extinction_probability",
            *["gene_diversity"] * bool(scenario.genetics),
        ]
        return {name: dict.fromkeys(keys, whole.final_size) for name in scenario.sites.names}
    is_exact, found = scenario.is_one_projection, {}
    sizes = censuses.site_counts[:, -1].sum(axis=2)
    is_occupied = sites.occupied(scenario, censuses, -1)
    for site, name in enumerate(scenario.sites.names):
        found[name] = {
            "final_size": _part(sizes[:, site], is_exact, whole.final_size),
            "extinction_probability": _chance(~is_occupied[:, site], is_exact),
        }
        if scenario.settings.engine == "expected":
            found[name]["extinction_probability"] = _NO_EXTINCTION
        if scenario.genetics:
            ratio = sites.final_diversity(censuses, site, is_occupied[:, site])
            found[name]["gene_diversity"] = breeding.statistic("gene_diversity", ratio, is_exact)
    return found


def _final_sexes(censuses: Censuses, is_exact: bool, total: Statistic) -> dict[str, Statistic]:
    last = by_sex(censuses.counts[:, -1], censuses.males[:, -1]).sum(axis=2)
    return {sex: _part(sizes, is_exact, total) for sex, sizes in zip(SEXES, last.T, strict=True)}


def _part(sizes: NDArray[np.float64], is_exact: bool, total: Statistic) -> Statistic:
    """The final size of one sex or one site."""
    caution = reliability.caution(sizes) if sizes.any() else reliability.NONE_LEFT
    is_skewed = total.note == reliability.SKEWED and sizes.any()
    return _size(sizes, is_exact, total.note if is_skewed else caution)


def by_sex(counts: NDArray[np.float64], males: NDArray[np.float64]) -> NDArray[np.float64]:
    """With an axis of females and males before the last, which is of stages."""
    return np.stack([np.maximum(counts - males, 0), males], axis=-2)


def _chance(happened: NDArray[np.bool_], is_exact: bool) -> Statistic:
    if is_exact:
        return Statistic(Estimate(*[float(happened[0])] * 3))
    return Statistic(estimates.proportion(int(np.count_nonzero(happened)), len(happened)))


def _times_to_extinction(
    first_empty: NDArray[np.float64], until: float
) -> tuple[Statistic, Statistic]:
    """All the living are censored at `until`, so Kaplan and Meier's curve is the plain share."""
    times = np.fmin(first_empty, np.inf)  # which takes the place of NaN
    _, low, high = estimates.median(times)
    middle = float(np.sort(times)[(len(times) - 1) // 2])
    note = ""
    if math.isinf(middle):
        note = (
            "Most replicates survived to the end of the run, so only a lower bound can be given "
            "for the median time to extinction."
        )
    elif math.isnan(high):
        note = "An interval for the median needs at least 6 replicates."
    elif math.isinf(high):
        note = (
            "Too few replicates went extinct to give an upper limit for the median time to "
            "extinction."
        )
    parts = (middle, until if math.isinf(low) else low, high)
    median = Statistic(Estimate(*(x if math.isfinite(x) else math.nan for x in parts)), note=note)
    mean, low, high = estimates.mean_size(np.minimum(times, until))
    if np.isinf(times).all():  # no spread is seen, yet a share of populations may die out at once
        low, high = until * estimates.proportion(len(times), len(times)).low, until
    note = ONE_REPLICATE if math.isnan(low) else ""
    return median, Statistic(Estimate(mean, low, float(min(high, until))), note=note)


def _size(sizes: NDArray[np.float64], is_exact: bool, caution: str) -> Statistic:
    if len(sizes) == 1:
        return _alone(float(sizes[0]), is_exact)
    value, (low, high) = estimates.mean_size(sizes), band(sizes).tolist()
    if caution and not sizes.any():
        return Statistic(value._replace(high=math.nan), (low, high), caution)
    return Statistic(value, (low, high), caution, bool(caution))


def _minimum(minima: NDArray[np.float64], first: NDArray[np.float64], is_exact: bool) -> Statistic:
    if len(minima) == 1 or minima.min() < minima.max():
        return _size(minima, is_exact, reliability.caution(minima))
    # No spread is seen, yet a share of populations may lie anywhere from 0 to their first size.
    seen, unseen = float(minima[0]), estimates.proportion(0, len(minima)).high
    high = seen + unseen * (float(first.max()) - seen)
    return Statistic(Estimate(seen, seen * (1 - unseen), high), (seen, seen))


def _alone(value: float, is_exact: bool) -> Statistic:
    if is_exact:
        return Statistic(Estimate(value, value, value), (value, value))
    return Statistic(Estimate(value), note=ONE_REPLICATE)


def _growth_of_mean(
    first: NDArray[np.float64], last: NDArray[np.float64], span: float, is_exact: bool, caution: str
) -> Statistic:
    if reason := _no_growth(first.any(), span):
        return Statistic(note=reason)
    if not last.any():
        return Statistic(
            note="Every replicate ended with no individuals, so the log growth rate is undefined."
        )
    if len(last) == 1:
        return _alone((math.log(last[0]) - math.log(first[0])) / span, is_exact)
    value = Estimate(*(part / span for part in estimates.log_ratio_of_means(last, first)))
    return Statistic(value, note=caution, is_doubtful=bool(caution))


def _median_growth(
    first: NDArray[np.float64], last: NDArray[np.float64], span: float, is_exact: bool
) -> Statistic:
    if reason := _no_growth(first.all(), span):
        return Statistic(note=reason)
    with np.errstate(divide="ignore"):
        value = estimates.median((np.log(last) - np.log(first)) / span)
    if math.isinf(value.estimate):
        return Statistic(
            note="Half or more of the replicates ended with no individuals, so the median log "
            "growth rate is undefined."
        )
    if len(last) == 1:
        return _alone(value.estimate, is_exact)
    if math.isinf(value.low):
        reason = "So many replicates went extinct that the median growth rate has no lower limit."
        return Statistic(value._replace(low=math.nan), note=reason)
    reason = (
        "An interval for the median needs at least 6 replicates." if math.isnan(value.low) else ""
    )
    return Statistic(value, note=reason)


def _no_growth(has_founders: object, span: float) -> str:
    if span == 0:
        return "No time passed, so there is no growth rate."
    return "" if has_founders else "The population was empty at time 0, so it has no growth rate."


def remarks_on(scenario: Scenario, censuses: Censuses) -> dict[str, str]:
    """Notes on the run as a whole, by their JSON key."""
    quotas = []
    for action, times in zip(scenario.actions, censuses.shortfalls.T, strict=True):
        if short := np.count_nonzero(times):
            key = action.amount.key.removesuffix(f".{action.kind}").removeprefix("actions.")
            quotas.append(
                f"The quota of action {key if key.isdecimal() else repr(key)} could not be met in "
                f"{short:,} of {len(times):,} replicates ({times.sum():,} times in all), so all "
                f"available individuals were {'moved' if action.kind == 'move' else 'taken'}."
            )
    remarks = {"approximation": _approximation_message(censuses), "quota": " ".join(quotas)}
    return {key: remark for key, remark in remarks.items() if remark}


def _approximation_message(censuses: Censuses) -> str | None:
    times = censuses.inexact_from[np.isfinite(censuses.inexact_from)]
    if not len(times):
        return None
    return (
        f"From time {times.min():g} some counts pass {EXACT_UP_TO:.0e} and are no longer exact "
        "integer draws: they come from a normal approximation (Poisson, for rare fates) with the "
        "same mean and variance, held to 16 digits."
    )
