"""What `abm.run` returns."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.experiments.folder import Writer, write_folder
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
        """The scenario as it was run, with its seed: running it again gives the same counts."""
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

    def to_dict(self) -> dict[str, Any]:
        """The summary as `--json` prints it."""
        return self._record.outline()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each stage's mean and band over time, under the aggregate projection."""
        from abm.report.trajectories import Trajectories

        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(layout="constrained").subplots()
        Trajectories(self._record).draw_stages_together(ax)
        return ax

    def save(
        self,
        out: str | os.PathLike[str] | None = None,
        *,
        report: bool = True,
        overwrite: bool = False,
    ) -> Path:
        """Write `counts.csv`, `summary.csv`, `run.json` and `report.html`. Returns their folder.

        Without `out`, that is a new folder in `results`.
        """
        record, folder = self._record, None if out is None else Path(out).expanduser()
        writers: dict[str, Writer] = {
            "counts.csv": record.write_counts,
            "summary.csv": record.write_summary,
            "run.json": record.write_provenance,
        }
        if report:
            from abm.report.page import run_page

            writers["report.html"] = lambda path: path.write_text(run_page(record), "utf-8")
        return write_folder(folder, self.scenario.origin.stem, writers, overwrite)

    def __str__(self) -> str:
        return wording.as_text(self._record)

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {wording.setting(self._record)}>"
