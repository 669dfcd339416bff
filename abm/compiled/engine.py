"""The Python side of the compiled engine: it prepares the arrays and explains what went wrong."""

import threading

import numpy as np

from abm.compiled import population
from abm.compiled.cache import compile_kernel
from abm.compiled.discrete import Batch, run_steps
from abm.compiled.formulas import Formulas
from abm.compiled.population import Population
from abm.compiled.tables import tabulate
from abm.errors import InputError, LimitError
from abm.scenario import checks
from abm.scenario.censuses import Censuses
from abm.scenario.model import Scenario
from abm.scenario.streams import seed_words
from abm.scenario.timeline import draw_timeline

_FIRST_ROWS = 1 << 23
_GROWTH = 4


class CompiledEngine:
    def __init__(self, scenario: Scenario, seed: int) -> None:
        checks.require_whole_founders(scenario.founders)
        self.scenario, self.seed = scenario, seed
        formulas = Formulas(scenario)
        self._rules = tabulate(scenario, formulas)
        self._rates = formulas.rates
        self._limit = scenario.settings.limit("compiled")
        self._cancelled = np.zeros(1, bool)
        self._local = threading.local()
        no_batch, _ = self._batch(range(0))
        self._run = compile_kernel(run_steps, (self._rules, self._population(1), no_batch, 0))

    @property
    def population(self) -> Population:
        """This thread's individuals, as its last replicate left them."""
        if not hasattr(self._local, "population"):
            founders = int(sum(group.count for group in self.scenario.founders))
            self._local.population = self._population(max(_FIRST_ROWS, _GROWTH * founders))
        return self._local.population

    def run(self, replicates: range) -> Censuses:
        batch, censuses = self._batch(replicates)
        done = 0
        while (done := self._run(self._rules, self.population, batch, done)) < len(replicates):
            if self._cancelled[0]:
                break
            if self.population.status["trouble"][0] != population.OUT_OF_ROOM:
                raise self._mistake()
            # The replicate starts again, and takes the same path, with more room.
            self._local.population = self._population(_GROWTH * len(self.population.people))
        return censuses

    def cancel(self) -> None:
        self._cancelled[0] = True

    def _population(self, rows: int) -> Population:
        # Those who die in a step share the array with those who replace them.
        rows = min(rows, 2 * self._limit)
        draws = len(self.scenario.environment.draws)
        try:
            return Population.with_room_for(rows, self._rules, draws, self._limit)
        except MemoryError:
            raise LimitError(
                f"There is not enough memory for {rows:,} individuals. "
                "Lower --max-individuals or --workers, or use --engine counts."
            ) from None

    def _batch(self, replicates: range) -> tuple[Batch, Censuses]:
        settings = self.scenario.settings
        timeline = draw_timeline(self.scenario, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self.scenario, len(replicates))
        times = np.array(settings.census_times, np.int64)
        censuses.states[:] = timeline.states[:, times]
        batch = Batch(
            seed_words(self.seed, "compiled", replicates),
            timeline.states,
            timeline.draws,
            timeline.coins,
            times,
            censuses.counts,
            censuses.stopped_at,
            self._cancelled,
        )
        return batch, censuses

    def _mistake(self) -> InputError:
        status = self.population.status[0]
        culprit, value, time = int(status["culprit"]), float(status["value"]), float(status["time"])
        match status["trouble"]:
            case population.BAD_SURVIVAL:
                return checks.bad_survival(self.scenario.fates[culprit], value, time)
            case population.BAD_LITTER:
                return checks.bad_litter(self.scenario.births[culprit], value, time)
            case population.BAD_WEIGHTS:
                return checks.bad_weights(self.scenario.births[culprit], time)
            case population.BAD_ADDITION:
                return checks.bad_addition(self._rates[culprit], value, time)
        return checks.bad_rate(self._rates[culprit], value, time)
