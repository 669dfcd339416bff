"""The table of a scenario's rules."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

from abm.scenario.display import MOST_LISTED, at_sites, labelled, of_sex, sites_in_words, span_of
from abm.scenario.expressions.tree import BySite, ByState, Call, Number
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action, Birth, Fates, Rate, Route

_MOST_ROWS = 200
_ACTIONS = {
    "add": ("Release", "number released: {}"),
    "remove": ("Removal", "probability of removal: {}"),
    "take": ("Quota", "number removed at random: {}"),
    "ceiling": ("Ceiling", "random removal down to: {}"),
    "move": ("Translocation", "number moved at random: {}"),
}


def rule_rows(scenario: ResolvedScenario) -> list[tuple[str, str, str]]:
    """Each rule's process, stages and rate. Those of a large matrix are cut short."""
    steps = _step_rows(scenario)
    rows = [*islice(chain(steps, _event_rows(scenario), _action_rows(scenario)), _MOST_ROWS)]
    count = sum(len(fates.rates) for fates in scenario.fates) + (scenario.max_age is not None)
    count += sum(len(birth.sources) for birth in scenario.births) + len(scenario.arrivals)
    count += len(scenario.dispersal) + len(scenario.events) + len(scenario.actions)
    if count > _MOST_ROWS:
        rows.append(("…", f"{count - _MOST_ROWS:,} more rules", "see run.json"))
    return rows


def _step_rows(scenario: ResolvedScenario) -> Iterator[tuple[str, str, str]]:
    entry = partial(_entry, scenario, scenario.document.get("matrices", {}))
    who, words = partial(_who, scenario), partial(_rate, scenario)
    if scenario.max_age is not None:
        yield "Maximum age", "all stages", f"survival is 0 from age {scenario.max_age:g} on"
    for fates in scenario.fates:
        for to, rate in transitions(scenario, fates):
            text = f"probability: {words(rate)}{entry(rate, fates.stage, to, 'survival')}"
            yield "Transition", who([fates.stage], to, rate), text
        for rate in fates.hazards:
            yield "Mortality", who([fates.stage], None, rate), f"relative hazard: {words(rate)}"
    for birth in scenario.births:
        for source in birth.sources:
            mean = birth.mean(source)
            text = _litter(scenario, birth, source)
            text += entry(mean, source, birth.to, "births", "clones")
            yield "Birth", who([source], birth.to, replace(mean, sex=None)), text
    for each in scenario.arrivals:
        mean = replace(each.mean, sex=(each.male_share or each.mean).sex)
        text = f"mean number (Poisson): {words(each.mean)}{_entering(each.age)}"
        yield "Immigration", who([], each.to, mean), text
    for rule in scenario.dispersal:
        text = f"probability of leaving: {words(rule.probability)}{_route(scenario, rule.route)}"
        yield "Dispersal", who(rule.sources, None, rule.probability), text


def transitions(scenario: ResolvedScenario, fates: Fates) -> Iterator[tuple[str, Rate]]:
    """Each destination and its probability as it was written, without the maximum age."""
    for to, rate in zip(fates.destinations, fates.probabilities, strict=True):
        if scenario.max_age is not None and isinstance(rate.expression, Call):
            rate = replace(rate, expression=rate.expression.arguments[1])
        yield to, rate


def _event_rows(scenario: ResolvedScenario) -> Iterator[tuple[str, str, str]]:
    for event in scenario.events:
        rate = replace(event.rate, sex=(event.male_share or event.rate).sex)
        process, measure = event.kind.capitalize(), "rate per individual"
        if event.kind == "arrival":
            process, measure = "Immigration", "total rate"
        elif event.kind == "birth" and scenario.has_two_sexes:
            measure, rate = "rate per female", replace(rate, sex=None)
        text = f"{measure}: {_rate(scenario, event.rate)}{_weighted(scenario, event.weight)}"
        text += _entering(event.age) + (_route(scenario, event.route) if event.route else "")
        yield process, _who(scenario, event.sources, event.to, rate), text


def _action_rows(scenario: ResolvedScenario) -> Iterator[tuple[str, str, str]]:
    for action in scenario.actions:
        stages = of_sex(action.sex, _stages(scenario, action.stages))
        if action.to is not None:
            stages += f" from {sites_in_words(scenario, action.sites)}"
            stages += f" to {sites_in_words(scenario, [action.to])}"
        elif scenario.sites:
            stages += at_sites(scenario, action.sites)
        process, text = _ACTIONS[action.kind]
        text = text.format(_rate(scenario, action.amount)) + _entering(action.age)
        yield process, stages, f"{text}; {_when(scenario, action)}"


def _who(scenario: ResolvedScenario, sources: Sequence[str], to: str | None, rate: Rate) -> str:
    """The stages, the sex and the sites for which a rule holds."""
    stages = [_stages(scenario, sources) if sources else "", scenario.label(to) if to else ""]
    return of_sex(rate.sex, " → ".join(filter(None, stages))) + at_sites(scenario, rate.sites)


