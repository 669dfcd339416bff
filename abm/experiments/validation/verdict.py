"""From the tables of differences to a verdict, its findings and their causes."""

import math
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd

from abm.estimate import Estimate, JsonEstimate, as_json, from_json
from abm.experiments.validation import plan
from abm.experiments.validation.aggregate_model import growth_rates, stage_averages
from abm.experiments.validation.checks import FAMILY_LEVEL, FLOOR, differences
from abm.experiments.validation.exact import with_total
from abm.experiments.validation.findings import (
    Discrepancy,
    Finding,
    TestedComparison,
    described,
    explained_gaps,
    is_significant,
    largest,
)
from abm.experiments.validation.intervals import normal_limit
from abm.experiments.validation.trial import Trial
from abm.results.estimates import rounded_up
from abm.results.statistic import band

NO_GAP = "no gap found"
_ON_MESA = ("mesa", "agent")
_WIDEST_TOLERANCE = 1.0  # to agree within more than 100% would say nothing
Verdict = Literal["agrees", "differs", "inconclusive", "fault"]


class Check(Discrepancy):
    """All the tests of one measure between two models, shown by the largest gap."""

    must_agree: bool
    tests: int
    outcome: str


class Average(TypedDict):
    rate: str
    stage: str
    sex: NotRequired[str]  # where there are two
    average: float | None
    varies: NotRequired[bool]  # a folder saved by an earlier release lacks it


class Trajectories(TypedDict):
    """By census and column: each stage and, if there are several, the total."""

    times: list[float]
    against: str
    individuals: list[list[float]]
    q05: list[list[float]]
    q95: list[list[float]]
    aggregate: list[list[float]]
    low: list[list[float]]
    high: list[list[float]]


class SiteGap(TypedDict):
    """A site's mean total, at the census where its gap is the largest share of the tolerance."""

    site: str
    time: float
    value: float
    reference: float
    difference: JsonEstimate | None


_Growth = TypedDict("_Growth", {"lambda": float | None, "matrix_lambda": float | None}, total=False)


class Validation(_Growth):
    name: str
    agent: NotRequired[str]
    seed: int | None
    verdict: Verdict
    causes: list[str]
    findings: list[Finding]
    faults: list[Discrepancy]
    tolerance: float
    floor: int
    level: float
    replicates: int
    replicates_needed: int | None
    mesa_replicates: int
    mesa_replicates_needed: int | None
    mesa_tolerance: float | None
    mesa_until: float | None
    projections: int
    stage_averages: list[Average]
    checks: list[Check]
    stages: list[str]
    trajectories: Trajectories
    sites: NotRequired[list[SiteGap]]
    agent_replicates: NotRequired[int]
    agent_tolerance: NotRequired[float]
    notes: dict[str, str]


def judge(trial: Trial, tolerance: float) -> Validation:
    """The findings, as strict JSON."""
    comparisons = trial.comparisons()
    level = FAMILY_LEVEL / len(comparisons)
    tested = [
        TestedComparison(each, differences(trial.scenario, each, level, tolerance))
        for each in comparisons
    ]
    faults = [
        described(comparison, _clearest(rows))
        for comparison, table in tested
        for _, rows in table[table["is_real"] & comparison.must_agree].groupby(
            "measure", sort=False
        )
    ]
    findings = [] if faults else explained_gaps(trial, tested)
    needed, margins = _precision(trial, tested, tolerance)
    verdict: Verdict = (
        "fault" if faults else "differs" if findings else "inconclusive" if needed else "agrees"
    )
    if verdict != "inconclusive":
        needed = {}
    times, projection = trial.scenario.settings.census_times, trial.projection
    growth, main = growth_rates(trial.ageless), _main(trial, tested, findings)
    found: Validation = {
        "name": trial.scenario.name,
        "agent": trial.agent.__name__ if trial.agent else "",
        "seed": trial.scenario.settings.seed,
        "verdict": verdict,
        "causes": list(dict.fromkeys(cause for each in findings for cause in each["causes"])),
        "findings": findings,
        "faults": faults,
        "tolerance": tolerance,
        "floor": FLOOR,
        "level": FAMILY_LEVEL,
        "replicates": trial.replicates,
        "replicates_needed": needed.get("compiled", trial.replicates) if needed else None,
        "mesa_replicates": trial.mesa_replicates,
        "mesa_replicates_needed": max(needed.get(name, 0) for name in _ON_MESA) or None,
        "mesa_tolerance": margins.get("mesa"),
        "mesa_until": times[trial.mesa_censuses - 1] if trial.mesa_replicates else None,
        "projections": 0 if projection is None else len(projection.counts),
        "lambda": growth.of_model,
        "matrix_lambda": growth.of_matrix,
        "stage_averages": as_json(
            [
                {key: x for key, x in each._asdict().items() if key != "sex" or x}
                for each in stage_averages(trial)
            ]
        ),
        "checks": [row for each in tested for row in _checks(each, margins, tolerance)],
        "stages": list(trial.scenario.stages),
        "trajectories": _trajectories(trial, main),
        "agent_replicates": len(trial.own.counts) if trial.agent else 0,
        "agent_tolerance": margins.get("agent", tolerance),
        "notes": trial.notes | growth.notes,
    }
    if not trial.agent:
        del found["agent"], found["agent_replicates"], found["agent_tolerance"]
    if trial.scenario.sites:
        found["sites"] = _site_gaps(main.table)
    found["notes"] |= _notes(found)
    return as_json(found)


