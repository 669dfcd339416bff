"""The features of a scenario that can make its individuals differ from its aggregate model."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from abm.loading.parameter_sets import in_replicate
from abm.loading.scenario import Scenario
from abm.scenario.expressions.tree import kinds_read
from abm.scenario.sexes import divide_by_sex
from abm.theory import applicability
from abm.theory.simplified import without_inbreeding, without_pedigree

Change = Callable[[Scenario], Scenario]
_DRAWS = 16


class Causes(NamedTuple):
    variation: bool
    inheritance: bool
    age: bool
    density: bool
    mating: bool
    inbreeding: bool


def typical_draws(scenario: Scenario) -> list[Scenario]:
    """The scenario, and its first replicates if they draw their parameters."""
    assert scenario.settings.seed is not None
    replicates = range(_DRAWS if scenario.uncertainty else 0)
    return [scenario, *(in_replicate(scenario, scenario.settings.seed, i) for i in replicates)]


def possible_causes(scenario: Scenario) -> Causes:
    outbred = without_inbreeding(scenario)
    rates = applicability.rates_of_individuals(outbred)
    weights = [weight.expression for weight in applicability.weights_that_count(outbred)]
    father_weight = scenario.sexes and scenario.sexes.father_weight
    of_fathers = (
        [father_weight] if father_weight and applicability.mates_differently(scenario) else []
    )
    passed_on = applicability.varying_traits(
        scenario, [*applicability.rates_of_individuals(scenario), *of_fathers]
    )
    return Causes(
        variation=bool(applicability.varying_traits(outbred, rates))
        or not all(map(applicability.reads_history, weights)),
        inheritance=any(trait.inherit or trait.heritability for trait in passed_on),
        age=applicability.depends_on_history(outbred),
        density=applicability.depends_on_density(replace(outbred, sexes=None)),
        mating=applicability.needs_mates(scenario),
        inbreeding=applicability.has_inbreeding_depression(scenario)
        or applicability.depends_on_history(scenario) != applicability.depends_on_history(outbred)
        or "inbreeding" in kinds_read(*(rate.expression for rate in of_fathers)),
    )


def without_inheritance(scenario: Scenario) -> Scenario:
    traits = tuple(replace(each, inherit=0.0, heritability=None) for each in scenario.traits)
    return replace(scenario, traits=traits)


def with_random_mates(scenario: Scenario) -> Scenario:
    """As on the `counts` engine: every father weighs the same, and pairs last for one step."""
    assert scenario.sexes
    mating = "monogamy" if scenario.sexes.mating == "lasting-monogamy" else scenario.sexes.mating
    return replace(scenario, sexes=replace(scenario.sexes, mating=mating, father_weight=None))


def without_need_of_mates(scenario: Scenario) -> Scenario:
    """For the aggregate engines. With two sexes, its stages are those of `divide_by_sex`."""
    return replace(divide_by_sex(without_pedigree(scenario)), sexes=None)
