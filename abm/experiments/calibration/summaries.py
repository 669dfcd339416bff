"""Summaries of a table of counts, learned by regression (Fearnhead and Prangle 2012).

Counts have the axes replicate, time and series, with NaN in the gaps. The first replicate is the
observed table.
"""

from itertools import combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np

from abm.experiments.calibration.regression import Array, Ridge, log_squares, whitening

_MOST_LINEAR = 40  # counts that are features as they are; more give their principal components
_MOST_SERIES, _MOST_PAIRED = 6, 4  # more series are pooled, and more are not taken in pairs
_MOST_MAIN, _MOST_SQUARED, _ROWS_FOR_A_PRODUCT = 24, 6, 50
_MOST_FITTED, _ROWS_FOR_COVARIANCES = 70_000, 20_000
_NEIGHBOURS, _LEAST_SHARE, _MOST_SHARE = 2_000, 1 / 16, 1 / 4
_LEAST_TO_REFIT, _LEAST_SPREAD = 1_500, 0.1
_SHAPE = 0.25  # the weight in the distance of the counts' main components, which keep a fit local


class Neighbours(NamedTuple):
    rows: np.ndarray  # among the simulations
    summaries: Array  # of the observed counts, and then of those rows


def nearest(scores: Array, counts: Array) -> Neighbours:
    """Narrow the simulations down by steps, and refit the summaries to those that are left."""
    rows, summaries = np.arange(len(scores)), None
    wanted = int(np.clip(_NEIGHBOURS, _LEAST_SHARE * len(rows), _MOST_SHARE * len(rows)))
    while True:
        found, shape = features(counts[np.append(0, rows + 1)])
        groups = [found]
        if summaries is not None:
            # The earlier summaries rest on more simulations, so the features only correct them.
            groups = [main_components(summaries), np.hstack([found, _products(summaries, shape)])]
        summaries = _summaries(scores[rows], groups)
        placed = np.column_stack([summaries, _SHAPE * shape[:, :2]])
        distances, count = ((placed[1:] - placed[0]) ** 2).sum(axis=1), len(rows) // 3
        is_last = count < max(1.5 * wanted, _LEAST_TO_REFIT)
        kept = np.sort(np.argsort(distances, kind="stable")[: wanted if is_last else count])
        rows, summaries = rows[kept], summaries[np.append(0, kept + 1)]
        if is_last:
            return Neighbours(rows, summaries)


def unusualness(counts: Array) -> Array:
    """Measure, replicate: of the whole table, and of its oddest count, given the rest and alone."""
    roots = np.sqrt(counts[:, ~np.isnan(counts[0])])
    roots -= roots.mean(axis=0)
    squares = (roots @ whitening(roots)) ** 2
    alone = roots**2 / (roots.var(axis=0) + 1e-9)
    return np.array([squares.sum(axis=1), squares.max(axis=1), alone.max(axis=1)])


