"""How many replicates each engine gets. Work is counted, not timed, so a seed decides it."""

import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from abm.engines.protocol import MAX_FLOW_SITES
from abm.experiments.validation.causes import Causes
from abm.experiments.validation.checks import FAMILY_LEVEL, margin
from abm.experiments.validation.intervals import normal_limit
from abm.experiments.validation.pilot_tally import LOOKS
from abm.experiments.validation.samples import Sample, worlds_of
from abm.loading.scenario import Scenario
from abm.results.estimates import rounded_up
from abm.scenario.attributes import READABLE
from abm.scenario.environment.timeline import Timeline, draw_timeline, moments_of
from abm.scenario.expressions.tree import kinds_read
from abm.scenario.sexes import divide_by_sex

LEAST = 64  # with fewer than about 25, no difference between pairs can be significant
# What each engine does in ten or twenty seconds of one core.
_COMPILED_WORK = 4e8  # individual-steps
_MESA_WORK = 2.5e6
_COUNTS_WORK = 2.5e6  # stage-steps
_RATES_IN_A_STAGE = 4  # a stage with more costs as much as several
_DRAWN_RATE = 2  # stage-steps, for a rate that must be found anew in each
_MEAN_FIELD_WORK = 5e3  # units of time
_AGE_WORK = 1e7  # individuals looked at
_MOST_COUNTS = 3e7  # held for one engine
_EVENT, _COMPILED_START, _MESA_START = 4, 1_000, 150  # each in individual-steps
# How many times as much an individual-step costs with mates, and with a pedigree on `mesa`.
_WITH_MATES, _MESA_WITH_PEDIGREE = 1.5, 9
_MESA_WITH_SITES = 3  # at least
_KIN_IN_A_STEP = 10  # on `compiled`, each so many of the living add an individual-step to each
# On `counts`, in stage-steps: mating, how many times as dear a step is with it, what each site
# adds, and each rule of dispersal from one stage, once and at each site.
_MATING, _COUNTS_WITH_MATES, _SITE, _DISPERSAL, _DISPERSAL_AT_A_SITE = 3, 4, 5, 15, 2
_ALL_RUNS = 2  # times `_COUNTS_WORK`, which the aggregate runs share if there are sexes or sites
_DRAW = 400  # stage-steps, to resolve the scenario for one replicate's uncertain parameters
_PROJECTION = 0.6  # of the cost of a replicate of `counts`
_COMPILED_SITE, _MESA_SITE = 5, 1  # individual-steps, for a visit to a site
_WEIGHT = 0.1  # visits, for a kernel's weight of one destination
_LEAVERS = 0.1  # in an individual-step
_AGE_START = 1_000  # what a replicate costs besides, in individuals looked at
_LEAST_FOR_AGE, _USUAL_FOR_AGE = 16, 200
_AGE_GROWS_FROM = 4_000  # replicates of the main run
MOST_WITH_AGE = 4 * _AGE_GROWS_FROM  # unless more are asked for
_USUAL_COMPARISONS = 5


