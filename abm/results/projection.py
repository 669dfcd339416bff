"""The aggregate projection that a run's figures show beside its individuals."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.engines.aggregate.in_step import mean_in_step
from abm.errors import InputError, RecoverableError
from abm.execution.jobs import Job
from abm.execution.runner import Runner
from abm.loading.scenario import Scenario, without_uncertainty
from abm.theory.applicability import reason_of, require_no_history

_CHEAP = 60_000  # steps at one site, which take about three seconds
_SOLVER_STEPS = 100  # for each unit of continuous time
_FEWEST = 5


@dataclass(frozen=True)
class Projection:
    counts: NDArray[np.float64] | None  # census, stage
    note: str  # what it is, or why there is none


def project(scenario: Scenario, replicates: int, runner: Runner) -> Projection:
    """The `expected` engine, through the same years as the run's replicates."""
    if scenario.settings.engine == "expected":
        return Projection(None, "This run is itself the aggregate projection.")
    uncertain, scenario = scenario, without_uncertainty(scenario)
    replicates = int(min(replicates, _affordable(scenario)))
    try:
        require_no_history(scenario)
        job = Job(scenario.with_settings(engine="expected", replicates=replicates))
        if (counts := mean_in_step(job.scenario, job.rows)) is None:
            counts = runner.run(job, "Projections").censuses.counts.mean(axis=0)
    except RecoverableError:
        raise
    except InputError as error:
        return Projection(None, f"There is no aggregate projection. {reason_of(error)}")
    return described(uncertain, counts)


def _affordable(scenario: Scenario) -> float:
    """How many replicates can be projected for about the work of all of them at one site."""
    if not (scenario.sites and scenario.has_random_inputs):
        return math.inf
    sites, replicates = scenario.site_count, scenario.settings.replicates
    has_traits = any(rate.per_individual for rate in scenario.vital_rates)
    work = 12 + (sites / 50) ** 2 + sites * has_traits  # of a step, in steps at one site
    steps = scenario.settings.until * (_SOLVER_STEPS if scenario.is_continuous else 1)
    return int(max(replicates / work, _CHEAP / max(steps, 1) / work, _FEWEST))


def described(scenario: Scenario, counts: NDArray[np.float64]) -> Projection:
    kind = "mean-field solution" if scenario.is_continuous else "projection"
    note = f"The dashed line is the aggregate {kind}, with each rate averaged over the founders"
    if scenario.uncertainty:
        note += ", at the best estimates of the uncertain parameters"
    if scenario.genetics:
        note += ", and with no inbreeding"
    if scenario.has_random_inputs:
        which = "each replicate"
        if (most := _affordable(scenario)) < scenario.settings.replicates:
            which = f"each of the first {most:,} replicates (more would be slow with sites)"
        note += (
            f". It is the mean of one projection for {which}, in the same sequence of environments"
        )
    return Projection(counts, f"{note}.")
