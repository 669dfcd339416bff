"""How long whole commands take, first with nothing compiled and then again.

python -m benchmarks.waiting
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import ROUNDS, print_table

COMMANDS = [
    "--help",
    "run polar-bear",
    "run earthworm --no-report",
    "run haegeman-loreau --no-report",
]


def _seconds(command: str, cache: str) -> float:
    settings = os.environ | {"ABM_CACHE_DIR": cache}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "abm", *command.split()],
            cwd=folder,
            env=settings,
            capture_output=True,
            check=True,
        )
        return time.perf_counter() - start


def _row(command: str) -> list[str]:
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (_seconds(command, cache) for _ in range(1 + ROUNDS))
    return [f"`abm {command}`", f"{first:.1f} s", f"{statistics.median(later):.1f} s"]


if __name__ == "__main__":
    print_table(["command", "the first time, with compiling", "later"], map(_row, COMMANDS))
