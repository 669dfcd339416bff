"""The figure of a run's sources and sinks: a map or a network, and the sites in rank order."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter

from abm.report import style
from abm.report.wording import shortened, size
from abm.report.write_up import Section
from abm.results import sites
from abm.results.run_data import RunData
from abm.results.sites import MAX_FLOW_SITES
from abm.scenario.rules import Sites

_MOST_ARROWS = 30
_SINK, _SOURCE = style.PALETTE[:2]
_COLOURS = LinearSegmentedColormap.from_list("net emigration", [_SINK, "#f7f7f7", _SOURCE])


def sections(data: RunData) -> list[Section]:
    scenario, censuses = data.scenario, data.censuses
    if not scenario.sites or "stopped" in data.remarks or not censuses.migrants.any():
        return []
    notes = [
        "Net emigration is the number of emigrants from a site minus the number of immigrants from "
        "other sites, over the whole run. It is positive at a source (orange) and negative at a "
        "sink (blue)."
    ]
    if any(route.survival for route in scenario.routes):
        notes.append(
            "Individuals that died while dispersing count as emigrants, so there may be no sink."
        )
    if any(action.kind == "move" for action in scenario.actions):
        notes.append("Translocated individuals are included.")
    if data.replicates > 1:
        notes.append("Bars are means over the replicates, with 95% confidence intervals.")
    if _has_map(data):
        notes.append("A circle's area grows with the site's mean size.")
        if scenario.site_count > MAX_FLOW_SITES:
            notes.append("The sites with the highest and the lowest net emigration are labelled.")
    flows = censuses.flows.mean(axis=0)
    if count := np.count_nonzero(flows):
        notes.append(
            f"An arrow's width grows with the mean number of individuals that arrived, which is "
            f"{size(float(f'{flows.max():.3g}'))} for the widest arrow."
        )
        if count > _MOST_ARROWS:
            notes.append(f"Only the {_MOST_ARROWS} largest of {count:,} flows are drawn.")
    elif not flows.size:
        notes.append(
            f"Movements between pairs of sites are recorded only for up to {MAX_FLOW_SITES} sites."
        )
    if not scenario.sites.places and flows.size:
        notes.append("The sites have no coordinates, so they are drawn in a ring.")
    height = 5.2 if _has_map(data) and scenario.site_count > 2 else 3.6
    return [Section("Sources and sinks", (), notes, partial(_draw, data, scenario.sites), height)]


def _has_map(data: RunData) -> bool:
    """A ring with no arrows would show nothing."""
    return bool(data.censuses.flows.size or (data.scenario.sites and data.scenario.sites.places))


def _draw(data: RunData, where: Sites, figure: Any) -> None:
    nets = np.array([each.value for each in sites.net_emigration(data.censuses)])
    names = [shortened(data.scenario.label(name), 16) for name in where.names]
    if not _has_map(data):
        _draw_ranks(figure.subplots(), names, nets)
        return
    left, right = figure.subplots(1, 2, width_ratios=[2.6, 1])
    _draw_ranks(right, names, nets)
    points, sizes = _lay_out(left, where), data.censuses.site_counts.mean(axis=(0, 1)).sum(axis=1)
    largest = min(3000 / len(names) ** 0.6, 700)
    areas = largest * (0.08 + 0.92 * sizes / (sizes.max() or 1))
    norm = CenteredNorm(0, abs(nets[:, 0]).max() or 1)
    look = {"cmap": _COLOURS, "norm": norm, "edgecolors": style.INK, "linewidths": 0.6}
    circles = left.scatter(*points.T, areas, nets[:, 0], zorder=3, **look)
    figure.colorbar(circles, location="top", shrink=0.6, aspect=35, label="Net emigration")
    radii = np.sqrt(areas) / 2
    _draw_arrows(left, points, radii, data.censuses.flows.mean(axis=0))
    order = np.argsort(nets[:, 0])
    for site in order if len(names) <= MAX_FLOW_SITES else order[[0, -1]]:
        # In a ring, a name goes outside, clear of the arrows.
        x, y = (0, 1) if where.places or len(names) < 3 else points[site].round(2)
        left.annotate(
            names[site],
            points[site],
            (x * (radii[site] + 3), y * (radii[site] + 3)),
            textcoords="offset points",
            ha="center" if abs(x) < 0.1 else "left" if x > 0 else "right",
            va="center" if abs(y) < 0.7 else "bottom" if y > 0 else "top",
            fontsize="small",
            parse_math=False,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            zorder=4,
        )


def _lay_out(ax: Any, where: Sites) -> Any:
    """Set up the axes, and give each site's point on them."""
    ax.margins(0.14 if len(where.names) <= MAX_FLOW_SITES else 0.06)
    ax.set_aspect(1, adjustable="datalim")
    if not where.places:
        ax.set_axis_off()
        ax.set_xmargin(0.25)
        angles = math.pi - np.linspace(0, 2 * math.pi, len(where.names), endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.array(where.places)
    style.label_axes(ax, *(("Longitude", "Latitude") if where.is_on_globe else ("x", "y")))
    if where.is_on_globe:
        west, eastward = style.unwrapped_longitudes(points[:, 0])
        points[:, 0] = west + eastward
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{(x + 180) % 360 - 180:.7g}"))
        ax.set_aspect(1 / max(math.cos(math.radians(points[:, 1].mean())), 0.1))
    return points


def _draw_arrows(ax: Any, points: Any, radii: Any, flows: Any) -> None:
    widest = 3.2 if len(flows) <= 6 else 1.8
    for place in np.argsort(flows, axis=None, kind="stable")[-_MOST_ARROWS:]:
        to, origin = divmod(place, len(flows))
        if flows[to, origin] and (points[to] != points[origin]).any():
            share = flows[to, origin] / flows.max()
            arrow = FancyArrowPatch(
                points[origin],
                points[to],
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.15",
                mutation_scale=7 + 9 * share,
                linewidth=0.4 + widest * share,
                shrinkA=radii[origin] + 1,
                shrinkB=radii[to] + 1,
                color="#777777",
            )
            ax.add_artist(arrow)


def _draw_ranks(ax: Any, names: list[str], nets: Any) -> None:
    order = np.argsort(-nets[:, 0], kind="stable")
    (means, lows, highs), ranks = nets[order].T, np.arange(len(names)) + 1
    is_named = len(names) <= MAX_FLOW_SITES
    colours = [_SOURCE if mean > 0 else _SINK for mean in means]
    ax.barh(ranks, means, 0.7 if is_named else 1, color=colours, linewidth=0)
    ax.hlines(ranks, lows, highs, color=style.INK, linewidth=1 if is_named else 0.3)
    ax.axvline(0, color=style.INK, linewidth=0.6)
    if is_named:
        ax.set_yticks(ranks, [names[site] for site in order], parse_math=False, fontsize="small")
    ax.set_ylim(len(names) + 0.6, 0.4)
    ax.locator_params(axis="x", nbins=4)
    style.label_axes(ax, "Net emigration", "" if is_named else "Sites, in rank order")
