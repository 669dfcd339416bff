"""The worker, which runs a job's batches on engines, in whichever process or thread it is."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np

from abm.engines.protocol import Censuses, Engine
from abm.errors import InputError, LimitError, RecoverableError
from abm.execution.jobs import BatchResult, Job, make_engine
from abm.loading.parameter_sets import drawn_sets, naming_draws
from abm.loading.scenario import Scenario, without_uncertainty


class Worker:
    """Runs batches of one job. Several threads may share it if it `runs_in_threads`."""

    def __init__(self, job: Job) -> None:
        self._job, self._is_cancelled = job, False
        self._engine = (
            None if job.sets or job.scenario.uncertainty else make_engine(job.scenario, job.agent)
        )
        self._engines = WeakSet[Any]([self._engine] if self._engine else [])
        engine, is_continuous = job.scenario.settings.engine, job.scenario.is_continuous
        self.runs_in_threads = engine == "compiled" or (engine == "counts" and is_continuous)

    def run(self, batch: range, scratch: Path) -> BatchResult:
        job = self._job
        try:
            return self._run(batch, scratch)
        except (InputError, LimitError) as error:
            if self._engine or isinstance(error, RecoverableError):
                raise
            failure = error
        # Halve the batch until the set or the draw that failed is alone. The others are kept.
        size = job.rows_per_set if job.sets else 1
        first, last = batch.start // size, (batch.stop - 1) // size
        found = BatchResult(Censuses.blank(job.scenario, len(batch)))
        if first < last:
            middle = (first + last + 1) // 2 * size - batch.start
            for rows in (range(middle), range(middle, len(batch))):
                found.insert(rows, self.run(batch[rows.start : rows.stop], scratch))
        elif job.sets:
            found.errors[0] = str(failure)
            if isinstance(failure, LimitError):  # such as the pedigree's, which keeps no census
                found.censuses.stopped_at[0] = 0
        else:
            # A mistake that the best estimates also have is raised as it is.
            Worker(replace(job, scenario=without_uncertainty(job.scenario))).run(batch, scratch)
            with naming_draws(job.scenario, self._seed, batch.start):
                raise failure
        return found

    def cancel(self) -> None:
        """Called from another thread. The running batches come back unfinished."""
        self._is_cancelled = True
        for engine in list(self._engines):
            engine.cancel()

    def _run(self, batch: range, scratch: Path) -> BatchResult:
        job = self._job
        observer = job.observe(job.scenario, batch, scratch) if job.observe else None
        event_log = observer.event_log if observer else None
        if self._engine:
            censuses = self._engine.run(batch, event_log)
        else:
            censuses = Censuses.blank(job.scenario, len(batch))
            for rows, engine in self._engines_for(batch):
                self._engines.add(engine)
                if self._is_cancelled:
                    break
                replicates = job.replicates_of(rows).tolist()
                found = engine.run(replicates, event_log, rows.start)
                censuses.insert(rows.start - batch.start, found)
        return BatchResult(censuses, observer.finish() if observer else {})

    def _engines_for(self, batch: range) -> Iterator[tuple[range, Engine]]:
        job = self._job
        together = self.runs_in_threads  # only compiled code takes a value for each replicate
        sets = job.sets and job.sets.take(np.arange(batch.start, batch.stop) // job.rows_per_set)
        parts: Any = [(range(len(batch)), job.scenario)] if batch else []
        if sets:
            parts = sets.parts(lambda x: x if x.uncertainty else self._make(x), together=together)
        for part, prepared in parts:
            rows = batch[part.start : part.stop]
            if not isinstance(prepared, Scenario):
                yield rows, prepared
                continue
            own = sets.take(part) if sets else None
            drawn = drawn_sets(prepared, self._seed, job.replicates_of(rows), own)
            for places, engine in drawn.parts(self._make, together=together):
                yield rows[places.start : places.stop], engine

    @property
    def _seed(self) -> int:
        seed = self._job.scenario.settings.seed
        assert seed is not None
        return seed

    def _make(self, scenario: Scenario) -> Engine:
        job = self._job
        scenario = replace(scenario, settings=job.scenario.settings)
        return make_engine(job.derive(scenario) if job.derive else scenario, job.agent)
