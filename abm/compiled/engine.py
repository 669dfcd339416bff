"""The Python side of the kernels: it prepares the arrays and explains what went wrong."""

import threading
from typing import Any

import numpy as np

from abm.compiled import status
from abm.compiled.batch import Batch
from abm.compiled.cache import compile_kernel
from abm.compiled.continuous import run_events
from abm.compiled.discrete import run_steps
from abm.compiled.event_tables import tabulate_events
from abm.compiled.formulas import Formulas
from abm.compiled.pages import Scribe
from abm.compiled.population import Population
from abm.compiled.roster import Roster
from abm.compiled.tables import tabulate
from abm.errors import InputError, LimitError
from abm.scenario import checks
from abm.scenario.censuses import Censuses
from abm.scenario.expressions import World
from abm.scenario.journal import Journal
from abm.scenario.model import Scenario
from abm.scenario.streams import seed_words
from abm.scenario.timeline import draw_timeline

# Continuous time starts smaller, since it has arrays for each stage and each rule.
_FIRST_ROWS = {"discrete": 1 << 23, "continuous": 1 << 18}
_GROWTH = 4


class CompiledEngine:
    name = "compiled"

    def __init__(self, scenario: Scenario, seed: int) -> None:
        checks.require_whole_founders(scenario.founders)
        self.scenario, self.seed = scenario, seed
        formulas = Formulas(scenario)
        self._events = tabulate_events(
            scenario.events, scenario.stages, formulas, by_counts=self.name == "counts"
        )
        self._rules = tabulate(scenario, formulas)
        self._rates = formulas.rates
        self._cancelled = np.zeros(1, bool)
        self._local = threading.local()
        kernel: Any = run_events if scenario.is_continuous else run_steps
        self._tables = (self._rules, self._events) if scenario.is_continuous else (self._rules,)
        no_batch, _ = self._batch(range(0), None)
        self._run = compile_kernel(kernel, (*self._tables, self._population(1), no_batch, 0))

    @property
    def population(self) -> Population | Roster:
        """This thread's individuals, as its last replicate left them."""
        if not hasattr(self._local, "population"):
            founders = int(sum(group.count for group in self.scenario.founders))
            rows = max(_FIRST_ROWS[self.scenario.time], _GROWTH * founders)
            self._local.population = self._population(rows)
        return self._local.population

    def run(self, replicates: range, journal: Journal | None = None) -> Censuses:
        batch, censuses = self._batch(replicates, journal)
        scribe, done = Scribe(journal, replicates.start), 0
        while True:
            scribe.start(self.population.page)
            done = self._run(*self._tables, self.population, batch, done)
            if scribe.error:
                raise scribe.error
            if done == len(replicates) or self._cancelled[0]:
                return censuses
            if self.population.status["trouble"][0] != status.OUT_OF_ROOM:
                raise self._mistake()
            # The replicate starts again, and takes the same path, with more room.
            self._local.population = self._population(_GROWTH * len(self.population.people))

    def cancel(self) -> None:
        self._cancelled[0] = True

    def _population(self, rows: int) -> Population | Roster:
        limit, draws = (
            self.scenario.settings.limit("compiled"),
            len(self.scenario.environment.draws),
        )
        try:
            if self.scenario.is_continuous:
                return Roster.with_room_for(
                    min(rows, limit), self._rules, self._events, draws, limit
                )
            # Those who die in a step share the array with those who replace them.
            return Population.with_room_for(min(rows, 2 * limit), self._rules, draws, limit)
        except MemoryError:
            raise LimitError(
                f"There is not enough memory for {min(rows, limit):,} individuals. "
                "Lower --max-individuals or --workers, or use --engine counts."
            ) from None

    def _batch(self, replicates: range, journal: Journal | None) -> tuple[Batch, Censuses]:
        settings = self.scenario.settings
        timeline = draw_timeline(self.scenario, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self.scenario, len(replicates))
        censuses.states[:] = timeline.states_at(settings.census_times)
        batch = Batch(
            seed_words(self.seed, self.name, replicates),
            timeline.moments,
            timeline.states,
            timeline.draws,
            timeline.coins,
            np.array(settings.census_times, np.float64),
            np.isin(settings.census_times, list(journal.snapshots) if journal else []),
            float(settings.event_limit(self.name)),
            censuses.counts,
            censuses.minima,
            censuses.first_empty,
            censuses.stopped_at,
            censuses.out_of_events,
            self._cancelled,
        )
        return batch, censuses

    def _mistake(self) -> InputError:
        found, scenario = self.population.status[0], self.scenario
        culprit, value = int(found["culprit"]), float(found["value"])
        world = World(time=float(found["time"]), total=float(found["total"]))
        match found["trouble"]:
            case status.BAD_SURVIVAL:
                return checks.bad_survival(scenario.fates[culprit], value, world)
            case status.BAD_LITTER:
                return checks.bad_litter(scenario.births[culprit], value, world)
            case status.BAD_BOUND:
                return checks.bad_bound(scenario.events[culprit], value, found["bound"], world)
            case status.BAD_SUM:
                return checks.bad_sum(self._rates[culprit], world)
            case status.BAD_ADDITION:
                return checks.bad_addition(self._rates[culprit], value, world)
        return checks.bad_rate(self._rates[culprit], value, world)
