"""Ridge regression, whose penalty is chosen by generalized cross-validation."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_PENALTIES = 10.0 ** np.arange(-7, 3.1, 0.5)  # for each row


class Ridge:
    """Of any targets on these features, with predictions for the rows of `wanted` too."""

    def __init__(self, features: Array, wanted: Array) -> None:
        mean = features.mean(axis=0)
        centred = features - mean
        products = centred.T @ centred / len(centred)
        spread = np.sqrt(np.diag(products))
        spread = np.where(spread > 1e-9, spread, np.inf)
        variances, axes = np.linalg.eigh(products / spread / spread[:, None])
        self._variances, axes = variances.clip(0), axes / spread[:, None]
        self._components = centred @ axes
        self._squares = self._components**2
        # The observed counts may be like no simulation's, and a regression must not extrapolate.
        self._wanted = wanted.clip(features.min(axis=0), features.max(axis=0))
        self._wanted -= mean
        self._axes = axes

    def predict(self, targets: Array) -> tuple[Array, Array]:
        """For each row, from a fit that leaves it out; and for the wanted rows."""
        rows, mean, variances = len(targets), targets.mean(axis=0), self._variances
        centred = targets - mean
        products = self._components.T @ centred / rows
        inverses = 1 / (variances + _PENALTIES[:, None])
        explained = (2 * inverses - variances * inverses**2) @ products**2
        left = (1 - (inverses @ variances + 1) / rows).clip(1e-9)
        errors = ((centred**2).mean(axis=0) - explained).clip(0) / left[:, None] ** 2
        chosen = inverses[errors.argmin(axis=0)].T
        # The mean keeps every row. Without one, a flat fit would give that row's target away.
        slopes, leverage = products * chosen, (self._squares @ chosen / rows).clip(max=0.9)
        residuals = (centred - self._components @ slopes) / (1 - leverage)
        return targets - residuals, mean + self._wanted @ (self._axes @ slopes)


def whitening(residuals: Array) -> Array:
    """The matrix that turns these columns into ones of variance 1, each given those before it."""
    covariance = residuals.T @ residuals / len(residuals)
    covariance += np.diag(1e-8 * np.diag(covariance) + 1e-12)
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def log_squares(residuals: Array) -> Array:
    """A target from which to learn how the residuals' variance changes, with no long tail."""
    squares = residuals**2
    return np.log(squares + 0.02 * squares.mean(axis=0) + 1e-300)
