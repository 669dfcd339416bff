"""A comparison of variants, written up: one table, and one figure of the risk over time."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from abm.estimate import from_json
from abm.experiments.comparison import PROBABILITIES, Compared
from abm.experiments.variants import ArmResults, VariantsCompared
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.experiments.comparison import is_doubtful
from abm.report.methods import odd_paragraph
from abm.report.style import (
    INK,
    add_legend,
    colour_of,
    label_axes,
    label_counts,
    panels,
    suits_log_scale,
    time_label,
)
from abm.report.wording import UNDEFINED, plural, shortened, span
from abm.report.write_up import Section, WriteUp
from abm.results.breeding import UNMATED, WITHIN_SITES
from abm.scenario.display import inline, labelled

_Style = Callable[[float], str]
_COLUMNS: dict[str, tuple[str, _Style, _Style]] = {  # a heading, and the styles of value and gap
    "lambda": ("λ", "{:.3f}".format, "{:+.3f}".format),
    "stochastic_growth": ("stochastic growth", "{:+.4f}".format, "{:+.4f}".format),
    "final_size": (
        "final size",
        lambda x: wording.size(float(f"{x:.3g}")),
        lambda x: wording.signed(float(f"{x:.3g}")),
    ),
    "ever_extinct": ("extinction", wording.chance, wording.points),
    "below_threshold": ("quasi-extinction", wording.chance, wording.points),
    UNMATED: ("without a mate", wording.chance, wording.points),
    "gene_diversity": ("gene diversity", "{:.3f}".format, "{:+.2g}".format),
    "gene_diversity_within_sites": ("within sites", "{:.3f}".format, "{:+.2g}".format),
    "inbreeding": ("inbreeding", "{:.3f}".format, "{:+.2g}".format),
}
_DASHES = ("-", "--", "-.", ":")


def write_up(scenario: Scenario, found: VariantsCompared) -> WriteUp:
    variants, end = found["variants"], wording.when(scenario, found["until"])
    count = plural(len(variants), "variant")
    notes = [
        "A change is the variant minus the baseline, in percentage points for a probability. "
        f"Each column's intervals hold together at 95%, over the {count}.",
        found["notes"]["lambda"],
    ]
    notes[-1] += " The stochastic growth rate is on the log scale."
    if found["threshold"] is not None:
        notes.append(f"Quasi-extinction is {wording.event(scenario, 'below_threshold', end)}.")
    notes += wording.of_sexes(scenario) + list(filter(None, [found["notes"].get("uncertainty")]))
    for name, variant in variants.items():
        notes += [
            f"{scenario.label(name)}: {note.removeprefix('B: ')}"
            for key, note in variant["notes"].items()
            if note != found["notes"]["lambda"]
            and _is_notable(key, variant["outcomes"], variant["notes"])
        ]
    changes = [
        (
            scenario.label(name),
            labelled(scenario, key),
            *(shortened(inline(x), 60) for x in pair.values()),
        )
        for name, variant in variants.items()
        for key, pair in variant["changes"].items()
    ]
    of_breeding, notes = (
        _columns(found, [UNMATED, "gene_diversity", WITHIN_SITES, "inbreeding"]),
        list(dict.fromkeys(notes)),
    )
    rows = _rows(scenario, found, [x for x in _columns(found, _COLUMNS) if x not in of_breeding])
    sections = [Section(f"By {end}", rows, () if of_breeding else notes, leads=True)]
    if of_breeding:  # one table would be too wide
        heading = "Mates" if of_breeding == [UNMATED] else "Mates and genetics"
        sections.append(Section(heading, _rows(scenario, found, of_breeding), notes, leads=True))
    if found["baseline"]["risk"]:
        note = "Bands are 95% intervals for each curve by itself."
        sections.append(Section("Cumulative risk", (), [note], partial(_risks, scenario, found)))
    sections += [
        Section("Mean size", figure=lambda figure: _draw_sizes(scenario, found, figure.subplots())),
        Section(
            "What differs", [("variant", "key", "baseline", "variant's"), *changes], is_prose=True
        ),
    ]
    replicates = plural(found["replicates"], "replicate")
    setting = f"{count} against the baseline, {replicates} of each, seed {found['seed']}"
    analysis = (
        f"That is the baseline. We ran {setting}, with the same random numbers for the "
        "environment, and analysed the differences within pairs: by Student's t, and for "
        "probabilities by Bonett and Price's interval and McNemar's exact test. Intervals were "
        "adjusted for the number of variants by Bonferroni's rule, and p-values for all the tests "
        "by Holm's method. "
        + " ".join(f"In {name}, {key} was {b} in place of {a}." for name, key, a, b in changes)
    )
    methods = odd_paragraph(scenario, "compare options for a population", analysis)
    return WriteUp(
        found["name"], setting, _answer(scenario, found), sections, methods, (), scenario
    )


def _is_notable(key: str, outcomes: dict[str, Compared], notes: dict[str, str]) -> bool:
    """Of the notes on outcomes, only those that bear on the table are shown."""
    if key not in outcomes:
        return True
    is_missing = outcomes[key]["difference"] is None
    return key in _COLUMNS and (is_missing or is_doubtful(outcomes[key], notes[key]))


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
    first = next(iter(variants.values()))["outcomes"]
    lacking: Any = dict.fromkeys(["a", "b", "difference"])  # where only another variant has it

    def shown(value: float | None, name: str) -> str:
        return UNDEFINED if value is None else _COLUMNS[name][1](value)

    rows = [
        ("", *(_COLUMNS[name][0] for name in names)),
        ("Baseline", *(shown(first.get(name, lacking)["a"], name) for name in names)),
    ]
    for label, variant in variants.items():
        outcomes, gaps = {x: variant["outcomes"].get(x, lacking) for x in names}, []
        for name in names:
            gap = from_json(outcomes[name]["difference"])
            doubt = is_doubtful(outcomes[name], variant["notes"].get(name, ""))
            estimate, interval = wording.with_interval(gap, _COLUMNS[name][2], doubt)
            gaps.append((estimate, interval if gap.high - gap.low > 1e-12 else ""))
        rows += [
            (shortened(scenario.label(label), 32), *(shown(outcomes[x]["b"], x) for x in names)),
            ("  change", *(estimate for estimate, _ in gaps)),
            ("  95% interval", *(interval for _, interval in gaps)),
        ]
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
    is_risk = name in PROBABILITIES
    _, style, gap_style = _COLUMNS[name]
    key, best = min(outcomes.items(), key=lambda pair: (pair[1]["b"] or 0) * (1 if is_risk else -1))
    subject = (
        f"probability of {wording.event(scenario, name, end)}" if is_risk else f"mean size at {end}"
    )
    gap = from_json(best["difference"])
    interval = f" (95% interval {span(gap.low, gap.high, gap_style)})" if gap.low < gap.high else ""
    rank = (
        f"Among the variants it is {'lowest' if is_risk else 'highest'}, at"
        if len(outcomes) > 1
        else "It is"
    )
    return (
        f"In the baseline, the {subject} is {style(best['a'] or 0)}. {rank} {style(best['b'] or 0)}"
        f"{',' * (len(outcomes) > 1)} with “{scenario.label(key)}”: a change of "
        f"{gap_style(gap.estimate)}{' points' * is_risk}{interval}."
        + " These replicates cannot tell that from no change." * (gap.low < 0 < gap.high)
        + " So no variant does better than the baseline."
        * (len(outcomes) > 1 and (gap.low > 0 if is_risk else gap.high < 0))
    )


def _arms(scenario: Scenario, found: VariantsCompared) -> list[tuple[ArmResults, dict[str, Any]]]:
    """Each arm with the style of its line, which is told apart without colour too."""
    arms: list[tuple[ArmResults, dict[str, Any]]] = [
        (found["baseline"], {"color": INK, "label": "Baseline"})
    ]
    for index, (name, variant) in enumerate(found["variants"].items()):
        style = {"color": colour_of(index), "ls": _DASHES[(index + 1) % len(_DASHES)]}
        arms.append((variant, style | {"label": shortened(scenario.label(name), 40)}))
    return arms


def _risks(scenario: Scenario, found: VariantsCompared, figure: Any) -> None:
    names = list(found["baseline"]["risk"])
    titles = [_COLUMNS[name][0].capitalize() for name in names]
    for name, ax in zip(names, panels(figure, titles), strict=True):
        keys = _draw_risk(scenario, found, name, ax)
    add_legend(figure, keys, loc="outside upper center", ncols=3)


def draw_risk(scenario: Scenario, found: VariantsCompared, ax: Any) -> None:
    if names := list(found["baseline"]["risk"]):
        add_legend(ax, _draw_risk(scenario, found, names[0], ax))
    else:
        _draw_sizes(scenario, found, ax)


def _draw_risk(scenario: Scenario, found: VariantsCompared, name: str, ax: Any) -> list[Any]:
    keys = []
    for arm, style in _arms(scenario, found):
        if name in arm["risk"]:
            times = scenario.calendar(arm["trajectory"]["times"])
            middle, low, high = np.array([from_json(each) for each in arm["risk"][name]]).T
            ax.fill_between(times, low, high, color=style["color"], alpha=0.12, linewidth=0)
            keys += ax.plot(times, middle, linewidth=2, **style)
    label_axes(ax, time_label(scenario.unit), "Cumulative probability")
    ax.set_ylim(0, min(max(ax.get_ylim()[1], 0.02), 1.02))
    ax.locator_params(axis="x", integer=True)
    ax.margins(x=0)
    return keys


def _draw_sizes(scenario: Scenario, found: VariantsCompared, ax: Any) -> None:
    keys, means = [], list[float]()
    for arm, style in _arms(scenario, found):
        path = arm["trajectory"]
        keys += ax.plot(scenario.calendar(path["times"]), path["mean"], linewidth=2, **style)
        means += path["mean"]
    label_counts(ax, scenario.unit, suits_log_scale(means))
    add_legend(ax, keys)
