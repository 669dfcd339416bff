"""The risk of extinction over time, and of falling below any size."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from abm.report.style import INK, PALETTE, add_legend, label_axes, time_label
from abm.report.wording import counted, empty, event, never_seen, size, when
from abm.report.write_up import Section
from abm.results.run_data import RunData
from abm.results.uncertainty import OUTCOMES


def section(data: RunData) -> Section:
    """A risk that no replicate met gets a sentence, in place of an empty panel."""
    scenario, summary = data.scenario, data.summary
    end = when(scenario, scenario.settings.until)
    risks = {"ever_extinct": summary.ever_extinct, "below_threshold": summary.below_threshold}
    notes = [
        never_seen(event(scenario, name, end), risk.value)
        for name, risk in risks.items()
        if risk.value.estimate == 0
    ]
    panels = []
    at_best = _extinct_at_best_estimates(data)
    if any(
        x.value.estimate > 0 for x in (*risks.values(), summary.extinction_probability)
    ) or np.any(at_best):
        panels.append(partial(_draw_risks, data, at_best))
        notes.append("The bands are 95% confidence intervals for the probabilities.")
    minima = data.censuses.minima[:, -1]
    if np.ptp(minima) > 0:
        panels.append(partial(_draw_minima, data))
        notes.append(
            "The quasi-extinction curve gives the probability that the population falls to a "
            "given size, or below it, at any time during the run."
        )
    elif np.isfinite(minima).all():
        notes.append(
            f"In every replicate, the minimum size{counted(scenario)} was {size(minima[0])}."
        )
    notes.append("Population size is checked at every step or event, and not only at censuses.")
    figure = partial(_draw, panels) if panels else None
    return Section("Extinction risk", (), [" ".join(notes)], figure, 3.4)


def _draw(panels: Sequence[Callable[[Any], None]], figure: Figure) -> None:
    for draw, ax in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        draw(ax)


def _extinct_at_best_estimates(data: RunData) -> Any:
    """The cumulative probability at each census, or None."""
    settings, best = data.scenario.settings, data.best_estimates
    if best is None or not len(best) or settings.engine == "expected":
        return None
    return (best[:, OUTCOMES.index("first_empty"), None] <= settings.census_times).mean(axis=0)


def _draw_risks(data: RunData, at_best: Any, ax: Any) -> None:
    scenario, threshold = data.scenario, data.scenario.settings.threshold
    table = data.viability_table(threshold)
    times, labels = scenario.calendar(table.index), {"ever_extinct": "Extinct by this time"}
    if "extinction_probability" in table and not table["extinction_probability"].equals(
        table.get("ever_extinct")
    ):
        labels["extinction_probability"] = f"{empty(scenario).capitalize()} at this time"
    labels["below_threshold"] = f"Below {size(threshold or 0)}{counted(scenario)} by this time"
    keys = []
    for name, colour in zip([x for x in labels if x in table], PALETTE, strict=False):
        keys += ax.plot(times, table[name], color=colour, linewidth=2.4, label=labels[name])
        low, high = table[f"{name}_low"], table[f"{name}_high"]
        ax.fill_between(times, low, high, color=colour, alpha=0.2, lw=0)
    if at_best is not None:
        label = "Extinct by this time,\nat the best estimates"
        keys += ax.plot(times, at_best, color=PALETTE[0], ls=":", lw=1.8, label=label)
    if "exact" in table:
        label = f"Exact probability of being {empty(scenario)}"
        keys += ax.plot(times, table["exact"], color=INK, lw=1.1, ls="--", label=label)
    label_axes(ax, time_label(scenario.unit), "Probability")
    ax.set_ylim(bottom=0)
    add_legend(ax, keys)


def _draw_minima(data: RunData, ax: Any) -> None:
    minima, times = np.unique(data.censuses.minima[:, -1], return_counts=True)
    shares = np.append(0, times.cumsum()) / data.replicates
    ax.step(np.append(minima[0], minima), shares, where="post", color=PALETTE[0])
    what = counted(data.scenario) or " (individuals)"
    label_axes(ax, f"Threshold size{what}", "Quasi-extinction probability")
    ax.set(xlim=(0, 1.05 * max(minima[-1], 1)), ylim=(0, 1.02))
