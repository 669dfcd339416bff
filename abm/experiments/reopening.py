"""A saved run, read back from its folder."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.errors import InputError
from abm.estimate import Estimate
from abm.experiments.folder import RESULT_FILES, Writer, as_cell
from abm.experiments.individuals.records import Records
from abm.experiments.provenance import read_json
from abm.experiments.record import BESIDE_COUNTS, Record
from abm.experiments.summary import Figure, Summary, summarize
from abm.scenario.censuses import Censuses
from abm.scenario.loading import load
from abm.scenario.model import Scenario
from abm.scenario.times import tidy


def results_folder(path: Path) -> Path:
    folder = path.parent if path.name in RESULT_FILES else path
    if not (folder / "run.json").is_file():
        raise InputError(
            f"{path}: there is no run.json here. Give a folder that abm run, validate, compare or "
            "sweep has finished. For a fit or a matrix, repeat its command."
        )
    return folder


def reopen_run(path: Path) -> Record:
    folder = results_folder(path)
    scenario = load(folder / "run.json")
    if not (folder / "minima.npz").exists():
        return _without_minima(folder, scenario)
    with _reading(folder / "minima.npz") as file, file.open("rb") as stream:
        arrays = dict(np.load(stream))
        censuses = _read_counts(folder, scenario, len(arrays["minima"]))
        for name in BESIDE_COUNTS:
            getattr(censuses, name)[:] = arrays[name]
    if np.isnan(censuses.counts[np.isnan(censuses.stopped_at)]).any():
        raise InputError(f"{folder / 'counts.csv'}: rows or values are missing. Run it again.")
    return Record(scenario, censuses, None, Records.saved_in(folder))


def reopen_counts(path: Path) -> Record:
    """For a survey, which needs no other table."""
    folder = results_folder(path)
    scenario = load(folder / "run.json")
    return Record(scenario, _read_counts(folder, scenario, None), None)


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    try:
        yield file
    except InputError:
        raise
    except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{file}: this is not the table that abm run saved ({error!r:.80}). A spreadsheet may "
            "have saved it in another form. Run it again, from its run.json."
        ) from None


def _read_counts(folder: Path, scenario: Scenario, replicates: int | None) -> Censuses:
    """A replicate that stopped has NaN for its missing censuses."""
    with _reading(folder / "counts.csv") as file:
        table = pd.read_csv(file, converters={"environment": str})
        times = {tidy(time): index for index, time in enumerate(scenario.settings.census_times)}
        codes, seen = pd.factorize(table["time"], use_na_sentinel=False)
        rows = (
            table["replicate"].to_numpy(int),
            np.array([times[tidy(t)] for t in seen], int)[codes],
        )
        if replicates is None:
            replicates = min(rows[0].max(initial=0) + 1, scenario.settings.replicates)
        censuses = Censuses.blank(scenario, replicates)
        censuses.counts[rows] = table[list(map(as_cell, scenario.stages))].to_numpy(np.float64)
        states = {as_cell(state): i for i, state in enumerate(scenario.environment.states)}
        if "environment" in table:
            censuses.states[rows] = [states[state] for state in table["environment"]]
    return censuses


def _without_minima(folder: Path, scenario: Scenario) -> Record:
    censuses = _read_counts(folder, scenario, None)
    reached = (~np.isnan(censuses.counts[..., 0])).sum(axis=1)
    censuses.stopped_at[:] = np.append(scenario.settings.census_times, np.nan)[reached]
    with _reading(folder / "summary.csv") as file:
        summary = pd.read_csv(file, index_col="quantity")[
            ["estimate", "low", "high", "q05", "q95", "note"]
        ]
    with _reading(folder / "viability.csv") as file:
        viability = pd.read_csv(file, index_col="time")
    remarks = read_json(folder / "run.json").get("notes", {})
    return _RecordWithoutMinima(
        scenario,
        censuses,
        None,
        saved_summary=summary,
        saved_viability=viability,
        saved_remarks=remarks,
    )


@dataclass(frozen=True)
class _RecordWithoutMinima(Record):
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
            name: Figure(Estimate(row.estimate, row.low, row.high), (row.q05, row.q95), notes[name])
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
