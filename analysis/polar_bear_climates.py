"""How does the risk of extinction rise with the frequency of poor ice years?"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
CLIMATES = [(0.4, 0.4), (0.5, 0.5), (0.8, 0.8), (0.2, 0.8), (0.5, 0.8)]


def outlook(p: float, q: float) -> dict[str, float]:
    bears = abm.load("polar-bear").set(p=p, q=q)
    long_run = abm.matrix(bears)["stochastic"]
    risks = abm.run(bears, until=100).viability()
    growth = {key: long_run[key] for key in ("mean_growth", "growth_variance", "log_growth")}
    ends = {
        f"{end}_{year}": risks.loc[year, f"ever_extinct{suffix}"]
        for year in (50, 100)
        for end, suffix in (("risk", ""), ("low", "_low"), ("high", "_high"))
    }
    return {"p": p, "q": q, "poor": sum(long_run["state_frequencies"][3:]), **growth, **ends}


def main() -> None:
    climates = pd.DataFrame(outlook(p, q) for p, q in CLIMATES)
    independent = pd.DataFrame(outlook(p, p) for p in np.linspace(0, 1, 21))
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    growth, risk = figure.subplots(1, 2)
    growth.axhline(0, color="grey", linewidth=0.5)
    growth.plot(
        independent.poor, independent.log_growth, color="#0072B2", label="independent years"
    )
    growth.plot(climates.poor, climates.log_growth, "o", color="#222222", label="the five climates")
    growth.set(xlabel="Frequency of poor years", ylabel="Long-run log growth (per year)")
    for year, colour in ((50, "#0072B2"), (100, "#D55E00")):
        risk.plot(
            independent.poor,
            independent[f"risk_{year}"],
            color=colour,
            label=f"within {year} years",
        )
        risk.fill_between(
            independent.poor,
            independent[f"low_{year}"],
            independent[f"high_{year}"],
            color=colour,
            alpha=0.2,
            lw=0,
        )
        risk.plot(climates.poor, climates[f"risk_{year}"], "o", color=colour)
    risk.set(xlabel="Frequency of poor years", ylabel="Chance of extinction, from 1,000 females")
    for ax in (growth, risk):
        ax.legend(frameon=False)
    figure.savefig(FIGURES / "polar-bear-climates.png", dpi=90)
    print(climates.filter(regex="^(?!low|high)").round(4).to_string())
    print(independent[["poor", "log_growth", "risk_50", "risk_100"]].round(3).to_string())


if __name__ == "__main__":
    main()
