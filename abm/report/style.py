"""The colours and drawing helpers that all figures share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

# Okabe and Ito's palette, which stays distinct to colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK = "#222222"
_LOG_SPAN = 100  # a log scale helps once the values span this factor
_COLUMNS = 3
_MOST_STAGES, _FEW_STAGES = 30, 6  # more panels are slow to lay out, and too many to read


def colour_of(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def label_axes(ax: Any, x: str, y: str) -> None:
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)


def time_label(unit: str) -> str:
    return "Time" if unit in ("", "time") else f"Time ({unit})"


def add_legend(owner: Any, keys: list[Any], **layout: Any) -> None:
    if keys:
        legend = owner.legend(keys, [" "] * len(keys), frameon=False, **layout)
        for text, key in zip(legend.get_texts(), keys, strict=True):
            # Set afterwards, or Matplotlib would hide "_x" and typeset "$x$".
            text.set(text=key.get_label(), parse_math=False)


def suits_log_scale(values: Any) -> bool:
    known = np.ravel(values)[np.isfinite(np.ravel(values))]
    return bool(len(known) and known.min() > 0 and known.max() > _LOG_SPAN * known.min())


def panels(figure: Any, titles: Sequence[str]) -> list[Any]:
    columns = 2 if len(titles) == 4 else min(len(titles), _COLUMNS)
    figure.get_layout_engine().set(h_pad=0.08)
    axes = []
    for index, title in enumerate(titles):
        axes.append(figure.add_subplot(math.ceil(len(titles) / columns), columns, index + 1))
        wrapped = textwrap.fill(title, 78 // columns, max_lines=3, placeholder="…")
        axes[-1].set_title(wrapped, parse_math=False, fontsize="medium", fontweight="bold")
    return axes


def drawn_stages(stages: Sequence[str]) -> list[int]:
    """The stages that get a panel: all of them, or a few that are evenly spread."""
    count = len(stages) if len(stages) <= _MOST_STAGES else _FEW_STAGES
    return np.linspace(0, len(stages) - 1, count).round().astype(int).tolist()


def drawn_stages_note(stages: Sequence[str]) -> str:
    count = len(drawn_stages(stages))
    return f" Only {count} of the {len(stages)} stages are drawn." * (count < len(stages))


def panels_height(count: int) -> float:
    return max(2.5 * math.ceil(count / _COLUMNS), 3.2)


def draw_estimates(
    ax: Any, x: Any, estimates: Any, colour: str = PALETTE[0], label: str = ""
) -> Any:
    """A curve in the band of its intervals."""
    middle, low, high = np.reshape(np.array(estimates, float), (-1, 3)).T
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    marker = "o" if len(middle) <= 12 else ""
    return ax.plot(x, middle, color=colour, linewidth=2, marker=marker, markersize=4, label=label)[
        0
    ]


def label_counts(ax: Any, unit: str, is_log: bool) -> None:
    """For numbers of individuals over time."""
    if is_log:
        use_log_scale(ax)
    else:
        ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    label_axes(ax, time_label(unit), "Individuals (log scale)" if is_log else "Individuals")
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    ax.margins(x=0)


def use_log_scale(ax: Any) -> None:
    ax.set_ymargin(0.02)
    ax.set_yscale("log")
    if ax.dataLim.y1 > 1e100:  # Matplotlib's own ticks overflow beyond the data
        ax.set_yticks(10.0 ** np.arange(0, math.log10(ax.dataLim.y1), 50))
        ax.minorticks_off()


def unwrapped_longitudes(longitudes: np.ndarray) -> tuple[float, np.ndarray]:
    """The westernmost, and how far east of it each is.

    The globe is cut at the widest gap, so that sites around longitude 180 stay together.
    """
    around = np.sort(longitudes % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).argmax()]
    return west, (longitudes % 360 - west) % 360
