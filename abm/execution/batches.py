"""The queue that divides a job into batches. No result depends on how it is divided."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable

from abm.execution.jobs import BatchResult

_BATCH_SECONDS = 0.1  # long enough to hide a batch's overhead, short enough to show progress
_GROWTH = 128  # at most, from one batch to the next: the first replicate may have died out early


class Queue:
    """Hands out batches of rows in order, and collects their results or errors."""

    def __init__(
        self,
        total: int,
        done: Iterable[range],
        largest_batch: int,
        on_batch: Callable[[range, BatchResult], None],
    ) -> None:
        self.largest_batch, self._on_batch = largest_batch, on_batch
        self._gaps = _gaps(total, done)
        self._lock = threading.RLock()
        self._errors: dict[int, Exception] = {}
        self._is_abandoned = False
        self.closed = threading.Event()
        self.skip(range(0))

    def work(self, run: Callable[[range], BatchResult], workers: int) -> None:
        """One worker's loop. Batches grow until each takes about `_BATCH_SECONDS`."""
        size = 1
        while batch := self.take(size, workers):
            start = time.perf_counter()
            self.complete(batch, run)
            pace = len(batch) / max(time.perf_counter() - start, 1e-6)
            size = max(min(int(pace * _BATCH_SECONDS), _GROWTH * len(batch), self.largest_batch), 1)

    def take(self, size: int, workers: int) -> range:
        with self._lock:
            if self.closed.is_set() or not self._gaps:
                return range(0)
            fair_share = max(sum(map(len, self._gaps)) // (2 * workers - 1), 1)
            gap = self._gaps.popleft()
            if len(gap) < 2 * size:  # what would be left is not worth a batch's overhead
                size = max(size, self.largest_batch)
            batch = gap[: min(size, fair_share)]
            if rest := gap[len(batch) :]:
                self._gaps.appendleft(rest)
            if not self._gaps:
                self.closed.set()
            return batch

    def skip(self, rows: range) -> None:
        """Hand out no more of these."""
        with self._lock:
            before = [range(gap.start, min(gap.stop, rows.start)) for gap in self._gaps]
            after = [range(max(gap.start, rows.stop), gap.stop) for gap in self._gaps]
            self._gaps = deque(filter(None, before + after))
            if not self._gaps:
                self.closed.set()

    def complete(self, batch: range, run: Callable[[range], BatchResult]) -> None:
        try:
            simulated = run(batch)
            with self._lock:
                if not self._is_abandoned:
                    self._on_batch(batch, simulated)
        except Exception as error:
            self._errors[batch.start] = error
            self.closed.set()

    def abandon(self) -> None:
        """Accept no more results, since a cancelled batch comes back unfinished."""
        with self._lock:
            self._is_abandoned = True
            self.closed.set()

    def raise_first_error(self) -> None:
        """Every earlier batch has finished by now, so this is the same error on any machine."""
        if self._errors:
            raise self._errors[min(self._errors)]


def _gaps(total: int, done: Iterable[range]) -> deque[range]:
    gaps, start = deque[range](), 0
    for batch in [*sorted(done, key=lambda batch: batch.start), range(total, total)]:
        if batch.start > start:
            gaps.append(range(start, batch.start))
        start = max(start, batch.stop)
    return gaps
