"""What in a scenario can set its individuals apart from its aggregate model.

This is read off the rules, before any run. Where nothing can, a gap is a fault.
"""

from dataclasses import replace
from typing import NamedTuple

from abm.scenario.distributions import Distribution
from abm.scenario.expressions import ByState, Call, Expression, Number, Variable, kinds_read
from abm.scenario.model import Scenario

HISTORY = frozenset({"age", "stage_age", "offspring"})
_LEAST_SHAPE = 0.05  # below it, a gamma or beta draw can round to 0


class Causes(NamedTuple):
    variation: bool
    inheritance: bool
    age: bool
    density: bool

    @property
    def are_alike(self) -> bool:
        """Whether the individuals' counts are distributed as those of the counts engine."""
        return not (self.variation or self.age)


def possible_causes(scenario: Scenario) -> Causes:
    rates = [rate.expression for rate in scenario.vital_rates]
    weights = weights_that_count(scenario)
    read = {read.name for each in rates + weights for read in each.reads if read.kind == "trait"}
    varying = [t for t in scenario.traits if t.name in read and len(t.distribution.values) != 1]
    outside = [arrival.mean for arrival in scenario.arrivals]
    outside += [action.chance for action in scenario.actions if action.chance]
    bounds = [event.max_rate.expression for event in scenario.events if event.max_rate]
    return Causes(
        variation=bool(varying) or any(not reads_history(weight) for weight in weights),
        inheritance=any(trait.inherit for trait in varying),
        age=any(map(reads_history, rates + weights + bounds)),
        density=bool(kinds_read(*rates, *(rate.expression for rate in outside)) & {"N", "count"}),
    )


def reads_history(expression: Expression) -> bool:
    return bool(kinds_read(expression) & HISTORY)


def without_inheritance(scenario: Scenario) -> Scenario:
    return replace(scenario, traits=tuple(replace(each, inherit=0.0) for each in scenario.traits))


def weights_that_count(scenario: Scenario) -> list[Expression]:
    """A weight leaves the counts alone if litters are Poisson, and the weights are never all 0."""
    traits = {trait.name: trait.distribution for trait in scenario.traits}
    varying = {Variable("trait", name) for name, each in traits.items() if len(each.values) != 1}
    rules = [(b.weight, b.litter.distribution != "poisson") for b in scenario.births]
    rules += [(event.weight, False) for event in scenario.events]
    return [
        weight.expression
        for weight, is_shaped in rules
        if weight
        and (
            _sign(weight.expression, traits) < 1
            or (
                is_shaped
                and (weight.expression.reads & varying or reads_history(weight.expression))
            )
        )
    ]


def _sign(expression: Expression, traits: dict[str, Distribution]) -> int:
    """1 if it is surely positive, 0 if surely not negative, and otherwise -1."""
    match expression:
        case Number(number):
            return _sign_of(number)
        case ByState(numbers):
            return _sign_of(min(numbers))
        case Variable("trait", name):
            return _trait_sign(traits[name])
        case Variable(kind):
            return {"draw": -1, "N": 1}.get(kind, 0)  # a parent is there to be counted in N
    assert isinstance(expression, Call)
    signs = [_sign(argument, traits) for argument in expression.arguments]
    match expression.operation:
        case "exp":
            return 1
        case "add":
            return max(signs) if min(signs) >= 0 else -1
        case "multiply" | "divide" | "min" | "sqrt":
            return min(signs)
        case "max":
            return max(signs)
        case "power":
            return signs[0]
        case "choose":
            return min(signs[1:])
        case "abs" | "less" | "less_or_equal" | "equal":
            return 0
    return -1


def _trait_sign(shape: Distribution) -> int:
    match shape.family:
        case "categorical":
            return _sign_of(min(shape.values))
        case "uniform":
            return 1 if shape.a >= 0 else -1
        case "gamma" | "beta":
            return int(shape.a > _LEAST_SHAPE)
    return 1 if shape.family == "lognormal" else -1


def _sign_of(number: float) -> int:
    return (number > 0) - (number < 0)
