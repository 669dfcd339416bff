"""Who leaves each site and where they arrive, averaged over the founders' traits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.scenario import checks
from abm.scenario.classes import sum_of
from abm.scenario.expressions.tree import World, kinds_read
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Dispersal, Rate, Route
from abm.theory.averaging.landscape import Landscape, in_world
from abm.theory.averaging.quadrature import TraitPoints, has_fixed_points, trait_points
from abm.theory.averaging.rates import Averages

_HELD = 20_000_000  # numbers, of the journeys that are remembered


class Departures(NamedTuple):
    """For one individual at each origin, as probabilities or as rates."""

    tried: np.ndarray  # that it sets out, even if it then has nowhere to go
    fates: np.ndarray  # origin, and then: each site that it may reach, and death on the way


class Journeys:
    """Where `is_checked` is false, as at a solver's trial points, an invalid value counts as 0."""

    def __init__(self, scenario: ResolvedScenario, averages: Averages) -> None:
        self._traits, self._averages = scenario.traits, averages
        self._known: dict[tuple[object, ...], np.ndarray] = {}
        self.rules = {
            stage: tuple(rule for rule in scenario.dispersal if stage in rule.sources)
            for stage in scenario.stages
        }
        self._totals = {stage: _total(stage, rules) for stage, rules in self.rules.items()}

    def in_step(self, stage: str, land: Landscape, origins: np.ndarray) -> np.ndarray:
        """The `fates` of one of this stage, under all its rules. Whoever has none of them stays."""
        rules, highest = self.rules[stage], checks.PROBABILITY
        each = [self.of(x.probability, highest, x.route, land, origins) for x in rules]
        if len(each) == 1:
            return each[0].fates
        tried = sum((x.tried for x in each), np.zeros(len(origins)))
        for row in np.flatnonzero(tried > highest)[:1]:
            raise checks.bad_dispersal(stage, tried[row], land.world(origins[row]))
        if any(rule.probability.per_individual for rule in rules):
            self.means(self._totals[stage], highest, land, origins)  # for its checks
        return sum((x.fates for x in each), np.zeros((len(origins), len(land.names) + 1)))

    def of(
        self,
        rate: Rate,
        highest: float,
        route: Route,
        land: Landscape,
        origins: np.ndarray,
        is_checked: bool = True,
    ) -> Departures:
        tried = self.means(rate, highest, land, origins, is_checked)
        if (going := tried > 0).all():
            fates = self._of_leavers(rate, route, land, origins, is_checked)
        else:
            fates = np.zeros((len(origins), len(land.names) + 1))
            fates[going] = self._of_leavers(rate, route, land, origins[going], is_checked)
        return Departures(tried, fates * tried[:, None])

    def means(
        self,
        rate: Rate,
        highest: float,
        land: Landscape,
        sites: np.ndarray,
        is_checked: bool = True,
    ) -> np.ndarray:
        """Any rate, at each of these sites."""
        if not rate.per_individual:
            values = land.evaluate(rate.expression, sites) + np.zeros(len(sites))
        elif is_checked:
            values = np.array([self._averages.of_rate(rate, highest, land.world(x)) for x in sites])
        else:
            values = np.array([self._averages.unchecked(rate, land.world(x)) for x in sites])
        if not is_checked:
            return np.where(np.isfinite(values), values, 0)
        for row in np.flatnonzero(~((values >= 0) & (values <= highest)))[:1]:
            raise checks.bad_rate(rate, values[row], land.world(sites[row]))
        return values

    def _of_leavers(
        self, rate: Rate, route: Route, land: Landscape, origins: np.ndarray, is_checked: bool
    ) -> np.ndarray:
        """The `fates` of one who sets out. They are remembered where they cannot change."""
        rates = (
            [*route.rates, rate] if route.per_individual and rate.per_individual else route.rates
        )
        kinds, size = kinds_read(*(x.expression for x in rates)), len(land.names)
        if not kinds <= {"trait", "site", "distance", "state"}:
            return self._worked_out(rate, route, land, origins, is_checked)
        key = *(x.key for x in rates), land.state if "state" in kinds else 0
        if key not in self._known:
            if len(self._known) * size**2 > _HELD:
                self._known.clear()
            self._known[key] = np.full((size, size + 1), np.nan)
        known = self._known[key]
        if len(new := origins[np.isnan(known[origins, 0])]):
            known[new] = self._worked_out(rate, route, land, new, True)
        return known[origins]

    def _worked_out(
        self, rate: Rate, route: Route, land: Landscape, origins: np.ndarray, is_checked: bool
    ) -> np.ndarray:
        if not route.per_individual:
            return _fates(route, land, origins, TraitPoints({}), is_checked)
        # Those who leave are no fair sample of the founders, if a trait decides it.
        found = np.zeros((len(origins), len(land.names) + 1))
        for row, origin in enumerate(origins.tolist()):
            cohort = self._cohort(rate, route, land, origin)
            leaving = land.evaluate(rate.expression, origin, 0, cohort.traits)
            shares = cohort.weights * np.where(np.isfinite(leaving) & (leaving > 0), leaving, 0)
            if (kept := shares > 0).any():
                traits = {name: values[kept, None] for name, values in cohort.traits.items()}
                leavers = TraitPoints(traits, shares[kept] / shares.sum(), cohort.has_tails)
                starts = np.full(kept.sum(), origin)
                found[row] = leavers.weights @ _fates(route, land, starts, leavers, is_checked)
        return found

    def _cohort(self, rate: Rate, route: Route, land: Landscape, origin: int) -> TraitPoints:
        """A threshold, as in `distance < reach`, may lie elsewhere for each destination."""
        rates = [x for x in (rate, *route.rates) if x.per_individual]
        if has_fixed_points([x.expression for x in rates], self._traits):
            return self._averages.cohort(rates, land.world(origin)) or TraitPoints({})
        read = [in_world(rate.expression, land.world(origin))]
        for to in (site for site in range(len(land.names)) if site != origin):
            read.append(in_world(route.kernel.expression, land.world(to, origin)))
            if route.survival:
                read.append(in_world(route.survival.expression, land.world(origin, to)))
        # A choice that is already made may have dropped a trait, which still needs its points.
        read += [x for each in rates for x in each.expression.reads if x.kind == "trait"]
        return trait_points(list(dict.fromkeys(read)), self._traits, World())


