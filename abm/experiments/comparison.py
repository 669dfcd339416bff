"""A paired comparison of two scenarios, whose replicates share their environments."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy import special

from abm.estimate import Estimate, JsonEstimate, as_json
from abm.execution.jobs import BatchResult, Job
from abm.execution.runner import Runner
from abm.loading.scenario import Scenario
from abm.results import breeding, estimates, reliability
from abm.results.individuals.tallies import TraitSums, mean_among_living
from abm.results.statistic import band
from abm.results.summary import remarks_on

LEVEL, POWER = 0.05, 0.8
PROBABILITIES = ("ever_extinct", "below_threshold", "extinction_probability")
FEW_PAIRS = "A few pairs make up most of the error, so the interval may be too narrow."
_FEW_PAIRS = 20
_ONE_ARM = {
    "trait": "Only one arm has individuals with this trait.",
    breeding.UNMATED: "Only one arm has [sexes].",
    **dict.fromkeys(breeding.GENETICS, "Only one arm has [genetics]."),
    breeding.WITHIN_SITES: "Only one arm has both [genetics] and [sites].",
}
P_VALUE_WARNING = (
    "A p-value shrinks as replicates are added, so any real difference, however small, eventually "
    "becomes significant. Judge a difference by its size."
)


Arm = tuple[Scenario, BatchResult]
Changes = dict[str, dict[str, Any]]  # each key's value in "a" and in "b"


class Outcome(NamedTuple):
    """An arm's figure, and what each replicate adds to its error (the delta method)."""

    value: float
    errors: np.ndarray
    spread: float  # among the replicates
    caution: str = ""  # why its error may be larger than it looks


class Family(NamedTuple):
    level: float  # of each interval
    outcomes: int  # that are tested for each arm


class _Difference(NamedTuple):
    difference: Estimate | None = None
    effect_size: float | None = None
    p_value: float | None = None
    replicates_needed: int | None = None


class Compared(TypedDict):
    a: float | None
    b: float | None
    difference: JsonEstimate | None
    effect_size: float | None
    p_value: float | None
    replicates_needed: int | None


class Trajectory(TypedDict):
    times: list[float]
    mean: list[float]
    q05: list[float]
    q95: list[float]


class ArmsCompared(TypedDict):
    seed: int | None
    replicates: int
    until: float
    threshold: float | None
    outcomes: dict[str, Compared]
    trajectories: dict[str, Trajectory]
    notes: dict[str, str]


class Comparison(ArmsCompared):
    name: str
    arms: dict[str, str]
    changes: Changes


def final_job(scenario: Scenario, agent: Any) -> Job:
    """One that also tells the traits of those alive at the end."""
    return Job(
        scenario, agent, TraitSums if scenario.traits and scenario.keeps_individuals else None
    )


def final_trait_means(scenario: Scenario, simulated: BatchResult) -> dict[str, tuple[Any, Any]]:
    if "trait_sums" not in simulated.tallies:
        return {}
    sizes, sums = (
        simulated.censuses.counts[:, -1].sum(axis=1),
        simulated.tallies["trait_sums"][:, -1],
    )
    return {
        f"mean_{trait.name}": mean_among_living(column, sizes)
        for trait, column in zip(scenario.traits, sums.T, strict=True)
    }


def run_arm(scenario: Scenario, agent: Any, runner: Runner, label: str) -> BatchResult:
    """Of the sites only the last census is kept, since all the arms are in memory at once."""
    simulated = runner.run_whole(final_job(scenario, agent), label)
    names = ("site_counts", "site_males", "site_diversity")
    last = {name: getattr(simulated.censuses, name)[:, -1:].copy() for name in names}
    return replace(simulated, censuses=replace(simulated.censuses, **last))


def compare_arms(a: Scenario, b: Scenario, agent: Any, runner: Runner) -> ArmsCompared:
    first, second = run_arm(a, agent, runner, "Arm A"), run_arm(b, agent, runner, "Arm B")
    ((outcomes, notes),) = paired_outcomes((a, first), [(b, second)])
    return ArmsCompared(
        seed=a.settings.seed,
        replicates=max(len(each.censuses.counts) for each in (first, second)),
        until=a.settings.until,
        threshold=a.settings.threshold,
        outcomes=outcomes,
        trajectories={"a": trajectory(a, first), "b": trajectory(b, second)},
        notes=notes | {"p_value": P_VALUE_WARNING},
    )


