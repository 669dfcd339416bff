"""What colonization and extinction rates do surveys find on islands of different sizes?"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
CAPACITIES = range(10, 101, 10)
ISLAND = abm.load("alonso-mckane").set(delta=0.3, mu=0.004)
BLUE, RED = "#0072B2", "#D55E00"


def empty_island(capacity: int) -> abm.Scenario:
    return ISLAND.set({"K": capacity, "n0": 0, "beta": 0.2, "run.until": 100})


def first_study(capacity: int) -> pd.DataFrame:
    """100 empty islands, surveyed without error at times 0 to 100."""
    result = abm.run(empty_island(capacity), replicates=100, seed=capacity)
    return abm.fit_turnover(abm.survey(result)).summary()


def unlimited_islands(capacity: int) -> tuple[float, float]:
    """The rates that the first study tends to: those that fit the expected numbers of changes."""
    empty = abm.master_equation(empty_island(capacity)).probabilities[0].to_numpy()
    stays_empty = empty[1]  # an empty island has no memory, so this holds for every interval
    colonized = 1 - stays_empty
    lost = (empty[1:] - empty[:-1] * stays_empty).sum() / (1 - empty[:-1]).sum()
    scale = -np.log(1 - colonized - lost) / (colonized + lost)
    return colonized * scale, lost * scale


def second_study(capacity: int) -> pd.DataFrame:
    """100 islands with one founder or none at even odds, and three imperfect visits a week."""
    coin = {
        "founder": {"distribution": "categorical", "values": [0, 1], "probabilities": [0.5, 0.5]}
    }
    changes = {"K": capacity, "n0": 0, "beta": 0.24, "run.until": 49, "run.every": 7}
    start = {"environment.draws": coin, "actions": [{"at": 0, "add": "founder"}]}
    result = abm.run(ISLAND.set(changes | start), replicates=100, seed=capacity)
    return abm.fit_turnover(abm.survey(result, visits=3, detection=0.7)).summary()


def draw(fits: pd.DataFrame, title: str, name: str, exact: np.ndarray | None = None) -> None:
    quantities = list(fits.index.unique("quantity"))
    figure = Figure(figsize=(9, 1.7 * len(quantities)), layout="constrained")
    for index, quantity in enumerate(quantities):
        ax = figure.add_subplot(len(quantities) // 2, 2, index + 1)
        fit = fits.xs(quantity, level="quantity")
        errors = [fit.estimate - fit.low, fit.high - fit.estimate]
        ax.errorbar(
            CAPACITIES, fit.estimate, errors, fmt="o", color=BLUE, label="100 islands, 95% interval"
        )
        if exact is not None:
            ax.plot(CAPACITIES, exact[:, index], color=RED, label="unlimited islands, exact")
        unit = " rate (per unit of time)" if index < 2 else ""
        ax.set(
            xlabel="Capacity K",
            ylabel=quantity.replace("_", " ").capitalize() + unit,
            ylim=(0, None),
        )
    figure.axes[0].legend(frameon=False, loc="upper left")
    figure.suptitle(title)
    figure.savefig(FIGURES / name, dpi=90)


def main() -> None:
    exact = np.array([unlimited_islands(capacity) for capacity in CAPACITIES])
    first = pd.concat({capacity: first_study(capacity) for capacity in CAPACITIES}, names=["K"])
    second = pd.concat({capacity: second_study(capacity) for capacity in CAPACITIES}, names=["K"])
    draw(first, "Perfect detection", "islands-perfect.png", exact)
    draw(
        second, "Three visits, each finding an individual with chance 0.7", "islands-imperfect.png"
    )
    inside = (first.low <= exact.ravel()) & (exact.ravel() <= first.high)
    print(first.estimate.unstack().assign(exact_c=exact[:, 0], exact_e=exact[:, 1]).round(5))
    print(f"{inside.sum()} of {len(inside)} intervals hold the exact rate")
    print(second.estimate.unstack().round(3))


if __name__ == "__main__":
    main()
