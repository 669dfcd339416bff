"""A sensitivity analysis, written up: each outcome's range, and its parameters' indices."""

import math
from functools import partial
from typing import Any

import numpy as np

from abm.estimate import Estimate, from_json
from abm.experiments.sensitivity.design import SCRAMBLES
from abm.experiments.sensitivity.findings import OUTCOMES, Outcome, Sensitivity
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.style import PALETTE, add_legend, label_axes, panels
from abm.report.wording import in_words, outcome_name, plural, shortened
from abm.report.write_up import Methods, Section, WriteUp
from abm.scenario.display import labelled

_TOGETHER = "All jointly sampled parameters"
_MOST_DRAWN = 20
_MEANING = (
    "A first-order index is the proportion of the outcome's variance that knowing the parameter "
    "exactly would remove, on average. A total index also includes the parameter's interactions: "
    "it is the proportion that would remain if all the other parameters were known."
)


def write_up(scenario: Scenario, found: Sensitivity) -> WriteUp:
    outcomes, notes = found["outcomes"], found["notes"]
    measured = [name for name in OUTCOMES if outcomes[name]["leading"]]
    ranges = [(outcome_name(name), *_quantiles(name, outcomes[name])) for name in OUTCOMES]
    cautions = [f"{outcome_name(name)}: {notes[name]}" for name in OUTCOMES if name in notes]
    meaning = (
        "These are percentiles of each outcome's expected value over the uncertain parameters, "
        "with Monte Carlo error removed. "
        f"The growth rate is {wording.outcome_unit('growth_of_mean', scenario.unit).lower()}."
    )
    sections = [
        Section(
            "Range of outcomes under parameter uncertainty",
            [("Outcome", "5th percentile", "Median", "95th percentile"), *ranges],
            [
                meaning,
                *cautions,
                *wording.of_extinction(scenario),
            ],
        )
    ]
    for name in measured:
        rows = [
            (shortened(label, 50), *_cells(first_order), *_cells(total))
            for label, first_order, total in _indices(scenario, outcomes[name])
        ]
        header = ("Parameter", "First-order", wording.CI, "Total", wording.CI)
        heading = f"{outcome_name(name)}: Sobol' sensitivity indices"
        sections.append(Section(heading, [header, *rows], [_MEANING] * (name == measured[-1])))
    if measured:
        count = min(len(_indices(scenario, outcomes[measured[0]])), _MOST_DRAWN)
        draw = partial(_figure, scenario, found, measured)
        caption = [f"{_MEANING} Lines are 95% confidence intervals."]
        sections.insert(
            0,
            Section(
                "Sensitivity of each outcome to the parameters",
                (),
                caption,
                draw,
                1.8 + count / 2.5,
            ),
        )
    setting = (
        f"{found['sets']:,} parameter sets with {plural(found['replicates'], 'replicate')} each, "
        f"{scenario.settings.engine} engine, seed {found['seed']}"
    )
    remarks = [notes["drawn_together"]] if found["drawn_together"] else []
    analysis = (
        "We estimated variance-based sensitivity indices (Sobol' 2001) of each outcome's expected "
        f"value given the parameters, by Jansen's estimators (Jansen 1999) on {found['samples']:,} "
        f"samples from {SCRAMBLES} scrambled Sobol' sequences. This took {found['sets']:,} "
        f"parameter sets, with {plural(found['replicates'], 'replicate')} each (seed "
        f"{found['seed']}). Monte Carlo error was removed from the indices and the quantiles "
        "by the covariance of two independent halves of the replicates. Intervals are 95% "
        "confidence intervals, by the jackknife over the sequences."
    )
    purpose = "find which uncertain parameters most affect the outcome"
    methods = Methods(" ".join([analysis, *remarks]), purpose, scenario, "sensitivity")
    answer = f"{_verdict(scenario, found)} {_range(scenario, found)}".strip()
    return WriteUp(scenario.name, setting, answer, sections, methods, remarks, scenario)


def _in_words(scenario: Scenario, name: str) -> str:
    end = wording.when(scenario, scenario.settings.until)
    return {
        "extinction_probability": f"the probability of being extinct at {end}",
        "growth_of_mean": f"the growth rate of the mean population size up to {end}",
        "final_size": f"the mean population size at {end}",
    }[name]


