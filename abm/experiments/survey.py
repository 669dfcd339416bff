"""What a field survey of the simulated populations would find."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.errors import InputError, located, unknown
from abm.results.run_data import RunData
from abm.scenario.environment.streams import uniforms


def survey_table(
    data: RunData,
    times: Sequence[float] | None,
    stages: Sequence[str] | None,
    visits: int,
    detection: float,
    seed: int,
    replicate: int | None = None,
) -> pd.DataFrame:
    scenario = data.scenario
    if scenario.settings.engine == "expected":
        raise InputError(
            "a deterministic projection has no individuals to detect. Use another engine."
        )
    censuses = {time: index for index, time in enumerate(scenario.settings.census_times)}
    with located("times"):
        wanted = scenario.settings.among_censuses(times or censuses)
    for stage in stages or ():
        if stage not in scenario.stages:
            raise unknown("stage", stage, scenario.stages)
    counted = [stage in (stages or scenario.stages) for stage in scenario.stages]
    chosen = [censuses[time] for time in wanted]
    counts, sites, stream = _sites(data, replicate)
    sizes = counts[:, chosen][..., counted].sum(axis=2)
    if scenario.sites and np.isnan(sizes).any():
        raise InputError(
            "this replicate stopped at a limit. Survey earlier times, or raise the limit."
        )
    if np.isnan(sizes).any() or (
        not scenario.sites and data.replicates < scenario.settings.replicates
    ):
        raise InputError(
            "some replicates stopped at a limit, and a survey of the rest would be biased."
        )
    # Each site, census and visit has its own number, whichever others are made.
    numbers = [
        uniforms(seed, f"visit {v}{stream}", range(len(sizes)), len(censuses))[:, chosen]
        for v in range(visits)
    ]
    found = np.stack(numbers, axis=2) > ((1.0 - detection) ** sizes)[..., None]
    site, census, visit = np.indices(found.shape).reshape(3, -1)
    time = np.array(scenario.settings.census_times)[chosen][census]
    return pd.DataFrame(
        {
            "site": sites[site],
            "time": time,
            "visit": visit + 1,
            "present": found.ravel().astype(int),
        }
    )


def _sites(data: RunData, replicate: int | None) -> tuple[NDArray[np.float64], NDArray[Any], str]:
    """The counts by site, census and stage; the sites' names; and their random stream."""
    if not (sites := data.scenario.sites):
        if replicate is not None:
            raise InputError(
                "replicate: this scenario has no sites, so each replicate is surveyed as one. "
                "Leave this out."
            )
        return data.censuses.counts, np.arange(len(data.censuses.counts)), ""
    if (replicate := replicate or 0) >= data.replicates:
        raise InputError(f"replicate: must be from 0 to {data.replicates - 1}, not {replicate}.")
    counts = data.censuses.site_counts[replicate].swapaxes(0, 1)
    return counts, np.array(sites.names, object), f" of replicate {replicate}"
