"""`abm.run`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.result import Result
from abm.errors import InputError, LimitError, located
from abm.experiments.folder import check_folder
from abm.experiments.record import Record, package_versions
from abm.experiments.replicates import run_replicates
from abm.scenario.loading import Source, load
from abm.scenario.model import Origin
from abm.scenario.streams import new_seed
from abm.tables.text import user_path

if TYPE_CHECKING:
    from abm.agents.individual import Individual


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    replicates: int | None = None,
    until: float | None = None,
    seed: int | None = None,
    threshold: float | None = None,
    set: Mapping[str, Any] | None = None,
    agent: type[Individual] | None = None,
    workers: int | None = None,
    max_individuals: int | None = None,
    max_events: int | None = None,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Result:
    """Simulate a scenario: a `Scenario`, or anything that `abm.load` takes.

    `engine`, `replicates`, `until`, `seed`, `threshold` and the limits replace the scenario's
    `[run]` values, and `set` any others. `agent`, your own subclass of `Individual`, runs on Mesa.
    `workers` defaults to every core, and never changes the result. With `out`, the result is also
    saved, as by `Result.save`.

    Raises `InputError` for a mistake, and `LimitError`, which holds the censuses so far, if a
    population outgrows a limit.
    """
    scenario = load(scenario).set(set)
    if agent is not None:
        if (asked := engine or (set or {}).get("run.engine", "mesa")) != "mesa":
            raise InputError(
                f"agent: a class of your own runs on the mesa engine, not on {asked!r}. "
                "Leave out `engine`, or write the change as an expression in the scenario."
            )
        engine = "mesa"
    workers = None if workers is None else arguments.whole_number("workers", workers, 1)
    options = {
        "run.engine": engine,
        "run.replicates": replicates,
        "run.until": until,
        "run.seed": seed,
        "run.threshold": threshold,
        "run.max_individuals": max_individuals,
        "run.max_events": max_events,
    }
    scenario = scenario.set({key: value for key, value in options.items() if value is not None})
    if scenario.settings.seed is None:
        scenario = scenario.set({"run.seed": new_seed()})
    if max_individuals is not None and scenario.settings.engine in ("counts", "expected"):
        warnings.warn(
            "This engine keeps no individuals, so max_individuals does not apply.", stacklevel=2
        )
    if out is not None:
        check_folder(user_path(out), overwrite)

    with located(scenario.origin.place):
        _warn_of_other_versions(scenario.origin)
        if agent is None:
            scenario.origin.check_agent(None)
        censuses = run_replicates(scenario, agent, workers)
    origin = replace(scenario.origin, agent=agent.__name__ if agent else None)
    record = Record(replace(scenario, origin=origin), censuses, workers)
    result = Result(record)
    if out is not None:
        result.save(out, report=report, overwrite=overwrite)
    if "approximation" in record.remarks:
        warnings.warn(record.remarks["approximation"], stacklevel=2)
    if "stopped" in record.remarks:
        raise LimitError(record.remarks["stopped"], result)
    return result


def _warn_of_other_versions(origin: Origin) -> None:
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
