"""What do six years of counts say about the future of Golaghat's earthworms?"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
# As Barman et al. (2024) print them. Their cells for 2021 add up to 2324.
PRINTED = np.array([2027, 2144, 2392, 2323, 2631, 2516])


def papers_curves(years: np.ndarray) -> pd.DataFrame:
    """The paper's recipes, with its constants rounded as it rounds them."""
    t, start = years - 2018, PRINTED[0]
    s = round(np.mean(np.log(PRINTED[1:] / start) / np.arange(1, 6)), 5)
    b, five_years_growth = round(5000 / start - 1, 3), round(PRINTED[5] / start - 1, 4)
    curves = {
        "malthus": start * np.exp(s * t),
        "logistic": 5000 / (1 + b * np.exp(-five_years_growth * t)),
    }
    return pd.DataFrame(curves, index=years)


def draw_totals() -> None:
    fit, paper = abm.fit_growth("golaghat", until=2050), papers_curves(np.arange(2018, 2051))
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax = fit.plot(figure.subplots())
    for name, colour in (("malthus", "#0072B2"), ("logistic", "#D55E00")):
        ax.plot(paper[name], "--", color=colour, label=f"the paper's {name} curve")
    ax.legend(frameon=False)
    ax.set_ylim(0, 14_000)
    figure.savefig(FIGURES / "golaghat-totals.png", dpi=90)
    print(fit, paper.loc[[2024, 2040, 2050]].round(3), sep="\n\n")


def draw_groups() -> None:
    fits = {
        group: abm.fit_growth("golaghat", group=group, until=2023)
        for group in ("species", "subdivision", "season")
    }
    table = pd.concat({group: fit.summary() for group, fit in fits.items()})
    rates = table.xs("malthus.s", level="quantity")
    figure = Figure(figsize=(7, 4.6), layout="constrained")
    ax = figure.subplots()
    for group, colour in zip(fits, ("#0072B2", "#D55E00", "#009E73"), strict=True):
        part = rates.loc[group]
        ax.errorbar(
            part.estimate,
            part.index,
            xerr=[part.estimate - part.low, part.high - part.estimate],
            fmt="o",
            color=colour,
            label=group,
        )
    ax.axvline(0, color="grey", linewidth=0.5)
    ax.invert_yaxis()
    ax.set_xlabel("Malthus's growth rate per year, with its 95% interval")
    ax.legend(frameon=False, loc="lower right")
    figure.savefig(FIGURES / "golaghat-groups.png", dpi=90)
    print(
        rates.iloc[:, :3].round(3),
        table.xs("logistic.K", level="quantity").iloc[:, :3].round(),
        sep="\n",
    )


def draw_bifurcation() -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    ax, points = figure.subplots(), abm.bifurcation(np.linspace(0, 4, 1_600).tolist())
    ax.plot(points.s, points.x, ",", color="#222222", alpha=0.5)
    for s, label in ((0.2412, "the paper's s"), (1.046, "1 + the fitted rate")):
        ax.annotate(
            label,
            (s, max(0, 1 - 1 / s)),
            (s, 0.2 + s / 3),
            arrowprops={"arrowstyle": "->"},
            ha="center",
        )
    ax.set(xlabel="s", ylabel="Settled x, from 0.1")
    figure.savefig(FIGURES / "bifurcation.png", dpi=90)


if __name__ == "__main__":
    draw_totals()
    draw_groups()
    draw_bifurcation()
