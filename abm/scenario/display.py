"""A scenario as rows of text, for reports and notebooks."""

import html
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from abm.errors import listing
from abm.scenario.attributes import SEXES
from abm.scenario.expressions.tree import BySite, ByState, Call, Number
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action, Birth, Fates, Founders, Rate, Route

_MOST_ROWS = 200
_MOST_SITES = 6  # that are named, or have their values listed, in one row
_MOST_STATES = 8  # whose values are listed in a rule
_ACTIONS = {
    "add": ("Release", "number released: {}"),
    "remove": ("Removal", "probability of removal: {}"),
    "take": ("Quota", "number removed at random: {}"),
    "ceiling": ("Ceiling", "random removal down to: {}"),
    "move": ("Translocation", "number moved at random: {}"),
}
_TERMS = {"sd": "SD", "cv": "CV", "low": "minimum", "high": "maximum"}
_TERMS |= {"a": "shape a", "b": "shape b"}
_BESIDE_DISTRIBUTION = {
    "inherit": "copied from a parent with probability {}",
    "heritability": "heritability {}",
    "autocorrelation": "autocorrelation {}",
    "site_correlation": "correlation between sites: {}",
}

Rows = list[tuple[str, str]]


def as_html(scenario: ResolvedScenario) -> str:
    def cells(row: tuple[str, ...]) -> str:
        return "".join(f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row)

    starts = [("Initial number", *row) for row in founder_rows(scenario)]
    tables = [
        f"<table>{''.join(f'<tr>{cells(row)}</tr>' for row in rows)}</table>"
        for rows in (starts + rule_rows(scenario), assumptions(scenario))
        if rows
    ]
    heading = f"<p><strong>{html.escape(scenario.name)}</strong>, in {scenario.time} time</p>"
    return without_math(f"<div>{heading}{''.join(tables)}</div>")


def without_math(markup: str) -> str:
    """A notebook would typeset what lies between two dollar signs of one element."""
    return markup.replace("$", "<span>$</span>")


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
        stages = _of(action.sex, _stages(scenario, action.stages))
        if action.to is not None:
            stages += f" from {_sites(scenario, action.sites)} to {_sites(scenario, [action.to])}"
        elif scenario.sites:
            stages += at_sites(scenario, action.sites)
        process, text = _ACTIONS[action.kind]
        text = text.format(_rate(scenario, action.amount)) + _entering(action.age)
        yield process, stages, f"{text}; {_when(scenario, action)}"


def _who(scenario: ResolvedScenario, sources: Sequence[str], to: str | None, rate: Rate) -> str:
    """The stages, the sex and the sites for which a rule holds."""
    stages = [_stages(scenario, sources) if sources else "", scenario.label(to) if to else ""]
    return _of(rate.sex, " → ".join(filter(None, stages))) + at_sites(scenario, rate.sites)


def _stages(scenario: ResolvedScenario, stages: Sequence[str]) -> str:
    is_all = len(stages) == len(scenario.stages) > 1
    return "all stages" if is_all else "; ".join(map(scenario.label, stages))


def stages_in_words(scenario: ResolvedScenario, stages: Sequence[str]) -> str:
    """For a sentence, in which a label needs quotation marks."""
    if len(stages) == len(scenario.stages) > 1:
        return "all stages"
    if len(stages) > _MOST_STATES:
        return f"{len(stages):,} of the {len(scenario.stages):,} stages"
    *others, last = (f"“{scenario.label(stage)}”" for stage in stages)
    return f"the stages {', '.join(others)} and {last}" if others else f"the stage {last}"


def founder_rows(scenario: ResolvedScenario) -> Rows:
    """The number of founders in each stage and sex, with their ages where they were given."""
    groups: dict[tuple[str, str | None], list[Founders]] = {
        (stage, sex): [] for stage in scenario.stages for sex in (None, *SEXES)
    }
    for group in scenario.founders:
        groups[group.stage, group.sex] += [group] * bool(group.count)
    rows = []
    for (stage, sex), members in groups.items():
        by_site, by_age = [0.0] * scenario.site_count, defaultdict[float, float](float)
        for group in members:
            by_site[group.site] += group.count
            by_age[group.age] += group.count
        if members:
            ages = "" if any(group.ages for group in members) else _ages(by_age)
            number = f"{sum(by_site):,.12g}{_shares(scenario, by_site)}{ages}"
            rows.append((_of(sex, labelled(scenario, stage)), number))
    return rows


def _ages(counts: dict[float, float]) -> str:
    if len(counts) == 1:
        return "".join(f"; aged {age:g}" for age in counts if age)
    if len(counts) > _MOST_STATES:
        return f"; aged {min(counts):g} to {max(counts):g}"
    return "; " + ", ".join(f"{n:,.12g} aged {age:g}" for age, n in sorted(counts.items()))


