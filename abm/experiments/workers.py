"""Sharing replicates among workers. Who runs a replicate, and in which batch, changes nothing."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from abm.scenario.censuses import Censuses

_BATCH_SECONDS = 0.1  # long enough to hide a batch's overhead, short enough for a lively bar
PATIENCE_SECONDS = 1.0  # a job that ends sooner is not worth starting processes for


class Engine(Protocol):
    def run(self, replicates: range) -> Censuses: ...


class Queue:
    """Hands out replicates in order, and takes in their censuses or their errors."""

    def __init__(
        self, total: int, largest_batch: int, on_batch: Callable[[range, Censuses], None]
    ) -> None:
        self._total, self._largest, self._on_batch = total, largest_batch, on_batch
        self.handed_out = 0
        self._lock = threading.Lock()
        self._errors: dict[int, Exception] = {}
        self.closed = threading.Event()

    def work(self, run: Callable[[range], Censuses], workers: int) -> None:
        size = 1
        while batch := self._take(size, workers):
            start = time.perf_counter()
            try:
                censuses = run(batch)
                with self._lock:
                    self._on_batch(batch, censuses)
            except Exception as error:
                self._errors[batch.start] = error
                self.closed.set()
            if time.perf_counter() - start < _BATCH_SECONDS:
                size = min(2 * size, self._largest)

    def raise_first_error(self) -> None:
        """Every earlier batch has finished by now, so this is the same error on any machine."""
        if self._errors:
            raise self._errors[min(self._errors)]

    def _take(self, size: int, workers: int) -> range:
        with self._lock:
            if self.closed.is_set():
                return range(0)
            fair_share = max((self._total - self.handed_out) // (2 * workers), 1)
            batch = range(self.handed_out, self.handed_out + min(size, fair_share))
            self.handed_out = batch.stop
            if self.handed_out == self._total:
                self.closed.set()
            return batch


def available_cores() -> int:
    from loky import cpu_count  # unlike os.cpu_count, it knows of containers and job schedulers

    return cpu_count()


def run_in_threads(engine: Engine, cancel: Callable[[], None], queue: Queue, workers: int) -> None:
    """For an engine that releases the GIL. This thread only waits, and so can hear Ctrl-C."""
    threads = [
        threading.Thread(target=queue.work, args=(engine.run, workers)) for _ in range(workers)
    ]
    try:
        for thread in threads:
            thread.start()
        _wait_for(threads)
    finally:
        queue.closed.set()
        cancel()
        _wait_for(threads)


def run_in_processes(engine: Engine, queue: Queue, workers: int, patience: float) -> None:
    """This process starts at once, and others join it if work is left after `patience` seconds."""
    helpers = [_Helper(engine, queue, workers, patience) for _ in range(workers - 1)]
    try:
        for helper in helpers:
            helper.start()
        queue.work(engine.run, workers)
        _wait_for([helper for helper in helpers if helper.is_working])
    finally:
        queue.closed.set()
        for helper in helpers:
            helper.dismiss()
    if reasons := [helper.failure for helper in helpers if helper.failure]:
        warnings.warn(
            f"Worker processes could not be used ({reasons[0]}), so all ran in this one.",
            stacklevel=2,
        )


def _wait_for(threads: list[Any]) -> None:
    for thread in threads:
        while thread.is_alive():
            thread.join(0.1)  # on Windows, a wait without a timeout is deaf to Ctrl-C


class _Helper(threading.Thread):
    """Feeds one worker process. Loky sends classes by value, so a notebook's agents work too."""

    def __init__(self, engine: Engine, queue: Queue, workers: int, patience: float) -> None:
        super().__init__(daemon=True)
        self._job = engine, queue, workers, patience
        self._pool: Any = None
        self._pool_lock = threading.Lock()
        self.is_working = False
        self.failure = ""

    def run(self) -> None:
        from loky import ProcessPoolExecutor

        engine, queue, workers, patience = self._job
        if queue.closed.wait(patience):
            return
        try:
            with self._pool_lock:
                if queue.closed.is_set():
                    return
                _leave_interrupts_to_parent()
                self._pool = ProcessPoolExecutor(1)
                started = self._pool.submit(_install, engine, os.getpid())
            started.result()
        except Exception as error:
            if not queue.closed.is_set():
                self.failure = str(error.__cause__ or error).strip(' "\n').splitlines()[-1]
            return
        self.is_working = True
        queue.work(lambda batch: self._pool.submit(_run_installed, batch).result(), workers)

    def dismiss(self) -> None:
        with self._pool_lock:
            if self._pool:
                self._pool.shutdown(kill_workers=True)
        _wait_for([self])


def _leave_interrupts_to_parent() -> None:
    """A child inherits this thread's mask, so Ctrl-C cannot catch it while it starts up."""
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # it lifts the mask when it starts, so it goes first
    with suppress(AttributeError):  # Windows has no masks
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


_installed: list[Engine] = []


def _install(engine: Engine, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    _installed.append(engine)


def _run_installed(batch: range) -> Censuses:
    return _installed[-1].run(batch)


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
