"""The aggregate model that a validation compares with: its λ, and its stage averages."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abm.errors import InputError
from abm.experiments.validation.samples import worlds_of
from abm.experiments.validation.trial import Trial
from abm.loading.scenario import Scenario
from abm.scenario.checks import FINITE
from abm.scenario.environment.timeline import draw_timeline
from abm.scenario.expressions.tree import World, kinds_read
from abm.scenario.rules import Rate
from abm.scenario.sexes import class_name, divide_by_sex, divided_rate
from abm.theory.applicability import require_constant
from abm.theory.averaging.rates import Averages, limits_of
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.spectrum import Spectrum
from abm.theory.simplified import female_life_cycle, without_pedigree

_RULES = ("transitions", "births", "deaths")
_MOST_REPLICATES, _MOST_CENSUSES = 16, 64  # over which a rate that varies is averaged
_MOST_WORLDS = 4_096


class GrowthRates(NamedTuple):
    of_model: float
    of_matrix: float  # of `[matrices]` alone, without the rules that change its entries
    notes: dict[str, str]


class StageAverage(NamedTuple):
    rate: str
    stage: str
    sex: str | None
    average: float
    varies: bool  # with the population, the environment, time or the site


def growth_rates(scenario: Scenario) -> GrowthRates:
    # The engines bring a survival that passes 1 by rounding down to 1.
    of_model, note = _lambda(replace(scenario, excess_survival=()))
    document = scenario.document
    rules = {key: list[object]() for key in _RULES if document.get(key)}
    if "matrices" not in document:
        of_matrix, matrix_note = math.nan, "The scenario has no [matrices]."
    elif rules or scenario.excess_survival:
        try:
            of_matrix, matrix_note = _lambda(scenario.set(rules))
        except InputError as obstacle:  # its males may need the rules to become fathers
            of_matrix, matrix_note = (
                math.nan,
                f"[matrices] alone is not a complete life cycle: {obstacle}",
            )
    else:
        of_matrix, matrix_note = of_model, note
    notes = {"lambda": note, "matrix_lambda": matrix_note}
    return GrowthRates(of_model, of_matrix, {key: text for key, text in notes.items() if text})


def _lambda(scenario: Scenario) -> tuple[float, str]:
    life_cycle = female_life_cycle(scenario)
    rates = [rate for rate in life_cycle.vital_rates if rate.expression.reads]
    removals = [action.amount for action in life_cycle.actions]
    try:
        require_constant(rate for rate in rates if rate not in removals)
        with np.errstate(all="ignore"):
            matrix = linearize(life_cycle).mean
    except InputError as obstacle:
        return math.nan, f"The aggregate model has no single λ: {obstacle}"
    if not np.isfinite(matrix).all():
        return math.nan, "The aggregate model's λ is too large to compute."
    has_more = scenario.actions or scenario.arrivals or any(not e.sources for e in scenario.events)
    notes = {
        "λ leaves out immigration and management actions.": has_more,
        "λ assumes that mates are plentiful.": scenario.sexes,
    }
    return Spectrum(matrix).dominant, " ".join(note for note, applies in notes.items() if applies)


def stage_averages(trial: Trial) -> Iterator[StageAverage]:
    """Each rate as the aggregate model has it, which is over the founders' traits.

    One that varies is averaged over the individuals of its stage in the censuses of `counts`.
    """
    if not trial.averaged_rates:
        return
    divided, counts = divide_by_sex(without_pedigree(trial.ageless)), trial.counts.by_class
    averages, worlds = Averages(divided), list(_worlds(divided, counts))
    for key, stage, sex, rate in trial.averaged_rates:
        group = class_name(stage, sex) if sex else stage
        rate = divided_rate(trial.ageless, rate, sex) if sex else rate
        # In a stage that nobody is in, a rate such as 1 / N may be undefined.
        met = [world for world in worlds if world.counts[group]] or worlds[:1]
        values = np.array([_used(averages, group, rate, world) for world in met])
        sizes = [max(world.counts[group], 1) for world in met]
        varies = not kinds_read(rate.expression) <= {"trait"} or bool(np.ptp(values) > 0)
        average = np.average(values, weights=sizes) if varies else values[0]
        yield StageAverage(key, stage, sex, float(average), varies)


def _used(averages: Averages, stage: str, rate: Rate, world: World) -> float:
    try:
        for number, birth in enumerate(averages.births_from[stage]):
            for place, (factor, _) in enumerate(limits_of(birth, stage)):
                if factor == rate:  # which may be averaged over the survivors or breeders alone
                    return averages.of_stage(stage, world).births[number][1][place]
        return averages.of_rate(rate, FINITE, world)
    except InputError:
        return math.nan


def _worlds(scenario: Scenario, counts: np.ndarray) -> Iterator[World]:
    """At some censuses of the first replicates. No rate acts after the last census."""
    settings, replicates = scenario.settings, range(min(len(counts), _MOST_REPLICATES))
    assert settings.seed is not None
    timeline = draw_timeline(scenario, settings.seed, replicates, settings.until)
    times = settings.census_times[:-1]
    most = min(_MOST_CENSUSES, max(_MOST_WORLDS // (len(replicates) * scenario.site_count), 4))
    for census in range(0, len(times), math.ceil(len(times) / most)):
        moment = int(np.searchsorted(timeline.moments, times[census], side="right")) - 1
        for row in replicates:
            for world in worlds_of(scenario, timeline, row, moment, counts[row, census]):
                yield replace(world, time=times[census])