def _shares(scenario: ResolvedScenario, counts: list[float]) -> str:
    """How founders are spread over the sites."""
    if scenario.site_count == 1:
        return ""
    held = {site: count for site, count in enumerate(counts) if count}
    least, most = min(held.values()), max(held.values())
    if len(held) == 1:
        return at_sites(scenario, [*held])
    if least == most:
        return f" in all: {most:,.12g}{at_sites(scenario, [*held])}"
    if len(held) > _MOST_SITES:
        return f" in all: {least:,.12g} to {most:,.12g}{at_sites(scenario, [*held])}"
    return " in all: " + ", ".join(f"{n:,.12g}{at_sites(scenario, [x])}" for x, n in held.items())


def _sites(scenario: ResolvedScenario, sites: Sequence[int]) -> str:
    assert scenario.sites
    if len(sites) == scenario.site_count:
        return "each site"
    if len(sites) > _MOST_SITES:
        return f"each of {len(sites):,} sites"
    names = listing(scenario.label(scenario.sites.names[site]) for site in sites)
    return f"each of {names}" if sites[1:] else names


def at_sites(scenario: ResolvedScenario, sites: Sequence[int] | None) -> str:
    return f" at {_sites(scenario, sites)}" if sites else ""


def _route(scenario: ResolvedScenario, route: Route) -> str:
    where = f"destinations weighted by {_rate(scenario, route.kernel)}"
    if route.kernel.key.endswith(".matrix (destinations)"):
        where = "destinations as in the dispersal matrix"
    elif isinstance(route.kernel.expression, Number) and route.kernel.expression.number:
        where = "all other sites are equally likely destinations"
    if route.survival:
        return f"; {where}; survival during dispersal: {_rate(scenario, route.survival)}"
    return f"; {where}"


def _of(sex: str | None, stages: str) -> str:
    return f"{stages}, {sex}s" if sex else stages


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


def inline(value: Any) -> str:
    """As it would be written after --set."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_quoted(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    return "none" if value is None else str(value)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else inline(value)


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
    value = _span(numbers, why)
    if why == "by state" and len(set(numbers)) > 1 and len(numbers) <= _MOST_STATES:
        value = f"{', '.join(f'{x:.6g}' for x in numbers)} ({why})"
    return value if is_plain(rate) else f"{text} = {value}"


def _span(numbers: Sequence[float], why: str) -> str:
    least, most = min(numbers), max(numbers)
    return f"{least:.6g}" if least == most else f"{least:.6g} to {most:.6g} ({why})"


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


def assumptions(scenario: ResolvedScenario) -> Rows:
    parameters = [
        (labelled(scenario, name), value + f" (uncertain: {how})" * bool(how))
        for name, value, how in parameter_rows(scenario)
    ]
    others = (sex_rows, trait_rows, environment_rows)
    return [*site_rows(scenario), *parameters, *(x for rows in others for x in rows(scenario))]


def site_rows(scenario: ResolvedScenario) -> Rows:
    if not (sites := scenario.sites):
        return []
    names = listing((labelled(scenario, name) for name in sites.names), 2 * _MOST_SITES)
    rows = [("Sites", f"{len(sites.names):,}: {names}")]
    if span := distance_range(scenario):
        rows.append(("Distances between sites", span))
    return rows


def distance_range(scenario: ResolvedScenario) -> str:
    sites = scenario.sites
    if not sites or sites.distances is None or not sites.names[1:]:
        return ""
    apart = sites.distances[np.triu_indices(len(sites.names), 1)]
    span = " to ".join(dict.fromkeys(f"{x:.4g}" for x in (apart.min(), apart.max())))
    return span + " km" * sites.is_on_globe


def sex_rows(scenario: ResolvedScenario) -> Rows:
    if not (sexes := scenario.sexes):
        return []
    mating = sexes.mating.replace("-", " ")
    if mating == "polygyny" and math.isfinite(sexes.max_mates):
        mating += f"; a male's mates in a step are at most {sexes.max_mates:,.0f}"
    rows = [("Mating system", mating)]
    if sexes.are_separate:
        rows.append(("Proportion of males at birth", f"{sexes.male_fraction:.6g}"))
    if sexes.fathers:
        weight = f"; weighted by {sexes.father_weight.text}" if sexes.father_weight else ""
        rows.append(("Fathers", listing(labelled(scenario, x) for x in sexes.fathers) + weight))
    if genetics := scenario.genetics:
        lethals = f", of which {100 * genetics.recessive_lethals:.6g}% are recessive lethals"
        total = genetics.lethal_equivalents
        rows.append(("Lethal equivalents", f"{total:.6g}{lethals if total else ''}"))
    if book := scenario.studbook:
        living = len(scenario.founders)
        rows.append(("Studbook", f"{living:,} living and {len(book.parents) - living:,} dead"))
    return rows


def parameter_rows(scenario: ResolvedScenario) -> list[tuple[str, str, str]]:
    """Each parameter's name, its value, and how it is drawn if it is uncertain."""
    document = scenario.document
    tables = document["sites"] if scenario.sites else {}
    rows, uncertain = [], uncertainty_of(scenario)
    for name, value in scenario.parameter_values:
        own = {site: table[name] for site, table in tables.items() if name in table}
        parts = [f"{_value(each)} at {scenario.label(site)}" for site, each in own.items()]
        if len(own) > _MOST_SITES:
            are_numbers = not any(isinstance(each, str) for each in own.values())
            span = _span([*own.values()], "by site") if are_numbers else "a value of its own"
            parts = [f"{span} at {len(own):,} sites"]
        if len(own) < scenario.site_count:
            written = document["parameters"].get(name)
            formula = f"{written} = " * (isinstance(written, str) and not isinstance(value, str))
            parts.append(formula + _value(value) + " elsewhere" * bool(own))
        rows.append((name, ", ".join(parts), uncertain.get(name, "")))
    return rows


