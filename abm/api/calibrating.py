"""`abm.calibrate`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.analysis import Analysis
from abm.api.calibration import Calibration, saved_files
from abm.api.options import Options, Out
from abm.api.session import run_command
from abm.errors import InputError, located
from abm.estimate import as_json
from abm.execution.runner import Runner
from abm.experiments.calibration import findings
from abm.experiments.calibration.budget import LEAST
from abm.loading.files import Source
from abm.loading.scenario import Scenario, revise
from abm.results.observations import CountError, read_observations

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def calibrate(
    scenario: Source,
    counts: Any,
    *,
    error: str = "poisson",
    simulations: int | None = None,
    engine: str | None = None,
    until: float | None = None,
    seed: int | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    agent: type[Individual] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    max_individuals: int | None = None,
    max_events: int | None = None,
    out: Out = None,
    resume: bool = False,
    report: bool = True,
    figures: str | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Fit a scenario's uncertain parameters to field counts, and forecast from the last census.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes. Its `[uncertainty]` is the prior.
    counts : str, path or pandas.DataFrame
        A table with a time, and either a total or some of the stages.
    error : str, default "poisson"
        How they were counted: "poisson", "exact", "binomial:0.7" or "lognormal:0.1".
    simulations : int, optional
        About how many to fit with. By default, what takes about a minute, up to 300,000.
    until : float, optional
        The end of the forecast, as a time since the scenario's start. By default the scenario's,
        or, if the counts reach that, half as long again as they last.
    engine, seed, variant, set, agent : optional
        As in `abm.run`.
    workers, cluster, max_individuals, max_events, out, resume, report, figures, overwrite
        As in `abm.run`.

    Returns
    -------
    Analysis
        Its "parameters" have each posterior's median and 95% credible interval, and its "notes"
        any warnings. Its attribute `posterior` is a data frame of draws. Saving it also writes
        those as `posterior.csv`, and `calibrated.toml`, a scenario that draws from them.

    Examples
    --------
    >>> import pandas as pd
    >>> counts = pd.DataFrame({"time": [0, 1, 2, 3], "total": [20, 26, 31, 41]})
    >>> annual = {
    ...     "stages": ["plant"],
    ...     "initial": {"plant": 20},
    ...     "parameters": {"m": 1},
    ...     "uncertainty": {"m": {"distribution": "uniform", "low": 0.5, "high": 2}},
    ...     "births": [{"from": "plant", "to": "plant", "mean": "m"}],
    ... }
    >>> fit = abm.calibrate(annual, counts, error="exact", simulations=4000, until=5, seed=1)
    >>> round(fit["parameters"]["m"]["estimate"], 1)
    1.3
    """
    options = Options.among(locals())
    if simulations is not None:
        simulations = arguments.whole_number("simulations", simulations, LEAST)
    scenario, kind = options.apply(scenario), CountError.parse(error)
    observed = read_observations(counts, scenario, kind)
    with located(scenario.origin.place):
        if not scenario.uncertainty:
            raise InputError(
                "there is nothing to fit. Give each unknown parameter a prior under [uncertainty], "
                'as in s = { distribution = "uniform", low = 0.5, high = 1 }.'
            )
    if not (last := float(observed.times[-1])):
        raise InputError("the counts are all from time 0. A fit needs some from later times.")
    if until is not None and scenario.settings.until <= last:
        raise InputError(
            f"until: the forecast must end after the last count, which is at time {last:g}."
        )
    scenario = _reaching(scenario, last)

    def work(scenario: Scenario, runner: Runner) -> Analysis:
        fit = findings.calibrate(scenario, observed, kind, (runner, agent), simulations)
        return Calibration(scenario, fit.found, saved_files(scenario, fit))

    details = as_json([observed.times, observed.series, observed.values, str(kind), simulations])
    return run_command("calibrate", options, scenario, details, work)


def _reaching(scenario: Scenario, last: float) -> Scenario:
    """To beyond the last count, if an environment's series allows that."""
    if scenario.settings.until > last:
        return scenario
    ahead = last / 2 if scenario.is_continuous and last < 2 else max(last // 2, 1)
    with suppress(InputError):
        return revise(scenario, {"run.until": last + ahead})
    return revise(scenario, {"run.until": last})
