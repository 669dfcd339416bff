"""Workers on a Dask cluster. They share no disk with us: all goes through the scheduler."""

import logging
import tempfile
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from abm.errors import InputError, Setback
from abm.experiments.batches import Queue
from abm.experiments.jobs import Harvest, Job
from abm.experiments.parcels import pack, run_packed
from abm.experiments.provenance import differences, this_platform

_log = logging.getLogger("abm")
_BATCH_SECONDS = 0.5
_LEAST_PENDING = 8  # so that a cluster that grows with its load has a load to see
_CONNECT_SECONDS = 10


class ClusterWorkers:
    def __init__(self, cluster: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'cluster: this needs Dask. Install it with: pip install "dask[distributed]"'
            ) from None
        self._is_ours = not isinstance(cluster, distributed.Client)
        if self._is_ours and not (
            cluster and isinstance(cluster, str | distributed.deploy.Cluster)
        ):
            raise InputError(
                f"cluster: give a scheduler's address or a Dask client, not {cluster!r:.60}."
            )
        try:
            self._client = (
                distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
                if self._is_ours
                else cluster
            )
        except (OSError, ValueError, TypeError) as error:
            raise Setback(
                f"cluster: no Dask scheduler answers at {cluster} ({error}). Give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from None

    def run(self, job: Job, queue: Queue, spool: Path, replicates: int) -> None:
        """Dask itself gives a lost worker's batches to another."""
        try:
            task = partial(_run_there, pack(job, with_modules=True), this_platform())
        except Exception as error:
            raise InputError(f"agent: the class cannot be sent to a cluster ({error}).") from None
        pending: dict[Any, range] = {}
        self._size = 1
        if not self._threads():
            _log.info("The cluster has no workers yet. Waiting for one to join.")
        try:
            while True:
                wanted = max(2 * self._threads(), _LEAST_PENDING)
                while len(pending) < wanted and (batch := queue.take(self._size, wanted)):
                    pending[self._client.submit(task, batch, key=f"abm-{uuid.uuid4().hex}")] = batch
                if not pending:
                    return
                for future in self._some_finished(list(pending)):
                    queue.settle(pending.pop(future), partial(self._receive, future, queue, spool))
        finally:
            with suppress(Exception):  # the scheduler may be gone
                self._client.cancel(list(pending))

    def close(self) -> None:
        if self._is_ours:
            self._client.close()

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:  # a closed client can raise anything
            raise _lost(error) from None

    def _some_finished(self, futures: list[Any]) -> list[Any]:
        import distributed

        with suppress(TimeoutError, CancelledError), self._client.as_current():
            distributed.wait(futures, timeout=1, return_when="FIRST_COMPLETED")
        return [future for future in futures if future.done()]

    def _receive(self, future: Any, queue: Queue, spool: Path, batch: range) -> Harvest:
        import distributed

        try:
            harvest, files, seconds = future.result()
        except (CancelledError, OSError, distributed.KilledWorker) as error:
            raise _lost(error) from None
        for name, content in files.items():
            (spool / Path(name).name).write_bytes(content)
        if seconds < _BATCH_SECONDS:
            self._size = max(self._size, min(2 * len(batch), queue.largest_batch))
        return harvest


def _lost(error: BaseException) -> Setback:
    return Setback(f"cluster: the work could not go on there ({error!r:.200}).")


def _run_there(
    parcel: bytes, platform: dict[str, str], batch: range
) -> tuple[Harvest, dict[str, bytes], float]:
    # Checked for each batch, since a worker may join at any time.
    if changes := differences(platform, this_platform(), "there"):
        raise Setback(
            f"cluster: a worker differs from this machine, so its numbers could too. Here: "
            f"{changes}. Install the same versions everywhere."
        )
    start = time.perf_counter()
    with tempfile.TemporaryDirectory(prefix="abm-") as spool:
        harvest = run_packed(parcel, batch, Path(spool))
        files = {file.name: file.read_bytes() for file in Path(spool).iterdir()}
    return harvest, files, time.perf_counter() - start
