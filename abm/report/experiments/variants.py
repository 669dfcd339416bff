"""A comparison of variants, written up: tables, and figures of risk and size over time."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from abm.estimate import from_json
from abm.experiments.comparison import PROBABILITIES
from abm.experiments.variants import ArmResults, VariantsCompared
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.experiments.arm_curves import SIZES_NOTE, draw_curves, draw_sizes
from abm.report.experiments.comparison import (
    arm_values,
    change_in_words,
    changed,
    is_doubtful,
    shown_value,
)
from abm.report.style import (
    add_legend,
    label_axes,
    panels,
    time_label,
)
from abm.report.wording import CI, plural, shortened
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.breeding import UNMATED, WITHIN_SITES

_Style = wording.Style
_STYLES: dict[str, tuple[_Style, _Style]] = {  # of a value, and of a difference
    "final_size": (wording.size, wording.signed),
    "ever_extinct": (wording.chance, wording.points),
    "below_threshold": (wording.chance, wording.points),
    "lambda": ("{:.3f}".format, "{:+.3f}".format),
    "stochastic_growth": (wording.growth, wording.growth),
    UNMATED: (wording.chance, wording.points),
    **dict.fromkeys(["gene_diversity", WITHIN_SITES, "inbreeding"], (wording.size, wording.signed)),
}
_HEADINGS = {
    "lambda": "Growth rate, λ",
    "stochastic_growth": "Stochastic growth rate, log λs",
    UNMATED: "Without a mate",
    WITHIN_SITES: "Diversity within sites",
    "inbreeding": "Inbreeding, F",
}


def write_up(scenario: Scenario, found: VariantsCompared) -> WriteUp:
    variants, count = found["variants"], plural(len(found["variants"]), "variant")
    changes = [
        (
            scenario.label(name),
            changed(scenario, key),
            *map(shown_value, pair.values()),
        )
        for name, variant in variants.items()
        for key, pair in variant["changes"].items()
    ]
    sections = [
        *_tables(scenario, found),
        *_risk_sections(scenario, found),
        Section(
            "Population size",
            notes=[SIZES_NOTE],
            figure=lambda figure: _draw_sizes(scenario, found, figure.subplots()),
            figure_height=4.2,
        ),
        Section(
            "How the variants differ from the baseline",
            [("Variant", "What changes", "From", "To"), *changes],
            is_prose=True,
        ),
    ]
    replicates = plural(found["replicates"], "replicate")
    setting = f"{count} against the baseline, {replicates} of each, seed {found['seed']}"
    analysis = (
        f"The model above was the baseline. We ran {replicates} of it and of each variant (seed "
        f"{found['seed']}), with the same random numbers for the environment, and analysed the "
        "differences within pairs. We compared means by Student's t, and probabilities by "
        "McNemar's exact test, with an adjusted Wald interval (Bonett and Price 2012). Intervals "
        "were adjusted for the number of variants by Bonferroni's rule, and p-values for all the "
        "tests by Holm's method (Holm 1979). "
        + " ".join(
            f"In the variant “{scenario.label(name)}”, {change_in_words(scenario, *change)}."
            for name, variant in variants.items()
            for change in variant["changes"].items()
        )
    )
    methods = Methods(analysis, "compare options for a population", scenario)
    return WriteUp(
        found["name"], setting, _answer(scenario, found), sections, methods, (), scenario
    )


def _tables(scenario: Scenario, found: VariantsCompared) -> list[Section]:
    """One table would be too wide. Each has the notes that bear on it."""
    variants, end = found["variants"], wording.when(scenario, found["until"])
    notes = [
        "A difference is the variant minus the baseline, in percentage points for a percentage."
    ]
    if len(variants) > 1:
        notes[0] += (
            f" The confidence intervals (CI) are simultaneous: those of the {len(variants)} "
            "variants in a column hold together with 95% confidence."
        )
    if found["threshold"] is not None:
        notes.append(f"Quasi-extinction means {wording.event(scenario, 'below_threshold', end)}.")
    notes += [*wording.of_extinction(scenario), *filter(None, [found["notes"].get("uncertainty")])]
    about: dict[str, list[str]] = {}
    for name, variant in variants.items():
        for key, note in variant["notes"].items():
            if key not in variant["outcomes"] and note != found["notes"]["lambda"]:
                about.setdefault(note.removeprefix("B: "), []).append(scenario.label(name))
    notes += [f"{'; '.join(labels)}: {note}" for note, labels in about.items()]
    of_breeding = [UNMATED, "gene_diversity", WITHIN_SITES, "inbreeding"]
    mates = "Mate finding" + " and genetics" * bool(_columns(found, of_breeding[1:]))
    tables = [
        (f"Results at {end}", ["final_size", "ever_extinct", "below_threshold"], notes),
        ("Long-term growth rates", ["lambda", "stochastic_growth"], [found["notes"]["lambda"]]),
        (mates, of_breeding, wording.of_breeding(scenario)),
    ]
    sections: list[Section] = []
    for heading, wanted, meanings in tables:
        names, cautions = _columns(found, wanted), _cautions(scenario, found, wanted)
        if names or cautions:
            rows = _rows(scenario, found, names) if names else []
            told = [*dict.fromkeys(meanings * bool(names) + cautions)]
            sections.append(Section(heading, rows, told, leads=not sections))
    return sections


def _cautions(scenario: Scenario, found: VariantsCompared, names: list[str]) -> list[str]:
    """Why a cell is empty or starred. A note that holds for several variants is given once."""
    about: dict[tuple[bool, str], dict[str, None]] = {}
    for key, variant in found["variants"].items():
        for name in names:
            outcome, note = variant["outcomes"].get(name), variant["notes"].get(name)
            if outcome and note and note != found["notes"]["lambda"]:
                doubt = is_doubtful(outcome, note)
                if doubt or outcome["difference"] is None:
                    note = note.replace("Arm A:", "The baseline:").replace("Arm B:", "The variant:")
                    about.setdefault((doubt, note), {})[scenario.label(key)] = None
    return [
        f"{wording.DOUBT} " * doubt + f"{'; '.join(labels)}: {note}"
        for (doubt, note), labels in about.items()
    ]


def _columns(found: VariantsCompared, names: Iterable[str]) -> list[str]:
    """Those of the outcomes that some arm has."""
    return [
        name
        for name in names
        if any(
            x["outcomes"][name][arm] is not None
            for x in found["variants"].values()
            for arm in ("a", "b")
            if name in x["outcomes"]
        )
    ]


def _rows(scenario: Scenario, found: VariantsCompared, names: list[str]) -> list[tuple[str, ...]]:
    variants = found["variants"]
    lacking: Any = dict.fromkeys(["a", "b", "difference"])  # where only another variant has it

    def of_baseline(name: str) -> str:
        outcomes = [x["outcomes"].get(name, lacking) for x in variants.values()]
        return arm_values(max(outcomes, key=lambda x: bool(x["difference"])), _STYLES[name][0])[0]

    rows = [
        ("", *(_HEADINGS.get(name) or wording.outcome_name(name) for name in names)),
        ("Baseline", *map(of_baseline, names)),
    ]
    for label, variant in variants.items():
        columns = [(shortened(scenario.label(label), 32), "  difference", f"  {CI}")]
        for name in names:
            outcome, (style, gap_style) = variant["outcomes"].get(name, lacking), _STYLES[name]
            gap = from_json(outcome["difference"])
            doubt = is_doubtful(outcome, variant["notes"].get(name, ""))
            estimate, interval = wording.with_interval(gap, gap_style, doubt)
            interval *= bool(gap.high - gap.low > 1e-12)
            columns.append((arm_values(outcome, style)[1], estimate, interval))
        rows += [row for row in zip(*columns, strict=True) if any(row[1:])]
    return rows


def _answer(scenario: Scenario, found: VariantsCompared) -> str:
    """By the first of the risks that some arm runs, or else by the final size."""
    variants, end = found["variants"], wording.when(scenario, found["until"])
    for name in ("ever_extinct", "below_threshold", "final_size"):
        outcomes = {
            key: x["outcomes"][name] for key, x in variants.items() if name in x["outcomes"]
        }
        if any(each["a"] or each["b"] for each in outcomes.values()):
            break
    is_risk, are_several = name in PROBABILITIES, len(outcomes) > 1
    style, gap_style = _STYLES[name]
    key, best = min(outcomes.items(), key=lambda pair: (pair[1]["b"] or 0) * (1 if is_risk else -1))
    subject = (
        f"probability of {wording.event(scenario, name, end)}"
        if is_risk
        else f"mean population size at {end}"
    )
    gap, (baseline, value) = from_json(best["difference"]), arm_values(best, style)
    label = f"“{scenario.label(key)}”"
    rank = f"Among the variants it is {'lowest' if is_risk else 'highest'} with {label}, at"
    return (
        f"In the baseline, the {subject} is {baseline}. "
        f"{rank if are_several else f'With {label} it is'} {value}: a difference of "
        f"{wording.stated(gap, gap_style, 'percentage points' * is_risk, CI)}."
        + " The interval includes zero, so there may be no real difference."
        * (gap.low < 0 < gap.high)
        + " So no variant does better than the baseline."
        * (are_several and (gap.low > 0 if is_risk else gap.high < 0))
    )


def _arms(scenario: Scenario, found: VariantsCompared) -> list[tuple[str, ArmResults]]:
    variants = [(shortened(scenario.label(x), 40), arm) for x, arm in found["variants"].items()]
    return [("Baseline", found["baseline"]), *variants]


def _risks_run(found: VariantsCompared) -> list[str]:
    """Those that some replicate of some arm met."""
    arms = [found["baseline"], *found["variants"].values()]
    return [
        name
        for name in found["baseline"]["risk"]
        if any(each and each["estimate"] for arm in arms for each in arm["risk"].get(name, ()))
    ]


def _risk_sections(scenario: Scenario, found: VariantsCompared) -> list[Section]:
    """A risk that no replicate met gets a sentence, in place of an empty panel."""
    names, end = _risks_run(found), wording.when(scenario, found["until"])
    notes = [
        wording.never_seen(
            wording.event(scenario, name, end),
            from_json(curve[-1]),
            " in the baseline and in every variant",
        )
        for name, curve in found["baseline"]["risk"].items()
        if name not in names
    ]
    if not names:
        return [Section("Extinction risk", notes=notes)] * bool(notes)
    notes.append(
        "The vertical bars are 95% confidence intervals for each curve separately, at selected "
        "times. They are shifted slightly so that they do not overlap."
    )
    return [Section("Extinction risk", (), notes, partial(_risks, scenario, found, names), 4.2)]


def _risks(scenario: Scenario, found: VariantsCompared, names: list[str], figure: Any) -> None:
    axes = panels(figure, [wording.outcome_name(name) for name in names])
    keys = [_draw_risk(scenario, found, name, ax) for name, ax in zip(names, axes, strict=True)]
    add_legend(figure, keys[0], loc="outside upper center", ncols=3, handlelength=3.5)


def draw_risk(scenario: Scenario, found: VariantsCompared, ax: Any) -> None:
    if names := _risks_run(found):
        add_legend(
            ax, _draw_risk(scenario, found, names[0], ax), handlelength=3.5, loc="upper left"
        )
        ax.set_ylabel(wording.outcome_name(names[0]))
    else:
        _draw_sizes(scenario, found, ax)


def _draw_risk(scenario: Scenario, found: VariantsCompared, name: str, ax: Any) -> list[Any]:
    curves = []
    for label, arm in _arms(scenario, found):
        risks = [from_json(each) for each in arm["risk"].get(name, ())]
        curves.append((label, scenario.calendar(arm["trajectory"]["times"])[: len(risks)], risks))
    keys = draw_curves(ax, curves)
    label_axes(ax, time_label(scenario.unit), "Cumulative probability")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    ax.locator_params(axis="x", integer=True)
    ax.margins(x=0.01)
    return keys


def _draw_sizes(scenario: Scenario, found: VariantsCompared, ax: Any) -> None:
    draw_sizes(scenario, [(label, arm["trajectory"]) for label, arm in _arms(scenario, found)], ax)
