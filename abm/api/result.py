"""What `abm.run` returns."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.analysis import new_axes
from abm.experiments.folder import Writer, save
from abm.experiments.record import Record
from abm.report import wording
from abm.scenario.model import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Result:
    """The censuses of a run's replicates. Get one from `abm.run`."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was run, with its seed: the same `agent` on it gives these counts."""
        return self._record.scenario

    @property
    def seed(self) -> int:
        assert self.scenario.settings.seed is not None
        return self.scenario.settings.seed

    @property
    def engine(self) -> str:
        return self.scenario.settings.engine

    @cached_property
    def counts(self) -> pd.DataFrame:
        """A row for each `replicate` and `time`, with a column for each stage.

        Where there are states, `environment` is the one in force from that time on.
        """
        return self._record.counts_table()

    def summary(self) -> pd.DataFrame:
        """Final size, growth and the chance of extinction, over all replicates, extinct ones too.

        `low` and `high` are the estimate's 95% interval, and narrow with more replicates. For how
        much populations differ, read `q05` and `q95`, the quantiles of the replicates.
        """
        return self._record.summary_table()

    def viability(self, threshold: float | None = None) -> pd.DataFrame:
        """For each census time, chances with their 95% intervals (`_low`, `_high`).

        `extinction_probability` is of being empty then, with its `exact` value where there is one.
        `ever_extinct` is of having been so, and `below_threshold` of having had fewer than
        `threshold`, at any step or event.
        """
        if threshold is None:
            return self._record.viability_table(self.scenario.settings.threshold)
        return self._record.viability_table(arguments.number("threshold", threshold, 0))

    def to_dict(self) -> dict[str, Any]:
        """The summary as `--json` prints it."""
        return self._record.outline()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each stage's mean and band over time, under the aggregate projection."""
        from abm.report.trajectories import Trajectories

        ax = ax or new_axes()
        Trajectories(self._record).draw_stages_together(ax)
        return ax

    def save(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        report: bool = True,
        overwrite: bool = False,
    ) -> Path:
        """Write the tables, `run.json` and `report.html`. Returns their folder.

        Without `out`, that is a new folder in `results`.
        """
        record = self._record
        writers: dict[str, Writer] = {
            "counts.csv": record.write_counts,
            "summary.csv": record.write_summary,
            "viability.csv": record.write_viability,
            "run.json": record.write_provenance,
        }
        return save(
            out, self.scenario.origin.stem, writers, self._page if report else None, overwrite
        )

    def _page(self) -> str:
        from abm.report.page import run_page

        return run_page(self._record)

    def __str__(self) -> str:
        return wording.as_text(self._record)

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {wording.setting(self._record)}>"