def uncertainty_of(scenario: ResolvedScenario) -> dict[str, str]:
    """How each uncertain parameter is drawn."""
    return {
        name: f"one of {len(given):,} rows of a table, from {min(given):.4g} to {max(given):.4g}"
        if isinstance(given, list)
        else _distribution(scenario, given)
        for name, given in scenario.document.get("uncertainty", {}).items()
    }


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def labelled(scenario: ResolvedScenario | None, name: str) -> str:
    """A label, with the name by which `--set` and the rules know it."""
    label = scenario.label(name) if scenario else name
    return name if label == name else f"{label} ({name})"


def trait_rows(scenario: ResolvedScenario) -> Rows:
    traits = scenario.document["traits"]
    return [
        (labelled(scenario, name), _distribution(scenario, table)) for name, table in traits.items()
    ]


def environment_rows(scenario: ResolvedScenario) -> Rows:
    written, name_of = scenario.document["environment"], partial(labelled, scenario)
    rows = _state_rows(scenario, written) if scenario.environment.states else []
    rows += [(name_of(x), f"{_listed(row)} (by state)") for x, row in written["values"].items()]
    rows += [(name_of(x), _distribution(scenario, table)) for x, table in written["draws"].items()]
    rows += [
        (f"Correlation of {', '.join(each['between'])}", str(each["value"]))
        for each in written.get("correlations", ())
    ]
    for name, series in scenario.environment.series:
        after = {"hold": ", after which the last value holds", "repeat": ", repeated"}
        span = f"{min(series.numbers):.6g} to {max(series.numbers):.6g}"
        text = f"a time series of {len(series.numbers):,} values from {span}"
        rows.append((name_of(name), text + after.get(series.beyond or "", "")))
    return rows


def _state_rows(scenario: ResolvedScenario, written: dict[str, Any]) -> Rows:
    environment = scenario.environment
    rows = [("States, in order", "; ".join(labelled(scenario, x) for x in environment.states))]
    if "sequence" in written:
        return [*rows, ("Sequence of states", "; ".join(map(scenario.label, written["sequence"])))]
    if "markov" not in written:
        values = None if environment.has_trend else environment.first_chances()
        given = written.get("probabilities")
        return [*rows, ("Probability of each state", _chances(given, values) if given else "equal")]
    after = defaultdict[str, list[str]](list)
    for index, state in enumerate(environment.states):
        values = None if environment.has_trend else environment.next_chances(0)[index]
        after[_chances([row[index] for row in written["markov"]], values)].append(
            f"“{scenario.label(state)}”"
        )
    if len(after) == 1:
        return [*rows, ("Probability of each state after any state", next(iter(after)))]
    return rows + [
        (f"Probability of each state after {' or '.join(x)}", y) for y, x in after.items()
    ]


def _chances(written: Sequence[float | str], values: Any) -> str:
    """As they were written, and worked out too unless they change with time."""
    if values is None or not any(isinstance(each, str) for each in written):
        return _listed(written)
    return f"{_listed(written)}; that is, {', '.join(f'{x:.4g}' for x in values)}"


def _distribution(scenario: ResolvedScenario, table: dict[str, Any]) -> str:
    def valued(given: float | str) -> str:
        value = dict(scenario.parameter_values).get(str(given))
        return str(given) if value is None else f"{given} = {_value(value)}"

    keys = ", ".join(
        f"{_TERMS.get(key, key)} = {_listed(value)}"
        for key, value in table.items()
        if key != "distribution" and key not in _BESIDE_DISTRIBUTION
    )
    more = [
        words.format(valued(table[key]))
        for key, words in _BESIDE_DISTRIBUTION.items()
        if key in table and (table[key] or key == "site_correlation")
    ]
    family = table["distribution"]
    if family == "categorical":
        keys = f"values {_listed(table['values'])}, with probabilities "
        keys += _listed(table.get("probabilities", "that are equal"))
    return "; ".join([f"{family}{' distribution' * (family != 'constant')} ({keys})", *more])


def _listed(value: object) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
