"""Individual-steps a second for earthworms with inherited fitness, with about 100,000 alive.

python -m benchmarks.earthworm
"""

import abm
from benchmarks import plain_mesa
from benchmarks.timing import machine, speeds

# At the stable stage distribution, and growing from 40,000 to 167,000 before the last step.
INITIAL = {"cocoon": 23_600, "juvenile": 8_800, "adult": 7_600}
UNTIL = 4
REPLICATES = 50  # makes the compiled engine's turn long enough to time


def on_engine(engine: str, replicates: int, seed: int) -> float:
    start = {f"initial.{stage}": count for stage, count in INITIAL.items()}
    counts = abm.run(
        "earthworm",
        set=start,
        engine=engine,
        until=UNTIL,
        replicates=replicates,
        seed=seed,
        workers=1,
        max_individuals=1_000_000,
    ).counts
    return float(counts.loc[counts["time"] < UNTIL, list(INITIAL)].sum().sum())


def main() -> None:
    found = speeds(
        {
            "plain Mesa": lambda seed: sum(map(sum, plain_mesa.run(INITIAL, UNTIL, seed)[:-1])),
            "abm, mesa": lambda seed: on_engine("mesa", 1, seed),
            "abm, compiled": lambda seed: on_engine("compiled", REPLICATES, seed),
        }
    )
    print(machine())
    for name, speed in found.items():
        ratio = speed / found["plain Mesa"]
        print(f"{name:14} {speed:12,.0f} individual-steps a second {ratio:8.2f}× plain Mesa")


if __name__ == "__main__":
    main()
