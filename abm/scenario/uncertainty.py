"""Uncertain parameters, which are drawn once for each replicate (McGowan et al. 2011)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import listing
from abm.scenario.distributions import Distribution
from abm.scenario.environment.streams import one_uniform

Values = dict[str, NDArray[np.float64]]  # for each parameter, a value for each replicate

INVALID_DRAW = (
    "If that is the cause, make [uncertainty] allow only valid values: use a beta distribution "
    'for a probability, and "round(n0)" for a whole number.'
)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    names: tuple[str, ...]
    distributions: Mapping[str, Distribution]  # each is drawn independently
    columns: Values  # of a table, whose rows are drawn whole

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The inputs that are independent of one another."""
        return [(name,) for name in self.distributions] + [tuple(self.columns)] * bool(self.columns)

    def at(self, u: NDArray[np.float64]) -> Values:
        """The values at these quantiles, which have a row for each set and a column for each group.

        A distribution that differs by replicate needs a row for each.
        """
        rows = np.arange(len(u))
        found = {
            name: law.quantile(u[:, place], rows)
            for place, (name, law) in enumerate(self.distributions.items())
        }
        for name, column in self.columns.items():
            found[name] = column[np.minimum(u[:, -1] * len(column), len(column) - 1).astype(int)]
        return {name: found[name] for name in self.names}

    def draw(self, seed: int, replicates: Sequence[int]) -> Values:
        """Each input has its own stream, so fixing one leaves the others' draws as they were."""
        purposes = [f"uncertain {name}" for name in self.distributions]
        purposes += ["uncertain rows"] * bool(self.columns)
        return self.at(np.column_stack([one_uniform(seed, x, replicates) for x in purposes]))

    def without(self, names: Collection[str]) -> "Uncertainty | None":
        if not (left := tuple(name for name in self.names if name not in names)):
            return None
        return Uncertainty(
            left,
            {name: law for name, law in self.distributions.items() if name in left},
            {name: column for name, column in self.columns.items() if name in left},
        )


def values_in_words(values: Values, row: int) -> str:
    return listing(f"{name} = {column[row]:.6g}" for name, column in values.items())
