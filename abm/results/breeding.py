"""The share of females left without a mate, gene diversity and inbreeding, over replicates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.protocol import Censuses
from abm.estimate import Estimate
from abm.loading.scenario import Scenario
from abm.results import estimates, reliability
from abm.results.statistic import ONE_REPLICATE, Statistic, band

UNMATED = "unmated_share"
GENETICS = ("gene_diversity", "inbreeding")  # in the order of `Censuses.genetics`
WITHIN_SITES = "gene_diversity_within_sites"
ALL_GENETICS = (*GENETICS, WITHIN_SITES)
NO_PEDIGREE = "This engine keeps no pedigree. Use the compiled or mesa engine."
FEW_REPLICATES = "A few replicates make up most of the error, so the interval may be too narrow."


class Ratio(NamedTuple):
    """A figure that is the sum of `tops` over the sum of `bottoms`, with one for each replicate."""

    tops: NDArray[np.float64]
    bottoms: NDArray[np.float64]
    if_none: str  # why it is undefined when all the bottoms are 0

    @property
    def by_replicate(self) -> NDArray[np.float64]:
        """For those that have one."""
        return self.tops[self.bottoms > 0] / self.bottoms[self.bottoms > 0]

    @property
    def caution(self) -> str:
        """Why its interval may be too narrow, if it may."""
        if len(values := self.by_replicate) < 2:
            return ""
        if np.ptp(values) <= 1e-12:
            return reliability.ALL_EQUAL
        errors = self.tops - self.tops.sum() / self.bottoms.sum() * self.bottoms
        return FEW_REPLICATES * reliability.is_skewed(errors[self.bottoms > 0])


def outcome_names(scenario: Scenario) -> list[str]:
    return [UNMATED] * bool(scenario.sexes) + genetics_names(scenario)


def genetics_names(scenario: Scenario) -> list[str]:
    return [*(ALL_GENETICS if scenario.sites else GENETICS)] * bool(scenario.genetics)


def genetics_at(censuses: Censuses, census: int) -> NDArray[np.float64]:
    """Replicate, and then as `genetics_names`. Within sites, each counts by how many live there."""
    whole, by_site = censuses.genetics[:, census], censuses.site_diversity[:, census]
    if not by_site.size:
        return whole
    sizes = censuses.site_counts[:, census].sum(axis=2)
    with np.errstate(invalid="ignore"):
        within = np.where(sizes > 0, sizes * by_site, 0).sum(axis=1) / sizes.sum(axis=1)
    return np.column_stack([whole, within])


def final_ratios(scenario: Scenario, censuses: Censuses) -> dict[str, Ratio]:
    """The share unmated over the whole run, and the genetics at its end."""
    found = {}
    if scenario.sexes:
        found[UNMATED] = _unmated(censuses.matings.sum(axis=1))
    if scenario.genetics:
        is_extant = ~censuses.extinct(scenario)[:, -1]
        last = genetics_at(censuses, -1)
        found |= {name: _genetic(name, last, is_extant) for name in genetics_names(scenario)}
    return found


def over_time(scenario: Scenario, censuses: Censuses) -> dict[str, list[Estimate]]:
    """At each census. The share unmated is of those who sought a mate since the one before."""
    found = {}
    if scenario.sexes:
        found[UNMATED] = [_estimate(UNMATED, _unmated(x)) for x in censuses.matings.swapaxes(0, 1)]
    if scenario.genetics:
        rows = [(genetics_at(censuses, i), ~x) for i, x in enumerate(censuses.extinct(scenario).T)]
        for name in genetics_names(scenario):
            found[name] = [_estimate(name, _genetic(name, *row)) for row in rows]
    return found


def statistic(name: str, ratio: Ratio, is_exact: bool) -> Statistic:
    if not len(values := ratio.by_replicate):
        return Statistic(note=ratio.if_none)
    value = _estimate(name, ratio)
    if is_exact:
        return Statistic(Estimate(*[value.estimate] * 3), (value.estimate, value.estimate))
    if math.isnan(value.low):
        return Statistic(value, note=ONE_REPLICATE)
    low, high = map(float, band(values))
    # The interval of a share that is 0 in every replicate already allows for rarer ones.
    caution = "" if name == UNMATED and value.estimate in (0, 1) else ratio.caution
    return Statistic(value, (low, high), caution, bool(caution))


def _estimate(name: str, ratio: Ratio) -> Estimate:
    if name == UNMATED:
        return estimates.clustered_share(ratio.tops, ratio.bottoms)
    return Estimate(*np.clip(estimates.ratio(ratio.tops, ratio.bottoms), 0, 1).tolist())


def _unmated(matings: NDArray[np.float64]) -> Ratio:
    return Ratio(matings[:, 1], matings[:, 0], "No individual sought a mate.")


def _genetic(name: str, genetics: NDArray[np.float64], is_extant: NDArray[np.bool_]) -> Ratio:
    if not genetics.shape[1]:
        return Ratio(np.zeros(len(genetics)), np.zeros(len(genetics)), NO_PEDIGREE)
    return Ratio(
        np.where(is_extant, genetics[:, ALL_GENETICS.index(name)], 0),
        is_extant.astype(float),
        "Every replicate is extinct, so there is no gene diversity or inbreeding.",
    )
