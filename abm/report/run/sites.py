"""The figures of a run's sites over time: their sizes, their occupancy and its turnover."""

from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.ticker import PercentFormatter

from abm.report import style
from abm.report.run import dispersal
from abm.report.run.site_table import SEEN_AT_CENSUSES
from abm.report.run.summary import BAND_NAME
from abm.report.wording import shortened
from abm.report.write_up import Section
from abm.results import estimates, sites
from abm.results.run_data import RunData
from abm.results.statistic import band

_MOST_PANELS = 12  # more sites become the rows of a heat map
_MOST_NAMES = 40  # beside a heat map
_DASHES = ("-", "--", ":", "-.")  # so that curves which coincide can both be seen


def sections(data: RunData) -> list[Section]:
    """Only the censuses that every replicate reached are drawn."""
    if not data.sites:
        return []
    figures, count = _OverTime(data), len(data.sites)
    height = 1.4 + 0.16 * min(max(count, 12), 32)
    rows = "Each row is a site. The sites are ordered by their mean size over the run."
    rows += " Only some of them are labelled." * (count > _MOST_NAMES)
    if count <= _MOST_PANELS:
        notes = [f"Lines are means, and bands hold the {BAND_NAME}."] * (data.replicates > 1)
        notes.append("Each site has its own vertical scale.")
        found = [
            Section(
                "Population size by site", (), notes, figures.draw_sizes, style.panels_height(count)
            )
        ]
    else:
        found = [Section("Population size by site", (), [rows], figures.draw_size_map, height)]
    if data.scenario.settings.engine != "expected":
        notes = [_meaning_of_occupied(data)]
        if count <= len(style.PALETTE):
            notes += ["Bands are 95% confidence intervals."] * (data.replicates > 1)
            found.append(Section("Site occupancy", (), notes, figures.draw_occupancy, 3.2))
        else:
            found.append(
                Section("Site occupancy", (), [*notes, rows], figures.draw_occupancy_map, height)
            )
        notes = [f"Lines are means, and the band holds the {BAND_NAME}."] * (data.replicates > 1)
        heading = "Local extinctions and recolonizations"
        found.append(Section(heading, (), [*notes, SEEN_AT_CENSUSES], figures.draw_turnover, 3.4))
    return found + dispersal.sections(data)


def _meaning_of_occupied(data: RunData) -> str:
    rule = "two individuals" if data.scenario.sexes else "one individual"
    return (
        "A site counts as occupied while it holds "
        f"{'both sexes' if data.scenario.has_two_sexes else f'at least {rule}'}."
    )


class _OverTime:
    def __init__(self, data: RunData) -> None:
        scenario, censuses = data.scenario, data.censuses
        reached = slice(censuses.reached)
        self._times = scenario.calendar(np.array(scenario.settings.census_times)[reached])
        self._names, self._unit = [scenario.label(name) for name in data.sites], scenario.unit
        self._counts = censuses.site_counts[:, reached]
        self._means = self._counts.mean(axis=0).sum(axis=2)  # census, site
        self._is_occupied = sites.occupied(scenario, censuses, reached)

    def draw_sizes(self, figure: Any) -> None:
        for site, ax in enumerate(style.panels(figure, self._names)):
            means = self._means[:, site]
            curves = np.column_stack([means, *band(self._counts[:, :, site].sum(axis=2))])
            style.draw_estimates(ax, self._times, curves, style.colour_of(site))
            style.label_counts(ax, self._unit, style.suits_log_scale(means))

    def draw_size_map(self, figure: Any) -> None:
        norm = PowerNorm(0.5, 0, self._means.max() or 1)
        self._draw_map(figure, self._means, norm, label="Mean size (square-root scale)")

    def draw_occupancy(self, figure: Any) -> None:
        ax, count, keys = figure.subplots(), len(self._is_occupied), []
        for site, hits in enumerate(self._is_occupied.sum(axis=0).T):
            curves = [estimates.proportion(int(each), count) for each in hits]
            drawn = [[x.estimate] * 3 for x in curves] if count == 1 else curves
            name = shortened(self._names[site], 24)
            keys.append(style.draw_estimates(ax, self._times, drawn, style.colour_of(site), name))
            keys[-1].set_linestyle(_DASHES[site % len(_DASHES)])
        self._label(ax, "Probability of occupancy")
        ax.set_ylim(-0.02, 1.02)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        style.add_legend(figure, keys, loc="outside right upper")

    def draw_occupancy_map(self, figure: Any) -> None:
        shares, label = self._is_occupied.mean(axis=0), "Probability of occupancy"
        self._draw_map(figure, shares, PowerNorm(1, 0, 1), label=label, format=PercentFormatter(1))

    def draw_turnover(self, figure: Any) -> None:
        (left, right), totals = figure.subplots(1, 2), self._is_occupied.sum(axis=2)
        curves = np.column_stack([totals.mean(axis=0), *band(totals)])
        style.draw_estimates(left, self._times, curves)
        self._label(left, f"Occupied sites (out of {len(self._names):,})")
        left.set_ylim(0, 1.03 * len(self._names))
        left.locator_params(axis="y", integer=True)
        events, keys = sites.turnover(self._is_occupied), []
        kinds = {"Local extinctions": events.extinctions, "Recolonizations": events.recolonizations}
        if events.first_colonizations.any():
            kinds["First colonizations"] = events.first_colonizations
        for index, (label, happened) in enumerate(kinds.items()):
            means, colour = happened.sum(axis=2).mean(axis=0), style.colour_of(index + 1)
            look = {"color": colour, "ls": _DASHES[index], "marker": "o" * (len(means) <= 12)}
            keys += right.plot(self._times[1:], means, label=label, markersize=4, **look)
        self._label(right, "Mean number per census interval")
        right.set_ylim(0, max(right.get_ylim()[1], 0.1))
        style.add_legend(figure, keys, loc="outside upper right", ncols=3)

    def _draw_map(self, figure: Any, values: Any, norm: Any, **bar: Any) -> None:
        ax, order = figure.subplots(), np.argsort(-self._means.mean(axis=0), kind="stable")
        times = self._times
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        edges = edges if len(times) > 1 else times[0] + np.array([-0.5, 0.5])
        rows, cells = np.arange(len(order) + 1) - 0.5, values[:, order].T
        # As one image: a shape for each cell would make the page huge.
        mesh = ax.pcolormesh(edges, rows, cells, norm=norm, cmap="viridis", rasterized=True)
        named = np.unique(np.linspace(0, len(order) - 1, 25).round().astype(int))
        named = named if len(order) > _MOST_NAMES else np.arange(len(order))
        labels = [shortened(self._names[site]) for site in order[named]]
        ax.set_yticks(named, labels, parse_math=False, fontsize="small")
        ax.invert_yaxis()
        self._label(ax, "")
        figure.colorbar(mesh, **bar)

    def _label(self, ax: Any, y: str) -> None:
        style.label_axes(ax, style.time_label(self._unit), y)
        ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
        ax.margins(x=0)
