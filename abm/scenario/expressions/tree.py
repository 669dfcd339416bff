"""Expressions as immutable trees, with their names resolved, and their evaluation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from abm.errors import InputError
from abm.scenario.attributes import MALE, READABLE, SEXES
from abm.scenario.expressions.operations import OPERATIONS
from abm.scenario.varying import Disagreement, Varying

MAX_DEPTH = 100
MAX_TERMS = 2_000
ALL_SITES = "all"


class Dependency(IntEnum):
    """How much an expression reads. Each level includes those before it."""

    PARAMETERS = 0
    SITE = 1
    TIME = 2
    STATE = 3
    DRAWS = 4
    POPULATION = 5
    INDIVIDUAL = 6


_DEPENDENCIES = {
    "site": Dependency.SITE,
    "distance": Dependency.SITE,
    "t": Dependency.TIME,
    "state": Dependency.STATE,
    "draw": Dependency.DRAWS,
    "N": Dependency.POPULATION,
    "count": Dependency.POPULATION,
    "trait": Dependency.INDIVIDUAL,
    **dict.fromkeys(READABLE, Dependency.INDIVIDUAL),
}


@dataclass(slots=True)
class World:
    """What every individual at one site sees at one time."""

    time: float = 0
    state: int = 0
    draws: Mapping[str, float] = field(default_factory=dict)
    counts: Mapping[str, float] = field(default_factory=dict)
    total: float = 0
    males: Mapping[str, float] = field(default_factory=dict)  # among `counts`, with two sexes
    site: int = 0
    site_name: str = ""  # for messages
    # Of a journey. A kernel is read where it ends, and survival where it starts.
    other_site: int = 0
    sites: Mapping[str, World] = field(default_factory=dict)  # each by its name, and ALL_SITES


class Expression:
    """A node of the tree. `who` is anything with `traits` and the readable attributes."""

    dependency = Dependency.PARAMETERS
    reads: frozenset[Variable] = frozenset()
    depth = 0
    terms = 1

    def value(self, world: World, who: Any = None) -> float:
        raise NotImplementedError

    def values(self, world: World, who: Any) -> Any:
        """The same, where `who` holds an array for each trait."""
        return self.value(world, who)

    def walk(self) -> Iterator[Expression]:
        yield self


@dataclass(frozen=True)
class Number(Expression):
    number: float

    def value(self, world: World, who: Any = None) -> float:
        return self.number


@dataclass(frozen=True)
class Variable(Expression):
    kind: str
    name: str = ""  # of the stage, draw or trait
    sex: str = ""  # of those whom a count counts, if not both
    site: str = ""  # at which it counts them, or ALL_SITES, if not at the individual's own

    def __post_init__(self) -> None:
        object.__setattr__(self, "dependency", _DEPENDENCIES[self.kind])

    @property
    def reads(self) -> frozenset[Variable]:  # type: ignore[override]
        return frozenset([self])

    def value(self, world: World, who: Any = None) -> float:
        if self.site:
            world = world.sites[self.site]
        match self.kind:
            case "trait":
                return who.traits[self.name]
            case "count" | "N" if self.sex:
                return self._of_one_sex(world)
            case "sex":
                return float(who.sex == MALE)
            case "count" | "N":
                count: Any = world.counts[self.name] if self.name else world.total
                return count if type(count) is Varying else float(count)  # type: ignore[return-value]
            case "t":
                return float(world.time)
            case "draw":
                return world.draws[self.name]
            case "state":
                return float(world.state)
        return float(getattr(who, self.kind))

    def _of_one_sex(self, world: World) -> float:
        both = world.counts[self.name] if self.name else world.total
        males = world.males[self.name] if self.name else sum(world.males.values())
        return float(males if self.sex == MALE else both - males)


@dataclass(frozen=True)
class ByState(Expression):
    """A number for each state of the environment: a matrix entry, or one of its `values`."""

    numbers: tuple[float, ...]
    dependency = Dependency.STATE
    reads = frozenset([Variable("state")])

    def value(self, world: World, who: Any = None) -> float:
        return self.numbers[world.state]


@dataclass(frozen=True)
class BySite(Expression):
    """A number for each site; or, with several `states`, for each of them at each site in turn."""

    numbers: tuple[float, ...]
    states: int = 1

    def __post_init__(self) -> None:
        reads = frozenset(map(Variable, ["site", "state"] if self.states > 1 else ["site"]))
        object.__setattr__(self, "reads", reads)
        object.__setattr__(self, "dependency", max(each.dependency for each in reads))

    def value(self, world: World, who: Any = None) -> float:
        return self.numbers[world.site * self.states + world.state % self.states]


@dataclass(frozen=True, eq=False)
class ByJourney(Expression):
    """A number for each pair of sites: a distance, or an entry of a dispersal matrix."""

    numbers: np.ndarray  # the world's site, its other site
    dependency = Dependency.SITE
    reads = frozenset([Variable("site"), Variable("distance")])

    def value(self, world: World, who: Any = None) -> float:
        return float(self.numbers[world.site, world.other_site])


@dataclass(frozen=True)
class ByTime(Expression):
    """A number for each unit of time, from a series. Only the environment's own rules hold one."""

    numbers: tuple[float, ...]
    first: int  # the place of t = 0 among them
    beyond: str | None  # "hold" or "repeat"
    dependency = Dependency.TIME
    reads = frozenset([Variable("t")])

    def value(self, world: World, who: Any = None) -> float:
        place, length = self.first + int(world.time), len(self.numbers)
        # The last row holds for the unit of time that it begins, and so up to `length`.
        if place > length and not self.beyond:
            raise InputError(
                f"time {world.time:g} is past the end of environment.series. Add "
                'beyond = "hold" or "repeat".'
            )
        return self.numbers[place % length if self.beyond == "repeat" else min(place, length - 1)]


