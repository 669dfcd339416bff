"""The `counts` engine in continuous time: what an event does when there are no individuals."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from abm.engines.compiled.backend.jit import inlined, kernel, only_with, rare
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.continuous.intervals import Range, range_of
from abm.engines.compiled.continuous.tables import (
    BIRTH,
    DISPERSAL,
    Bounds,
    Events,
)
from abm.engines.compiled.event_log import LogBuffer
from abm.engines.compiled.formulas import COUNTS, TOTAL, individual_of
from abm.engines.compiled.pedigree import Pedigree
from abm.engines.compiled.random import sampling
from abm.engines.compiled.random.generator import Generator, uniform
from abm.engines.compiled.rates import is_accepted, rate, raw_rate
from abm.engines.compiled.replicates import common_fields
from abm.engines.compiled.status import BAD_RATE, fail
from abm.engines.compiled.tables import MOVE, NONE, REMOVE, Rules
from abm.loading.scenario import Scenario
from abm.scenario.checks import FINITE, NEGLIGIBLE_SHARE


class Counts(NamedTuple):
    """The counts are in `world`. The rows are points of the founders' traits, with `shares`."""

    individuals: np.ndarray
    traits: np.ndarray
    shares: np.ndarray
    chances: np.ndarray  # of removal by an action, for each stage
    bounds: Bounds
    numbers: np.ndarray
    world: np.ndarray
    rng: Generator
    status: Row
    log: LogBuffer
    studbook_traits: np.ndarray
    pedigree: Pedigree | None
    living: np.ndarray

    @classmethod
    def at_sites(
        cls,
        traits: np.ndarray,
        shares: np.ndarray,
        scenario: Scenario,
        rules: Rules,
        events: Events,
    ) -> list[Self]:
        shared: Any = common_fields(scenario, rules, rows=0, limit=0) | {
            "individuals": np.zeros(len(shares), individual_of(scenario)),
            "traits": traits,
            "shares": np.ascontiguousarray(shares, np.float64),
            "chances": np.zeros(events.stages),
        }
        return [
            cls(bounds=Bounds.of(events, shared["world"]), **shared)
            for _ in range(scenario.site_count)
        ]


def empty(events: Events, pop: Counts) -> None:
    for cell in range(TOTAL, COUNTS + events.stages):
        pop.world[cell] = 0


def add(
    rules: Rules,
    events: Events,
    pop: Counts,
    number: float,
    stage: int,
    born: float,
    entered: float,
) -> None:
    _count(pop, stage, number)


def remove(rules: Rules, events: Events, pop: Counts, action: Row, to: Counts) -> None:
    for index in range(action.first, action.end if action.kind == REMOVE else 0):
        link = rules.links[index]  # every chance is read before anyone is removed
        if pop.world[COUNTS + link.stage] > 0:
            pop.chances[link.stage] = _average(rules, pop, link.formula)
    for index in range(action.first, action.end):
        link = rules.links[index]
        size = pop.world[COUNTS + link.stage]
        if action.kind != REMOVE:
            status = pop.status
            taken = sampling.hypergeometric(pop.rng, size, status.candidates - size, status.quota)
            status.quota, status.candidates = status.quota - taken, status.candidates - size
            _count(pop, link.stage, -taken)
            if action.kind == MOVE:
                _count(to, link.stage, taken)
        elif size > 0:
            _count(pop, link.stage, -sampling.binomial(pop.rng, size, pop.chances[link.stage]))


def fire(rules: Rules, events: Events, pop: Counts, index: int) -> bool:
    """Returns whether the counts have changed as the channel says."""
    channel = events.channels[index]
    if channel.rate != NONE and not _passes_thinning(rules, events, pop, index):
        return False
    if _lacks_father(rules, pop, channel) or _is_leaving(rules, events, pop, index):
        return False
    change_counts(pop, channel)
    return True


@inlined
def change_counts(pop: Any, channel: Row) -> None:
    pop.world[channel.from_cell] -= channel.loss
    pop.world[channel.to_cell] += channel.gain
    pop.world[TOTAL] += channel.gain - channel.loss


