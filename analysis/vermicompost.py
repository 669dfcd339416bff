"""What harvest gives the most worms, and what is gained by keeping the fittest adults?"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
HARVESTS = (0.2, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1)


def doubling_time(changes: dict[str, float]) -> float:
    """In days, with room for all and no deaths after hatching."""
    free = {"room": 1, "survival": 1, "harvest": 0, "traits.fitness.inherit": 0, "initial.adult": 5}
    result = abm.run("vermicompost", set=free | changes, until=110, replicates=20)
    sizes = result.counts.groupby("time")[list(result.scenario.stages)].mean().sum(axis=1)
    return float(np.log(2) / np.polyfit(sizes.index[50:], np.log(sizes[50:]), 1)[0])


def outcome(harvest: float, selective: int) -> dict[str, float]:
    changes = {"harvest": harvest, "selective": selective}
    found = abm.run("vermicompost", set=changes, life_table=True).to_dict()["individuals"]
    fitness = found["trait_means"]["fitness"][-1]
    return {"harvest": harvest, **found["removed"], "fitness": fitness and fitness["estimate"]}


def main() -> None:
    by_chance = {
        "transitions.incubating.probability": 1 - 1 / 19,
        "transitions.hatching.probability": 0.634 / 19,
        "transitions.growing.probability": 1 - 1 / 24,
        "transitions.maturing.probability": 1 / 24,
    }
    print(f"Days to double: {doubling_time({}):.1f}")
    print(f"The same at rates of 1 / duration: {doubling_time(by_chance):.1f}")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    worms, fitness = figure.subplots(1, 2)
    for selective, name, colour in ((0, "at random", "#0072B2"), (1, "fittest kept", "#D55E00")):
        table = pd.DataFrame(outcome(harvest, selective) for harvest in HARVESTS)
        worms.plot(table.harvest, table.estimate, "o-", color=colour, label=name)
        worms.fill_between(table.harvest, table.low, table.high, color=colour, alpha=0.2, lw=0)
        fitness.plot(table.harvest, table.fitness, "o-", color=colour)
        print(name, table.round(2).to_string(index=False), sep="\n")
    worms.set(xlabel="Share harvested every 30 days", ylabel="Worms harvested in 360 days")
    fitness.set(xlabel="Share harvested every 30 days", ylabel="Mean fitness on day 360")
    worms.legend(frameon=False)
    figure.savefig(FIGURES / "vermicompost.png", dpi=90)


if __name__ == "__main__":
    main()
