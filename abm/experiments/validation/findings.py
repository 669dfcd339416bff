"""Real differences between individuals and the aggregate model, and each cause's contribution."""

import math
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import pandas as pd

from abm.estimate import Estimate, JsonEstimate, as_json
from abm.experiments.validation.checks import Comparison
from abm.experiments.validation.intervals import (
    Gap,
    against_known,
    between_pairs,
    with_pilot_error,
)
from abm.experiments.validation.samples import Column, column_names
from abm.experiments.validation.steps import Step, StepFinder
from abm.experiments.validation.trial import Trial

_BY_WEIGHT = ("mean", "extinction", "variance", "distribution", "migrants")
_MINOR = ("distribution", "migrants")  # told only for a cause that nothing else shows


class TestedComparison(NamedTuple):
    comparison: Comparison
    table: pd.DataFrame


class Discrepancy(TypedDict):
    """One measure of two models, at one census."""

    model: str
    against: str
    measure: str
    of: str | None  # a stage, a trait or a kind of migrant, or None for the total
    sex: NotRequired[str]  # if the count is of one
    site: NotRequired[str]  # likewise
    time: float
    at_most: NotRequired[float]  # the size at which a distribution was read
    value: float
    reference: float
    difference: JsonEstimate | None


class Finding(Discrepancy):
    causes: list[str]  # if none is significant, the likeliest
    parts: dict[str, JsonEstimate | None]  # each cause's contribution


def explained_gaps(trial: Trial, tested: list[TestedComparison]) -> list[Finding]:
    """The largest gap of each measure, and any other that brings in a new cause."""
    findings, finder = list[Finding](), StepFinder(trial)
    for measure in _BY_WEIGHT:
        # A gap in the whole is told before one in a part. A site's may have causes of its own.
        for is_local, (comparison, table) in product((False, True), tested):
            rows = table[(table["measure"] == measure) & table["matters"]]
            rows = rows[(rows["site"] != "") == is_local]
            if comparison.must_agree or rows.empty:
                continue
            for part in ("sex", "of"):
                rows = rows if (rows[part] != "").all() else rows[rows[part] == ""]
            if measure == "migrants" and (is_sum := rows["of"].isin(["left", "arrived"])).any():
                rows = rows[is_sum]
            steps = finder.steps(comparison.a, comparison.b)
            finding = _attributed(trial, steps, comparison, largest(rows))
            told = {cause for each in findings for cause in each["causes"]}
            is_new = measure not in _MINOR and all(f["measure"] != measure for f in findings)
            if is_new or not told.issuperset(finding["causes"]):
                findings.append(finding)
    return findings


def _attributed(trial: Trial, steps: list[Step], comparison: Comparison, row: Any) -> Finding:
    """One gap, with each cause's contribution to it."""
    census = trial.scenario.settings.census_times.index(row["time"])
    names = column_names(trial.scenario, row["measure"])
    column = names.index(Column(row["of"], row["sex"], row["site"]))

    pieces: dict[str, list[Estimate]] = {}
    level, where = row["level"], (row["measure"], census, row["at"])
    for cause, before, after, is_projected, sign in steps:
        a, b = before.measured(*where), after.measured(*where)
        gap = against_known(a, b, np.nan, level) if is_projected else between_pairs(a, b, level)
        if after.perturbed:
            moved = before.perturbed_measure(*where) - after.perturbed_measure(*where)
            gap = with_pilot_error(gap, moved, trial.pilot_steps, level)
        gap = Gap(*(np.ravel(each)[column if np.ndim(each) else 0] for each in gap))
        middle, *ends = (sign * float(x) for x in (gap.a - gap.b, gap.low, gap.high))
        pieces.setdefault(cause, []).append(Estimate(middle, *sorted(ends)))
    parts = {cause: reduce(_added, each) for cause, each in pieces.items()}
    parts = dict(sorted(parts.items(), key=lambda part: -abs(part[1].estimate)))
    real = [cause for cause, part in parts.items() if is_significant(part)]
    large = [cause for cause in real if max(parts[cause].high, -parts[cause].low) > row["least"]]
    likeliest = max(parts, key=lambda c: abs(parts[c].estimate) / (parts[c].high - parts[c].low))
    causes = large or real or [likeliest]
    return Finding(**described(comparison, row), causes=causes, parts=as_json(parts))


def is_significant(part: Estimate) -> bool:
    return part.low > 0 or part.high < 0


def _added(a: Estimate, b: Estimate) -> Estimate:
    """The errors are added in quadrature."""
    total = a.estimate + b.estimate
    below = math.hypot(a.estimate - a.low, b.estimate - b.low)
    above = math.hypot(a.high - a.estimate, b.high - b.estimate)
    return Estimate(total, total - below, total + above)


def largest(rows: pd.DataFrame) -> Any:
    return rows.loc[(abs(rows["a"] - rows["b"]) / rows["margin"]).idxmax()]


def described(comparison: Comparison, row: Any) -> Discrepancy:
    found = Discrepancy(
        model=comparison.a,
        against=comparison.b,
        measure=row["measure"],
        of=row["of"] or None,
        sex=row["sex"],
        site=row["site"],
        time=row["time"],
        at_most=row["at"],
        value=row["a"],
        reference=row["b"],
        difference=as_json(Estimate(row["a"] - row["b"], row["low"], row["high"])),
    )
    if row["measure"] != "distribution":
        del found["at_most"]
    if not row["sex"]:
        del found["sex"]
    if not row["site"]:
        del found["site"]
    return found
