"""What it costs to add a hazard, sexes, a pedigree, sites, uncertainty or a sweep.

python -m benchmarks.features
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import abm
from benchmarks import jobs
from benchmarks.timing import print_table, speeds
from benchmarks.vortex_base import BASE

STEPS = 50
Contestant = Callable[[int], float]


def on_a_grid(scenario: dict[str, Any], sites: int, leaving: dict[str, float]) -> dict[str, Any]:
    """Those who leave mostly go to a neighbour."""
    if sites == 1:
        return scenario
    side = math.isqrt(sites)
    places = {f"site {n}": {"x": n % side, "y": n // side} for n in range(sites)}
    rule = {**leaving, "kernel": "exp(-distance)"}
    return scenario | {"sites": places, "dispersal": [rule]}


def work_of(scenario: dict[str, Any], seed: int, **options: Any) -> float:
    """The sum of the sizes at all the censuses."""
    result = abm.run(scenario, replicates=1, seed=seed, workers=1, **options)
    return float(result.counts[list(result.scenario.stages)].to_numpy().sum())


def worms(sites: int, seed: int, size: int = 100_000, until: int = STEPS, **keys: Any) -> float:
    """With two sexes, there are twice the cocoons for each mother."""
    scenario = abm.load("earthworm").set(r_a=jobs.REPLACEMENT).document | keys
    scenario["initial"] = jobs.start_of(size // sites, jobs.STEADY_WORMS)
    scenario["births"] = [rule | {"offspring": "daughters"} for rule in scenario["births"]]
    return work_of(on_a_grid(scenario, sites, {"probability": 0.05}), seed, until=until)


def events(sites: int, seed: int) -> float:
    """Two stages with crowding, in which each individual meets about one event a unit of time."""
    room = 100_000 // sites
    scenario = {
        "time": "continuous",
        "stages": ["young", "adult"],
        "initial": {"young": room // 2, "adult": room // 2},
        "births": [{"from": "adult", "to": "young", "rate": 0.8}],
        "transitions": [{"from": "young", "to": "adult", "rate": 0.4}],
        "deaths": [{"from": ["young", "adult"], "rate": f"0.4 * N / {room}"}],
    }
    return work_of(on_a_grid(scenario, sites, {"rate": 0.05}), seed, until=20)


def replicates_of(scenario: Any, replicates: int, seed: int, **options: Any) -> float:
    abm.run(scenario, replicates=replicates, seed=seed, workers=1, **options)
    return replicates


def swept_bears(values: int, replicates: int, seed: int) -> float:
    vary = {"p": np.linspace(0.3, 0.5, values)}
    abm.sweep("polar-bear", vary=vary, replicates=replicates, seed=seed, workers=1)
    return values * replicates


HUNDRED = {
    "stages": ["young", "adult"],
    "parameters": {"s": 0.82, "f": 0.36},
    "initial": {"young": 26, "adult": 74},
    "transitions": [
        {"from": "young", "to": "adult", "probability": 0.5},
        {"from": "adult", "to": "adult", "probability": "s"},
    ],
    "births": [{"from": "adult", "to": "young", "mean": "f"}],
    "actions": [{"every": 1, "ceiling": 120}],
}
UNCERTAIN = {
    "s": {"distribution": "beta", "mean": 0.82, "sd": 0.03},
    "f": {"distribution": "gamma", "mean": 0.36, "sd": 0.04},
}
HAZARD = [{"from": list(jobs.STEADY_WORMS), "hazard": "1 / fitness"}]


def contests() -> Iterator[tuple[str, Contestant, Mapping[str, Contestant]]]:
    two_sexes = partial(worms, 1, sexes={})
    brief = partial(worms, 1, until=20)  # since a hazard changes the size
    added = {'`hazard = "1 / fitness"`': partial(brief, deaths=HAZARD)}
    yield "1e5 earthworms", brief, added
    added = {"two sexes under polygyny": two_sexes, "200 sites with dispersal": partial(worms, 200)}
    yield "1e5 earthworms", partial(worms, 1), added
    added = {f"{n:,} sites with dispersal": partial(events, n) for n in (10, 200, 1_000)}
    yield "1e5 individuals in continuous time", partial(events, 1), added
    base = abm.load(BASE).set({"run.until": 100})
    added = {"a pedigree": partial(replicates_of, base, 2_000)}
    yield "Vortex's base model", partial(replicates_of, base.set(genetics=None), 2_000), added
    for size, until in ((1_000, STEPS), (10_000, 10)):
        added = {"a pedigree": partial(two_sexes, until=until, size=size, genetics={})}
        yield (
            f"{size:,} earthworms of two sexes, for {until} steps",
            partial(two_sexes, until=until, size=size),
            added,
        )
    added = {
        "two uncertain parameters": partial(
            replicates_of, HUNDRED | {"uncertainty": UNCERTAIN}, 5_000
        )
    }
    yield "5,000 replicates of 100 individuals", partial(replicates_of, HUNDRED, 5_000), added
    for each in (1, 10):
        added = {"a sweep of 1,000 values": partial(swept_bears, 1_000, each)}
        plain = partial(replicates_of, "polar-bear", 1_000 * each)
        yield f"{1_000 * each:,} replicates of the bears", plain, added


def rows() -> Iterator[list[str]]:
    for work, plain, others in contests():
        found = speeds({"": plain, **others})
        for name in others:
            yield [work, name, f"{found[''] / found[name]:.1f}×"]


if __name__ == "__main__":
    print_table(["to", "adding", "cost"], rows())
