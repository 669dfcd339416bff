"""A scenario with age switched off: what reads it becomes its stage's average in a pilot run.

The average is over every individual and time spent in the stage, as a field study would find it.
Only the part of a rate that reads the age is replaced, where the rate is linear in that part, so
crowding, the environment and traits go on acting.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from abm.experiments.replicates import Runner
from abm.experiments.validation.causes import HISTORY, reads_history
from abm.experiments.validation.exposure import Term, stage_averages
from abm.scenario.expressions import (
    Call,
    Expression,
    Number,
    call,
    kinds_read,
)
from abm.scenario.model import Scenario
from abm.scenario.rules import Fates, Rate

_ONE = Number(1.0)


def without_age(pilot: Scenario, runner: Runner) -> tuple[Scenario, list[dict[str, object]]]:
    """The scenario, and each rate's average. `pilot` has the pilot run's settings."""
    terms: list[Term] = []

    def collect(term: Term) -> float:
        terms.append(term)
        return 0.5

    _, whole_rates = _rewritten(pilot, collect)
    averages = stage_averages(pilot, list(dict.fromkeys(terms + whole_rates)), runner)
    shown = [
        {"rate": term.key, "stage": term.stage, "average": averages[term]} for term in whole_rates
    ]
    return _rewritten(pilot, averages.__getitem__)[0], shown


def _rewritten(scenario: Scenario, average: Callable[[Term], float]) -> tuple[Scenario, list[Term]]:
    whole_rates: list[Term] = []

    def flat(rate: Rate, stage: str, among: Expression = _ONE, action: int | None = None) -> Rate:
        if not reads_history(rate.expression):
            return rate
        whole = Term(rate.key, stage, rate.expression, among, action)
        whole_rates.append(whole)
        flattened = _flattened(rate.expression, lambda x: average(whole._replace(expression=x)))
        return replace(rate, expression=flattened)

    def ageless(weight: Rate | None) -> Rate | None:
        return None if weight and reads_history(weight.expression) else weight

    folded = {each.stage: _folded(each) for each in scenario.fates}
    fates = [
        replace(each, probabilities=tuple(flat(rate, stage) for rate in each.probabilities))
        for stage, each in folded.items()
    ]
    births = [
        replace(
            birth,
            weight=ageless(birth.weight),
            means=tuple(
                flat(mean, stage, _survival(folded[stage]) if birth.requires_survival else _ONE)
                for stage, mean in zip(birth.sources, birth.means, strict=True)
            ),
        )
        for birth in scenario.births
    ]
    events = []
    for event in scenario.events:
        if not reads_history(event.rate.expression) and not reads_history(event.bound.expression):
            events.append(replace(event, weight=ageless(event.weight)))
            continue
        for stage in event.sources:
            rate = flat(event.rate, stage)
            bound = flat(event.bound, stage) if "t" in kinds_read(rate.expression) else None
            events.append(replace(event, sources=(stage,), rate=rate, max_rate=bound, weight=None))
    actions = []
    for number, action in enumerate(scenario.actions):
        if not reads_history(action.amount.expression):
            actions.append(action)
            continue
        for stage in action.stages:
            amount = flat(action.amount, stage, action=number)
            actions.append(replace(action, stages=(stage,), amount=amount))
    rewritten = replace(
        scenario,
        fates=tuple(fates),
        births=tuple(births),
        events=tuple(events),
        actions=tuple(actions),
    )
    return rewritten, whole_rates


def _flattened(expression: Expression, average: Callable[[Expression], float]) -> Expression:
    if not reads_history(expression):
        return expression
    if isinstance(expression, Call) and not kinds_read(expression) <= HISTORY:
        operation, arguments = expression.operation, expression.arguments
        reading = [reads_history(argument) for argument in arguments]
        if operation == "choose" and reading == [True, False, False]:
            share = average(Call("choose", (arguments[0], _ONE, Number(0.0))))
            parts = zip((share, 1 - share), arguments[1:], strict=True)
            return reduce(
                partial(call, "add"), [call("multiply", Number(w), x) for w, x in parts if w]
            )
        is_linear = {
            "add": True,
            "subtract": True,
            "negative": True,
            "multiply": not all(reading),
            "divide": not reading[-1],
            "choose": not reading[0],
        }
        if is_linear.get(operation):
            return call(operation, *(_flattened(argument, average) for argument in arguments))
    return Number(average(expression))


def _survival(fates: Fates) -> Expression:
    chances = [rate.expression for rate in fates.probabilities]
    return reduce(lambda a, b: Call("add", (a, b)), chances or [Number(0.0)])


def _folded(fates: Fates) -> Fates:
    """With its hazards worked into its chances, since it is the chances that a matrix averages."""
    if not (fates.hazards and any(reads_history(rate.expression) for rate in fates.rates)):
        return fates
    total = _survival(fates)
    power = reduce(partial(call, "multiply"), [rate.expression for rate in fates.hazards])
    survival = call("power", call("min", total, _ONE), power)
    scale = call("choose", total, call("divide", survival, total), Number(0.0))
    chances = [
        replace(rate, expression=call("multiply", rate.expression, scale))
        for rate in fates.probabilities
    ]
    return replace(fates, probabilities=tuple(chances), hazards=())
