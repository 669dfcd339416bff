"""Does a flowering chance that varies by year explain the thistle's gap from its fixed matrix?"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import abm

FIGURES = Path(__file__).parent / "figures"


def main() -> None:
    varying = abm.load("thistle")
    fixed, at_mean = (
        varying.set({"environment.draws.f": {"distribution": "constant", "value": f}})
        for f in (0.75, 12 / 17)
    )
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()

    def totals(result: abm.Result) -> np.ndarray:
        return result.counts[list(varying.stages)].sum(axis=1).to_numpy().reshape(-1, 31)

    sizes = totals(abm.run(varying, replicates=2_000))
    ax.fill_between(
        range(31), *np.quantile(sizes, [0.05, 0.95], axis=0), color="#0072B2", alpha=0.2, lw=0
    )
    ax.plot(
        sizes.mean(axis=0),
        color="#0072B2",
        lw=2.4,
        label="individuals, f drawn each year (mean, middle 90%)",
    )
    for scenario, label, colour in (
        (fixed, "f = 0.75", "#D55E00"),
        (at_mean, "f = 0.706", "#222222"),
    ):
        (path,) = totals(abm.run(scenario, engine="expected", replicates=1))
        ax.plot(path, "--", color=colour, label=f"fixed matrix, {label}")
        print(
            f"{label}: log growth {np.log(abm.matrix(scenario)['lambda']):.5f}, size {path[-1]:.0f}"
        )
    long_run = abm.matrix(varying)["stochastic"]
    print(
        f"varying: log growth {long_run['log_growth']:.5f} ± {long_run['log_growth_se']:.5f}, size "
        f"{sizes[:, -1].mean():.0f}"
    )
    ax.set(xlabel="Time (year)", ylabel="Plants", ylim=(0, None))
    ax.legend(frameon=False)
    figure.savefig(FIGURES / "thistle.png", dpi=90)


if __name__ == "__main__":
    main()
