"""A scenario with age switched off: what reads it becomes its stage's average in a pilot run.

The average is over every individual and time spent in the stage, as a field study would find it.
Only the part of a rate that reads the age is replaced, where the rate is linear in that part, so
crowding, the environment and traits go on acting.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.aggregate.quadrature import Cohort
from abm.experiments.individuals.blocks import Blocks
from abm.experiments.jobs import Job, Tallies
from abm.experiments.replicates import Runner
from abm.experiments.validation.causes import HISTORY, reads_history
from abm.scenario.expressions import (
    Call,
    Expression,
    Number,
    Variable,
    call,
    kinds_read,
    substitute,
)
from abm.scenario.journal import REMOVED, SEEN, Journal
from abm.scenario.model import Scenario
from abm.scenario.rules import Fates, Rate
from abm.scenario.timeline import NOT_DUE, draw_timeline

_LOOKS = 250  # at the population, in each replicate
_GOLDEN = (5**0.5 - 1) / 2
_ONE = Number(1.0)
# Read as traits, these take an array. No trait of the user's can have a reserved name.
_AS_TRAITS: dict[Variable, Expression] = {Variable(k): Variable("trait", k) for k in HISTORY}


class Term(NamedTuple):
    key: str  # of the rate that it is part of
    stage: str
    expression: Expression
    among: Expression = _ONE  # each individual's weight in the average
    action: int | None = None  # that meets the individuals, in place of the passing of time


def without_age(pilot: Scenario, runner: Runner) -> tuple[Scenario, list[dict[str, object]]]:
    """The scenario, and each rate's average. `pilot` has the pilot run's settings."""
    terms: list[Term] = []

    def collect(term: Term) -> float:
        terms.append(term)
        return 0.5

    _, whole_rates = _rewritten(pilot, collect)
    terms = list(dict.fromkeys(terms + whole_rates))
    if not terms:
        return _rewritten(pilot, collect)[0], []
    looks = _looks(pilot)
    job = Job(
        pilot.with_settings(times=tuple(sorted({*looks, *_action_times(pilot, terms)}))),
        watch=partial(_Exposure, terms=terms, looks=looks),
    )
    sums, exposure = runner.run_whole(job, "Pilot run for age").tallies["terms"].sum(axis=0)
    means = np.divide(sums, exposure, out=np.zeros(len(terms)), where=exposure > 0)
    averages = dict(zip(terms, means.tolist(), strict=True))
    shown = [
        {"rate": term.key, "stage": term.stage, "average": averages[term]} for term in whole_rates
    ]
    return _rewritten(pilot, averages.__getitem__)[0], shown


def _rewritten(scenario: Scenario, average: Callable[[Term], float]) -> tuple[Scenario, list[Term]]:
    whole_rates: list[Term] = []

    def flat(rate: Rate, stage: str, among: Expression = _ONE, action: int | None = None) -> Rate:
        if not reads_history(rate.expression):
            return rate
        whole = Term(rate.key, stage, rate.expression, among, action)
        whole_rates.append(whole)
        flattened = _flattened(rate.expression, lambda x: average(whole._replace(expression=x)))
        return replace(rate, expression=flattened)

    def ageless(weight: Rate | None) -> Rate | None:
        return None if weight and reads_history(weight.expression) else weight

    folded = {each.stage: _folded(each) for each in scenario.fates}
    fates = [
        replace(each, probabilities=tuple(flat(rate, stage) for rate in each.probabilities))
        for stage, each in folded.items()
    ]
    births = [
        replace(
            birth,
            weight=ageless(birth.weight),
            means=tuple(
                flat(mean, stage, _survival(folded[stage]) if birth.requires_survival else _ONE)
                for stage, mean in zip(birth.sources, birth.means, strict=True)
            ),
        )
        for birth in scenario.births
    ]
    events = []
    for event in scenario.events:
        if not reads_history(event.rate.expression) and not reads_history(event.bound.expression):
            events.append(replace(event, weight=ageless(event.weight)))
            continue
        for stage in event.sources:
            rate = flat(event.rate, stage)
            bound = flat(event.bound, stage) if "t" in kinds_read(rate.expression) else None
            events.append(replace(event, sources=(stage,), rate=rate, max_rate=bound, weight=None))
    actions = []
    for number, action in enumerate(scenario.actions):
        if not reads_history(action.amount.expression):
            actions.append(action)
            continue
        for stage in action.stages:
            amount = flat(action.amount, stage, action=number)
            actions.append(replace(action, stages=(stage,), amount=amount))
    rewritten = replace(
        scenario,
        fates=tuple(fates),
        births=tuple(births),
        events=tuple(events),
        actions=tuple(actions),
    )
    return rewritten, whole_rates


def _flattened(expression: Expression, average: Callable[[Expression], float]) -> Expression:
    if not reads_history(expression):
        return expression
    if isinstance(expression, Call) and not kinds_read(expression) <= HISTORY:
        operation, arguments = expression.operation, expression.arguments
        reading = [reads_history(argument) for argument in arguments]
        if operation == "choose" and reading == [True, False, False]:
            share = average(Call("choose", (arguments[0], _ONE, Number(0.0))))
            parts = zip((share, 1 - share), arguments[1:], strict=True)
            return reduce(
                partial(call, "add"), [call("multiply", Number(w), x) for w, x in parts if w]
            )
        is_linear = {
            "add": True,
            "subtract": True,
            "negative": True,
            "multiply": not all(reading),
            "divide": not reading[-1],
            "choose": not reading[0],
        }
        if is_linear.get(operation):
            return call(operation, *(_flattened(argument, average) for argument in arguments))
    return Number(average(expression))


def _survival(fates: Fates) -> Expression:
    chances = [rate.expression for rate in fates.probabilities]
    return reduce(lambda a, b: Call("add", (a, b)), chances or [Number(0.0)])


def _folded(fates: Fates) -> Fates:
    """With its hazards worked into its chances, since it is the chances that a matrix averages."""
    if not (fates.hazards and any(reads_history(rate.expression) for rate in fates.rates)):
        return fates
    total = _survival(fates)
    power = reduce(partial(call, "multiply"), [rate.expression for rate in fates.hazards])
    survival = call("power", call("min", total, _ONE), power)
    scale = call("choose", total, call("divide", survival, total), Number(0.0))
    chances = [
        replace(rate, expression=call("multiply", rate.expression, scale))
        for rate in fates.probabilities
    ]
    return replace(fates, probabilities=tuple(chances), hazards=())


def _looks(scenario: Scenario) -> list[float]:
    """Evenly over the run, but in no rhythm that a stage's duration could share."""
    until = scenario.settings.until
    if not scenario.is_continuous and until <= 4 * _LOOKS:
        return list(range(int(until)))
    places = np.arange(_LOOKS)
    times = (places + (places + 1) * _GOLDEN % 1) * until / _LOOKS
    return (times if scenario.is_continuous else np.floor(times)).tolist()


