"""What a worker is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from abm.scenario.censuses import Censuses
from abm.scenario.journal import Journal
from abm.scenario.model import Scenario

Tallies = dict[str, np.ndarray]  # each has a row for each replicate


class Watcher(Protocol):
    """Reads the journal of one batch."""

    journal: Journal

    def finish(self) -> Tallies: ...


@dataclass(frozen=True)
class Job:
    """`watch` is called with the scenario, a batch, and a folder for any files that it writes."""

    scenario: Scenario
    agent: Any = None
    watch: Callable[[Scenario, range, Path], Watcher] | None = None


@dataclass(frozen=True)
class Harvest:
    censuses: Censuses
    tallies: Tallies = field(default_factory=dict)
    batches: list[range] = field(default_factory=list)  # that it was gathered from

    def insert(self, batch: range, found: "Harvest") -> None:
        self.censuses.insert(batch.start, found.censuses)
        for name, rows in found.tallies.items():
            if name not in self.tallies:
                self.tallies[name] = np.zeros((len(self.censuses.counts), *rows.shape[1:]))
            self.tallies[name][batch.start : batch.stop] = rows
        self.batches.append(batch)

    def first(self, replicates: int) -> "Harvest":
        return Harvest(
            self.censuses.first(replicates),
            {name: rows[:replicates] for name, rows in self.tallies.items()},
            sorted((b for b in self.batches if b.stop <= replicates), key=lambda b: b.start),
        )


class Worker:
    def __init__(self, job: Job) -> None:
        self._job, self.engine = job, make_engine(job.scenario, job.agent)

    def run(self, batch: range, spool: Path) -> Harvest:
        if self._job.watch is None:
            return Harvest(self.engine.run(batch))
        watcher = self._job.watch(self._job.scenario, batch, spool)
        return Harvest(self.engine.run(batch, watcher.journal), watcher.finish())


def make_engine(scenario: Scenario, agent: Any = None) -> Any:
    # Each is imported only when it is used: Mesa and Numba take about a second to load.
    name, seed = scenario.settings.engine, scenario.settings.seed
    assert seed is not None
    if name == "compiled":
        from abm.compiled.engine import CompiledEngine

        return CompiledEngine(scenario, seed)
    if name == "mesa":
        from abm.agents.engine import MesaEngine

        return MesaEngine(scenario, seed, agent)
    if name == "counts" and scenario.is_continuous:
        from abm.aggregate.gillespie import CountsGillespie

        return CountsGillespie(scenario, seed)
    from abm.aggregate.engine import AggregateEngine

    return AggregateEngine(scenario, seed, by_chance=name == "counts")
