"""`abm.validate`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.analysis import Analysis
from abm.api.experiments import analysis_of
from abm.api.options import Options, Out
from abm.api.session import run_command
from abm.errors import InputError, located
from abm.execution.runner import Runner
from abm.experiments.validation.trial import Trial
from abm.experiments.validation.verdict import judge
from abm.loading.files import Source
from abm.loading.scenario import Scenario

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def validate(
    scenario: Source,
    *,
    tolerance: float = 0.05,
    replicates: int | None = None,
    mesa_replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    variant: str | None = None,
    set: Mapping[str, Any] | None = None,
    uncertainty: bool = True,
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
    """Check the simulation against the aggregate model and exact results, and explain any gap.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    tolerance : float, default 0.05
        The relative difference in mean counts that is treated as negligible.
    replicates : int, optional
        By default a pilot run chooses the number. The scenario's own is not used.
    mesa_replicates : int, optional
        The replicates on the slower mesa engine. By default, as many as take about half a minute.
    agent : subclass of Individual, optional
        Your own agent class, whose individuals are then checked against the aggregate model.
    until, seed, variant, set, uncertainty, workers, cluster : optional
        As in `abm.run`.
    max_individuals, max_events, out, resume, report, figures, overwrite : optional
        As in `abm.run`.

    Returns
    -------
    Analysis
        Its `verdict` is "agrees", "differs" (see `causes` and `findings`), "inconclusive" (see
        `replicates_needed`) or "fault".

    Examples
    --------
    >>> abm.validate("kendall", until=2, replicates=64, mesa_replicates=2, seed=1)["faults"]
    []
    """
    options = Options.among(locals())
    if not 0 < arguments.number("tolerance", tolerance) <= 1:
        raise InputError(
            f"tolerance: must be a proportion above 0 and up to 1 (0.05 is 5%), not {tolerance:g}."
        )
    if mesa_replicates is not None:
        mesa_replicates = arguments.whole_number("mesa_replicates", mesa_replicates, 1, 10**8)
    scenario = options.apply(scenario)
    if replicates is not None or "run.replicates" in (set or {}):
        replicates = scenario.settings.replicates
    if scenario.settings.until == 0:
        raise InputError("until: nothing happens by time 0, so there is nothing to validate.")

    def work(scenario: Scenario, runner: Runner) -> Analysis:
        with located(scenario.origin.place):
            trial = Trial(scenario, runner, agent, tolerance, replicates, mesa_replicates)
            return analysis_of("validate", scenario, judge(trial, float(tolerance)))

    return run_command(
        "validate", options, scenario, [tolerance, replicates, mesa_replicates], work
    )
