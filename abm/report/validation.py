"""A validation, written up."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from abm.estimate import Estimate, from_json
from abm.experiments.validation.verdict import NO_GAP
from abm.report import validation_figures as figures
from abm.report.methods import odd_paragraph
from abm.report.style import panels_height
from abm.report.wording import (
    chance,
    in_words,
    number,
    percent_change,
    plural,
    points,
    signed,
    size,
    span,
)
from abm.report.write_up import Section, WriteUp
from abm.scenario.model import Scenario

_BECAUSE = {
    "variation": "individuals differ for life, while the aggregate model has only average ones",
    "inheritance": "offspring take after their parents, so selection changes the population",
    "age": "an individual's fate depends on its age or its past, which a count forgets",
    "density": "numbers wander by chance, and crowding acts unevenly on the ups and the downs",
    "agent": "your agent class behaves differently from the scenario's rules",
}
_MEASURES = {
    "mean": "means",
    "variance": "variances",
    "distribution": "distributions",
    "extinction": "extinction",
    "trait_mean": "trait means",
    "parents": "who the parents were",
}
_MODELS = {
    "agent": "your agents",
    "compiled": "the individuals",
    "counts": "the counts model",
    "expected": "the projection",
}

Found = dict[str, Any]


def write_up(scenario: Scenario, found: Found) -> WriteUp:
    columns = len(found["trajectories"]["individuals"][0])
    caption = (
        "The band holds the middle 90% of the individuals' replicates. The dashed line is "
        + _MODELS[found["trajectories"]["against"]]
        + (", through the same years." if scenario.meets_chance else ".")
    )
    gap_caption = (
        "The band is the interval, which holds for all stages and times at once. The dotted lines "
        "are the tolerance."
    )
    sections = [
        Section(heading, (), [note], partial(draw, scenario, found), panels_height(columns))
        for heading, note, draw in (
            ("Both models", caption, figures.draw_models),
            ("The gap between them", gap_caption, figures.draw_gaps),
        )
    ]
    sections += [_finding_section(each, scenario) for each in found["findings"]]
    if found["faults"]:
        sections.append(Section("Faults", notes=[_fault(x, scenario) for x in found["faults"]]))
    sections += _check_sections(found)
    if averages := found["stage_averages"]:
        rows = [(each["rate"], each["stage"], size(each["average"])) for each in averages]
        heading = "Stage averages from the pilot run"
        sections.append(Section(heading, [("rate", "stage", "average"), *rows], is_prose=True))
    setting = f"validated with {plural(found['replicates'], 'replicate')}, seed {found['seed']}"
    return WriteUp(
        scenario.name,
        setting,
        _answer(scenario, found),
        sections,
        odd_paragraph(
            scenario.with_settings(engine="compiled"),
            "ask whether individuals change the aggregate model's answer",
            _analysis(found),
        ),
        [found["notes"][key] for key in ("age", "expected") if key in found["notes"]],
        scenario,
    )


def _answer(scenario: Scenario, found: Found) -> str:
    tolerance = _percent(found["agent_tolerance" if "agent" in found else "tolerance"])
    who = _MODELS["agent" if "agent" in found else "compiled"]
    match found["verdict"]:
        case "agrees":
            margin = found["agent_tolerance" if "agent" in found else "tolerance"] * found["floor"]
            if any(
                0 < x < found["floor"] for row in found["trajectories"]["aggregate"] for x in row
            ):
                tolerance += f" (or ±{size(margin)} in a count below {found['floor']})"
            return (
                f"Agrees: on average {who} follow the aggregate model to within {tolerance}, in "
                "every stage and at every time."
            )
        case "differs":
            finding = found["findings"][0]
            first, *others = (_BECAUSE[cause] for cause in finding["causes"])
            also = "".join(f" It also matters that {reason}." for reason in others)
            return f"Differs: {_gap(finding, scenario)}. That is because {first}.{also}"
        case "fault":
            return (
                "Fault: models that must agree do not, so do not trust these numbers. Chance alone "
                "does this in fewer than 1 in 100 runs: if it recurs with another seed, it is an "
                "error in abm."
            )
    options = []
    if found["replicates_needed"] > found["replicates"]:
        options.append(f"--replicates {found['replicates_needed']}")
    if found["mesa_replicates_needed"]:
        options.append(f"--mesa-replicates {found['mesa_replicates_needed']}")
    return (
        f"Inconclusive: there are too few replicates to say whether {who} follow the aggregate "
        f"model to within {_percent(found['tolerance'])}. To settle it, try {' '.join(options)}."
    )


def _gap(finding: Found, scenario: Scenario) -> str:
    who, other = _MODELS[finding["model"]], _MODELS[finding["against"]]
    if finding["against"] == "compiled":
        other = "the scenario's own individuals"
    value, reference, gap = finding["value"], finding["reference"], from_json(finding["difference"])
    when = f"at {scenario.unit} {finding['time']:g}"
    stage = f" in stage {finding['of']}" if finding["of"] else ""
    match finding["measure"]:
        case "mean":
            if reference >= 1:
                relative = _with_interval(gap, lambda x: percent_change(x / reference))
            else:
                relative = _with_interval(gap, signed)
            return (
                f"{when} {who} number {size(value)}{stage} on average, against {size(reference)} "
                f"for {other}, a gap of {relative}"
            )
        case "variance":
            return (
                f"{when} the number of {who.removeprefix('the ')}{stage} varies "
                f"{'more' if value > reference else 'less'} from run to run than in {other}, with "
                "a "
                f"standard deviation of {size(math.sqrt(value))} against "
                f"{size(math.sqrt(reference))}"
            )
        case "extinction":
            event = "are extinct"
        case _:
            event = f"number {finding['at_most']:,.0f} or fewer{stage}"
    return (
        f"{when} {who} {event} in {chance(value)} of runs, against {chance(reference)} for {other} "
        f"(a gap of {points(gap.estimate)} points; 99% interval {span(gap.low, gap.high, points)})"
    )


def _finding_section(finding: Found, scenario: Scenario) -> Section:
    rows = [("", "adds", "99% interval", "")]
    for cause, part in [*finding["parts"].items(), ("the whole gap", finding["difference"])]:
        estimate, low, high = from_json(part)
        rows.append(
            (
                cause,
                signed(estimate),
                span(low, high, signed),
                "a cause" * (cause in finding["causes"]),
            )
        )
    sentence = _gap(finding, scenario)
    return Section(
        f"The gap in {_MEASURES[finding['measure']]}, with its causes switched off in turn",
        rows,
        [f"{sentence[0].upper()}{sentence[1:]}."],
    )


def _fault(fault: Found, scenario: Scenario) -> str:
    gap, of = from_json(fault["difference"]), f" ({fault['of']})" if fault["of"] else ""
    return (
        f"{fault['model']} against {fault['against']}, in {_MEASURES[fault['measure']]}"
        f"{of}, at {scenario.unit} {fault['time']:g}: "
        f"{number(fault['value'])} against {number(fault['reference'])}, "
        f"a gap of {_with_interval(gap, signed)}."
    )


def _check_sections(found: Found) -> list[Section]:
    """A line for each pair of models, and on the page one for each measure too."""
    pairs: dict[tuple[str, str], list[Found]] = {}
    for check in found["checks"]:
        pair = f"{check['model']} against {check['against']}"
        pairs.setdefault((pair, "yes" if check["must_agree"] else "no"), []).append(check)
    brief, full = [("", "must agree", "means", "the other measures")], []
    for (pair, must), checks in pairs.items():
        outcomes = {_MEASURES[check["measure"]]: check["outcome"] for check in checks}
        means = outcomes.pop("means", "")
        gaps = [f"{name}: {outcome}" for name, outcome in outcomes.items() if outcome != NO_GAP]
        brief.append((pair, must, means, "; ".join(gaps) or NO_GAP * bool(outcomes)))
        full += [(pair, _MEASURES[x["measure"]], f"{x['tests']:,}", x["outcome"]) for x in checks]
    return [
        Section("What was checked", brief, _conditions(found), is_prose=True),
        Section(
            "Each measure",
            [("", "measure", "tests", "outcome"), *full],
            is_prose=True,
            in_terminal=False,
        ),
    ]


def _conditions(found: Found) -> list[str]:
    notes = [
        f"All {sum(check['tests'] for check in found['checks']):,} tests share one "
        f"{_percent(found['level'])} chance of a false alarm, and so do the intervals. The "
        "tolerance "
        f"is {_percent(found['tolerance'])} of a mean count, or of {found['floor']} individuals if "
        "that is more. A small gap is real, but inside the tolerance."
    ]
    if found["mesa_replicates"]:
        is_short = found["mesa_until"] < found["trajectories"]["times"][-1]
        notes.append(
            f"The mesa engine ran {plural(found['mesa_replicates'], 'replicate')}"
            + f", to time {found['mesa_until']:g} only," * is_short
            + f" and is held to {_percent(found['mesa_tolerance'])}."
        )
    else:
        notes.append(found["notes"]["mesa_tolerance"])
    if "agent" in found:
        notes.append(
            f"{found['agent']} agents ran {plural(found['agent_replicates'], 'replicate')}, and "
            "are "
            f"held to {_percent(found['agent_tolerance'])}. More replicates would narrow that."
        )
    return notes


def _analysis(found: Found) -> str:
    text = (
        f"We held {plural(found['replicates'], 'replicate')} of the individuals (seed "
        f"{found['seed']}) against a stochastic model of stage counts, the deterministic "
        "projection "
        "and exact results where they exist, each through the same sequence of environments. "
        f"Differences were tested at a family-wise level of {_percent(found['level'])} "
        "(Bonferroni) "
        f"over all stages and times, and means were called equivalent within "
        f"{_percent(found['tolerance'])}, with a floor of "
        f"{size(found['tolerance'] * found['floor'])} in the count."
    )
    if parts := [cause for finding in found["findings"] for cause in finding["parts"]]:
        text += f" Gaps were attributed by switching off {in_words(list(dict.fromkeys(parts)))}."
    return " ".join(filter(None, [text, found["notes"].get("age")]))


def _with_interval(gap: Estimate, style: Callable[[float], str]) -> str:
    return f"{style(gap.estimate)} (99% interval {span(gap.low, gap.high, style)})"


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
