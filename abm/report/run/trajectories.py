"""Counts over time: the replicates' mean and spread, under the aggregate projection."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from abm.report.run.summary import BAND_NAME
from abm.report.style import (
    INK,
    PALETTE,
    add_legend,
    colour_of,
    drawn_stages,
    label_counts,
    panels,
    suits_log_scale,
)
from abm.results.run_data import RunData
from abm.results.statistic import band

_MARKERS, _OF_SUMS = "osD^vP", "#777777"


class Trajectories:
    """Only the censuses that every replicate reached: a mean over the rest would be biased."""

    def __init__(self, data: RunData) -> None:
        self.data = data
        reached = slice(data.censuses.reached)
        self._elapsed = np.array(data.scenario.settings.census_times)[reached]
        self.times = data.scenario.calendar(self._elapsed)
        self.counts = data.censuses.counts[:, reached]
        projected = data.projection.counts if data.projection else None
        self.projected = None if projected is None else projected[reached]
        means = self.counts.sum(axis=2).mean(axis=0)
        self.is_log = suits_log_scale(means)

    def draw_stages_together(self, ax: Axes) -> None:
        stages = self.data.scenario.stages
        keys = []
        for index, stage in enumerate(stages):
            self._draw(ax, [index], colour_of(index))
            keys.append(
                Line2D([], [], color=colour_of(index), label=self.data.scenario.label(stage))
            )
        keys += self._keys(INK) + self._draw_observed(ax)
        self._finish(ax)
        add_legend(ax, keys, ncols=math.ceil(len(stages) / 12))

    def _draw_observed(self, ax: Axes) -> list[Any]:
        """A stage's counts have its colour. Those of several stages get their own curve."""
        if not (bands := self.data.bands):
            return []
        scenario, counts, keys = self.data.scenario, bands.counts, []
        for column in drawn_stages([each.label for each in counts.series]) if counts.series else ():
            series, marker = counts.series[column], _MARKERS[column % len(_MARKERS)]
            stages = [scenario.stages.index(stage) for stage in series.stages]
            colour = _OF_SUMS if stages[1:] else colour_of(stages[0])
            if stages[1:] or series.site or series.sex:
                every = replace(counts, times=self._elapsed, series=(series,))
                means = every.of(self.data.censuses, scenario).mean(axis=0)[:, 0]
                label = f"Mean of replicates: {series.label}"
                keys += ax.plot(self.times, self._shown(means), ":", color=colour, label=label)
            keys += ax.plot(
                scenario.calendar(counts.times),
                self._shown(counts.values[:, column]),
                marker,
                color=colour,
                markeredgecolor=INK,
                clip_on=False,
                label=f"Observed: {series.label}",
            )
        return keys

    def draw_total(self, figure: Figure) -> None:
        ax = figure.subplots()
        self._draw(ax, list(range(self.counts.shape[2])), PALETTE[0])
        self._finish(ax)
        add_legend(figure, self._keys(PALETTE[0]), loc="outside upper center", ncols=3)

    def draw_stages(self, figure: Figure) -> None:
        scenario = self.data.scenario
        drawn = drawn_stages(scenario.stages)
        titles = [scenario.label(scenario.stages[index]) for index in drawn]
        for index, ax in zip(drawn, panels(figure, titles), strict=True):
            self._draw(ax, [index], colour_of(index))
            self._finish(ax)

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
        has_values = any(np.isfinite(line.get_ydata()).any() for line in ax.lines)
        label_counts(ax, self.data.scenario.unit, self.is_log and has_values)

    def _keys(self, colour: str) -> list[Any]:
        keys: list[Any] = []
        if self.data.replicates > 1:
            keys.append(Line2D([], [], color=colour, linewidth=2.4, label="Mean of replicates"))
            keys.append(Patch(color=colour, alpha=0.2, linewidth=0, label=BAND_NAME.capitalize()))
        if self.projected is not None:
            keys.append(Line2D([], [], color=INK, lw=1.1, ls="--", label="Aggregate projection"))
        return keys
