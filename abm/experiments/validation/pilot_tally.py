"""What the pilot run for age writes down: who lived in each stage, for how long, and how old."""

from bisect import bisect_left, bisect_right
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.engines.event_log import DECIDING, REMOVED, SEEN, EventLog
from abm.execution.jobs import Tallies
from abm.loading.scenario import Scenario
from abm.results.individuals.blocks import Blocks
from abm.scenario.attributes import READABLE, SEXES
from abm.scenario.environment.timeline import draw_timeline
from abm.scenario.expressions.tree import (
    ALL_SITES,
    Expression,
    Number,
    Variable,
    World,
    kinds_read,
    substitute,
)
from abm.theory.applicability import is_history
from abm.theory.averaging.quadrature import TraitPoints

LOOKS = 1_000  # at the population, in each replicate
DISPERSAL = -1  # in place of an action's number
_HISTORIES_IN_A_REPLICATE = 256
_MOST_ROOM = 8  # times as many histories are kept with sites
_GOLDEN = (5**0.5 - 1) / 2


class Term(NamedTuple):
    key: str  # of the rate that it is part of
    stage: str
    expression: Expression
    among: Expression = Number(1.0)  # each individual's weight in the average
    action: int | None = None  # that meets the individuals, in place of the passing of time
    is_mixed: bool = False  # whether the ages themselves are wanted
    sex: str | None = None  # of those who are averaged over, where there are two


def room_for_histories(scenario: Scenario) -> int:
    return min(scenario.site_count, _MOST_ROOM)


def snapshot_times(scenario: Scenario, terms: list[Term]) -> tuple[float, ...]:
    return tuple(np.union1d(_looks(scenario)[0], _action_times(scenario, terms)).tolist())


def history_read(*expressions: Expression) -> list[Variable]:
    reads = {read for expression in expressions for read in expression.reads if is_history(read)}
    return sorted(reads, key=lambda read: read.kind)


def condensed(rows: np.ndarray, most: int) -> np.ndarray:
    """Rows of a history and its weight: the distinct ones, or if they are too many, quantiles."""
    rows = rows[rows[:, -1] > 0]
    distinct, places = np.unique(rows[:, :-1], axis=0, return_inverse=True)
    weights = np.bincount(places.ravel(), rows[:, -1], len(distinct))
    if len(distinct) > most:
        share = weights.sum() / most
        distinct = distinct[np.searchsorted(weights.cumsum(), (np.arange(most) + 0.5) * share)]
        weights = np.full(most, share)
    return np.pad(np.column_stack([distinct, weights]), ((0, most - len(distinct)), (0, 0)))


