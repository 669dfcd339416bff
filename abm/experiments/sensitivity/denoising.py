"""Values that are spread as an expected value is, from noisy means of it.

Noisy means are spread too widely, and the values of a regression too narrowly. So each residual of
a regression is shrunk, until the residuals have just the variance that is not noise, which is the
covariance of two independent halves of the replicates.
"""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import special

from abm.experiments.sensitivity.design import Design

_FOLDS = 8
_BANDS = (0.02, 0.08, 0.2, 0.4, 0.6, 0.8, 0.92, 0.98)  # of ranks; each is shrunk by its own factor
_SAMPLES_PER_TERM, _MOST_TERMS = 8, 100


def denoised(design: Design, halves: NDArray[np.float64]) -> NDArray[np.float64]:
    """By sample and set. Only their distribution has a meaning."""
    from scipy.optimize import isotonic_regression

    scale = abs(halves).max() or 1
    pairs = halves.reshape(-1, 2) / scale
    means = pairs.mean(axis=1)
    order = np.argsort(_predicted_ranks(design, means), kind="stable")
    fitted = np.empty_like(means)
    fitted[order] = isotonic_regression(means[order]).x
    for band in np.split(order, [round(share * len(order)) for share in _BANDS]):
        residuals = pairs[band] - fitted[band, None]
        noisy = residuals.mean(axis=1)
        if variance := noisy @ noisy:
            fitted[band] += noisy * np.sqrt(max(residuals.prod(axis=1).sum(), 0) / variance)
    return scale * fitted.reshape(design.shape)


def _predicted_ranks(design: Design, means: NDArray[np.float64]) -> NDArray[np.float64]:
    """By a polynomial, fitted to other samples so that it follows none of a set's own noise."""
    scores = [_normal_scores(values) for values in design.values.values()]
    terms = [np.ones(len(means)), *scores]
    pairs = list(itertools.combinations(scores, 2))
    for more in ([(x, x) for x in scores], pairs, [(x * x, x) for x in scores]):
        if len(terms) + len(more) <= min(design.shape[0] / _SAMPLES_PER_TERM, _MOST_TERMS):
            terms += [x * y for x, y in more]
    basis, target = np.column_stack(terms), _normal_scores(means)
    gram, moments, predicted = basis.T @ basis, basis.T @ target, []
    for x, y in zip(np.split(basis, _FOLDS), np.split(target, _FOLDS), strict=True):
        slopes = np.linalg.lstsq(gram - x.T @ x, moments - x.T @ y, rcond=1e-10)[0]
        predicted.append(x @ slopes)
    return np.concatenate(predicted)


def _normal_scores(values: NDArray[np.float64]) -> NDArray[np.float64]:
    _, places, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    return special.ndtri((counts.cumsum() - counts / 2) / values.size)[places]
