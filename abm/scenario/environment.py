"""The environment: its states, how one follows another, and its draws."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, located
from abm.scenario import distributions
from abm.scenario.distributions import SUM_TOLERANCE, Distribution, check_probabilities
from abm.scenario.expressions import Expression, Number, Reach, World, kinds_read


@dataclass(frozen=True)
class Recipe:
    """A distribution whose parameters are expressions."""

    key: str
    family: str
    arguments: tuple[Expression | tuple[Expression, ...], ...]

    @property
    def reads(self) -> set[str]:
        groups = [each if isinstance(each, tuple) else (each,) for each in self.arguments]
        return kinds_read(*(each for group in groups for each in group))

    def distribution(self, world: World) -> Distribution:
        numbers: list[Any] = [
            [item.value(world) for item in each] if isinstance(each, tuple) else each.value(world)
            for each in self.arguments
        ]
        with located(_place(self.key, world.time, "t" in self.reads)):
            return distributions.make(self.family, numbers)


@dataclass(frozen=True)
class Environment:
    states: tuple[str, ...] = ()
    kind: str = "constant"  # or "probabilities", "markov" or "sequence"
    chances: tuple[tuple[Expression, ...], ...] = ()  # a row for each next state
    sequence: tuple[int, ...] = ()
    draws: tuple[tuple[str, Recipe], ...] = ()

    @classmethod
    def equally_likely(cls, states: tuple[str, ...]) -> "Environment":
        chances = tuple((Number(1 / len(states)),) for _ in states)
        return cls(states, "probabilities", chances) if states else cls()

    @property
    def is_random(self) -> bool:
        return bool(self.draws) or (len(self.states) > 1 and self.kind != "sequence")

    @property
    def has_trend(self) -> bool:
        return any(chance.reach == Reach.TIME for row in self.chances for chance in row)

    def next_chances(self, time: int) -> NDArray[np.float64]:
        """The chance of each state at this time (columns), after each state (rows)."""
        world = World(time)
        matrix = np.array([[chance.value(world) for chance in row] for row in self.chances])
        with located(_place(f"environment.{self.kind}", time, self.has_trend)):
            if self.kind == "probabilities":
                check_probabilities(matrix[:, 0].tolist())
                return np.tile(matrix.T, (len(self.states), 1))
            self._check_markov(matrix)
        return matrix.T

    def first_chances(self) -> NDArray[np.float64]:
        """The stationary distribution, from which the state at time 0 is drawn."""
        chances = self.next_chances(0)
        if (chances == chances[0]).all():
            return chances[0]
        size = len(self.states)
        balance = np.vstack([chances.T - np.eye(size), np.ones(size)])
        solution, _, rank, _ = np.linalg.lstsq(balance, np.eye(size + 1)[-1], rcond=1e-13)
        if rank < size:
            raise InputError(
                "environment.markov: some states never lead to one another, so there is no "
                "single stationary distribution to start from. Link them, or use a sequence."
            )
        return np.where(solution > 1e-14, solution, 0.0)

    def _check_markov(self, matrix: NDArray[np.float64]) -> None:
        rows_are_whole, columns_are_whole = (
            (abs(matrix.sum(axis) - 1) <= SUM_TOLERANCE).all() for axis in (1, 0)
        )
        if rows_are_whole and not columns_are_whole:
            raise InputError(
                "the rows add up to 1, but the columns must: a column is this step's state, and "
                "a row is the next. Transpose the matrix."
            )
        for state, column in zip(self.states, matrix.T, strict=True):
            with located(f"column {state}"):
                check_probabilities(column)


def _place(key: str, time: float, varies: bool) -> str:
    return f"{key} at time {time:g}" if varies else key
