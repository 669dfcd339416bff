"""Workers on this machine: threads for compiled code, and processes for the rest."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from abm.errors import RecoverableError
from abm.execution.batches import Queue
from abm.execution.jobs import BatchResult, Job
from abm.execution.provenance import this_platform
from abm.execution.worker import Worker

_PATIENCE_SECONDS = 1.0  # work that ends sooner is not worth starting processes for


class LocalWorkers:
    """Processes, once started, serve every later job until `close`."""

    def __init__(self, asked: int | None) -> None:
        self._count = asked or _available_cores()
        self._patience = 0.0 if asked else _PATIENCE_SECONDS
        self._processes: list[_Process] = []

    def run(self, job: Job, queue: Queue, scratch: Path, replicates: int) -> None:
        worker, count = Worker(job), min(self._count, replicates)
        run = partial(worker.run, scratch=scratch)
        if worker.runs_in_threads:
            _run_in_threads(run, worker.cancel, queue, count)
            return
        # This process starts at once, and the others join it when they are ready.
        self._processes += [_Process() for _ in range(count - 1 - len(self._processes))]
        helpers = [
            _ProcessFeeder(process, job, queue, scratch, count, self._patience)
            for process in self._processes[: count - 1]
        ]
        start = time.monotonic()
        try:
            for helper in helpers:
                helper.start()
            queue.work(run, count)
            _wait_for([helper for helper in helpers if helper.is_working])
        finally:
            queue.abandon()
        self._patience = max(self._patience - (time.monotonic() - start), 0)
        if reasons := [helper.failure for helper in helpers if helper.failure]:
            warnings.warn(
                f"Worker processes could not be used ({reasons[0]}), so all the replicates ran in "
                "a single process.",
                stacklevel=2,
            )

    def close(self) -> None:
        for process in self._processes:
            process.close()


def _available_cores() -> int:
    from loky import cpu_count  # unlike os.cpu_count, it knows of containers and job schedulers

    return cpu_count()


def _run_in_threads(
    run: Callable[[range], BatchResult], cancel: Callable[[], None], queue: Queue, workers: int
) -> None:
    """For an engine that releases the GIL. This thread only waits, so Ctrl-C interrupts it."""
    threads = [threading.Thread(target=queue.work, args=(run, workers)) for _ in range(workers)]
    try:
        for thread in threads:
            thread.start()
        _wait_for(threads)
    finally:
        queue.abandon()
        cancel()
        _wait_for(threads)


def _wait_for(threads: list[Any]) -> None:
    for thread in threads:
        while thread.is_alive():
            thread.join(0.1)  # on Windows, a wait without a timeout ignores Ctrl-C


class _Process:
    """One worker process, started on first use."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._lock = threading.Lock()
        self._is_closed = False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """If the process is killed, a new one tries once more."""
        from loky.process_executor import TerminatedWorkerError

        for _ in range(2):
            try:
                return self._submit(function, *arguments).result()
            except TerminatedWorkerError:
                with self._lock:
                    self._stop()
        raise RecoverableError(
            "a worker process was killed, and so was the one that took over its replicates. They "
            "may have run out of memory: use fewer --workers, or a lower --max-individuals."
        )

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._stop()

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._is_closed:
                raise RuntimeError("the work is over")
            if self._pool is None:
                _leave_interrupts_to_parent()
                self._pipe = multiprocessing.Pipe(duplex=False)
                self._pool = ProcessPoolExecutor(1, initializer=_serve, initargs=self._pipe[:1])
            return self._pool.submit(function, *arguments)

    def _stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
            for end in self._pipe:
                end.close()


class _ProcessFeeder(threading.Thread):
    """A thread that takes batches from the queue and runs them in one process."""

    def __init__(
        self,
        process: _Process,
        job: Job,
        queue: Queue,
        scratch: Path,
        workers: int,
        patience: float,
    ) -> None:
        super().__init__(daemon=True)
        self._work = process, job, queue, scratch, workers, patience
        self.is_working = False
        self.failure = ""

    def run(self) -> None:
        process, job, queue, scratch, workers, patience = self._work
        if queue.closed.wait(patience):
            return
        from abm.execution.serialization import serialize

        problem = "the agent's class holds something that cannot be pickled"
        try:
            serialized = serialize(job, with_modules=False)
            problem = "they could not start, or could not load the job"
            run = partial(process.call, _run_there, this_platform(), serialized, scratch)
            run(range(0))
        except Exception as error:
            if isinstance(error, _ChangedCode):
                problem = str(error)
            elif isinstance(error, ImportError) and error.name:
                problem = f"they cannot import {error.name}"
            if not queue.closed.is_set():
                self.failure = problem
            return
        self.is_working = True
        queue.work(run, workers)


class _ChangedCode(RecoverableError):
    """A new process has loaded other code than its parent did."""


def _run_there(
    platform: dict[str, str], serialized: bytes, scratch: Path, batch: range
) -> BatchResult:
    from abm.execution.serialization import run_serialized

    if platform != this_platform():
        raise _ChangedCode("abm or a library has changed on disk since this process started")
    return run_serialized(serialized, batch, scratch)


def _leave_interrupts_to_parent() -> None:
    """A child inherits this thread's mask, so Ctrl-C cannot catch it while it starts up."""
    from loky.backend import resource_tracker

    resource_tracker.ensure_running()  # it lifts the mask when it starts, so it goes first
    with suppress(AttributeError):  # Windows has no masks
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _serve(parent: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()


def _exit_when_orphaned(parent: Any) -> None:
    """Only the parent holds the pipe's other end, which any system closes when the parent dies."""
    with suppress(EOFError, OSError):
        parent.recv_bytes()
    os._exit(1)