def nearest_by_counts(counts: Array) -> np.ndarray | None:
    """The simulations to go by if the observed table is like none, beyond a regression's reach."""
    measures = unusualness(counts)
    if (measures[:, 0] < measures[:, 1:].max(axis=1) * (1 + 1e-9)).all():
        return None
    distances = np.nansum((np.sqrt(counts[1:]) - np.sqrt(counts[0])) ** 2, axis=(1, 2))
    return np.argsort(distances, kind="stable")[: max(len(distances) // 50, 30)]


def main_components(summaries: Array) -> Array:
    """Of the means, and then of the log variances. Those that hardly vary are set to 0.

    A summary is in posterior standard deviations, so these can tell little. A regression would
    scale them up, and follow the noise of their own fit.
    """
    parts = []
    for part in np.split(summaries - summaries[1:].mean(axis=0), 2, axis=1):
        variances, axes = np.linalg.eigh(part[1:].T @ part[1:] / len(part))
        parts.append(part @ axes * (variances > _LEAST_SPREAD**2))
    return np.hstack(parts)


def _products(summaries: Array, shape: Array) -> Array:
    """What a count says of one parameter depends on the others, and on the other counts."""
    means = summaries[:, : summaries.shape[1] // 2]
    means = means - means[1:].mean(axis=0)
    means = means[:, np.argsort(-means[1:].var(axis=0))[:_MOST_PAIRED]]
    a, b = np.triu_indices(min(shape.shape[1], _MOST_SQUARED))
    found = [mean[:, None] * np.hstack([means, shape]) for mean in means.T]
    products = np.hstack([*found, shape[:, a] * shape[:, b]])
    return products[:, : len(products) // _ROWS_FOR_A_PRODUCT]


def _summaries(scores: Array, groups: list[Array]) -> Array:
    """Each score's expected value and log variance, from one group of features after another."""
    fitted = slice(1, _MOST_FITTED + 1)
    stages = [Ridge(group[fitted], np.delete(group, fitted, axis=0)) for group in groups]

    def expected(targets: Array) -> Array:
        total = np.zeros((len(targets) + 1, targets.shape[1]))
        for ridge in stages:
            own, others = ridge.predict(targets[:_MOST_FITTED] - total[fitted])
            total += np.vstack([others[:1], own, others[1:]])
        return total

    means = expected(scores)
    scale = whitening(scores - means[1:])
    return np.column_stack([means @ scale, expected(log_squares((scores - means[1:]) @ scale))])


def features(counts: Array) -> tuple[Array, Array]:
    """What summaries are made from, and the counts' main components, standardized.

    Square roots suit the randomness of individuals, and logarithms that of the environment.
    """
    is_seen = ~np.isnan(counts[0])
    series = np.nonzero(is_seen)[1]
    seen = np.ascontiguousarray(counts[:, is_seen].T)  # count, replicate
    found, pools = [], series % _MOST_SERIES
    positive = seen[:, 0][seen[:, 0] > 0]
    roots, logs = np.sqrt(seen), np.log(seen + positive.min(initial=1))
    for values in (roots, logs):
        centred = values - values[:, 1:].mean(axis=1, keepdims=True)
        sample = centred[:, 1:_ROWS_FOR_COVARIANCES]
        variances, axes = np.linalg.eigh(sample @ sample.T / sample.shape[1])
        main = (axes / np.sqrt(variances.clip(1e-9))).T[::-1]
        found += [*(centred if len(seen) <= _MOST_LINEAR else main[:_MOST_LINEAR] @ centred)]
        found += _of_surprises(whitening(sample.T).T @ centred, centred, is_seen, pools)
        if values is roots:
            shape = (main[:_MOST_MAIN] @ centred).T
    for pool in np.unique(pools):
        found += _of_steps(seen[pools == pool], logs[pools == pool])
    return np.array(found).T, shape


def _of_surprises(
    surprises: Array, values: Array, is_seen: Array, pools: np.ndarray
) -> list[Array]:
    """A surprise is a count's error of prediction from all earlier ones. They show variances."""
    found = []
    for pool in np.unique(pools):
        own, levels = surprises[pools == pool], values[pools == pool]
        squares = own**2
        total = squares.sum(axis=0) + 0.1
        found += [np.log(total), np.sqrt(total), abs(own).sum(axis=0)]
        found += [np.sqrt(part.sum(axis=0)) for part in np.array_split(squares, 3)]
        found += [_dot(own[lag:], own[:-lag]) / total for lag in (1, 2)]
        found += [_dot(own[1:], levels[:-1]), _dot(squares[1:], levels[:-1]) / total]
    if 1 < is_seen.shape[1] <= _MOST_PAIRED:
        grid, levels = np.zeros((2, *is_seen.shape, values.shape[1]))
        grid[is_seen], levels[is_seen] = surprises, values
        series = range(is_seen.shape[1])
        for a, b in permutations(series, 2):
            found += [_dot(grid[1:, a], levels[:-1, b]), _dot(grid[1:, a], grid[:-1, b])]
            found += [_dot(grid[:, a], grid[:, b])] * (a < b)
    return found


def _of_steps(counts: Array, logs: Array) -> list[Array]:
    """Sums over one series' successive counts, which are nearly sufficient in a Markov process."""
    before, after, growth = counts[:-1], counts[1:], np.diff(logs, axis=0)
    sums = [before.sum(axis=0), after.sum(axis=0)]
    sums += [_dot(a, b) for a, b in combinations_with_replacement((before, after), 2)]
    spread = _dot(growth, growth) - growth.sum(axis=0) ** 2 / max(len(growth), 1)
    return [
        *np.log1p(sums),
        (sums[1] - sums[0]) / (sums[0] + 1),
        _dot(growth, before) / (sums[0] + 1),
        _dot(growth, logs[:-1]),
        np.log(spread.clip(0) + 1e-9 + 0.01 * spread[1:].mean()),
        (counts == 0).sum(axis=0),
    ]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("tn,tn->n", a, b)
