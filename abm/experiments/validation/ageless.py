"""A scenario with age switched off: what reads it becomes its stage's average in a pilot run.

The average is over every individual and time spent in the stage, as a field study would find it.
Only the age is averaged out, so crowding, the environment and traits go on acting. Each sex and
each site has its own averages.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from abm.execution.runner import Runner
from abm.experiments.validation.exposure import Exposure, History, Seen, by_site
from abm.experiments.validation.pilot_tally import DISPERSAL, Term, history_read
from abm.loading.scenario import Scenario
from abm.scenario.attributes import SEXES
from abm.scenario.classes import sum_of
from abm.scenario.expressions.tree import (
    BySite,
    Call,
    Expression,
    Number,
    Variable,
    World,
    call,
    for_sex,
    kinds_read,
    substitute,
)
from abm.scenario.rules import Birth, Dispersal, Fates, Rate, Route
from abm.theory.applicability import is_history, reads_history, weights_that_count
from abm.theory.simplified import without_inbreeding

_ONE, _SEX = Number(1.0), Variable("sex")
_Sexes = tuple[str | None, ...]  # (None,) without two
_Mixture = dict[str | None, list[tuple[Expression, History]]]  # each sex's, with their shares


class AveragedRate(NamedTuple):
    key: str  # of the rate that it stands for
    stage: str
    sex: str | None
    rate: Rate  # for both sexes


class Ageless(NamedTuple):
    scenario: Scenario
    rates: list[AveragedRate]  # those that the aggregate model uses
    perturbed: list[Scenario]  # with the averages moved toward each group of the pilot's replicates
    steps: np.ndarray  # how many times that group's influence each was moved by


def without_age(pilot: Scenario, runner: Runner, label: str = "Pilot run for age") -> Ageless:
    """`pilot` has the pilot run's settings. Inbreeding is taken as 0, and not averaged."""
    terms, outbred = list[Term](), without_inbreeding(pilot)

    def collect(term: Term) -> Seen:
        terms.append(term)
        return Seen()

    _rewritten(outbred, collect)
    exposure = Exposure(pilot, list(dict.fromkeys(terms)), runner, label)
    perturbed = [
        _rewritten(outbred, partial(exposure.seen, group=group))[0]
        for group in range(len(exposure.steps))
    ]
    return Ageless(*_rewritten(outbred, exposure.seen), perturbed, exposure.steps)


