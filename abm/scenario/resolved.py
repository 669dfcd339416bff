"""A scenario as the engines see it: checked once, and immutable from then on."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from abm.errors import InputError, listing
from abm.scenario.attributes import ATTRIBUTES, Attribute
from abm.scenario.environment.states import Environment
from abm.scenario.format.schema import DEFAULT_MAX_EVENTS, DEFAULT_MAX_INDIVIDUALS
from abm.scenario.rules import (
    Action,
    Arrival,
    Birth,
    Dispersal,
    Event,
    Fates,
    Founders,
    Genetics,
    Rate,
    Route,
    Sexes,
    Sites,
    Studbook,
    Trait,
)
from abm.scenario.times import multiples, tidy
from abm.scenario.uncertainty import Uncertainty


@cache
def features_of(mating: str | None, has_genetics: bool, has_sites: bool) -> frozenset[str]:
    """What an attribute may need."""
    has_two = mating not in (None, "hermaphrodite")
    found = {"mating": mating is not None, "two sexes": has_two, "genetics": has_genetics}
    found["sites"] = has_sites
    return frozenset(name for name, is_there in found.items() if is_there)


@dataclass(frozen=True)
class Settings:
    until: float
    every: float
    times: tuple[float, ...]  # if given, in place of `every`
    replicates: int
    seed: int | None
    engine: str
    start: float | None  # the calendar time of t = 0
    threshold: float | None
    threshold_stages: tuple[str, ...]  # what the threshold and the minimum size count
    max_individuals: int | None
    max_events: int | None

    @cached_property
    def census_times(self) -> list[float]:
        """In order, from 0 to `until`. They are ints if all are whole."""
        asked = self.times or multiples(self.every, self.until, "run.every")
        times = sorted({0, self.until, *(time for time in asked if time <= self.until)})
        return list(map(int if all(time == int(time) for time in times) else float, times))

    def among_censuses(self, times: Iterable[float]) -> list[float]:
        """These times in order, once it is clear that each is a census."""
        wanted = {tidy(time) for time in times}
        if missing := sorted(wanted.difference(self.census_times)):
            raise InputError(
                f"the run has no census at {missing[0]:g}. Choose from "
                f"{listing(self.census_times)}, or run it with run.times."
            )
        return [time for time in self.census_times if time in wanted]

    def event_limit(self, engine: str) -> float:
        return self.max_events or DEFAULT_MAX_EVENTS.get(engine, math.inf)

    def limit(self, engine: str) -> int:
        return self.max_individuals or DEFAULT_MAX_INDIVIDUALS[engine]


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from."""

    place: str  # what messages call it
    stem: str  # what its results folder is called
    versions: tuple[tuple[str, str], ...] = ()  # of the saved run that it came from, if any
    agent: str | None = None  # the user's class in that run

    def check_agent(self, name: str | None) -> None:
        if self.agent and name is None:
            raise InputError(
                f"this run used the agent class {self.agent}, which a scenario does not hold. "
                f"Give it again: --agent FILE.py:{self.agent}, or in Python agent={self.agent}."
            )
        if self.agent and name != self.agent:
            warnings.warn(f"This run used the agent class {self.agent}, not {name}.", stacklevel=2)


@dataclass(frozen=True, eq=False, repr=False)
class ResolvedScenario:
    """A scenario with every name resolved and every convenience turned into ordinary rules."""

    name: str
    description: str
    species: str | None
    time: str
    unit: str
    stages: tuple[str, ...]
    labels: tuple[tuple[str, str], ...]
    max_age: float | None  # for messages alone: it is already in every transition's probability
    founders: tuple[Founders, ...]
    # Loading completes `founders` from these two, since that needs the stable distribution.
    stable_founders: float | None
    has_founders_file: bool  # whose missing ages are NaN until then
    stable_distributions: tuple[Any, ...]  # that were used for that, by site
    uncertainty: Uncertainty | None  # everything else here has the best estimates
    traits: tuple[Trait, ...]
    sexes: Sexes | None
    genetics: Genetics | None
    studbook: Studbook | None
    sites: Sites | None
    fates: tuple[Fates, ...]  # one for each stage
    births: tuple[Birth, ...]
    arrivals: tuple[Arrival, ...]
    dispersal: tuple[Dispersal, ...]
    events: tuple[Event, ...]  # in continuous time, in place of the four above
    actions: tuple[Action, ...]
    environment: Environment
    variant_names: tuple[str, ...]
    settings: Settings
    origin: Origin
    notes: tuple[str, ...]  # what was adjusted on loading
    excess_survival: tuple[tuple[str, tuple[float, ...]], ...]  # of rescaled columns, by state
    parameter_values: tuple[tuple[str, float | str], ...]
    source: str  # the file's keys as JSON, with defaults and matrices filled in

    def with_settings(self, **settings: Any) -> Self:
        """For the runs inside an analysis: nothing is checked, and `document` stays as it was."""
        return replace(self, settings=replace(self.settings, **settings))

    def with_ends_only(self) -> Self:
        """A summary needs only the first census and the last, and the others change no path."""
        return self.with_settings(times=(self.settings.until,))

    @property
    def document(self) -> dict[str, Any]:
        return json.loads(self.source)

    @property
    def is_continuous(self) -> bool:
        return self.time == "continuous"

    @property
    def has_two_sexes(self) -> bool:
        return self.sexes is not None and self.sexes.are_separate

    @property
    def site_count(self) -> int:
        return len(self.sites.names) if self.sites else 1

    @property
    def routes(self) -> list[Route]:
        return [*(x.route for x in self.dispersal), *(x.route for x in self.events if x.route)]

    @property
    def features(self) -> frozenset[str]:
        return features_of(
            self.sexes.mating if self.sexes else None,
            self.genetics is not None,
            self.sites is not None,
        )

    @property
    def attributes(self) -> tuple[Attribute, ...]:
        available = {"", *self.features}
        return tuple(each for each in ATTRIBUTES if each.needs in available)

    @property
    def keeps_individuals(self) -> bool:
        return self.settings.engine in ("compiled", "mesa")

    @property
    def has_random_inputs(self) -> bool:
        """Whether the environment or the actions' coins can differ between replicates."""
        return self.environment.is_random or any(action.chance for action in self.actions)

    @property
    def is_one_projection(self) -> bool:
        """Whether nothing at all is left to chance, so that every replicate would be the same."""
        return self.settings.engine == "expected" and not (
            self.has_random_inputs or self.uncertainty
        )

    @property
    def initial_counts(self) -> dict[str, float]:
        counts = dict.fromkeys(self.stages, 0.0)
        for group in self.founders:
            counts[group.stage] += group.count
        return counts

    def calendar(self, times: Any) -> Any:
        """Elapsed times as a reader is shown them."""
        return times if self.settings.start is None else np.add(times, self.settings.start)

    def label(self, name: str) -> str:
        """What a reader is shown for a stage, a parameter, a state or a variant."""
        return dict(self.labels).get(name, name)

    @property
    def vital_rates(self) -> list[Rate]:
        """Every rate that can differ between individuals and change the counts: no weights."""
        return [
            *(rate for fates in self.fates for rate in fates.rates),
            *(x for birth in self.births for stage in birth.sources for x in birth.factors(stage)),
            *(event.rate for event in self.events),
            *(action.amount for action in self.actions),
            *(rule.probability for rule in self.dispersal),
            *(x for route in self.routes for x in (route.kernel, route.survival) if x),
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ResolvedScenario) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)
