"""A validation, written up."""

import heapq
from functools import partial

from abm.estimate import from_json
from abm.experiments.validation.findings import Finding
from abm.experiments.validation.samples import compares_stages_at_sites
from abm.experiments.validation.verdict import NO_GAP, Average, Check, Validation
from abm.loading.scenario import Scenario
from abm.report.experiments import validation_figures as figures
from abm.report.experiments.verdicts import (
    MEASURES,
    MODELS,
    fault_sentence,
    gap_sentence,
    percent,
    verdict_sentence,
)
from abm.report.methods import odd_paragraph
from abm.report.style import drawn_stages, drawn_stages_note, panels_height
from abm.report.wording import (
    UNDEFINED,
    in_words,
    plural,
    signed,
    size,
    span,
    when,
)
from abm.report.write_up import Section, WriteUp
from abm.theory.applicability import varying_traits

_MOST_SITES = 8  # in the table


def write_up(scenario: Scenario, found: Validation) -> WriteUp:
    columns = len(drawn_stages(scenario.stages)) + (len(scenario.stages) > 1)
    caption = (
        "The band holds the middle 90% of the individuals' replicates. The dashed line is "
        + MODELS[found["trajectories"]["against"]]
        + (", through the same years." if scenario.has_random_inputs else ".")
        + " All sites are added together." * bool(scenario.sites)
        + drawn_stages_note(scenario.stages)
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
    sections += [
        _finding_section(each, scenario, each is found["findings"][0]) for each in found["findings"]
    ]
    if found["faults"]:
        sections.append(
            Section("Faults", notes=[fault_sentence(x, scenario) for x in found["faults"]])
        )
    if "sites" in found:
        sections.append(_sites_section(scenario, found))
    sections += _check_sections(found)
    if found["stage_averages"]:
        sections.append(_averages_section(scenario, found["stage_averages"]))
    setting = f"validated with {plural(found['replicates'], 'replicate')}, seed {found['seed']}"
    return WriteUp(
        scenario.name,
        setting,
        verdict_sentence(scenario, found),
        sections,
        odd_paragraph(
            scenario.with_settings(engine="compiled"),
            "ask whether individuals change the aggregate model's answer",
            _analysis(found),
        ),
        list(
            filter(
                None,
                [
                    _growth(scenario, found),
                    *map(found["notes"].get, ("age", "expected", "uncertainty")),
                ],
            )
        ),
        scenario,
    )


def _growth(scenario: Scenario, found: Validation) -> str:
    """A folder saved by an earlier release has no λ."""
    note = found["notes"].get("lambda", "")
    if found.get("lambda") is None:
        return note
    value = f"{found['lambda']:.4f}"
    text = f"The aggregate model that the individuals are compared with has λ = {value}"
    if varying_traits(scenario, scenario.vital_rates):
        text += ", with each rate averaged over the founders' traits"
    if found["matrix_lambda"] is not None and (alone := f"{found['matrix_lambda']:.4f}") != value:
        text += (
            f". It is not the matrix under [matrices], which has λ = {alone}: the scenario "
            "changes that matrix's rates"
        )
    return f"{text}. {note}".strip()


def _sites_section(scenario: Scenario, found: Validation) -> Section:
    sites, rows = (
        found["sites"],
        [("site", "at", "individuals", "aggregate", "gap", "99% interval")],
    )
    widest = heapq.nlargest(
        _MOST_SITES,
        sites,
        key=lambda x: abs(x["value"] - x["reference"]) / max(x["reference"], found["floor"]),
    )
    for each in sites if len(sites) <= _MOST_SITES else widest:
        gap, low, high = from_json(each["difference"])
        where = scenario.label(each["site"]), when(scenario, each["time"])
        sizes = size(each["value"]), size(each["reference"])
        rows.append((*where, *sizes, signed(gap), span(low, high, signed)))
    note = (
        "These are the mean numbers of the individuals and of "
        f"{MODELS[found['trajectories']['against']]}, when the gap is largest for the site's size."
        + f" Of the {len(sites):,} sites, those with the widest gaps are shown."
        * (len(sites) > _MOST_SITES)
    )
    if not compares_stages_at_sites(scenario):
        note += " With so many, only each site's total is compared, and not its stages or sexes."
    return Section("The largest gap at each site", rows, [note])


def _averages_section(scenario: Scenario, averages: list[Average]) -> Section:
    rows = [("rate", "stage", "average")]
    for each in averages:
        average = UNDEFINED if each["average"] is None else size(each["average"])
        stage = f"{each['stage']}, {each['sex']}" if "sex" in each else each["stage"]
        rows.append((each["rate"], stage, average + " (varies)" * each.get("varies", False)))
    note = (
        "A rate that varies still follows the population, the environment or time. Its mean over "
        "the censuses of the counts model is shown."
        + " It may also differ between the sites, all of which are in that mean."
        * bool(scenario.sites)
    )
    # An earlier release saved what the pilot saw, which the aggregate model may not have used.
    use = ", as the aggregate model uses them" * ("varies" in averages[0])
    notes = [note] * any(each.get("varies") for each in averages)
    return Section(f"Stage averages from the pilot run{use}", rows, notes, is_prose=True)


def _finding_section(finding: Finding, scenario: Scenario, is_told: bool) -> Section:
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
    sentence = gap_sentence(finding, scenario)
    return Section(
        f"The gap in {MEASURES[finding['measure']]}, with its causes switched off in turn",
        rows,
        [f"{sentence[0].upper()}{sentence[1:]}."] * (not is_told),
    )


def _check_sections(found: Validation) -> list[Section]:
    """A line for each pair of models, and on the page one for each measure too."""
    pairs: dict[tuple[str, str], list[Check]] = {}
    for check in found["checks"]:
        pair = f"{check['model']} against {check['against']}"
        pairs.setdefault((pair, "yes" if check["must_agree"] else "no"), []).append(check)
    brief, full = [("", "must agree", "means", "the other measures")], []
    for (pair, must), checks in pairs.items():
        outcomes = {MEASURES[check["measure"]]: check["outcome"] for check in checks}
        means = outcomes.pop("means", "")
        gaps = [f"{name}: {outcome}" for name, outcome in outcomes.items() if outcome != NO_GAP]
        brief.append((pair, must, means, "; ".join(gaps) or NO_GAP * bool(outcomes)))
        full += [(pair, MEASURES[x["measure"]], f"{x['tests']:,}", x["outcome"]) for x in checks]
    return [
        Section("What was checked", brief, _conditions(found), is_prose=True),
        Section(
            "Each measure",
            [("", "measure", "tests", "outcome"), *full],
            is_prose=True,
            in_terminal=False,
        ),
    ]


def _conditions(found: Validation) -> list[str]:
    has_small_gap = any(check["outcome"] == "small gap" for check in found["checks"])
    notes = [
        f"All {sum(check['tests'] for check in found['checks']):,} tests share one "
        f"{percent(found['level'])} chance of a false alarm, and so do the intervals. The "
        f"tolerance is {_tolerance(found)}."
        + " A small gap is real, but inside the tolerance."
        * has_small_gap,
        _of_mesa(found),
    ]
    if "agent" in found:
        notes.append(
            f"{found['agent']} agents ran {plural(found['agent_replicates'], 'replicate')}, with a "
            f"margin of {percent(found['agent_tolerance'])}."
        )
    return notes


def _tolerance(found: Validation) -> str:
    share, floor = percent(found["tolerance"]), found["floor"]
    return f"{share} of a mean count, or of {floor} individuals if that is more"


def _of_mesa(found: Validation) -> str:
    if found["mesa_until"] is None or found["mesa_tolerance"] is None:
        return found["notes"]["mesa_tolerance"]
    is_short = found["mesa_until"] < found["trajectories"]["times"][-1]
    is_wider = found["mesa_tolerance"] > found["tolerance"]
    return (
        f"The slow mesa engine ran {plural(found['mesa_replicates'], 'replicate')}"
        + f", to time {found['mesa_until']:g} only" * is_short
        + f", and so has a wider margin, of {percent(found['mesa_tolerance'])}" * is_wider
        + "."
    )


def _analysis(found: Validation) -> str:
    text = (
        f"We held {plural(found['replicates'], 'replicate')} of the individuals (seed "
        f"{found['seed']}) against a stochastic model of stage counts, the deterministic "
        "projection and exact results where they exist, each through the same sequence of "
        "environments. Differences were tested at a family-wise level of "
        f"{percent(found['level'])} (Bonferroni) over all stages{', sites' * ('sites' in found)} "
        "and times, and means were called "
        f"equivalent within {_tolerance(found)}."
    )
    if found["mesa_tolerance"] is not None:
        text += (
            f" We checked the individuals against {plural(found['mesa_replicates'], 'replicate')} "
            "of an independent implementation in Mesa, to within "
            f"{percent(found['mesa_tolerance'])}."
        )
    if parts := [cause for finding in found["findings"] for cause in finding["parts"]]:
        text += f" Gaps were attributed by switching off {in_words(list(dict.fromkeys(parts)))}."
    return " ".join(filter(None, [text, found["notes"].get("age")]))
