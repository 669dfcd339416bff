"""A run's uncertain parameters: the values that were drawn, and the same run without them."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import InputError, LimitError, RecoverableError
from abm.execution.jobs import Job
from abm.execution.runner import Runner
from abm.loading.scenario import Scenario, without_uncertainty

# Of each replicate at the best estimates. A table with no rows stands for a run that failed.
OUTCOMES = ("final_size", "minimum", "first_empty", "is_extinct")


def drawn_parameters(scenario: Scenario, replicates: int) -> pd.DataFrame:
    assert scenario.uncertainty and scenario.settings.seed is not None
    values = scenario.uncertainty.draw(scenario.settings.seed, range(replicates))
    return pd.DataFrame({"replicate": np.arange(replicates)} | values)


def at_best_estimates(scenario: Scenario, agent: Any, runner: Runner) -> NDArray[np.float64]:
    """The `OUTCOMES` of the same replicates, through the same years."""
    fixed = without_uncertainty(scenario).with_ends_only()
    try:
        censuses = runner.run_whole(Job(fixed, agent), "At the best estimates").censuses
    except RecoverableError:
        raise
    except (InputError, LimitError):
        return np.zeros((0, len(OUTCOMES)))
    sizes, is_extinct = censuses.counts[:, -1].sum(axis=1), censuses.extinct(fixed)[:, -1]
    return np.column_stack([sizes, censuses.minima[:, -1], censuses.first_empty, is_extinct])
