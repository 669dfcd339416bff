"""A job of replicates, the result of a batch of them, and the choice of an engine."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from abm.engines.event_log import EventLog
from abm.engines.protocol import Censuses, Engine
from abm.loading.parameter_sets import ParameterSets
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
