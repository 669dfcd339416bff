"""Exact moments of a branching process, written from the theory and sharing nothing with abm."""

import numpy as np


def moments(start, steps, fates, litters, dispersion=0.0, requires_survival=False):
    """Means and covariances at times 0 to `steps`.

    `fates[i, j]` is the chance that type j becomes i, and `litters[i, j]` its mean number of
    offspring of type i. A litter of mean m has variance m + dispersion m², and its members take
    their types independently.
    """
    fates, litters = np.array(fates, float), np.array(litters, float)
    size = len(fates)
    projection, noise = np.zeros((size, size)), np.zeros((size, size, size))
    for j in range(size):
        p, m = fates[:, j], litters[:, j]
        breeds = p.sum() if requires_survival else 1.0
        both = np.outer(p, m)  # the same either way: only survivors add to it
        square = (
            np.diag(p) + both + both.T + breeds * (np.diag(m) + (1 + dispersion) * np.outer(m, m))
        )
        projection[:, j] = p + breeds * m
        noise[j] = square - np.outer(projection[:, j], projection[:, j])
    means, covariances = [np.array(start, float)], [np.zeros((size, size))]
    for _ in range(steps):
        covariances.append(
            projection @ covariances[-1] @ projection.T + np.tensordot(means[-1], noise, 1)
        )
        means.append(projection @ means[-1])
    return np.array(means), np.array(covariances)


def means_and_variances(*arguments, **options):
    means, covariances = moments(*arguments, **options)
    return means, np.einsum("tii->ti", covariances)
