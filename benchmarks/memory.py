"""The memory that one worker takes at the default limit on individuals. Linux only.

python -m benchmarks.memory
"""

import subprocess
import sys

_MEASURE = """
import contextlib, resource, sys, abm
name, engine = sys.argv[1:]
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
abm.run(name, engine=engine, until=1, replicates=1)
before = peak()
with contextlib.suppress(abm.LimitError):
    abm.run(name, engine=engine, until=10_000, replicates=1, set={"K": 1e9} if "-" in name else {})
print(f"{name:21} {engine:9} {before:4.0f} MiB at rest, {peak() - before:4.0f} more at the limit")
"""


def main() -> None:
    for case in (
        ("earthworm", "compiled"),
        ("earthworm-continuous", "compiled"),
        ("earthworm", "mesa"),
    ):
        subprocess.run([sys.executable, "-c", _MEASURE, *case], check=True)


if __name__ == "__main__":
    main()
