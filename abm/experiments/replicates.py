"""Running all of a scenario's replicates on its engine."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from abm.errors import InputError
from abm.experiments import workers as pool
from abm.scenario.censuses import Censuses
from abm.scenario.model import Scenario
from abm.scenario.timeline import moments_of

MAX_RECORDED = 200_000_000  # counts, at 8 bytes each
_BATCH_CELLS = 1_000_000  # bounds the years, draws and censuses that one batch holds
# Once a replicate has stopped there can be no summary, so the rest are not worth a long wait.
_SECONDS_AFTER_A_STOP = 5


def run_replicates(
    scenario: Scenario, agent: Any = None, workers: int | None = None, label: str = "Replicates"
) -> Censuses:
    settings = scenario.settings
    total = 1 if scenario.is_one_projection else settings.replicates
    if (recorded := total * len(settings.census_times) * len(scenario.stages)) > MAX_RECORDED:
        raise InputError(
            f"run: this would record {recorded:,} counts, above the limit of {MAX_RECORDED:,}. "
            "Run fewer replicates, or take fewer censuses with run.every."
        )
    engine = make_engine(scenario, agent)
    censuses = Censuses.blank(scenario, total)
    width = len(scenario.stages) + len(scenario.actions) + len(scenario.environment.draws)
    length = len(moments_of(scenario, settings.until)) + len(settings.census_times)
    with _progress(total, label) as advance:
        deadline = math.inf

        def keep(batch: range, found: Censuses) -> None:
            nonlocal deadline
            censuses.insert(batch.start, found)
            advance(len(batch))
            if not np.isnan(found.stopped_at).all():
                deadline = min(deadline, time.monotonic() + _SECONDS_AFTER_A_STOP)
            if time.monotonic() >= deadline:
                queue.closed.set()

        queue = pool.Queue(total, max(_BATCH_CELLS // (length * width), 1), keep)
        count = min(workers or pool.available_cores(), total)
        if hasattr(engine, "cancel"):
            pool.run_in_threads(engine, engine.cancel, queue, count)
        else:
            pool.run_in_processes(engine, queue, count, 0 if workers else pool.PATIENCE_SECONDS)
    queue.raise_first_error()
    return censuses.first(queue.handed_out)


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


@contextmanager
def _progress(total: int, label: str) -> Iterator[Callable[[int], None]]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.advance(task, done)
