"""A scenario as rows of text, for reports and notebooks."""

import html
import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from abm.errors import listing
from abm.scenario.attributes import SEXES
from abm.scenario.expressions.tree import BySite, ByState, Call, Number
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Action, Birth, Rate, Route

_MOST_ROWS = 200
_MOST_SITES = 6  # that are named, or have their values listed, in one row
_ACTIONS = {
    "add": ("Release", "{}"),
    "remove": ("Removal", "each with probability {}"),
    "take": ("Quota", "{} taken at random"),
    "ceiling": ("Ceiling", "all above {} removed at random"),
    "move": ("Translocation", "{} moved at random"),
}


def as_html(scenario: ResolvedScenario) -> str:
    def cells(row: tuple[str, ...]) -> str:
        return "".join(f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row)

    tables = [
        f"<table>{''.join(f'<tr>{cells(row)}</tr>' for row in rows)}</table>"
        for rows in (rule_rows(scenario), assumptions(scenario))
        if rows
    ]
    heading = f"<p><strong>{html.escape(scenario.name)}</strong>, in {scenario.time} time</p>"
    return without_math(f"<div>{heading}{''.join(tables)}</div>")


def without_math(markup: str) -> str:
    """A notebook would typeset what lies between two dollar signs of one element."""
    return markup.replace("$", "<span>$</span>")


def rule_rows(scenario: ResolvedScenario) -> list[tuple[str, str, str]]:
    """Each rule's kind, stages and rate."""
    entry = partial(_entry, scenario.document.get("matrices", {}), scenario.stages)
    rows, at = _start_rows(scenario), partial(_at, scenario)
    if scenario.max_age is not None:
        rows.append(("Maximum age", "all", f"nobody survives from age {scenario.max_age:g} on"))
    unwritten = 0  # a large matrix has far more entries than are shown
    for fates in scenario.fates:
        if len(rows) > _MOST_ROWS:
            unwritten += len(fates.rates)
            continue
        for to, rate in zip(fates.destinations, fates.probabilities, strict=True):
            if scenario.max_age is not None and isinstance(rate.expression, Call):
                rate = replace(rate, expression=rate.expression.arguments[1])  # as it was written
            words = _rate(rate) + entry(rate, fates.stage, to, "survival")
            rows.append(
                ("Transition", _of(rate.sex, f"{fates.stage} → {to}") + at(rate.sites), words)
            )
        rows += [("Hazard", _of(x.sex, fates.stage) + at(x.sites), _rate(x)) for x in fates.hazards]
    for birth in scenario.births:
        if len(rows) > _MOST_ROWS:
            unwritten += len(birth.sources)
            continue
        for source in birth.sources:
            words = _litter(birth, source) + entry(
                birth.mean(source), source, birth.to, "births", "clones"
            )
            rows.append(("Birth", f"{source} → {birth.to}{at(birth.mean(source).sites)}", words))
    rows += [
        (
            "Arrival",
            _of((each.male_share or each.mean).sex, f"→ {each.to}") + at(each.mean.sites),
            _rate(each.mean),
        )
        for each in scenario.arrivals
    ]
    for rule in scenario.dispersal:
        stages = _of(rule.probability.sex, ", ".join(rule.sources)) + at(rule.probability.sites)
        words = f"leaves with probability {_rate(rule.probability)}{_route(rule.route)}"
        rows.append(("Dispersal", stages, words))
    for event in scenario.events:
        stages = ", ".join(event.sources) + (f" → {event.to}" if event.to else "")
        stages = _of((event.male_share or event.rate).sex, stages) + at(event.rate.sites)
        shared_out = f"; shared out by {event.weight.text}" if event.weight else ""
        route = _route(event.route) if event.route else ""
        rows.append(
            (event.kind.capitalize(), stages, f"rate {_rate(event.rate)}{shared_out}{route}")
        )
    for action in scenario.actions:
        stages = _of(action.sex, ", ".join(action.stages))
        if action.to is not None:
            stages += f" from {_sites(scenario, action.sites)} to {_sites(scenario, [action.to])}"
        elif scenario.sites:
            stages += at(action.sites)
        rows.append((_ACTIONS[action.kind][0], stages, _action(action)))
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [("…", f"{len(rows) + unwritten - _MOST_ROWS:,} more", "see run.json")]
    return rows


