"""A job of replicates, the worker that runs its batches on an engine, and a batch's result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol
from weakref import WeakSet

import numpy as np

from abm.engines.event_log import EventLog
from abm.engines.protocol import Censuses, Engine
from abm.errors import InputError, LimitError, RecoverableError
from abm.loading.parameter_sets import ParameterSets, drawn_sets, naming_draws
from abm.loading.scenario import Scenario

Tallies = dict[str, np.ndarray]  # each has a row for each replicate


class Observer(Protocol):
    """Reads the event log of one batch."""

    event_log: EventLog

    def finish(self) -> Tallies: ...


@dataclass(frozen=True)
class Job:
    """The replicates of a scenario, or of many sets of values for it. Each is a *row* of the job.

    With `sets`, `scenario` is that of the first set, and all must share its stages, traits and
    settings. If they are `paired`, as in a sweep, each set runs every replicate, so that all have
    the same environments. Otherwise set i is run once, as replicate i or as `replicates[i]`.
    Parameters that are still uncertain are drawn for each replicate.

    `observe` makes an `Observer` from the scenario, a batch of rows and a folder for its files.
    Setting values resolves a scenario afresh, so `derive` repeats any changes made to its rules.
    """

    scenario: Scenario
    agent: Any = None
    observe: Callable[[Scenario, range, Path], Observer] | None = None
    sets: ParameterSets | None = None
    paired: bool = True
    replicates: np.ndarray | None = None
    derive: Callable[[Scenario], Scenario] | None = None
    expects_stops: bool = False  # a stop at a limit is then a result, and every row is run

    @property
    def rows_per_set(self) -> int:
        is_once = self.scenario.is_one_projection or not self.paired
        return 1 if is_once else self.scenario.settings.replicates

    @property
    def rows(self) -> int:
        return self.rows_per_set * (len(self.sets) if self.sets else 1)

    def rows_of_set(self, index: int) -> range:
        return range(index * self.rows_per_set, (index + 1) * self.rows_per_set)

    def replicates_of(self, rows: range) -> Any:
        if self.replicates is not None:
            return self.replicates[rows.start : rows.stop]
        numbers = np.arange(rows.start, rows.stop)
        return numbers % self.rows_per_set if self.paired else numbers


@dataclass(frozen=True)
class BatchResult:
    """The censuses and tallies of some consecutive rows of a job."""

    censuses: Censuses
    tallies: Tallies = field(default_factory=dict)
    batches: list[range] = field(default_factory=list)  # the rows that have been inserted
    errors: dict[int, str] = field(default_factory=dict)  # of sets that failed, by a row of each

    def insert(self, batch: range, found: "BatchResult") -> None:
        self.censuses.insert(batch.start, found.censuses)
        for name, rows in found.tallies.items():
            if name not in self.tallies:
                self.tallies[name] = np.zeros((len(self.censuses.counts), *rows.shape[1:]))
            self.tallies[name][batch.start : batch.stop] = rows
        self.batches.append(batch)
        self.errors.update({batch.start + row: error for row, error in found.errors.items()})

    def split(self, size: int) -> Iterator["BatchResult"]:
        """A result for each group of `size` rows, cut short at its first row that was not run."""
        is_run = np.zeros(len(self.censuses.counts), bool)
        for batch in self.batches:
            is_run[batch.start : batch.stop] = True
        errors: dict[int, dict[int, str]] = {}
        for row in sorted(self.errors):
            errors.setdefault(row // size, {})[row % size] = self.errors[row]
        for index, length in enumerate(is_run.reshape(-1, size).cumprod(axis=1).sum(axis=1)):
            rows = slice(index * size, index * size + length)
            tallies = {name: each[rows] for name, each in self.tallies.items()}
            yield BatchResult(self.censuses.part(rows), tallies, [], errors.get(index, {}))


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


def make_engine(scenario: Scenario, agent: Any = None) -> Engine:
    # Each is imported only when it is used: Mesa and Numba take about a second to load.
    name, seed = scenario.settings.engine, scenario.settings.seed
    assert seed is not None
    if name == "compiled":
        from abm.engines.compiled.engine import CompiledEngine

        return CompiledEngine(scenario, seed)
    if name == "mesa":
        from abm.engines.agents.engine import MesaEngine

        return MesaEngine(scenario, seed, agent)
    if name == "counts" and scenario.is_continuous:
        from abm.engines.aggregate.gillespie import CountsGillespie

        return CountsGillespie(scenario, seed)
    from abm.engines.aggregate.engine import AggregateEngine

    return AggregateEngine(scenario, seed, is_stochastic=name == "counts")