def _looks(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Their times, in no rhythm that a stage's duration could share, and the span of each."""
    until = scenario.settings.until
    if not scenario.is_continuous and until <= 2 * LOOKS:
        return np.arange(until), np.ones(int(until))
    places = np.arange(LOOKS)
    times = (places + (places + 1) * _GOLDEN % 1 / 2) * until / LOOKS
    spans = np.diff([0, *(times[1:] + times[:-1]) / 2, until])
    return times if scenario.is_continuous else np.floor(times), spans


def _action_times(scenario: Scenario, terms: list[Term]) -> list[float]:
    timeline = draw_timeline(scenario, 0, range(1), scenario.settings.until)
    actions = [term.action for term in terms if term.action not in (None, DISPERSAL)]
    return timeline.moments[timeline.is_due[:, actions].any(axis=1)].tolist()


class PilotTally:
    """Tallies `terms` (replicate, sum or weight, term, site), and the histories of mixed terms.

    A row of those is the site if there are sites, then the history, and last its weight.
    """

    def __init__(self, scenario: Scenario, batch: range, _: Path, *, terms: list[Term]) -> None:
        settings = scenario.settings
        assert settings.seed is not None
        self._scenario, self._first, self._terms = scenario, batch.start, terms
        self._timeline = draw_timeline(scenario, settings.seed, batch, settings.until)
        self._looks, self._spans = _looks(scenario)
        self._sums = np.zeros((len(batch), 2, len(terms), scenario.site_count))
        shape = len(batch), _HISTORIES_IN_A_REPLICATE * room_for_histories(scenario)
        self._histories = {
            column: np.zeros(
                (*shape, len(history_read(term.expression)) + 1 + bool(scenario.sites))
            )
            for column, term in enumerate(terms)
            if term.is_mixed
        }
        # Read as a trait, a history takes an array. No trait of the user's has a reserved name.
        self._reads = history_read(*(x for term in terms for x in (term.expression, term.among)))
        as_traits: dict[Variable, Expression] = {x: Variable("trait", x.kind) for x in self._reads}
        self._expressions = [
            [substitute(x, as_traits) for x in (term.expression, term.among)] for term in terms
        ]
        self._blocks = Blocks(self._take)
        actions = {term.action for term in terms}
        self.event_log = EventLog(
            self._blocks.write,
            frozenset(settings.times),
            bool(actions - {None, DISPERSAL}),
            frozenset((self._looks + 1).tolist() if DISPERSAL in actions else ()),
        )

    def finish(self) -> Tallies:
        self._blocks.flush()
        return {"terms": self._sums} | {f"histories {i}": x for i, x in self._histories.items()}

    def _take(self, replicate: int, entries: np.ndarray, traits: np.ndarray) -> None:
        row, times, stages = replicate - self._first, entries["time"], self._scenario.stages
        facts = {trait.name: traits[:, i] for i, trait in enumerate(self._scenario.traits)}
        for attribute in (READABLE[read.kind] for read in self._reads):
            stored = entries[attribute.field].astype(float)
            facts[attribute.name] = times - stored if attribute.since else stored
        exposures = {x: self._exposure(entries, x) for x in {t.action for t in self._terms}}
        worlds = cache(lambda time, what: self._worlds(row, entries, time, what))
        for column, term in enumerate(self._terms):
            exposure = exposures[term.action]
            expression, among = self._expressions[column]
            is_member = entries["stage"] == stages.index(term.stage)
            if term.sex:
                is_member &= entries["sex"] == SEXES.index(term.sex)
            members = np.flatnonzero(exposure * is_member)
            if not len(members):
                continue
            # Those who read the same world are taken together.
            kinds, sites = kinds_read(expression, among), entries["site"][members]
            moments = times[members] * (not kinds <= {"trait", "site"})
            places = sites * (not kinds <= {"trait"})
            order = np.lexsort((places, moments))
            cuts = np.flatnonzero(np.diff(moments[order]) + abs(np.diff(places[order]))) + 1
            values, weights = np.empty(len(members)), exposure[members].astype(float)
            what = DECIDING if term.action == DISPERSAL else SEEN
            for group in np.split(order, cuts):
                world = worlds(times[members[group[0]]], what)[sites[group[0]]]
                who = TraitPoints({name: fact[members[group]] for name, fact in facts.items()})
                values[group] = expression.values(world, who)
                weights[group] *= np.where(np.isfinite(values[group]), among.values(world, who), 0)
            for sums, each in zip(
                self._sums[row, :, column], (np.nan_to_num(values) * weights, weights), strict=True
            ):
                sums += np.bincount(sites, each, len(sums)) if len(sums) > 1 else each.sum()
            if term.is_mixed:
                kept = self._histories[column]
                rows = [*(facts[x.kind][members] for x in history_read(term.expression)), weights]
                rows = [sites, *rows] if self._scenario.sites else rows
                kept[row] = condensed(np.vstack([kept[row], np.column_stack(rows)]), len(kept[row]))

    def _exposure(self, entries: np.ndarray, action: int | None) -> np.ndarray:
        times, what = entries["time"], entries["what"]
        if action in (None, DISPERSAL):
            # Dispersal ends the step that a look begins.
            times, wanted = (times - 1, DECIDING) if action else (times, SEEN)
            looks = np.searchsorted(self._looks, times).clip(max=len(self._looks) - 1)
            return self._spans[looks] * (self._looks[looks] == times) * (what == wanted)
        due = self._timeline.moments[self._timeline.is_due[:, action]]
        return np.isin(times, due) & np.isin(what, (SEEN, REMOVED))  # it met those whom it took too

    def _worlds(self, row: int, entries: np.ndarray, time: float, what: int) -> list[World]:
        """One for each site."""
        scenario, times = self._scenario, entries["time"]
        then = entries[bisect_left(times, time) : bisect_right(times, time)]
        living, stages = then[then["what"] == what], scenario.stages
        cells, shape = living["site"] * len(stages) + living["stage"], (scenario.site_count, -1)
        counts, males = (
            np.bincount(cells, weights, scenario.site_count * len(stages)).reshape(shape)
            for weights in (None, living["sex"])
        )
        moment, by_name = bisect_right(self._timeline.moments, time) - 1, dict[str, World]()

        def world(both: np.ndarray, males: np.ndarray, site: int = 0) -> World:
            by_stage, of_males = (dict(zip(stages, x.tolist(), strict=True)) for x in (both, males))
            found = self._timeline.world(row, moment, by_stage, site)
            found.time, found.males, found.sites = time, of_males, by_name
            return found

        worlds = list(map(world, counts, males, range(len(counts))))
        if scenario.sites:
            by_name.update(zip(scenario.sites.names, worlds, strict=True))
            by_name[ALL_SITES] = world(counts.sum(axis=0), males.sum(axis=0))
        return worlds
