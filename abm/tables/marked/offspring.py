"""Each record's offspring: as counted, by the newborns' parents, or as a share of the recruits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located, unknown
from abm.tables.marked.sightings import DEAD, Mark, Sightings, label, loosely, stage_key

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_RISES = 5  # with no fall, so many suggest a running total
_MOST_OFFSPRING = 1e15


@dataclass(frozen=True)
class Offspring:
    by_stage: dict[int, Floats]  # of the newborns: the number for each sighting, NaN if unknown
    unattributed: int  # individuals who joined, and are nobody's offspring
    remarks: list[str]


def read_offspring(
    seen: Sightings, is_record: Mask, newborn: str | None, is_column_named: bool
) -> Offspring:
    is_fitted = np.isin(np.arange(len(seen.times)) - 1, seen.census[is_record])
    is_new = seen.is_first & (seen.stage != DEAD) & is_fitted[seen.census]
    is_counted = is_record & (seen.census < len(seen.times) - 1)  # its newborns have rows
    remarks: list[str] = []
    if seen.columns.kind == "parent":
        may_be_born = is_new & (newborn is None or seen.stage == _newborn(seen, newborn, is_new))
        by_stage, is_born = _by_parents(seen, may_be_born)
        by_stage = {to: np.where(is_counted, young, np.nan) for to, young in by_stage.items()}
        if len(by_stage) > 1:
            remarks.append(
                "Newborns were first counted in several stages: "
                f"{listing(sorted(seen.stages[to] for to in by_stage))}. If some were only marked "
                "late, name the newborns' stage with --newborn."
            )
    else:
        to = _newborn(seen, newborn, is_new)
        is_born = is_new & (seen.stage == to)
        values = _values(seen, is_record, remarks)
        if seen.columns.kind == "shares":
            values, is_born = _shared(seen, values, is_counted, is_born, remarks)
        else:
            _check_counts(seen, values, is_counted, int(is_born.sum()), is_column_named, remarks)
        by_stage = {to: values}
    if (others := is_new & ~is_born).any():
        counts = zip(seen.stages, np.bincount(seen.stage[others]), strict=False)
        remarks.append(
            f"Of the individuals that joined, {others.sum():,} were not counted as offspring "
            f"({listing(f'{stage}: {count:,}' for stage, count in sorted(counts) if count)}). If "
            "they were born here, and did not move in, births and λ are too low."
        )
    return Offspring(by_stage, int(others.sum()), remarks)


def _newborn(seen: Sightings, name: str | None, is_new: Mask) -> int:
    if name is not None:
        folded = [stage_key(stage) for stage in seen.stages]
        if (key := stage_key(name)) not in folded:
            with located("--newborn"):
                raise unknown("stage", name, sorted(seen.stages))
        return folded.index(key)
    joined = np.unique(seen.stage[is_new]).tolist() or range(len(seen.stages))
    if len(joined) > 1:
        raise InputError(
            "cannot tell in which stage the newborns are first counted. Name one of "
            f"{listing(sorted(seen.stages[i] for i in joined))} with --newborn."
        )
    return joined[0]


def _values(seen: Sightings, is_record: Mask, remarks: list[str]) -> Floats:
    """The births' column as numbers. A stage that has no value at all does not breed."""
    table, column = seen.table, seen.columns.births
    cells, numbers = table.cells(column), {}
    for row, cell in zip(table.rows, cells, strict=True):
        if cell not in numbers:
            try:
                is_gap = table.is_missing(cell)
                numbers[cell] = np.nan if is_gap else table.number(row, column, 0)
            except InputError as error:
                raise InputError(f"{error} {table.missing_advice(cell, 'no count')}") from None
            if numbers[cell] > _MOST_OFFSPRING:
                raise InputError(f"{table.place(row, column)}: {cell!r} is too large.")
    values, name = np.array([numbers[cell] for cell in cells]), table.header[column]
    for index in np.flatnonzero((seen.stage == DEAD) & (values > 0)).tolist():
        raise InputError(
            f"{seen.place(index, column)}: this individual is dead. Put its {name} on its row of "
            "the census before, which starts the step in which they came."
        )
    if np.isnan(values[is_record]).all():
        raise InputError(f"the column {name!r} has no numbers. Fill it in, with 0 for none.")
    is_empty, barren = np.array([not cell for cell in cells]), []
    for stage in np.unique(seen.stage[is_record]):
        own = seen.stage == stage
        if np.isnan(values[own & is_record]).all() and not (values[own] > 0).any():
            values[own] = 0
            barren.append(seen.stages[stage])
        elif (own & is_record & is_empty).any() and not (values[own & is_record] == 0).any():
            raise InputError(
                f"{seen.place(int((own & is_record & is_empty).argmax()), column)}: an empty cell "
                "may mean none, or not counted. Write 0 for none, and NA for not counted."
            )
    if barren:
        remarks.append(
            f"These stages have no {name}, and were assumed not to breed: "
            f"{listing(sorted(barren))}."
        )
    if (gaps := is_record & np.isnan(values)).any():
        remarks.append(
            f"The {name} are missing on line {seen.lines(gaps)}. These individuals were taken to "
            "be like the others of their stage."
        )
    return values


