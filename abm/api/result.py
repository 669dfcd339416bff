"""What `abm.run` returns."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.api import arguments
from abm.api.saving import Saveable, new_axes
from abm.errors import InputError
from abm.execution.folder import LIFE_TABLE, SNAPSHOTS, Writer
from abm.execution.runner import Runner
from abm.loading.scenario import Scenario
from abm.report.run import individuals, observed, site_table, summary, uncertainty
from abm.report.run import write_up as run
from abm.report.write_up import WriteUp, tables_as_text
from abm.results.projection import project
from abm.results.run_data import RunData
from abm.results.uncertainty import at_best_estimates

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Result(Saveable):
    """The counts of a run's replicates over time. Get one from `abm.run` or `abm.reopen`.

    Examples
    --------
    >>> result = abm.run("earthworm", replicates=5, until=2, seed=1)
    >>> result.engine, result.seed
    ('compiled', 1)
    """

    def __init__(self, data: RunData, workers: int | None = None, agent: Any = None) -> None:
        self._agent = agent
        self._data, self._stem, self._workers = data, data.scenario.origin.stem, workers

    @property
    def scenario(self) -> Scenario:
        """Scenario: As it was run, with its seed. With the same `agent`, it repeats this run."""
        return self._data.scenario

    @property
    def seed(self) -> int:
        """int: The random seed, whether it was given or chosen automatically."""
        assert self.scenario.settings.seed is not None
        return self.scenario.settings.seed

    @property
    def engine(self) -> str:
        """str: The engine that ran it."""
        return self.scenario.settings.engine

    @cached_property
    def counts(self) -> pd.DataFrame:
        """pandas.DataFrame: A row for each `replicate` and `time`, with a column for each stage.

        With sites there is a row for each `site`, and with two sexes for each `sex`. Where there
        are states, `environment` is the one in force from that time on.
        """
        return self._data.counts_table()

    @cached_property
    def genetics(self) -> pd.DataFrame:
        """pandas.DataFrame: `gene_diversity` and mean `inbreeding`, by `replicate` and `time`.

        Both describe the living, even if only one sex is left, and are missing if none is alive.
        With sites, `gene_diversity_within_sites` is the mean of theirs, weighted by their sizes.
        """
        if not self._data.has_genetics:
            raise InputError(
                "this run kept no pedigree. That needs a [genetics] table, and the compiled or "
                "mesa engine."
            )
        return self._data.genetics_table()

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """pandas.DataFrame: The uncertain parameters' values, with a row for each `replicate`."""
        if not self.scenario.uncertainty:
            raise InputError(
                "this run had no [uncertainty], so every replicate had the values in "
                "result.scenario.parameters."
            )
        return self._data.parameters_table()

    @cached_property
    def life_table(self) -> pd.DataFrame:
        """pandas.DataFrame: A row for each individual that ever lived, from `life_table=True`.

        `death` is missing for those alive at the end. The whole table is read into memory: for
        a large one, read the saved `life_table.parquet` in pieces.
        """
        return self._recorded(LIFE_TABLE, "life_table=True")

    @cached_property
    def snapshots(self) -> pd.DataFrame:
        """pandas.DataFrame: A row for each living individual, at each time of `snapshots`."""
        return self._recorded(SNAPSHOTS, 'snapshots="all", or a list of times')

    def summary(self) -> pd.DataFrame:
        """Summarize all the replicates, including those that went extinct.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity. `low` and `high` are its 95% interval, and narrow with more
            replicates. For how much populations differ, read the quantiles `q05` and `q95`.

        Examples
        --------
        >>> summary = abm.run("earthworm", replicates=5, until=2).summary()
        >>> float(summary.loc["extinction_probability", "estimate"])
        0.0
        """
        return self._data.summary_table()

    def viability(self, threshold: float | None = None) -> pd.DataFrame:
        """Give the probabilities of extinction and quasi-extinction at each census.

        Parameters
        ----------
        threshold : float, optional
            The quasi-extinction threshold. By default, the scenario's.

        Returns
        -------
        pandas.DataFrame
            `extinction_probability` is that of being extinct then, with its `exact` value where
            there is one. `ever_extinct` is that of having been so, and `below_threshold` that of
            having had fewer than `threshold`. Each has a 95% interval (`_low`, `_high`).

        Examples
        --------
        >>> result = abm.run("earthworm", replicates=5, until=2)
        >>> result.viability(threshold=500)["below_threshold"].tolist()
        [1.0, 1.0, 1.0]
        """
        if threshold is None:
            return self._data.viability_table(self.scenario.settings.threshold)
        return self._data.viability_table(arguments.number("threshold", threshold, 0))

    def to_dict(self) -> dict[str, Any]:
        """Give the summary as `--json` prints it.

        Returns
        -------
        dict
            An undefined value is None, and "notes" gives the reason.

        Examples
        --------
        >>> abm.run("earthworm", replicates=5, until=2).to_dict()["replicates"]
        5
        """
        return self._data.as_json()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each stage's mean count and its spread over time, with the aggregate projection.

        Field counts that were given as `observed` are drawn as points.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> ax = abm.run("earthworm", replicates=5, until=2).plot()
        """
        from abm.report.run.trajectories import Trajectories

        ax = ax or new_axes()
        Trajectories(self._projected()).draw_stages_together(ax)
        return ax

    def _projected(self) -> RunData:
        """A run that was to be drawn has its projection already, from its own cluster."""
        if self._data.projection is None:
            with Runner(self._workers) as runner:
                projection = project(self.scenario, self._data.replicates, runner)
            self._data = replace(self._data, projection=projection)
        return self._data

    def _for_report(self) -> RunData:
        data = self._projected()
        is_due = self.scenario.uncertainty and data.best_estimates is None
        if is_due and (self._agent or not data.agent):  # a saved folder has only the class's name
            with Runner(self._workers) as runner:
                best = at_best_estimates(self.scenario, self._agent, runner)
            self._data = replace(data, best_estimates=best)
        return self._data

    def _recorded(self, name: str, option: str) -> pd.DataFrame:
        records = self._data.records
        if not (records and records.has(name)):
            raise InputError(f"this was not recorded. Run it with {option}.")
        return records.read(name)

    def _record_saving(self, folder: Path) -> None:
        # Records are read from disk, and their first home, the checkpoint, is about to go.
        if (records := self._data.records) and records.is_in_checkpoint:
            records.point_to(folder)
        super()._record_saving(folder)

    def _writers(self) -> dict[str, Writer]:
        return self._data.writers()

    def _write_up(self, with_figures: bool) -> WriteUp:
        return run.write_up(self._for_report() if with_figures else self._data, with_figures)

    def __str__(self) -> str:
        found = self._data.individuals
        more = uncertainty.sections(self._data) + observed.tables(self._data.bands)
        more += site_table.for_terminal(self._data)
        more += individuals.sections(self.scenario, found) if found else []
        return "\n\n".join([summary.as_text(self._data), *tables_as_text(more)])

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}: {summary.setting(self._data)}>"
