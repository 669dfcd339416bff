"""How do lasting differences among females change the matrix model's risk of extinction?"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
REPLICATES = 2_000
SPREADS = (0.25, 0.5, 0.75, 1)
KINDS = {"survival": ["survival_cv"], "breeding": ["breeding_cv"]}
KINDS["both"] = KINDS["survival"] + KINDS["breeding"]


def change_in_risk(change: dict[str, float | str]) -> dict[str, float]:
    alike = {"survival_cv": 0, "breeding_cv": 0}
    found = abm.compare("polar-bear-differences", set=alike, change=change, replicates=REPLICATES)
    risk = found["outcomes"]["extinction_probability"]
    return {"matrix": risk["a"], "risk": risk["b"], **risk["difference"]}


def main() -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.axhline(0, color="grey", linewidth=0.5)
    arms = [(f"individuals differ in {kind}", keys, "compiled") for kind, keys in KINDS.items()]
    arms.append(("their averages alone, as counts", KINDS["both"], "counts"))
    colours = ("#0072B2", "#009E73", "#D55E00", "#222222")
    for (name, keys, engine), colour, marker in zip(arms, colours, "os^D", strict=True):
        changes = [dict.fromkeys(keys, spread) | {"run.engine": engine} for spread in SPREADS]
        table = 100 * pd.DataFrame(map(change_in_risk, changes), index=SPREADS)
        errors = table.high - table.estimate
        ax.errorbar(SPREADS, table.estimate, errors, color=colour, marker=marker, label=name)
        print(name, table.round(1).to_string(), sep="\n")
    ax.set(
        xlabel="Spread among females (standard deviation / mean)",
        ylabel="Change in the risk within 100 years\n(percentage points)",
    )
    ax.legend(frameon=False)
    figure.savefig(FIGURES / "polar-bear-differences.png", dpi=90)


if __name__ == "__main__":
    main()
