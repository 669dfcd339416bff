"""What became of each individual by the next census."""

import math
from collections import Counter
from dataclasses import dataclass
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing
from abm.tables.marked.sightings import DEAD, UNKNOWN, UNSTATED, Integers, Sightings

_SLACK = 0.15  # a yearly census may be some weeks early or late
_LONGEST_GAP = 10  # in steps
_MANY = 10  # so many seldom all die at once


@dataclass(frozen=True)
class Fates:
    """For each sighting. A fate is a stage, DEAD, or UNKNOWN for a survivor who was missed."""

    fate: Integers
    is_record: NDArray[np.bool_]  # whether it starts a step that is fitted
    step: float  # NaN with a single census
    remarks: list[str]


@dataclass(frozen=True)
class Missed:
    """Between its first and its last sighting, an individual is known to have been alive."""

    individuals: list[str]
    occasions: int  # on which one was known to be alive
    found: int  # on so many of those


def read_fates(seen: Sightings, start: float, until: float) -> Fates:
    is_step, step, remarks = _steps(seen.times, start, until)
    following, is_alive = np.roll(seen.stage, -1), seen.stage != DEAD
    is_next = ~seen.is_last & (np.roll(seen.census, -1) == seen.census + 1)
    # One that is found dead after an absence may have died at once, like one that is never found.
    is_missed = ~seen.is_last & (following != DEAD)
    found = np.select([is_next, is_missed], [following, UNKNOWN], DEAD)
    is_stated = seen.stated_fate != UNSTATED
    fate = np.where(is_stated & ~(is_next & (seen.stated_fate == UNKNOWN)), seen.stated_fate, found)
    is_final = seen.census == len(seen.times) - 1
    # Fates for only some of the last census, such as the dead, would be no fair sample.
    is_whole = is_stated[is_final & is_alive].all()
    is_record = is_alive & is_step[seen.census] & (~is_final | is_whole)
    if is_step[-1] and is_stated[is_final & is_alive].any() and not is_whole:
        remarks.append(
            "The fates after the last census were left out, since there is none on line "
            f"{seen.lines(is_final & is_alive & ~is_stated)}."
        )
    if not is_record.any():
        raise InputError(
            "no individual can be followed from one census to the next. Give two censuses or "
            "more, within any --start and --until, or a column `fate` with each individual's "
            "next stage."
        )
    if (differs := is_record & is_next & (fate != following)).any():
        remarks.append(
            f"The fate differs from the stage at the next census on line {seen.lines(differs)}. "
            "The fate was used."
        )
    if (fate[is_record] == DEAD).all():
        remarks.append("No individual survived a step. Check that each keeps its id.")
    is_lost = is_record & seen.is_last & ~is_stated
    if is_lost.any() and (seen.stated_fate == DEAD).any():
        remarks.append(
            "Individuals with no fate and no later row were counted as dead: line "
            f"{seen.lines(is_lost)}. If they could not be followed, remove those rows."
        )
    return Fates(fate, is_record, step, [*remarks, *_vanished_groups(seen, is_lost)])


def count_missed(seen: Sightings) -> Missed:
    alive = seen.stage != DEAD
    individual, census = seen.individual[alive], seen.census[alive]
    is_again = np.diff(individual) == 0
    skipped = (np.diff(census) - 1) * is_again
    found = int((is_again[:-1] & is_again[1:]).sum())
    names = [", ".join(seen.marks[i]) for i in np.unique(individual[1:][skipped > 0])]
    return Missed(names, found + int(skipped.sum()), found)


def _steps(
    times: NDArray[np.float64], start: float, until: float
) -> tuple[NDArray[np.bool_], float, list[str]]:
    """Whether a step that is fitted may start at each census; its length; and remarks."""
    gaps = np.diff(times)
    is_chosen = (times[:-1] >= start) & (times[1:] <= until)
    step = median_low(gaps[is_chosen].tolist() or gaps.tolist() or [math.nan])
    is_long = is_chosen & (gaps > (1 + _SLACK) * step)
    for i in np.flatnonzero(
        is_chosen & ((gaps < (1 - _SLACK) * step) | (gaps > _LONGEST_GAP * step))
    ):
        raise InputError(
            f"the censuses are usually {step:.10g} apart, but {times[i]:.10g} is followed by "
            f"{times[i + 1]:.10g}. A matrix needs even steps. Give all the rows of one census one "
            "time, such as its year, or choose censuses with --start and --until."
        )
    spans = [f"{times[i]:.10g} to {times[i + 1]:.10g}" for i in np.flatnonzero(is_long)]
    remarks = [
        f"Intervals longer than the usual step of {step:.10g} were left out: {listing(spans)}."
    ]
    has_last = start <= times[-1] < until and not times[-1] + (1 - _SLACK) * step > until
    return np.append(is_chosen & ~is_long, has_last), step, remarks * bool(spans)


def _vanished_groups(seen: Sightings, is_lost: NDArray[np.bool_]) -> list[str]:
    """A plot that was given up looks like one in which everyone died."""
    if len(seen.columns.ids) < 2:
        return []
    groups = [seen.marks[i][0] for i in seen.individual]
    visits = list(zip(groups, seen.census.tolist(), strict=True))
    made = set(visits)
    losses = Counter(visits[i] for i in np.flatnonzero(is_lost))
    gone = [
        f"{group} after {seen.times[census]:.10g}"
        for (group, census), lost in sorted(losses.items())
        if lost >= _MANY and (group, census + 1) not in made
    ]
    remark = (
        f"A whole {seen.table.header[seen.columns.ids[0]]} is missing from the next census: "
        f"{listing(gone, 8)}. Those who were not seen again count as dead. If it was not visited, "
        "survival is too low: end the fit there with --until, or leave its rows out."
    )
    return [remark] * bool(gone)