@dataclass(frozen=True)
class Call(Expression):
    operation: str
    arguments: tuple[Expression, ...]

    def __post_init__(self) -> None:
        arguments = self.arguments
        object.__setattr__(self, "dependency", max(argument.dependency for argument in arguments))
        object.__setattr__(self, "reads", frozenset().union(*(each.reads for each in arguments)))
        object.__setattr__(self, "depth", 1 + max(argument.depth for argument in arguments))
        object.__setattr__(self, "terms", 1 + sum(argument.terms for argument in arguments))

    def value(self, world: World, who: Any = None) -> float:
        operation = OPERATIONS[self.operation]
        arguments = [argument.value(world, who) for argument in self.arguments]
        try:
            return operation.scalar(*arguments)
        except (ArithmeticError, ValueError):  # Python raises where floating point has an answer
            with np.errstate(all="ignore"):
                return float(operation.array(*arguments))
        except Disagreement:
            return Varying.apply(operation.array, arguments)  # type: ignore[return-value]

    def values(self, world: World, who: Any) -> Any:
        if self.dependency < Dependency.INDIVIDUAL:
            return self.value(world)
        arguments = [argument.values(world, who) for argument in self.arguments]
        with np.errstate(all="ignore"):
            return OPERATIONS[self.operation].array(*arguments)

    def walk(self) -> Iterator[Expression]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()


def call(operation: str, *arguments: Expression) -> Expression:
    """Apply an operation; one on plain numbers is worked out at once."""
    node = Call(operation, arguments)
    if node.dependency == Dependency.PARAMETERS:
        return Number(node.value(World()))
    if node.depth > MAX_DEPTH or node.terms > MAX_TERMS:
        raise InputError(
            "with its parameters written out, the expression passes the limit of "
            f"{MAX_TERMS:,} terms or {MAX_DEPTH} levels of nesting. Simplify it."
        )
    return node


def fold(operation: str, *arguments: Expression) -> Expression:
    """As `call`, but with no limit of size, and a choice is made as soon as it is known."""
    if operation == "choose" and isinstance(test := arguments[0], Number):
        return test if np.isnan(test.number) else arguments[1 if test.number else 2]
    node = Call(operation, arguments)
    return Number(node.value(World())) if node.dependency == Dependency.PARAMETERS else node


def kinds_read(*expressions: Expression) -> set[str]:
    return {read.kind for expression in expressions for read in expression.reads}


def substitute(expression: Expression, meanings: Mapping[Variable, Expression]) -> Expression:
    if isinstance(expression, Call):
        return fold(
            expression.operation, *(substitute(each, meanings) for each in expression.arguments)
        )
    return meanings.get(expression, expression) if isinstance(expression, Variable) else expression


def for_sex(expression: Expression, sex: str | None) -> Expression:
    """As an individual of this sex reads it."""
    if sex is None:
        return expression
    return substitute(expression, {Variable("sex"): Number(float(SEXES.index(sex)))})
