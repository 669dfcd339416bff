"""A population of individuals, as a Mesa model."""

from collections import Counter
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from abm.agents import mesa_versions
from abm.agents.actions import apply_action
from abm.agents.collectors import stage_collector
from abm.agents.discrete import DiscreteScheduler
from abm.agents.individual import Individual
from abm.agents.rates import Rates
from abm.agents.species import SPECIES
from abm.errors import InputError, LimitError
from abm.scenario import checks
from abm.scenario.expressions import World
from abm.scenario.loading import Source, load
from abm.scenario.streams import new_seed, seed_number
from abm.scenario.timeline import draw_timeline, happens


class PopulationModel(mesa.Model):
    """One replicate of a scenario, for use with Mesa's own tools.

        model = abm.PopulationModel("earthworm", rng=1)
        model.run_model()
        model.datacollector.get_model_vars_dataframe()

    `step()` advances one unit of time and collects one row; `running` turns False at the
    scenario's `until`. With a whole number as `rng`, the path is that of the same `replicate` in
    `abm.run(life_cycle, engine="mesa", seed=rng)`. Without one, a new `seed` is drawn: the
    scenario's own would make every iteration of a `batch_run` the same.
    """

    def __init__(
        self,
        life_cycle: Source,
        *,
        agent: type[Individual] | None = None,
        rng: Any = None,
        replicate: int = 0,
    ) -> None:
        self.seed: int = _seed_from(rng)
        if not isinstance(replicate, int | np.integer) or replicate < 0:
            raise InputError(f"replicate: must be a whole number from 0, not {replicate!r}.")
        self._replicates = range(replicate, replicate + 1)
        super().__init__(rng=seed_number(self.seed, "mesa", replicate))
        self.life_cycle = life_cycle = load(life_cycle)
        self._agent_class = agent_class(agent, life_cycle.species)
        self._fates = {fates.stage: fates for fates in life_cycle.fates}
        self._last_id = 0
        self._until = life_cycle.settings.until
        self._spare_step = mesa_versions.needs_spare_step()
        self._timeline = draw_timeline(life_cycle, self.seed, self._replicates, self._until)
        self._scheduler = DiscreteScheduler(self)
        self.datacollector = stage_collector(life_cycle)

        checks.require_whole_founders(life_cycle.founders)
        self.check_limit(sum(group.count for group in life_cycle.founders), 0)
        self.world = World(counts=dict.fromkeys(life_cycle.stages, 0))
        self.move_clock(0)
        for group in life_cycle.founders:
            self.add(round(group.count), group.stage, age=group.age, stage_age=group.stage_age)
        self._finish_step()

    def step(self) -> None:
        if self._spare_step and self.world.time >= self._until:
            self.running = False
            return
        self._recount()  # the user may have added or removed agents since
        self._scheduler.step()
        self._finish_step()

    @property
    def counts(self) -> dict[str, int]:
        """The number in each stage, as the rates see it: at the start of the step."""
        return {stage: int(count) for stage, count in self.world.counts.items()}

    @property
    def environment(self) -> str | None:
        """The name of the state in force, where there are states."""
        states = self.life_cycle.environment.states
        return states[self.world.state] if states else None

    def register_agent(self, agent: mesa.Agent) -> None:
        if mesa_versions.IS_OLD_MESA:
            mesa_versions.take_over_ids(self)
            self._last_id = agent.unique_id = self._last_id + 1
        super().register_agent(agent)

    # The rest serves the schedulers, and is not public.

    def individuals(self) -> list[Individual]:
        return [agent for agent in self.agents if isinstance(agent, Individual)]

    def add(self, count: int, stage: str, parent: Individual | None = None, **ages: float) -> None:
        for _ in range(count):
            newcomer = self._agent_class(self, stage, parent=parent, **ages)
            if parent is not None:
                parent.offspring += 1
            newcomer.on_birth(parent)

    def kill(self, agent: Individual) -> None:
        agent.remove()
        agent.on_death()

    def check_limit(self, size: float, time: float) -> None:
        limit = self.life_cycle.settings.limit("mesa")
        if size > limit:
            raise LimitError(
                f"The population would pass {limit:,} individuals at time {time:g}. Use the "
                "counts engine, add density dependence, or raise run.max_individuals."
            )

    def move_clock(self, time: float) -> None:
        if time >= self._timeline.states.shape[1]:  # stepped by hand past the scenario's end
            self._timeline = draw_timeline(
                self.life_cycle, self.seed, self._replicates, 2 * int(time)
            )
        if mesa_versions.IS_OLD_MESA:
            self.time = float(time)  # later versions keep it themselves
        self._see(self._timeline.world(0, int(time), self.world.counts))

    def _see(self, world: World) -> None:
        self.world = world
        self.rates = Rates(self._fates, world)

    def _recount(self) -> None:
        found = Counter([agent.stage for agent in self.individuals()])
        counts = {stage: found[stage] for stage in self.life_cycle.stages}
        self._see(replace(self.world, counts=counts, total=found.total()))

    def _finish_step(self) -> None:
        self._recount()
        coins = self._timeline.coins[0, int(self.world.time)]
        for action, coin in zip(self.life_cycle.actions, coins, strict=True):
            if happens(action, coin, self.world):
                apply_action(self, action)
                self._recount()
        self.datacollector.collect(self)
        if self.world.time >= self._until and not self._spare_step:
            self.running = False


def agent_class(agent: object, species: str | None) -> type[Individual]:
    if agent is None:
        return SPECIES[species]
    if isinstance(agent, type) and issubclass(agent, Individual):
        return agent
    raise InputError(f"agent: must be a subclass of abm.Individual, not {agent!r}.")


def _seed_from(rng: Any) -> int:
    if rng is None:
        return new_seed()
    if not isinstance(rng, int | np.integer):
        return int(np.random.default_rng(rng).integers(2**53))
    if rng < 0:
        raise InputError(f"rng: must be 0 or more, not {rng}.")
    return int(rng)
