"""How many earthworms will Golaghat count in 2040, if they are born and die one by one?"""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import abm

HERE = Path(__file__).parent
# The priors are our assumptions. All rates are for one worm and one year.
PRIORS = {
    "n0": {"distribution": "uniform", "low": 1700, "high": 2400},
    "d": {"distribution": "uniform", "low": 0.5, "high": 1.5},
    "sd": {"distribution": "uniform", "low": 0, "high": 0.2},
}
MODELS = {
    "Without crowding": {"s": {"distribution": "normal", "mean": 0, "sd": 0.1}},
    "With crowding": {
        "s": {"distribution": "uniform", "low": 0, "high": 0.6},
        "K": {"distribution": "lognormal", "mean": 5000, "cv": 0.7},
    },
}


def scenario(model: str) -> dict[str, object]:
    has_crowding = "K" in MODELS[model]
    return {
        "name": f"Golaghat's earthworms, {model.lower()}",
        "time": "continuous",
        "unit": "year",
        "stages": ["worm"],
        "parameters": {"n0": 2027, "d": 1, "sd": 0.05, "s": 0.05, "K": 5000},
        "uncertainty": MODELS[model] | PRIORS,
        "initial": {"worm": "round(n0)"},
        "environment": {"draws": {"weather": {"distribution": "normal", "mean": 0, "sd": 1}}},
        "births": [{"from": "worm", "to": "worm", "rate": "max(d + s + sd * weather, 0)"}],
        "deaths": [{"from": "worm", "rate": "d + s * N / K" if has_crowding else "d"}],
        "run": {"start": 2018, "until": 22},
    }


def census() -> pd.DataFrame:
    cells = pd.read_csv(HERE.parent / "scenarios" / "golaghat.csv")
    return cells.groupby("year", as_index=False)["count"].sum()


def main() -> None:
    curves = runpy.run_path(str(HERE / "golaghat.py"))["papers_curves"](np.arange(2018, 2041))
    figure = Figure(figsize=(8, 4), layout="constrained")
    for ax, model in zip(figure.subplots(1, 2, sharey=True), MODELS, strict=True):
        fit = abm.calibrate(scenario(model), census(), simulations=50_000, seed=1)
        print(fit, end="\n\n")
        if legend := fit.plot(ax).get_legend():
            legend.remove()
        ax.plot(curves.malthus, "--", color="#0072B2", label="the paper's Malthus curve")
        ax.plot(curves.logistic, ":", color="#0072B2", label="the paper's logistic curve")
        ax.set(title=model, yscale="log", ylim=(500, 50_000), ylabel="")
        ax.set_yticks(ticks := [500, 1000, 2000, 5000, 10_000, 20_000], [f"{x:,}" for x in ticks])
    figure.supylabel("Earthworms (log scale)", fontsize="medium")
    figure.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    figure.savefig(HERE / "figures" / "golaghat-forecast.png", dpi=90)


if __name__ == "__main__":
    main()
