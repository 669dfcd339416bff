"""How a field count differs from the true number."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.errors import InputError, located, unknown

_KINDS = ("poisson", "exact", "binomial", "lognormal")
_NUMBERS = {  # the largest value, and what to ask for
    "binomial": (1, "the probability that an individual is counted, above 0 and at most 1", 0.7),
    "lognormal": (5, "the standard deviation of the count's logarithm, above 0 and at most 5", 0.1),
}
_LARGEST_DRAWN = 1e18  # NumPy draws no more, and the error is then a billionth of the count


@dataclass(frozen=True)
class CountError:
    kind: str = "poisson"
    value: float = 0.0  # the binomial's chance, or the lognormal's standard deviation

    @classmethod
    def parse(cls, text: Any) -> Self:
        """None gives the default."""
        if text is None:
            return cls()
        kind, colon, number = (part.strip() for part in str(text).casefold().partition(":"))
        with located("error"):
            if kind not in _KINDS:
                forms = (f"{x}:{_NUMBERS[x][2]}" if x in _NUMBERS else x for x in _KINDS)
                raise unknown("error of counting", text, forms)
            if kind not in _NUMBERS:
                if colon:
                    raise InputError(f"{kind} takes no number. Write just {kind}.")
                return cls(kind)
            most, meaning, example = _NUMBERS[kind]
            try:
                value = float(number)
            except ValueError:
                value = math.nan
            if not 0 < value <= most:
                raise InputError(f"{kind} needs {meaning}, as in {kind}:{example}.")
        return cls(kind, value)

    def __str__(self) -> str:
        return f"{self.kind}:{self.value!r}" if self.kind in _NUMBERS else self.kind

    @property
    def sentence(self) -> str:
        return {
            "poisson": "Each count is assumed to be Poisson-distributed around the true number.",
            "exact": "The counts are assumed to be exact.",
            "binomial": f"Each individual is assumed to be detected with "
            f"probability {self.value:g}.",
            "lognormal": "Each count is assumed to have lognormal error, with the true number as "
            f"its median and a standard deviation of {self.value:g} on the log scale.",
        }[self.kind]

    def check(self, observed: NDArray[np.float64]) -> None:
        """Refuse counts that this error cannot give."""
        broken = observed[observed % 1 > 0]
        if self.kind != "lognormal" and broken.size:
            raise InputError(
                f"the count {broken[0]:g} is not a whole number, which the error {self} needs. For "
                "estimates, give an error such as lognormal:0.1."
            )

    def draw(self, true: ArrayLike, rng: np.random.Generator) -> NDArray[np.float64]:
        """A count of each true number. NaN stays NaN."""
        true = np.asarray(true, float)
        if self.kind == "exact":
            return true.copy()
        if self.kind == "lognormal":
            return true * rng.lognormal(0, self.value, true.shape)
        is_drawn = true < _LARGEST_DRAWN
        sizes = np.where(is_drawn, true, 0)
        if self.kind == "poisson":
            return np.where(is_drawn, rng.poisson(sizes), true)
        seen = rng.binomial(np.rint(sizes).astype(np.int64), self.value)
        return np.where(is_drawn, seen, true * self.value)
