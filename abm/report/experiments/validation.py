"""A validation, written up."""

import heapq
from functools import partial
from itertools import groupby

from abm.estimate import from_json
from abm.experiments.validation.findings import Finding, is_significant
from abm.experiments.validation.samples import compares_stages_at_sites
from abm.experiments.validation.verdict import NO_GAP, Average, Check, Validation
from abm.loading.scenario import Scenario
from abm.report.experiments import validation_figures as figures
from abm.report.experiments.verdicts import (
    CAUSES,
    CI,
    MEASURES,
    MODELS,
    fault_sentence,
    gap_sentence,
    percent,
    verdict_sentence,
)
from abm.report.style import drawn_stages, drawn_stages_note, panels_height
from abm.report.wording import (
    UNDEFINED,
    in_words,
    key_name,
    plural,
    points,
    signed,
    size,
    to_precision,
    when,
    with_interval,
)
from abm.report.write_up import Methods, Section, WriteUp
from abm.theory.applicability import varying_traits

_MOST_SITES = 8  # in the table
_SCOPE = (
    "This is a check against the aggregate model, which tracks only the number of individuals in "
    "each stage. It is not a check against field data: for that, use abm run --observed or "
    "abm calibrate."
)
_OUTCOMES = {
    NO_GAP: "no significant difference",
    "small gap": "significant, but within the tolerance",
    "agrees": "equivalent",
    "differs": "different",
    "inconclusive": "inconclusive",
    "fault": "different (a fault)",
}
_DESCRIPTIONS = {
    "compiled": "follows every individual (--engine compiled)",
    "mesa": "is a second, independent program for the individual-based model (--engine mesa)",
    "counts": "is the aggregate model with demographic stochasticity (--engine counts)",
    "expected": "is the aggregate model without demographic stochasticity (--engine expected)",
    "exact": "is computed from theory, without simulation",
}