def _verdict(scenario: Scenario, found: Sensitivity) -> str:
    if not (name := found["judged_by"]):
        return "The parameters cannot be ranked, because no sensitivity index could be estimated."
    outcome, words = found["outcomes"][name], _in_words(scenario, name)
    if best := found["most_worth_measuring"]:
        opening = f"The most influential uncertain parameter is {labelled(scenario, best)}"
        if len(outcome["first_order"]) == 1:
            return f"{opening}, the only one that is uncertain."
        share, low, high = from_json(outcome["first_order"][best])
        interval = f"{wording.CI} {low:.0%} to {high:.0%}"
        return (
            f"{opening}. Knowing it exactly would remove about {share:.0%} ({interval}) of the "
            f"variance in {words}, so it is the one to measure more precisely."
        )
    rivals = [labelled(scenario, each) for each in outcome["leading"]]
    rivals[4:] = [f"{len(rivals) - 4} others"] if rivals[5:] else rivals[4:]
    return (
        "No one parameter is clearly the most influential. For "
        f"{words}, the analysis cannot distinguish between {in_words(rivals)}."
    )


def _range(scenario: Scenario, found: Sensitivity) -> str:
    """Of the risk, unless that is the same throughout."""
    for name in ("extinction_probability", "final_size"):
        low, middle, high = _quantiles(name, found["outcomes"][name])
        if low != high:
            return (
                f"Given the uncertainty in the parameters, {_in_words(scenario, name)} has a "
                f"median of {middle}, and a 90% range from {low} to {high}."
            )
    return ""


def _quantiles(name: str, outcome: Outcome) -> list[str]:
    """To a tenth or a hundredth of their range, since they are good to a few hundredths of it."""
    values = [outcome["q05"], outcome["q50"], outcome["q95"]]
    known = [value for value in values if value is not None] or [0]
    width = max(known) - min(known) or abs(known[0]) or 1

    def text(value: float) -> str:
        if name == "extinction_probability":
            return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"
        if name == "final_size" and value < 0.1:  # it rests on very few survivors
            return "under 0.1"
        scale = min(width, value or 1) if name == "final_size" else width
        digits = min(1 - math.floor(math.log10(scale)), 6)
        if name == "final_size":
            return wording.size(round(value, min(digits, 3)))
        return f"{round(value, digits) + 0:+.{max(digits, 0)}f}"

    return [wording.UNDEFINED if value is None else text(value) for value in values]


def _indices(scenario: Scenario, outcome: Outcome) -> list[tuple[str, Estimate, Estimate]]:
    rows = [
        (labelled(scenario, name), from_json(first_order), from_json(outcome["total"][name]))
        for name, first_order in outcome["first_order"].items()
        if first_order
    ]
    if group := outcome.get("together"):
        rows.append((_TOGETHER, from_json(group["first_order"]), from_json(group["total"])))
    return sorted(rows, key=lambda row: -row[1].estimate)


def _cells(index: Estimate) -> tuple[str, str]:
    return wording.with_interval(index, "{:.2f}".format)


def _figure(scenario: Scenario, found: Sensitivity, names: list[str], figure: Any) -> None:
    for ax, name in zip(panels(figure, list(map(outcome_name, names))), names, strict=True):
        keys = _bars(scenario, found, name, ax)
        ax.tick_params(labelleft=name == names[0])
    add_legend(figure, keys, loc="outside upper center", ncols=2)


def draw_indices(scenario: Scenario, found: Sensitivity, ax: Any) -> None:
    if not (name := found["judged_by"]):
        ax.text(0.5, 0.5, "No index could be estimated.", ha="center", transform=ax.transAxes)
        return
    add_legend(ax, _bars(scenario, found, name, ax))
    ax.set_title(outcome_name(name))


def _bars(scenario: Scenario, found: Sensitivity, name: str, ax: Any) -> list[Any]:
    """The parameters are in the order of the headline's outcome."""
    rows = {label: pair for label, *pair in _indices(scenario, found["outcomes"][name])}
    order = _indices(scenario, found["outcomes"][found["judged_by"] or name])[:_MOST_DRAWN]
    labels, keys = [label for label, *_ in order], []
    for kind, words in enumerate(("First-order index", "Total index")):
        share, low, high = np.array([rows[label][kind] for label in labels]).T
        places = np.arange(len(labels)) + 0.36 * (kind - 0.5)
        keys.append(ax.barh(places, share, 0.34, color=PALETTE[4 * kind], label=words))
        ax.hlines(places, low, high, color="black", linewidth=1)
    ax.set_yticks(range(len(labels)), [shortened(x, 40) for x in labels], parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(labels) - 0.5, -0.5))
    label_axes(ax, "Proportion of variance", "")
    return keys
