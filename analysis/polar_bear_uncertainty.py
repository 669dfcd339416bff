"""Is the risk decided by the frequency of poor ice years, or by our ignorance of the rates?"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
RATES = ("adult_hazard", "young_hazard", "recruitment")
# Assumptions: the standard deviation of the frequency of poor years, and the cv of each rate.
CASES = [(0.1, 0.1), (0.1, 0.2), (0.05, 0.2)]


def main() -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for ax, (climate, rates) in zip(figure.subplots(1, 3, sharey=True), CASES, strict=True):
        spreads = {"uncertainty.p.sd": climate} | {f"uncertainty.{x}.sd": rates for x in RATES}
        bears = abm.load("polar-bear-uncertain").set(spreads)
        found = abm.sensitivity(bears, samples=1024, replicates=8)
        risk = found["outcomes"]["extinction_probability"]
        share, low, high = np.array([list(x.values()) for x in risk["first_order"].values()]).T
        labels = ["poor ice years", "adult mortality", "subadult mortality", "young weaned"]
        ax.barh(labels, share, xerr=[share - low, high - share], color="#0072B2")
        ax.set(xlim=(0, 1), ylim=(3.5, -0.5), xlabel="First-order index of the risk")
        ax.set_title(f"Assumed: ice ± {climate}, rates ± {rates:.0%}", fontsize="medium")
        print(f"sd of p = {climate}, cv of the rates = {rates}\n{found}\n")
    figure.savefig(FIGURES / "polar-bear-uncertainty.png", dpi=90)


if __name__ == "__main__":
    main()