def _precision(
    trial: Trial, tested: list[TestedComparison], tolerance: float
) -> tuple[dict[str, int], dict[str, float]]:
    """The replicates that are still needed, and the tolerance that each Mesa run was held to."""
    needed: dict[str, int] = {}
    margins: dict[str, float] = {}
    for comparison, table in tested:
        means = table[table["measure"] == "mean"]
        if means.empty:
            continue
        name = comparison.a if comparison.a in _ON_MESA else "compiled"
        used = {"mesa": trial.mesa_replicates, "agent": len(trial.own.counts) if trial.agent else 0}
        count = used.get(name, trial.replicates)
        may_widen = name in _ON_MESA and count < trial.replicates
        allowed = max(_WIDEST_TOLERANCE / tolerance, 1) if may_widen else 1
        reach = float(means["reach"].max())
        if name in _ON_MESA:
            achieved = math.ceil(100 * tolerance * min(reach, allowed)) / 100 if reach > 1 else 0
            margins[name] = max(margins.get(name, tolerance), achieved if may_widen else 0)
        if reach > allowed:
            z = normal_limit(means["level"].iloc[0])
            spread = float((means["spread"] / means["margin"]).max()) / allowed
            more = max(plan.enough(spread, z, 2 * z), rounded_up(1.5 * count))
            pilot = float((means["pilot_error"] / means["margin"]).max()) / allowed
            while more < plan.enough(math.hypot(spread, _spread(trial, pilot, more)), z, 2 * z):
                more = rounded_up(1.1 * more)
            needed[name] = max(needed.get(name, 0), more)
    return needed, margins


def _spread(trial: Trial, pilot_error: float, replicates: int) -> float:
    """What the pilot's error would add to each replicate's spread, in a run of so many."""
    now, then = (trial.pilot_size(max(count, trial.replicates)) for count in (0, replicates))
    return pilot_error * math.sqrt(replicates * now / then)


def _checks(tested: TestedComparison, margins: dict[str, float], tolerance: float) -> list[Check]:
    comparison, rows = tested.comparison, []
    allowed = margins.get(comparison.a, tolerance) / tolerance * (1 + 1e-9)
    for measure, table in tested.table.groupby("measure", sort=False):
        real = table[table["is_real"]]
        outcome = NO_GAP
        if len(real):
            is_large = real["matters"].any()
            outcome = "fault" if comparison.must_agree else "differs" if is_large else "small gap"
        elif measure == "mean":
            outcome = "agrees" if table["reach"].max() <= allowed else "inconclusive"
        shown = described(comparison, largest(real) if len(real) else _clearest(table))
        rows.append(
            Check(**shown, must_agree=comparison.must_agree, tests=len(table), outcome=outcome)
        )
    return rows


def _clearest(rows: pd.DataFrame) -> Any:
    return rows.loc[(abs(rows["a"] - rows["b"]) / (rows["high"] - rows["low"])).idxmax()]


def _main(
    trial: Trial, tested: list[TestedComparison], findings: list[Finding]
) -> TestedComparison:
    """The individuals against the projection, unless the finding is of a gap from the counts."""
    against = [finding["against"] for finding in findings if finding["measure"] == "mean"]
    pairs = {(each.comparison.a, each.comparison.b): each for each in tested}
    who = "agent" if trial.agent else "compiled"
    if against[:1] == ["counts"] or trial.projection is None:
        return pairs[who, "counts"]
    return pairs.get((who, "expected")) or pairs[who, "exact"]  # which the projection then is


def _trajectories(trial: Trial, main: TestedComparison) -> Trajectories:
    counts = (trial.own if trial.agent else trial.compiled).counts
    means = main.table.query("measure == 'mean' and sex == '' and site == ''")
    shaped = {
        key: means[key].to_numpy().reshape(counts.shape[1], -1).tolist()
        for key in ("a", "b", "low", "high")
    }
    q05, q95 = np.stack([band(with_total(counts[:, c])) for c in range(counts.shape[1])], axis=1)
    return {
        "times": trial.scenario.settings.census_times,
        "against": "counts" if main.comparison.b == "counts" else "expected",
        "individuals": shaped["a"],
        "q05": q05.tolist(),
        "q95": q95.tolist(),
        "aggregate": shaped["b"],
        "low": shaped["low"],
        "high": shaped["high"],
    }


def _site_gaps(table: pd.DataFrame) -> list[SiteGap]:
    totals = table.query("measure == 'mean' and of == '' and sex == '' and site != ''")
    return [
        SiteGap(
            site=row["site"],
            time=row["time"],
            value=row["a"],
            reference=row["b"],
            difference=as_json(Estimate(row["a"] - row["b"], row["low"], row["high"])),
        )
        for row in (largest(rows) for _, rows in totals.groupby("site", sort=False))
    ]


def _notes(found: Validation) -> dict[str, str]:
    notes = {}
    if found["replicates_needed"] is None:
        notes["replicates_needed"] = "There is a verdict, so no more replicates are needed."
    if not all(is_significant(from_json(x["parts"][x["causes"][0]])) for x in found["findings"]):
        notes["causes"] = "Where no contribution is significant, the likeliest cause is listed."
    if not found["mesa_replicates"]:
        notes["mesa_tolerance"] = (
            "The check against the Mesa implementation was left out, because it would be slow for "
            "so large a population. Ask for it with --mesa-replicates."
        )
    if any(each["average"] is None for each in found["stage_averages"]):
        notes["stage_averages"] = "A rate has no mean where it is undefined in the aggregate model."
    if any(None in (row["difference"] or {}).values() for row in found["checks"]):
        notes["difference"] = "An interval is unbounded where there are too few replicates."
    return notes
