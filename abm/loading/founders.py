"""Founders that depend on the stable distribution: all of them, or the ages missing from a file."""

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from abm.errors import InputError, located
from abm.scenario.attributes import SEXES
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Founders
from abm.scenario.sexes import class_name
from abm.scenario.varying import Varying
from abm.theory.matrix.ages import Ages, reads_age, stable_ages
from abm.theory.matrix.sex_ratio import NoStableSexRatio, stable_male_fraction
from abm.theory.simplified import site_alone, two_sex_life_cycle

Stable = dict[str | None, dict[str, Ages]]  # by sex and stage


def needs_stable_distribution(scenario: ResolvedScenario) -> bool:
    unknown = (math.isnan(group.age + group.stage_age) for group in scenario.founders)
    return scenario.stable_founders is not None or (scenario.has_founders_file and any(unknown))


def with_completed_founders(
    scenario: ResolvedScenario, given: tuple[Stable | None, ...] = ()
) -> ResolvedScenario:
    """Each site has the stable distribution that it would have alone, unless one is `given`."""
    founders, used, sites = list[Founders](), list[Stable | None](), scenario.sites
    for site in range(scenario.site_count):
        groups = [group for group in scenario.founders if group.site == site]
        total = scenario.stable_founders
        if sites and total is not None:
            total = sites.stable_founders[site]
        stable = given[site] if given else None
        is_needed = any(math.isnan(x.age + x.stage_age) for x in groups)
        if stable is None and (is_needed or (total is not None and (not sites or total != 0))):
            with located(f"sites.{sites.names[site]}" if sites else ""):
                stable = _stable_at_one_site(site_alone(scenario, site) if sites else scenario)
        if stable is not None and total is not None:
            groups = _groups_for_each(total, stable, scenario.stages)
        elif stable is not None:
            groups = [_with_ages(x, stable.get(x.sex, {}).get(x.stage, {})) for x in groups]
        founders += [replace(group, site=site) for group in groups]
        used.append(stable)
    return replace(scenario, founders=tuple(founders), stable_distributions=tuple(used))


def _stable_at_one_site(scenario: ResolvedScenario) -> Stable:
    sexes = SEXES if scenario.has_two_sexes else (None,)
    known = [_with_ages(group, {}) for group in scenario.founders]
    if (total := scenario.stable_founders) is not None:
        # A rate that is undefined for an empty population is read at these counts.
        each = total / len(scenario.stages) / len(sexes)
        known = [Founders(stage, each, 0, 0, sex=sex) for stage in scenario.stages for sex in sexes]
    try:
        with located("founders.stable" if total is not None else "founders: an age is missing"):
            return _stable_by_sex(replace(scenario, founders=tuple(known)))
    except InputError:
        if total is not None or reads_age(scenario):
            raise
        return {}  # no rate reads their ages


def _groups_for_each(total: Any, stable: Stable, stages: tuple[str, ...]) -> list[Founders]:
    """The total may differ by replicate, and then so do the groups' counts."""
    if not isinstance(total, Varying):
        return _groups(total, stable, stages)
    totals, rows = np.unique(total.values, return_inverse=True)
    order = [(x, sex, ages) for x in stages for sex in stable for ages in stable[sex].get(x, ())]
    counts = {key: np.zeros(len(totals)) for key in order}
    for place, each in enumerate(totals.tolist()):
        for group in _groups(each, stable, stages):
            counts[group.stage, group.sex, (group.age, group.stage_age)][place] = group.count
    return [
        Founders(stage, cast(float, Varying(column[rows])), *ages, sex=sex)
        for (stage, sex, ages), column in counts.items()
        if column.any()
    ]


def _groups(total: float, stable: Stable, stages: tuple[str, ...]) -> list[Founders]:
    # The sexes are rounded first, so that a few founders have both in proportion.
    shares = [sum(sum(ages.values()) for ages in stable[sex].values()) for sex in stable]
    groups = [
        group
        for sex, size in zip(stable, _apportioned(total, np.array(shares)), strict=True)
        if size
        for group in _stable_groups(size, stable[sex], sex)
    ]
    return sorted(groups, key=lambda group: stages.index(group.stage))


def _stable_by_sex(scenario: ResolvedScenario) -> Stable:
    if not scenario.has_two_sexes:
        return {None: stable_ages(two_sex_life_cycle(scenario))}
    try:
        stable_male_fraction(scenario)
    except NoStableSexRatio as error:
        raise InputError(f"{error} Give the founders under [initial].") from None
    stable = stable_ages(two_sex_life_cycle(scenario))
    return {
        sex: {stage: stable.get(class_name(stage, sex), {}) for stage in scenario.stages}
        for sex in SEXES
    }


def _stable_groups(total: float, stable: dict[str, Ages], sex: str | None) -> list[Founders]:
    shares = np.array([sum(ages.values()) for ages in stable.values()])
    return [
        Founders(stage, count, age, stage_age, sex=sex)
        for (stage, ages), size in zip(stable.items(), _apportioned(total, shares), strict=True)
        if size
        for (age, stage_age), count in zip(ages, _spread(size, list(ages.values())), strict=True)
        if count
    ]


def _apportioned(total: float, shares: np.ndarray) -> list[float]:
    """Whole numbers that add up to the total, by the largest remainders."""
    exact = total * shares / shares.sum()
    counts = np.floor(exact)
    counts[np.argsort(counts - exact, kind="stable")[: round(total - counts.sum())]] += 1
    return counts.tolist()


def _spread(total: float, shares: list[float]) -> list[float]:
    """Whole numbers at even quantiles, so that the many rare old ages get their due together."""
    return np.diff(np.rint(total * np.cumsum([0, *shares]) / sum(shares))).tolist()


def _with_ages(group: Founders, stable: Ages) -> Founders:
    """A missing age is drawn from the stage's stable ages that best fit what is given."""
    given = group.age, group.stage_age
    if not any(map(math.isnan, given)):
        return group
    gaps = {ages: float(np.nansum(np.abs(np.subtract(ages, given)))) for ages in stable}
    least, shares = min(gaps.values(), default=0), dict[tuple[float, float], float]()
    for ages, share in (stable or {(0.0, 0.0): 1.0}).items():
        if gaps.get(ages, 0) == least:
            age, stage_age = (x if math.isnan(y) else y for x, y in zip(ages, given, strict=True))
            shares[age, stage_age] = shares.get((age, stage_age), 0) + share
    total, (age, stage_age) = sum(shares.values()), next(iter(shares))
    drawn = tuple((*ages, share / total) for ages, share in shares.items() if len(shares) > 1)
    return replace(group, age=age, stage_age=stage_age, ages=drawn)
