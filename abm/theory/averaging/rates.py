"""A scenario's rates without lasting differences: each averaged over the founders' traits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.scenario import checks
from abm.scenario.expressions.factors import factorize
from abm.scenario.expressions.tree import Call, Number, World, kinds_read
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Birth, Event, Fates, Rate
from abm.scenario.varying import Varying
from abm.theory.applicability import require_no_history
from abm.theory.averaging.quadrature import TraitPoints, has_fixed_points, trait_points

Average = TypeVar("Average")

FEW_VALUES = {"trait", "state", "t", "site"}  # an average that reads only these is remembered
_CACHE_SIZE = 10_000


class Breeding(NamedTuple):
    """Each average is among those who got that far, so that their product is the mean number."""

    probability: Any = 1.0  # for a survivor, if survival is required
    mean: Any = 0.0
    newborn_survival: Any = 1.0
    male_share: Any = 0.0  # of the young who join


@dataclass(frozen=True)
class StageRates:
    moves: list[float]  # the probability of each of the stage's destinations
    births: list[tuple[Birth, Breeding]]


class Column(NamedTuple):
    """A stage's rates, in arrays with an entry for every stage that they may lead to."""

    moves: np.ndarray
    plain_births: np.ndarray
    other_births: list[tuple[Birth, Breeding]]


class Averages:
    """With sexes, it takes the scenario that is without a pedigree, and divided by sex."""

    def __init__(self, scenario: ResolvedScenario) -> None:
        require_no_history(scenario)
        self._traits = scenario.traits
        self._stages = {}
        self._index = {stage: row for row, stage in enumerate(scenario.stages)}
        self.births_from: dict[str, list[Birth]] = {stage: [] for stage in scenario.stages}
        for birth in scenario.births:
            for source in birth.sources:
                self.births_from[source].append(birth)
        for fates in scenario.fates:
            births = self.births_from[fates.stage]
            rates = [*fates.rates, *(x for birth in births for x in birth.factors(fates.stage))]
            self._stages[fates.stage] = fates, births, rates
        self._cohorts: dict[tuple[int, ...], tuple[object, TraitPoints | None]] = {}
        self._kinds: dict[str, set[str]] = {}
        self._known: dict[tuple[str, int, float, int], Any] = {}

    def of_stage(self, stage: str, world: World) -> StageRates:
        fates, births, rates = self._stages[stage]
        return self._remembered(
            f"stage {stage}", rates, world, lambda: self._stage_rates(fates, births, world)
        )

    def column(self, stage: str, world: World) -> Column:
        fates, births, rates = self._stages[stage]

        def gather() -> Column:
            average = self._stage_rates(fates, births, world)
            moves, plain = np.zeros((2, len(self._index)))
            for to, probability in zip(fates.destinations, average.moves, strict=True):
                moves[self._index[to]] += probability
            others = []
            for birth, breeding in average.births:
                if is_plain(birth):
                    daughters, sons = self.rows_of(birth)
                    plain[daughters] += breeding.mean * (1 - breeding.male_share)
                    plain[sons] += breeding.mean * breeding.male_share
                else:
                    others.append((birth, breeding))
            return Column(moves, plain, others)

        return self._remembered(f"column {stage}", rates, world, gather)

    def rows_of(self, birth: Birth) -> tuple[int, int]:
        """The stages that its daughters and its sons join. Without two sexes they are the same."""
        row = self._index[birth.to]
        return row, row + len(self._index) // 2 * bool(birth.male_share)

    def of_rate(self, rate: Rate, highest: float, world: World) -> float:
        def average() -> float:
            cohort = self.cohort([rate], world)
            mean = _mean(values_of(rate, highest, world, cohort), cohort)
            return checks.checked(rate, mean, highest, world)

        return self._remembered(f"rate {rate.key}", [rate], world, average)

    def unchecked(self, rate: Rate, world: World) -> float:
        """For a solver's trial points, at which a rate may be out of range."""
        cohort = self.cohort([rate], world)
        return _mean(rate.expression.values(world, cohort), cohort)

    def simplified(self, rate: Rate) -> Rate:
        """The rate with its own factor averaged once and for all, where that can be done."""
        factors = factorize(rate.expression)
        if not rate.per_individual or not factors or kinds_read(factors.own) != {"trait"}:
            return rate
        own = replace(rate, expression=factors.own)
        cohort = self.cohort([own], World())
        values = own.expression.values(World(), cohort)
        if _offender(values, checks.FINITE, cohort) is not None:
            return rate
        return replace(
            rate, expression=Call("multiply", (Number(_mean(values, cohort)), factors.shared))
        )

    def _remembered(
        self, key: str, rates: Sequence[Rate], world: World, work_out: Callable[[], Average]
    ) -> Average:
        if key not in self._kinds:
            self._kinds[key] = kinds_read(*(rate.expression for rate in rates))
        kinds = self._kinds[key]
        if not kinds <= FEW_VALUES:
            return work_out()
        state, time = world.state * ("state" in kinds), world.time * ("t" in kinds)
        moment = key, state, time, world.site * ("site" in kinds)
        if moment not in self._known:
            if len(self._known) > _CACHE_SIZE:
                self._known.clear()
            self._known[moment] = work_out()
        return self._known[moment]

    def cohort(self, rates: Sequence[Rate], world: World) -> TraitPoints | None:
        individual_rates = [rate.expression for rate in rates if rate.per_individual]
        if not individual_rates:
            return None
        key = tuple(map(id, individual_rates))
        if key not in self._cohorts:
            # The expressions are kept with it, so that their ids stay their own.
            is_fixed = has_fixed_points(individual_rates, self._traits)
            self._cohorts[key] = (
                individual_rates,
                trait_points(individual_rates, self._traits, world) if is_fixed else None,
            )
        return self._cohorts[key][1] or trait_points(individual_rates, self._traits, world)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_cohorts": {}}  # ids mean nothing in a copy

    def _stage_rates(self, fates: Fates, births: list[Birth], world: World) -> StageRates:
        cohort = self.cohort(fates.rates, world)
        moves = [
            checks.checked(rate, _mean(move, cohort), checks.PROBABILITY, world)
            for rate, move in zip(fates.probabilities, moves_of(fates, world, cohort), strict=True)
        ]
        return StageRates(moves, [(birth, self._breeding(birth, fates, world)) for birth in births])

    def _breeding(self, birth: Birth, fates: Fates, world: World) -> Breeding:
        """Those who survive, or breed, are no fair sample of the founders if a trait decides it."""
        if is_plain(birth) and not (mean := birth.mean(fates.stage)).per_individual:
            share = birth.male_share.expression.value(world) if birth.male_share else 0.0
            return Breeding(
                1.0, _mean(values_of(mean, checks.FINITE, world, None), None), 1.0, share
            )
        factors = birth.factors(fates.stage)
        is_selected = birth.requires_survival
        cohort = self.cohort([*factors, *fates.rates] if is_selected else factors, world)
        among = sum(moves_of(fates, world, cohort)) if is_selected else 1.0
        averages = []
        for rate, highest in limits_of(birth, fates.stage):
            if not (reached := _mean(among, cohort)):
                return Breeding(probability=0.0)
            values = values_of(rate, highest, world, cohort, among / reached) if rate else 1.0
            among = among * (np.where(among > 0, values, 0) if cohort else values)
            averages.append(_mean(among, cohort) / reached if rate else 1.0)
            if rate:
                checks.checked(rate, averages[-1], highest, world)
        breeding, litter = Breeding(*averages), birth.litter
        if litter.distribution == "binomial" and breeding.mean > litter.size * checks.PROBABILITY:
            raise checks.bad_litter(birth, breeding.mean, world)
        if birth.male_share and (joining := _mean(among, cohort)):
            shares = birth.male_share.expression.values(world, cohort)
            return breeding._replace(male_share=_mean(among * shares, cohort) / joining)
        return breeding


