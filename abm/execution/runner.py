"""Running all of a job's replicates: here or on a cluster, afresh or from a checkpoint."""

import math
import time
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, Self

import numpy as np

from abm.engines.protocol import Censuses
from abm.errors import InputError, LimitError
from abm.execution.batches import Queue
from abm.execution.checkpoint import Checkpoint
from abm.execution.jobs import BatchResult, Job
from abm.execution.local import LocalWorkers
from abm.execution.progress import progress_bar
from abm.loading.scenario import Scenario
from abm.scenario.checks import MAX_COUNT
from abm.scenario.environment.timeline import moments_of

MAX_RECORDED = 200_000_000  # counts, at 8 bytes each
MAX_SITE_DRAWS = 20_000_000  # for one replicate; drawing them takes several copies
_BATCH_CELLS = 1_000_000  # bounds the years, draws and censuses that one batch holds
# Once a replicate has stopped there can be no summary, so the rest are not worth a long wait.
_SECONDS_AFTER_A_STOP = 5
_ROWS_ACROSS_SETS = 512  # in a batch, since a sweep's next set may be far slower than its last


class Runner:
    """Runs the jobs of one command. Use it in a `with` block."""

    def __init__(
        self, workers: int | None = None, cluster: Any = None, checkpoint: Checkpoint | None = None
    ) -> None:
        self.workers, self.checkpoint = workers, checkpoint
        self._pool: Any = LocalWorkers(workers)
        if cluster is not None:
            from abm.execution.cluster import ClusterWorkers

            self._pool = ClusterWorkers(cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    def run(self, job: Job, label: str = "Replicates", scratch: Path = Path()) -> BatchResult:
        """Run all of the job's rows, except those that the checkpoint already has.

        `label` names the job in the progress bar and the checkpoint, so it must be unique within
        the command. An observer's files go to `scratch`.

        Once a replicate stops at a limit, the rest of its set may not be run.
        """
        scenario, total = job.scenario, job.rows
        check_size(scenario, total)
        simulated, deadlines = BatchResult(Censuses.blank(scenario, total)), dict[int, float]()
        with progress_bar(total, label) as advance:

            def gather(batch: range, found: BatchResult) -> None:
                simulated.insert(batch, found)
                advance(len(batch))
                is_stopped = ~np.isnan(found.censuses.stopped_at) & (not job.expects_stops)
                for row in compress(batch, is_stopped):
                    end = job.rows_of_set(row // job.rows_per_set).stop if job.paired else total
                    deadlines.setdefault(end, time.monotonic() + _SECONDS_AFTER_A_STOP)

            def keep(batch: range, found: BatchResult) -> None:
                if self.checkpoint:
                    self.checkpoint.keep(label, batch, found)
                gather(batch, found)
                for end in [end for end, due in deadlines.items() if time.monotonic() >= due]:
                    queue.skip(range(end - (job.rows_per_set if job.paired else total), end))
                    del deadlines[end]

            for saved in self.checkpoint.restore(label) if self.checkpoint else ():
                gather(*saved)
            queue = Queue(total, simulated.batches, _largest_batch(job), keep)
            if not queue.closed.is_set():
                self._pool.run(job, queue, scratch, total)
        queue.raise_first_error()
        if job.sets:
            return simulated
        (first,) = simulated.split(total)
        batches = [batch for batch in simulated.batches if batch.stop <= len(first.censuses.counts)]
        return replace(first, batches=sorted(batches, key=lambda batch: batch.start))

    def run_whole(self, job: Job, label: str) -> BatchResult:
        """Like `run`, but raise if a replicate stops at a limit, which would bias an analysis."""
        simulated = self.run(job, label)
        if message := stop_message(job.scenario, simulated.censuses, is_kept=False):
            raise LimitError(f"{label}: {message}")
        return simulated


def recorded_counts(scenario: Scenario) -> int:
    """How many counts one replicate records, with the figures of mating, genetics and sites."""
    blank = Censuses.blank(scenario, 0)
    arrays = [blank.counts, blank.males, blank.matings, blank.genetics]
    arrays += [blank.site_counts, blank.site_males, blank.site_diversity]
    return sum(math.prod(each.shape[1:]) for each in [*arrays, blank.migrants, blank.flows])


def check_size(scenario: Scenario, rows: int) -> None:
    if (recorded := rows * recorded_counts(scenario)) > MAX_RECORDED:
        where, fix = "", "Run fewer replicates, or take fewer censuses with run.every."
        if scenario.sites:
            where = f" at {scenario.site_count:,} sites"
            fix = "Take fewer censuses with run.every."
            if most := MAX_RECORDED // recorded_counts(scenario):
                fix = f"Run at most {most:,} replicates, or take fewer censuses with run.every."
        raise InputError(
            f"run: this would record {recorded:,} counts{where}, above the limit of "
            f"{MAX_RECORDED:,}. {fix}"
        )
    if scenario.sites and (drawn := _timeline_size(scenario)) > MAX_SITE_DRAWS:
        raise InputError(
            f"run: each replicate would need {drawn:,} random draws for its sites, above the "
            f"limit of {MAX_SITE_DRAWS:,}. Lower --until, or use fewer sites."
        )


def _timeline_size(scenario: Scenario) -> int:
    """The draws and the actions' coins of one replicate."""
    environment, actions, sites = scenario.environment, scenario.actions, scenario.site_count
    draws = len(environment.draws) * (sites if environment.differs_by_site else 1)
    coins = len(actions) * (sites if any(action.is_local for action in actions) else 1)
    return len(moments_of(scenario, scenario.settings.until)) * (draws + coins)


def _largest_batch(job: Job) -> int:
    scenario = job.scenario
    # An aggregate engine may hold the counts at every moment, and not only at the censuses.
    moments = len(moments_of(scenario, scenario.settings.until))
    held = recorded_counts(scenario) * (1 + moments / len(scenario.settings.census_times))
    largest = max(int(_BATCH_CELLS / (held + _timeline_size(scenario))), 1)
    return min(largest, max(job.rows_per_set, _ROWS_ACROSS_SETS)) if job.paired else largest


def stop_message(scenario: Scenario, censuses: Censuses, is_kept: bool = True) -> str | None:
    stops = censuses.stopped_at[np.isfinite(censuses.stopped_at)]
    if not len(stops):
        return None
    settings, engine = scenario.settings, scenario.settings.engine
    crowding = "add density dependence (a rate that falls as N grows)"
    if censuses.out_of_events.any():
        limit = f"{settings.event_limit(engine):,.0f} events"
        fix = f"Use --engine expected; {crowding}; or raise --max-events."
    elif engine in ("counts", "expected"):
        limit, fix = f"{MAX_COUNT:.0e} individuals", f"Lower --until, or {crowding}."
    else:
        limit = f"{settings.limit(engine):,} individuals"
        holds = "holds any number" + " but has no genetics" * bool(scenario.genetics)
        fix = f"Use --engine counts, which {holds}; {crowding}; or raise --max-individuals."
    if not is_kept:
        fix = f"Lower --until; {crowding}; or raise --max-individuals or --max-events."
    run, kept = len(censuses.counts), " The censuses so far are kept." * is_kept
    unrun = ""
    if run < settings.replicates and not scenario.is_one_projection:
        unrun = f" The other {settings.replicates - run:,} were not run."
    return (
        f"{len(stops):,} of {run:,} replicates stopped before passing {limit}, the first at time "
        f"{stops.min():g}.{unrun}{kept} {fix}"
    )
