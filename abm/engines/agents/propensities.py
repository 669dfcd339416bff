"""A rule's rate for each individual of a stage at a site, to add up and draw from."""

import math
from collections.abc import Callable, Sequence
from random import Random

from abm.engines.agents.individual import Individual
from abm.engines.agents.population import Population
from abm.scenario import checks
from abm.scenario.expressions.factors import Factors, factorize
from abm.scenario.expressions.tree import (
    Dependency,
    Expression,
    for_sex,
    kinds_read,
)
from abm.scenario.rules import Rate

_BLOCK = 64
Reader = Callable[[Individual], float]


class Propensities:
    """`read` gives an individual's value: a product of rates, unless it calls a user's method.

    That product often splits into a factor that all share and one of the individual's own. The
    own factors are then stored, so that an event need not read every individual.
    """

    def __init__(
        self,
        population: Population,
        site: int,
        agents: list[Individual],
        read: Reader,
        rate: Rate,
        factors: Factors | None,
    ) -> None:
        self.agents, self._population, self._site = agents, population, site
        self._read, self._rate = read, rate
        self._shared = factors and factors.shared
        self._own = (
            factors.own if factors and factors.own.dependency == Dependency.INDIVIDUAL else None
        )
        self._stored = _BlockSums()
        self._values: list[float] | None = None

    def store(self, index: int, agent: Individual | None) -> None:
        if self._own:
            world = self._population.rates[self._site].world
            value = self._own.value(world, agent) if agent else 0.0
            # A NaN makes `total` read everyone, and so report the invalid rate.
            self._stored.put(index, value if value >= 0 else math.nan)

    def total(self) -> float:
        agents, world = self.agents, self._population.rates[self._site].world
        self._values = None
        if agents and self._shared:
            total = self._shared.value(world) * (self._stored.total() if self._own else len(agents))
            if 0 <= total <= checks.FINITE:
                return total
        self._values = [self._read(agent) for agent in agents]
        if math.isinf(total := sum(self._values)):
            raise checks.bad_sum(self._rate, world)
        return total

    def draw(self) -> Individual:
        """An individual, in proportion to the values that `total` last added up."""
        agents, random = self.agents, self._population.model.random
        if self._values is not None:
            return random.choices(agents, self._values)[0]
        return agents[self._stored.draw(random)] if self._own else random.choice(agents)


class Factorizations:
    """All sites share them. Rates are known by their keys, since their hashes are slow."""

    def __init__(self) -> None:
        self._known: dict[tuple[str | None, ...], Factors | None] = {}

    def of(self, rates: Sequence[Rate], sex: str | None) -> Factors | None:
        if (key := (sex, *(rate.key for rate in rates))) not in self._known:
            self._known[key] = factorize(*(_as_read_by(sex, rate.expression) for rate in rates))
        return self._known[key]


def _as_read_by(sex: str | None, expression: Expression) -> Expression:
    """With the sex filled in, a rule for one sex splits into factors as it would for all."""
    return for_sex(expression, sex) if "sex" in kinds_read(expression) else expression


class StageMembers:
    """The individuals of one site, stage and sex. It keeps their propensities in step with them."""

    def __init__(
        self, population: Population, site: int, sex: str | None, factors: Factorizations
    ) -> None:
        self._population, self._site, self._sex, self._factors = population, site, sex, factors
        self._agents: list[Individual] = []
        self._indices: dict[Individual, int] = {}
        self._tracked: list[Propensities] = []

    def track(self, read: Reader, rates: Sequence[Rate], is_users: bool) -> Propensities:
        factors = None if is_users else self._factors.of(rates, self._sex)
        tracked = Propensities(self._population, self._site, self._agents, read, rates[-1], factors)
        self._tracked.append(tracked)
        return tracked

    def add(self, agent: Individual) -> None:
        self._indices[agent] = len(self._agents)
        self._agents.append(agent)
        self.update(agent)

    def remove(self, agent: Individual) -> None:
        """The last member takes its place."""
        index, last = self._indices.pop(agent), self._agents.pop()
        for propensities in self._tracked:
            propensities.store(len(self._agents), None)
        if last is not agent:
            self._agents[index], self._indices[last] = last, index
            self.update(last)

    def update(self, agent: Individual) -> None:
        for propensities in self._tracked:
            propensities.store(self._indices[agent], agent)


class _BlockSums:
    """Numbers in blocks, whose sums are added up afresh after each change and so cannot drift."""

    def __init__(self) -> None:
        self._blocks: list[list[float]] = []
        self._sums: list[float] = []

    def put(self, index: int, value: float) -> None:
        block, offset = divmod(index, _BLOCK)
        if block == len(self._blocks):
            self._blocks.append([0.0] * _BLOCK)
            self._sums.append(0.0)
        self._blocks[block][offset] = value
        self._sums[block] = sum(self._blocks[block])

    def total(self) -> float:
        return sum(self._sums)

    def draw(self, random: Random) -> int:
        (block,) = random.choices(range(len(self._sums)), self._sums)
        return block * _BLOCK + random.choices(range(_BLOCK), self._blocks[block])[0]
