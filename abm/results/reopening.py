"""A saved run, read back from its folder."""

import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.engines.protocol import Censuses
from abm.errors import InputError, listing
from abm.estimate import Estimate
from abm.execution.folder import RESULT_FILES, Writer
from abm.execution.provenance import read_json
from abm.loading.files import load
from abm.loading.scenario import Scenario
from abm.results.counts_table import divisions
from abm.results.individuals.tables import IndividualTables
from abm.results.observed import Observed
from abm.results.projection import described
from abm.results.run_data import BESIDE_COUNTS, WHERE_PRESENT, RunData
from abm.results.saved_tables import named_by, read_counts, read_figures
from abm.results.statistic import Statistic
from abm.results.summary import Summary, summarize
from abm.scenario.attributes import SEXES

_FIX = "Restore the file, or run it again from its run.json."


def results_folder(path: Path) -> Path:
    folder = path.parent if path.name in RESULT_FILES else path
    if not (folder / "run.json").is_file():
        raise InputError(
            f"{path}: there is no run.json here. Give a folder that abm run, validate, compare, "
            "sweep, sensitivity or calibrate has finished. For a fit or a matrix, repeat its "
            "command."
        )
    return folder


def reopen_run(path: Path) -> RunData:
    folder = results_folder(path)
    scenario = load(folder / "run.json")
    if not (folder / "minima.npz").exists():
        if scenario.sexes or scenario.sites or scenario.uncertainty:
            raise InputError(f"{folder / 'minima.npz'}: the file is missing. {_FIX}")
        return _without_minima(folder, scenario)
    try:
        with (folder / "minima.npz").open("rb") as stream:
            arrays = dict(np.load(stream))
        censuses = _read_counts(folder, scenario, len(arrays["minima"]))
        for name in BESIDE_COUNTS:
            getattr(censuses, name)[:] = arrays[name]
        for name in WHERE_PRESENT:
            if (column := getattr(censuses, name)).size:
                column[:] = arrays[name]
        censuses.shortfalls[:] = arrays.get("shortfalls", 0)
        projection = arrays.get("projection")
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{folder / 'minima.npz'}: the file is damaged. {_FIX}") from None
    is_due = np.isnan(censuses.stopped_at)[:, None]
    if (missing := np.argwhere(is_due & np.isnan(censuses.counts[..., 0]))).size:
        replicate, census = missing[0]
        raise InputError(
            f"{folder / 'counts.csv'}: rows are missing, first that of replicate {replicate} at "
            f"time {scenario.settings.census_times[census]:g}. A spreadsheet keeps only about a "
            f"million rows. {_FIX}"
        )
    return RunData(
        scenario,
        censuses,
        IndividualTables.saved_in(folder),
        None if projection is None else described(scenario, projection),
        observed=Observed.saved_in(folder, scenario),
        best_estimates=arrays.get("best_estimates"),
        saved_parameters=_read_parameters(folder, scenario, len(censuses.counts)),
    )


def _read_parameters(folder: Path, scenario: Scenario, replicates: int) -> pd.DataFrame | None:
    if not scenario.uncertainty:
        return None
    file = folder / "parameters.csv"
    table = read_figures(file, "replicate", list(scenario.uncertainty.names)).sort_index()
    if not np.array_equal(table.index, np.arange(replicates)):
        raise InputError(f"{file}: it must have one row for each replicate. {_FIX}")
    return table.astype(float).set_axis(pd.RangeIndex(replicates, name="replicate")).reset_index()


def reopen_counts(path: Path) -> RunData:
    """For a survey, which needs no other table."""
    folder = results_folder(path)
    scenario = load(folder / "run.json")
    return RunData(scenario, _read_counts(folder, scenario, None))


