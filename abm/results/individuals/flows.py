"""Totals of one replicate's events, for its vital rates, selection and lineages.

With two sexes, the totals by stage are by class: the females' stages, and then the males'.
All sites count together.
"""

from functools import partial

import numpy as np

from abm.engines.event_log import DIED, DISPERSED, JOINED, MOVED, NO_PARENT, REMOVED
from abm.execution.jobs import Tallies
from abm.loading.scenario import Scenario
from abm.results.individuals.inheritance import Inheritance
from abm.results.individuals.life_table import Changes, LifeTableBuilder


class Flows:
    def __init__(self, scenario: Scenario) -> None:
        self._settings, self._stages = scenario.settings, len(scenario.stages)
        size, traits = self._stages * (1 + scenario.has_two_sexes), len(scenario.traits)
        self._has_two_sexes, self._inheritance = scenario.has_two_sexes, Inheritance(scenario)
        self._has_sites, self._is_continuous = bool(scenario.sites), scenario.is_continuous
        self._sums = {
            "moves": np.zeros((size, size)),  # to, from
            "births": np.zeros((size, size)),
            "deaths": np.zeros(size),
            "removals": np.zeros(size),
            "exposure": np.zeros(size),  # individuals × time
            "parents_excess": np.zeros(traits),  # over the mean of their class at the time
            "dead_excess": np.zeros(traits),
        }
        if scenario.sexes:
            self._sums |= {"fathered": np.zeros(size), "fathers_excess": np.zeros(traits)}
        self._lineage_ends = np.zeros(0)  # by founder's id - 1

    def follow(self, builder: LifeTableBuilder, entries: np.ndarray, traits: np.ndarray) -> None:
        before = self._classes(builder.lives), builder.traits
        changes = builder.enter(entries, traits)
        if self._has_sites:
            changes = changes.only(entries["what"] != DISPERSED)
            changes = changes if self._is_continuous else _between_censuses(changes)
            entries = changes.entries
        what, stage, source, sums = (
            entries["what"],
            self._classes(entries),
            changes.source,
            self._sums,
        )
        source = np.where(what == JOINED, source, source + stage - entries["stage"])
        is_birth, enters = (what == JOINED) & (source >= 0), (what == JOINED) | (what == MOVED)
        np.add.at(sums["births"], (stage[is_birth], source[is_birth]), 1)
        np.add.at(sums["moves"], (stage[what == MOVED], source[what == MOVED]), 1)
        np.add.at(sums["deaths"], source[what == DIED], 1)
        np.add.at(sums["removals"], source[what == REMOVED], 1)
        # Whoever enters a stage is credited with the rest of the run, until it leaves.
        remaining = self._settings.until - entries["time"]
        np.add.at(sums["exposure"], stage[enters], remaining[enters])
        np.subtract.at(sums["exposure"], source[what != JOINED], remaining[what != JOINED])
        fathers = changes.father_stage + self._stages * self._has_two_sexes
        if len(fathers):
            np.add.at(sums["fathered"], fathers, 1)
        if traits.shape[1]:
            means = partial(_class_means, changes, stage, source, *before)
            excess = _excess(changes.source_traits, means(source, entries["time"]))
            sums["parents_excess"] += excess[is_birth].sum(axis=0)
            sums["dead_excess"] += excess[what == DIED].sum(axis=0)
            if len(fathers):
                excess = _excess(changes.father_traits, means(fathers, entries["time"][is_birth]))
                sums["fathers_excess"] += excess.sum(axis=0)
                young, mothers = changes.traits[is_birth], changes.source_traits[is_birth]
                self._inheritance.add(entries[is_birth], young, mothers, changes.father_traits)
        founders = ((what == JOINED) & (entries["parent"] == NO_PARENT))[entries["time"] == 0].sum()
        self._lineage_ends = np.append(self._lineage_ends, np.zeros(founders))

    def add_deaths(self, dead: np.ndarray) -> None:
        dead = dead[dead["founder"] <= len(self._lineage_ends)]
        np.maximum.at(self._lineage_ends, dead["founder"] - 1, dead["death"])

    def totals(self, living: np.ndarray) -> Tallies:
        ends, founders = self._lineage_ends, living["founder"]
        sizes = np.bincount(founders[founders <= len(ends)] - 1, minlength=len(ends)).astype(float)
        ends = np.sort(np.where(sizes > 0, np.inf, ends))
        lost = np.searchsorted(ends, self._settings.census_times, side="right")
        effective = sizes.sum() ** 2 / (sizes**2).sum() if sizes.any() else 0.0
        return (
            self._sums
            | self._inheritance.totals()
            | {
                "lineages": len(ends) - lost,
                "effective_lineages": np.array(effective),
            }
        )

    def _classes(self, rows: np.ndarray) -> np.ndarray:
        return rows["stage"] + (self._stages * rows["sex"] if self._has_two_sexes else 0)


def _between_censuses(changes: Changes) -> Changes:
    """Count a death on a journey as part of the step that has just ended.

    No census finds that individual in the stage that it had just reached. So it died from the stage
    before; or, if it had only just joined, it never did.
    """
    entries, source = changes.entries, changes.source.copy()
    order = np.argsort(entries["id"], kind="stable")
    earlier, later = entries[order[:-1]], entries[order[1:]]
    is_pair = (earlier["id"] == later["id"]) & (earlier["time"] == later["time"])
    is_pair &= later["what"] == DIED
    arrivals, deaths = order[:-1][is_pair], order[1:][is_pair]
    source[deaths] = source[arrivals]
    is_kept = np.ones(len(entries), bool)
    is_kept[arrivals] = False
    is_kept[deaths] = entries["what"][arrivals] == MOVED
    return changes._replace(source=source).only(is_kept)


def _class_means(
    changes: Changes,
    classes: np.ndarray,
    sources: np.ndarray,
    earlier_classes: np.ndarray,
    earlier_traits: np.ndarray,
    asked: np.ndarray,
    asked_at: np.ndarray,
) -> np.ndarray:
    """The mean traits in each class that is asked for, before anything happened at that time.

    `classes` and `sources` are the entries'. The earlier ones are of those alive before the block.
    """
    what, times = changes.entries["what"], changes.entries["time"]
    means = np.zeros((len(asked), changes.traits.shape[1]))
    for each in np.unique(asked[asked >= 0]).tolist():
        gains = (classes == each) & ((what == JOINED) | (what == MOVED))
        signs = gains.astype(int) - ((sources == each) & (what != JOINED))
        rows, asking = np.flatnonzero(signs), np.flatnonzero(asked == each)
        past = np.searchsorted(times[rows], asked_at[asking])
        members = earlier_traits[earlier_classes == each]
        steps = np.vstack([members.sum(axis=0), signs[rows, None] * changes.traits[rows]])
        counts = np.append(len(members), signs[rows]).cumsum()
        means[asking] = steps.cumsum(axis=0)[past] / np.maximum(counts[past, None], 1)
    return means


def _excess(traits: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Where all are alike, rounding in their mean must not pass for selection."""
    return np.where(np.isclose(traits, means, rtol=1e-11, atol=0), 0.0, traits - means)
