"""The prior as a function of standard normal *scores*, and the proposals that draw them.

All inference is on the scores, so whatever it finds lies within the prior's bounds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp, ndtr

from abm.experiments.calibration.regression import Array
from abm.scenario.uncertainty import Uncertainty, Values

_LARGEST_SCORE = 7.5  # beyond about 8, a quantile rounds to 1
_FEW_VALUES = 10
# A proposal is a mixture. Each part has this share, and this power of the likelihood.
_SHARES, _POWERS = (0.6, 0.4), (0.3, 0.06)


class Prior:
    """There is a score for each distribution, and then one for each column of a table."""

    def __init__(self, uncertainty: Uncertainty) -> None:
        self.uncertainty = uncertainty
        laws, columns = uncertainty.distributions.values(), uncertainty.columns.values()
        self.size = len(laws) + len(columns)
        choices = [len(set(law.values)) or np.inf for law in laws]
        choices += [len(np.unique(column)) for column in columns]
        self.is_discrete = np.array(choices) <= _FEW_VALUES
        self._order = _halved(np.column_stack([*columns])) if columns else None

    def at(self, scores: Array) -> Values:
        u, laws = ndtr(scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)), self.uncertainty.distributions
        if self._order is not None:
            rows = self._order[_places(u[:, len(laws) :], len(self._order))]
            u = np.column_stack([u[:, : len(laws)], (rows + 0.5) / len(self._order)])
        return self.uncertainty.at(u)


def _halved(table: Array) -> np.ndarray:
    """The rows in the order of a k-d tree, so that nearby scores lead to similar rows."""
    centred = table - table.mean(axis=0)
    for column in range(table.shape[1]):  # what is left of each, given those before it
        before = centred[:, :column]
        centred[:, column] -= before @ np.linalg.lstsq(before, centred[:, column])[0]
        centred[:, column] = (centred[:, column] / (table[:, column].std() or 1)).round(9)
    order, places, starts = np.arange(len(table)), np.arange(len(table)), np.array([0])
    for depth in range(len(table).bit_length()):
        part = np.searchsorted(starts, places, side="right")
        order = order[np.lexsort((centred[order, depth % table.shape[1]], part))]
        starts = np.union1d(starts, (starts + np.append(starts[1:], len(table))) // 2)
    return order


def _places(u: Array, length: int) -> np.ndarray:
    """Go down that tree. For uniform `u`, every place is equally likely."""
    u, start, stop = u.copy(), np.zeros(len(u), int), np.full(len(u), length)
    for depth in range(length.bit_length()):
        middle, own = (start + stop) // 2, u[:, depth % u.shape[1]]
        share = (middle - start) / (stop - start)
        is_low = own < share
        own[:] = (own - share * ~is_low) / np.where(is_low, share, 1 - share)
        start, stop = np.where(is_low, start, middle), np.where(is_low, middle, stop)
    return start


@dataclass(frozen=True)
class Proposal:
    """A mixture of normal distributions of the scores, with one centre."""

    centre: Array
    roots: tuple[Array, ...]  # the Cholesky factor of each part's covariance

    @classmethod
    def prior(cls, size: int) -> Self:
        return cls(np.zeros(size), (np.eye(size),) * len(_SHARES))

    @classmethod
    def around(cls, scores: Array) -> Self:
        """Wider than this posterior, but only in directions in which the data have narrowed it."""
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(scores.T)))
        variances = variances.clip(1e-10)
        roots = []
        for power in _POWERS:
            wider = np.maximum(variances / (power + (1 - power) * variances), variances)
            roots.append(np.linalg.cholesky((axes * wider) @ axes.T))
        # Rounding keeps the last bits of the linear algebra out of what is simulated next.
        digits = 3 - int(np.log10(variances.min()) / 2)
        return cls(scores.mean(axis=0).round(digits), tuple(x.round(digits) for x in roots))

    @property
    def log_volume(self) -> float:
        return float(np.log(np.diag(self.roots[0])).sum())

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        parts = rng.choice(len(_SHARES), count, p=_SHARES)
        normal = rng.standard_normal((count, len(self.centre)))
        return self.centre + np.einsum("nij,nj->ni", np.array(self.roots)[parts], normal)

    def distance(self, scores: Array, part: int = 0) -> Array:
        """From the centre, squared, in standard deviations."""
        return (np.linalg.solve(self.roots[part], (scores - self.centre).T) ** 2).sum(axis=0)

    def weights(self, scores: Array) -> Array:
        """The prior's density over this one's, scaled to add up to 1."""
        parts = [
            np.log(share) - np.log(np.diag(root)).sum() - self.distance(scores, part) / 2
            for part, (share, root) in enumerate(zip(_SHARES, self.roots, strict=True))
        ]
        logs = -(scores**2).sum(axis=1) / 2 - logsumexp(parts, axis=0)
        weights = np.exp(logs - logs.max())
        weights = weights.clip(max=weights.mean() * np.sqrt(len(weights)))  # Ionides (2008)
        return weights / weights.sum()


def prior_sample(uncertainty: Uncertainty, count: int = 4_001) -> Values:
    """Evenly spread, for each parameter by itself, and in order."""
    u = np.tile((np.arange(count)[:, None] + 0.5) / count, len(uncertainty.groups))
    found = uncertainty.at(u) | uncertainty.columns
    return {name: np.sort(values) for name, values in found.items()}
