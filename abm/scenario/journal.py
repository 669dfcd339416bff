"""What the individual engines tell of their individuals, when they are asked to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# REMOVED is by an action. SEEN is one of the living, in a snapshot.
JOINED, MOVED, DIED, REMOVED, SEEN = range(5)
NO_PARENT = 0  # ids start at 1, as Mesa's do
PAGE_ROWS = 1 << 16

# An individual as it is just after `what`: so `stage` is the new one for MOVED.
ENTRY = np.dtype(
    [
        ("time", "f8"),
        ("what", "i4"),
        ("stage", "i4"),
        ("id", "i8"),
        ("parent", "i8"),
        ("born", "f8"),
        ("entered", "f8"),
        ("offspring", "i8"),
    ]
)


@dataclass(frozen=True)
class Journal:
    """An engine calls `write(replicate, entries, traits)` with at most PAGE_ROWS at a time.

    `traits` has a row for each entry, and both arrays may be reused after the call. Replicates come
    one after another, and each one's entries in the order of time. Individuals join in the order of
    their ids, and before their parent moves or dies in the same step. `offspring` can be relied on
    for DIED, REMOVED and SEEN. A snapshot follows all else at its time.
    """

    write: Callable[[int, np.ndarray, np.ndarray], None]
    snapshots: frozenset[float] = frozenset()  # some of the census times
    events: bool = False  # whether to tell of all who join, move, die or are removed
