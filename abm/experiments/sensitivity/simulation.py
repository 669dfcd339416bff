"""How much a sensitivity analysis simulates, and the means that it keeps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.engines.protocol import Censuses
from abm.errors import InputError, LimitError
from abm.execution.jobs import Job
from abm.execution.runner import Runner, recorded_counts
from abm.experiments.sensitivity.design import Design, sets_per_sample
from abm.loading.parameter_sets import ParameterSets
from abm.loading.scenario import Scenario, without_uncertainty
from abm.scenario.uncertainty import INVALID_DRAW, Values, values_in_words

FEWEST_SAMPLES, MOST_SAMPLES = 256, 2**14
FEWEST_REPLICATES, MOST_REPLICATES = 4, 2**14

_SECONDS = 25  # of one core, by the rough costs below; a clock would make the result vary
_USUAL_SAMPLES, _USUAL_REPLICATES = 4096, 1024  # the most that are chosen unasked
_USUAL_ROWS = 2**20
_JOB_COUNTS = 2**23  # bounds the memory of one job


@dataclass(frozen=True)
class Means:
    """Each is by sample, by set, and by half of the replicates."""

    first: NDArray[np.float64]
    last: NDArray[np.float64]
    extinct: NDArray[np.float64]
    # On average, the log of a mean is too low by half of its squared relative error.
    first_for_log: NDArray[np.float64]
    last_for_log: NDArray[np.float64]


def choose_effort(
    scenario: Scenario, agent: Any, runner: Runner, samples: int | None, replicates: int | None
) -> tuple[int, int]:
    """The samples and the replicates of each set. Those not given follow from a pilot's sizes."""
    assert scenario.uncertainty
    if without_uncertainty(scenario).is_one_projection:
        replicates = 1
    if samples and replicates:
        return samples, replicates
    numbers = range(16 if scenario.settings.engine == "mesa" else 256)
    values = scenario.uncertainty.draw(scenario.settings.seed or 0, numbers)
    pilot = _run(scenario, agent, runner, values, np.array(numbers), "Pilot")
    per_set, per_replicate = _costs(scenario, float(pilot.counts.sum(axis=2).mean()))
    sets = sets_per_sample(scenario.uncertainty)

    def is_affordable(samples: int, replicates: int) -> bool:
        seconds = samples * sets * (per_set + replicates * per_replicate)
        return seconds <= _SECONDS and samples * sets * replicates <= _USUAL_ROWS

    n, r = samples or FEWEST_SAMPLES, replicates or FEWEST_REPLICATES
    while True:
        more_samples = not samples and n < _USUAL_SAMPLES and is_affordable(2 * n, r)
        more_replicates = not replicates and r < _USUAL_REPLICATES and is_affordable(n, 2 * r)
        if more_replicates and (64 * r <= n or not more_samples):
            r *= 2
        elif more_samples:
            n *= 2
        else:
            return n, r


def _costs(scenario: Scenario, size: float) -> tuple[float, float]:
    """Rough seconds for each set of values, and for each replicate."""
    engine, time = scenario.settings.engine, scenario.settings.until
    steps = time * scenario.site_count
    if engine == "mesa":
        return 2e-3, 1e-3 + 1e-5 * size * time
    if engine == "expected" or (engine == "counts" and not scenario.is_continuous):
        return 2e-3, 5e-5 * (1 + steps)
    weight = (1 + scenario.is_continuous) * (1 + bool(scenario.sexes) + 8 * bool(scenario.genetics))
    return 0, 5e-6 + 2e-7 * steps + 8e-9 * weight * size * time


def simulate(
    scenario: Scenario, agent: Any, runner: Runner, design: Design, replicates: int
) -> Means:
    """The sets of a sample share their replicates' numbers, and so their random numbers."""
    samples, sets = design.shape
    total = samples * sets
    # These few rows are the likeliest to fail, so that an error need not wait for all the others.
    ends = np.unique([[x.argmin(), x.argmax()] for x in design.values.values()])
    values = {name: x.ravel()[ends] for name, x in design.values.items()}
    _run(scenario, agent, runner, values, ends // sets * replicates, "Extreme values")
    most = max(_JOB_COUNTS // (replicates * (recorded_counts(_for_job(scenario)) + 12)), 1)
    jobs, parts = math.ceil(total / most), []
    for number, indexes in enumerate(np.array_split(np.arange(total), jobs), start=1):
        values = {name: x.ravel()[indexes].repeat(replicates) for name, x in design.values.items()}
        numbers = (indexes[:, None] // sets * replicates + np.arange(replicates)).ravel()
        label = f"Replicates, part {number} of {jobs}" if jobs > 1 else "Replicates"
        censuses = _run(scenario, agent, runner, values, numbers, label)
        sizes = censuses.counts.sum(axis=2)
        columns = sizes[:, 0], sizes[:, -1], censuses.extinct(scenario)[:, -1]
        parts.append(means_of(*(column.reshape(-1, replicates) for column in columns)))
    return Means(*np.concatenate(parts, axis=1).reshape(-1, samples, sets, 2))


def means_of(first: Any, last: Any, extinct: Any) -> NDArray[np.float64]:
    """The fields of `Means`, from arrays whose last axis is of the replicates."""
    columns = np.array([first, last, extinct], float)
    if columns.shape[-1] == 1:  # there is no noise, so both halves are the one projection
        columns = columns.repeat(2, axis=-1)
    halves = columns.reshape(*columns.shape[:-1], 2, -1)
    return np.concatenate([halves.mean(axis=-1), _for_log(halves[:2])])


def _for_log(sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    means, count = sizes.mean(axis=-1), sizes.shape[-1]
    relative = sizes / np.where(means > 0, means, 1)[..., None]
    return means * (1 + relative.var(axis=-1) / max(count - 1, 1) / 2)


def _for_job(scenario: Scenario) -> Scenario:
    return without_uncertainty(scenario).with_ends_only()


def _run(
    scenario: Scenario, agent: Any, runner: Runner, values: Values, numbers: Any, label: str
) -> Censuses:
    """Raise for the first row that fails, since leaving it out would bias every figure."""
    sets = ParameterSets(scenario, values)
    job = Job(_for_job(scenario), agent, sets=sets, paired=False, replicates=numbers)
    simulated = runner.run(job, label)
    stopped_at = simulated.censuses.stopped_at
    if not (failed := [*simulated.errors, *np.flatnonzero(np.isfinite(stopped_at))[:1]]):
        return simulated.censuses
    row = min(failed)
    drawn = values_in_words(values, row)
    if np.isnan(stopped_at[row]):
        raise InputError(f"{simulated.errors[row]} The values drawn were {drawn}. {INVALID_DRAW}")
    limit = "events" if simulated.censuses.out_of_events[row] else "individuals"
    stop = f"A replicate reached the limit on {limit} at time {stopped_at[row]:g}."
    raise LimitError(
        f"{simulated.errors.get(row, stop)} The values drawn were {drawn}. Leaving it out would "
        "bias the indices. Lower --until; narrow [uncertainty]; add density dependence (a rate "
        f"that falls as N grows); or raise --max-{limit}."
    )
