"""The aggregate projection that a run's individuals are held against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError
from abm.experiments.replicates import run_replicates
from abm.scenario.model import Scenario


@dataclass(frozen=True)
class Projection:
    counts: NDArray[np.float64] | None  # census, stage
    note: str  # what it is, or why there is none


def project(scenario: Scenario, workers: int | None) -> Projection:
    """The `expected` engine, through the same years as the run's replicates."""
    if scenario.settings.engine == "expected":
        return Projection(None, "This run is itself the aggregate projection.")
    try:
        censuses = run_replicates(scenario.set({"run.engine": "expected"}), workers=workers)
    except InputError as error:
        reason = str(error).removesuffix(" Use the compiled or mesa engine.")
        return Projection(None, f"There is no aggregate projection. {reason}")
    note = "The dashed line is the aggregate projection, with each rate averaged over the founders"
    if scenario.meets_chance:
        note += ": the mean of one projection for each replicate, through that replicate's years"
    return Projection(censuses.counts.mean(axis=0), f"{note}.")