def _start_rows(scenario: ResolvedScenario) -> list[tuple[str, str, str]]:
    counts: dict[tuple[str, str | None], float] = {
        (stage, sex): 0 for stage in scenario.stages for sex in (None, *SEXES)
    }
    by_site = {key: [0.0] * scenario.site_count for key in counts}
    for group in scenario.founders:
        counts[group.stage, group.sex] += group.count
        by_site[group.stage, group.sex][group.site] += group.count
    return [
        ("Start", _of(sex, stage), f"{n:,.12g}{_shares(scenario, by_site[stage, sex])}")
        for (stage, sex), n in counts.items()
        if n
    ]


def _shares(scenario: ResolvedScenario, counts: list[float]) -> str:
    """How founders are spread over the sites."""
    if scenario.site_count == 1:
        return ""
    held = {site: count for site, count in enumerate(counts) if count}
    least, most = min(held.values()), max(held.values())
    if len(held) == 1:
        return _at(scenario, [*held])
    if least == most:
        return f" in all: {most:,.12g}{_at(scenario, [*held])}"
    if len(held) > _MOST_SITES:
        return f" in all: {least:,.12g} to {most:,.12g}{_at(scenario, [*held])}"
    return " in all: " + ", ".join(f"{n:,.12g}{_at(scenario, [x])}" for x, n in held.items())


def _sites(scenario: ResolvedScenario, sites: Sequence[int]) -> str:
    assert scenario.sites
    if len(sites) == scenario.site_count:
        return "each site"
    if len(sites) > _MOST_SITES:
        return f"each of {len(sites):,} sites"
    names = listing(scenario.sites.names[site] for site in sites)
    return f"each of {names}" if sites[1:] else names


def _at(scenario: ResolvedScenario, sites: Sequence[int] | None) -> str:
    return f" at {_sites(scenario, sites)}" if sites else ""


def _route(route: Route) -> str:
    where = f"to another site in proportion to {_rate(route.kernel)}"
    if route.kernel.key.endswith(".matrix (destinations)"):
        where = "to another site as the matrix says"
    elif isinstance(route.kernel.expression, Number) and route.kernel.expression.number:
        where = "to any other site alike"
    survival = (
        f"; survives the journey with probability {_rate(route.survival)}" if route.survival else ""
    )
    return f"; goes {where}{survival}"


def _of(sex: str | None, stages: str) -> str:
    return f"{stages} ({sex}s)" if sex else stages


def _entry(
    matrices: dict[str, Any], stages: tuple[str, ...], rate: Rate, source: str, to: str, *parts: str
) -> str:
    """What `entry` stands for, in a rate that does more than repeat it."""
    if rate.text == "entry" or not re.search(r"\bentry\b", rate.text):
        return ""
    row, column, values = stages.index(to), stages.index(source), []
    for part in filter(None, map(matrices.get, ("values", *parts))):
        by_state = part.values() if isinstance(part, dict) else [part]
        values.append(", ".join(dict.fromkeys(str(matrix[row][column]) for matrix in by_state)))
    return f"; the matrix's entry is {' plus '.join(values)}"


