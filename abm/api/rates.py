"""`abm.fit_rates`."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.api.analysis import Analysis, estimates_table
from abm.errors import InputError, located
from abm.execution.folder import write_file
from abm.fitting.observed_matrix import ObservedMatrix, fit_matrix
from abm.fitting.rates_scenario import rates_scenario
from abm.loading.files import load
from abm.report.fitting import rates as report
from abm.tables.marked.records import Records, read_records
from abm.tables.table import name_of, read_table
from abm.tables.text import user_path

_MOST_YEARS = 200


def fit_rates(
    file: str | os.PathLike[str] | pd.DataFrame,
    *,
    id: str | Sequence[str] | None = None,
    time: str | None = None,
    stage: str | None = None,
    offspring: str | None = None,
    share_by: str | None = None,
    newborn: str | None = None,
    stages: Sequence[str] | None = None,
    by_year: bool = False,
    start: float | None = None,
    until: float | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    scenario: str | os.PathLike[str] | None = None,
) -> Analysis:
    """Estimate a projection matrix and λ from marked individuals, assuming perfect detection.

    Parameters
    ----------
    file : str, path or pandas.DataFrame
        A row for each individual and census, or a run's snapshots. An individual is dead if its
        stage is "dead", or if it is at no later census. A column `fate` may give the next stage.
    id : str or list of str, optional
        The columns that together identify an individual. By default, they are recognized.
    time, stage, offspring : str, optional
        These columns' names, if they are not recognized. Offspring are the young that are first
        counted at the next census. A column `parent` may stand in their place.
    share_by : str, optional
        Where parents are unknown, a column in proportion to which the recruits are assigned.
    newborn : str, optional
        The stage in which newborns are first counted. By default, the one in which all join.
    stages : list of str, optional
        All the stages, in order. By default, in the order of life.
    by_year : bool, default False
        Whether to fit each time step separately, as well as all of them pooled.
    start, until : float, optional
        Fit only the steps between these two times.
    missing : str, float or list, optional
        Codes for a missing value.
    scenario : str or path, optional
        A new file, to which a scenario with the rates and their uncertainty is written.

    Returns
    -------
    Analysis
        With `stages`, the `survival` and `births` matrices (column = from), and `lambda`.

    Examples
    --------
    >>> worms = abm.run("earthworm", until=4, replicates=1, snapshots="all", seed=1)
    >>> abm.fit_rates(worms.snapshots)["stages"]
    ['cocoon', 'juvenile', 'adult']
    """
    name = name_of(file)
    first = -math.inf if start is None else arguments.number("start", start)
    last = math.inf if until is None else arguments.number("until", until)
    if scenario is not None:
        arguments.scenario_path(scenario)
    with located(name):
        records = read_records(
            read_table(file, missing=arguments.names(missing) or ()),
            ids=arguments.names(id),
            time=arguments.name(time),
            stage=arguments.name(stage),
            offspring=arguments.name(offspring),
            share_by=arguments.name(share_by),
            newborn=arguments.name(newborn),
            stages=arguments.names(stages),
            start=first,
            until=last,
        )
        pooled = fit_matrix(records)
        times = np.unique(records.time).tolist() if by_year else []
        if len(times) > _MOST_YEARS:
            raise InputError(
                f"--by-year takes up to {_MOST_YEARS} steps. Choose some with --start and --until."
            )
        years = {f"{each:.10g}": fit_matrix(records, each) for each in times}
    if scenario is not None:
        path = user_path(scenario)
        text = rates_scenario(path.stem.strip() or "Vital rates", records, pooled, years)
        with located(f"cannot write {path}"):
            load(tomllib.loads(text))  # a stage may have a name that a scenario reserves
        write_file(path, text, overwrite=None)
    fits = {"pooled": pooled, **years} if years else {"": pooled}
    return Analysis(
        f"{Path(name).stem}-rates",
        _findings(records, pooled, years),
        estimates_table([(key, *row) for key, fit in fits.items() for row in _rows(records, fit)]),
        report.write_up(Path(name).name, records, pooled, years),
        partial(report.draw_growth, records, pooled, years),
    )


def _findings(
    records: Records, pooled: ObservedMatrix, years: Mapping[str, ObservedMatrix]
) -> dict[str, Any]:
    missed, notes = records.missed, report.cautions(records, pooled)
    notes["intervals"] = "An entry that was never seen is taken to be 0, and has no interval."
    if records.notes:
        notes["table"] = " ".join(records.notes)
    return {
        "stages": records.stages,
        **_of_matrix(pooled),
        **({"years": {year: _of_matrix(fit) for year, fit in years.items()}} if years else {}),
        "missed": {
            "individuals": len(missed.individuals),
            "known_alive": missed.occasions,
            "found": missed.found,
        },
        "unattributed": records.unattributed,
        "times": np.unique(records.time),
        "columns": dict(records.reading),
        "notes": notes,
    }


def _of_matrix(fit: ObservedMatrix) -> dict[str, Any]:
    parts = {"survival": fit.survival, "births": fit.births}
    return {
        "lambda": fit.growth,
        "matrix": fit.whole,
        **{key: fit.as_array(entries) for key, entries in parts.items()},
        "intervals": {
            key: {"low": fit.as_array(entries, 1), "high": fit.as_array(entries, 2)}
            for key, entries in parts.items()
        },
        "stage_survival": fit.stage_survival,
        "records": [each.records for each in fit.rates],
    }


def _rows(records: Records, fit: ObservedMatrix) -> Iterator[tuple[Any, ...]]:
    stages = records.stages
    yield "lambda", *fit.growth, "no whole life cycle was seen" * math.isnan(fit.growth.high)
    for stage, value in zip(stages, fit.stage_survival, strict=True):
        yield f"stage_survival.{stage}", *value, ""
    for kind, entries in (("survival", fit.survival), ("births", fit.births)):
        for (to, source), value in entries.items():
            yield f"{kind}.{stages[source]}.{stages[to]}", *value, ""
