"""A comparison of two arms, written up. The size of a difference comes before its p-value."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from abm.estimate import Estimate, from_json
from abm.experiments.comparison import FEW_PAIRS, PROBABILITIES, Compared, Comparison
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.experiments.arm_curves import SIZES_NOTE, draw_sizes
from abm.report.key_names import key_in_sentence
from abm.report.style import (
    INK,
    PALETTE,
    label_axes,
    panels,
)
from abm.report.wording import CI, UNDEFINED, outcome_name, plural, signed, size, stated
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.breeding import FEW_REPLICATES, UNMATED
from abm.results.estimates import proportion
from abm.results.reliability import ALL_EQUAL, NONE_LEFT, SKEWED
from abm.scenario.display import inline
from abm.scenario.format.changes import effect_of

Outcomes = dict[str, Compared]
_DOUBTS = (SKEWED, ALL_EQUAL, NONE_LEFT, FEW_PAIRS, FEW_REPLICATES)
_UNCHANGED = "as it is"  # arm A's label in the JSON, if B was made from it
_MOST_NAMED = 3  # changes, in a headline


def write_up(scenario: Scenario, found: Comparison) -> WriteUp:
    outcomes = _shown_outcomes(found["outcomes"])
    drawn = {
        name: each
        for name, each in outcomes.items()
        if each["difference"] and (name not in PROBABILITIES or each["a"] or each["b"])
    }
    end = wording.when(scenario, found["until"])
    notes = [
        "Differences between percentages are in percentage points. Growth rates are natural "
        f"logarithms, per {wording.time_unit(scenario.unit)}.",
        *wording.of_sexes(scenario),
        *_notes(found, outcomes),
    ]
    if "below_threshold" in outcomes and found["threshold"] is not None:
        notes[0] += f" Quasi-extinction means {wording.event(scenario, 'below_threshold', end)}."
    of_tests = [
        "The effect size is the difference divided by the standard deviation among replicates. "
        "The p-values are adjusted for testing several outcomes, but the confidence intervals are "
        "not. “Replicates needed” is the number that would detect a difference of this size with "
        "80% power.",
        *filter(None, [found["notes"].get("p_value")]),
    ]
    changes = [
        (changed(scenario, key), *map(shown_value, pair.values()))
        for key, pair in found["changes"].items()
    ]
    sections = [
        Section(
            "Differences between the arms (B − A)",
            notes=[f"Bars are 95% confidence intervals. {_unseen_note(outcomes, drawn)}".strip()],
            figure=partial(_draw_differences, drawn, scenario.unit),
            figure_height=1.5 * math.ceil(len(drawn) / 3),
        ),
        Section(
            "Population size in each arm",
            notes=[SIZES_NOTE],
            figure=lambda figure: draw_arms(scenario, found, figure.subplots()),
        ),
        Section(
            f"Results at {end}",
            [("", "A", "B", "B − A", CI), *(_row(*each, found) for each in outcomes.items())],
            notes,
        ),
        Section(
            "Statistical tests",
            [
                ("", "Effect size", "p-value", "Replicates needed"),
                *(_test(*each) for each in outcomes.items()),
            ],
            of_tests,
        ),
        Section(
            "How the arms differ",
            [("", "A", "B"), *changes] if changes else (),
            [] if changes else ["The two arms are the same scenario."],
            is_prose=True,
        ),
    ]
    setting = f"{plural(found['replicates'], 'pair')} of replicates, seed {found['seed']}"
    differs = [f"In arm B, {change_in_words(scenario, *x)}." for x in found["changes"].items()]
    more = ["the share without a mate"] * (UNMATED in outcomes)
    more += ["gene diversity", "inbreeding"] * ("inbreeding" in outcomes)
    ratios = wording.in_words(["growth", "trait means", *more])
    analysis = (
        f"The model above was arm A. {' '.join(differs) or 'Arm B was the same.'} We ran "
        f"{plural(found['replicates'], 'pair')} of replicates (seed {found['seed']}), each pair "
        "with the same random numbers for its environment, and analysed the differences within "
        f"pairs. We compared means by Student's t, with the delta method for {ratios}. We compared "
        "probabilities by McNemar's exact test, with an adjusted Wald interval (Bonett and Price "
        "2012). P-values were adjusted for multiple tests (Holm 1979)."
    )
    remarks = [note for key, note in found["notes"].items() if key in ("identical", "uncertainty")]
    methods = Methods(analysis, "compare two versions of a population", scenario)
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


def changed(scenario: Scenario, key: str) -> str:
    """For a table: in words, with the key by which `--set` knows it."""
    name = wording.key_name(scenario, key, article=False)
    return key if name == key or f"'{key}'" in name else f"{name} ({key})"


def shown_value(value: Any) -> str:
    """For a table. A whole rule is given key by key."""
    if isinstance(value, dict):
        has_no_newcomers = effect_of(value) not in (None, "add")  # but it has their default age
        pairs = [
            f"{key} = {_shown(x[0] if isinstance(x, list) and len(x) == 1 else x)}"
            for key, x in value.items()
            if key != "name" and not (key == "age" and has_no_newcomers)
        ]
        return wording.shortened(", ".join(pairs), 200) or "the defaults"
    return _shown(value)


def change_in_words(scenario: Scenario, key: str, pair: dict[str, Any]) -> str:
    """A clause for the methods, such as "the parameter K was 240 in place of 120"."""
    name, a, b = key_in_sentence(scenario, key), pair["a"], pair["b"]
    if a is None and isinstance(b, dict):
        return f"{name} was added ({shown_value(b)})"
    if b is None and isinstance(a, dict):
        return f"{name} was removed"
    if isinstance(a, dict) and isinstance(b, dict):
        return f"{name} ({shown_value(a)}) was replaced by another ({shown_value(b)})"
    return f"{name} was {shown_value(b)} in place of {shown_value(a)}"


def _notes(found: Comparison, outcomes: Outcomes) -> list[str]:
    """A note that holds for several outcomes is given once."""
    others, about = [], dict[tuple[bool, str], list[str]]()
    for key, note in found["notes"].items():
        if key in outcomes:
            about.setdefault((_is_doubtful(found, key), note), []).append(outcome_name(key))
        elif key not in (*found["outcomes"], "identical", "p_value"):
            others.append(note)
    return others + [
        f"{wording.DOUBT} " * doubt + f"{'; '.join(names)}: {note}"
        for (doubt, note), names in about.items()
    ]


def _unseen_note(outcomes: Outcomes, drawn: Outcomes) -> str:
    is_left_out = any(each["difference"] and name not in drawn for name, each in outcomes.items())
    return "A risk that is 0% in both arms is not drawn." * is_left_out


def unseen(what: str, outcome: Compared, replicates: int, where: str) -> str:
    """Of a risk that is 0 in every arm. A projection's has no error."""
    gap = from_json(outcome["difference"])
    risk = proportion(0, replicates) if gap.low != gap.high else Estimate(0, 0, 0)
    return wording.never_seen(what, risk, where)


