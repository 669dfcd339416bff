"""A validation's verdict, differences and faults, in sentences."""

import math

from abm.estimate import Estimate, from_json
from abm.experiments.validation.findings import Discrepancy, Finding, is_significant
from abm.experiments.validation.verdict import Validation
from abm.loading.scenario import Scenario
from abm.report.wording import (
    chance,
    number,
    percent_change,
    points,
    signed,
    size,
    stated,
    to_precision,
    when,
)

CI = "99% CI"

CAUSES = {
    "variation": "individual heterogeneity",
    "inheritance": "inheritance and selection",
    "age": "dependence on age or history",
    "density": "density dependence",
    "mating": "mate finding",
    "inbreeding": "inbreeding",
    "agent": "your agent class",
}

_BECAUSE = {
    "variation": "individuals differ for life in their rates, which the aggregate model averages",
    "inheritance": "offspring inherit their parents' traits, so selection changes the population",
    "age": "an individual's rates depend on its age or history, which stage counts do not record",
    "density": "density dependence is nonlinear, so random rises and falls in numbers do not "
    "cancel out",
    "mating": "finding a mate is random and depends on who is available, which mean rates ignore",
    "inbreeding": "relatives mate and have inbred offspring, while the aggregate model has no "
    "pedigree",
    "agent": "your agent class behaves differently from the scenario's rules",
}

MEASURES = {
    "mean": "mean abundance",
    "variance": "variance of abundance",
    "distribution": "distribution of abundance",
    "extinction": "probability of extinction",
    "trait_mean": "trait means",
    "parents": "characteristics of parents",
    "fathers": "characteristics of fathers",
    "mates": "number of mates",
    "unmated": "proportion without a mate",
    "heredity": "parent–offspring resemblance",
    "gene_diversity": "gene diversity",
    "inbreeding": "mean inbreeding",
    "site_diversity": "gene diversity within sites",
    "migrants": "number of migrants",
}

MODELS = {
    "agent": "model with your agent class",
    "compiled": "individual-based model",
    "mesa": "Mesa implementation",
    "counts": "stochastic stage model",
    "expected": "deterministic projection",
    "exact": "exact solution",
}


def verdict_sentence(scenario: Scenario, found: Validation) -> str:
    share = found.get("agent_tolerance", found["tolerance"])
    tolerance, who = percent(share), MODELS["agent" if "agent" in found else "compiled"]
    match found["verdict"]:
        case "agrees":
            counts = [x for row in found["trajectories"]["aggregate"] for x in row]
            if scenario.sites or any(0 < x < found["floor"] for x in counts):
                tolerance += (
                    f" (or ±{size(share * found['floor'])} in a count below {found['floor']})"
                )
            parts = ", for each sex" * scenario.has_two_sexes
            parts += ", at every site" * bool(scenario.sites)
            return (
                f"The {who} agrees with the aggregate model. Their mean abundances are within "
                f"{tolerance} of each other, in every stage{parts} and at every time."
            )
        case "differs":
            finding = found["findings"][0]
            return (
                f"The {who} differs from the aggregate model{_explanation(finding)} "
                f"{gap_sentence(finding, scenario)}"
            )
        case "fault":
            return (
                "The check found a fault: models that must agree do not, so do not trust these "
                "results. Sampling error alone causes this in fewer than 1 in 100 validations. If "
                "it recurs with another seed, it is an error in abm."
            )
    options = []
    if (found["replicates_needed"] or 0) > found["replicates"]:
        options.append(f"--replicates {found['replicates_needed']}")
    if found["mesa_replicates_needed"]:
        options.append(f"--mesa-replicates {found['mesa_replicates_needed']}")
    return (
        f"The check is inconclusive: there are too few replicates to say whether the {who} agrees "
        f"with the aggregate model to within {percent(found['tolerance'])}. To settle it, try "
        f"{' '.join(options)}."
    )


def _explanation(finding: Finding) -> str:
    """Only a significant contribution, in the direction of the whole difference, explains it."""
    parts = {cause: from_json(finding["parts"][cause]) for cause in finding["causes"]}
    direction = finding["value"] - finding["reference"]
    along = [cause for cause, part in parts.items() if part.estimate * direction > 0]
    significant = [cause for cause, part in parts.items() if is_significant(part)]
    if reasons := [_BECAUSE[cause] for cause in along if cause in significant]:
        text = f", because {reasons[0]}."
        text += "".join(f" Another cause is that {reason}." for reason in reasons[1:])
    else:
        text = ", but the cause is not established, and more replicates may identify it."
        for cause in along:
            text += (
                " The likeliest cause, though its contribution is not significant, is that "
                f"{_BECAUSE[cause]}."
            )
    opposed = [cause for cause in significant if cause not in along]
    return text + "".join(f" The difference is reduced because {_BECAUSE[x]}." for x in opposed)


def gap_sentence(finding: Finding, scenario: Scenario) -> str:
    value, reference, gap = finding["value"], finding["reference"], from_json(finding["difference"])
    at = when(scenario, finding["time"])
    who = f"{finding['sex']}s" if "sex" in finding else "individuals"
    site = f" at {scenario.label(finding['site'])}" if "site" in finding else ""
    where = (f" in stage {scenario.label(finding['of'])}" if finding["of"] else "") + site
    style, difference = size, stated(gap, signed, interval=CI)
    match finding["measure"]:
        case "migrants":
            moved = f"have arrived{site}" + f" {finding['of']}" * (finding["of"] != "arrived")
            if finding["of"] == "left":
                moved = f"have left{site.removeprefix(' at') or ' a site'}"
            subject = f"By {at}, the mean number of individuals that {moved}"
        case "mean":
            subject = f"At {at}, the mean number of {who}{where}"
            if reference >= 1:
                relative = Estimate(*(x / reference for x in gap))
                difference = stated(relative, percent_change, interval=CI)
        case "variance":
            subject = (
                f"At {at}, the standard deviation among replicates of the number of {who}{where}"
            )
            value, reference = math.sqrt(value), math.sqrt(reference)
            gap, difference = Estimate(*(x / (value + reference) for x in gap)), ""
        case measure:
            event = "extinction"
            if measure == "distribution":
                event = f"{finding['at_most']:,.0f} or fewer {who}{where}"
            subject, style = f"At {at}, the probability of {event}", chance
            difference = stated(gap, points, "percentage points", CI)
    shown = to_precision(gap, style)
    return (
        f"{subject} is {shown(value)} in the {MODELS[finding['model']]} and {shown(reference)} in "
        f"the {MODELS[finding['against']]}{f', a difference of {difference}' * bool(difference)}."
    )


def fault_sentence(fault: Discrepancy, scenario: Scenario) -> str:
    gap, of, site = from_json(fault["difference"]), fault["of"], fault.get("site")
    part = [of and scenario.label(of), fault.get("sex"), site and f"at {scenario.label(site)}"]
    of = f" ({names})" if (names := ", ".join(filter(None, part))) else ""
    shown = to_precision(gap, number)
    return (
        f"The {MODELS[fault['model']]} and the {MODELS[fault['against']]} differ in the "
        f"{MEASURES[fault['measure']]}{of} at {when(scenario, fault['time'])}: "
        f"{shown(fault['value'])} against {shown(fault['reference'])}, a difference of "
        f"{stated(gap, signed, interval=CI)}."
    )


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"