@dataclass(frozen=True)
class Workload:
    by_census: np.ndarray  # one replicate's individual-steps up to each
    mean_size: float
    compiled_cost: float  # of an individual-step, where that without sexes is 1
    mesa_cost: float
    aggregate_runs: float  # in all, for each replicate of `counts`
    site_steps: np.ndarray  # up to each census: how often one site is visited, if there are sites

    @classmethod
    def of(cls, scenario: Scenario, sample: Sample, causes: Causes) -> "Workload":
        means, times = sample.by_class.mean(axis=0), scenario.settings.census_times
        sizes = means.sum(axis=(1, 2))
        pace = sizes
        if scenario.is_continuous:
            divided = divide_by_sex(scenario)
            start = draw_timeline(divided, 0, range(1), 0)
            pace = _EVENT * np.array([event_rate(divided, start, row) for row in means])
        steps = np.diff(times) * (pace[1:] + pace[:-1]) / 2
        compiled = mesa = _WITH_MATES if scenario.sexes else 1
        if scenario.genetics:
            compiled += sizes @ sizes / max(sizes.sum(), 1) / _KIN_IN_A_STEP
            mesa = _MESA_WITH_PEDIGREE
        by_census = np.append(0, steps).cumsum() + sizes[0] + sizes.cumsum() / 4
        site_steps = np.zeros(len(times))
        if scenario.sites:
            mesa = max(mesa, _MESA_WITH_SITES)
            sites, steps = scenario.site_count, np.append(0, steps).cumsum()
            kernels = kinds_read(*(route.kernel.expression for route in scenario.routes))
            site_steps = sites * (np.array(times, float) + np.arange(len(times)))
            if kernels - {"site", "distance"}:  # the weights are found anew for a site, or a leaver
                is_own = scenario.is_continuous or any(x.per_individual for x in scenario.routes)
                site_steps += _WEIGHT * sites * (_LEAVERS * steps if is_own else site_steps)
        runs: float = (1 + causes.age) * (1 + (causes.mating and causes.density))
        runs *= 1 + _PROJECTION * bool(scenario.has_random_inputs or scenario.uncertainty)
        return cls(by_census, sizes.mean(), compiled, mesa, runs, site_steps)

    def affordable(self, scenario: Scenario) -> int:
        """On the compiled and counts engines. A rate averaged over ages can be a long one."""
        longest = max((rate.expression.terms for rate in scenario.vital_rates), default=0)
        settings, stages = scenario.settings, len(scenario.stages) * (1 + scenario.has_two_sexes)
        work = self.by_census[-1] * (self.compiled_cost + longest // 30) + _COMPILED_START
        sites, flows = scenario.site_count, min(scenario.site_count, MAX_FLOW_SITES) ** 2
        held = len(settings.census_times) * (stages + 1)
        limits = [
            _COMPILED_WORK / (work + _COMPILED_SITE * self.site_steps[-1]),
            _MOST_COUNTS / (2 * (held * (sites + 1) + flows) if scenario.sites else held) * 2,
        ]
        if not scenario.is_continuous:
            step = max(stages, len(scenario.vital_rates) / _RATES_IN_A_STAGE) + longest // 15
            step += _DRAWN_RATE * sum(
                "draw" in kinds_read(rate.expression) for rate in scenario.vital_rates
            )
            if scenario.sexes:
                step = (step + _MATING) * _COUNTS_WITH_MATES
            if scenario.sites:
                rules = sum(len(rule.sources) for rule in divide_by_sex(scenario).dispersal)
                step = sites * (step + _SITE) + rules * (_DISPERSAL + sites * _DISPERSAL_AT_A_SITE)
            if scenario.sexes or scenario.sites:
                step *= max(self.aggregate_runs / _ALL_RUNS, 1)
            limits.append(
                _COUNTS_WORK / (step * settings.until + 10 + _DRAW * bool(scenario.uncertainty))
            )
        return max(int(min(limits)), LEAST)

    def for_age(self, scenario: Scenario, replicates: int) -> int:
        """The pilot's error is part of every interval, so the pilot grows with the main run."""
        looks = LOOKS if scenario.is_continuous else min(scenario.settings.until, LOOKS)
        most = max(
            _AGE_WORK / (looks * (self.mean_size + 20 * scenario.site_count) + _AGE_START),
            _LEAST_FOR_AGE,
        )
        most *= max(replicates / min(self.affordable(scenario), _AGE_GROWS_FROM), 1)
        return int(min(max(replicates, _USUAL_FOR_AGE), most))

    def on_mesa(self, share: float) -> tuple[int, int]:
        """Replicates, and how many censuses they reach: 0 if even the founders are too many."""
        costs = self.by_census * self.mesa_cost + _MESA_SITE * self.site_steps + _MESA_START
        censuses = int(np.searchsorted(costs, 1.5 * share * _MESA_WORK / LEAST, side="right"))
        if censuses < min(2, len(costs)):
            return 0, 0
        return max(int(share * _MESA_WORK / costs[censuses - 1]), LEAST), censuses

    def for_agent(self, scenario: Scenario) -> int:
        """In continuous time, a class of the user's has every agent read after each event."""
        cost = self.by_census[-1] * (self.mesa_cost + self.mean_size / 10 * scenario.is_continuous)
        cost += _MESA_SITE * self.site_steps[-1]
        return max(int(_MESA_WORK / (cost + _MESA_START)), LEAST)


def affordable_projections(scenario: Scenario, replicates: int) -> int:
    if not scenario.is_continuous:
        return replicates
    units = len(moments_of(scenario, scenario.settings.until)) * (1 + 2 * bool(scenario.sites))
    return min(replicates, max(int(_MEAN_FIELD_WORK / units), LEAST))


def wanted_replicates(a: np.ndarray, b: np.ndarray, tolerance: float, may_differ: bool) -> int:
    """From the columns of a pilot run of the individuals and of the counts."""
    z = normal_limit(FAMILY_LEVEL / _USUAL_COMPARISONS / 2 / a[0].size)
    spread = np.maximum((a - b).std(axis=0), 1e-9) / margin("mean", b.mean(axis=0), tolerance)
    # Where no gap is possible, an estimate three standard errors from 0 must still fit.
    return enough(float(spread.max()), z, 2 * z if may_differ else z + 3)


def enough(spread_in_margins: float, z: float, errors_in_margin: float) -> int:
    """With 2z standard errors in the margin, a gap is either significant or inside it."""
    return rounded_up((errors_in_margin * spread_in_margins) ** 2 + 4 * z**2)


def event_rate(scenario: Scenario, start: Timeline, counts: np.ndarray) -> float:
    """Roughly: for a newborn of average traits, at the start."""
    traits = {trait.name: trait.distribution.mean for trait in scenario.traits}
    who, total = SimpleNamespace(traits=traits, **dict.fromkeys(READABLE, 0)), 0.0
    for world in worlds_of(scenario, start, 0, 0, counts):
        for event in scenario.events:
            subjects = sum(world.counts[stage] for stage in event.sources) if event.sources else 1
            if 0 < (rate := event.bound.expression.value(world, who)) < math.inf:
                total += subjects * rate
    return total