def _arms_in_words(scenario: Scenario, found: Comparison) -> str:
    a, b = (wording.shortened(label, 60) for label in found["arms"].values())
    if a != _UNCHANGED:
        return f"Arm A is “{a}”, and arm B is “{b}”."
    clauses = [
        f"{key_in_sentence(scenario, key)} is {_shown(pair['b'])} instead of {_shown(pair['a'])}"
        for key, pair in found["changes"].items()
    ]
    values = [value for pair in found["changes"].values() for value in pair.values()]
    if not clauses:
        return "Arm A is the baseline, and arm B is the same."
    if len(clauses) > _MOST_NAMED:
        return f"Arm A is the baseline, and arm B differs from it in {len(clauses)} values."
    if not all(isinstance(value, int | float | str) for value in values):
        names = wording.in_words([key_in_sentence(scenario, key) for key in found["changes"]])
        return f"Arm A is the baseline, and arm B differs from it in {names}."
    return f"Arm A is the baseline. In arm B, {wording.in_words(clauses)}."


def _answer(scenario: Scenario, found: Comparison) -> str:
    outcomes, end = _shown_outcomes(found["outcomes"]), wording.when(scenario, found["until"])
    sentences = [_arms_in_words(scenario, found)]
    for name in PROBABILITIES:
        if not ((risk := outcomes.get(name)) and risk["difference"]):
            continue
        what = wording.event(scenario, name, end)
        if risk["a"] or risk["b"]:
            gap, (a, b) = from_json(risk["difference"]), arm_values(risk, wording.chance)
            sentences.append(
                f"The probability of {what} is {b} in B and {a} in A: a difference of "
                f"{stated(gap, wording.points, 'percentage points', CI)}."
            )
        elif name != "extinction_probability":
            sentences.append(unseen(what, risk, found["replicates"], " in both arms"))
    final = outcomes["final_size"]
    gap, (a, b) = from_json(final["difference"]), arm_values(final, size)
    relative = f", or {wording.percent_change(gap.estimate / final['a'])}" if final["a"] else ""
    sentences.append(
        f"At {end}, the mean population size is {b} in B and {a} in A: a difference of "
        f"{stated(gap, signed, interval=CI)}{relative}."
    )
    if gap.low < 0 < gap.high:
        sentences.append("The interval includes zero, so it is unclear which is larger.")
    elif gap.low < gap.high and _is_doubtful(found, "final_size"):
        sentences.append("That interval may be too narrow.")
    return " ".join(sentences)


