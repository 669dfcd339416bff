"""A population of individuals, as a Mesa model."""

from typing import Any

import mesa
import numpy as np

from abm.engines.agents import mesa_versions
from abm.engines.agents.continuous import ContinuousScheduler
from abm.engines.agents.discrete import DiscreteScheduler
from abm.engines.agents.event_log import EventLogWriter
from abm.engines.agents.individual import Individual, methods_called, overrides
from abm.engines.agents.population import Population
from abm.engines.agents.species import SPECIES
from abm.errors import InputError
from abm.loading.files import Source, load
from abm.loading.parameter_sets import in_replicate
from abm.loading.scenario import Scenario
from abm.scenario.environment.streams import new_seed, seed_number

_RATE_METHODS = {
    "discrete": ("survival", "maturation", "fecundity", "dispersal"),
    "continuous": ("rate",),
}


class PopulationModel(mesa.Model):
    """One replicate of a scenario, as a model for Mesa's own tools.

    Parameters
    ----------
    life_cycle : Scenario, str, Path or dict
        Anything that `abm.load` takes.
    agent : subclass of Individual, optional
        The class of the individuals. The default is that of the scenario's species.
    rng : int or numpy.random.Generator, optional
        By default a new `seed` is drawn: the scenario's own would make a `batch_run` repeat itself.
    replicate : int, default 0
        With a whole number as `rng`, the path is that of this replicate in
        `abm.run(life_cycle, engine="mesa", seed=rng)`, in continuous time up to time 1,000.

    Examples
    --------
    >>> model = abm.PopulationModel(abm.load("earthworm").set({"run.until": 2}), rng=1)
    >>> model.run_model()
    >>> model.datacollector.get_model_vars_dataframe().shape
    (3, 3)
    """

    def __init__(
        self,
        life_cycle: Source,
        *,
        agent: type[Individual] | None = None,
        rng: Any = None,
        replicate: int = 0,
        _log: EventLogWriter | None = None,
    ) -> None:
        self.seed: int = _seed_from(rng)
        if not isinstance(replicate, int | np.integer) or replicate < 0:
            raise InputError(f"replicate: must be a whole number from 0, not {replicate!r}.")
        self.life_cycle = life_cycle = in_replicate(load(life_cycle), self.seed, replicate)
        self._is_advancing = False
        self._last_id = 0
        self._population = Population(self, life_cycle, agent_class(agent, life_cycle), _log)
        self._spare_step = mesa_versions.needs_spare_step()
        super().__init__(rng=seed_number(self.seed, "mesa", replicate))
        self._time = 0.0
        scheduler = ContinuousScheduler if life_cycle.is_continuous else DiscreteScheduler
        self._scheduler = scheduler(self._population, self.seed, replicate)
        # Mesa 3.4 refuses a partial, and a lambda would keep the model from being pickled.
        reporters: dict[str, Any] = {stage: [_count, [self, stage]] for stage in life_cycle.stages}
        if life_cycle.environment.states:
            reporters["environment"] = "environment"
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self._scheduler.add_founders()
        self._collect()

    def step(self) -> None:
        """Advance one unit of time and collect one row. `running` turns False at `until`.

        Examples
        --------
        >>> model = abm.PopulationModel("earthworm")
        >>> model.step()
        >>> model.time
        1.0
        """
        if self._is_at_spare_step:
            self.running = False
            return
        if not mesa_versions.HAS_CLOCK:
            self.time += 1  # later versions have done so by now
        self._advance(self.time)
        self._collect()

    @property
    def time(self) -> float:
        """float: Mesa's clock. While agents act, it is the time of their step or event.

        Examples
        --------
        >>> abm.PopulationModel("earthworm").time
        0.0
        """
        return self._population.now() if self._is_advancing else self._time

    @time.setter
    def time(self, time: float) -> None:
        # Mesa sets the time before it runs a scheduled event, which must find the population there.
        if self.life_cycle.is_continuous and not self._is_at_spare_step:
            self._advance(time)
        mesa_versions.set_time(self, float(time))

    @property
    def counts(self) -> dict[str, int]:
        """The number in each stage, at all sites together.

        Examples
        --------
        >>> abm.PopulationModel("earthworm").counts
        {'cocoon': 100, 'juvenile': 50, 'adult': 20}
        """
        return {stage: int(count) for stage, count in self._population.world.counts.items()}

    @property
    def censuses(self) -> dict[float, dict[str, float]]:
        """The counts at each of the scenario's census times so far, also between steps.

        Examples
        --------
        >>> abm.PopulationModel("earthworm").censuses[0]["adult"]
        20
        """
        return {world.time: dict(world.counts) for world in self._scheduler.censuses}

    @property
    def environment(self) -> str | None:
        """The name of the environment's present state, or None if it has no states.

        Examples
        --------
        >>> abm.PopulationModel("earthworm").environment is None
        True
        """
        states = self.life_cycle.environment.states
        return states[self._population.world.state] if states else None

    if mesa_versions.IDS is not None:

        def register_agent(self, agent: mesa.Agent) -> None:
            """Add an agent to `agents`, and number it. Mesa calls this for each new agent.

            Parameters
            ----------
            agent : mesa.Agent
                The new agent.

            Examples
            --------
            >>> abm.Individual(abm.PopulationModel("earthworm"), "adult").unique_id
            171
            """
            mesa_versions.IDS.pop(self, None)
            self._last_id = agent.unique_id = self._last_id + 1
            super().register_agent(agent)

    @property
    def _is_at_spare_step(self) -> bool:
        return self._spare_step and self.steps - 1 >= self.life_cycle.settings.until

    def _advance(self, until: float) -> None:
        if until > self._population.world.time:
            self._is_advancing = self._population.is_scheduling = True
            try:
                self._scheduler.advance(until)
            finally:
                self._is_advancing = self._population.is_scheduling = False

    def _collect(self) -> None:
        self.datacollector.collect(self)
        if self.time >= self.life_cycle.settings.until and not self._spare_step:
            self.running = False


def agent_class(agent: object, life_cycle: Scenario) -> type[Individual]:
    """The class of the individuals: the user's, once it is checked, or else the species'."""
    if agent is not None and not (isinstance(agent, type) and issubclass(agent, Individual)):
        raise InputError(f"agent: must be a subclass of abm.Individual, not {agent!r}.")
    life_cycle.origin.check_agent(agent.__name__ if agent else None)
    if agent is None:
        return SPECIES[life_cycle.species]
    called = methods_called(life_cycle.features)
    read = [name for name in _RATE_METHODS[life_cycle.time] if name in called]
    for name in (name for names in _RATE_METHODS.values() for name in names if name in called):
        if overrides([agent], name) and not overrides([agent], *read):
            raise InputError(
                f"{agent.__name__}.{name}() is never read in {life_cycle.time} time, so it would "
                f"change nothing. Override {' or '.join(f'{each}()' for each in read)}."
            )
    return agent


def _count(model: PopulationModel, stage: str) -> int:
    return int(model._population.world.counts[stage])


def _seed_from(rng: Any) -> int:
    if rng is None:
        return new_seed()
    if not isinstance(rng, int | np.integer):
        return int(np.random.default_rng(rng).integers(2**53))
    if rng < 0:
        raise InputError(f"rng: must be 0 or more, not {rng}.")
    return int(rng)
