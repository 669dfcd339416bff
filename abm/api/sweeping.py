"""`abm.sweep`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from abm.api.analysis import Analysis
from abm.api.experiments import analysis_of
from abm.api.options import Options, Out
from abm.api.session import run_command
from abm.errors import InputError, LimitError, listing, located
from abm.execution.runner import Runner
from abm.experiments.sweep import Sweep, SweepRow, grid, job_ranges, named, stepped, sweep_points
from abm.loading.files import Source
from abm.loading.scenario import Scenario, fixed_by, plain, without_uncertainty

if TYPE_CHECKING:
    from abm.engines.agents.individual import Individual


def sweep(
    scenario: Source,
    *,
    vary: Mapping[str, Iterable[Any]],
    engine: str | None = None,
    replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    threshold: float | None = None,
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
    """Simulate a scenario for every combination of the given parameter values.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    vary : dict
        For each parameter or dotted key, a list of values, or "start:stop:step".
    engine, replicates, until, seed, threshold, variant, set, uncertainty, agent : optional
        As in `abm.run`.
    workers, cluster, max_individuals, max_events, out, resume, report, figures, overwrite
        As in `abm.run`.

    Returns
    -------
    Analysis
        Its `summary()` has a row for each combination. One with an invalid rate gets a warning,
        and a `status` of "error".

    Raises
    ------
    LimitError
        At the end, if any combination exceeded a limit. Its `result` is the sweep.

    Examples
    --------
    >>> vary = {"p_j": [0.3, 0.7], "r_a": "1:3:1"}
    >>> len(abm.sweep("earthworm", vary=vary, until=3, replicates=10).summary())
    6
    """
    options = Options.among(locals())
    if not (isinstance(vary, Mapping) and vary):
        raise InputError(
            'vary: give a key and its values, as in --vary p=0.2,0.4 or {"p": [0.2, 0.4]}.'
        )
    values = {str(key): _values(str(key), given) for key, given in vary.items()}
    scenario = options.apply(scenario)
    if agent and "run.engine" in values:
        raise InputError("agent: a class of your own runs on the mesa engine, so that cannot vary.")
    if fixed := fixed_by(scenario, values):
        warnings.warn(
            f"The sweep sets {listing(fixed)}, so the values given replace the distribution under "
            "[uncertainty].",
            stacklevel=2,
        )
        scenario = without_uncertainty(scenario, fixed)
    points = grid(scenario, values)
    ranges = job_ranges(points)

    def work(scenario: Scenario, runner: Runner) -> Analysis:
        rows = sweep_points(replace(points, base=scenario), ranges, agent, runner)
        found = Sweep(
            name=scenario.name,
            seed=scenario.settings.seed,
            replicates=max(row.get("replicates", 0) for row in rows),
            vary=values,
            points=rows,
            notes=_notes(rows),
        )
        if all(row["status"] == "error" for row in rows):
            raise InputError(found["notes"]["error"])
        return analysis_of("sweep", scenario, found)

    found = run_command("sweep", options, scenario, values, work)
    if "error" in found["notes"]:
        warnings.warn(found["notes"]["error"], stacklevel=2)
    if "stopped" in found["notes"]:
        raise LimitError(found["notes"]["stopped"], found)
    return found


def _values(key: str, given: Any) -> list[Any]:
    with located(f"vary {key}"):
        if isinstance(given, str):
            return stepped(given)
        if isinstance(given, Mapping) or not isinstance(given, Iterable):
            raise InputError(f"give a list of values, not {given!r:.60}.")
        if not (values := plain(list(given))):
            raise InputError("there are no values.")
        return values


def _notes(rows: list[SweepRow]) -> dict[str, str]:
    notes = {}
    for status, words in (("error", "could not be run"), ("stopped", "stopped at a limit")):
        if failed := [row for row in rows if row["status"] == status]:
            notes[status] = (
                f"{len(failed):,} of {len(rows):,} points {words}. The first is "
                f"{named(failed[0]['values'])}: {failed[0]['notes']['status']}"
            )
    if rows[1:] and rows[0]["outcomes"] and all(x["outcomes"] == rows[0]["outcomes"] for x in rows):
        notes["identical"] = (
            "Every combination of values gives exactly the same result. If that is a surprise, "
            "check that a rule uses what you varied."
        )
    return notes
