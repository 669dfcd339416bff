"""When each theory holds for a scenario, and when its individuals must follow the aggregate model.

All of it is read off the rules, before any run. An individual's *history* is whatever it carries
that is not a trait or its sex, such as its age.
"""

from collections.abc import Iterable
from typing import Self

from abm.errors import InputError
from abm.scenario.attributes import MALE
from abm.scenario.checks import require_whole_founders
from abm.scenario.expressions.tree import Dependency, Expression, Variable, kinds_read
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Birth, Event, Rate, Trait
from abm.theory.bounds import can_be_zero

MAX_MATRIX = 2_000  # stages at sites, whose eigenvectors take about a minute

_FIXED = ("trait", "site", "distance")
_DEPENDENCES = {
    Dependency.POPULATION: "depends on density",
    Dependency.TIME: "changes with time",
    Dependency.STATE: "changes with the environment",
    Dependency.DRAWS: "changes with the environment",
}


def is_history(read: Variable) -> bool:
    return read.dependency == Dependency.INDIVIDUAL and read.kind not in ("trait", "sex")


def reads_history(expression: Expression) -> bool:
    return any(map(is_history, expression.reads))


def varying_traits(scenario: ResolvedScenario, rates: Iterable[Rate]) -> list[Trait]:
    """Those that the rates read, and in which individuals differ."""
    reads = {read for rate in rates for read in rate.expression.reads}
    return [
        trait
        for trait in scenario.traits
        if Variable("trait", trait.name) in reads
        and (len(trait.distribution.values) != 1 or trait.name in _given_traits(scenario))
    ]


def _given_traits(scenario: ResolvedScenario) -> set[str]:
    return {name for group in scenario.founders for name, _ in group.traits}


def weights_that_count(scenario: ResolvedScenario) -> list[Rate]:
    """The weights that can change how many are born, and not only to whom."""
    return [rule.weight for rule in _weighted(scenario) if rule.weight and _effect(scenario, rule)]


def rates_of_individuals(scenario: ResolvedScenario) -> list[Rate]:
    """All through which one individual can bear on the counts differently from another."""
    return [*scenario.vital_rates, *weights_that_count(scenario)]


def depends_on_history(scenario: ResolvedScenario) -> bool:
    rates = [*rates_of_individuals(scenario), *_max_rates(scenario)]
    return any(reads_history(rate.expression) for rate in rates)


def depends_on_density(scenario: ResolvedScenario) -> bool:
    """If not, the `expected` engine gives the exact mean of the `counts` engine."""
    rates = [*_rates(scenario), *(action.chance for action in scenario.actions if action.chance)]
    reads = [read for rate in rates for read in rate.expression.reads]
    reads_counts = any(read.dependency == Dependency.POPULATION for read in reads)
    return reads_counts or has_quotas(scenario) or needs_mates(scenario)


def needs_mates(scenario: ResolvedScenario) -> bool:
    has_births = scenario.births or any(event.kind == "birth" for event in scenario.events)
    return bool(scenario.sexes and has_births)


def mates_differently(scenario: ResolvedScenario) -> bool:
    """Whether individuals can leave other females unmated than the `counts` engine does."""
    if not (scenario.sexes and needs_mates(scenario)):
        return False
    sexes, weight = scenario.sexes, scenario.sexes.father_weight
    may_abstain = weight is not None and can_be_zero(scenario, weight.expression, sexes.fathers)
    return may_abstain or sexes.mating == "lasting-monogamy"


def has_inbreeding_depression(scenario: ResolvedScenario) -> bool:
    """Whether inbreeding can change the counts, by lethal equivalents or through a rate."""
    reads = kinds_read(*(rate.expression for rate in rates_of_individuals(scenario)))
    return bool(scenario.genetics and scenario.genetics.lethal_equivalents) or "inbreeding" in reads


def has_quotas(scenario: ResolvedScenario) -> bool:
    """Under a quota or a ceiling, an individual's risk depends on how many others there are."""
    return any(action.kind in ("take", "ceiling", "move") for action in scenario.actions)


def follows_counts(scenario: ResolvedScenario) -> bool:
    """Whether the individuals' counts must be distributed as those of the `counts` engine."""
    return not (
        weights_that_count(scenario)
        or varying_traits(scenario, scenario.vital_rates)
        or depends_on_history(scenario)
        or mates_differently(scenario)
        or has_inbreeding_depression(scenario)
    )


class NeedsIndividuals(InputError):
    """A rate reads an individual's age or past."""

    reason: str

    @classmethod
    def reading(cls, rate: str, attribute: str) -> Self:
        reason = f"{rate} depends on {attribute}, which stage counts do not record."
        error = cls(f"{reason} Use the compiled or mesa engine.")
        error.reason = reason
        return error


def reason_of(error: InputError) -> str:
    """Why there is no projection or matrix, without advice that is meant for a run."""
    return error.reason if isinstance(error, NeedsIndividuals) else str(error)


def require_no_history(scenario: ResolvedScenario) -> None:
    """For the `counts` and `expected` engines, and for a matrix. They take inbreeding as 0."""
    if scenario.max_age is not None and any(x.per_individual for x in scenario.fates):
        raise NeedsIndividuals.reading("max_age: survival", "age")
    for rate in [*scenario.vital_rates, *_max_rates(scenario)]:
        if not rate.per_individual:
            continue
        if names := {x.kind for x in rate.expression.reads if is_history(x)} - {"inbreeding"}:
            raise NeedsIndividuals.reading(f"{rate.key}: {rate.text!r}", min(names))


