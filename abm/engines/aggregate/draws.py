"""How many in a stage survive, move or are born: random numbers, or their expected values."""

import math
from collections.abc import Sequence

import numpy as np

from abm.scenario.checks import CERTAIN, EXACT_INTEGERS
from abm.scenario.rules import Litter

# NumPy's samplers decide by differences of logs, which lose their last digits above this.
EXACT_UP_TO = 1e12
_POISSON_LIKE = 1e6  # of more than 1e12 trials, so few succeed that the count is Poisson


class Expectations:
    """The `expected` engine: every draw is its mean."""

    is_exact = True
    individual = 0.0  # what one individual takes from a count: nothing, where that is a mean

    def whole(self, count: float) -> float:
        return count

    def binomial(self, count: float, chance: float) -> float:
        return count * min(chance, 1)

    def poisson(self, mean: float) -> float:
        return mean

    def split(self, count: float, chances: Sequence[float]) -> list[float]:
        scale = count / max(sum(chances), 1)
        return [scale * chance for chance in chances]

    def split_array(self, count: float, chances: np.ndarray) -> np.ndarray:
        return count / max(chances.sum(), 1) * chances

    def split_rows(self, counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """As `split_array`, for each count with its own row of chances."""
        return (counts / np.maximum(chances.sum(axis=1), 1))[:, None] * chances

    def litters(self, parents: float, mean: float, litter: Litter) -> float:
        return parents * mean

    def sample(self, counts: Sequence[float], size: float) -> list[float]:
        """How many of each count are among `size` that are chosen at random from all of them."""
        return [count / sum(counts) * size for count in counts]


class RandomDraws(Expectations):
    """The `counts` engine. Counts are whole numbers held as floats, so they cannot overflow."""

    individual = 1.0

    def __init__(self, seed: int) -> None:
        self._rng = np.random.Generator(np.random.PCG64(seed))

    def whole(self, count: float) -> float:
        return float(round(count))

    def binomial(self, count: float, chance: float) -> float:
        chance = min(chance, 1)
        if chance == 0 or chance == 1:
            return count * chance
        if count <= EXACT_UP_TO:
            return float(self._rng.binomial(int(count), chance))
        self.is_exact = False
        rare = count * min(chance, 1 - chance)
        if rare < _POISSON_LIKE:
            return self.poisson(rare) if chance < 0.5 else count - self.poisson(rare)
        return min(self._normal(count * chance, count * chance * (1 - chance)), count)

    def poisson(self, mean: float) -> float:
        if mean <= EXACT_UP_TO:
            return float(self._rng.poisson(mean))
        self.is_exact = False
        return self._normal(mean, mean)

    def split(self, count: float, chances: Sequence[float]) -> list[float]:
        """A multinomial draw, as one binomial for each fate among those who are left."""
        total = sum(chances)
        death = 0.0 if total > CERTAIN else 1 - total
        sizes = []
        for index, chance in enumerate(chances):
            sizes.append(chance and self.binomial(count, chance / (sum(chances[index:]) + death)))
            count -= sizes[-1]
        return sizes

    def split_array(self, count: float, chances: np.ndarray) -> np.ndarray:
        if count > EXACT_UP_TO:
            return np.array(self.split(count, chances.tolist()))
        total = chances.sum()
        shares = np.append(chances / total, 0) if total > CERTAIN else np.append(chances, 1 - total)
        # NumPy gives the last fate whoever is left, so rounding must fall on the likeliest.
        order, sizes = shares.argsort(kind="stable"), np.empty(len(shares))
        sizes[order] = self._rng.multinomial(int(count), shares[order])
        return sizes[:-1]

    def split_rows(self, counts: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """How many meet any of the fates is drawn first, since most rows then need no more."""
        sizes, totals = np.zeros_like(chances), chances.sum(axis=1)
        for row, (count, total) in enumerate(zip(counts.tolist(), totals.tolist(), strict=True)):
            if number := self.binomial(count, 1.0 if total > CERTAIN else total):
                sizes[row] = self.split_array(number, chances[row] / total)
        return sizes

    def litters(self, parents: float, mean: float, litter: Litter) -> float:
        """The sum of the parents' litters, which stays in the litter's family."""
        if mean == 0:  # a table's sizes would ignore that
            return 0.0
        if litter.distribution == "table":
            total = sum(litter.probabilities)
            numbers = self.split(parents, [share / total for share in litter.probabilities])
            return sum(size * number for size, number in zip(litter.sizes, numbers, strict=True))
        if litter.distribution == "binomial":
            return self.binomial(parents * litter.size, mean / litter.size)
        if litter.distribution == "negative-binomial":
            return self.poisson(self._rng.gamma(parents * litter.size) / litter.size * mean)
        return self.poisson(parents * mean)

    def sample(self, counts: Sequence[float], size: float) -> list[float]:
        """A multivariate hypergeometric draw, of any size.

        Each individual is chosen by a coin, which gives a fair sample of about the right size.
        The few that are too many, or too few, are then chosen in the same way.
        """
        total = sum(counts)
        if size <= 0 or size >= total or total > EXACT_INTEGERS:
            self.is_exact &= not 0 < size < total
            return [self.binomial(count, size / total) for count in counts]
        chosen = [self.binomial(count, size / total) for count in counts]
        if sum(chosen) >= size:
            return self.sample(chosen, size)
        others = [count - each for count, each in zip(counts, chosen, strict=True)]
        more = self.sample(others, size - sum(chosen))
        return [each + extra for each, extra in zip(chosen, more, strict=True)]

    def _normal(self, mean: float, variance: float) -> float:
        return float(np.rint(mean + math.sqrt(variance) * self._rng.standard_normal()))
