"""A discrete step on stage counts. The `counts` and `expected` engines differ only in `draws`."""

from collections.abc import Iterable, Iterator

import numpy as np

from abm.engines.aggregate.draws import Expectations
from abm.engines.aggregate.mating import Matings, Mothers, mate, seekers_of
from abm.scenario import checks
from abm.scenario.expressions.tree import World
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Birth
from abm.theory.averaging.rates import Averages, Breeding

_MANY_STAGES = 32  # from here on, arrays are quicker than a draw for each rule


def step(
    scenario: ResolvedScenario, rates: Averages, draws: Expectations, world: World
) -> tuple[dict[str, float], Matings]:
    """With two sexes, the scenario is the one that is divided by sex."""
    after, matings = dict.fromkeys(scenario.stages, 0.0), Matings()
    if _has_sexes(scenario):
        after, matings = _with_mates(scenario, rates, draws, world)
    else:
        changes = _by_rules if goes_by_rules(scenario) else _by_columns
        for stage, size in changes(scenario, rates, draws, world):
            after[stage] += size
    for arrival in scenario.arrivals:
        mean = arrival.mean.expression.value(world)
        after[arrival.to] += draws.poisson(checks.checked(arrival.mean, mean, checks.FINITE, world))
    return after, matings


def goes_by_rules(scenario: ResolvedScenario) -> bool:
    """Whether a step works on each count by itself, and not on arrays of them."""
    return len(scenario.stages) < _MANY_STAGES and not _has_sexes(scenario)


def _has_sexes(scenario: ResolvedScenario) -> bool:
    return bool(scenario.sexes or (scenario.births and scenario.births[0].male_share))


def _by_rules(
    scenario: ResolvedScenario, rates: Averages, draws: Expectations, world: World
) -> Iterator[tuple[str, float]]:
    """The survivors and the young, each with the stage that they join."""
    for fates in scenario.fates:
        if count := world.counts[fates.stage]:
            average = rates.of_stage(fates.stage, world)
            survivors = draws.split(count, average.moves)
            yield from zip(fates.destinations, survivors, strict=True)
            yield from _young(average.births, count, sum(survivors), draws)


def _by_columns(
    scenario: ResolvedScenario, rates: Averages, draws: Expectations, world: World
) -> Iterator[tuple[str, float]]:
    """The same. All the plain Poisson births into a stage add up to one Poisson number."""
    survivors, means = np.zeros((2, len(scenario.stages)))
    young: list[tuple[str, float]] = []
    with np.errstate(over="ignore"):  # the engine stops at a count that is too large
        for stage in scenario.stages:
            if count := world.counts[stage]:
                column = rates.column(stage, world)
                moved = draws.split_array(count, column.moves)
                survivors += moved
                means += count * column.plain_births
                if column.other_births:
                    young += _young(column.other_births, count, float(moved.sum()), draws)
    yield from young
    for stage, size, mean in zip(scenario.stages, survivors.tolist(), means.tolist(), strict=True):
        yield stage, size + draws.poisson(mean)


def _with_mates(
    scenario: ResolvedScenario, rates: Averages, draws: Expectations, world: World
) -> tuple[dict[str, float], Matings]:
    """As by columns, but nobody gives birth until all have sought a mate.

    A scenario that is divided by sex, and then has its `sexes` removed, has a mate for everyone.
    """
    sizes, means = np.zeros((2, len(scenario.stages)))
    mothers: list[Mothers] = []
    with np.errstate(over="ignore", invalid="ignore"):
        for stage in scenario.stages:
            if count := world.counts[stage]:
                column = rates.column(stage, world)
                moved = draws.split_array(count, column.moves)
                sizes += moved
                if rates.births_from[stage]:
                    mothers += seekers_of(stage, column, count, float(moved.sum()), draws)
        matings = mate(scenario.sexes, mothers, world, draws) if scenario.sexes else Matings()
        for each in mothers:
            means += each.groups[0] * each.column.plain_births
            for birth, breeding, parents in each.breeders(draws):
                born = draws.litters(parents, breeding.mean, birth.litter)
                joined = draws.binomial(born, breeding.newborn_survival)
                daughters, sons = rates.rows_of(birth)
                sizes[sons] += (males := draws.binomial(joined, breeding.male_share))
                sizes[daughters] += joined - males
        sizes += [mean and draws.poisson(mean) for mean in means.tolist()]
    return dict(zip(scenario.stages, sizes.tolist(), strict=True)), matings


def _young(
    births: Iterable[tuple[Birth, Breeding]], count: float, survivors: float, draws: Expectations
) -> Iterator[tuple[str, float]]:
    for birth, (probability, mean, newborn_survival, _) in births:
        candidates = survivors if birth.requires_survival else count
        born = draws.litters(draws.binomial(candidates, probability), mean, birth.litter)
        yield birth.to, draws.binomial(born, newborn_survival)
