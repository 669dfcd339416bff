"""Survivorship and lifetime reproductive success, from a life table read piece by piece.

Ages are cut into intervals. One is at risk in an interval if it is seen alive at its start, and the
run lasts long enough to reach its end. So founders count from the age at which they came (left
truncation), the living for as long as they were seen (censoring), and nothing is assumed of the
hazard in between. Relatives are not independent, so errors come from a jackknife over replicates.
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from abm.experiments.estimates import jackknifed
from abm.experiments.individuals.ledger import AGE_TOLERANCE, newborn_kinds
from abm.experiments.individuals.parquet import row_groups
from abm.scenario.model import Scenario

_GROUPS = 40  # of replicates, each left out in turn
_INTERVALS = 100
_MOST_INTERVALS = 2_000
_MOST_OF_A_LIFE = 0.8
_MOST_OFFSPRING = 2**31 - 1
_COLUMNS = [
    "replicate",
    "parent",
    "founder",
    "birth",
    "joined",
    "death",
    "birth_order",
    "parent_age",
    "age_known",
]

Rows = dict[str, np.ndarray]


def lifetime_findings(scenario: Scenario, path: Path, replicates: int) -> dict[str, Any]:
    edges, groups = _edges(scenario, path), min(replicates, _GROUPS)
    everyone, natives = (_Cohort(edges, groups, scenario.settings.until) for _ in range(2))
    for rows in _read(path):
        has_parent = ~np.isnan(rows["parent"])
        everyone.add(rows, rows["age_known"], ~np.isnan(rows["parent_age"]))
        # Nobody knows how many a founder had before it came, so inequality is among the rest.
        natives.add(rows, has_parent, has_parent & (rows["parent"] != rows["founder"]))
    reach = everyone.reach
    survivorship, tails = everyone.survivorship(), natives.tails()
    mean, orders = tails.sum(axis=1), np.arange(1, tails.shape[1] + 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = tails @ (2 * orders - 1) - mean**2
        inequality = {
            "gini": 1 - (tails**2).sum(axis=1) / mean,
            "variance": variance,
            "opportunity_for_selection": variance / mean**2,
            "childless": 1 - tails[:, 0],
        }
    success = everyone.tails().sum(axis=1) if reach else np.full(len(tails), np.nan)
    # Those born in the run are younger than the founders, and may have been seen to breed little.
    is_fair = (
        natives.reach and everyone.tails(natives.reach)[0].sum() >= _MOST_OF_A_LIFE * success[0]
    )
    shares = [jackknifed(column, 0, 1) for column in survivorship.T[: reach + 1 if reach else 0]]
    return {
        "survivorship": {"age": edges[: len(shares)], "share": shares},
        "lifetime_reproductive_success": jackknifed(success, 0),
        "inequality": {
            name: jackknifed(
                values if is_fair else np.full_like(values, np.nan),
                0,
                1 if name in ("gini", "childless") else math.inf,
            )
            for name, values in inequality.items()
        },
        "inequality_age": edges[natives.reach],
        "unknown_ages": everyone.left_out,
    }


class _Cohort:
    """Counts by group of replicates and by interval of age."""

    def __init__(self, edges: np.ndarray, groups: int, until: float) -> None:
        self._edges, self._groups, self._until = edges, groups, until
        self._entering = np.zeros((groups, len(edges) + 1))  # less those who leave
        self._deaths = np.zeros((groups, len(edges)))
        self._births = sparse.csr_array((groups * len(edges), _MOST_OFFSPRING))  # by birth order
        self.left_out = 0

    def add(self, rows: Rows, is_member: np.ndarray, is_members_child: np.ndarray) -> None:
        group = rows["replicate"] % self._groups
        self.left_out += int((~is_member).sum())
        first = self._edge_from(rows["joined"] - rows["birth"])
        followed = self._intervals_within(self._until - rows["birth"])
        fatal = self._edge_from(np.nan_to_num(rows["death"] - rows["birth"], nan=np.inf)) - 1
        fatal += rows["death"] == rows["joined"]  # removed as it joined
        end = np.minimum(followed, fatal + 1)
        is_at_risk = is_member & (first < end)
        np.add.at(self._entering, (group[is_at_risk], first[is_at_risk]), 1)
        np.subtract.at(self._entering, (group[is_at_risk], end[is_at_risk]), 1)
        dies = is_at_risk & (fatal < followed)
        np.add.at(self._deaths, (group[dies], fatal[dies]), 1)
        self._add_births({name: column[is_members_child] for name, column in rows.items()})

    def _add_births(self, rows: Rows) -> None:
        interval = self._edge_from(rows["parent_age"]) - 1
        followed = self._intervals_within(self._until - rows["joined"] + rows["parent_age"])
        seen = (interval >= 0) & (interval < followed)
        cells = (rows["replicate"] % self._groups * len(self._edges) + interval)[seen]
        orders = rows["birth_order"][seen].astype(np.int64) - 1
        self._births += sparse.csr_array((np.ones(len(cells)), (cells, orders)), self._births.shape)

    @property
    def reach(self) -> int:
        """The number of intervals before the first in which nobody is at risk."""
        return int(np.argmin(self._entering.sum(axis=0).cumsum() > 0))

    def survivorship(self) -> np.ndarray:
        """At each edge: from all replicates, and then without each group."""
        at_risk, deaths = self._at_risk(), _with_each_left_out(self._deaths)
        living = np.cumprod(1 - deaths / np.maximum(at_risk, 1), axis=1)
        return np.column_stack([np.ones(len(living)), living[:, :-1]])

    def tails(self, intervals: int | None = None) -> np.ndarray:
        """The chances of having at least 1, 2, … offspring in a life, in the same rows."""
        weights = self.survivorship() / np.maximum(self._at_risk(), 1)
        weights[:, min(self.reach, intervals or self.reach) :] = 0
        is_kept = _with_each_left_out(np.eye(self._groups))
        by_cell = (is_kept[:, :, None] * weights[:, None]).reshape(len(weights), -1)
        return by_cell @ self._births[:, : self._births.indices.max(initial=0) + 1]

    def _at_risk(self) -> np.ndarray:
        return _with_each_left_out(self._entering.cumsum(axis=1)[:, :-1])

    def _edge_from(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, ages - AGE_TOLERANCE)

    def _intervals_within(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, ages + AGE_TOLERANCE) - 1


def _with_each_left_out(by_group: np.ndarray) -> np.ndarray:
    whole = by_group.sum(axis=0)
    return np.vstack([whole, whole - by_group])


def _read(path: Path) -> Iterator[Rows]:
    for table in row_groups(path, _COLUMNS):
        yield {name: table[name].to_numpy() for name in _COLUMNS}


def _edges(scenario: Scenario, path: Path) -> np.ndarray:
    """From the age of a newborn to the oldest seen. Every age at joining is an edge."""
    until, entries, oldest = scenario.settings.until, set[float](), 0.0
    for rows in _read(path):
        known = rows["age_known"]
        entries.update(np.unique((rows["joined"] - rows["birth"])[known].round(9)).tolist())
        ends = np.nan_to_num(rows["death"], nan=until) - rows["birth"]
        oldest = max(oldest, ends[known].max(initial=0))
    start = min([age for _, age in newborn_kinds(scenario)] or entries, default=0)
    span = max(oldest - start, 0)
    width = max(min(span, until) / _INTERVALS, span / _MOST_INTERVALS) or 1
    scale = 10.0 ** math.floor(math.log10(width))
    width = next(step * scale for step in (1, 2, 5, 10) if step * scale >= width)
    width = width if scenario.is_continuous else max(width, 1)
    grid = (start + width * np.arange(math.ceil(span / width) + 1)).round(12)
    return np.union1d(grid, sorted(entries)[:_MOST_INTERVALS])
