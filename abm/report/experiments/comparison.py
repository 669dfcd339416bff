"""A comparison of two arms, written up. The size of a difference comes before its p-value."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from abm.estimate import Estimate, from_json
from abm.experiments.comparison import FEW_PAIRS, PROBABILITIES, Compared, Comparison
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.methods import odd_paragraph
from abm.report.style import (
    INK,
    PALETTE,
    add_legend,
    draw_estimates,
    label_axes,
    label_counts,
    panels,
    suits_log_scale,
)
from abm.report.wording import UNDEFINED, outcome_name, plural, signed, size, span
from abm.report.write_up import Section, WriteUp
from abm.results.breeding import FEW_REPLICATES, UNMATED
from abm.results.reliability import ALL_EQUAL, NONE_LEFT, SKEWED
from abm.scenario.display import inline, labelled

Outcomes = dict[str, Compared]
_DOUBTS = (SKEWED, ALL_EQUAL, NONE_LEFT, FEW_PAIRS, FEW_REPLICATES)


def write_up(scenario: Scenario, found: Comparison) -> WriteUp:
    outcomes = _shown_outcomes(found["outcomes"])
    tested = {name: each for name, each in outcomes.items() if each["difference"]}
    notes = [
        "The effect is the difference in standard deviations among replicates. p is adjusted for "
        "the several outcomes, and the intervals are not. Needed is the number of replicates that "
        "would show a difference of this size 4 times in 5.",
        *wording.of_sexes(scenario),
        *(
            f"{wording.DOUBT} " * _is_doubtful(found, key) + f"{outcome_name(key)}: {note}"
            if key in outcomes
            else note
            for key, note in found["notes"].items()
            if key != "identical" and (key in outcomes or key not in found["outcomes"])
        ),
    ]
    heading = ("", "A", "B", "B − A", "95% interval", "effect", "p", "needed")
    changes = [
        (labelled(scenario, key), *map(_shown, pair.values()))
        for key, pair in found["changes"].items()
    ]
    sections = [
        Section(
            "The differences, B − A",
            notes=["Bars are 95% intervals."],
            figure=partial(_draw_differences, tested, scenario.unit),
            figure_height=1.5 * math.ceil(len(tested) / 3),
        ),
        Section(
            "Both arms",
            notes=["Lines are means, and bands hold the middle 90% of the replicates."],
            figure=lambda figure: draw_arms(scenario, found, figure.subplots()),
        ),
        Section(
            f"By {wording.when(scenario, found['until'])}",
            [heading, *(_row(name, each, found) for name, each in outcomes.items())],
            notes,
        ),
        Section(
            "What differs",
            [("", "A", "B"), *changes] if changes else (),
            [] if changes else ["Nothing: the two arms are the same scenario."],
            is_prose=True,
        ),
    ]
    setting = f"{plural(found['replicates'], 'pair')} of replicates, seed {found['seed']}"
    differs = (
        wording.in_words([f"{key} = {b} in place of {a}" for key, a, b in changes]) or "no change"
    )
    more = ["the share without a mate"] * (UNMATED in outcomes)
    more += ["gene diversity", "inbreeding"] * ("inbreeding" in outcomes)
    ratios = wording.in_words(["growth", "trait means", *more])
    analysis = (
        f"That is arm A; arm B had {differs}. We ran {setting}, each pair with the same random "
        "numbers for its environment, and analysed the differences within pairs: by Student's t "
        f"(with the delta method for {ratios}), and for probabilities by McNemar's "
        "exact test with Bonett and Price's interval. P-values were adjusted by Holm's method."
    )
    remarks = [note for key, note in found["notes"].items() if key in ("identical", "uncertainty")]
    methods = odd_paragraph(scenario, "compare two versions of a population", analysis)
    return WriteUp(
        found["name"], setting, _answer(scenario, found), sections, methods, remarks, scenario
    )


def _shown_outcomes(outcomes: Outcomes) -> Outcomes:
    """The cumulative risks first. Folders that abm 0.2 saved have none."""
    order = [name for name in (*PROBABILITIES, "minimum_size") if name in outcomes]
    shown = {name: outcomes[name] for name in order} | outcomes
    if outcomes.get("ever_extinct") == outcomes["extinction_probability"]:
        del shown["extinction_probability"]
    return shown


def _is_doubtful(found: Comparison, name: str) -> bool:
    return is_doubtful(found["outcomes"][name], found["notes"].get(name, ""))


def is_doubtful(outcome: Compared, note: str) -> bool:
    has_interval = not math.isnan(from_json(outcome["difference"]).low)
    return has_interval and any(each in note for each in _DOUBTS)


def _answer(scenario: Scenario, found: Comparison) -> str:
    outcomes, end = _shown_outcomes(found["outcomes"]), wording.when(scenario, found["until"])
    a, b = (wording.shortened(label, 60) for label in found["arms"].values())
    sentences = [f"B ({b}) is compared with A ({a})."]
    for name in PROBABILITIES:
        risk = outcomes.get(name)
        if risk and risk["difference"] and (risk["a"] or risk["b"] or name == "below_threshold"):
            gap = from_json(risk["difference"])
            sentences.append(
                f"The probability of {wording.event(scenario, name, end)} is "
                f"{wording.chance(risk['b'] or 0)} in B and {wording.chance(risk['a'] or 0)} in A: "
                f"a difference of {wording.points(gap.estimate)} points"
                f"{_interval(gap, wording.points)}."
            )
    final = outcomes["final_size"]
    gap = from_json(final["difference"])
    relative = f", or {wording.percent_change(gap.estimate / final['a'])}" if final["a"] else ""
    sentences.append(
        f"At {end}, B has a mean of {size(final['b'] or 0)} individuals and A has "
        f"{size(final['a'] or 0)}: a difference of "
        f"{signed(gap.estimate)}{_interval(gap, signed)}{relative}."
    )
    if gap.low < 0 < gap.high:
        sentences.append("These replicates cannot tell which is larger.")
    elif gap.low < gap.high and _is_doubtful(found, "final_size"):
        sentences.append("That interval may be too narrow.")
    return " ".join(sentences)


def _interval(gap: Estimate, style: Callable[[float], str]) -> str:
    return f" (95% interval {span(gap.low, gap.high, style)})" if gap.low < gap.high else ""


def _row(name: str, outcome: Compared, found: Comparison) -> tuple[str, ...]:
    def shown(value: float | None, style: Callable[[Any], str]) -> str:
        return UNDEFINED if value is None else style(value)

    is_chance = name in (*PROBABILITIES, UNMATED)
    style = wording.chance if is_chance else wording.number
    gap_style = wording.points if is_chance else signed
    estimate, interval = wording.with_interval(
        from_json(outcome["difference"]), gap_style, _is_doubtful(found, name)
    )
    return (
        outcome_name(name),
        shown(outcome["a"], style),
        shown(outcome["b"], style),
        estimate + " points" * (is_chance and estimate != UNDEFINED),
        interval,
        shown(outcome["effect_size"], lambda x: f"{x:+.2f}"),
        shown(outcome["p_value"], lambda p: "<0.001" if p < 0.001 else f"{p:.2g}"),
        shown(outcome["replicates_needed"], lambda n: f"{n:,}" if n < 1e7 else f"{n:.0e}"),
    )


def _shown(value: Any) -> str:
    return wording.shortened(inline(value), 90)


def draw_arms(scenario: Scenario, found: Comparison, ax: Any) -> None:
    paths, keys = found["trajectories"], []
    for (arm, path), colour in zip(paths.items(), PALETTE, strict=False):
        sizes = np.column_stack([path["mean"], path["q05"], path["q95"]])
        label = f"{arm.upper()}: {wording.shortened(found['arms'][arm], 60)}"
        keys.append(draw_estimates(ax, scenario.calendar(path["times"]), sizes, colour, label))
    keys[1].set_linestyle("--")
    label_counts(ax, scenario.unit, suits_log_scale(paths["a"]["mean"] + paths["b"]["mean"]))
    add_legend(ax, keys)


def _draw_differences(outcomes: Outcomes, unit: str, figure: Any) -> None:
    axes = panels(figure, [outcome_name(name) for name in outcomes])
    for ax, (name, outcome) in zip(axes, outcomes.items(), strict=True):
        estimate, low, high = from_json(outcome["difference"])
        ax.axvline(0, color=INK, linewidth=0.8)
        ax.plot([low, high], [0, 0], color=PALETTE[1], linewidth=3)
        ax.plot(estimate, 0, "o", color=PALETTE[1], markersize=8)
        ax.set_yticks([])
        label_axes(ax, wording.outcome_unit(name, unit), "")
        ax.locator_params(axis="x", nbins=5)
        ax.spines["left"].set_visible(False)
