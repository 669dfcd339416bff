"""Each outcome's quantiles and indices, and the parameter that is most worth measuring better."""

import math
from typing import Any, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray

from abm.errors import listing
from abm.estimate import JsonEstimate, as_json
from abm.experiments.sensitivity.denoising import denoised
from abm.experiments.sensitivity.design import FEWEST_ROWS, Design
from abm.experiments.sensitivity.indices import CONSTANT, ROUNDING, Variances
from abm.experiments.sensitivity.simulation import Means
from abm.loading.scenario import Scenario

QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
OUTCOMES = ("extinction_probability", "growth_of_mean", "final_size")  # as a headline prefers them

_MOST_EMPTY = 0.01  # of the halves, whose logs are then filled in


class GroupIndices(TypedDict):
    first_order: JsonEstimate | None
    total: JsonEstimate | None


class Outcome(TypedDict):
    q05: float | None
    q50: float | None
    q95: float | None
    first_order: dict[str, JsonEstimate | None]
    total: dict[str, JsonEstimate | None]
    together: NotRequired[GroupIndices]  # of a file's columns, as one input
    leading: list[str]  # the largest first-order index, and those that are not clearly smaller


class Sensitivity(TypedDict):
    name: str
    seed: int | None
    samples: int
    sets: int
    replicates: int
    drawn_together: list[str]
    most_worth_measuring: str | None
    judged_by: str | None
    outcomes: dict[str, Outcome]
    notes: dict[str, str]


def findings(scenario: Scenario, design: Design, means: Means, replicates: int) -> Sensitivity:
    sizes, notes = _spread(design, means.last), dict[str, str]()
    unknown = np.full(design.shape, np.nan)
    cases = {
        "final_size": (means.last, sizes, ""),
        "growth_of_mean": _growth(means, sizes, scenario.settings.until),
        "extinction_probability": (means.extinct, _spread(design, means.extinct).clip(0, 1), ""),
    }
    if scenario.settings.engine == "expected":
        reason = "A deterministic projection cannot estimate the probability of extinction."
        cases["extinction_probability"] = unknown, unknown, reason
    outcomes = {}
    for name, (halves, spread, reason) in cases.items():
        variances = None if reason else Variances.of(halves)
        if variances and (reason := variances.obstacle()):
            variances = None
        if reason == CONSTANT and name == "extinction_probability" and np.ptp(halves) == 0:
            reason = f"{'Every' if halves.any() else 'No'} replicate was extinct at the end."
        outcomes[name] = _outcome(design, spread, variances)
        notes |= {name: reason} if reason else {}
    together = [name for group in design.groups if group[1:] for name in group]
    if together:
        notes["drawn_together"] = _of_file(together, bool(design.columns))
    judged_by = next((name for name in OUTCOMES if outcomes[name]["leading"]), None)
    leading = outcomes[judged_by]["leading"] if judged_by else []
    if len(leading) != 1:
        notes["most_worth_measuring"] = (
            f"The analysis cannot distinguish between {listing(leading)}."
            if leading
            else "No sensitivity index could be estimated."
        )
    return Sensitivity(
        name=scenario.name,
        seed=scenario.settings.seed,
        samples=design.shape[0],
        sets=math.prod(design.shape),
        replicates=replicates,
        drawn_together=together,
        most_worth_measuring=leading[0] if len(leading) == 1 else None,
        judged_by=judged_by,
        outcomes=outcomes,
        notes=notes,
    )


def _spread(design: Design, halves: NDArray[np.float64]) -> NDArray[np.float64]:
    if (halves == halves[:, :1]).all():  # whatever differs between the samples is noise
        return np.full(design.shape, halves.mean())
    return denoised(design, halves).clip(0)


def _growth(means: Means, sizes: NDArray[np.float64], span: float) -> tuple[Any, Any, str]:
    """Its halves, its spread without noise, and the reason if it can have no indices."""
    unknown = np.full(sizes.shape, np.nan)
    if span == 0:
        return unknown, unknown, "No time passed, so there is no growth rate."
    if not means.first.all():
        return unknown, unknown, "Some populations were empty at time 0, and have no growth rate."
    if not means.last.any():
        return unknown, unknown, "Every replicate ended at 0, and the log of 0 is undefined."
    first = means.first.mean(axis=2)
    if (first == first[:, :1]).all():
        first = np.full_like(first, first.mean())
    with np.errstate(divide="ignore"):
        spread = np.log(sizes / first) / span
    is_empty = means.last == 0
    if (share := is_empty.mean()) > _MOST_EMPTY:
        # A quantile needs survivors in the sets around it, and not only in those above it.
        lost = is_empty.all(axis=2).mean()
        unseen = min(2 * lost, (1 + lost) / 2)
        spread[spread < np.quantile(spread, unseen, method="lower")] = -np.inf
        reason = (
            f"In about {share:.0%} of the parameter sets, too few replicates survived, and the "
            "log of 0 is undefined. Lower --until, or raise --replicates."
        )
        return unknown, spread, reason
    last = means.last_for_log.copy()
    if is_empty.any():  # half a survivor, as in Haldane's correction
        last[is_empty] = np.median(np.sort(means.last[~is_empty])[: is_empty.sum()]) / 2
    logs = np.log(last / means.first_for_log)
    return np.where(abs(logs) < ROUNDING, 0, logs) / span, spread, ""


def _outcome(design: Design, spread: NDArray[np.float64], variances: Variances | None) -> Outcome:
    levels = np.quantile(spread, list(QUANTILES.values()), method="inverted_cdf")
    outcome: Any = dict(zip(QUANTILES, levels, strict=True))
    outcome |= {key: dict.fromkeys(design.values) for key in ("first_order", "total")}
    inputs = [*design.groups, *((name,) for name in design.columns)]
    for place, names in enumerate(inputs):
        first_order = variances and variances.share(variances.first_order[place])
        total = variances and variances.share(variances.total[place])
        if names[1:]:
            outcome["together"] = {"first_order": first_order, "total": total}
        else:
            outcome["first_order"][names[0]] = first_order
            outcome["total"][names[0]] = None if names[0] in design.columns else total
    rivals = [place for place, names in enumerate(inputs) if not (names[1:] and design.columns)]
    leaders = variances.leaders(rivals) if variances else []
    return as_json(outcome | {"leading": [name for place in leaders for name in inputs[place]]})


def _of_file(names: list[str], are_separable: bool) -> str:
    opening = (
        f"The values of {listing(names)} are sampled jointly, so they may be correlated, "
        "and only the group has a total index. "
    )
    if not are_separable:
        return f"{opening}Separate first-order indices need a file of {FEWEST_ROWS} different rows."
    return (
        f"{opening}Each one's first-order index is its correlation ratio, which includes the "
        "effects of parameters that are correlated with it, so these may sum to more than 1."
    )
