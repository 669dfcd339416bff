"""How contestants are timed: interleaved, as the median of several rounds."""

import gc
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from abm.execution.provenance import package_versions

ROUNDS = 11


def speeds(
    contestants: Mapping[str, Callable[[int], float]], rounds: int = ROUNDS
) -> dict[str, float]:
    """Work a second. Each contestant takes a seed, and returns the amount of work that it did."""
    found: dict[str, list[float]] = {name: [] for name in contestants}
    for seed in range(rounds + 1):
        for name, contestant in contestants.items():
            gc.collect()
            start = time.perf_counter()
            work = contestant(seed)
            found[name].append(work / (time.perf_counter() - start))
    # The first round pays for imports and for loading compiled code.
    return {name: statistics.median(each[1:]) for name, each in found.items()}


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, a row at a time."""
    print("\n| " + " | ".join(headings) + " |\n|" + "---|" * len(headings))
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    versions = ", ".join(f"{name} {version}" for name, version in package_versions().items())
    return f"{names[0] if names else platform.processor()}; {versions}"
