"""Who survives a discrete step, and in which stage."""

import math

import numpy as np

from abm.engines.compiled.backend.jit import inlined, kernel
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.discrete.population import (
    Population,
    is_summed,
)
from abm.engines.compiled.random.generator import take_up_to, uniform
from abm.engines.compiled.random.sampling import exponential_from, first_above
from abm.engines.compiled.rates import rate
from abm.engines.compiled.status import BAD_RATE, BAD_SURVIVAL, fail
from abm.engines.compiled.tables import DEAD, MANY, NONE, Rules
from abm.scenario.checks import CERTAIN, PROBABILITY


@kernel
def decide_fates(rules: Rules, pop: Population) -> None:
    for stage in range(len(rules.fates)):
        fates, number = rules.fates[stage], pop.stages[stage].chunk
        while number != NONE:
            chunk, dying = pop.chunks[number], 0
            if fates.per_individual:
                _draw_singly(rules, pop, stage, chunk.first, chunk.end)
            else:
                _draw_together(rules, pop, stage, chunk.first, chunk.end)
            if fates.has_own_hazards:
                _apply_hazards(rules, pop, fates, chunk.first, chunk.end - chunk.first)
            for row in range(chunk.first, chunk.end):
                dying += pop.fate[row] == DEAD
            pop.status.dying += dying
            number = chunk.following


@kernel
def _draw_singly(rules: Rules, pop: Population, stage: int, first: int, end: int) -> None:
    fates = rules.fates[stage]
    for row in range(first, end):
        pop.survivals[row - first] = _set_probabilities(rules, pop, fates, stage, row)
        u, passed = uniform(pop.rng), 0
        for choice in range(fates.choices):
            passed += u >= pop.cumulative[fates.first + choice]
        pop.fate[row] = rules.links[fates.first + passed].stage


@kernel
def _draw_together(rules: Rules, pop: Population, stage: int, first: int, end: int) -> None:
    """The same, with the loops the other way round, so that the processor takes many at once."""
    fates = rules.fates[stage]
    if not is_summed(pop, pop.stages[stage], fates.is_fixed):
        survival = _set_probabilities(rules, pop, fates, stage, first)
        for number in range(end - first if fates.has_own_hazards else 0):
            pop.survivals[number] = survival
    if fates.choices >= MANY:  # a search is then quicker
        for row in range(first, end):
            link = first_above(
                pop.cumulative, fates.first, fates.first + fates.choices, uniform(pop.rng)
            )
            pop.fate[row] = rules.links[link].stage
        return
    while first < end:
        index, count = take_up_to(pop.rng, end - first)
        for choice in range(fates.choices + 1):
            least = pop.cumulative[fates.first + choice - 1] if choice else 0.0
            destination = rules.links[fates.first + choice].stage
            for number in range(count):
                has_passed = pop.rng.uniforms[index + number] >= least
                fate = pop.fate[first + number]
                pop.fate[first + number] = destination if has_passed else fate
        first += count


@inlined
def _set_probabilities(rules: Rules, pop: Population, fates: Row, stage: int, row: int) -> float:
    """The cumulative chances of an individual's destinations; above the last, it dies.

    Where `_apply_hazards` decides who dies, they are those of a survivor. Returns its survival
    before any hazard.
    """
    total, hazard = 0.0, 1.0
    for choice in range(fates.choices):
        total += rate(rules, pop, rules.links[fates.first + choice].formula, row)
        pop.cumulative[fates.first + choice] = total
    if total > PROBABILITY:
        fail(pop, BAD_SURVIVAL, stage, total)
    if fates.has_own_hazards:
        hazard = 0.0
    else:
        for link in range(fates.first_hazard, fates.end):
            hazard = _times_hazard(rules, pop, hazard, rules.links[link].formula, row)
    if total > 0 and (total > CERTAIN or hazard != 1):
        survival = 1.0 if total > CERTAIN or hazard == 0 else total**hazard
        for link in range(fates.first, fates.first + fates.choices):
            pop.cumulative[link] = pop.cumulative[link] / total * survival
    return total


@kernel
def _apply_hazards(rules: Rules, pop: Population, fates: Row, first: int, count: int) -> None:
    """A hazard h makes survival s ** h. That is the chance that an exponential is -h log s or more.

    So no power is needed, and only one log for those who share s.
    """
    for link in range(fates.first_hazard, fates.end):
        formula = rules.links[link].formula
        for number in range(count):
            before = 1.0 if link == fates.first_hazard else pop.hazards[number]
            pop.hazards[number] = _times_hazard(rules, pop, before, formula, first + number)
    done, survival, force = 0, 1.0, 0.0
    while done < count:
        index, taken = take_up_to(pop.rng, count - done)
        for number in range(done, done + taken):
            if pop.survivals[number] != survival:
                survival = pop.survivals[number]
                force = 0.0 if survival > CERTAIN else -np.log(survival)
            dies = exponential_from(pop.rng, index + number - done) < pop.hazards[number] * force
            pop.fate[first + number] |= DEAD * dies  # every bit of DEAD is set
        done += taken


@inlined
def _times_hazard(rules: Rules, pop: Population, before: float, formula: int, row: int) -> float:
    hazard = before * rate(rules, pop, formula, row)
    if math.isnan(hazard):
        fail(pop, BAD_RATE, formula, hazard)
    return hazard
