"""The report's sections on statistics computed from the records of individuals."""

from functools import partial
from typing import Any

import numpy as np

from abm.estimate import JsonEstimate, from_json
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.style import draw_estimates, label_axes, panels, panels_height, time_label
from abm.report.write_up import Section
from abm.results.individuals.inheritance import heritable, is_on_log_scale
from abm.results.individuals.types import IndividualFindings, Lives

_INEQUALITY = {
    "gini": "  Gini coefficient",
    "opportunity_for_selection": "  opportunity for selection (variance / mean²)",
    "childless": "  proportion with no offspring",
}
_OF_SITES = "These statistics pool the individuals of all sites."
_OF_HERITABILITY = (
    "Realized heritability is the slope of the regression of offspring on the mean of their "
    "parents, within cohorts. The response to selection is the mean of the offspring born since "
    "the previous census, minus the mean of the trait's distribution. It is undefined if no "
    "offspring were born."
)
_MOST_IN_TERMINAL = 12  # stages


def sections(scenario: Scenario, found: IndividualFindings) -> list[Section]:
    curves = _curves(scenario, found)
    figures = [
        Section(
            "Individual-level statistics over time",
            notes=["Bands are 95% confidence intervals for the means."],
            figure=partial(_draw, curves),
            figure_height=panels_height(len(curves)),
        )
    ]
    rows = [
        (label, *wording.with_interval(from_json(value)))
        for label, value in _lines(scenario, found)
    ]
    notes = _notes(scenario, found["notes"])
    if found.get("selection_differential"):
        peers = "stage and sex" if scenario.has_two_sexes else "stage"
        notes.append(
            "A selection differential is the mean trait value of the parents, or of the "
            f"individuals that died, minus the mean of their {peers}."
        )
    heading = "Statistics computed from the records of individuals"
    tables = [Section(heading, [("", "Estimate", wording.CI), *rows], notes)]
    if "vital_rates" in found:
        tables.append(_matrix(scenario, found))
    if not rows:
        tables = [Section(heading, notes=notes)] * ("uncertainty" in found["notes"])
    return figures * bool(curves) + tables


def _lines(scenario: Scenario, found: IndividualFindings) -> list[tuple[str, JsonEstimate | None]]:
    last = wording.when(scenario, found["times"][-1])
    lines = [
        (f"Mean {scenario.label(name)} at {last}", means[-1])
        for name, means in found["trait_means"].items()
    ]
    if "vital_rates" not in found:
        return lines
    for who, by_trait in (
        ("parents", found["selection_differential"]),
        ("deaths", found["mortality_differential"]),
    ):
        lines += [
            (f"Selection differential in {scenario.label(name)}, among {who}", x)
            for name, x in by_trait.items()
        ]
    for name, label in _heritable(scenario).items():
        response = found["response_to_selection"][name][-1]
        lines += [
            (f"Realized heritability of {label}", found["realized_heritability"][name]),
            (f"  response to selection by {last}", response),
        ]
    if scenario.sexes:
        of_mothers, of_fathers = _parents(scenario)
        lives = [
            (f"Net reproductive rate, R0{_age_reached(found)}", found["net_reproductive_rate"]),
            *_success(f"Lifetime reproductive success {of_mothers}", found),
            *_success(f"Lifetime reproductive success {of_fathers}", found["fathers"]),
        ]
    else:
        assert found["lineages"]
        lives = [
            *_success("Lifetime reproductive success", found),
            ("Founder lineages surviving", found["lineages"][-1]),
            ("  effective number of lineages", found["effective_lineages"]),
        ]
    removed = [("Individuals removed by management actions", found["removed"])]
    return [*lives, *removed * (from_json(found["removed"]).estimate > 0), *lines]


def _parents(scenario: Scenario) -> tuple[str, str]:
    return ("of females", "of males") if scenario.has_two_sexes else ("as mother", "as father")


def _heritable(scenario: Scenario) -> dict[str, str]:
    return {x.name: "log " * is_on_log_scale(x) + x.name for x in heritable(scenario)}