@rare
def _passes_thinning(rules: Rules, events: Events, pop: Counts, index: int) -> bool:
    channel, bound = events.channels[index], _average(rules, pop, events.sums[index].rate)
    return is_accepted(pop, channel.event, _average(rules, pop, channel.rate), bound)


@only_with("sexes", otherwise=False)
def _lacks_father(rules: Rules, pop: Counts, channel: Row) -> bool:
    if channel.kind != BIRTH:
        return False
    fathers = 0.0
    for link in range(rules.sexes.first, rules.sexes.end):
        stage = rules.links[link].stage
        fathers += pop.world[COUNTS + stage] - (stage == channel.stage)  # none mates with itself
    pop.status.seeking += 1
    pop.status.unmated += fathers == 0
    return fathers == 0


@only_with("routes", otherwise=False)
def _is_leaving(rules: Any, events: Events, pop: Counts, index: int) -> bool:
    """Where the journey reads traits, the leaver has those of a point, drawn by its rate."""
    channel, total = events.channels[index], 0.0
    if channel.kind != DISPERSAL:
        return False
    formula, pop.status.leaver = (
        events.sums[index].rate if channel.rate == NONE else channel.rate,
        0,
    )
    for point in range(len(pop.shares) if rules.routes[channel.route].per_individual else 0):
        weight = pop.shares[point] * raw_rate(rules, pop, formula, point)
        if 0 < weight <= FINITE:
            total += weight
            pop.status.leaver = point if uniform(pop.rng) * total < weight else pop.status.leaver
    return True


def emigrate(rules: Rules, events: Events, pop: Counts, to: Counts, row: int, stage: int) -> None:
    _count(pop, stage, -1.0)
    _count(to, stage, 1.0)


def die(events: Events, pop: Counts, row: int, stage: int) -> None:
    _count(pop, stage, -1.0)


def update_environment(rules: Rules, events: Events, pop: Counts) -> None:
    """Nothing is kept that could go out of date."""


def list_living(pop: Counts) -> int:
    return 0


def sum_of(rules: Rules, events: Events, pop: Counts, index: int) -> float:
    rate_sum = events.sums[index]
    size = 1.0 if rate_sum.stage == NONE else pop.world[COUNTS + rate_sum.stage]
    if size == 0:
        return 0.0
    each = math.nan if rate_sum.shared == NONE else raw_rate(rules, pop, rate_sum.shared, 0)
    return size * (each if 0 <= each <= FINITE else _average(rules, pop, rate_sum.rate))


def bounds_of(rules: Rules, events: Events, pop: Counts, index: int) -> Range:
    channel, least, most = events.channels[index], 0.0, 0.0
    is_averaged = rules.formulas[events.sums[index].rate].per_individual
    for point in range(len(pop.shares) if is_averaged else 1):
        low, high = range_of(rules, events.steps, pop, channel, point)
        share = pop.shares[point] if is_averaged else 1.0
        least, most = least + share * (low if low >= 0 else math.nan), most + share * high
    return least, most, most * (1.0 if channel.stage == NONE else pop.bounds.high[channel.cell])


@inlined
def _count(pop: Counts, stage: int, change: float) -> None:
    pop.world[COUNTS + stage] += change
    pop.world[TOTAL] += change


@kernel
def _average(rules: Rules, pop: Counts, formula: int) -> float:
    """A rate over the founders' traits, if it reads them."""
    if not rules.formulas[formula].per_individual:
        return rate(rules, pop, formula, 0)
    total = valid = worst_share = worst = 0.0
    for point in range(len(pop.shares)):
        value, share = raw_rate(rules, pop, formula, point), pop.shares[point]
        if 0 <= value <= rules.formulas[formula].highest:
            total, valid = total + share * value, valid + share
        elif share > worst_share:
            worst_share, worst = share, value
    if valid < 1 - NEGLIGIBLE_SHARE:
        fail(pop, BAD_RATE, formula, worst)
        return 0.0
    return total / valid
