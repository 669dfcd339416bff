"""`abm.run`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.options import Options, Out
from abm.api.result import Result
from abm.api.session import run_command
from abm.errors import InputError, LimitError, located
from abm.execution.jobs import Job
from abm.execution.runner import Runner
from abm.loading.files import Source
from abm.loading.scenario import Scenario
from abm.results.individuals.tables import run_with_records
from abm.results.observed import Observed
from abm.results.projection import project
from abm.results.run_data import RunData
from abm.results.uncertainty import at_best_estimates

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    threshold: float | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    uncertainty: bool = True,
    agent: type[Individual] | None = None,
    life_table: bool = False,
    snapshots: str | Sequence[float] | None = None,
    observed: Any = None,
    error: str | None = None,
    workers: int | None = None,
    cluster: Any = None,
    max_individuals: int | None = None,
    max_events: int | None = None,
    out: Out = None,
    resume: bool = False,
    report: bool = True,
    figures: str | None = None,
    overwrite: bool = False,
) -> Result:
    """Simulate replicate populations of a scenario.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    engine : {"compiled", "mesa", "counts", "expected"}, optional
        How to simulate: individuals in compiled code, individuals as Mesa agents, random counts by
        stage, or the deterministic projection. This, the next four arguments and the two limits
        replace the scenario's values under `[run]`.
    replicates : int, optional
        The number of replicate populations.
    until : float, optional
        The time at which to stop, counted from the start.
    seed : int, optional
        The random seed. If the scenario has none either, one is chosen and recorded.
    threshold : float, optional
        The quasi-extinction threshold. The probability of falling below this size is reported.
    variant : str, optional
        One of the scenario's `[variants]`, which is applied before `set`.
    set : dict, optional
        New values, by a parameter's name or by any dotted key.
    uncertainty : bool, default True
        Whether each replicate draws the parameters under `[uncertainty]`. Otherwise all have the
        best estimates.
    agent : subclass of Individual, optional
        Your own class, which runs on the mesa engine.
    life_table : bool, default False
        Whether to record the birth, death and offspring of every individual.
    snapshots : "all" or list of float, optional
        The census times at which to record every living individual.
    observed : str, path or pandas.DataFrame, optional
        Field counts to draw over the run: a time, and a total or some of the stages.
    error : str, optional
        The observation error: "poisson" (the default), "exact", "binomial:0.7" or "lognormal:0.1".
    workers : int, optional
        The number of processes, by default one for each core. It never changes the result.
    cluster : distributed.Client or str, optional
        A Dask client or a scheduler's address. It never changes the result.
    max_individuals, max_events : int, optional
        A replicate stops before it exceeds this many individuals, or events in continuous time.
    out : str or path, optional
        A folder, where replicates are kept as they finish and the result is then saved.
    resume : bool, default False
        Whether to continue from what an interrupted call left in `out`.
    report, figures, overwrite : optional
        As in `Result.save`.

    Returns
    -------
    Result
        The counts of every replicate, and their summaries.

    Raises
    ------
    InputError
        For a mistake in the scenario or in an option.
    LimitError
        If a population outgrows a limit. Its `result` has the censuses so far.

    Examples
    --------
    >>> result = abm.run("polar-bear", set={"p": 0.2}, replicates=20, until=5, seed=1)
    >>> result.counts.shape
    (120, 9)
    """
    options = Options.among(locals())
    scenario = options.apply(scenario)
    if counted := Observed.given(observed, error, scenario):
        scenario = counted.with_censuses(scenario)
    times = _snapshot_times(scenario, snapshots)
    if not scenario.keeps_individuals:
        if life_table or times:
            raise InputError(
                f"The {scenario.settings.engine} engine keeps no individuals to record. Use the "
                "compiled or mesa engine."
            )
        if max_individuals is not None:
            warnings.warn(
                "This engine keeps no individuals, so max_individuals does not apply.", stacklevel=2
            )

    def work(scenario: Scenario, runner: Runner) -> Result:
        with located(scenario.origin.place):
            if life_table or times:
                simulated, records = run_with_records(
                    scenario, agent, runner, bool(life_table), times
                )
            else:
                simulated, records = runner.run(Job(scenario, agent)), None
        data = RunData(scenario, simulated.censuses, records, observed=counted)
        if options.out is not None and (options.report or options.figures):
            data = replace(data, projection=project(scenario, data.replicates, runner))
            if scenario.uncertainty:
                data = replace(data, best_estimates=at_best_estimates(scenario, agent, runner))
        result = Result(data, options.workers, agent)
        result._provenance = {"notes": data.remarks}
        return result

    details = [bool(life_table), times, *([counted.as_saved()] if counted else [])]
    result = run_command("run", options, scenario, details, work)
    remarks = result._data.remarks
    if "approximation" in remarks:
        warnings.warn(remarks["approximation"], stacklevel=2)
    if "stopped" in remarks:
        raise LimitError(remarks["stopped"], result)
    return result


def _snapshot_times(scenario: Scenario, asked: Any) -> list[float]:
    if asked is None or asked is False:
        return []
    if asked is True or (isinstance(asked, str) and asked == "all"):
        return scenario.settings.census_times
    with located("snapshots"):
        return scenario.settings.among_censuses(arguments.numbers("a time", asked) or [])
