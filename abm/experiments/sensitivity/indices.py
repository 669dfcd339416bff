"""Sobol' indices of an expected value, from noisy means of it.

The means are by sample, by set as in `design.py`, and by two independent halves of the replicates.
Wherever Jansen's (1999) estimators square a difference, these multiply its two halves. The noise
then adds nothing on average, even though the sets of a sample share their random numbers.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from abm.estimate import Estimate
from abm.experiments.sensitivity.design import SCRAMBLES
from abm.results import estimates

ROUNDING = 1e-7  # a smaller relative difference may be only the error of a projection
_FEWEST_SAMPLES = 20  # in effect, among which the variance must be spread for intervals to hold
_LEAST_SIGNAL = 2  # the variance, in margins of its own error

CONSTANT = "It does not vary with the parameters, so it has no sensitivity indices."
NOISY = (
    "Its variation with the parameters is too small, or too rare, to separate from Monte "
    "Carlo error. A larger --replicates may reveal it."
)
CONCENTRATED = (
    "Nearly all of its variance comes from a few extreme parameter sets, so its indices cannot be "
    "estimated. A larger --samples may help."
)


@dataclass(frozen=True)
class Variances:
    """Each sample's unbiased estimates, on an arbitrary scale."""

    whole: NDArray[np.float64]
    first_order: NDArray[np.float64]  # input, sample
    total: NDArray[np.float64]

    @classmethod
    def of(cls, halves: NDArray[np.float64]) -> Self:
        scaled = halves / (abs(halves).max() or 1)

        def from_set(index: int) -> NDArray[np.float64]:
            gaps = scaled - scaled[:, [index]]
            gaps[abs(gaps) < ROUNDING * abs(scaled)] = 0
            return gaps.prod(axis=2).T / 2

        from_a, from_b = from_set(0), from_set(1)
        return cls(from_a[1], from_a[1] - from_b[2:], from_a[2:])

    def obstacle(self) -> str:
        """Why there can be no indices, or nothing."""
        if not self.whole.any():
            return CONSTANT
        mean, low, _ = estimates.ratio(_by_scramble(self.whole), np.ones(SCRAMBLES))
        is_concentrated = estimates.effective_number(abs(self.whole)) < _FEWEST_SAMPLES
        if is_concentrated and self.whole.sum() > 0.9 * abs(self.whole).sum():
            return CONCENTRATED
        return NOISY if is_concentrated or mean < _LEAST_SIGNAL * (mean - low) else ""

    def share(self, part: NDArray[np.float64]) -> Estimate:
        return Estimate(*np.clip(self._ratio(part), 0, 1).tolist())

    def leaders(self, inputs: list[int]) -> list[int]:
        """The input with the largest first-order index, and those not clearly below it."""
        ranked = sorted(inputs, key=lambda index: -self.first_order[index].sum())
        gaps = self.first_order[ranked[0]] - self.first_order
        return [index for index in ranked if self._ratio(gaps[index]).low <= 0]

    def _ratio(self, part: NDArray[np.float64]) -> Estimate:
        """With the jackknife's interval, over the scrambles."""
        top, bottom = _by_scramble(part), _by_scramble(self.whole)
        ratios = (top.sum() - np.append(0, top)) / (bottom.sum() - np.append(0, bottom))
        return estimates.jackknifed(ratios, -np.inf)


def _by_scramble(terms: NDArray[np.float64]) -> NDArray[np.float64]:
    return terms.reshape(SCRAMBLES, -1).sum(axis=1)
