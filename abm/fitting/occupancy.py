"""The likelihood of surveys, when presence is a two-state chain with rates c and e.

Each function takes many sets of parameters at once, a set in each row: log c and log e, and for
repeat visits the detectability D and the initial occupancy P. They may be complex, which gives
exact gradients by the complex step.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Likelihood = Callable[[NDArray[Any]], NDArray[Any]]  # to the negative log of each


def transition_chances(c: Any, e: Any, interval: Any) -> tuple[Any, Any, Any, Any]:
    """Empty stays empty, is colonized; occupied is lost, stays occupied."""
    total = c + e
    changed, kept = -np.expm1(-total * interval), np.exp(-total * interval)
    return (e + c * kept) / total, c * changed / total, e * changed / total, (c + e * kept) / total


def count_transitions(times: Any, visits: Any, detections: Any) -> tuple[Any, Any]:
    """The intervals between a site's surveys, and for each the counts of 0→0, 0→1, 1→0 and 1→1."""
    sites, surveys = np.nonzero(visits)
    present = (detections[sites, surveys] > 0).astype(int)
    follows = sites[1:] == sites[:-1]
    gaps, kinds = np.diff(times[surveys])[follows], (2 * present[:-1] + present[1:])[follows]
    distinct, index = np.unique(gaps, return_inverse=True)
    # 0.3 − 0.2 and 0.2 − 0.1 are one interval.
    intervals, merged = np.unique([float(f"{gap:.10g}") for gap in distinct], return_inverse=True)
    counts = np.zeros((len(intervals), 4))
    np.add.at(counts, (merged[index], kinds), 1)
    return intervals, counts


def perfect_detection(intervals: Any, counts: Any) -> Likelihood:
    """Conditional on each site's first survey."""

    def nll(points: NDArray[Any]) -> NDArray[Any]:
        chances = transition_chances(np.exp(points[:, :1]), np.exp(points[:, 1:2]), intervals)
        return -np.einsum("kpi,ik->p", np.log(chances), counts)

    return nll


def repeat_visits(times: Any, visits: Any, detections: Any) -> Likelihood:
    """MacKenzie et al. (2003), by the forward algorithm, with no binomial coefficients."""
    histories, copies = np.unique(
        np.hstack([detections, visits - detections]), axis=0, return_counts=True
    )
    hits, misses = np.split(histories, 2, axis=1)

    def nll(points: NDArray[Any]) -> NDArray[Any]:
        log_c, log_e, detectability, initial = points.T[..., None]
        chances = transition_chances(np.exp(log_c), np.exp(log_e), np.diff(times))
        missed = np.cumprod(
            np.hstack([detectability**0, np.tile(1 - detectability, misses.max())]), axis=1
        )
        empty, occupied = 1 - initial, initial
        # Only an occupied site has detections, so their chance is a common factor.
        total = np.log(detectability[:, 0]) * (hits.sum(axis=1) @ copies)
        for survey in range(len(times)):
            if survey:
                stays_empty, gained, lost, stays = (each[:, survey - 1, None] for each in chances)
                empty, occupied = (
                    empty * stays_empty + occupied * lost,
                    empty * gained + occupied * stays,
                )
            empty, occupied = (
                empty * (hits[:, survey] == 0),
                occupied * missed[:, misses[:, survey]],
            )
            scale = empty + occupied + 1e-300
            empty, occupied, total = empty / scale, occupied / scale, total + np.log(scale) @ copies
        return -total

    return nll
