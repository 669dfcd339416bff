"""One figure of a run's summary."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from abm.estimate import Estimate

BAND = (0.05, 0.95)  # the quantiles of the replicates that are shown
ONE_REPLICATE = "One replicate gives no interval."


@dataclass(frozen=True)
class Statistic:
    """One row of the summary. `note` gives the reason for whatever is undefined in it."""

    value: Estimate = field(default_factory=Estimate)
    band: tuple[float, float] = (math.nan, math.nan)
    note: str = ""
    is_doubtful: bool = False  # whether the note warns that the interval may be too narrow


def band(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Quantiles over the first axis. Each is a size that some replicate had."""
    places = [max(math.ceil(len(sizes) * share - 1), 0) for share in BAND]
    ordered = np.sort(sizes, axis=0)
    return np.where(np.isnan(ordered[-1]), np.nan, ordered[places])