def inline(value: Any) -> str:
    """As it would be written after --set."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_quoted(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    return "none" if value is None else str(value)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else inline(value)


def _rate(rate: Rate) -> str:
    expression = rate.expression
    if rate.sex and isinstance(expression, Call):
        expression = expression.arguments[1]  # as it was written, for that sex
    if rate.sites and isinstance(expression, Call) and expression.operation == "choose":
        expression = expression.arguments[1]
    match expression:
        case BySite(numbers, states):
            rows = [numbers[i : i + states] for i in range(0, len(numbers), states)]
            held = [x for site in rate.sites or range(len(rows)) for x in rows[site]]
            value = _span(held, "by site" + " and state" * (states > 1))
        case Number(number):
            value = f"{number:.6g}"
        case ByState(numbers):
            value = _span(numbers, "by state")
        case _:
            return rate.text
    is_plain = (
        rate.text == "entry" or rate.key.endswith(".matrix") or rate.text.replace(".", "").isdigit()
    )
    return value if is_plain else f"{rate.text} = {value}"


def _span(numbers: Sequence[float], why: str) -> str:
    least, most = min(numbers), max(numbers)
    return f"{least:.6g}" if least == most else f"{least:.6g} to {most:.6g}, {why}"


def _litter(birth: Birth, source: str) -> str:
    litter, parts = birth.litter, [_rate(birth.mean(source))]
    if litter.sizes:
        table = zip(litter.sizes, litter.probabilities, strict=True)
        parts = [f"litters of {', '.join(f'{size} ({share:.3g})' for size, share in table)}"]
    if birth.probability:
        parts.insert(0, f"breeds with probability {_rate(birth.probability)}")
    if survival := birth.newborn_survival:
        is_by_sex = birth.male_share and birth.male_share.text == survival.text
        words = survival.text if is_by_sex else _rate(survival)
        parts.append(f"each newborn survives with probability {words}")
    if birth.requires_survival:
        parts.append("for each survivor")
    if litter.distribution not in ("poisson", "table"):
        parts.append(f"{birth.litter.distribution} ({birth.litter.size:g})")
    if birth.weight:
        parts.append(f"shared out by {birth.weight.text}")
    return "; ".join(parts)


def _action(action: Action) -> str:
    if action.chance:
        when = f"with chance {_rate(action.chance)}" + ", tossed for each site" * action.is_local
    else:
        when = (
            f"at intervals of {action.every:g}"
            if action.every
            else f"at time {', '.join(format(time, 'g') for time in action.at)}"
        )
    return f"{_ACTIONS[action.kind][1].format(_rate(action.amount))}, {when}"


def assumptions(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    parts = (site_rows, parameter_rows, sex_rows, trait_rows, environment_rows)
    return [row for rows in parts for row in rows(scenario)]


def site_rows(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    if not (sites := scenario.sites):
        return []
    names = listing((labelled(scenario, name) for name in sites.names), 2 * _MOST_SITES)
    rows = [("sites", f"{len(sites.names):,}: {names}")]
    if sites.distances is not None and sites.names[1:]:
        apart = sites.distances[np.triu_indices(len(sites.names), 1)]
        span = " to ".join(dict.fromkeys(f"{x:.4g}" for x in (apart.min(), apart.max())))
        rows.append(("their distances", span + " km" * sites.is_on_globe))
    return rows


def sex_rows(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    if not (sexes := scenario.sexes):
        return []
    mating = sexes.mating.replace("-", " ")
    if mating == "polygyny" and math.isfinite(sexes.max_mates):
        mating += f"; a male's mates in a step are at most {sexes.max_mates:,.0f}"
    rows = [("mating", mating)]
    if sexes.are_separate:
        rows.append(("male fraction", f"{sexes.male_fraction:.6g}"))
    if sexes.fathers:
        weight = f"; in proportion to {sexes.father_weight.text}" if sexes.father_weight else ""
        rows.append(("fathers", listing(labelled(scenario, x) for x in sexes.fathers) + weight))
    if genetics := scenario.genetics:
        lethals = f", of which a share of {genetics.recessive_lethals:.6g} is recessive lethals"
        total = genetics.lethal_equivalents
        rows.append(("lethal equivalents", f"{total:.6g}{lethals if total else ''}"))
    if book := scenario.studbook:
        living = len(scenario.founders)
        rows.append(("studbook", f"{living:,} living and {len(book.parents) - living:,} dead"))
    return rows


def parameter_rows(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    tables = scenario.document["sites"] if scenario.sites else {}
    rows, uncertain = [], {x: f" (uncertain: {how})" for x, how in uncertainty_of(scenario).items()}
    for name, value in scenario.parameter_values:
        own = {site: table[name] for site, table in tables.items() if name in table}
        parts = [f"{_value(each)} at {site}" for site, each in own.items()]
        if len(own) > _MOST_SITES:
            is_plain = not any(isinstance(each, str) for each in own.values())
            span = _span([*own.values()], "by site") if is_plain else "a value of its own"
            parts = [f"{span} ({len(own):,} sites)"]
        if len(own) < scenario.site_count:
            parts.append(_value(value) + " elsewhere" * bool(own))
        rows.append((labelled(scenario, name), ", ".join(parts) + uncertain.get(name, "")))
    return rows


def uncertainty_of(scenario: ResolvedScenario) -> dict[str, str]:
    """How each uncertain parameter is drawn."""
    return {
        name: f"one of {len(given):,} rows of a table, from {min(given):.4g} to {max(given):.4g}"
        if isinstance(given, list)
        else _keys(given)
        for name, given in scenario.document.get("uncertainty", {}).items()
    }


def _value(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def labelled(scenario: ResolvedScenario | None, name: str) -> str:
    """A label, with the name by which `--set` and the rules know it."""
    label = scenario.label(name) if scenario else name
    return name if label == name else f"{label} ({name})"


def trait_rows(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    traits = scenario.document["traits"]
    for table in traits.values():
        if "heritability" in table:
            del table["inherit"]
    return [(name, _keys(table)) for name, table in traits.items()]


def environment_rows(scenario: ResolvedScenario) -> list[tuple[str, str]]:
    environment = scenario.document["environment"]
    rows = [(f"{name}, drawn anew", _keys(table)) for name, table in environment["draws"].items()]
    rows += [(f"{name}, by state", _keys(row)) for name, row in environment["values"].items()]
    rows += [
        (" and ".join(each["between"]), f"correlation {each['value']}")
        for each in environment.get("correlations", ())
    ]
    for name, series in scenario.environment.series:
        after = {"hold": ", then the last", "repeat": ", repeated"}.get(series.beyond or "", "")
        span = f"{min(series.numbers):.6g} to {max(series.numbers):.6g}"
        rows.append((f"{name}, by time", f"a series of {len(series.numbers)} from {span}{after}"))
    if states := scenario.environment.states:
        order = {"markov": "a Markov chain", "sequence": "a repeating sequence"}
        kind = order.get(scenario.environment.kind, "drawn independently")
        rows.append(("states", f"{', '.join(labelled(scenario, x) for x in states)}: {kind}"))
        rows += _order_rows(scenario, environment)
    return rows


def _order_rows(scenario: ResolvedScenario, written: dict[str, Any]) -> list[tuple[str, str]]:
    """Chances are worked out, unless they change with time."""
    if "sequence" in written:
        return [("their order", ", ".join(written["sequence"]))]
    environment = scenario.environment
    if "markov" in written:
        matrix = written["markov"]
        if not environment.has_trend:
            matrix = environment.next_chances(0).T.round(4).tolist()
        return [("their transitions", f"[{'; '.join(map(_keys, matrix))}], from column to row")]
    if "probabilities" in written and not environment.has_trend:
        return [("their chances", _keys(environment.first_chances().round(4).tolist()))]
    return [("their chances", _keys(written.get("probabilities", "equal")))]


def _keys(value: object) -> str:
    if isinstance(value, dict):
        family, *others = value.items()
        return f"{family[1]}: " + ", ".join(f"{key} {_keys(item)}" for key, item in others)
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
