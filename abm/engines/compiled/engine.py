"""The Python side of the kernels: it prepares their arrays, and explains their errors."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from abm.engines.compiled import status
from abm.engines.compiled.backend.compiler import compile_kernel
from abm.engines.compiled.backend.structs import Packed
from abm.engines.compiled.continuous.loop import run_events
from abm.engines.compiled.continuous.population import Population as ContinuousPopulation
from abm.engines.compiled.continuous.tables import tabulate_events
from abm.engines.compiled.discrete.loop import run_steps
from abm.engines.compiled.discrete.population import Population as DiscretePopulation
from abm.engines.compiled.event_log import LogWriter
from abm.engines.compiled.formulas import COUNTS, Formulas
from abm.engines.compiled.replicates import Batch
from abm.engines.compiled.sites import Sites
from abm.engines.compiled.tables import pool_births, tabulate
from abm.engines.event_log import EventLog
from abm.engines.protocol import Censuses
from abm.errors import InputError, LimitError
from abm.loading.scenario import Scenario
from abm.scenario import checks
from abm.scenario.environment.states import Environment
from abm.scenario.environment.streams import seed_words
from abm.scenario.environment.timeline import draw_timeline
from abm.scenario.expressions.tree import World
from abm.scenario.sexes import divide_by_sex
from abm.scenario.studbook import draw_heritable_traits
from abm.scenario.varying import by_replicate

# The rows that a population starts with: in all, or for each stage in continuous time. There,
# many sites share out more, down to a least number for each.
_FIRST_ROWS = {"discrete": 1 << 23, "continuous": 1 << 16}
_FIRST_ROWS_AT_SITES, _LEAST_ROWS = 1 << 20, 1 << 7
_GROWTH = 4
_NO_LIMIT = 2**60  # stands for no limit, in a kernel's integers


class CompiledEngine:
    name = "compiled"

    def __init__(self, scenario: Scenario, seed: int) -> None:
        checks.require_whole_founders(scenario.founders)
        self._undivided, self.seed = scenario, seed
        self.scenario = scenario = divide_by_sex(scenario)
        formulas = Formulas(scenario)
        self._events = tabulate_events(scenario, formulas, by_counts=self.name == "counts")
        self._rules = tabulate(scenario, formulas)
        self._rates = formulas.rates
        self._cancelled = np.zeros(1, bool)
        self._local = threading.local()
        tables = (self._rules, self._events) if scenario.is_continuous else (self._rules,)
        self._tables = [Packed(table) for table in tables]
        self._census_times = np.array(scenario.settings.census_times, np.float64)
        kernel = run_events if scenario.is_continuous else run_steps
        variant = f"{self.name} {sorted(scenario.features - {'two sexes'})}"
        self._run = compile_kernel(kernel, variant, self._examples)

    @property
    def population(self) -> Any:
        """This thread's individuals, as its last replicate left them."""
        return self._packed_sites().table.whole

    def run(
        self,
        replicates: Sequence[int],
        event_log: EventLog | None = None,
        first_row: int | None = None,
    ) -> Censuses:
        """A scenario's varying numbers have one value for each of `replicates`, which may repeat.

        The event log numbers them from `first_row`, which is `replicates[0]` by default.
        """
        values = self._rules.varying_values
        if values.size and len(values) != len(replicates):
            raise ValueError(f"{len(values)} values were given for {len(replicates)} replicates")
        if first_row is None:
            first_row = replicates[0] if len(replicates) else 0
        batch, censuses = self._batch(self.scenario, replicates, event_log)
        packed, writer, done = Packed(batch), LogWriter(self._undivided, event_log, first_row), 0
        while True:
            sites = self._packed_sites()
            writer.start(self.population.log)
            done = self._run([*self._tables, sites, packed], done)
            if writer.error:
                raise writer.error
            if done == len(replicates) or self._cancelled[0]:
                if self.scenario.has_two_sexes:
                    females, censuses.males[:] = np.split(batch.counts, 2, axis=2)
                    censuses.counts[:] = females + censuses.males
                    females, censuses.site_males[:] = np.split(batch.site_counts, 2, axis=3)
                    censuses.site_counts[:] = females + censuses.site_males
                return censuses
            if self.population.status["error"] == status.TOO_MANY_KIN:
                raise checks.too_many_kin(float(self.population.status["time"]))
            if self.population.status["error"] != status.OUT_OF_ROOM:
                raise self._input_error()
            # The replicate starts again, and takes the same path, with more room.
            blocks = self._larger_blocks()
            del sites, self._local.sites
            self._local.sites = Packed(self._sites(blocks))

    def cancel(self) -> None:
        self._cancelled[0] = True

    def _examples(self) -> list[Any]:
        """Of the kernel's arguments, for their types."""
        # An environment whose numbers vary can be drawn only for its own replicates.
        batch, _ = self._batch(replace(self.scenario, environment=Environment()), range(0), None)
        return [*(each.table for each in self._tables), self._sites(np.ones((1, 1), int)), batch]

    def _packed_sites(self) -> Packed:
        if not hasattr(self._local, "sites"):
            scenario, least = self.scenario, _FIRST_ROWS[self.scenario.time]
            needs = np.zeros((scenario.site_count, len(scenario.stages)))
            for group in scenario.founders:
                needs[group.site, scenario.stages.index(group.stage)] += by_replicate(
                    [group.count]
                ).max()
            if not scenario.is_continuous:
                needs = needs.sum(keepdims=True)
            elif scenario.sites:
                least = max(min(least, _FIRST_ROWS_AT_SITES // needs.size), _LEAST_ROWS)
            self._local.sites = Packed(self._sites(np.maximum(least, _GROWTH * needs)))
        return self._local.sites

    def _larger_blocks(self) -> np.ndarray:
        populations, found = self._packed_sites().table.populations, self.population.status
        if not self.scenario.is_continuous:
            return np.array([[_GROWTH * self.population.room]])
        blocks = np.array([np.diff(each.starts) for each in populations])
        # The other sites and stages may be close behind.
        stage = blocks[:, found["source"]]
        stage[found["site"]] *= _GROWTH
        np.maximum(stage, min(2 * stage.min(), stage[found["site"]]), out=stage)
        return np.maximum(blocks, 2 * _GROWTH * np.array([each.sizes for each in populations]))

    def _sites(self, blocks: np.ndarray) -> Sites:
        """With this many rows for each site and stage in continuous time, or else for all."""
        limit = min(self.scenario.settings.limit("compiled"), _NO_LIMIT)
        try:
            return Sites.of(self._populations(blocks, limit), self._rules)
        except MemoryError:
            raise LimitError(
                f"There is not enough memory for {int(min(blocks.sum(), limit)):,} individuals. "
                "Lower --max-individuals or --workers, or use --engine counts."
            ) from None

    def _populations(self, blocks: np.ndarray, limit: int) -> list[Any]:
        scenario = self.scenario
        if scenario.is_continuous:
            blocks = np.minimum(blocks, limit + 1).astype(np.int64)
            return ContinuousPopulation.at_sites(blocks, scenario, self._rules, self._events, limit)
        # Those who die in a step share the array with those who replace them.
        room = int(min(blocks.sum(), 2 * limit))
        first = DiscretePopulation.with_room_for(room, scenario, self._rules, limit)
        return [first, *(first.at_another_site() for _ in range(scenario.site_count - 1))]

    def _batch(
        self, scenario: Scenario, replicates: Sequence[int], event_log: EventLog | None
    ) -> tuple[Batch, Censuses]:
        settings = scenario.settings
        timeline = draw_timeline(scenario, self.seed, replicates, settings.until)
        censuses = Censuses.blank(self._undivided, len(replicates))
        counts, site_counts, classes = censuses.counts, censuses.site_counts, len(scenario.stages)
        if scenario.has_two_sexes:
            counts, site_counts = (
                np.full((*x.shape[:-1], classes), np.nan) for x in (counts, site_counts)
            )
        censuses.states[:] = timeline.states_at(self._census_times)
        snapshots = np.zeros(len(self._census_times), bool)
        before_dispersal = np.zeros(len(timeline.moments), bool)
        if event_log:
            snapshots = np.isin(self._census_times, list(event_log.snapshots))
            before_dispersal = np.isin(timeline.moments, list(event_log.before_dispersal))
        is_counted = np.array([stage in settings.threshold_stages for stage in scenario.stages])
        batch = Batch(
            seed_words(self.seed, self.name, replicates),
            *(
                timeline.moments,
                timeline.states,
                timeline.site_draws,
                COUNTS + classes,
                timeline.site_coins,
            ),
            self._census_times,
            snapshots,
            before_dispersal,
            np.flatnonzero(is_counted & (scenario.has_two_sexes or not is_counted.all())),
            np.arange(classes // 2 if scenario.has_two_sexes else classes, classes),
            2 if scenario.sexes else 1,
            draw_heritable_traits(scenario, self.seed, replicates),
            int(min(settings.event_limit(self.name), _NO_LIMIT)),
            *(counts, censuses.minima, censuses.first_empty),
            *(censuses.stopped_at, censuses.out_of_events, censuses.shortfalls),
            *(censuses.matings, censuses.genetics),
            *(site_counts, censuses.site_diversity, censuses.migrants, censuses.flows),
            self._cancelled,
        )
        return batch, censuses

    def _input_error(self) -> InputError:
        found, scenario = self.population.status[()], self.scenario
        source, value = int(found["source"]), float(found["value"])
        world = World(time=float(found["time"]), total=float(found["total"]))
        world.site_name = scenario.sites.names[found["site"]] if scenario.sites else ""
        match found["error"]:
            case status.BAD_SURVIVAL:
                return checks.bad_survival(scenario.fates[source], value, world)
            case status.BAD_DISPERSAL:
                return checks.bad_dispersal(scenario.stages[source], value, world)
            case status.BAD_LITTER:
                return checks.bad_litter(pool_births(scenario)[0][source], value, world)
            case status.BAD_BOUND:
                return checks.bad_bound(scenario.events[source], value, found["bound"], world)
            case status.BAD_SUM:
                return checks.bad_sum(self._rates[source], world)
            case status.BAD_ADDITION:
                return checks.bad_addition(self._rates[source], value, world)
        return checks.bad_rate(self._rates[source], value, world)
