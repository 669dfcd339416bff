"""Draws that are correlated with one another, or from one step to the next.

The correlations are those of underlying normal variables (a Gaussian copula), each of which is a
stationary AR(1) process. So every draw keeps its own distribution at every time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError
from abm.scenario.varying import by_replicate

_TOLERANCE = 1e-10  # of an eigenvalue, so that a correlation of exactly 1 is possible
_EDGE = 2.0**-53


class Correlation(NamedTuple):
    key: str
    between: tuple[str, ...]
    value: float


@dataclass(frozen=True)
class Copula:
    """Some draws, which are independent of all the others."""

    names: tuple[str, ...]
    correlations: tuple[tuple[float, ...], ...]
    autocorrelation: float

    def root(self) -> NDArray[np.float64]:
        """The matrix that turns independent normal variables into these, for each replicate.

        The symmetric root changes smoothly with the correlations, so that two arms of a comparison
        meet nearly the same years.
        """
        values, vectors = np.linalg.eigh(by_replicate(self.correlations))
        return vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.swapaxes(1, 2)

    def correlate(self, uniforms: NDArray[np.float64]) -> NDArray[np.float64]:
        """From independent uniform numbers (replicate, time, draw) to correlated ones."""
        from scipy import special

        normals, memory = special.ndtri(uniforms), by_replicate([self.autocorrelation])
        for time in range(1, normals.shape[1] if memory.any() else 0):
            normals[:, time] *= np.sqrt(1 - memory**2)
            normals[:, time] += memory * normals[:, time - 1]
        # Term by term, since a matrix product's rounding could depend on the size of the batch.
        root = self.root()
        mixed = sum(normals[..., [i]] * root[:, None, i] for i in range(len(self.names)))
        return np.clip(special.ndtr(mixed), _EDGE, 1 - _EDGE)


def root_between_sites(correlations: NDArray[np.float64]) -> NDArray[np.float64]:
    """The symmetric root of a draw's correlations between sites."""
    if not (abs(correlations) <= 1).all():
        raise InputError("a correlation must be from -1 to 1, for every pair of sites.")
    values, vectors = np.linalg.eigh(correlations)
    if values[0] < -_TOLERANCE * len(values):
        raise InputError(
            "these correlations are impossible together at these sites. One that falls smoothly, "
            'such as "exp(-distance / 20)", or a number from 0 to 1, is always possible.'
        )
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def correlate_sites(
    uniforms: NDArray[np.float64], root: NDArray[np.float64]
) -> NDArray[np.float64]:
    """From independent uniform numbers (replicate, time, site) to ones correlated between sites."""
    from scipy import special

    # Not by a matrix product, whose rounding could depend on the numbers of replicates and times.
    mixed = np.einsum("rts,ks->rtk", special.ndtri(uniforms), root)
    return np.clip(special.ndtr(mixed), _EDGE, 1 - _EDGE)


def copulas_of(
    autocorrelations: dict[str, float], correlations: Sequence[Correlation]
) -> tuple[Copula, ...]:
    """One for each group of linked draws. `autocorrelations` has every draw."""
    groups = {name: {name} for name in autocorrelations}
    pairs: set[frozenset[str]] = set()
    for key, between, value in correlations:
        for a, b in combinations(between, 2):
            if frozenset((a, b)) in pairs:
                raise InputError(f"{key}: {a} and {b} have a correlation already. Give it once.")
            pairs.add(frozenset((a, b)))
            if value != 0 and autocorrelations[a] != autocorrelations[b]:
                raise InputError(
                    f"{key}: {a} and {b} are correlated, so they must have the same "
                    f"autocorrelation, not {autocorrelations[a]:g} and {autocorrelations[b]:g}."
                )
            if value != 0:
                groups |= dict.fromkeys(groups[a] | groups[b], groups[a] | groups[b])
    copulas = []
    for names in dict.fromkeys(tuple(sorted(group)) for group in groups.values()):
        matrix = _matrix(names, correlations)
        if _least_eigenvalue(matrix) < -_TOLERANCE:
            raise _impossible(names, [x for x in correlations if set(x.between) <= set(names)])
        if names[1:] or autocorrelations[names[0]] != 0:
            copulas.append(Copula(names, matrix, autocorrelations[names[0]]))
    return tuple(copulas)


def _matrix(names: Sequence[str], correlations: Sequence[Correlation]) -> Any:
    def between(a: str, b: str) -> float:
        given = (each.value for each in correlations if {a, b} <= set(each.between))
        return 1.0 if a == b else next(given, 0.0)

    return tuple(tuple(between(a, b) for b in names) for a in names)


def _least_eigenvalue(matrix: Any) -> float:
    return float(np.linalg.eigvalsh(by_replicate(matrix)).min())


def _impossible(names: Sequence[str], correlations: list[Correlation]) -> InputError:
    """The range of the last correlation that could put things right by itself."""
    grid = np.linspace(-1, 1, 2001)
    for suspect in reversed(correlations):
        others = [each for each in correlations if each is not suspect]
        at_0, at_1 = (
            by_replicate(_matrix(names, [*others, suspect._replace(value=value)]))[0]
            for value in (0, 1)
        )
        trials = at_0 + grid[:, None, None] * (at_1 - at_0)
        if len(possible := grid[np.linalg.eigvalsh(trials)[:, 0] >= -_TOLERANCE]):
            company = " beside the other correlations (those not given are 0)" * bool(others)
            return InputError(
                f"{suspect.key}.value: {suspect.value:g} is impossible between "
                f"{', '.join(suspect.between)}{company}. It can be from {possible[0]:.3f} to "
                f"{possible[-1]:.3f}."
            )
    share = 1 / (1 - _least_eigenvalue(_matrix(names, correlations)))
    return InputError(
        f"environment.correlations: those among {', '.join(names)} are impossible together. The "
        f"largest possible ones in the same proportions are {share - 5e-4:.3f} times these."
    )