def _rewritten(
    scenario: Scenario, seen: Callable[[Term], Seen]
) -> tuple[Scenario, list[AveragedRate]]:
    averaged: list[AveragedRate] = []

    both: _Sexes = SEXES if scenario.has_two_sexes else (None,)
    mothers = both[:1]

    def flat(
        rate: Rate,
        stage: str,
        sexes: _Sexes,
        among: Expression = _ONE,
        action: int | None = None,
        together: Expression | None = None,
    ) -> Rate:
        """The rates that add up to `together` are averaged alike, so that their sum stays valid."""
        if not reads_history(rate.expression):
            return rate
        parts = rate.expression, among, together or rate.expression
        found, aged = [], []
        for sex in sexes:
            own, weight, total = (for_sex(each, sex) for each in parts)
            if reads_history(own):
                own = average_of(Term(rate.key, stage, own, weight, action, sex=sex), total)
                aged.append(sex)
            found.append(own)
        expression = _by_sex(found)
        # The aggregate engines remember a rate by its key, so each stage needs its own.
        average = replace(rate, key=f"the average of {rate.key} in {stage}", expression=expression)
        averaged.extend(AveragedRate(rate.key, stage, sex, average) for sex in aged)
        return average

    def average_of(term: Term, together: Expression) -> Expression:
        if _is_linear(together):
            return _flattened(term.expression, lambda x: seen(term._replace(expression=x)).mean)
        histories = seen(term._replace(key="", expression=together, is_mixed=True)).histories
        return _sum([(share, substitute(term.expression, past)) for share, past in histories])

    def ageless(weight: Rate | None, sources: tuple[str, ...]) -> Rate | None:
        if weight and reads_history(weight.expression):
            counts = weight in weights_that_count(scenario)
            is_varied = "trait" in kinds_read(weight.expression)
            return flat(weight, sources[0], mothers) if counts and is_varied else None
        return weight

    folded = {each.stage: _folded(each) for each in scenario.fates}
    fates = [
        replace(
            each,
            probabilities=tuple(
                flat(x, stage, both, together=_survival(each)) for x in each.probabilities
            ),
        )
        for stage, each in folded.items()
    ]

    def ageless_birth(birth: Birth, sources: tuple[str, ...]) -> Birth:
        """Each rate is averaged among those who got that far, which keeps their product's mean."""
        means = []
        for stage in sources:
            among = _survival(folded[stage]) if birth.requires_survival else _ONE
            probability, newborn_survival = birth.probability, birth.newborn_survival
            if birth.probability:
                probability = flat(birth.probability, stage, mothers, among)
                among = call("multiply", among, birth.probability.expression)
            means.append(flat(birth.mean(stage), stage, mothers, among))
            if birth.newborn_survival:
                among = call("multiply", among, birth.mean(stage).expression)
                newborn_survival = flat(birth.newborn_survival, stage, mothers, among)
        return replace(
            birth,
            sources=sources,
            means=tuple(means),
            weight=ageless(birth.weight, sources),
            probability=probability,
            newborn_survival=newborn_survival,
        )

    births = []
    for birth in scenario.births:
        shared = [rate.expression for rate in (birth.probability, birth.newborn_survival) if rate]
        is_by_stage = any(map(reads_history, shared))
        for sources in [(each,) for each in birth.sources] if is_by_stage else [birth.sources]:
            births.append(ageless_birth(birth, sources))

    def by_route(
        route: Route, stage: str, read: list[Rate], action: int | None = None
    ) -> Iterator[tuple[Route, Callable[[Rate], Rate]]]:
        """The route of each history, with a function that gives its share of a rate of leaving.

        Leavers are no fair sample of the ages, and an average kernel would not send them where
        their own do. So each history keeps its own rule, and the rules add up.
        """
        ages = sum_of([*history_read(*(each.expression for each in read))])
        mixtures: dict[Route, _Mixture] = {}
        for sex in both:
            for share, past in seen(Term("", stage, ages, _ONE, action, True, sex)).histories:
                own = _with_history(route, past)
                mixtures.setdefault(own, {x: [] for x in both})[sex].append((share, past))
        for number, (own, mixture) in enumerate(mixtures.items(), start=1):
            label = f" in {stage}, part {number}"
            yield _with_history(own, {}, label), partial(_share_of, mixture, label)

    dispersal: list[Dispersal] = []
    for stage in scenario.stages:
        rules = [replace(x, sources=(stage,)) for x in scenario.dispersal if stage in x.sources]
        read = [rate for rule in rules for rate in (rule.probability, *rule.route.rates)]
        is_split = any(_reads_history(rule.route) for rule in rules)
        leaving = sum_of([rule.probability.expression for rule in rules])
        for rule in rules:
            if is_split:
                parts = by_route(rule.route, stage, read, DISPERSAL)
                dispersal += [
                    replace(rule, probability=of(rule.probability), route=x) for x, of in parts
                ]
            else:
                chance = flat(rule.probability, stage, both, action=DISPERSAL, together=leaving)
                dispersal.append(replace(rule, probability=chance))
    events = []
    for event in scenario.events:
        if event.route and _reads_history(event.route):
            read = [event.rate, event.bound, *event.route.rates]
            is_timed = "t" in kinds_read(event.rate.expression)
            events += [
                replace(
                    event,
                    sources=(stage,),
                    rate=of(event.rate),
                    max_rate=of(event.bound) if is_timed else None,
                    route=route,
                )
                for stage in event.sources
                for route, of in by_route(event.route, stage, read)
            ]
            continue
        if not reads_history(event.rate.expression) and not reads_history(event.bound.expression):
            events.append(replace(event, weight=ageless(event.weight, event.sources)))
            continue
        sexes = mothers if event.kind == "birth" else both
        for stage in event.sources:
            rate = flat(event.rate, stage, sexes)
            bound = flat(event.bound, stage, sexes) if "t" in kinds_read(rate.expression) else None
            events.append(replace(event, sources=(stage,), rate=rate, max_rate=bound, weight=None))
    actions = []
    for number, action in enumerate(scenario.actions):
        if not reads_history(action.amount.expression):
            actions.append(action)
            continue
        for stage in action.stages:
            amount = flat(
                action.amount, stage, (action.sex,) if action.sex else both, action=number
            )
            actions.append(replace(action, stages=(stage,), amount=amount))
    rewritten = replace(
        scenario,
        max_age=None,
        fates=tuple(fates),
        births=tuple(births),
        dispersal=tuple(dispersal),
        events=tuple(events),
        actions=tuple(actions),
    )
    used = {id(rate) for rate in rewritten.vital_rates}
    return rewritten, [each for each in averaged if id(each.rate) in used]