def is_plain(birth: Birth) -> bool:
    """Whether every candidate has a Poisson litter, all of which joins, as in a matrix entry."""
    has_conditions = birth.requires_survival or birth.probability or birth.newborn_survival
    return birth.litter.distribution == "poisson" and not has_conditions


def limits_of(birth: Birth, stage: str) -> list[tuple[Rate | None, float]]:
    """The rates of a `Breeding`, each with the most that it may be."""
    return [
        (birth.probability, checks.PROBABILITY),
        (birth.mean(stage), checks.FINITE),
        (birth.newborn_survival, checks.PROBABILITY),
    ]


def moves_of(fates: Fates, world: World, cohort: TraitPoints | None) -> list[Any]:
    """Each destination's chance, after the hazards, at each of the cohort's points."""
    chances = [values_of(rate, checks.PROBABILITY, world, cohort) for rate in fates.probabilities]
    total = sum(chances)
    if (excess := _offender(total, checks.PROBABILITY, cohort, lowest=-math.inf)) is not None:
        raise checks.bad_survival(fates, excess, world)
    if not fates.hazards:
        return chances
    with np.errstate(all="ignore"):
        power: Any = 1.0
        for rate in fates.hazards:
            power = power * values_of(rate, checks.HAZARD, world, cohort)
            if (wrong := _offender(power, checks.HAZARD, cohort)) is not None:
                raise checks.bad_rate(rate, wrong, world)
        survival = np.where(total > checks.CERTAIN, 1, np.float_power(total, np.maximum(power, 0)))
        scale = np.where(total > 0, survival / total, 0)
    return [chance * scale for chance in chances]


def values_of(
    rate: Rate, highest: float, world: World, cohort: TraitPoints | None, among: Any = 1.0
) -> Any:
    values = rate.expression.values(world, cohort)
    if (wrong := _offender(values, highest, cohort, among=among)) is not None:
        raise checks.bad_rate(rate, wrong, world)
    return values


def _offender(
    values: Any, highest: float, cohort: TraitPoints | None, lowest: float = 0, among: Any = 1.0
) -> float | None:
    """The likeliest value out of range, if more than a negligible share of the founders has one."""
    if cohort is None or np.ndim(values) == 0:
        return None if lowest <= values <= highest else float(values)
    shares = np.where((values >= lowest) & (values <= highest), 0, cohort.weights * among)
    allowed = checks.NEGLIGIBLE_SHARE if cohort.has_tails else 0
    return float(values[shares.argmax()]) if shares.sum() > allowed else None


def _mean(values: Any, cohort: TraitPoints | None) -> Any:
    if cohort is None or np.ndim(values) == 0:
        return values if isinstance(values, Varying) else float(values)
    defined = np.isfinite(values)
    if not defined.any():
        return math.nan
    return float(np.average(values[defined], weights=cohort.weights[defined]))


def averaged_events(scenario: ResolvedScenario, averages: Averages) -> tuple[Event, ...]:
    """A rate of leaving keeps its traits if the route reads any, since it selects who travels."""
    return tuple(
        event
        if event.route and event.route.per_individual
        else replace(
            event,
            rate=averages.simplified(event.rate),
            max_rate=event.max_rate and averages.simplified(event.max_rate),
            weight=None,
        )
        for event in scenario.events
    )
