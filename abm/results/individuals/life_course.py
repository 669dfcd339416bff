"""A newborn's survivorship and offspring by age, from lives that were seen only in part.

Ages are cut into intervals. One is at risk in an interval if it is seen alive at its start, and the
run lasts long enough to reach its end. So the older count from the age at which they came (left
truncation), the living for as long as they were seen (censoring), and nothing is assumed of the
hazard in between. Each cohort has its own hazards, and counts by its share of the births.

Relatives are not independent, so errors come from a jackknife over groups of replicates: a result
has a row from all replicates, and then one without each group.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.results.individuals.cohorts import AGE_TOLERANCE, NO_COHORT, OLDER

_MOST_OFFSPRING = 2**31 - 1
# A rare cohort may run out of individuals to follow. While it is no more than this share of the
# living, it is given the others' rates, and does not cut everyone's life short.
_MOST_UNFOLLOWED = 0.05

Rows = dict[str, np.ndarray]


class LifeCourse(NamedTuple):
    ages: np.ndarray  # the edges, as far as lives could be followed
    survivorship: np.ndarray  # row, age
    offspring: np.ndarray  # by each age, from all replicates
    tails: np.ndarray  # row, k: the probability of more than k offspring by the last age


class AgeCounts:
    """Counts by group of replicates, cohort and interval of age."""

    def __init__(
        self, edges: np.ndarray, starts: list[float], groups: int, until: float, with_older: bool
    ) -> None:
        """`starts` has the age of each cohort's newborns."""
        self._edges, self._until, self._with_older = edges, until, with_older
        self._starts = self._edge_from(np.array(starts))[:, None]
        self._shape = shape = (groups, len(starts), len(edges))
        self._entering = np.zeros(shape)  # less those who leave
        self._deaths = np.zeros(shape)
        self._births = sparse.csr_array((self._deaths.size, _MOST_OFFSPRING))  # by birth order
        # By whether they were born in the run, and whether an action removed them as they joined.
        self._newborns = np.zeros((*shape[:2], 2, 2))

    def add(self, rows: Rows) -> None:
        self._add_lives(self._members(rows, "own cohort"))
        self._add_births(self._members(rows, "parent cohort"))

    def _members(self, rows: Rows, key: str) -> Rows:
        is_member = rows[key] != NO_COHORT if self._with_older else rows[key] >= 0
        members = {name: column[is_member] for name, column in rows.items()}
        return members | {"group": members["replicate"] % self._shape[0]}

    def _add_lives(self, rows: Rows) -> None:
        def tally(counts: np.ndarray, chosen: np.ndarray, *places: np.ndarray, by: int = 1) -> None:
            indices = (rows["group"], np.maximum(rows["own cohort"], 0), *places)
            np.add.at(counts, tuple(index[chosen].astype(int) for index in indices), by)

        is_taken = rows["death"] == rows["joined"]
        tally(self._newborns, rows["own cohort"] != OLDER, ~np.isnan(rows["parent"]), is_taken)
        first = self._edge_from(rows["joined"] - rows["birth"])
        followed = self._intervals_within(self._until - rows["birth"])
        last_age = np.nan_to_num(rows["death"] - rows["birth"], nan=np.inf)
        fatal = np.maximum(self._edge_from(last_age) - 1, first)
        end = np.minimum(followed, fatal + 1)
        is_at_risk = ~is_taken & (first < end)
        tally(self._entering, is_at_risk, first)
        tally(self._entering, is_at_risk, end, by=-1)
        tally(self._deaths, is_at_risk & (fatal < followed), fatal)

    def _add_births(self, rows: Rows) -> None:
        interval = self._edge_from(rows["parent_age"]) - 1
        followed = self._intervals_within(self._until - rows["joined"] + rows["parent_age"])
        seen = (interval >= 0) & (interval < followed)
        places = (rows["group"], np.maximum(rows["parent cohort"], 0), interval)
        cells = np.ravel_multi_index([place[seen] for place in places], self._shape)
        orders = rows["birth_order"][seen].astype(np.int64) - 1
        self._births += sparse.csr_array((np.ones(len(cells)), (cells, orders)), self._births.shape)

    def life_course(self) -> LifeCourse:
        at_risk, births = self._entering.cumsum(axis=2), self._births.tocoo()
        group, cohort, interval = np.unravel_index(births.row, self._shape)
        samples = zip(
            *map(_with_each_left_out, (at_risk, self._deaths, self._newborns)), strict=True
        )
        survivorship, tails = [], []
        for left_out, sample in enumerate(samples, -1):
            alive, weights, followed = self._weights(*sample)
            if left_out < 0:
                followed_in_all = followed
            worth = (
                births.data
                * weights[cohort, interval]
                * (group != left_out)
                * (interval < followed_in_all)
            )
            if left_out < 0:
                by_age = np.bincount(interval + 1, worth, len(self._edges)).cumsum()
            survivorship.append(alive)
            tails.append(np.bincount(births.col, worth, 1))
        seen = slice(followed_in_all + 1 if followed_in_all else 0)
        return LifeCourse(
            self._edges[seen], np.array(survivorship)[:, seen], by_age[seen], np.array(tails)
        )

    def _weights(
        self, at_risk: np.ndarray, deaths: np.ndarray, newborns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Survivorship, what each birth adds to a newborn's mean, and the intervals followed."""
        # Founders escape a harvest that takes newborns as they join, so those born come first.
        born = newborns[:, 1] if newborns[:, 1].any() else newborns[:, 0]
        shares = born.sum(axis=1, keepdims=True) / max(born.sum(), 1)
        spared = born[:, :1] / np.maximum(born.sum(axis=1, keepdims=True), 1)
        intervals = np.arange(len(self._edges))
        joining = np.where(intervals == self._starts, spared, 1)
        surviving = joining * (1 - deaths / np.maximum(at_risk, 1))
        alive = shares * _products_before(surviving)
        alive *= (at_risk > 0) | (intervals < self._starts) | (joining == 0)
        followed = alive.sum(axis=0)
        mixture = np.divide(alive, followed, out=np.zeros_like(alive), where=followed > 0)
        survivorship = _products_before(1 - (mixture * (1 - surviving)).sum(axis=0))
        is_followed = (followed > 0) & (followed >= (1 - _MOST_UNFOLLOWED) * survivorship)
        weights = survivorship * mixture * joining / np.maximum(at_risk, 1)
        return np.maximum(survivorship, 0), weights, int(np.argmin(is_followed))

    def _edge_from(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, ages - AGE_TOLERANCE)

    def _intervals_within(self, ages: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges, ages + AGE_TOLERANCE) - 1


def _products_before(factors: np.ndarray) -> np.ndarray:
    return np.insert(factors[..., :-1], 0, 1, axis=-1).cumprod(axis=-1)


def _with_each_left_out(by_group: np.ndarray) -> np.ndarray:
    whole = by_group.sum(axis=0)
    return np.concatenate([[whole], whole - by_group])
