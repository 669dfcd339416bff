"""The runs of one validation, and the comparisons between them."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from abm.errors import InputError, Setback
from abm.experiments.individuals.tallies import Parents
from abm.experiments.jobs import Harvest, Job
from abm.experiments.replicates import Runner
from abm.experiments.validation import checks, plan
from abm.experiments.validation.ageless import without_age
from abm.experiments.validation.causes import (
    possible_causes,
    weights_that_count,
    without_inheritance,
)
from abm.experiments.validation.checks import Comparison
from abm.experiments.validation.exact import exact_results
from abm.scenario.model import Scenario

_PILOT_SEED = 1 << 64  # added to the seed, so that no pilot is some other validation's main run
_FIRST_LOOK = 8  # replicates
_PILOT_SHARE, _LARGEST_PILOT = 0.05, 10_000


class Trial:
    """Every model meets the same years: replicate i is paired with replicate i."""

    def __init__(
        self,
        scenario: Scenario,
        runner: Runner,
        agent: Any,
        tolerance: float,
        replicates: int | None,
        mesa_replicates: int | None,
    ) -> None:
        self._runner, self.agent = runner, agent
        self.scenario = replace(scenario, origin=replace(scenario.origin, agent=None))
        self.causes = possible_causes(scenario)
        self.notes: dict[str, str] = {}
        self.ageless, self.stage_averages = self.scenario, list[dict[str, object]]()
        self._plan(tolerance, replicates, mesa_replicates)
        self.compiled = self._counts(self.scenario, "compiled", "The compiled engine")
        self.counts = self._counts(self.ageless, "counts", "The counts engine")

    def _plan(self, tolerance: float, replicates: int | None, on_mesa: int | None) -> None:
        scenario = self.scenario
        assert scenario.settings.seed is not None
        pilot = {"seed": scenario.settings.seed + _PILOT_SEED}
        first = self._counts(scenario, "compiled", "A first look", replicates=_FIRST_LOOK, **pilot)
        load = plan.Workload.of(scenario, first)
        if self.causes.age:
            small = load.for_age(scenario)
            ageless, self.stage_averages = without_age(
                scenario.with_settings(engine="compiled", replicates=small, **pilot), self._runner
            )
            self.ageless = replace(ageless, settings=scenario.settings)
            self.notes["age"] = (
                "The aggregate model is an approximation made for this test: each rate that reads "
                "age, stage_age or offspring is its exposure-weighted stage average in a separate "
                f"pilot run of {small:,} replicates. The intervals leave out the pilot's own error."
            )
        if replicates is None:
            size = int(np.clip(_PILOT_SHARE * load.affordable(self.ageless), 16, _LARGEST_PILOT))
            a = self._counts(scenario, "compiled", "Pilot run", replicates=size, **pilot)
            b = self._counts(
                self.ageless, "counts", "Pilot run of counts", replicates=size, **pilot
            )
            load = plan.Workload.of(scenario, a)
            wanted = plan.wanted_replicates(a, b, tolerance, may_differ=any(self.causes))
            self.replicates = min(max(wanted, 1_000), load.affordable(self.ageless))
            self._projections = plan.affordable_projections(scenario, self.replicates)
        else:
            self.replicates = self._projections = replicates
        affordable, self.mesa_censuses = load.on_mesa(0.3 if self.agent else 1)
        self.mesa_replicates = min(affordable, self.replicates)
        if self.agent:
            self.agent_replicates = (
                on_mesa or replicates or min(load.for_agent(scenario), self.replicates)
            )
        elif on_mesa:
            self.mesa_replicates, self.mesa_censuses = on_mesa, len(scenario.settings.census_times)
        self.replicates = max(self.replicates, on_mesa or 0)  # each needs a partner

    @cached_property
    def projection(self) -> np.ndarray | None:
        try:
            return self._counts(
                self.ageless, "expected", "Projections", replicates=self._projections
            )
        except Setback:
            raise
        except InputError as error:
            self.notes["expected"] = f"There is no projection, so counts stands in for it: {error}"
            return None

    @cached_property
    def own(self) -> np.ndarray:
        """The counts of the user's agents."""
        scenario = self.scenario.with_settings(engine="mesa", replicates=self.agent_replicates)
        return self._runner.run_whole(Job(scenario, self.agent), "Your agents").censuses.counts

    def comparisons(self) -> list[Comparison]:
        """Those that may differ come in the order in which their findings are told."""
        every, is_alike = len(self.scenario.settings.census_times), self.causes.are_alike
        found, projection = [], self.projection
        subjects = [("agent", self.own)] if self.agent else []
        for name, counts in [*subjects, ("compiled", self.compiled)]:
            if projection is not None and (name == "agent" or any(self.causes)):
                tests = checks.against_projection(counts, projection)
                found.append(Comparison(name, "expected", False, every, tests))
            tests = checks.between_engines(counts, self.counts)
            found.append(Comparison(name, "counts", is_alike and name != "agent", every, tests))
        for name, counts in subjects:
            tests = checks.between_engines(counts, self.compiled)
            found.append(Comparison(name, "compiled", False, every, tests))
        engines = {"compiled": self.compiled}
        if self.mesa_replicates:
            comparison, engines["mesa"] = self._mesa_against_compiled()
            found.append(comparison)
        return found + self._against_theory(engines)

    def ladder(self, top: str, bottom: str) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """From one model to another, a cause at a time: each with the counts before and after."""
        causes, steps = self.causes, list[tuple[str, np.ndarray]]()
        if top == "agent":
            steps.append(("agent", self.compiled))
        if bottom != "compiled":
            if causes.inheritance:
                steps.append(("inheritance", self._uninherited))
            if causes.age:
                steps.append(("age", self._unaged if causes.variation else self.counts))
            if causes.variation:
                steps.append(("variation", self.counts))
        if bottom == "expected" and causes.density and self.projection is not None:
            steps.append(("density", self.projection))
        befores = [self.own if top == "agent" else self.compiled, *(after for _, after in steps)]
        return [
            (cause, before, after) for (cause, after), before in zip(steps, befores, strict=False)
        ]

    @cached_property
    def _uninherited(self) -> np.ndarray:
        return self._counts(without_inheritance(self.scenario), "compiled", "Without inheritance")

    @cached_property
    def _unaged(self) -> np.ndarray:
        return self._counts(without_inheritance(self.ageless), "compiled", "Without age")

    def _mesa_against_compiled(self) -> tuple[Comparison, np.ndarray]:
        times = self.scenario.settings.census_times[: self.mesa_censuses]
        short = self.scenario.with_settings(
            until=times[-1], times=tuple(times), replicates=self.mesa_replicates
        )
        mesa, compiled = (
            self._harvest(short, engine, label, Parents)
            for engine, label in (("mesa", "The mesa engine"), ("compiled", "Traits and parents"))
        )
        tests = checks.between_engines(mesa.censuses.counts, compiled.censuses.counts)
        extras = partial(checks.traits_and_parents, short, mesa, compiled)
        return Comparison("mesa", "compiled", True, len(times), tests, extras), mesa.censuses.counts

    def _against_theory(self, individuals: dict[str, np.ndarray]) -> list[Comparison]:
        largest = np.maximum(
            *(each.sum(axis=2).max(axis=0) for each in (self.compiled, self.counts))
        )
        true_mean = None if self.causes.density else self.projection
        of_counts = exact_results(self.ageless.with_settings(engine="counts"), largest, true_mean)
        pairs = [("counts", self.counts, of_counts)]
        if self.causes.are_alike:
            pairs += [(name, counts, of_counts) for name, counts in individuals.items()]
        elif not weights_that_count(self.scenario):
            exact = exact_results(self.scenario.with_settings(engine="compiled"), largest, None)
            pairs += [(name, counts, exact) for name, counts in individuals.items()]
        return [
            Comparison(name, "exact", True, counts.shape[1], checks.against_exact(counts, exact))
            for name, counts, exact in pairs
            if exact.is_known
        ]

    def _counts(self, scenario: Scenario, engine: str, label: str, **settings: Any) -> np.ndarray:
        scenario = scenario.with_settings(**settings or {"replicates": self.replicates})
        return self._harvest(scenario, engine, label).censuses.counts

    def _harvest(self, scenario: Scenario, engine: str, label: str, watch: Any = None) -> Harvest:
        return self._runner.run_whole(
            Job(scenario.with_settings(engine=engine), None, watch), label
        )