def _action_times(scenario: Scenario, terms: list[Term]) -> list[float]:
    timeline = draw_timeline(scenario, 0, range(1), scenario.settings.until)
    actions = [term.action for term in terms if term.action is not None]
    return timeline.moments[(timeline.coins[0][:, actions] != NOT_DUE).any(axis=1)].tolist()


class _Exposure:
    """Tallies `terms` (replicate, sum or weight, term)."""

    def __init__(
        self, scenario: Scenario, batch: range, _: Path, *, terms: list[Term], looks: list[float]
    ) -> None:
        self._scenario, self._first, self._looks = scenario, batch.start, set(looks)
        self._terms = [
            (term, substitute(term.expression, _AS_TRAITS), substitute(term.among, _AS_TRAITS))
            for term in terms
        ]
        assert scenario.settings.seed is not None
        self._timeline = draw_timeline(
            scenario, scenario.settings.seed, batch, scenario.settings.until
        )
        self._sums = np.zeros((len(batch), 2, len(terms)))
        self._blocks = Blocks(self._take)
        has_actions = any(term.action is not None for term in terms)
        self.journal = Journal(self._blocks.write, frozenset(scenario.settings.times), has_actions)

    def finish(self) -> Tallies:
        self._blocks.flush()
        return {"terms": self._sums}

    def _take(self, replicate: int, entries: np.ndarray, traits: np.ndarray) -> None:
        present = np.flatnonzero(np.isin(entries["what"], (SEEN, REMOVED)))
        for rows in np.split(present, np.flatnonzero(np.diff(entries["time"][present])) + 1):
            if len(rows):
                self._look(replicate - self._first, entries[rows], traits[rows])

    def _look(self, row: int, entries: np.ndarray, traits: np.ndarray) -> None:
        stages, time, is_seen = self._scenario.stages, entries["time"][0], entries["what"] == SEEN
        moment = int(np.searchsorted(self._timeline.moments, time, side="right")) - 1
        counts = np.bincount(entries["stage"][is_seen], minlength=len(stages)).tolist()
        world = self._timeline.world(row, moment, dict(zip(stages, counts, strict=True)))
        is_moment, world.time = world.time == time, time
        facts = {trait.name: traits[:, i] for i, trait in enumerate(self._scenario.traits)}
        facts["age"], facts["stage_age"] = time - entries["born"], time - entries["entered"]
        facts["offspring"] = entries["offspring"].astype(float)
        for column, (term, expression, among) in enumerate(self._terms):
            if term.action is None:
                is_met = is_seen & (time in self._looks)
            else:  # it met those whom it removed too
                is_met = is_moment and self._timeline.coins[row, moment, term.action] != NOT_DUE
            members = is_met & (entries["stage"] == stages.index(term.stage))
            if members.any():
                who = Cohort({name: values[members] for name, values in facts.items()})
                values = expression.values(world, who)
                weights = np.where(np.isfinite(values), among.values(world, who), 0)
                self._sums[row, :, column] += np.sum(np.nan_to_num(values) * weights), weights.sum()
