"""Preferential attachment: what changes in the counts, and what only in the lineages?"""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"
RULES: dict[str, dict[str, Any]] = {
    "all alike": {"by_fitness": 0, "by_success": 0},
    "by fitness": {"by_success": 0},
    "by fitness and success": {},
    "the literal formula": {"by_success": 0, "births.laying.mean": "r_a / adult"},
}
STYLES = (("#009E73", "-"), ("#0072B2", "--"), ("#D55E00", ":"), ("#CC79A7", "-."))


def _shown(value: dict[str, float] | None) -> str:
    return f"{value['estimate']:.5g} ± {value['high'] - value['estimate']:.3g}" if value else "–"


def main() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    counts, lines = figure.subplots(1, 2)
    rows = {}
    for (name, changes), (colour, style) in zip(RULES.items(), STYLES, strict=True):
        result = abm.run("earthworm-attachment", set=changes, life_table=True)
        found = result.to_dict()
        lives = found["individuals"]
        sizes = result.counts.groupby("time")[list(result.scenario.stages)].mean().sum(axis=1)
        counts.plot(sizes, style, color=colour, linewidth=2.2, label=name)
        alive = [each["estimate"] for each in lives["lineages"]]
        lines.plot(lives["times"], alive, style, color=colour, linewidth=2.2)
        figures = {
            "final size": found["final_size"],
            "lines alive": lives["lineages"][-1],
            "effective lines": lives["effective_lineages"],
            "Gini": lives["inequality"]["gini"],
            "selection": lives["selection_differential"]["fitness"],
        }
        rows[name] = {label: _shown(value) for label, value in figures.items()}
    counts.set(xlabel="Time (step)", ylabel="Mean size (individuals, log scale)", yscale="log")
    lines.set(xlabel="Time (step)", ylabel="Founders with a living line", ylim=0)
    counts.legend(frameon=False)
    figure.savefig(FIGURES / "attachment.png", dpi=90)
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
