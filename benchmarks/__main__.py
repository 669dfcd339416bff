"""`make bench`: the tables of docs/performance.md, each measured in a process of its own."""

import subprocess
import sys

from benchmarks.timing import machine

print(machine(), flush=True)
for name in ("contests", "scale", "features", "memory", "waiting"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
