"""Survivorship, lifetime reproductive success and its inequality, from a life table in pieces."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from abm.estimate import Estimate, JsonEstimate, as_json
from abm.loading.scenario import Scenario
from abm.results.estimates import jackknifed
from abm.results.individuals.cohorts import NO_COHORT, Cohorts, birth_rules
from abm.results.individuals.life_course import AgeCounts, LifeCourse, Rows
from abm.results.individuals.parquet import COHORT_COLUMNS, FATHER_COLUMNS, row_groups
from abm.results.individuals.types import Lifetimes, Lives
from abm.scenario.attributes import MALE

MOTHERS, FATHERS, _DAUGHTERS = "mothers", "fathers", "mothers of daughters"
_GROUPS = 40  # of replicates, each left out in turn
_INTERVALS = 100
_MOST_INTERVALS = 2_000
_MOST_OF_A_LIFE = 0.8
_INEQUALITY = {
    "gini": 1,
    "variance": math.inf,
    "opportunity_for_selection": math.inf,
    "childless": 1,
}
_COLUMNS = [
    *("replicate", "parent", "birth", "joined", "death", "birth_order", "parent_age", "age_known"),
    *COHORT_COLUMNS,
]


def lifetime_findings(
    scenario: Scenario,
    parts: Sequence[Path],
    replicates: int,
    future_offspring: Mapping[str, float],
) -> tuple[Lifetimes, dict[str, str]]:
    """The figures and their notes.

    `future_offspring` is the most that a survivor can expect, for MOTHERS and with sexes FATHERS.
    """
    cohorts = Cohorts(scenario)
    edges, starts = _edges(scenario, cohorts, parts), [age for _, age in cohorts.kinds]
    design = (edges, starts, min(replicates, _GROUPS), scenario.settings.until)
    # Nobody knows how many offspring the older had before they came, so inequality is without them.
    counts = {
        view: [AgeCounts(*design, older) for older in sorted({False, bool(cohorts.older)})]
        for view in future_offspring
    }
    if scenario.has_two_sexes:
        counts[_DAUGHTERS] = [AgeCounts(*design, bool(cohorts.older))]
    unknown = atypical = 0
    more = [*FATHER_COLUMNS] * bool(scenario.sexes) + ["sex"] * scenario.has_two_sexes
    for rows in _read(parts, more):
        for view, each in counts.items():
            for age_counts in each:
                age_counts.add(_as_seen_for(view, rows))
        unknown += int((~rows["age_known"]).sum())
        atypical += int((rows["age_known"] & (rows["own cohort"] == NO_COHORT)).sum())
    courses = {view: [x.life_course() for x in each] for view, each in counts.items()}
    figures = {
        view: _lives(scenario, courses[view][0], courses[view][-1], future, edges[0])
        for view, future in future_offspring.items()
    }
    lives, notes = figures[MOTHERS]
    found = cast(Lifetimes, {**lives, "unknown_ages": unknown})
    if scenario.sexes:
        found["net_reproductive_rate"] = _success(courses.get(_DAUGHTERS, courses[MOTHERS])[-1])
        found["fathers"], of_fathers = figures[FATHERS]
        notes |= {f"{FATHERS}.{key}": note for key, note in of_fathers.items()}
        if note := notes.get("lifetime_reproductive_success"):
            notes["net_reproductive_rate"] = note
    return found, notes | _membership_notes(len(cohorts.kinds), unknown, atypical)


def _as_seen_for(view: str, rows: Rows) -> Rows:
    """The table as if it had one sex, which is the only parent."""
    rows = dict(rows)
    if view == FATHERS:
        names = ("parent cohort", "parent_age", "birth_order")
        rows |= {name: rows[own] for name, own in zip(names, FATHER_COLUMNS, strict=True)}
    if "sex" in rows:
        is_male = rows.pop("sex") == MALE
        rows["own cohort"] = np.where(is_male == (view == FATHERS), rows["own cohort"], NO_COHORT)
        if view == _DAUGHTERS:
            rows["parent cohort"] = np.where(is_male, NO_COHORT, rows["parent cohort"])
    return rows


def _lives(
    scenario: Scenario,
    from_birth: LifeCourse,
    everyone: LifeCourse,
    future_offspring: float,
    first_age: float,
) -> tuple[Lives, dict[str, str]]:
    is_seen = len(from_birth.ages) > 0 and from_birth.offspring[-1] >= _MOST_OF_A_LIFE * (
        _whole_life(everyone, future_offspring) if birth_rules(scenario) else 0
    )
    shares = [jackknifed(column, 0, 1) for column in everyone.survivorship.T]
    found = Lives(
        survivorship={"age": as_json(everyone.ages), "share": as_json(shares)},
        lifetime_reproductive_success=_success(everyone),
        inequality=as_json(_inequality(from_birth.tails))
        if is_seen
        else dict.fromkeys(_INEQUALITY),
        inequality_age=from_birth.ages[-1] if len(from_birth.ages) else first_age,
    )
    return found, _coverage_notes(everyone, found["inequality_age"], is_seen)


def _success(course: LifeCourse) -> JsonEstimate | None:
    return as_json(jackknifed(course.tails.sum(axis=1), 0) if len(course.ages) else Estimate())


def _inequality(tails: np.ndarray) -> dict[str, Estimate]:
    mean, orders = tails.sum(axis=1), np.arange(1, tails.shape[1] + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = tails @ (2 * orders - 1) - mean**2
        values = 1 - (tails**2).sum(axis=1) / mean, variance, variance / mean**2, 1 - tails[:, 0]
    return {
        name: jackknifed(column, 0, most)
        for (name, most), column in zip(_INEQUALITY.items(), values, strict=True)
    }


def _whole_life(course: LifeCourse, future_offspring: float) -> float:
    """A newborn's offspring, with a high estimate of those that come after the last age seen.

    That is the larger of two: from the survivors and the stages' rates, which miss the effects of
    age, and from the decline in offspring over the last ages, which misses stages still to come.
    """
    ages, seen, alive = course.ages, course.offspring[-1], course.survivorship[0, -1]
    if alive < 1e-12:
        return seen
    window = max((ages[-1] - ages[0]) / 4, np.diff(ages).max())
    earlier, last = np.diff(
        np.interp(ages[-1] - window * np.array([2, 1, 0]), ages, course.offspring)
    )
    if not seen or 0 < last >= earlier:
        return math.inf
    return seen + max(alive * future_offspring, last and last**2 / (earlier - last))


def _coverage_notes(course: LifeCourse, inequality_age: float, is_seen: bool) -> dict[str, str]:
    if not len(course.ages):
        reason = (
            "No newborn could be followed, so there are no age-specific statistics. "
            "Use a longer run."
        )
        return dict.fromkeys(("lifetime_reproductive_success", "inequality"), reason)
    notes = {}
    if (alive := course.survivorship[0, -1]) >= 1e-12:
        notes["lifetime_reproductive_success"] = (
            f"Individuals were followed to age {course.ages[-1]:g}, when {100 * alive:.2g}% were "
            "still alive. Offspring are counted up to that age: a longer run would see more."
        )
        notes["inequality"] = (
            f"Reproductive inequality counts offspring up to age {inequality_age:g}."
        )
    if not is_seen:
        notes["inequality"] = (
            f"Individuals were followed from birth only to age {inequality_age:g}. More than "
            f"{1 - _MOST_OF_A_LIFE:.0%} of lifetime offspring may come later, so reproductive "
            "inequality "
            "is not given. Use a longer run."
        )
    return notes


def _membership_notes(kinds: int, unknown: int, atypical: int) -> dict[str, str]:
    notes = {}
    sentences = [
        f"The {kinds} kinds of newborn are weighted by their proportions of all births."
    ] * (kinds > 1)
    if atypical:
        sentences.append(
            f"{atypical:,} founders or arrivals are left out of the age-specific "
            f"statistics, since they "
            "may differ from others of their age, in stage, traits or history."
        )
    if sentences:
        notes["survivorship"] = " ".join(sentences)
    if unknown:
        notes["unknown_ages"] = (
            f"{unknown:,} founders or arrivals are left out of the age-specific statistics, "
            "since the scenario does not say how old they were."
        )
    return notes


def _read(parts: Sequence[Path], more: Sequence[str] = ()) -> Iterator[Rows]:
    for part in parts:
        for table in row_groups(part, [*_COLUMNS, *more]):
            yield {name: table[name].to_numpy() for name in table.column_names}


def _edges(scenario: Scenario, cohorts: Cohorts, parts: Sequence[Path]) -> np.ndarray:
    """From the age of a newborn to the oldest seen. Every age at joining is an edge."""
    until, entries = scenario.settings.until, [age for _, age in cohorts.kinds + cohorts.older]
    start = oldest = min(entries)
    for rows in _read(parts):
        ends = np.nan_to_num(rows["death"], nan=until) - rows["birth"]
        oldest = ends[rows["own cohort"] != NO_COHORT].max(initial=oldest)
    span = oldest - start
    width = max(min(span, until) / _INTERVALS, span / _MOST_INTERVALS, 1e-6)
    scale = 10.0 ** math.floor(math.log10(width))
    width = next(step * scale for step in (1, 2, 5, 10) if step * scale >= width)
    width = width if scenario.is_continuous else max(width, 1)
    grid = (start + width * np.arange(math.ceil(span / width) + 2)).round(12)
    return np.union1d(grid, np.round(entries, 12))
