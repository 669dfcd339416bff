"""The individuals over the aggregate model, and the gap between them."""

from typing import Any, Literal

import numpy as np

from abm.experiments.validation.verdict import Validation
from abm.loading.scenario import Scenario
from abm.report.style import (
    INK,
    PALETTE,
    add_legend,
    draw_estimates,
    drawn_stages,
    label_axes,
    label_counts,
    panels,
    suits_log_scale,
    time_label,
)

_Series = Literal["individuals", "q05", "q95", "aggregate", "low", "high"]


def draw_models(scenario: Scenario, found: Validation, figure: Any) -> None:
    for column, ax in _panels(scenario, figure):
        keys = _draw_column(scenario, found, ax, column)
    add_legend(figure, keys, loc="outside upper center", ncols=2)


def draw_total(scenario: Scenario, found: Validation, ax: Any) -> None:
    add_legend(ax, _draw_column(scenario, found, ax, -1))


def draw_gaps(scenario: Scenario, found: Validation, figure: Any) -> None:
    for column, ax in _panels(scenario, figure):
        mean, aggregate, low, high = _series(
            found, column, "individuals", "aggregate", "low", "high"
        )
        scale = 100 / np.maximum(aggregate, found["floor"])
        gaps = np.column_stack([mean - aggregate, low, high]) * scale[:, None]
        draw_estimates(ax, scenario.calendar(found["trajectories"]["times"]), gaps, PALETTE[1])
        ax.axhline(0, color=INK, linewidth=0.6)
        for side in (-100, 100):
            ax.axhline(side * found["tolerance"], color=INK, linewidth=1, linestyle=":")
        label_axes(ax, time_label(scenario.unit), "Difference (%)")
        ax.locator_params(axis="x", integer=True)


def _panels(scenario: Scenario, figure: Any) -> list[tuple[int, Any]]:
    """The total comes first here, though it is the last column."""
    titles = {-1: scenario.label(scenario.stages[0])}
    if len(scenario.stages) > 1:
        titles = {-1: "All stages"} | {
            i: scenario.label(scenario.stages[i]) for i in drawn_stages(scenario.stages)
        }
    return list(zip(titles, panels(figure, list(titles.values())), strict=True))


def _draw_column(scenario: Scenario, found: Validation, ax: Any, column: int) -> list[Any]:
    times = scenario.calendar(found["trajectories"]["times"])
    mean, low, high, aggregate = _series(found, column, "individuals", "q05", "q95", "aggregate")
    label = f"{found.get('agent', 'Individual-based model')} (mean)"
    keys = [draw_estimates(ax, times, np.column_stack([mean, low, high]), label=label)]
    keys += ax.plot(times, aggregate, color=INK, linewidth=1.1, ls="--", label="Aggregate model")
    label_counts(ax, scenario.unit, suits_log_scale([mean, aggregate]))
    return keys


def _series(found: Validation, column: int, *keys: _Series) -> list[np.ndarray]:
    return [np.array(found["trajectories"][key], float)[:, column] for key in keys]
