"""Moving the nearest simulations' scores to where they would be, had their counts matched.

This is the regression adjustment of Beaumont et al. (2002), for the mean and the variance (Blum
and François 2010). Each score is adjusted given those before it, which keeps a curved ridge sharp.
"""

import numpy as np

from abm.experiments.calibration.regression import Array, Ridge, log_squares
from abm.experiments.calibration.summaries import main_components

_ROWS_FOR_A_TERM = 20
_MOST_STRETCH = 2


def adjusted(scores: Array, summaries: Array, is_discrete: np.ndarray) -> Array:
    """`summaries` start with the observed row. A choice among a few values is left as it is."""
    rows, size = scores.shape
    summaries = main_components(summaries)
    moved = scores.copy()
    for column in np.flatnonzero(~is_discrete):
        earlier = (np.arange(size) < column) | is_discrete
        centre = scores[:, earlier].mean(axis=0)
        was = np.column_stack([summaries[1:], scores[:, earlier] - centre])
        now = np.column_stack([np.tile(summaries[0], (rows, 1)), moved[:, earlier] - centre])
        ridge = Ridge(_terms(was, size), _terms(now, size))
        own = scores[:, [column]]
        mean_was, mean_now = ridge.predict(own)
        spread_was, spread_now = Ridge(was, now).predict(log_squares(own - mean_was))
        # Residuals are never shrunk: against exact posteriors, that cut long tails short.
        stretch = np.exp((spread_now - spread_was) / 2).clip(1, _MOST_STRETCH)
        moved[:, [column]] = mean_now + (own - mean_was) * stretch
    return moved


def _terms(variables: Array, size: int) -> Array:
    """With squares, cubes and products, as far as the rows allow. Variances stay linear."""
    curved = np.column_stack([variables[:, :size], variables[:, 2 * size :]])
    a, b = np.triu_indices(curved.shape[1], 1)
    terms = [variables]
    for more in (curved**2, curved[:, a] * curved[:, b], curved**3):
        if sum(x.shape[1] for x in [*terms, more]) * _ROWS_FOR_A_TERM <= len(variables):
            terms.append(more)
    return np.column_stack(terms)
