"""Running all of a job's replicates: here or on a cluster, afresh or from a checkpoint."""

import math
import time
from pathlib import Path
from typing import Any, Self

import numpy as np

from abm.errors import InputError, LimitError
from abm.experiments.batches import Queue
from abm.experiments.checkpoint import Checkpoint
from abm.experiments.jobs import Harvest, Job
from abm.experiments.progress import progress_bar
from abm.experiments.summary import stop_message
from abm.experiments.workers import LocalWorkers
from abm.scenario.censuses import Censuses
from abm.scenario.model import Scenario
from abm.scenario.timeline import moments_of

MAX_RECORDED = 200_000_000  # counts, at 8 bytes each
_BATCH_CELLS = 1_000_000  # bounds the years, draws and censuses that one batch holds
# Once a replicate has stopped there can be no summary, so the rest are not worth a long wait.
_SECONDS_AFTER_A_STOP = 5


class Runner:
    """Runs the jobs of one command. Use it in a `with` block."""

    def __init__(
        self, workers: int | None = None, cluster: Any = None, checkpoint: Checkpoint | None = None
    ) -> None:
        self.workers, self.checkpoint = workers, checkpoint
        self._pool: Any = LocalWorkers(workers)
        if cluster is not None:
            from abm.experiments.cluster import ClusterWorkers

            self._pool = ClusterWorkers(cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def run(self, job: Job, label: str = "Replicates", spool: Path = Path()) -> Harvest:
        """`label` tells the job from the command's others. Its watcher's files go to `spool`."""
        scenario = job.scenario
        total = replicates_of(scenario)
        harvest, deadline = Harvest(Censuses.blank(scenario, total)), math.inf
        with progress_bar(total, label) as advance:

            def gather(batch: range, found: Harvest) -> None:
                nonlocal deadline
                harvest.insert(batch, found)
                advance(len(batch))
                if not np.isnan(found.censuses.stopped_at).all():
                    deadline = min(deadline, time.monotonic() + _SECONDS_AFTER_A_STOP)

            def keep(batch: range, found: Harvest) -> None:
                if self.checkpoint:
                    self.checkpoint.keep(label, batch, found)
                gather(batch, found)
                if time.monotonic() >= deadline:
                    queue.closed.set()

            for saved in self.checkpoint.restore(label) if self.checkpoint else ():
                gather(*saved)
            queue = Queue(total, harvest.batches, _largest_batch(scenario), keep)
            if queue.handed_out < total:
                self._pool.run(job, queue, spool, total)
        queue.raise_first_error()
        return harvest.first(queue.handed_out)

    def run_whole(self, job: Job, label: str) -> Harvest:
        """For an analysis that would be biased by a replicate that stopped."""
        harvest = self.run(job, label)
        if message := stop_message(job.scenario, harvest.censuses, is_kept=False):
            raise LimitError(f"{label}: {message}")
        return harvest


def replicates_of(scenario: Scenario) -> int:
    settings = scenario.settings
    total = 1 if scenario.is_one_projection else settings.replicates
    if (recorded := total * len(settings.census_times) * len(scenario.stages)) > MAX_RECORDED:
        raise InputError(
            f"run: this would record {recorded:,} counts, above the limit of {MAX_RECORDED:,}. "
            "Run fewer replicates, or take fewer censuses with run.every."
        )
    return total


def _largest_batch(scenario: Scenario) -> int:
    settings = scenario.settings
    width = len(scenario.stages) + len(scenario.actions) + len(scenario.environment.draws)
    length = len(moments_of(scenario, settings.until)) + len(settings.census_times)
    return max(_BATCH_CELLS // (length * width), 1)