def _reads_history(route: Route) -> bool:
    return any(reads_history(rate.expression) for rate in route.rates)


def _with_history(route: Route, past: History, label: str = "") -> Route:
    def fixed(rate: Rate) -> Rate:
        return replace(rate, key=rate.key + label, expression=substitute(rate.expression, past))

    return Route(fixed(route.kernel), route.survival and fixed(route.survival))


def _share_of(mixture: _Mixture, label: str, rate: Rate) -> Rate:
    found = [
        _sum([(share, substitute(for_sex(rate.expression, sex), past)) for share, past in pasts])
        for sex, pasts in mixture.items()
    ]
    return replace(rate, key=rate.key + label, expression=_by_sex(found))


def _by_sex(found: list[Expression]) -> Expression:
    """From one for each sex, or from the only one."""
    return Call("choose", (_SEX, *found[::-1])) if found[1:] else found[0]


def _is_linear(expression: Expression) -> bool:
    """In its pieces that read nothing but the individual's history."""
    if not (isinstance(expression, Call) and _is_mixed(expression)):
        return True
    reading = [reads_history(argument) for argument in expression.arguments]
    is_switch = reading == [True, False, False] and not _is_mixed(expression.arguments[0])
    operations = {
        "add": True,
        "subtract": True,
        "negative": True,
        "multiply": not all(reading),
        "divide": not reading[-1],
        "choose": is_switch or not reading[0],
    }
    return operations.get(expression.operation, False) and all(
        map(_is_linear, expression.arguments)
    )


def _is_mixed(expression: Expression) -> bool:
    return reads_history(expression) and not all(map(is_history, expression.reads))


def _flattened(expression: Expression, average: Callable[[Expression], Expression]) -> Expression:
    """For one that `_is_linear`."""
    if not (isinstance(expression, Call) and _is_mixed(expression)):
        return average(expression) if reads_history(expression) else expression
    first, *others = expression.arguments
    if expression.operation == "choose" and reads_history(first):
        share = average(Call("choose", (first, _ONE, Number(0.0))))
        return _sum(list(zip((share, by_site(1 - _numbers(share))), others, strict=True)))
    return call(expression.operation, *(_flattened(x, average) for x in expression.arguments))


def _sum(parts: list[tuple[Expression, Expression]]) -> Expression:
    """Of each expression times its share."""
    shares: dict[Expression, np.ndarray] = {}
    for share, expression in parts:
        shares[expression] = shares.get(expression, 0) + _numbers(share)
    return sum_of([_times(share, x) for x, share in shares.items() if share.any()])


def _times(share: np.ndarray, expression: Expression) -> Expression:
    """A history that a site lacks may make the rate undefined there, and so is not read."""
    product = call("multiply", by_site(share), expression)
    return product if share.all() else Call("choose", (by_site(share), product, Number(0.0)))


def _numbers(share: Expression) -> np.ndarray:
    return np.array(share.numbers if isinstance(share, BySite) else [share.value(World())])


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