def arm_values(outcome: Compared, style: wording.Style) -> tuple[str, str]:
    """With no more digits than their difference has."""
    styles = style, wording.to_precision(from_json(outcome["difference"]), style)
    a, b = (
        min((_cell(x, each) for each in styles[::-1]), key=len)
        for x in (outcome["a"], outcome["b"])
    )
    return a, b


def _cell(value: float | None, style: Callable[[Any], str]) -> str:
    return UNDEFINED if value is None else style(value)


def _row(name: str, outcome: Compared, found: Comparison) -> tuple[str, ...]:
    is_chance = name in (*PROBABILITIES, UNMATED)
    gap, doubt = from_json(outcome["difference"]), _is_doubtful(found, name)
    return (
        outcome_name(name),
        *arm_values(outcome, wording.chance if is_chance else wording.number),
        *wording.with_interval(gap, wording.points if is_chance else signed, doubt),
    )


def _test(name: str, outcome: Compared) -> tuple[str, ...]:
    return (
        outcome_name(name),
        _cell(outcome["effect_size"], lambda x: f"{x:+.2f}"),
        _cell(outcome["p_value"], lambda p: "<0.001" if p < 0.001 else f"{p:.2g}"),
        _cell(outcome["replicates_needed"], lambda n: f"{n:,}" if n < 1e7 else f"{n:.0e}"),
    )


def _shown(value: Any) -> str:
    return wording.shortened(inline(value), 40)


def draw_arms(scenario: Scenario, found: Comparison, ax: Any) -> None:
    labels = dict(found["arms"])
    if labels["a"] == _UNCHANGED:
        labels["a"] = "baseline"
        if len(found["changes"]) == 1:
            ((key, pair),) = found["changes"].items()
            labels["b"] = f"{wording.key_name(scenario, key, article=False)} = {inline(pair['b'])}"
    arms = [
        (f"{arm.upper()}: {wording.shortened(labels[arm], 60)}", path)
        for arm, path in found["trajectories"].items()
    ]
    draw_sizes(scenario, arms, ax)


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
