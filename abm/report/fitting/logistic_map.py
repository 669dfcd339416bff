"""The logistic map, written up."""

import math
from functools import partial
from typing import Any

import numpy as np

from abm.fitting.logistic_map import SETTLING, MapFindings, lyapunov, orbit
from abm.report.style import INK, PALETTE, label_axes
from abm.report.write_up import Methods, Section, WriteUp


def write_up(found: MapFindings) -> WriteUp:
    s, exponent = found["s"], found["lyapunov"]
    verdict = (
        "is at or near a bifurcation"
        if abs(exponent) < 1e-3
        else "is chaotic"
        if exponent > 0
        else "converges to an equilibrium or a cycle"
    )
    shown = "minus infinity" if math.isinf(exponent) else f"{exponent:.4f}"
    points = [
        (f"{point['x']:.6g}", f"{point['slope']:.6g}", point["stability"])
        for point in found["fixed_points"]
    ]
    last = [(str(time), f"{x:.6g}") for time, x in enumerate(found["orbit"])][-8:]
    sections = [
        Section(
            "Equilibria (fixed points)",
            [("x", "Slope of the map", "Stability"), *points],
            list(found["notes"].values()),
        ),
        Section("Trajectory", figure=lambda figure: draw_orbit(found["orbit"], figure.subplots())),
        Section("The last time steps", [("Time step", "x"), *last]),
        Section(
            "Bifurcation diagram",
            figure=partial(_diagram, s),
            figure_height=5.5,
            notes=[
                "The upper panel shows the long-run values of x for each s, starting from x = 0.1. "
                "A positive Lyapunov exponent means chaos. The vertical line marks the chosen s."
            ],
        ),
    ]
    answer = f"The trajectory {verdict}: its Lyapunov exponent is {shown}."
    methods = (
        f"We iterated x′ = s x (1 − x) with s = {s:g} in the Python package abm. The Lyapunov "
        "exponent is the mean log slope of the map along the trajectory, after transients."
    )
    return WriteUp(
        "The logistic map",
        f"x′ = s x (1 − x), with s = {s:g}, from x = {found['orbit'][0]:g}",
        answer,
        sections,
        Methods(methods),
    )


def draw_orbit(values: Any, ax: Any) -> None:
    ax.plot(values, color=PALETTE[0], marker="." if len(values) < 300 else "", linewidth=0.8)
    ax.set_ylim(0, 1)
    label_axes(ax, "Time step", "Scaled population size, x")


def _diagram(s: float, figure: Any) -> None:
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    grid = np.linspace(0, 4, 1_201)
    top.plot(
        grid,
        orbit(grid, 0.1, SETTLING + 150)[SETTLING:].T,
        ",",
        color=INK,
        alpha=0.5,
        rasterized=True,
    )
    bottom.plot(grid, lyapunov(grid, 0.1, 1_000), color=PALETTE[0], linewidth=0.8)
    bottom.axhline(0, color=INK, linewidth=0.5)
    bottom.set_ylim(-2, 1)
    label_axes(top, "", "Scaled population size, x")
    label_axes(bottom, "Growth parameter, s", "Lyapunov exponent")
    for ax in (top, bottom):
        ax.axvline(s, color=PALETTE[1], linewidth=1)
