"""The risk of extinction over time, and of falling below any size."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abm.report.style import INK, PALETTE, add_legend, label_axes, time_label
from abm.report.wording import counted, empty, size
from abm.results.run_data import RunData
from abm.results.uncertainty import OUTCOMES


def draw_viability(data: RunData, figure: Figure) -> None:
    settings = data.scenario.settings
    table = data.viability_table(settings.threshold)
    table.index = data.scenario.calendar(table.index)
    labels = {"ever_extinct": "extinct by then"}
    if "ever_extinct" in table and not table["ever_extinct"].equals(
        table["extinction_probability"]
    ):
        labels["extinction_probability"] = f"{empty(data.scenario)} at that time"
    labels["below_threshold"] = (
        f"below {size(settings.threshold or 0)}{counted(data.scenario)} by then"
    )
    curves = [name for name in labels if name in table]
    has_minima = not np.isnan(data.censuses.minima).any()
    axes = figure.subplots(1, max(has_minima + bool(curves), 1), squeeze=False)[0]
    if has_minima:
        _draw_minima(data, axes[-1])
    for ax in axes[: bool(curves)]:
        keys = []
        for name, colour in zip(curves, PALETTE, strict=False):
            keys += ax.plot(
                table.index, table[name], color=colour, linewidth=2.4, label=labels[name]
            )
            ax.fill_between(
                table.index,
                table[f"{name}_low"],
                table[f"{name}_high"],
                color=colour,
                alpha=0.2,
                lw=0,
            )
        if "ever_extinct" in table and (best := data.best_estimates) is not None and len(best):
            first_empty = best[:, OUTCOMES.index("first_empty"), None]
            shares = (first_empty <= settings.census_times).mean(axis=0)
            label = "extinct by then, at the best estimates"
            keys += ax.plot(table.index, shares, color=PALETTE[0], ls=":", lw=1.8, label=label)
        if "exact" in table:
            keys += ax.plot(
                table.index,
                table["exact"],
                color=INK,
                lw=1.1,
                ls="--",
                label=f"exact chance of being {empty(data.scenario)}",
            )
        label_axes(ax, time_label(data.scenario.unit), "Chance")
        ax.set_ylim(0, max(ax.get_ylim()[1], 0.2))  # or a risk near 0 would fill the frame
        add_legend(ax, keys)


def _draw_minima(data: RunData, ax: Any) -> None:
    minima, times = np.unique(data.censuses.minima[:, -1], return_counts=True)
    shares = np.append(0, times.cumsum()) / data.replicates
    ax.step(np.append(minima[0], minima), shares, where="post", color=PALETTE[0])
    label_axes(
        ax, f"Size{counted(data.scenario) or ' (individuals)'}", "Chance of falling to it, or lower"
    )
    ax.set(xlim=(0, 1.05 * max(minima[-1], 1)), ylim=(0, 1.02))
