"""Each engine's speed against a baseline in NumPy, plain Mesa or rebop.

python -m benchmarks.contests
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import abm
from benchmarks import jobs, life_cycles, numpy_bears, numpy_worms, plain_mesa, rebop_islands
from benchmarks.life_cycles import LifeCycle
from benchmarks.timing import print_table, speeds

Row = tuple[str, str, str, str, str]
STEPS = 4  # in which the worms before a step grow fourfold, to about the size in a row's name


def _row(work: str, rival: str, unit: str, ours: float, theirs: float) -> Row:
    ratio = f"{ours / theirs:.{0 if ours > 30 * theirs else 2}f}×"
    return work, f"{_rounded(ours)} {unit}", rival, _rounded(theirs), ratio


def _rounded(number: float) -> str:
    return f"{number / 1e6:.1f} million" if number >= 1e6 else f"{float(f'{number:.3g}'):,.0f}"


def _steps_of(censuses: list[list[int]]) -> float:
    return sum(map(sum, censuses[:-1]))


def earthworms() -> Iterator[Row]:
    many, few = (jobs.start_of(size, jobs.STABLE_WORMS) for size in (40_000, 4_000))
    # Once it has freed a large block, glibc keeps memory that it would have asked for each time.
    # NumPy's temporary arrays are then much cheaper.
    np.empty(30 << 20, np.uint8)

    def in_numpy(seed: int) -> float:
        return sum(_steps_of(numpy_worms.run(many, STEPS, 50 * seed + i)) for i in range(50))

    found = speeds(
        {
            "NumPy": in_numpy,
            "ours": lambda seed: jobs.worms(many, STEPS, replicates=100, seed=seed),
            "Mesa": lambda seed: _steps_of(plain_mesa.run(many, STEPS, seed)),
        }
    )
    work, unit = "earthworms, about 1e5, on `compiled`", "individual-steps"
    yield _row(work, "NumPy", unit, found["ours"], found["NumPy"])
    yield _row("the same", "plain Mesa", unit, found["ours"], found["Mesa"])
    found = speeds(
        {
            "ours": lambda seed: jobs.worms(few, STEPS, engine="mesa", replicates=1, seed=seed),
            "Mesa": lambda seed: _steps_of(plain_mesa.run(few, STEPS, seed)),
        },
    )
    work = "earthworms, about 1e4, on `mesa`"
    yield _row(work, "plain Mesa", unit, found["ours"], found["Mesa"])


def polar_bears() -> Iterator[Row]:
    def ours(seed: int) -> float:
        return len(abm.run("polar-bear", replicates=1_000, seed=seed, workers=1).counts) / 51

    def in_numpy(seed: int) -> float:
        return len([numpy_bears.run(50, 1_000 * seed + i) for i in range(1_000)])

    found = speeds({"ours": ours, "NumPy": in_numpy})
    work = "polar bears, 1,000 for 50 years"
    yield _row(work, "NumPy", "replicates", found["ours"], found["NumPy"])


def events() -> Iterator[Row]:
    capacity, until = 1_000, 10_000

    def in_rebop(seed: int) -> float:
        system = rebop_islands.haegeman_loreau(**jobs.CROWDED, capacity=capacity)
        rebop_islands.path(system, {"n": capacity}, until, 1, seed)
        return jobs.expected_events(capacity, until)

    ours = partial(jobs.crowded_island, capacity, until)
    contestants = {
        "Haegeman and Loreau, K = 1,000, on `counts`": partial(ours, "counts", {}),
        "the same on `compiled`": partial(ours, "compiled", {}),
        "the same with an inherited trait": partial(ours, "compiled", jobs.INHERITED),
        "the same with weighted individuals": partial(ours, "compiled", jobs.WEIGHTED),
    }
    found = speeds({"rebop": in_rebop, **contestants})
    for work in contestants:
        yield _row(work, "rebop", "events", found[work], found["rebop"])


def life_cycle_events() -> Iterator[Row]:
    cycle = life_cycles.ORDINARY
    weighted = jobs.INHERITED | {"births.laying.weight": "fitness"}
    frail = weighted | {"deaths.adults.rate": f"({cycle.adult_deaths}) / fitness"}
    more = {
        "the same with inherited fitness and `weight`": weighted,
        "the same with adults' deaths divided by fitness": frail,
    }
    yield from _against_rebop("eggs, young and adults", cycle, 2_000, more)
    yield from _against_rebop("twelve stages", life_cycles.TWELVE_STAGES, 500)
    yield from _against_rebop("three stages at 200 sites", life_cycles.MANY_SITES, 50)


def _against_rebop(
    name: str, cycle: LifeCycle, until: float, more: dict[str, Any] | None = None
) -> Iterator[Row]:
    def ours(scenario: abm.Scenario, engine: str, seed: int) -> float:
        return life_cycles.events_in(cycle, scenario, engine, until, seed)

    def in_rebop(seed: int) -> float:
        cycle.in_rebop(shorter := until / (100 if cycle.sites > 1 else 1), seed)
        return cycle.events(shorter)

    plain = abm.load(cycle.scenario())
    contestants = {
        f"{name}, on `counts`": partial(ours, plain, "counts"),
        "the same on `compiled`": partial(ours, plain, "compiled"),
        **{work: partial(ours, plain.set(x), "compiled") for work, x in (more or {}).items()},
    }
    found = speeds({"rebop": in_rebop, **contestants})
    for work in contestants:
        yield _row(work, "rebop", "events", found[work], found["rebop"])


def island_study() -> Iterator[Row]:
    runs = len(jobs.CAPACITIES) * jobs.ISLANDS

    def in_rebop(seed: int) -> float:
        for k in jobs.CAPACITIES:
            system = rebop_islands.alonso_mckane(**jobs.ISLAND, capacity=k)
            for i in range(jobs.ISLANDS):
                own_seed = (seed * 1_000 + k) * jobs.ISLANDS + i
                rebop_islands.path(system, {"room": k}, jobs.SURVEYS, jobs.SURVEYS, own_seed)
        return runs

    def ours(seed: int) -> float:
        jobs.island_study("counts", 1_000 * seed)
        return runs

    found = speeds({"ours": ours, "rebop": in_rebop})
    work = "the first island study, on `counts`"
    yield _row(work, "rebop", "runs", found["ours"], found["rebop"])


def _bears(replicates: int, workers: int, seed: int) -> float:
    abm.run("polar-bear", replicates=replicates, seed=seed, workers=workers)
    return replicates


def two_workers() -> Iterator[Row]:
    """Two processes that share nothing show the most that this machine's second core can give."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        found = speeds(
            {
                "one": partial(_bears, 10_000, 1),
                "two": partial(_bears, 10_000, 2),
                "apart": lambda seed: sum(pool.map(partial(_bears, 5_000, 1), [seed, seed + 99])),
            }
        )
    work, unit = "10,000 replicates of the bears, on two workers", "replicates"
    yield _row(work, "one worker", unit, found["two"], found["one"])
    yield _row("the same as two separate runs", "one worker", unit, found["apart"], found["one"])


CONTESTS = earthworms, polar_bears, life_cycle_events, events, island_study, two_workers

if __name__ == "__main__":
    print_table(
        ["work", "ours, a second", "against", "theirs", "ratio"],
        (row for contest in CONTESTS for row in contest()),
    )
