"""`abm.sensitivity`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.analysis import Analysis
from abm.api.experiments import analysis_of
from abm.api.options import Options, Out
from abm.api.session import run_command
from abm.errors import InputError
from abm.execution.runner import Runner
from abm.experiments.sensitivity import simulation
from abm.experiments.sensitivity.design import draw_design
from abm.experiments.sensitivity.findings import findings
from abm.loading.files import Source
from abm.loading.scenario import Scenario

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def sensitivity(
    scenario: Source,
    *,
    samples: int | None = None,
    replicates: int | None = None,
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
    """Find which uncertain parameters affect the outcome most, by their Sobol' indices.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes. It must have `[uncertainty]`.
    samples : int, optional
        The size of the Sobol' sample, which is rounded up to a power of 2, and to at least 256.
        With k uncertain parameters, each sample is k + 2 sets of values.
    replicates : int, optional
        Replicates for each set of values, rounded up to an even number of at least 4. By default,
        this and `samples` are chosen from a short pilot run.
    engine, until, seed, variant, set, agent : optional
        As in `abm.run`.
    workers, cluster, max_individuals, max_events, out, resume, report, figures, overwrite
        As in `abm.run`.

    Returns
    -------
    Analysis
        Under "outcomes" are the quantiles and the indices of each outcome's expected value given
        the parameters. Its `summary()` has a row for each of those figures.

    Raises
    ------
    InputError
        If nothing is uncertain, or if a value that was drawn makes a rate invalid.
    LimitError
        If any replicate outgrew a limit.

    Examples
    --------
    >>> p_j = {"distribution": "beta", "mean": 0.5, "sd": 0.1}
    >>> worms = abm.load("earthworm").set({"uncertainty.p_j": p_j})
    >>> abm.sensitivity(worms, until=2, samples=256, replicates=4)["most_worth_measuring"]
    'p_j'
    """
    options = Options.among(locals() | {"replicates": None})  # it is not that of [run]
    if samples is not None:
        samples = arguments.whole_number("samples", samples, 1, simulation.MOST_SAMPLES)
        samples = max(1 << (samples - 1).bit_length(), simulation.FEWEST_SAMPLES)
    if replicates is not None:
        replicates = arguments.whole_number("replicates", replicates, 1, simulation.MOST_REPLICATES)
        replicates = max(replicates + replicates % 2, simulation.FEWEST_REPLICATES)
    scenario = options.apply(scenario)
    if not scenario.uncertainty:
        raise InputError(
            f"{scenario.origin.place or scenario.name}: no parameter is uncertain. Add an "
            '[uncertainty] table, with lines such as s = { distribution = "beta", mean = 0.8, '
            "sd = 0.03 }. To try values of your own, use abm sweep."
        )

    def work(scenario: Scenario, runner: Runner) -> Analysis:
        assert scenario.uncertainty
        size, each = simulation.choose_effort(scenario, agent, runner, samples, replicates)
        design = draw_design(scenario.uncertainty, size, scenario.settings.seed or 0)
        means = simulation.simulate(scenario, agent, runner, design, each)
        return analysis_of("sensitivity", scenario, findings(scenario, design, means, each))

    return run_command("sensitivity", options, scenario, [samples, replicates], work)