def write_up(scenario: Scenario, found: Validation) -> WriteUp:
    columns = len(drawn_stages(scenario.stages)) + (len(scenario.stages) > 1)
    caption = (
        "The solid line is the mean of the individual-based replicates, and the band holds the "
        "central 90% of them. The dashed line is the "
        + MODELS[found["trajectories"]["against"]]
        + (", in the same sequences of environments." if scenario.has_random_inputs else ".")
        + " Abundances are summed over the sites." * bool(scenario.sites)
        + drawn_stages_note(scenario.stages)
    )
    gap_caption = (
        "The line is the individual-based mean minus the aggregate model's, as a percentage of the "
        f"latter (or of {found['floor']} individuals, if that is more). The band is a 99% "
        "confidence interval that holds for all stages and times at once. "
        "The dotted lines mark the tolerance."
    )
    sections = [
        Section(heading, (), [note], partial(draw, scenario, found), panels_height(columns))
        for heading, note, draw in (
            ("Abundance in the two models", caption, figures.draw_models),
            ("Difference between the two models", gap_caption, figures.draw_gaps),
        )
    ]
    sections += [
        _finding_section(each, scenario, each is found["findings"][0]) for each in found["findings"]
    ]
    if found["faults"]:
        sections.append(
            Section(
                "Faults", notes=[fault_sentence(x, scenario) for x in found["faults"]], leads=True
            )
        )
    if "sites" in found:
        sections.append(_sites_section(scenario, found))
    sections += _check_sections(found)
    if found["stage_averages"]:
        sections.append(_averages_section(scenario, found["stage_averages"]))
    setting = f"validation with {plural(found['replicates'], 'replicate')}, seed {found['seed']}"
    return WriteUp(
        scenario.name,
        setting,
        verdict_sentence(scenario, found),
        sections,
        Methods(
            _analysis(found),
            "ask whether individuals change the aggregate model's answer",
            scenario.with_settings(engine="compiled"),
            "validation",
        ),
        list(
            filter(
                None,
                [
                    _SCOPE,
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
    text = f"The aggregate model has a population growth rate of λ = {value}"
    if varying_traits(scenario, scenario.vital_rates):
        text += ", with each rate averaged over the founders' traits"
    if found["matrix_lambda"] is not None and (alone := f"{found['matrix_lambda']:.4f}") != value:
        text += (
            f". It differs from the matrix under [matrices], which has λ = {alone}, because the "
            "scenario changes that matrix's rates"
        )
    return f"{text}. {note}".strip()


def _sites_section(scenario: Scenario, found: Validation) -> Section:
    sites, rows = (
        found["sites"],
        [("Site", "Time", "Individual-based", "Aggregate", "Difference", CI)],
    )
    widest = heapq.nlargest(
        _MOST_SITES,
        sites,
        key=lambda x: abs(x["value"] - x["reference"]) / max(x["reference"], found["floor"]),
    )
    for each in sites if len(sites) <= _MOST_SITES else widest:
        gap = from_json(each["difference"])
        where = scenario.label(each["site"]), when(scenario, each["time"])
        shown = to_precision(gap, size)
        sizes = shown(each["value"]), shown(each["reference"])
        rows.append((*where, *sizes, *with_interval(gap, signed)))
    note = (
        "These are the mean abundances in the individual-based model and the "
        f"{MODELS[found['trajectories']['against']]}, at the time when their relative difference "
        "is largest."
        + f" Of the {len(sites):,} sites, those with the largest differences are shown."
        * (len(sites) > _MOST_SITES)
    )
    if not compares_stages_at_sites(scenario):
        note += (
            " With so many sites, only each site's total is compared, and not its stages or sexes."
        )
    return Section("The largest difference at each site", rows, [note])


def _averages_section(scenario: Scenario, averages: list[Average]) -> Section:
    rows = [("Rate", "Stage", "Mean")]
    for each in averages:
        average = UNDEFINED if each["average"] is None else size(each["average"])
        stage = scenario.label(each["stage"]) + (f", {each['sex']}" if "sex" in each else "")
        rows.append(
            (
                _capitalized(key_name(scenario, each["rate"], False)),
                stage,
                average + " (varies)" * each.get("varies", False),
            )
        )
    note = (
        "A rate marked as varying still depends on density, the environment or time. The table "
        "gives its mean over the censuses of the stochastic stage model."
        + " It may also differ between the sites, all of which are in that mean."
        * bool(scenario.sites)
    )
    # An earlier release saved what the pilot saw, which the aggregate model may not have used.
    use = ", as the aggregate model uses them" * ("varies" in averages[0])
    notes = [note] * any(each.get("varies") for each in averages)
    return Section(f"Mean rates by stage from the pilot run{use}", rows, notes, is_prose=True)


def _finding_section(finding: Finding, scenario: Scenario, is_told: bool) -> Section:
    is_probability = finding["measure"] in ("extinction", "distribution")
    style = points if is_probability else signed
    rows = [("Cause", "Contribution", CI, "")]
    for cause, saved in finding["parts"].items():
        part = from_json(saved)
        verdict = "significant" if is_significant(part) else "not significant"
        rows.append((_capitalized(CAUSES[cause]), *with_interval(part, style), verdict))
    rows.append(("Total difference", *with_interval(from_json(finding["difference"]), style), ""))
    unit = "individuals" + " squared" * (finding["measure"] == "variance")
    meaning = (
        f"Contributions are in {'percentage points' if is_probability else unit}. Each is the "
        "change in the difference when that cause is switched off, one cause after another."
    )
    return Section(
        f"Causes of the difference in the {MEASURES[finding['measure']]}",
        rows,
        [meaning] if is_told else [gap_sentence(finding, scenario), meaning],
        leads=is_told,
    )


def _check_sections(found: Validation) -> list[Section]:
    """The terminal has a summary, and the page every pair of models in a part that is closed."""
    rows = [("Models and measures", "Must agree", "Tests", "Result")]
    for (a, b, must), checks in groupby(
        found["checks"], lambda x: (x["model"], x["against"], x["must_agree"])
    ):
        pair = _capitalized(f"{MODELS[a]} against {MODELS[b]}")
        rows.append((pair, "yes" if must else "no", "", ""))
        rows += [
            (f"  {MEASURES[x['measure']]}", "", f"{x['tests']:,}", _OUTCOMES[x["outcome"]])
            for x in checks
        ]
    used = {name for check in found["checks"] for name in (check["model"], check["against"])}
    notes = [
        " ".join(f"The {MODELS[x]} {text}." for x, text in _DESCRIPTIONS.items() if x in used),
        "Where two models must agree, a significant difference would be a fault in the software. "
        "Means are equivalent if the whole interval of their difference is within the tolerance.",
    ]
    return [
        Section("What was checked", notes=_conditions(found)),
        Section(
            "All comparisons between models",
            rows,
            notes,
            is_prose=True,
            in_terminal=False,
            is_closed=True,
        ),
    ]


def _conditions(found: Validation) -> list[str]:
    checks = found["checks"]
    notes = [
        f"The {sum(check['tests'] for check in checks):,} tests, and their intervals, have a "
        f"family-wise error rate of {percent(found['level'])}. The tolerance, below which a "
        f"difference is too small to matter, is {_tolerance(found)}.",
        _of_software([check for check in checks if check["must_agree"]]),
        _of_mesa(found),
    ]
    if "agent" in found:
        notes.append(
            f"Your agent class, {found['agent']}, ran "
            f"{plural(found['agent_replicates'], 'replicate')}, with a tolerance of "
            f"{percent(found['agent_tolerance'])}."
        )
    return list(filter(None, notes))


def _of_software(checks: list[Check]) -> str:
    if not (pairs := {(check["model"], check["against"]) for check in checks}):
        return ""
    outcomes = {check["outcome"] for check in checks}
    result = "no significant difference"
    if "fault" in outcomes:
        result = "the faults that are listed above"
    elif "inconclusive" in outcomes:
        result += ", though there were too few replicates to show that all means are equivalent"
    return (
        f"As a check on the software, comparing {plural(len(pairs), 'pair')} of models that must "
        f"agree found {result}. The HTML report lists every comparison."
    )


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def _tolerance(found: Validation) -> str:
    share, floor = percent(found["tolerance"]), found["floor"]
    return f"{share} of the mean abundance, or of {floor} individuals if that is more"


def _of_mesa(found: Validation) -> str:
    if found["mesa_until"] is None or found["mesa_tolerance"] is None:
        return found["notes"]["mesa_tolerance"]
    is_short = found["mesa_until"] < found["trajectories"]["times"][-1]
    is_wider = found["mesa_tolerance"] > found["tolerance"]
    return (
        f"The Mesa implementation, a slower and independent program for the same model, ran "
        f"{plural(found['mesa_replicates'], 'replicate')}"
        + f", to time {found['mesa_until']:g} only" * is_short
        + f", and so has a wider tolerance, of {percent(found['mesa_tolerance'])}" * is_wider
        + "."
    )


def _analysis(found: Validation) -> str:
    text = (
        f"We compared {plural(found['replicates'], 'replicate')} of the individual-based model "
        f"(seed {found['seed']}) with a stochastic model of stage counts, the deterministic "
        "projection and exact results where they exist, each in the same sequence of "
        "environments. Differences were tested at a family-wise level of "
        f"{percent(found['level'])} (Bonferroni) over all stages{', sites' * ('sites' in found)} "
        "and times, and means were called "
        f"equivalent within {_tolerance(found)}."
    )
    if found["mesa_tolerance"] is not None:
        text += (
            f" We checked the simulation against {plural(found['mesa_replicates'], 'replicate')} "
            "of an independent implementation in Mesa (ter Hoeven et al. 2025), to within "
            f"{percent(found['mesa_tolerance'])}."
        )
    if parts := [CAUSES[cause] for finding in found["findings"] for cause in finding["parts"]]:
        causes = in_words(list(dict.fromkeys(parts)))
        text += (
            f" We attributed differences by switching off each possible cause in turn: {causes}."
        )
    return " ".join(filter(None, [text, *map(found["notes"].get, ("age", "uncertainty"))]))
