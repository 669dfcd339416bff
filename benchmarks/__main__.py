"""`make bench`: each benchmark in a process of its own."""

import subprocess
import sys

for name in ("earthworm", "events", "memory"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
