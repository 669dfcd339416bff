"""How many simulations a calibration can afford. It follows from their counts, never the clock."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.execution.jobs import BatchResult, make_engine
from abm.execution.runner import recorded_counts
from abm.experiments.validation.plan import event_rate
from abm.loading.parameter_sets import ParameterSets
from abm.loading.scenario import Scenario
from abm.scenario.environment.timeline import draw_timeline
from abm.scenario.sexes import divide_by_sex

LEAST, MOST = 2_000, 300_000
# Costs are in individual-steps on `compiled`, of which this many take a core about a minute.
_WORK = 4e9
_START, _EVENT, _KIN_IN_A_STEP, _SITE = 500, 4, 10, 5
_RESOLVING, _FAILING = 3e5, 2e6  # values that cannot share a batch, and values that are invalid
_ON_MESA, _STAGE_STEP, _MEAN_FIELD_UNIT = 160, 3_000, 3e5
_MOST_RECORDED, _MOST_OBSERVED, _OTHER_FEATURES = 6e7, 2.4e7, 30  # these bound the memory
_EXAMPLES = 5


class Cost(NamedTuple):
    simulations: int  # that are affordable
    events: float  # for an individual in a unit of time, at most; 0 in discrete time


def cost_of(scenario: Scenario, sets: ParameterSets, found: BatchResult, observed: int) -> Cost:
    """From a job of these sets, of which some were valid. The table has `observed` counts."""
    settings, counts = scenario.settings, np.nan_to_num(found.censuses.counts)
    valid = np.setdiff1d(np.arange(len(counts)), list(found.errors))
    sizes = counts.sum(axis=2)
    # One that stopped was at its limit when it did.
    stopped = np.isfinite(found.censuses.stopped_at).mean() * (settings.max_individuals or 0)
    steps = np.trapezoid(sizes.mean(axis=0), settings.census_times) + sizes[:, 0].mean() + stopped
    examples, events = sets.take(valid[:_EXAMPLES]), 0.0
    if scenario.is_continuous:
        rates = [
            _events(examples.scenario(index), counts[row].mean(axis=0))
            for index, row in enumerate(valid[:_EXAMPLES])
        ]
        steps, events = steps * _EVENT * np.mean(rates), max(rates)
    if scenario.genetics and scenario.keeps_individuals:
        steps *= 1 + (sizes**2).sum() / max(sizes.sum(), 1) / _KIN_IN_A_STEP
    visits = scenario.site_count * settings.until
    work = steps + _START + _SITE * visits
    if settings.engine == "mesa":
        work = _RESOLVING + _ON_MESA * work
    elif settings.engine == "expected" and scenario.is_continuous:
        work = _RESOLVING + _MEAN_FIELD_UNIT * visits
    elif not (scenario.keeps_individuals or scenario.is_continuous):
        stages = len(scenario.stages) * (4 if scenario.sexes else 1)
        work = _RESOLVING + _STAGE_STEP * stages * visits
    else:
        parts = [*examples.parts(lambda x: make_engine(replace(x, settings=settings)))]
        work += _RESOLVING * (len(parts) - 1) / max(len(examples) - 1, 1)
    work += _FAILING * len(found.errors) / len(counts)
    limits = [_WORK / work, _MOST_RECORDED / recorded_counts(scenario)]
    limits.append(_MOST_OBSERVED / (observed + _OTHER_FEATURES))
    return Cost(int(np.clip(min(limits), LEAST, MOST)), events)


def _events(scenario: Scenario, counts: np.ndarray) -> float:
    """For each individual, where these are shared evenly among the sites and sexes."""
    divided, counts = divide_by_sex(scenario), np.maximum(counts, 1)
    copies = 1 + scenario.has_two_sexes
    spread = np.tile(counts / copies / scenario.site_count, (scenario.site_count, copies))
    return event_rate(divided, draw_timeline(divided, 0, range(1), 0), spread) / counts.sum()
