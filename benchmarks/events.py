"""Events a second in Haegeman and Loreau's model beside rebop, and the cost of an event by size.

python -m benchmarks.events
"""

from functools import partial

import numpy as np
import rebop

import abm
from benchmarks.timing import machine, speeds

BETA, DELTA, MU = 0.5, 0.2, 0.1
WEIGHTED = {
    "traits": {"fitness": {"distribution": "gamma", "mean": 1, "cv": 0.5, "inherit": 0.3}},
    "births.birth.weight": "fitness",
}


def events_by(capacity: int, until: float) -> float:
    """Their expected number: at capacity, births and deaths each come at about beta K."""
    return (2 * BETA * capacity + 2 * MU) * until


def ours(engine: str, capacity: int, until: float, weighted: bool, seed: int) -> float:
    changes = {"K": capacity, "n0": capacity, "run.every": until, **(WEIGHTED if weighted else {})}
    abm.run(
        "haegeman-loreau",
        set=changes,
        engine=engine,
        until=until,
        replicates=1,
        seed=seed,
        workers=1,
    )
    return events_by(capacity, until)


def rebops_path(capacity: int, until: float, censuses: int, seed: int) -> np.ndarray:
    """In mass-action form, its fastest: n² is n (n − 1) + n."""
    crowding = (BETA - DELTA) / capacity
    system = rebop.Gillespie()
    system.add_reaction(MU, [], ["n"])
    system.add_reaction(BETA, ["n"], ["n", "n"])
    system.add_reaction(DELTA + crowding, ["n"], [])
    system.add_reaction(crowding, ["n", "n"], ["n"])
    return system.run({"n": capacity}, tmax=until, nb_steps=censuses, rng=seed)["n"].to_numpy()


def rebops(capacity: int, until: float, seed: int) -> float:
    rebops_path(capacity, until, 1, seed)
    return events_by(capacity, until)


def check_rebop_is_the_same_model() -> None:
    scenario = abm.load("haegeman-loreau").set(K=10, n0=10)
    exact = abm.master_equation(scenario, until=5).summary.loc[5]
    sizes = [rebops_path(10, 5, 1, seed)[-1] for seed in range(4_000)]
    score = (np.mean(sizes) - exact["mean"]) / np.sqrt(exact["variance"] / len(sizes))
    if abs(score) > 3.3:
        raise SystemExit(f"rebop's mean is {score:.1f} standard errors from the master equation's")


def main() -> None:
    check_rebop_is_the_same_model()
    print(machine())
    found = speeds(
        {
            "rebop": partial(rebops, 1_000, 10_000),
            "abm, counts": partial(ours, "counts", 1_000, 10_000, False),
            "abm, compiled": partial(ours, "compiled", 1_000, 10_000, False),
            "abm, compiled, weighted": partial(ours, "compiled", 1_000, 10_000, True),
        }
    )
    for name, speed in found.items():
        print(f"{name:24} {speed:12,.0f} events a second {speed / found['rebop']:6.2f}× rebop")
    sizes = [10**power for power in range(3, 7)]
    found = speeds(
        {f"{size:,}": partial(ours, "compiled", size, 1e7 / size, True) for size in sizes}
    )
    for name, speed in found.items():
        print(
            f"{name:>9} weighted individuals {1e9 / speed:6.0f} ns an event "
            f"{found['1,000'] / speed:5.2f}×"
        )


if __name__ == "__main__":
    main()