def require_constant(rates: Iterable[Rate]) -> None:
    """For one matrix, and so one λ: a rate may read nothing but traits and places."""
    for rate in rates:
        reads = rate.expression.reads
        if obstacles := reads and [read for read in reads if read.kind not in _FIXED]:
            read = max(obstacles, key=lambda read: (read.dependency, read.kind))
            words = _DEPENDENCES.get(read.dependency, f"depends on {read.kind}")
            raise InputError(f"the rate in {rate.key} {words}.")


def require_matrix_of_sites(scenario: ResolvedScenario) -> None:
    """The scenario's stages are by now its classes of sex and age, if it needs any."""
    sites, stages = scenario.site_count, len(scenario.stages)
    if sites * stages > MAX_MATRIX:
        raise InputError(
            f"{sites:,} sites with {stages:,} stages or classes each make a matrix of "
            f"{sites * stages:,} rows, and the limit is {MAX_MATRIX:,}. Merge some sites, or "
            "estimate the growth rate with abm run."
        )
    rates = [rule.probability for rule in scenario.dispersal]
    rates += [event.rate for event in scenario.events if event.route]
    for rate in [*rates, *(x for route in scenario.routes for x in route.rates)]:
        if "draw" in kinds_read(rate.expression):
            raise InputError(
                f"{rate.key} reads a draw or a series, and a matrix of sites needs dispersal that "
                "changes only with the environment's state. Estimate the growth rate with abm run."
            )


def has_one_life_cycle(scenario: ResolvedScenario) -> bool:
    """For the transients and the skewness, which follow the stages through one site's matrices."""
    return scenario.sites is None


def rates_that_count_males(scenario: ResolvedScenario) -> list[Rate]:
    """Those of the females. They may describe finding a mate, and mates are then not plentiful."""
    amounts = {action.amount.key for action in scenario.actions}
    return [
        rate
        for rate in scenario.vital_rates
        if rate.sex != MALE and rate.key not in amounts
        if any(read.sex == MALE for read in rate.expression.reads)
    ]


def require_branching(scenario: ResolvedScenario) -> list[Trait]:
    """For a branching process on the scenario's engine. Returns the traits that it must follow."""
    if scenario.sites:
        raise InputError("the exact theory is for one site, and the scenario has [sites].")
    if scenario.sexes:
        raise InputError("with [sexes], a birth needs a mate, so families are not independent.")
    if scenario.actions:
        raise InputError("the scenario has actions.")
    require_constant(_rates(scenario))
    require_whole_founders(scenario.founders)
    if not scenario.keeps_individuals:
        return []
    _require_neutral_weights(scenario)
    traits = varying_traits(scenario, scenario.vital_rates)
    if _given_traits(scenario) & {trait.name for trait in traits}:
        raise InputError("the founders' own values of a trait are given.")
    if any(trait.inherit for trait in traits):
        if _weighted(scenario):  # it decides whose traits are passed on
            raise InputError("a weight ties the parents' births to one another.")
        if len(traits) > 1:
            raise InputError("the rates read several traits, of which some are inherited.")
    return traits


def require_markov_counts(scenario: ResolvedScenario) -> None:
    """For the master equation and the moments: the counts alone must form a Markov chain."""
    if scenario.sites:
        raise InputError("sites: the exact solution is for one site. Remove [sites], or use a run.")
    if scenario.sexes:
        raise InputError("sexes: the exact solution does not cover births that need a mate.")
    require_whole_founders(scenario.founders)
    if not scenario.is_continuous:
        raise InputError('time: this exact solution is for time = "continuous".')
    if scenario.actions:
        raise InputError("actions: the exact solution does not cover actions. Remove them.")
    if scenario.environment.is_random:
        raise InputError("environment: the exact solution needs a constant one, or a sequence.")
    for rate in scenario.vital_rates:
        if _differs(scenario, rate):
            raise InputError(
                f"{rate.key}: {rate.text!r} differs between individuals, and the exact solution "
                "needs them alike. A weight that is never 0 is no obstacle."
            )
    if scenario.keeps_individuals:
        _require_neutral_weights(scenario, " Keep it above 0, or remove it.")


def _require_neutral_weights(scenario: ResolvedScenario, advice: str = "") -> None:
    for rule in _weighted(scenario):
        if rule.weight and (effect := _effect(scenario, rule)):
            raise InputError(f"{rule.weight.key} ({rule.weight.text!r}) {effect}.{advice}")


def _effect(scenario: ResolvedScenario, rule: Birth | Event) -> str:
    """Poisson litters add up to the same total however they are shared, if anyone has a share."""
    assert rule.weight
    if can_be_zero(scenario, rule.weight.expression, rule.sources):
        return "may be 0 for all the parents at once, and then nobody breeds"
    survival = isinstance(rule, Birth) and rule.newborn_survival
    if survival and _differs(scenario, survival) and _differs(scenario, rule.weight):
        return "decides whose young are born, and their survival depends on that"
    is_poisson = isinstance(rule, Event) or rule.litter.distribution == "poisson"
    if not is_poisson and _differs(scenario, rule.weight):
        return "ties the parents' litters to one another, since they are not Poisson"
    return ""


def _differs(scenario: ResolvedScenario, rate: Rate) -> bool:
    return reads_history(rate.expression) or bool(varying_traits(scenario, [rate]))


def _weighted(scenario: ResolvedScenario) -> list[Birth | Event]:
    rules: list[Birth | Event] = [*scenario.births, *scenario.events]
    return [rule for rule in rules if rule.weight]


def _rates(scenario: ResolvedScenario) -> list[Rate]:
    return [*scenario.vital_rates, *(arrival.mean for arrival in scenario.arrivals)]


def _max_rates(scenario: ResolvedScenario) -> list[Rate]:
    return [event.max_rate for event in scenario.events if event.max_rate]
