"""Averages of expressions, and the spread of ages, over all the time lived in a stage."""

from bisect import bisect_left, bisect_right
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm.aggregate.quadrature import Cohort
from abm.experiments.individuals.blocks import Blocks
from abm.experiments.jobs import Job, Tallies
from abm.experiments.replicates import Runner
from abm.experiments.validation.causes import HISTORY
from abm.scenario.expressions import Expression, Number, Variable, World, kinds_read, substitute
from abm.scenario.journal import REMOVED, SEEN, Journal
from abm.scenario.model import Scenario
from abm.scenario.timeline import NOT_DUE, draw_timeline

LOOKS = 1_000  # at the population, in each replicate
_HISTORIES, _HISTORIES_IN_A_REPLICATE = 32, 256
_KINDS = sorted(HISTORY)
_GOLDEN = (5**0.5 - 1) / 2
# Read as traits, these take an array. No trait of the user's can have a reserved name.
_AS_TRAITS: dict[Variable, Expression] = {Variable(k): Variable("trait", k) for k in HISTORY}


class Term(NamedTuple):
    key: str  # of the rate that it is part of
    stage: str
    expression: Expression
    among: Expression = Number(1.0)  # each individual's weight in the average
    action: int | None = None  # that meets the individuals, in place of the passing of time
    is_mixed: bool = False  # whether the ages themselves are wanted


class Seen(NamedTuple):
    mean: float = 0.5
    histories: tuple[tuple[float, dict[Variable, Expression]], ...] = ((1.0, {}),)  # with shares


def stage_averages(pilot: Scenario, terms: list[Term], runner: Runner) -> dict[Term, Seen]:
    """0 for a stage that nobody reached."""
    if not terms:
        return {}
    times = np.union1d(_looks(pilot)[0], _action_times(pilot, terms))
    job = Job(
        pilot.with_settings(times=tuple(times.tolist())), None, partial(_Exposure, terms=terms)
    )
    tallies = runner.run_whole(job, "Pilot run for age").tallies
    sums, exposure = tallies["terms"].sum(axis=0)
    means = np.divide(sums, exposure, out=np.zeros(len(terms)), where=exposure > 0).tolist()
    found = {term: Seen(mean) for term, mean in zip(terms, means, strict=True)}
    for column, term in enumerate(terms):
        if term.is_mixed:
            rows = _condensed(np.concatenate(tallies[f"histories {column}"]), _HISTORIES)
            rows = rows[rows[:, -1] > 0] if rows.any() else np.array([[0, 0, 0, 1.0]])
            histories: list[Any] = [
                (
                    weight / rows[:, -1].sum(),
                    dict(zip(map(Variable, _KINDS), map(Number, values), strict=True)),
                )
                for *values, weight in rows.tolist()
            ]
            found[term] = Seen(means[column], tuple(histories))
    return found


def _condensed(rows: np.ndarray, most: int) -> np.ndarray:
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
    actions = [term.action for term in terms if term.action is not None]
    return timeline.moments[(timeline.coins[0][:, actions] != NOT_DUE).any(axis=1)].tolist()


class _Exposure:
    """Tallies `terms` (replicate, sum or weight, term)."""

    def __init__(self, scenario: Scenario, batch: range, _: Path, *, terms: list[Term]) -> None:
        settings = scenario.settings
        assert settings.seed is not None
        self._scenario, self._first, self._terms = scenario, batch.start, terms
        self._timeline = draw_timeline(scenario, settings.seed, batch, settings.until)
        self._looks, self._spans = _looks(scenario)
        self._sums = np.zeros((len(batch), 2, len(terms)))
        shape = len(batch), _HISTORIES_IN_A_REPLICATE, len(_KINDS) + 1
        self._histories = {i: np.zeros(shape) for i, term in enumerate(terms) if term.is_mixed}
        self._blocks = Blocks(self._take)
        has_actions = any(term.action is not None for term in terms)
        self.journal = Journal(self._blocks.write, frozenset(settings.times), has_actions)

    def finish(self) -> Tallies:
        self._blocks.flush()
        return {"terms": self._sums} | {f"histories {i}": x for i, x in self._histories.items()}

    def _take(self, replicate: int, entries: np.ndarray, traits: np.ndarray) -> None:
        row, times, stages = replicate - self._first, entries["time"], self._scenario.stages
        facts = {trait.name: traits[:, i] for i, trait in enumerate(self._scenario.traits)}
        facts["age"], facts["stage_age"] = times - entries["born"], times - entries["entered"]
        facts["offspring"] = entries["offspring"].astype(float)
        exposures = {term.action: self._exposure(row, entries, term.action) for term in self._terms}
        for column, term in enumerate(self._terms):
            exposure = exposures[term.action]
            expression, among = (substitute(x, _AS_TRAITS) for x in (term.expression, term.among))
            members = np.flatnonzero(exposure * (entries["stage"] == stages.index(term.stage)))
            reads_world = kinds_read(expression, among) != {"trait"}
            cuts = np.flatnonzero(np.diff(times[members]) * reads_world) + 1
            if not len(members):
                continue
            values, weights = np.empty(len(members)), exposure[members].astype(float)
            for group in np.split(np.arange(len(members)), cuts):
                world = self._world(row, entries, times[members[group[0]]])
                who = Cohort({name: fact[members[group]] for name, fact in facts.items()})
                values[group] = expression.values(world, who)
                weights[group] *= np.where(np.isfinite(values[group]), among.values(world, who), 0)
            self._sums[row, :, column] += np.sum(np.nan_to_num(values) * weights), weights.sum()
            if term.is_mixed:
                read, kept = kinds_read(term.expression), self._histories[column]
                rows = [*(facts[kind][members] * (kind in read) for kind in _KINDS), weights]
                kept[row] = _condensed(
                    np.vstack([kept[row], np.column_stack(rows)]), len(kept[row])
                )

    def _exposure(self, row: int, entries: np.ndarray, action: int | None) -> np.ndarray:
        times, what = entries["time"], entries["what"]
        if action is None:
            looks = np.searchsorted(self._looks, times).clip(max=len(self._looks) - 1)
            return self._spans[looks] * (self._looks[looks] == times) * (what == SEEN)
        due = self._timeline.moments[self._timeline.coins[row, :, action] != NOT_DUE]
        return np.isin(times, due) & np.isin(what, (SEEN, REMOVED))  # it met those whom it took too

    def _world(self, row: int, entries: np.ndarray, time: float) -> World:
        stages, times = self._scenario.stages, entries["time"]
        then = entries[bisect_left(times, time) : bisect_right(times, time)]
        counts = np.bincount(then["stage"][then["what"] == SEEN], minlength=len(stages)).tolist()
        moment = bisect_right(self._timeline.moments, time) - 1
        world = self._timeline.world(row, moment, dict(zip(stages, counts, strict=True)))
        world.time = time
        return world
