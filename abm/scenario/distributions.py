"""The distributions of traits and of the environment's draws."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError
from abm.scenario.varying import by_replicate, for_rows

SUM_TOLERANCE = 1e-9

_NO_SPREAD = 1e-150  # a smaller cv would overflow the gamma's shape


@dataclass(frozen=True)
class Distribution:
    """A family, with the parameters `a` and `b` that NumPy's sampler of that name takes.

    One without spread is always `categorical`, with a single value.
    """

    family: str
    mean: float
    a: float = 0.0
    b: float = 0.0
    values: tuple[float, ...] = ()
    probabilities: tuple[float, ...] = ()

    def quantile(self, u: Any, rows: Any = 0) -> NDArray[np.float64]:
        """Where the parameters differ by replicate, `rows` gives the replicate of each `u`."""
        if self.family == "categorical":
            limits = thresholds(for_rows(self.probabilities, rows))
            values = for_rows(self.values, rows)
            if limits.ndim == 1:
                index = np.searchsorted(limits, u, side="right")
            else:
                index = (u[:, None] >= limits).sum(axis=1)
            return values[index] if values.ndim == 1 else values[np.arange(len(u)), index]
        from scipy import special  # slow to import, and most scenarios never get here

        a, b = for_rows(self.a, rows), for_rows(self.b, rows)
        match self.family:
            case "uniform":
                return a + (b - a) * u
            case "gamma":
                return special.gammaincinv(a, u) * b
            case "lognormal":
                return np.exp(a + b * special.ndtri(u))
            case "normal":
                return a + b * special.ndtri(u)
        return special.betaincinv(a, b, u)


def thresholds(probabilities: Any) -> NDArray[np.float64]:
    """Cumulative shares along the last axis; they end at exactly 1, which no uniform reaches."""
    cumulative = np.cumsum(probabilities, axis=-1, dtype=np.float64)
    return cumulative / cumulative[..., -1:]


def refuse_negative(probabilities: Iterable[float]) -> None:
    for probability in probabilities:
        if not probability >= 0:
            raise InputError(
                f"one of the probabilities is {probability:.4g}, but each must be from 0 to 1."
            )


def check_probabilities(probabilities: Sequence[float]) -> None:
    refuse_negative(probabilities)
    if abs((total := sum(probabilities)) - 1) > SUM_TOLERANCE:
        raise InputError(
            f"the probabilities add up to {total:.12g}. Make them add up to 1; "
            'a fraction can be written as "1/3".'
        )


def constant(value: float) -> Distribution:
    return Distribution("categorical", value, values=(value,), probabilities=(1.0,))


def _uniform(low: float, high: float) -> Distribution:
    if low > high:
        raise InputError(f"low ({low:g}) is above high ({high:g}). Swap them.")
    _require(high - low < math.inf, "high - low", high - low, "finite")
    return Distribution("uniform", low / 2 + high / 2, low, high) if low < high else constant(low)


def _gamma(mean: float, cv: float) -> Distribution:
    if not _has_spread(mean, cv):
        return constant(mean)
    return Distribution("gamma", mean, 1 / cv**2, mean * cv**2)


def _lognormal(mean: float, cv: float) -> Distribution:
    if not _has_spread(mean, cv):
        return constant(mean)
    variance = np.log1p(cv**2)
    return Distribution("lognormal", mean, np.log(mean) - variance / 2, np.sqrt(variance))


def _normal(mean: float, sd: float) -> Distribution:
    _require(sd >= 0, "sd", sd, "0 or more")
    return Distribution("normal", mean, mean, sd) if sd else constant(mean)


def _beta(a: float, b: float) -> Distribution:
    _require(a > 0, "a", a, "above 0")
    _require(b > 0, "b", b, "above 0")
    return Distribution("beta", a / (a + b), a, b)


def _beta_by_moments(mean: float, sd: float) -> Distribution:
    _require(0 <= mean <= 1, "mean", mean, "from 0 to 1")
    _require(sd >= 0, "sd", sd, "0 or more")
    if sd <= _NO_SPREAD:
        return constant(mean)
    size = mean * (1 - mean) / sd**2 - 1
    if not size > 0:
        raise InputError(
            f"an sd of {sd:.6g} is impossible for a proportion with a mean of {mean:.6g}. It must "
            f"be below {np.sqrt(mean * (1 - mean)):.6g}, the square root of mean × (1 − mean)."
        )
    return Distribution("beta", mean, mean * size, (1 - mean) * size)


def _by_sd(maker: Callable[[float, float], Distribution]) -> Callable[..., Distribution]:
    def make_by_sd(mean: float, sd: float) -> Distribution:
        _require(mean > 0, "mean", mean, "above 0")
        _require(0 <= sd <= 1e6 * mean, "sd", sd, "from 0 to 1e6 times the mean")
        return maker(mean, sd / mean)

    return make_by_sd


def _categorical(values: Sequence[float], probabilities: Sequence[float]) -> Distribution:
    if len(values) != len(probabilities):
        raise InputError(
            f"there are {len(values)} values and {len(probabilities)} probabilities. "
            "Give one probability for each value."
        )
    check_probabilities(probabilities)
    mean = sum(value * share for value, share in zip(values, probabilities, strict=True))
    return Distribution(
        "categorical", mean, values=tuple(values), probabilities=tuple(probabilities)
    )


def _has_spread(mean: float, cv: float) -> bool:
    _require(mean > 0, "mean", mean, "above 0")
    _require(0 <= cv <= 1e6, "cv", cv, "from 0 to 1e6")
    return cv > _NO_SPREAD


def _require(holds: bool, key: str, value: float, wanted: str) -> None:
    if not holds:
        raise InputError(f"{key} must be {wanted}, not {value:.12g}.")


# The keys by which a scenario may give each family.
FORMS: dict[str, dict[tuple[str, ...], Callable[..., Distribution]]] = {
    "constant": {("value",): constant},
    "uniform": {("low", "high"): _uniform},
    "gamma": {("mean", "cv"): _gamma, ("mean", "sd"): _by_sd(_gamma)},
    "lognormal": {("mean", "cv"): _lognormal, ("mean", "sd"): _by_sd(_lognormal)},
    "normal": {("mean", "sd"): _normal},
    "beta": {("a", "b"): _beta, ("mean", "sd"): _beta_by_moments},
    "categorical": {("values", "probabilities"): _categorical},
}


def make(family: str, keys: tuple[str, ...], arguments: Sequence[Any]) -> Distribution:
    """A distribution from the values of the keys of one of its family's `FORMS`."""
    if not all(np.isfinite(by_replicate(argument)).all() for argument in arguments):
        raise InputError(f"{' and '.join(keys)} must be finite, not {list(arguments)}.")
    return FORMS[family][keys](*arguments)
