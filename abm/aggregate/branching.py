"""The exact chance of being empty, where individuals' lines are independent: a branching process.

`gone[stage]` is the chance that one individual's line has died out after some time. It has a value
for each point of the founders' traits, so lasting and inherited differences are covered too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from abm.aggregate.averages import Averages, moves_of, values_of
from abm.aggregate.quadrature import Cohort, cohort_for
from abm.aggregate.solver import Vector, solve
from abm.errors import InputError
from abm.scenario.checks import FINITE
from abm.scenario.expressions import World, kinds_read
from abm.scenario.model import Scenario
from abm.scenario.rules import Birth, Litter, Rate

_MAX_UNKNOWNS = {"discrete": 200_000, "continuous": 1_500}  # a stiff solver squares them
_MAX_EVALUATIONS = 30_000_000
_OBSTACLES = {
    "N": "depends on density",
    "count": "depends on density",
    "t": "changes with time",
    "state": "changes with the environment",
    "draw": "changes with the environment",
    "age": "depends on age",
    "stage_age": "depends on age",
    "offspring": "depends on past births",
}


@dataclass(frozen=True)
class ExactExtinction:
    chances: Vector | None  # at each census
    note: str = ""  # why there are none

    @property
    def last(self) -> float:
        return math.nan if self.chances is None else float(self.chances[-1])


def exact_extinction(scenario: Scenario) -> ExactExtinction:
    try:
        lines = _Lines(scenario)
        path = (
            lines.through_time()
            if scenario.is_continuous
            else lines.through_steps(np.zeros(len(scenario.stages)))
        )
        return ExactExtinction(np.array([lines.all_gone(*each) for each in path]))
    except InputError as obstacle:
        return ExactExtinction(None, f"There is no exact chance of extinction: {obstacle}")


def exact_distributions(scenario: Scenario, sizes: int) -> Vector | None:
    """In discrete time: the chance of each count (census, stage and then the total, count).

    They come from the generating function on the unit circle, so a count of `sizes` or more wraps
    round. Fewer sizes are followed where the work would be too great.
    """
    try:
        return _Lines(scenario).distributions(sizes)
    except InputError:
        return None


class _Lines:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._world = scenario, World()
        rates = [*scenario.vital_rates, *(arrival.mean for arrival in scenario.arrivals)]
        _require_independence(scenario, rates)
        self._index = {stage: number for number, stage in enumerate(scenario.stages)}
        self._averages = Averages(scenario)
        self._cohort: Cohort | None = None
        self._shares, self._inherit = np.ones(1), 0.0
        if scenario.keeps_individuals:
            self._keep_individuals(rates)

    def _keep_individuals(self, rates: list[Rate]) -> None:
        scenario = self._scenario
        personal = [rate.expression for rate in rates if rate.is_personal]
        read = {read.name for expression in personal for read in expression.reads}
        varying = [t for t in scenario.traits if t.name in read and len(t.distribution.values) != 1]
        bounded = any(b.weight and b.litter.distribution != "poisson" for b in scenario.births)
        weighted = any(b.weight for b in scenario.births) or any(e.weight for e in scenario.events)
        if bounded or (varying and weighted):
            raise InputError("a weight ties the parents' births to one another.")
        if len(varying) > 1 and any(trait.inherit for trait in varying):
            raise InputError("the rates read several traits, of which some are inherited.")
        if varying:
            self._cohort = cohort_for(personal, scenario.traits, self._world)
            self._shares, self._inherit = self._cohort.weights, varying[0].inherit
        if len(self._shares) * len(self._index) > _MAX_UNKNOWNS[scenario.time]:
            raise InputError("there are too many combinations of stages and traits.")

    def all_gone(self, gone: Vector, log_arrivals_gone: float) -> float:
        fresh = np.clip(gone @ self._shares, 0, 1)
        founders = (
            fresh[self._index[group.stage]] ** group.count for group in self._scenario.founders
        )
        return math.prod(founders) * math.exp(min(log_arrivals_gone, 0))

    def distributions(self, sizes: int) -> Vector | None:
        stages = len(self._index)
        each = stages * (stages + 1) * len(self._shares) * (self._scenario.settings.until + 1)
        sizes = min(sizes, 2 * int(_MAX_EVALUATIONS // each))
        if sizes < 8:
            return None
        circle = np.exp(-2j * np.pi * np.arange(sizes // 2 + 1) / sizes)
        is_counted = np.column_stack([np.eye(stages, dtype=bool), np.ones(stages, bool)])
        chances = []
        for lines, log_arrivals in self.through_steps(np.where(is_counted[..., None], circle, 1)):
            fresh, whole = lines @ self._shares, np.exp(log_arrivals + np.zeros(lines.shape[1:3]))
            for group in self._scenario.founders:
                whole = whole * fresh[self._index[group.stage]] ** round(group.count)
            chances.append(np.fft.irfft(whole, sizes))
        return np.array(chances)

    def _rate(self, rate: Rate) -> Any:
        if self._cohort is None:
            return self._averages.of_rate(rate, FINITE, self._world)
        return np.nan_to_num(values_of(rate, FINITE, self._world, self._cohort), posinf=0).clip(0)

    def _newborn(self, gone: Vector, stage: str) -> Any:
        own = gone[self._index[stage]]
        return self._inherit * own + (1 - self._inherit) * np.expand_dims(own @ self._shares, -1)

    def _stage_rates(self) -> Iterator[tuple[list[tuple[int, Any]], list[tuple[Birth, Any]]]]:
        for fates in self._scenario.fates:
            if self._cohort is None:
                average = self._averages.of_stage(fates.stage, self._world)
                moves, births = average.moves, average.births
            else:
                moves = [
                    np.nan_to_num(move).clip(0, 1)
                    for move in moves_of(fates, self._world, self._cohort)
                ]
                rules = [birth for birth in self._scenario.births if fates.stage in birth.sources]
                births = [(birth, self._rate(birth.mean(fates.stage))) for birth in rules]
            yield (
                [
                    (self._index[to], move)
                    for to, move in zip(fates.destinations, moves, strict=True)
                ],
                births,
            )

    def through_steps(self, start: Any) -> Iterator[tuple[Vector, Any]]:
        """Each stage's generating function at `start`; at 0, that is its chance of being gone."""
        scenario, stages = self._scenario, list(self._stage_rates())
        arrivals = [(self._index[each.to], self._rate(each.mean)) for each in scenario.arrivals]
        gone, log_arrivals_gone, time = start[..., None] * np.ones_like(self._shares), 0.0, 0
        for census in scenario.settings.census_times:
            while time < census:
                log_arrivals_gone += sum(
                    mean * (gone[to] @ self._shares - 1) for to, mean in arrivals
                )
                gone = np.array([self._after_a_step(gone, *stage) for stage in stages])
                time += 1
            yield gone, log_arrivals_gone

    def _after_a_step(
        self, gone: Vector, moves: list[tuple[int, Any]], births: list[tuple[Birth, Any]]
    ) -> Vector:
        young = dict.fromkeys((False, True), np.ones_like(gone[0]))
        for birth, mean in births:
            young[birth.requires_survival] = young[birth.requires_survival] * _litter_gone(
                birth.litter, mean, self._newborn(gone, birth.to)
            )
        dies = np.maximum(1 - sum(chance for _, chance in moves), 0)
        return young[False] * (dies + young[True] * sum(chance * gone[to] for to, chance in moves))

    def through_time(self) -> Iterator[tuple[Vector, float]]:
        events = [(event, self._rate(event.rate)) for event in self._scenario.events]
        shape = len(self._index), len(self._shares)

        def slope(_: float, state: Vector) -> Vector:
            gone, change, arrivals = state[:-1].reshape(shape), np.zeros(shape), 0.0
            for event, rate in events:
                if event.to and not event.sources:
                    arrivals += rate * (gone[self._index[event.to]] @ self._shares - 1)
                for source in map(self._index.__getitem__, event.sources):
                    after = gone[self._index[event.to]] if event.to else 1
                    if event.to and event.kind == "birth":
                        after = gone[source] * self._newborn(gone, event.to)
                    change[source] += rate * (after - gone[source])
            return np.append(change, arrivals)

        yield np.zeros(shape), 0.0
        if until := self._scenario.settings.until:
            start = np.zeros(math.prod(shape) + 1)
            for _, state in solve(
                self._scenario, slope, start, (0, until), lambda *_: None, atol=1e-14
            ):
                yield state[:-1].reshape(shape), state[-1]


def _require_independence(scenario: Scenario, rates: list[Rate]) -> None:
    if scenario.actions:
        raise InputError("the scenario has actions.")
    for rate in rates:
        kinds = kinds_read(rate.expression)
        if obstacle := next((words for kind, words in _OBSTACLES.items() if kind in kinds), None):
            raise InputError(f"{rate.key} {obstacle}.")


def _litter_gone(litter: Litter, mean: Any, each_gone: Any) -> Any:
    """The litter's generating function."""
    if litter.distribution == "poisson":
        return np.exp(mean * (each_gone - 1))
    size = litter.size if litter.distribution == "binomial" else -litter.size
    change = mean / size * (each_gone - 1)
    if np.iscomplexobj(change):
        return (1 + change) ** size
    with np.errstate(divide="ignore"):
        return np.exp(size * np.log1p(np.maximum(change, -1)))
