"""Counts over time: the replicates' mean and spread, under the aggregate projection."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from abm.experiments.record import Record
from abm.experiments.summary import band
from abm.report.style import INK, PALETTE, add_legend, colour_of, label_axes, time_label
from abm.report.wording import BAND_NAME

_LOG_SPAN = 100  # a log scale helps once the mean spans this factor
_COLUMNS = 3


class Trajectories:
    """Only the censuses that every replicate reached: a mean over the rest would be biased."""

    def __init__(self, record: Record) -> None:
        self.record = record
        reached = ~np.isnan(record.censuses.counts[..., 0]).any(axis=0)
        self.times = np.array(record.scenario.settings.census_times)[reached]
        self.counts = record.censuses.counts[:, reached]
        projected = record.projection.counts
        self.projected = None if projected is None else projected[reached]
        means = self.counts.sum(axis=2).mean(axis=0)
        self.is_log = bool(len(means)) and means.min() > 0 and means.max() > _LOG_SPAN * means.min()

    def draw_stages_together(self, ax: Axes) -> None:
        stages = self.record.scenario.stages
        keys = []
        for index, stage in enumerate(stages):
            self._draw(ax, [index], colour_of(index))
            keys.append(Line2D([], [], color=colour_of(index), label=stage))
        self._finish(ax)
        add_legend(ax, keys + self._keys(INK), ncols=math.ceil(len(stages) / 12))

    def total_figure(self) -> Figure:
        figure = Figure(figsize=(9, 3.8), layout="constrained")
        ax = figure.subplots()
        self._draw(ax, list(range(self.counts.shape[2])), PALETTE[0])
        self._finish(ax)
        add_legend(figure, self._keys(PALETTE[0]), loc="outside upper center", ncols=3)
        return figure

    def stages_figure(self) -> Figure:
        stages = self.record.scenario.stages
        columns = min(len(stages), _COLUMNS)
        rows = math.ceil(len(stages) / columns)
        figure = Figure(figsize=(9, 2.5 * rows), layout="constrained")
        for index, stage in enumerate(stages):
            ax = figure.add_subplot(rows, columns, index + 1)
            self._draw(ax, [index], colour_of(index))
            self._finish(ax)
            title = textwrap.fill(stage, 26, max_lines=3, placeholder="…")
            ax.set_title(title, parse_math=False, fontsize="medium", fontweight="bold")
        return figure

    def _draw(self, ax: Axes, stages: list[int], colour: str) -> None:
        counts = self.counts[..., stages].sum(axis=2)
        if len(counts) > 1 and len(self.times):
            low, high = band(counts)
            ax.fill_between(self.times, low, high, color=colour, alpha=0.2, linewidth=0)
        marker = "o" if len(self.times) == 1 else ""
        ax.plot(self.times, self._shown(counts.mean(axis=0)), color=colour, lw=2.4, marker=marker)
        if self.projected is not None:
            projected = self._shown(self.projected[:, stages].sum(axis=1))
            ax.plot(self.times, projected, color=INK, linewidth=1.1, linestyle="--")

    def _shown(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.where(values > 0, values, np.nan) if self.is_log else values

    def _finish(self, ax: Axes) -> None:
        is_log = self.is_log and any(np.isfinite(line.get_ydata()).any() for line in ax.lines)
        if is_log:
            ax.set_ymargin(0.02)
            ax.set_yscale("log")
            if ax.dataLim.y1 > 1e100:  # Matplotlib's own ticks overflow beyond the data
                ax.set_yticks(10.0 ** np.arange(0, math.log10(ax.dataLim.y1), 50))
                ax.minorticks_off()
        else:
            ax.set_ylim(bottom=0)
        label_axes(
            ax,
            time_label(self.record.scenario.unit),
            "Individuals (log scale)" if is_log else "Individuals",
        )
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        ax.margins(x=0)

    def _keys(self, colour: str) -> list[Any]:
        keys: list[Any] = []
        if self.record.replicates > 1:
            keys.append(Line2D([], [], color=colour, linewidth=2.4, label="mean of replicates"))
            keys.append(Patch(color=colour, alpha=0.2, linewidth=0, label=BAND_NAME))
        if self.projected is not None:
            keys.append(Line2D([], [], color=INK, lw=1.1, ls="--", label="aggregate projection"))
        return keys
