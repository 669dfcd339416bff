"""The environment: its states, how one follows another, and its draws."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, located
from abm.scenario import distributions
from abm.scenario.distributions import (
    SUM_TOLERANCE,
    Distribution,
    check_probabilities,
    refuse_negative,
)
from abm.scenario.environment.copula import Copula
from abm.scenario.expressions.tree import ByTime, Dependency, Expression, Number, World, kinds_read
from abm.scenario.varying import by_replicate, for_rows


@dataclass(frozen=True)
class DistributionFormula:
    """A distribution whose parameters are expressions."""

    key: str
    family: str
    keys: tuple[str, ...]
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
            return distributions.make(self.family, self.keys, numbers)


@dataclass(frozen=True)
class Environment:
    states: tuple[str, ...] = ()
    kind: str = "constant"  # or "probabilities", "markov" or "sequence"
    chances: tuple[tuple[Expression, ...], ...] = ()  # a row for each next state
    sequence: tuple[int, ...] = ()
    draws: tuple[
        tuple[str, DistributionFormula], ...
    ] = ()  # a series is among them, as a constant at each time
    series: tuple[tuple[str, ByTime], ...] = ()
    copulas: tuple[Copula, ...] = ()
    # For each draw that the sites do not share, the root of its correlations between them.
    site_roots: tuple[tuple[str, NDArray[np.float64]], ...] = field(default=(), compare=False)

    @classmethod
    def equally_likely(cls, states: tuple[str, ...]) -> "Environment":
        chances = tuple((Number(1 / len(states)),) for _ in states)
        return cls(states, "probabilities", chances) if states else cls()

    @property
    def is_random(self) -> bool:
        return len(self.draws) > len(self.series) or (
            len(self.states) > 1 and self.kind != "sequence"
        )

    @property
    def differs_by_site(self) -> bool:
        return bool(self.site_roots) or any("site" in formula.reads for _, formula in self.draws)

    @property
    def has_trend(self) -> bool:
        return any(chance.dependency == Dependency.TIME for row in self.chances for chance in row)

    def next_chances(self, time: int) -> NDArray[np.float64]:
        """The probability of each state at this time (columns), after each state (rows).

        Where they differ by replicate, there is a first axis for that.
        """
        world = World(time)
        written = [[chance.value(world) for chance in row] for row in self.chances]
        with located(_place(f"environment.{self.kind}", time, self.has_trend)):
            if self.kind == "probabilities":
                check_probabilities([row[0] for row in written])
                written = [row * len(self.states) for row in written]
            else:
                self._check_markov(written)
        return for_rows(written, slice(None)).swapaxes(-1, -2)

    def first_chances(self) -> NDArray[np.float64]:
        """The stationary distribution, from which the state at time 0 is drawn."""
        chances = self.next_chances(0)
        if (chances == chances[..., :1, :]).all():
            return chances[..., 0, :]
        size = len(self.states)
        flows = chances.swapaxes(-1, -2) - np.eye(size)
        balance = np.concatenate([flows, np.ones_like(flows[..., :1, :])], axis=-2)
        if (np.linalg.matrix_rank(balance, rtol=1e-13) < size).any():
            raise InputError(
                "environment.markov: some states never lead to one another, so there is no "
                "single stationary distribution to start from. Link them, or use a sequence."
            )
        solution = np.linalg.pinv(balance)[..., -1]
        return np.where(solution > 1e-14, solution, 0.0)

    def _check_markov(self, rows: list[list[float]]) -> None:
        refuse_negative(entry for row in rows for entry in row)
        columns = list(zip(*rows, strict=True))
        rows_are_whole, columns_are_whole = (
            (abs(by_replicate(rows).sum(axis) - 1) <= SUM_TOLERANCE).all() for axis in (2, 1)
        )
        if rows_are_whole and not columns_are_whole:
            raise InputError(
                "the rows add up to 1, but the columns must: a column is this step's state, and "
                "a row is the next. Transpose the matrix."
            )
        for state, column in zip(self.states, columns, strict=True):
            with located(f"column {state}"):
                check_probabilities(column)


def _place(key: str, time: float, varies: bool) -> str:
    return f"{key} at time {time:g}" if varies else key
