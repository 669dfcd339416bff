"""The sets of parameter values that a sensitivity analysis runs.

Each *sample* has two independent draws of all the parameters, A and B, and then a copy of A for
each input, in which that input is B's (Saltelli et al. 2010). The columns of a file are one input.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.scenario.environment.streams import seed_number
from abm.scenario.uncertainty import Uncertainty

SCRAMBLES = 32  # independent Sobol' sequences, whose spread gives the intervals
FEWEST_ROWS = 100  # distinct ones in a file, to tell its columns apart
_BITS = 30


@dataclass(frozen=True)
class Design:
    values: dict[str, NDArray[np.float64]]  # by sample, and by A, B, the groups and the columns
    groups: tuple[tuple[str, ...], ...]
    columns: tuple[str, ...]  # those of a file that have a first-order index of their own

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.values.values())).shape


def sets_per_sample(uncertainty: Uncertainty) -> int:
    return 2 + len(uncertainty.groups) + len(_separable_columns(uncertainty))


def draw_design(uncertainty: Uncertainty, samples: int, seed: int) -> Design:
    """`samples` is a power of 2, and those of one scramble are consecutive."""
    from scipy.stats import qmc  # slow to import

    rng, inputs = np.random.default_rng(seed_number(seed, "sensitivity", 0)), uncertainty.groups
    sequences = (qmc.Sobol(2 * len(inputs), bits=_BITS, rng=rng) for _ in range(SCRAMBLES))
    points = np.vstack([each.random(samples // SCRAMBLES) for each in sequences])
    points += 0.5 ** (_BITS + 1)  # so that none is 0
    a, b = uncertainty.at(points[:, 0::2]), uncertainty.at(points[:, 1::2])
    sets = [a, b, *(a | {name: b[name] for name in group} for group in inputs)]
    columns = _separable_columns(uncertainty)
    sets += [a | _neighbours(uncertainty, b, name, rng) for name in columns]
    values = {name: np.column_stack([each[name] for each in sets]) for name in uncertainty.names}
    return Design(values, tuple(map(tuple, inputs)), columns)


def _separable_columns(uncertainty: Uncertainty) -> tuple[str, ...]:
    is_enough = len(uncertainty.columns) > 1 and len(_distinct_rows(uncertainty)) >= FEWEST_ROWS
    return tuple(uncertainty.columns) if is_enough else ()


def _distinct_rows(uncertainty: Uncertainty) -> NDArray[np.float64]:
    return np.unique(np.column_stack(list(uncertainty.columns.values())), axis=0)


def _neighbours(
    uncertainty: Uncertainty,
    drawn: dict[str, NDArray[np.float64]],
    name: str,
    rng: np.random.Generator,
) -> dict[str, NDArray[np.float64]]:
    """For each row that was drawn, another of the file's with nearly the same value of `name`.

    That stands for a draw of the other columns given this one. A copy of the row would not.
    """
    names, rows = list(uncertainty.columns), rng.permutation(_distinct_rows(uncertainty))
    rows = rows[np.argsort(rows[:, names.index(name)], kind="stable")]
    places = {tuple(row): place for place, row in enumerate(rows.tolist())}
    own = np.array([places[row] for row in zip(*(drawn[x].tolist() for x in names), strict=True)])
    edges = np.linspace(0, len(rows), 2 * math.isqrt(len(rows)) + 1).astype(int)
    block = np.searchsorted(edges, own, side="right") - 1
    start, size = edges[block], np.diff(edges)[block]
    other = start + (own - start + rng.integers(1, size)) % size
    return dict(zip(names, rows[other].T, strict=True))
