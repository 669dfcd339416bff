"""The tables of a scenario's sites, sexes, parameters, traits and environment."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from abm.errors import listing
from abm.scenario.display import MOST_SITES, Rows, labelled, span_of
from abm.scenario.resolved import ResolvedScenario

_TERMS = {"sd": "SD", "cv": "CV", "low": "minimum", "high": "maximum"}
_TERMS |= {"a": "shape a", "b": "shape b"}
_BESIDE_DISTRIBUTION = {
    "inherit": "copied from a parent with probability {}",
    "heritability": "heritability {}",
    "autocorrelation": "autocorrelation {}",
    "site_correlation": "correlation between sites: {}",
}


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
    names = listing((labelled(scenario, name) for name in sites.names), 2 * MOST_SITES)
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
        if len(own) > MOST_SITES:
            are_numbers = not any(isinstance(each, str) for each in own.values())
            span = span_of([*own.values()], "by site") if are_numbers else "a value of its own"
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