def _read_counts(folder: Path, scenario: Scenario, replicates: int | None) -> Censuses:
    """A replicate that stopped has NaN for its missing censuses."""
    file, settings, states = folder / "counts.csv", scenario.settings, scenario.environment.states
    has_sexes, is_whole = scenario.has_two_sexes, settings.engine != "expected"
    table = read_counts(file, scenario.stages, [*divisions(scenario)], bool(states), is_whole)
    numbers, counts = table["replicate"].to_numpy(), table[list(scenario.stages)].to_numpy(float)

    def require(holds: Any, problem: str) -> None:
        if not holds.all():
            replicate, time = table.iloc[holds.argmin(), :2]
            raise InputError(f"{file}: replicate {replicate:g}, time {time:g}: {problem}. {_FIX}")

    require(
        np.isin(numbers, np.arange(replicates or settings.replicates)),
        "there was no such replicate",
    )
    require((counts >= 0).all(axis=1), "a count is missing or negative")
    census = _nearest(table["time"].to_numpy(), settings.census_times)
    require(census >= 0, "there was no census at that time")
    rows = numbers.astype(int), census
    cells = rows[0] * len(settings.census_times) + census
    sex = _indexes(table["sex"], SEXES) if has_sexes else np.zeros(len(table), int)
    require(sex >= 0, "the sex is neither female nor male")
    site, sites = np.zeros(len(table), int), scenario.site_count
    if scenario.sites:
        site = _indexes(table["site"], scenario.sites.names)
        require(site >= 0, f"the site is none of {listing(scenario.sites.names)}")
    places = cells * sites + site
    is_repeated = np.bincount(places * len(SEXES) + sex)[places * len(SEXES) + sex] > 1
    require(~is_repeated, "the row is there twice, or rounding made two times the same")
    require(np.bincount(places)[places] == 1 + has_sexes, "the row of the other sex is missing")
    require(
        np.bincount(cells)[cells] == sites * (1 + has_sexes),
        "the row of a site is missing. A spreadsheet keeps only about a million rows",
    )
    censuses = Censuses.blank(scenario, replicates or rows[0].max() + 1)
    totals, males = censuses.counts[:, :, None], censuses.males[:, :, None]
    if scenario.sites:
        totals, males = censuses.site_counts, censuses.site_males
    totals[tuple(index[sex == 0] for index in (*rows, site))] = counts[sex == 0]
    if has_sexes:
        of_males = tuple(index[sex == 1] for index in (*rows, site))
        males[of_males] = counts[sex == 1]
        totals[of_males] += counts[sex == 1]
    if scenario.sites:
        censuses.counts[:], censuses.males[:] = totals.sum(axis=2), males.sum(axis=2)
    if states:
        found = _indexes(table["environment"], states)
        require(found >= 0, f"the environment is none of {listing(states)}")
        censuses.states[rows] = found
    return censuses


def _indexes(cells: pd.Series, names: Sequence[str]) -> Any:
    """Which of the names each cell is; -1 for none."""
    codes, seen = pd.factorize(cells)
    return np.array(named_by(seen, names))[codes]


def _nearest(times: Any, census_times: list[float]) -> Any:
    """The census that each time is, or was before it was rounded; -1 for none."""
    codes, seen = pd.factorize(times, use_na_sentinel=False)
    known = np.array(census_times, float)
    nearest = np.searchsorted((known[:-1] + known[1:]) / 2, seen)
    decimals = [len(np.format_float_positional(time).partition(".")[2]) for time in seen]
    slack = 0.5 * 0.1 ** np.array(decimals) + 1e-9 * known[nearest]
    return np.where(abs(seen - known[nearest]) <= slack, nearest, -1)[codes]


def _without_minima(folder: Path, scenario: Scenario) -> RunData:
    censuses = _read_counts(folder, scenario, None)
    reached = (~np.isnan(censuses.counts[..., 0])).sum(axis=1)
    censuses.stopped_at[:] = np.append(scenario.settings.census_times, np.nan)[reached]
    columns = ["estimate", "low", "high", "q05", "q95", "note"]
    summary = read_figures(folder / "summary.csv", "quantity", columns)
    viability = read_figures(folder / "viability.csv", "time").sort_index()
    census = _nearest(viability.index.to_numpy(), times := scenario.settings.census_times)
    if not np.array_equal(census, np.arange(len(census))):
        raise InputError(f"{folder / 'viability.csv'}: the times are not those of the run. {_FIX}")
    viability.index = pd.Index([times[index] for index in census], name="time")
    remarks = read_json(folder / "run.json").get("notes", {})
    return _RunWithoutMinima(
        scenario,
        censuses,
        saved_summary=summary,
        saved_viability=viability,
        saved_remarks=remarks,
    )


@dataclass(frozen=True)
class _RunWithoutMinima(RunData):
    """abm 0.1 did not save each replicate's least size, so what rests on that is read as saved."""

    saved_summary: pd.DataFrame = field(kw_only=True)
    saved_viability: pd.DataFrame = field(kw_only=True)
    saved_remarks: dict[str, str] = field(kw_only=True)

    @cached_property
    def summary(self) -> Summary:
        found, notes = (
            summarize(self.scenario, self.censuses),
            self.saved_summary["note"].fillna(""),
        )
        saved: dict[str, Any] = {
            name: Statistic(
                Estimate(row.estimate, row.low, row.high), (row.q05, row.q95), notes[name]
            )
            for name, row in self.saved_summary.iterrows()
            if name in found.overall()
        }
        return replace(found, **saved)

    @cached_property
    def remarks(self) -> dict[str, str]:
        return self.saved_remarks

    def viability_table(self, threshold: float | None) -> pd.DataFrame:
        if threshold != self.scenario.settings.threshold:
            raise InputError("threshold: this folder has no minima.npz. Run it again for another.")
        return self.saved_viability.copy()

    def writers(self) -> dict[str, Writer]:
        return {name: write for name, write in super().writers().items() if name != "minima.npz"}