def _fates(
    route: Route, land: Landscape, origins: np.ndarray, cohort: TraitPoints, is_checked: bool
) -> np.ndarray:
    """A row for each of `origins`, which has the cohort's traits in the same row."""
    starts, ends = np.broadcast_arrays(origins[:, None], np.arange(len(land.names)))

    def read(rate: Rate, highest: float, is_read: Any, sites: Any, others: Any) -> np.ndarray:
        values = np.where(is_read, land.evaluate(rate.expression, sites, others, cohort.traits), 0)
        is_wrong = ~((values >= 0) & (values <= highest))
        wrong = is_wrong.any(axis=1) * cohort.weights
        if is_checked and wrong.sum() > checks.NEGLIGIBLE_SHARE * cohort.has_tails:
            place = (row := wrong.argmax()), is_wrong[row].argmax()
            raise checks.bad_rate(rate, values[place], land.world(sites[place], others[place]))
        return np.clip(np.where(np.isfinite(values), values, 0), 0, highest)

    weights = read(route.kernel, checks.FINITE, starts != ends, ends, starts)
    with np.errstate(over="ignore"):
        totals = weights.sum(axis=1, keepdims=True)
    for row in np.flatnonzero(np.isinf(totals) & is_checked)[:1]:
        raise checks.bad_sum(route.kernel, land.world(origins[row]))
    heading = arriving = weights / np.where(totals > 0, totals, 1)
    if route.survival:
        survival = read(route.survival, checks.PROBABILITY, heading > 0, starts, ends)
        arriving = heading * np.minimum(survival, 1)
    return np.column_stack([arriving, (heading - arriving).sum(axis=1)])


def _total(stage: str, rules: Sequence[Dispersal]) -> Rate:
    rates = [rule.probability for rule in rules]
    text = " + ".join(rate.text for rate in rates)
    return Rate(f"dispersal from {stage}", text, sum_of([rate.expression for rate in rates]))