def _age_reached(lives: Lives) -> str:
    """Nothing, unless some lives go on beyond it."""
    curve = lives["survivorship"]
    goes_on = curve["age"] and from_json(curve["share"][-1]).estimate > 0
    return f", to age {curve['age'][-1]:g}" if goes_on else ""


def _success(label: str, lives: Lives) -> list[tuple[str, JsonEstimate | None]]:
    return [
        (label + _age_reached(lives), lives["lifetime_reproductive_success"]),
        *((part, lives["inequality"][key]) for key, part in _INEQUALITY.items()),
    ]


def _notes(scenario: Scenario, notes: dict[str, str]) -> list[str]:
    """A note that holds for only one of the parents says which."""
    shown = dict(notes)
    words = ("Females", "Males") if scenario.has_two_sexes else ("As mothers", "As fathers")
    for key in ("lifetime_reproductive_success", "inequality") if scenario.sexes else ():
        if notes.get(key) != notes.get(f"fathers.{key}"):
            for who, each in zip(words, (key, f"fathers.{key}"), strict=True):
                shown |= {each: f"{who}: {notes[each]}"} if each in notes else {}
    shown.pop("net_reproductive_rate", None)  # which is that of the mothers' success
    if "response_to_selection" in shown:
        shown["response_to_selection"] = _OF_HERITABILITY
    if scenario.sites:
        shown = {"sites": _OF_SITES} | shown
    return list(dict.fromkeys(shown.values()))


def _matrix(scenario: Scenario, found: IndividualFindings) -> Section:
    rates, stages = found["vital_rates"], [scenario.label(stage) for stage in found["stages"]]
    rows = [
        (stage, *map(wording.number, row))
        for stage, row in zip(stages, np.array(rates["matrix"], float), strict=True)
    ]
    name, value = (
        ("λ", rates["lambda"]) if "lambda" in rates else ("growth rate", rates["growth_rate"])
    )
    growth = "" if value is None else f" The {name} of this matrix is {value:.4g}."
    who, births = "individuals", ""
    if scenario.sexes:
        births = " Offspring are attributed to their mothers."
    if scenario.has_two_sexes:
        who, births = "females", " Only daughters are counted as births."
    return Section(
        f"Vital rates estimated from the simulated {who}",
        [("", *stages), *rows],
        [
            "Each entry is the rate from the column's stage to the row's stage, per individual and "
            f"per {wording.time_unit(scenario.unit)}. Removals by management actions are excluded."
            + births
            + growth
        ],
        in_terminal=len(stages) <= _MOST_IN_TERMINAL,
    )


def _curves(scenario: Scenario, found: IndividualFindings) -> list[tuple[str, str, str, Any, Any]]:
    """Each one's title, labels, and x and y."""
    time, times, curves = time_label(scenario.unit), scenario.calendar(found["times"]), []
    if "survivorship" in found:
        whose: dict[str, Lives] = {"Survivorship": found}
        if scenario.has_two_sexes:
            whose = {"Survivorship of females": found, "Survivorship of males": found["fathers"]}
        for title, lives in whose.items():
            ages, shares = lives["survivorship"]["age"], lives["survivorship"]["share"]
            curves.append(
                (title, time.replace("Time", "Age"), "Proportion surviving", ages, shares)
            )
        if found["lineages"]:
            curves.append(
                ("Founder lineages", time, "Lineages surviving", times, found["lineages"])
            )
    for name, means in found["trait_means"].items():
        curves.append((scenario.label(name), time, "Mean of living individuals", times, means))
    for name, means in found.get("response_to_selection", {}).items():
        title = f"Response to selection in {_heritable(scenario)[name]}"
        curves.append((title, time, "Mean change at birth", times, means))
    return curves


def _draw(curves: list[tuple[str, str, str, Any, Any]], figure: Any) -> None:
    axes = panels(figure, [curve[0] for curve in curves])
    for ax, (_, x_label, y_label, x, values) in zip(axes, curves, strict=True):
        draw_estimates(ax, x, [from_json(value) for value in values])
        label_axes(ax, x_label, y_label)
        ax.locator_params(axis="x", integer=True)
        if not y_label.startswith("Mean"):
            ax.set_ylim(bottom=0)