def paired_outcomes(
    baseline: Arm, others: Sequence[Arm]
) -> list[tuple[dict[str, Compared], dict[str, str]]]:
    """For each other arm, its outcomes against the baseline's, and notes on them.

    The intervals hold together over the arms, and the p-values over arms and outcomes.
    """
    shared: dict[str, str] = {}
    first, results, distinct = _outcomes(*baseline, shared), [], list[Compared]()
    for arm in others:
        notes = remarks_on(baseline[0], baseline[1].censuses) | shared
        notes |= {f"{key}_b": f"B: {x}" for key, x in remarks_on(arm[0], arm[1].censuses).items()}
        second = _outcomes(*arm, notes)
        is_exact = baseline[0].is_one_projection and arm[0].is_one_projection
        pairs = {name: (first.get(name), second.get(name)) for name in first | second}
        tested = {name: (x, y) for name, (x, y) in pairs.items() if x and y}
        # Where nobody returns after extinction, the two probabilities are one test.
        is_repeated = "ever_extinct" in tested and all(
            ever.value == end.value
            for ever, end in zip(
                tested["ever_extinct"], tested["extinction_probability"], strict=True
            )
        )
        family = Family(LEVEL / len(others), len(tested) - is_repeated)
        outcomes = {}
        for name, (x, y) in pairs.items():
            outcomes[name], note = compared(name, x, y, family, is_exact)
            if note:
                notes[name] = note
            elif not (x and y):
                notes.setdefault(name, _ONE_ARM.get(name, _ONE_ARM["trait"]))
        if is_repeated:
            outcomes["ever_extinct"] = outcomes["extinction_probability"]
        distinct += [
            x for name, x in outcomes.items() if not (is_repeated and name == "ever_extinct")
        ]
        results.append((outcomes, notes))
    _adjust(distinct)
    return results


def _outcomes(
    scenario: Scenario, simulated: BatchResult, notes: dict[str, str]
) -> dict[str, Outcome | None]:
    first, last = simulated.censuses.counts[:, [0, -1]].sum(axis=2).T
    span, found = scenario.settings.until, dict[str, Outcome | None]()
    caution = reliability.FinalCounts.of(scenario, simulated.censuses).caution()
    found["final_size"], found["growth_of_mean"] = (
        mean_outcome(last)._replace(caution=caution),
        None,
    )
    if span and first.any() and last.any():
        errors = (last / last.mean() - first / first.mean()) / span
        growth = (math.log(last.mean()) - math.log(first.mean())) / span
        found["growth_of_mean"] = Outcome(growth, errors, float(errors.std()), caution)
    else:
        notes["growth_of_mean"] = (
            "A growth rate needs some time to pass, and living individuals at the "
            "start and the end."
        )
    found["extinction_probability"] = mean_outcome(
        simulated.censuses.extinct(scenario)[:, -1].astype(float)
    )
    minima = simulated.censuses.minima[:, -1]
    found["ever_extinct"] = mean_outcome(np.isfinite(simulated.censuses.first_empty).astype(float))
    if scenario.settings.threshold is not None:
        found["below_threshold"] = mean_outcome(
            (minima < scenario.settings.threshold).astype(float)
        )
    found["minimum_size"] = mean_outcome(minima)
    if scenario.settings.engine == "expected":
        for name in ("extinction_probability", "ever_extinct"):
            found[name], notes[name] = None, "A projection has no demographic stochasticity."
    for name, (means, is_alive) in final_trait_means(scenario, simulated).items():
        if is_alive.sum() < min(2, len(means)):
            found[name], notes[name] = None, "In one arm, too few replicates have survivors."
            continue
        found[name] = ratio_outcome(means, is_alive)
    for name, ratio in breeding.final_ratios(scenario, simulated.censuses).items():
        if len(ratio.by_replicate) >= min(2, len(last)):
            found[name] = ratio_outcome(ratio.tops, ratio.bottoms)._replace(caution=ratio.caution)
        elif ratio.if_none == breeding.NO_PEDIGREE:
            found[name], notes[name] = None, ratio.if_none
        else:
            what = (
                "individuals that sought a mate"
                if name == breeding.UNMATED
                else "escaped extinction"
            )
            found[name], notes[name] = None, f"In one arm, too few replicates have {what}."
    return found


def ratio_outcome(tops: np.ndarray, bottoms: np.ndarray) -> Outcome:
    """A replicate whose bottom is 0 adds no error, so its partner in the other arm still counts."""
    value, used = float(tops.sum() / bottoms.sum()), bottoms > 0
    # A mean of few survivors hides some of its own error, as any sample's does.
    errors = (
        (tops - value * bottoms) / bottoms.mean() * (used.sum() / max(used.sum() - 1, 1)) ** 0.5
    )
    return Outcome(value, errors, float((tops[used] / bottoms[used]).std()))


def mean_outcome(values: np.ndarray) -> Outcome:
    mean = float(values.mean())
    return Outcome(mean, values - mean, _deviation(values))


def _deviation(values: np.ndarray) -> float:
    """Counts can be too large to square."""
    scale = float(abs(values).max()) or 1.0
    return float((values / scale).std()) * scale