def _check_counts(
    seen: Sightings, values: Floats, is_counted: Mask, born: int, is_named: bool, remarks: list[str]
) -> None:
    total, name = np.nansum(values[is_counted]), seen.table.header[seen.columns.births]
    if abs(total - born) < 0.5:
        return
    before = np.roll(values, 1)
    changes = (values - before)[is_counted & ~seen.is_first & (before > 0)]
    rises = changes[changes > 0]
    is_running = len(rises) >= _RISES and not (changes < 0).any() and rises.sum() <= born < total
    if is_running and not is_named:
        raise InputError(
            f"the column {name!r} never falls, and may be a running total. Give the young of each "
            "step alone, or a column `parent` in its place. If it is right, name it with "
            "--offspring."
        )
    if born and not np.isnan(values[is_counted]).any():
        remarks.append(
            f"The {name} add up to {total:,.10g}, but {born:,} new individuals were marked in the "
            "newborns' stage. That is right if not all are marked, or if some moved in. Count "
            "only the young that are alive at the next census, and of the sex that is followed."
        )


def _shared(
    seen: Sightings, values: Floats, is_counted: Mask, is_born: Mask, remarks: list[str]
) -> tuple[Floats, Mask]:
    """Each one's share of the next census's recruits, and which recruits were shared."""
    if not is_counted.any():
        raise InputError("--share-by needs a later census, at which the recruits are first seen.")
    weights = np.where(is_counted, values, 0)
    for stage in np.unique(seen.stage[np.isnan(weights)]):
        own = seen.stage == stage
        known = values[own & is_counted & ~np.isnan(values)]
        weights[own & np.isnan(weights)] = known.mean() if len(known) else np.nanmean(values[own])
    censuses = len(seen.times)
    totals = np.bincount(seen.census, weights, censuses)
    recruits = np.bincount(seen.census[is_born] - 1, minlength=censuses)
    if (orphans := seen.times[(totals == 0) & (recruits > 0)]).size:
        remarks.append(
            f"There were no {seen.table.header[seen.columns.births]} in "
            f"{listing(f'{time:.10g}' for time in orphans)}, so the recruits of the next census "
            "could not be assigned to parents."
        )
    each = weights / np.where(totals > 0, totals, 1)[seen.census] * recruits[seen.census]
    return np.where(is_counted, each, np.nan), is_born & (totals[seen.census - 1] > 0)


def _by_parents(seen: Sightings, may_be_born: Mask) -> tuple[dict[int, Floats], Mask]:
    table, column = seen.table, seen.columns.births
    numbers: dict[Mark, int] = {tuple(map(loosely, x)): i for i, x in enumerate(seen.marks)}
    numbers |= {mark: i for i, mark in enumerate(seen.marks)}
    first = seen.census[seen.is_first]
    keys = zip(seen.individual.tolist(), seen.census.tolist(), strict=True)
    sightings = {key: index for index, key in enumerate(keys)}
    by_stage: dict[int, Floats] = {}
    is_born = may_be_born.copy()
    for index in np.flatnonzero(may_be_born).tolist():
        if table.is_missing(cell := table.rows[index].cells[column]):
            is_born[index] = False
            continue
        child, census = seen.marks[seen.individual[index]], seen.census[index]
        mark = (*child[:-1], label(cell))  # in the same plot or replicate
        parent = numbers.get(mark if mark in numbers else tuple(map(loosely, mark)))
        if parent is None or first[parent] >= census:
            raise InputError(
                f"{seen.place(index, column)}: the parent {label(cell)!r} is at no earlier census. "
                "Correct it, or leave the cell empty if the parent was not marked. Snapshots must "
                "be of every step of a run in discrete time."
            )
        at = sightings.get((parent, census - 1))
        if at is None:  # a parent that was missed has no record, and its young go with it
            is_born[index] = False
            continue
        if seen.stage[at] == DEAD:
            raise InputError(
                f"{seen.place(index, column)}: the parent {label(cell)!r} was dead at the census "
                "before. Correct it, or leave the cell empty."
            )
        if (to := int(seen.stage[index])) not in by_stage:
            by_stage[to] = np.zeros(len(is_born))
        by_stage[to][at] += 1
    return by_stage, is_born
