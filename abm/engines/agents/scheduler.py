"""What both kinds of time share: founders, the environment, actions and censuses."""

import math
from dataclasses import replace
from random import Random

from abm.engines.agents.dispersal import Journey, Movement
from abm.engines.agents.founders import origins_of_founders
from abm.engines.agents.heredity import Origin
from abm.engines.agents.individual import Individual
from abm.engines.agents.mating import Mating
from abm.engines.agents.population import UNKNOWN, Population
from abm.engines.agents.sites import SiteWorlds
from abm.engines.event_log import DIED, REMOVED, SEEN
from abm.errors import InputError
from abm.scenario import checks
from abm.scenario.environment.streams import seed_number
from abm.scenario.environment.timeline import draw_timeline, happens
from abm.scenario.expressions.tree import World
from abm.scenario.rules import Action, Rate
from abm.scenario.sexes import is_extinct


class Scheduler:
    """A *moment* is a time at which the environment can change or an action is due."""

    def __init__(self, population: Population, seed: int, replicate: int) -> None:
        self.population, self.life_cycle = population, population.life_cycle
        self.censuses: list[World] = []
        self.minima: list[float] = []  # the smallest size up to each census
        self.matings: list[tuple[int, int]] = []  # at each census, as in `Censuses`
        self.genetics: list[tuple[float, float]] = []
        # With sites: census, site, and then stage for the first two.
        self.site_counts: list[list[list[int]]] = []
        self.site_males: list[list[list[int]]] = []
        self.site_diversity: list[list[float]] = []
        self.first_empty, self._smallest = math.nan, math.inf
        self.shortfalls = [0] * len(self.life_cycle.actions)  # how often each quota was not met
        self._random, self._seed, self._replicate = population.model.random, seed, replicate
        sexes = self.life_cycle.sexes
        self._mating = Mating(population, sexes) if sexes else None
        sites = population.sites
        self.movement = Movement(population, sites, self._mating) if sites else None
        # With a stream of its own, a step() that changes nothing leaves the path as it was.
        self._step_order = Random(seed_number(seed, "step order", replicate))
        self._timeline_of = self.life_cycle, seed, range(replicate, replicate + 1)
        self._horizon, self._moment = self.life_cycle.settings.until, -1
        self._timeline = draw_timeline(*self._timeline_of, self._horizon)

    def advance(self, until: float) -> None:
        raise NotImplementedError

    def add_founders(self) -> None:
        population, founders = self.population, self.life_cycle.founders
        checks.require_whole_founders(founders)
        population.check_limit(sum(group.count for group in founders), 0)
        self._enter_next_moment()
        origins = origins_of_founders(
            self.life_cycle, population.heredity, self._seed, self._replicate
        )
        for group, origin in zip(founders, origins, strict=True):
            ages = group.ages or [(group.age, group.stage_age, 1.0)]
            drawn = self._random.choices(ages, [each[2] for each in ages], k=round(group.count))
            for age, stage_age, _ in drawn:
                population.add(1, group.stage, age, origin=origin, stage_age=stage_age)
        self._finish_moment()
        population.is_scheduling = False

    def _step_individuals(self) -> None:
        population = self.population
        living = [(agent, agent.stage) for agent in population.recount()]
        self._step_order.shuffle(living)
        population.is_scheduling, population.is_stepping = False, True
        try:
            for agent, _ in living:
                if not agent._is_removed:
                    agent.step()
        finally:
            population.is_scheduling, population.is_stepping = True, False
        if any(agent.stage != stage for agent, stage in living):
            raise InputError(
                "An agent's step() cannot set a stage. Override mature() to choose the next one."
            )

    def _next_moment(self, until: float) -> float:
        """The time of the next moment. If that is after `until`, this may give infinity."""
        if until > self._horizon:  # stepped by hand past the scenario's end
            self._horizon, self._timeline = until, draw_timeline(*self._timeline_of, until)
        later = self._timeline.moments[self._moment + 1 :]
        return float(later[0]) if len(later) else math.inf

    def _enter_next_moment(self) -> None:
        """Move the time and the environment on."""
        self._moment += 1
        before = self.population.world
        world = self._timeline.world(0, self._moment, before.counts)
        world.males = before.males
        if sites := self.population.sites:
            worlds = (self._timeline.world(0, self._moment, {}, x) for x in range(len(sites.names)))
            sites.draws = [each.draws for each in worlds]
        self.population.set_world(world)

    def _finish_moment(self) -> None:
        """Apply the actions that are due, and take the census."""
        population = self.population
        population.recount()
        for index, action in enumerate(self.life_cycle.actions):
            if sites := [site for site in action.sites if self._acts(index, site)]:
                if action.adds:
                    self._release(action, sites)
                elif action.to is None:
                    self._remove(self._select(index, sites))
                else:
                    self._translocate(self._select(index, sites), action.to)
                population.recount()
        self._record_changes()
        self._take_censuses(before=math.nextafter(population.world.time, math.inf))

    def _acts(self, index: int, site: int) -> bool:
        if not self._timeline.is_due[self._moment, index]:
            return False
        coin = self._timeline.coin(0, self._moment, index, site)
        return happens(self.life_cycle.actions[index], coin, self.population.rates[site].world)

    def _release(self, action: Action, sites: list[int]) -> None:
        population = self.population
        counts = [self._whole_number(action.amount, site) for site in sites]
        population.check_limit(population.world.total + sum(counts), population.world.time)
        origins = [self._origin(action.male_share, site) for site in sites]
        for count, origin in zip(counts, origins, strict=True):
            population.add(count, action.stages[0], action.age, origin=origin)

    def _select(self, index: int, sites: list[int]) -> list[Individual]:
        """Those whom an action removes or moves, from each of these sites separately."""
        population, action = self.population, self.life_cycle.actions[index]
        eligible = [agent for agent in population.individuals() if agent.stage in action.stages]
        if action.sex:
            eligible = [agent for agent in eligible if agent._abm_sex == action.sex]
        at_site, selected = population.by_site(eligible), []
        for site in sites:
            present = at_site[site]
            if action.kind == "remove":
                selected += [agent for agent in present if self._happens(action.amount, agent)]
            elif action.kind == "ceiling":
                ceiling = self._whole_number(action.amount, site)
                selected += self._random.sample(present, max(len(present) - ceiling, 0))
            else:
                quota = self._whole_number(action.amount, site)
                self.shortfalls[index] += quota > len(present)
                selected += self._random.sample(present, min(quota, len(present)))
        return selected

    def _remove(self, agents: list[Individual]) -> None:
        self.population.cause_of_death = REMOVED
        for agent in agents:
            self.population.kill(agent)
        self.population.cause_of_death = DIED

    def _translocate(self, agents: list[Individual], to: int) -> None:
        assert self.movement is not None
        for agent in agents:
            self.movement.make(Journey(agent, agent._abm_site, to))

    def _origin(
        self,
        male_share: Rate | None,
        site: int,
        mother: Individual | None = None,
        father: Individual | None = None,
    ) -> Origin:
        if male_share:
            return Origin(self._chance(male_share, site, mother), father, site=site)
        return Origin(father=father, site=site) if father or site else UNKNOWN

    def _whole_number(self, rate: Rate, site: int) -> int:
        rates = self.population.rates[site]
        if not checks.is_whole(number := rates.value(rate)):
            raise checks.bad_addition(rate, number, rates.world)
        return round(number)

    def _chance(self, probability: Rate, site: int, agent: Individual | None) -> float:
        return self.population.rates[site].value(probability, agent, checks.PROBABILITY)

    def _happens(self, probability: Rate, agent: Individual) -> bool:
        return self._random.random() < self._chance(probability, agent._abm_site, agent)

    def _record_changes(self) -> None:
        """After each step or event, log its deaths and follow the smallest size."""
        world, log = self.population.world, self.population.log
        if log:
            log.write_deaths(world.time)
        if self.population.heredity:
            self.population.heredity.forget_the_dead()
        counted = sum(world.counts[stage] for stage in self.life_cycle.settings.threshold_stages)
        self._smallest = min(self._smallest, counted)
        may_have_ended = (self._mating or not world.total) and math.isnan(self.first_empty)
        if may_have_ended and is_extinct(self.life_cycle, world.total, sum(world.males.values())):
            self.first_empty = world.time

    def _take_censuses(self, before: float) -> None:
        population, times = self.population, self.life_cycle.settings.census_times
        while len(self.censuses) < len(times) and (time := times[len(self.censuses)]) < before:
            self.censuses.append(replace(population.world, time=time))
            self.minima.append(self._smallest)
            if self._mating:
                self.matings.append(self._mating.census())
            if population.heredity and self.life_cycle.genetics:
                self.genetics.append(population.heredity.census(population.individuals()))
            if population.sites:
                self._take_site_census(population.sites)
            if population.log and time in population.log.event_log.snapshots:
                population.log.write(SEEN, population.individuals(), time)

    def _take_site_census(self, sites: SiteWorlds) -> None:
        self.site_counts.append([list(counts.values()) for counts in sites.counts])
        self.site_males.append([list(males.values()) for males in sites.males])
        if (heredity := self.population.heredity) and self.life_cycle.genetics:
            at_site = self.population.by_site(self.population.individuals())
            diversity = [heredity.census(at_site[site])[0] for site in range(len(sites.names))]
            self.site_diversity.append(diversity)