def compared(
    name: str, a: Outcome | None, b: Outcome | None, family: Family, is_exact: bool
) -> tuple[Compared, str]:
    found, note = _difference(name, a, b, family, is_exact) if a and b else (_Difference(), "")
    values = {"a": a and a.value, "b": b and b.value}
    return as_json(values | found._asdict()), note


def _difference(
    name: str, a: Outcome, b: Outcome, family: Family, is_exact: bool
) -> tuple[_Difference, str]:
    level, outcomes = family
    gap, errors = b.value - a.value, b.errors - a.errors
    if abs(gap) <= 1e-12 * max(abs(a.value), abs(b.value)):
        gap = 0.0
    count, spread, pooled = len(errors), _deviation(errors), math.hypot(a.spread, b.spread) / 2**0.5
    if is_exact:
        return _Difference(
            Estimate(gap, gap, gap)
        ), "Projections have no sampling error, so there is nothing to test."
    if count < 2:
        return _Difference(Estimate(gap)), "One replicate gives no interval."
    error = spread / math.sqrt(count - 1)
    reasons = []
    if name in PROBABILITIES:
        changes = np.rint(errors + gap)
        difference, p_value = _paired_chances(
            int((changes > 0).sum()), int((changes < 0).sum()), count, level
        )
    else:
        used = [np.count_nonzero(arm.errors) for arm in (a, b) if arm.errors.any()]
        freedom = max(min(used, default=count) - 1, 1)
        half = float(special.stdtrit(freedom, 1 - level / 2)) * error
        difference = Estimate(gap, gap - half, gap + half)
        p_value = 2 * float(special.stdtr(freedom, -abs(gap) / error)) if error else float(not gap)
        reasons = _cautions(a, b, spread)
        if reasons and name == "final_size" and not (a.value or b.value):
            difference = Estimate(gap)  # neither mean has an upper bound
    found = _Difference(difference, p_value=p_value)
    if pooled > 1e-12 * abs(a.value):
        found = found._replace(effect_size=gap / pooled)
    else:
        reasons.append("The replicates do not vary, so there is no effect size.")
    if gap:
        errors_wanted = float(special.ndtri(1 - level / 2 / outcomes) + special.ndtri(POWER))
        least = math.log2(2 * outcomes / level) / abs(gap) if name in PROBABILITIES else 2
        needed = max((errors_wanted * spread / gap) ** 2 + errors_wanted**2 / 2, least)
        found = found._replace(replicates_needed=estimates.rounded_up(needed))
    else:
        reasons.append(
            "No difference was seen, so the number of replicates needed cannot be estimated."
        )
    return found, " ".join(reasons)


def _cautions(a: Outcome, b: Outcome, spread: float) -> list[str]:
    """Why Student's interval for the difference may be too narrow."""
    errors = b.errors - a.errors
    cautions = [
        arm.caution if arm.value or arm.errors.any() else f"Arm {name}: {arm.caution}"
        for name, arm in (("A", a), ("B", b))
        if arm.caution
    ]
    informative = estimates.effective_number((errors / (spread or 1)) ** 2)
    if informative < min(_FEW_PAIRS, len(errors) / 10) or reliability.is_skewed(errors):
        cautions = cautions or [FEW_PAIRS]
    return list(dict.fromkeys(cautions))


def _paired_chances(more: int, fewer: int, count: int, level: float) -> tuple[Estimate, float]:
    """Bonett and Price's interval, and McNemar's exact test, from the pairs that differ."""
    up, down = (more + 1) / (count + 2), (fewer + 1) / (count + 2)
    half = special.ndtri(1 - level / 2) * math.sqrt((up + down - (up - down) ** 2) / (count + 2))
    low, high = np.clip([up - down - half, up - down + half], -1, 1).tolist()
    p_value = 2 * float(special.bdtr(min(more, fewer), more + fewer, 0.5))
    return Estimate((more - fewer) / count, low, high), min(p_value, 1)


def _adjust(outcomes: list[Compared]) -> None:
    """Holm's method."""
    tested = [(p, each) for each in outcomes if (p := each["p_value"]) is not None]
    highest = 0.0
    for rank, (p_value, outcome) in enumerate(sorted(tested, key=lambda pair: pair[0])):
        highest = outcome["p_value"] = min(max(highest, p_value * (len(tested) - rank)), 1)


def trajectory(scenario: Scenario, simulated: BatchResult) -> Trajectory:
    sizes = simulated.censuses.counts.sum(axis=2)
    q05, q95 = band(sizes).tolist()
    times = scenario.settings.census_times
    return Trajectory(times=times, mean=sizes.mean(axis=0).tolist(), q05=q05, q95=q95)
