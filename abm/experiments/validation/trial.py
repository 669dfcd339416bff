"""The runs of one validation, and the comparisons between them."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from abm.errors import InputError, RecoverableError
from abm.execution.jobs import Job
from abm.execution.runner import Runner
from abm.experiments.validation import checks, plan
from abm.experiments.validation.ageless import AveragedRate, without_age
from abm.experiments.validation.causes import Causes, Change, possible_causes, typical_draws
from abm.experiments.validation.checks import Comparison
from abm.experiments.validation.exact import exact_results
from abm.experiments.validation.extras import between_facts, facts_of_individuals, unmated_shares
from abm.experiments.validation.families import Families
from abm.experiments.validation.samples import Sample
from abm.loading.scenario import Scenario, without_uncertainty
from abm.results.individuals.tallies import Parents
from abm.theory.applicability import follows_counts

_PILOT_SEED = 1 << 64  # added to the seed, so that no pilot is some other validation's main run
_FIRST_LOOK = 8  # replicates
_LEAST_PERTURBED = 4  # replicates for each perturbed set of stage averages
_PILOT_SHARE, _LARGEST_PILOT = 0.05, 10_000
_SAME_DRAWS = (
    "Each replicate has the same draw of the uncertain parameters in every model. λ is that of the "
    "best estimates."
)
_NO_DRAWS = (
    "The uncertain parameters are at their best estimates, because the stage means that replace "
    "age-dependent rates hold for only one set of values."
)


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
        self.notes: dict[str, str] = {}
        if scenario.uncertainty:
            self.notes["uncertainty"] = _SAME_DRAWS
            if any(possible_causes(each).age for each in typical_draws(scenario)):
                self.notes["uncertainty"], scenario = _NO_DRAWS, without_uncertainty(scenario)
        self.scenario = replace(scenario, origin=replace(scenario.origin, agent=None))
        # A cause may be absent at the best estimates, and present in the draws.
        self.typical = typical_draws(self.scenario)
        self.causes = Causes(*map(any, zip(*map(possible_causes, self.typical), strict=True)))
        self._follows_counts = all(map(follows_counts, self.typical))
        self.ageless, self.averaged_rates = self.scenario, list[AveragedRate]()
        self._perturbed, self.pilot_steps = list[Scenario](), np.zeros(0)
        self._plan(tolerance, replicates, mesa_replicates)
        self.compiled = self.run(self.scenario, "compiled", "Individual-based model")
        self.counts = self.run_ageless("counts", "Stochastic stage model", self.replicates)

    def _plan(self, tolerance: float, replicates: int | None, on_mesa: int | None) -> None:
        scenario = self.scenario
        assert scenario.settings.seed is not None
        pilot: dict[str, Any] = {"seed": scenario.settings.seed + _PILOT_SEED}
        first = self.run(
            scenario, "compiled", "Estimating the run time", replicates=_FIRST_LOOK, **pilot
        )
        load = plan.Workload.of(scenario, first, self.causes)
        self.pilot_size = partial(load.for_age, scenario)  # for so many replicates of the main run
        if replicates is None:
            if self.causes.age:
                self._average_over_ages(self.pilot_size(0), "First pilot run for age")
            size = int(np.clip(_PILOT_SHARE * load.affordable(self.ageless), 16, _LARGEST_PILOT))
            a = self.run(scenario, "compiled", "Pilot run", replicates=size, **pilot)
            b = self.run(
                self.ageless, "counts", "Pilot run of the stage model", replicates=size, **pilot
            )
            load = plan.Workload.of(scenario, a, self.causes)
            wanted = plan.wanted_replicates(
                a.columns(), b.columns(), tolerance, may_differ=any(self.causes)
            )
            if self._perturbed:  # the pilot's error is about that of the rest
                wanted = min(2 * wanted, plan.MOST_WITH_AGE)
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
        if self.causes.age:
            self._average_over_ages(self.pilot_size(self.replicates), "Pilot run for age")

    def _average_over_ages(self, size: int, label: str) -> None:
        settings = self.scenario.settings
        assert settings.seed is not None
        pilot = {"engine": "compiled", "replicates": size, "seed": settings.seed + _PILOT_SEED}
        found = without_age(self.scenario.with_settings(**pilot), self._runner, label)
        self.ageless, *self._perturbed = (
            replace(each, settings=settings) for each in (found.scenario, *found.perturbed)
        )
        self.averaged_rates, self.pilot_steps = found.rates, found.steps
        self.notes["age"] = (
            "The aggregate model is an approximation made for this test. Wherever a rate depends "
            "on an individual's age or history, that dependence is replaced by its "
            f"exposure-weighted mean for the stage, from a separate pilot run of {size:,} "
            "replicates. The intervals include the pilot run's sampling error."
            + " Each sex has its own means." * self.scenario.has_two_sexes
            + " Each site has its own means, unless it was seldom occupied in the pilot run."
            * bool(self.scenario.sites)
        )

    @cached_property
    def projection(self) -> Sample | None:
        try:
            return self.run_ageless("expected", "Projections", self._projections)
        except RecoverableError:
            raise
        except InputError as error:
            self.notes["expected"] = (
                "The deterministic projection could not be computed, so the stochastic stage model "
                f"is used in its place: {error}"
            )
            return None

    @cached_property
    def own(self) -> Sample:
        """Of the user's agents."""
        scenario = self.scenario.with_settings(engine="mesa", replicates=self.agent_replicates)
        simulated = self._runner.run_whole(Job(scenario, self.agent), "Your agents")
        return Sample.of(scenario, simulated.censuses)

    def comparisons(self) -> list[Comparison]:
        """Those that may differ come in the order in which their findings are told."""
        every, found, projection = len(self.scenario.settings.census_times), [], self.projection
        subjects = [("agent", self.own)] if self.agent else []
        for name, sample in [*subjects, ("compiled", self.compiled)]:
            if projection is not None and (name == "agent" or any(self.causes)):
                tests = checks.against_projection(sample, projection)
                tests = checks.with_pilot(tests, projection, self.pilot_steps)
                found.append(Comparison(name, "expected", False, every, tests))
            found.append(self._against_counts(name, sample))
        for name, sample in subjects:
            tests = checks.between_engines(sample, self.compiled)
            found.append(Comparison(name, "compiled", False, every, tests))
        engines = {"compiled": self.compiled}
        if self.mesa_replicates:
            comparison, engines["mesa"] = self._mesa_against_compiled()
            found.append(comparison)
        return found + self._against_theory(engines)

    def _against_counts(self, name: str, sample: Sample) -> Comparison:
        scenario, must_agree = self.scenario, name != "agent" and self._follows_counts
        tests = checks.between_engines(sample, self.counts)
        tests, extras = checks.with_pilot(tests, self.counts, self.pilot_steps), None
        if must_agree and self.causes.mating:
            a, b = (list(unmated_shares(scenario, x.matings)) for x in (sample, self.counts))
            extras = partial(between_facts, a, b)
        every = len(scenario.settings.census_times)
        return Comparison(name, "counts", must_agree, every, tests, extras)

    def _mesa_against_compiled(self) -> tuple[Comparison, Sample]:
        times = self.scenario.settings.census_times[: self.mesa_censuses]
        short = self.scenario.with_settings(
            until=times[-1], times=tuple(times), replicates=self.mesa_replicates
        )
        observer = Families if short.sexes else Parents
        runs = [
            self._runner.run_whole(Job(short.with_settings(engine=engine), None, observer), label)
            for engine, label in (
                ("mesa", "Mesa implementation"),
                ("compiled", "Traits and parents"),
            )
        ]
        mesa, compiled = (Sample.of(short.with_settings(engine="mesa"), x.censuses) for x in runs)
        tests = checks.between_engines(mesa, compiled)
        a, b = (list(facts_of_individuals(short, x)) for x in runs)
        extras = partial(between_facts, a, b)
        return Comparison("mesa", "compiled", True, len(times), tests, extras), mesa

    def _against_theory(self, individuals: dict[str, Sample]) -> list[Comparison]:
        projection = None if self.causes.density or self.causes.mating else self.projection
        samples, is_alike = {"counts": self.counts} | individuals, self._follows_counts
        # With any of these, theory has only the means.
        if self.scenario.sexes or self.scenario.sites or self.scenario.uncertainty:
            return [
                Comparison(
                    name, "exact", True, x.counts.shape[1], checks.against_projection(x, projection)
                )
                for name, x in samples.items()
                if projection and (is_alike or name == "counts")
            ]
        largest = np.maximum(
            *(x.counts.sum(axis=2).max(axis=0) for x in (self.compiled, self.counts))
        )
        true_mean = projection.counts if projection else None
        of_counts = exact_results(self.ageless.with_settings(engine="counts"), largest, true_mean)
        of_individuals = of_counts
        if not is_alike:
            scenario = self.scenario.with_settings(engine="compiled")
            of_individuals = exact_results(scenario, largest, None)
        return [
            Comparison(
                name, "exact", True, x.counts.shape[1], checks.against_exact(x.counts, exact)
            )
            for name, x in samples.items()
            if (exact := of_counts if name == "counts" else of_individuals).is_known
        ]

    def run_ageless(
        self,
        engine: str,
        label: str,
        replicates: int,
        change: Change | None = None,
    ) -> Sample:
        """Of the model without age. Its perturbed versions share as many replicates again."""
        sample = self.run(self.ageless, engine, label, change, replicates=replicates)
        groups = len(self._perturbed)
        few = max(math.ceil(replicates / max(groups, 1)), _LEAST_PERTURBED)
        perturbed = [
            self.run(each, engine, f"{label}, pilot error {i} of {groups}", change, replicates=few)
            for i, each in enumerate(self._perturbed, start=1)
        ]
        return sample._replace(perturbed=tuple(perturbed))

    def run(
        self,
        scenario: Scenario,
        engine: str,
        label: str,
        change: Change | None = None,
        **settings: Any,
    ) -> Sample:
        scenario = (change(scenario) if change else scenario).with_settings(
            engine=engine, **settings or {"replicates": self.replicates}
        )
        return Sample.of(
            scenario, self._runner.run_whole(Job(scenario, derive=change), label).censuses
        )
