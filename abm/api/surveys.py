"""`abm.survey` and `abm.fit_turnover`."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NotRequired, cast

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.api.analysis import Analysis, GroupFit, estimates_table, fit_findings
from abm.api.result import Result
from abm.errors import InputError, located
from abm.estimate import Estimate
from abm.execution.folder import as_cell, write_file
from abm.experiments.survey import survey_table
from abm.fitting.turnover import Turnover, fit_turnover_rates
from abm.report.fitting import turnover
from abm.results.reopening import reopen_counts
from abm.tables.surveys.presence import read_surveys
from abm.tables.surveys.visits import Surveys
from abm.tables.table import name_of, read_table
from abm.tables.text import user_path


def survey(
    result: Result | str | os.PathLike[str],
    *,
    replicate: int | None = None,
    times: Sequence[float] | None = None,
    stages: Sequence[str] | None = None,
    visits: int = 1,
    detection: float = 1.0,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Simulate presence-absence surveys of a run's sites, or of its replicates if it has none.

    Parameters
    ----------
    result : Result, str or path
        A run, or the folder that it was saved in.
    replicate : int, optional
        Where the scenario has sites, the replicate that is surveyed. By default the first, 0.
    times, stages : list, optional
        The censuses to survey, and the stages that can be found. By default, all.
    visits : int, default 1
        The number of visits to each site at each time.
    detection : float, default 1
        The probability that a visit finds each individual. A population of n is detected with
        probability 1 − (1 − detection)ⁿ.
    seed : int, optional
        The random seed for the detections. By default, the run's.
    out : str or path, optional
        A CSV file, to which the table is also written.
    overwrite : bool, default False
        Whether to replace that file.

    Returns
    -------
    pandas.DataFrame
        The columns `site`, `time`, `visit` and `present`, which `abm.fit_turnover` reads.

    Examples
    --------
    >>> abm.survey(abm.run("kendall", replicates=4, until=2), visits=2).shape
    (24, 4)
    """
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(f"give the result of abm.run, or its folder, not {result!r:.60}.")
    record = result._data if isinstance(result, Result) else reopen_counts(user_path(result))
    table = survey_table(
        record,
        arguments.numbers("times", times),
        arguments.names(stages),
        arguments.whole_number("visits", visits, 1, 1_000),
        arguments.number("detection", detection, 0, 1),
        arguments.whole_number("seed", record.scenario.settings.seed if seed is None else seed, 0),
        None if replicate is None else arguments.whole_number("replicate", replicate, 0),
    )
    if out is not None:
        cells = table.assign(site=table["site"].map(as_cell)) if record.scenario.sites else table
        write_file(user_path(out), cells.to_csv(index=False, lineterminator="\n"), overwrite)
    return table


def fit_turnover(
    file: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Sequence[str] | None = None,
    times: Sequence[float] | None = None,
    site: Sequence[str] | None = None,
    time: str | None = None,
    value: str | None = None,
    group: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    header: bool | None = None,
    empty_at_time_0: bool = False,
) -> Analysis:
    """Fit colonization and extinction rates to surveys of presence, by maximum likelihood.

    Parameters
    ----------
    file : str, path or pandas.DataFrame
        A wide or a long table. Its columns are found if they are not named.
    columns, times : list, optional
        In a wide table, the columns of the surveys, and their times.
    site : list of str, optional
        In a long table, the columns that make up a site.
    time, value : str, optional
        In a long table, the columns of the time and of presence.
    group : str or list of str, optional
        Columns whose values are fitted separately.
    missing : str, float or list, optional
        Codes for a visit that was not made.
    header : bool, optional
        Whether a file's first row names the columns, where that is unclear.
    empty_at_time_0 : bool, default False
        Whether all the sites are known to have been empty at time 0.

    Returns
    -------
    Analysis
        With `colonization` and `extinction`. Repeat visits bring in MacKenzie's model, which adds
        `detectability` and `initial_occupancy`.

    Examples
    --------
    >>> islands = abm.run("alonso-mckane", set={"K": 10, "n0": 0}, replicates=20, seed=1)
    >>> abm.fit_turnover(abm.survey(islands))["sites"]
    20
    """
    name = name_of(file)
    with located(name):
        surveys = read_surveys(
            read_table(file, header, arguments.names(missing) or ()),
            columns=arguments.names(columns),
            times=arguments.numbers("times", times),
            group=arguments.names(group),
            site=arguments.names(site),
            time=arguments.name(time),
            value=arguments.name(value),
        )
        if empty_at_time_0 and (
            surveys.are_dates or 1800 < surveys.times[0] <= surveys.times[-1] < 2200
        ):
            raise InputError(
                "--empty-at-time-0: these times are dates or years, which do not say when the "
                "sites were empty. Give the times since then."
            )
        fits = {
            each: _fit(surveys, each, empty_at_time_0)
            for each in dict.fromkeys(surveys.groups or [""])
        }
    findings = {key: _findings(fit) for key, fit in fits.items()}
    whole = fit_findings(
        findings, surveys.notes, times=surveys.times, columns=dict(surveys.reading)
    )
    rows = [
        (key, what, *estimate, fit.notes.get(what, ""))
        for key, fit in fits.items()
        for what, estimate in fit.estimates.items()
    ]
    return Analysis(
        f"{Path(name).stem}-turnover",
        whole,
        estimates_table(rows),
        turnover.write_up(Path(name).name, surveys, fits),
        partial(turnover.draw_occupancy, fits, surveys.unit),
    )


def _fit(surveys: Surveys, group: str, empty_at_time_0: bool) -> Turnover:
    rows = np.array(surveys.groups or [""] * len(surveys.visits)) == group
    with located(f"group {group}" if group else ""):
        return fit_turnover_rates(
            surveys.times, surveys.visits[rows], surveys.detections[rows], empty_at_time_0
        )


class _Findings(GroupFit):
    colonization: Estimate
    extinction: Estimate
    detectability: NotRequired[Estimate]
    initial_occupancy: NotRequired[Estimate]
    nll: float
    sites: int
    transition_probabilities: list[dict[str, float]]


def _findings(fit: Turnover) -> _Findings:
    keys = ("interval", "colonization", "extinction")
    chances = [dict(zip(keys, (gap, *fit.chances(gap)), strict=True)) for gap in fit.intervals]
    more = {
        "nll": fit.nll,
        "sites": len(fit.visits),
        "transition_probabilities": chances,
        "notes": fit.notes,
    }
    return cast(_Findings, fit.estimates | more)
