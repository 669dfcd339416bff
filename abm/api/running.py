"""`abm.run`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.api.result import Result
from abm.errors import InputError, LimitError, located
from abm.experiments.folder import check_folder
from abm.experiments.record import Record, package_versions
from abm.experiments.replicates import run_replicates
from abm.scenario.loading import Source, load
from abm.scenario.model import Origin
from abm.scenario.streams import new_seed

if TYPE_CHECKING:
    from abm.agents.individual import Individual


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    agent: type[Individual] | None = None,
    workers: int | None = None,
    max_individuals: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Result:
    """Simulate a scenario: a `Scenario`, or anything that `abm.load` takes.

    `engine`, `replicates`, `until`, `seed` and `max_individuals` replace the scenario's `[run]`
    values, and `set` any others. `agent` is your own subclass of `Individual`, and runs on Mesa.
    `workers` defaults to every core, and never changes the result. With `out`, the result is also
    saved, as by `Result.save`.

    Raises `InputError` for a mistake, and `LimitError`, which holds the censuses so far, if a
    population outgrows `max_individuals`.
    """
    changes = dict(set or {})
    if agent is not None:
        if (asked := engine or changes.get("run.engine", "mesa")) != "mesa":
            raise InputError(
                f"agent: a class of your own runs on the mesa engine, not on {asked!r}. "
                "Leave out `engine`, or write the change as an expression in the scenario."
            )
        engine = "mesa"
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"workers: must be a whole number from 1, not {workers!r}.")
    options = {
        "run.engine": engine,
        "run.replicates": replicates,
        "run.until": until,
        "run.seed": seed,
        "run.max_individuals": max_individuals,
    }
    changes |= {key: value for key, value in options.items() if value is not None}
    scenario = load(scenario).set(changes)
    if scenario.settings.seed is None:
        scenario = scenario.set({"run.seed": new_seed()})
    if out is not None:
        check_folder(Path(out).expanduser(), overwrite)

    with located(scenario.origin.place):
        _check_rerun(scenario.origin, agent)
        censuses = run_replicates(scenario, agent, workers)
    record = Record(scenario, censuses, agent.__name__ if agent else None, workers)
    result = Result(record)
    if out is not None:
        result.save(out, report=report, overwrite=overwrite)
    if "approximation" in record.remarks:
        warnings.warn(record.remarks["approximation"], stacklevel=2)
    if "stopped" in record.remarks:
        raise LimitError(record.remarks["stopped"], result)
    return result


def _check_rerun(origin: Origin, agent: object) -> None:
    if origin.agent and agent is None:
        raise InputError(
            f"this run used the agent class {origin.agent}, which a saved run does not hold. "
            f"Run it from Python, with agent={origin.agent}."
        )
    now = package_versions() if origin.versions else {}
    changed = [
        f"{name} {then} (now {now[name]})"
        for name, then in origin.versions
        if now.get(name, then) != then
    ]
    if changed:
        warnings.warn(
            f"{origin.place} was run with {', '.join(changed)}. The results have the same "
            "distribution, but the numbers may differ.",
            stacklevel=3,
        )