def _stages(scenario: ResolvedScenario, stages: Sequence[str]) -> str:
    is_all = len(stages) == len(scenario.stages) > 1
    return "all stages" if is_all else "; ".join(map(scenario.label, stages))


def _route(scenario: ResolvedScenario, route: Route) -> str:
    where = f"destinations weighted by {_rate(scenario, route.kernel)}"
    if route.kernel.key.endswith(".matrix (destinations)"):
        where = "destinations as in the dispersal matrix"
    elif isinstance(route.kernel.expression, Number) and route.kernel.expression.number:
        where = "all other sites are equally likely destinations"
    if route.survival:
        return f"; {where}; survival during dispersal: {_rate(scenario, route.survival)}"
    return f"; {where}"


def _entry(
    scenario: ResolvedScenario,
    matrices: dict[str, Any],
    rate: Rate,
    source: str,
    to: str,
    *parts: str,
) -> str:
    """What `entry` stands for, in a rate that does more than repeat it."""
    if rate.text == "entry" or not re.search(r"\bentry\b", rate.text):
        return ""
    row, column, values = scenario.stages.index(to), scenario.stages.index(source), []
    for part in filter(None, map(matrices.get, ("values", *parts))):
        by_state = (
            [part[x] for x in scenario.environment.states] if isinstance(part, dict) else [part]
        )
        entries = [str(matrix[row][column]) for matrix in by_state]
        values.append(f"{', '.join(entries)} (by state)" if len(set(entries)) > 1 else entries[0])
    return f"; entry = {' plus '.join(values)}"


def values_of(rate: Rate) -> tuple[Sequence[float], str]:
    """A rate's numbers and what they vary by. There are none if it reads anything else."""
    expression = rate.expression
    if rate.sex and isinstance(expression, Call):
        expression = expression.arguments[1]  # as it was written, for that sex
    if rate.sites and isinstance(expression, Call) and expression.operation == "choose":
        expression = expression.arguments[1]
    match expression:
        case BySite(numbers, states):
            rows = [numbers[i : i + states] for i in range(0, len(numbers), states)]
            held = [x for site in rate.sites or range(len(rows)) for x in rows[site]]
            return held, "by site" + " and state" * (states > 1)
        case Number(number):
            return [number], ""
        case ByState(numbers):
            return numbers, "by state"
    return [], ""


def is_plain(rate: Rate) -> bool:
    """Whether its text says no more than its value."""
    is_number = re.fullmatch(r"[0-9.]+(e[-+]?[0-9]+)?", rate.text)
    return rate.text == "entry" or rate.key.endswith(".matrix") or bool(is_number)


def _rate(scenario: ResolvedScenario, rate: Rate) -> str:
    numbers, why = values_of(rate)
    text = rate.text if rate.text in scenario.stages else labelled(scenario, rate.text)
    if not numbers:
        return text
    value = span_of(numbers, why)
    if why == "by state" and len(set(numbers)) > 1 and len(numbers) <= MOST_LISTED:
        value = f"{', '.join(f'{x:.6g}' for x in numbers)} ({why})"
    return value if is_plain(rate) else f"{text} = {value}"


def _litter(scenario: ResolvedScenario, birth: Birth, source: str) -> str:
    litter, words = birth.litter, partial(_rate, scenario)
    shape = {
        "binomial": f"binomial, at most {litter.size:g}",
        "negative-binomial": f"negative binomial, size {litter.size:g}",
    }.get(litter.distribution, "Poisson")
    parts = [f"mean number of offspring ({shape}): {words(birth.mean(source))}"]
    if litter.sizes:
        sizes, shares = (
            ", ".join(f"{x:g}" for x in xs) for xs in (litter.sizes, litter.probabilities)
        )
        parts = [f"number of offspring: {sizes}, with probabilities {shares}"]
    if birth.probability:
        parts.insert(0, f"probability of breeding: {words(birth.probability)}")
    if survival := birth.newborn_survival:
        is_by_sex = birth.male_share and birth.male_share.text == survival.text
        parts.append(f"newborn survival: {survival.text if is_by_sex else words(survival)}")
    if birth.requires_survival:
        parts.append("only survivors breed")
    return "; ".join(parts) + _weighted(scenario, birth.weight) + _entering(birth.age)


def _weighted(scenario: ResolvedScenario, weight: Rate | None) -> str:
    return f"; parents weighted by {labelled(scenario, weight.text)}" if weight else ""


def _entering(age: float) -> str:
    return f"; they enter at age {age:g}" if age else ""


def _when(scenario: ResolvedScenario, action: Action) -> str:
    one, many = scenario.unit, f"{scenario.unit}s"
    if scenario.unit == "time":
        one, many = "unit of time", "units of time"
    if action.chance:
        apart = ", independently at each site" * action.is_local
        return f"in each {one} with probability {_rate(scenario, action.chance)}{apart}"
    if action.every:
        return f"every {one}" if action.every == 1 else f"every {action.every:g} {many}"
    return f"at {scenario.unit} {', '.join(f'{scenario.calendar(x):g}' for x in action.at)}"
