"""The exact chance of being empty, where individuals' lines are independent: a branching process.

`gone[stage]` is the chance that one individual's line has died out after some time. It has a value
for each point of the founders' traits, so lasting and inherited differences are covered too.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from abm.errors import InputError
from abm.scenario.checks import FINITE
from abm.scenario.expressions.tree import World
from abm.scenario.resolved import ResolvedScenario
from abm.scenario.rules import Birth, Litter, Rate
from abm.theory.applicability import require_branching
from abm.theory.averaging.quadrature import TraitPoints, trait_points
from abm.theory.averaging.rates import Averages, Breeding, limits_of, moves_of, values_of
from abm.theory.solver import Vector, solve

_MAX_UNKNOWNS = {"discrete": 200_000, "continuous": 1_500}  # a stiff solver squares them
_MAX_TERMS = 25_000_000  # rates × points of the traits, which are all held in memory
# Work is counted in multiplications, of which a core does this many in a few seconds.
_MAX_WORK = 3e9
_CALL_WORK, _FUNCTION_WORK = 10_000, 20  # of starting an array operation; of an exp or a power
_MAX_EVALUATIONS = 30_000_000


@dataclass(frozen=True)
class ExactExtinction:
    chances: Vector | None  # at each census
    note: str = ""  # why there are none

    @property
    def last(self) -> float:
        return math.nan if self.chances is None else float(self.chances[-1])


def exact_extinction(scenario: ResolvedScenario) -> ExactExtinction:
    try:
        return ExactExtinction(_BranchingProcess(scenario).extinction())
    except InputError as obstacle:
        return ExactExtinction(None, f"There is no exact probability of extinction: {obstacle}")


def exact_distributions(scenario: ResolvedScenario, sizes: int) -> Vector | None:
    """In discrete time: the chance of each count (census, stage and then the total, count).

    They come from the generating function on the unit circle, so a count of `sizes` or more wraps
    round. Fewer sizes are followed where the work would be too great.
    """
    try:
        return _BranchingProcess(scenario).distributions(sizes)
    except InputError:
        return None


class _Link(NamedTuple):
    source: str
    to: str
    rate: Any  # one number, or one for each point of the traits


class _BranchingProcess:
    """Its generating functions have the axes stage, point of the traits, and argument."""

    def __init__(self, scenario: ResolvedScenario) -> None:
        if scenario.uncertainty:
            raise InputError("it is known for given rates, and here some are uncertain.")
        traits = require_branching(scenario)
        self._scenario, self._world, self._averages = scenario, World(), Averages(scenario)
        self._index = {stage: number for number, stage in enumerate(scenario.stages)}
        self._cohort: TraitPoints | None = None
        self._shares, self._inherit, self._work = np.ones(1), 0.0, 0.0
        rates = scenario.vital_rates
        if traits:
            individual_rates = [rate.expression for rate in rates if rate.per_individual]
            self._cohort = trait_points(
                list(dict.fromkeys(individual_rates)), scenario.traits, self._world
            )
            self._shares, self._inherit = self._cohort.weights, traits[0].inherit
        self._shape = len(self._index), len(self._shares)
        links = len(rates) + sum(len(event.sources) for event in scenario.events)
        unknowns, terms = math.prod(self._shape), links * len(self._shares)
        if unknowns > _MAX_UNKNOWNS[scenario.time] or terms > _MAX_TERMS:
            raise InputError("there are too many combinations of stages and traits.")
        self._pass_work = terms + _FUNCTION_WORK * unknowns
        self._founders = np.rint(list(scenario.initial_counts.values()))
        self._arrivals = np.zeros(len(self._index))
        arrivals = [(each.to, each.mean) for each in scenario.arrivals]
        arrivals += [(e.to, e.rate) for e in scenario.events if e.to and not e.sources]
        for to, rate in arrivals:
            self._arrivals[self._index[to]] += self._rate(rate)

    def extinction(self) -> Vector:
        start = np.zeros((*self._shape, 1))
        path = self._through_time if self._scenario.is_continuous else self._through_steps
        return np.array([self._of_population(*each)[0] for each in path(start)]).clip(0, 1)

    def distributions(self, sizes: int) -> Vector | None:
        stages, steps = len(self._index), self._scenario.settings.until + 1
        arguments = min(
            _MAX_EVALUATIONS / math.prod(self._shape), _MAX_WORK / 2 / self._pass_work
        ) / (steps * (stages + 1))
        sizes = min(sizes, 2 * int(arguments))
        if sizes < 8:
            return None
        circle = np.exp(-2j * np.pi * np.arange(sizes // 2 + 1) / sizes)
        is_counted = np.column_stack([np.eye(stages, dtype=bool), np.ones(stages, bool)])
        start = np.where(is_counted[..., None], circle, 1).reshape(stages, 1, -1)
        path = self._through_steps(start.repeat(len(self._shares), axis=1))
        return np.array(
            [np.fft.irfft(self._of_population(*x).reshape(stages + 1, -1), sizes) for x in path]
        )

    def _of_population(self, gone: Vector, log_arrivals_gone: Any) -> Any:
        has_founders = self._founders > 0
        lines = (self._shares @ gone[has_founders]) ** self._founders[has_founders, None]
        return lines.prod(axis=0) * np.exp(log_arrivals_gone)

    def _through_steps(self, gone: Any) -> Iterator[tuple[Vector, Any]]:
        """Each stage's generating function at `gone`; at 0, that is its chance of being gone."""
        step, log_arrivals_gone, time, is_settled = self._step(), 0.0, 0.0, False
        for census in self._scenario.settings.census_times:
            while time < census:
                steps = census - time if is_settled else 1
                log_arrivals_gone = log_arrivals_gone + steps * self._arriving(gone)
                time += steps
                if not is_settled:
                    gone, before = step(gone), gone
                    is_settled = np.array_equal(gone, before)
            yield gone, log_arrivals_gone

    def _step(self) -> Callable[[Vector], Vector]:
        moves: list[_Link] = []
        # Births with the same kind of litter, and the same need of survival, are taken together.
        births: dict[tuple[bool, Litter, bool], list[_Link]] = {}
        for fates in self._scenario.fates:
            if self._cohort is None:
                average = self._averages.of_stage(fates.stage, self._world)
                chances, litters = average.moves, average.births
            else:
                chances = moves_of(fates, self._world, self._cohort)
                rules = self._averages.births_from[fates.stage]
                litters = [(birth, self._breeding(birth, fates.stage)) for birth in rules]
            moves += [_Link(fates.stage, *x) for x in zip(fates.destinations, chances, strict=True)]
            for birth, breeding in litters:
                kind = birth.requires_survival, birth.litter, birth.probability is None
                births.setdefault(kind, []).append(_Link(fates.stage, birth.to, breeding))
        move = self._matrix(moves)
        dies = np.maximum(1 - _times(move, np.ones((*self._shape, 1))), 0)
        functions = [
            (requires_survival, self._litters(litter, all_breed, links))
            for (requires_survival, litter, all_breed), links in births.items()
        ]

        def step(gone: Vector) -> Vector:
            self._spend(self._pass_work * gone.shape[-1] + (2 + len(functions)) * _CALL_WORK)
            newborn, young = self._newborn(gone), dict[bool, Any]({False: 1, True: 1})
            for requires_survival, function in functions:
                young[requires_survival] = young[requires_survival] * function(newborn)
            return young[False] * (dies + young[True] * _times(move, gone))

        return step

    def _litters(
        self, litter: Litter, all_breed: bool, links: Sequence[_Link]
    ) -> Callable[[Vector], Any]:
        """The generating function of all these litters of a parent, from that of a newborn."""

        def of(part: Callable[[Breeding], Any]) -> list[_Link]:
            return [_Link(source, to, part(breeding)) for source, to, breeding in links]

        joining = of(lambda breeding: breeding.mean * breeding.newborn_survival)
        if litter.distribution == "poisson" and all_breed:
            matrix = self._matrix(joining)
            return lambda newborn: np.exp(_times(matrix, newborn - 1))
        sources, targets, means = self._arrays(joining)
        breeds = self._arrays(of(lambda breeding: breeding.probability))[2][..., None]
        survives = self._arrays(of(lambda breeding: breeding.newborn_survival))[2][..., None]
        size = litter.size if litter.distribution == "binomial" else -litter.size

        def of_one(gap: Vector) -> Any:
            if litter.distribution == "poisson":
                return np.exp(means[..., None] * gap)
            if litter.sizes:
                table = zip(litter.sizes, litter.probabilities, strict=True)
                return sum(share * (1 + survives * gap) ** count for count, share in table)
            change = means[..., None] / size * gap
            if np.iscomplexobj(change):
                return (1 + change) ** size
            with np.errstate(divide="ignore"):
                return np.exp(size * np.log1p(np.maximum(change, -1)))

        def function(newborn: Vector) -> Any:
            each = 1 - breeds + breeds * of_one(newborn[targets] - 1)
            self._spend(_FUNCTION_WORK * each.size * max(len(litter.sizes), 1))
            together = np.ones_like(newborn)
            np.multiply.at(together, sources, each)
            return together

        return function

    def _through_time(self, start: Vector) -> Iterator[tuple[Vector, Any]]:
        links: dict[str, list[_Link]] = {"birth": [], "death": [], "transition": [], "arrival": []}
        for event in self._scenario.events:
            rate = self._rate(event.rate)
            links[event.kind] += [_Link(each, event.to or each, rate) for each in event.sources]
        birth, death, move = (self._matrix(links[x]) for x in ("birth", "death", "transition"))
        dying, moving = (_times(matrix, np.ones_like(start)) for matrix in (death, move))

        def slope(_: float, state: Vector) -> Vector:
            self._spend(self._pass_work + 3 * _CALL_WORK)
            gone = state[:-1].reshape(start.shape)
            change = dying * (1 - gone) + _times(move, gone) - moving * gone
            change += gone * _times(birth, self._newborn(gone) - 1)
            return np.append(change, self._arriving(gone))

        yield start, 0.0
        if until := self._scenario.settings.until:
            first = np.append(start, 0)
            for _, state in solve(
                self._scenario, slope, first, (0, until), lambda *_: None, atol=1e-14
            ):
                yield state[:-1].reshape(start.shape), state[-1]

    def _spend(self, work: float) -> None:
        self._work += work
        if self._work > _MAX_WORK:
            raise InputError(
                "it was left out, since it would take too long. A lower until needs less work."
            )

    def _rate(self, rate: Rate) -> Any:
        if self._cohort is None:
            return self._averages.of_rate(rate, FINITE, self._world)
        return values_of(rate, FINITE, self._world, self._cohort)

    def _breeding(self, birth: Birth, stage: str) -> Breeding:
        limits = limits_of(birth, stage)
        return Breeding(
            *(values_of(x, most, self._world, self._cohort) if x else 1.0 for x, most in limits)
        )

    def _arriving(self, gone: Vector) -> Any:
        return self._arrivals @ (self._shares @ gone - 1)

    def _newborn(self, gone: Vector) -> Vector:
        return self._inherit * gone + (1 - self._inherit) * (self._shares @ gone)[:, None]

    def _arrays(self, links: Sequence[_Link]) -> tuple[Any, Any, Vector]:
        """The links' sources, their targets, and their rates at each point of the traits."""
        rates = np.empty((len(links), len(self._shares)))
        for row, link in enumerate(links):
            rates[row] = link.rate
        sources = np.array([self._index[link.source] for link in links], np.int32)
        targets = np.array([self._index[link.to] for link in links], np.int32)
        # A rate may be out of range in a far tail of a trait.
        return sources, targets, np.where((rates > 0) & (rates < math.inf), rates, 0)

    def _matrix(self, links: Sequence[_Link]) -> Any:
        """From each stage and point (the row) to each stage at the same point."""
        *ends, rates = self._arrays(links)
        points, size = np.arange(len(self._shares), dtype=np.int32), math.prod(self._shape)
        rows, columns = ((end[:, None] * len(points) + points).ravel() for end in ends)
        return sparse.csr_array((rates.ravel(), (rows, columns)), shape=(size, size))


def _times(matrix: Any, functions: Vector) -> Vector:
    return (matrix @ functions.reshape(matrix.shape[1], -1)).reshape(functions.shape)
