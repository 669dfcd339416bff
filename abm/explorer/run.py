"""The one population on the page, and a copy of it as it stood after its last step."""

import math
import threading
import traceback
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.engines.agents.individual import Individual
from abm.engines.agents.model import PopulationModel
from abm.engines.agents.population import LimitReached
from abm.errors import InputError, LimitError
from abm.execution.runner import Runner
from abm.loading.parameter_sets import in_replicate
from abm.loading.scenario import Scenario
from abm.results.projection import Projection, project
from abm.scenario.attributes import MALE
from abm.scenario.sexes import is_extinct

MAX_INDIVIDUALS = 50_000  # a step on Mesa is still a short wait
_MAX_EVENTS = 2_000_000  # so that no continuous step goes on for ever
_MAX_STEPS = 100_000  # each takes a census, whatever the scenario asked for
_POINTS = 200  # on a continuous line, at least
_FIRST_HORIZON = 250  # a longer run is shown, and projected, in spans that double

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Setup:
    scenario: Scenario  # with a seed, and without the page's own limits
    agent: type[Individual] | None = None
    max_individuals: int | None = None

    def for_page(self) -> Scenario:
        """The same paths, to a whole time, with censuses for a smooth line and within limits."""
        settings = self.scenario.settings
        until, per_step = min(math.ceil(settings.until), _MAX_STEPS), 1
        while self.scenario.is_continuous and 0 < until * per_step < _POINTS:
            per_step *= 2
        assert settings.seed is not None
        return in_replicate(self.scenario, settings.seed, 0).set(
            {
                "run.engine": "mesa",
                "run.until": until,
                "run.every": 1 / per_step,
                "run.max_individuals": self.max_individuals
                or min(settings.limit("mesa"), MAX_INDIVIDUALS),
                "run.max_events": settings.max_events or _MAX_EVENTS,
            }
        )


@dataclass(frozen=True)
class SiteFrame:
    counts: Numbers  # census, site
    is_occupied: NDArray[np.bool_]  # the same: whether it is not extinct there
    homes: NDArray[np.int64]  # each individual's site
    journeys: NDArray[np.int64]  # of the last step, each an id, from, to, and whether it arrived


@dataclass(frozen=True)
class Frame:
    """The page reads only this, since a model may be halfway through a step, or stopped there."""

    time: float
    environment: str | None
    counts: Numbers  # census, stage
    males: Numbers  # the same, with no stages unless there are two sexes
    is_extinct: bool
    genetics: tuple[float, float] | None  # gene diversity, and the mean inbreeding
    sites: SiteFrame | None
    ids: NDArray[np.int64]  # from here on, one for each individual
    stages: NDArray[np.int64]
    is_male: NDArray[np.bool_]
    measures: dict[str, Numbers]  # fitness, the other traits, age and inbreeding


class Run:
    """Has the `step` and `running` that Mesa's controller asks of a model."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.life_cycle = setup.for_page()  # not `scenario`, which Mesa's Reset takes for its own
        try:
            model = PopulationModel(
                self.life_cycle, agent=setup.agent, rng=self.life_cycle.settings.seed
            )
        except LimitReached as error:
            raise LimitError(_outgrown(error)) from None
        self._model: PopulationModel | None = model
        self._stepping = threading.Lock()  # a quick pause and play leaves two threads for a moment
        self.trouble = ""
        self.first = self.frame = _frame_of(model)
        self.horizon = min(self.life_cycle.settings.until, _FIRST_HORIZON)
        self.projection = self._project()

    @property
    def running(self) -> bool:
        return self._model is not None and self.frame.time < self.life_cycle.settings.until

    def step(self) -> None:
        with self._stepping:
            if (model := self._model) is None or not self.running:
                return
            try:
                model.step()
            except Exception as error:
                self.trouble = explain(error)
                self.stop()
                return
            if model.time > self.horizon:
                self.horizon = min(self.life_cycle.settings.until, 2 * self.horizon)
                self.projection = self._project()
            self.frame = _frame_of(model, self.frame)

    def stop(self) -> None:
        self._model = None

    def _project(self) -> Projection:
        """Replicate 0 of the same seed, and so through the same years as the individuals."""
        with Runner(workers=1) as runner:
            return project(self.life_cycle.set({"run.until": self.horizon}), 1, runner)


def explain(error: Exception) -> str:
    if isinstance(error, LimitReached):
        return _outgrown(error)
    if isinstance(error, InputError | LimitError):
        return str(error)
    traceback.print_exception(error)  # most likely from the user's own agent
    return f"{type(error).__name__}: {error}. The traceback is where you started this page."


def _outgrown(error: LimitReached) -> str:
    fact = str(error).partition(". ")[0].removesuffix(".")
    return f"{fact}, which is this page's limit. Change a parameter, or go on with abm run."


def _frame_of(model: PopulationModel, before: Frame | None = None) -> Frame:
    scenario = model.life_cycle
    living = [agent for agent in model.agents if isinstance(agent, Individual)]
    place = {stage: index for index, stage in enumerate(scenario.stages)}
    measures = {"fitness": [each.fitness for each in living]}
    for name in (trait.name for trait in scenario.traits if trait.name != "fitness"):
        measures[name] = [each.traits[name] for each in living]
    measures["age"] = [each.age for each in living]
    if scenario.genetics:
        measures.setdefault("inbreeding", [each._abm_inbreeding for each in living])
    is_male = np.array([each._abm_sex == MALE for each in living], bool)
    scheduler = model._scheduler
    return Frame(
        time=model.time,
        environment=model.environment,
        counts=np.array([list(census.values()) for census in model.censuses.values()], float),
        males=np.array([list(world.males.values()) for world in scheduler.censuses], float),
        is_extinct=bool(is_extinct(scenario, len(living), is_male.sum())),
        genetics=scheduler.genetics[-1] if scenario.genetics and living else None,
        sites=_site_frame(model, living, before.sites if before else None),
        ids=np.array([each.unique_id for each in living], np.int64),
        stages=np.array([place[each.stage] for each in living], np.int64),
        is_male=is_male,
        measures={name: np.array(values, float) for name, values in measures.items()},
    )


def _site_frame(
    model: PopulationModel, living: list[Individual], before: SiteFrame | None
) -> SiteFrame | None:
    scheduler = model._scheduler
    if not (movement := scheduler.movement):
        return None
    known = len(before.counts) if before else 0
    counts, males = (
        np.array(rows[known:], float).sum(axis=2)
        for rows in (scheduler.site_counts, scheduler.site_males)
    )
    is_occupied = ~is_extinct(model.life_cycle, counts, males)
    journeys = [(x.agent.unique_id, x.origin, x.to, x.arrives) for x in movement.watched or ()]
    movement.watched = []
    return SiteFrame(
        counts=np.vstack([before.counts, counts]) if before else counts,
        is_occupied=np.vstack([before.is_occupied, is_occupied]) if before else is_occupied,
        homes=np.array([each._abm_site for each in living], np.int64),
        journeys=np.array(journeys, np.int64).reshape(-1, 4),
    )
