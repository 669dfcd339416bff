"""Several arms in one panel. Their bands would merge, so ranges are bars set side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.experiments.comparison import Trajectory
from abm.loading.scenario import Scenario
from abm.report.style import INK, add_legend, colour_of, label_counts, suits_log_scale

SIZES_NOTE = (
    "Lines are means. The vertical bars hold the middle 90% of replicates at selected times, and "
    "are shifted slightly so that they do not overlap."
)
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP*"
_BARS = 5  # on each curve


def draw_curves(ax: Any, curves: Sequence[tuple[str, Any, Any]]) -> list[Any]:
    """Each is a label, times, and rows of middle, low and high. The first is the baseline."""
    keys = []
    for index, (label, times, values) in enumerate(curves):
        x, (middle, low, high) = np.array(times, float), np.reshape(values, (-1, 3)).T
        colour = colour_of(index - 1) if index else INK
        look = {"color": colour, "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4.5}
        dashes = _DASHES[index % len(_DASHES)]
        keys += ax.plot(x, middle, lw=1.8, ls=dashes, label=label, markevery=[], **look)
        if not len(x):
            continue
        wanted = np.linspace(x[0], x[-1], _BARS + 1)[1:]
        at = np.unique(abs(x - wanted[:, None]).argmin(axis=1))
        step = np.ptp(x) * min(0.015, 0.1 / len(curves))
        shifted = x[at] + step * (index - (len(curves) - 1) / 2)
        ax.vlines(shifted, low[at], high[at], color=colour, linewidth=1.1)
        ax.plot(shifted, middle[at], ls="", **look)
    return keys


def draw_sizes(scenario: Scenario, arms: Sequence[tuple[str, Trajectory]], ax: Any) -> None:
    curves = [
        (label, scenario.calendar(x["times"]), np.column_stack([x["mean"], x["q05"], x["q95"]]))
        for label, x in arms
    ]
    keys = draw_curves(ax, curves)
    label_counts(ax, scenario.unit, suits_log_scale([x for _, path in arms for x in path["mean"]]))
    ax.margins(x=0.01)
    add_legend(
        ax,
        keys,
        handlelength=3.5,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=min(len(keys), 3),
    )
