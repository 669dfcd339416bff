"""Who is born in a discrete step, and to whom."""

import math
from typing import Any

from abm.compiled import sampling
from abm.compiled.formulas import TIME
from abm.compiled.jit import inlined, kernel
from abm.compiled.population import (
    DEAD,
    Population,
    enrol,
    immigrate,
    members_of,
    overflow,
    vacancies,
)
from abm.compiled.status import BAD_LITTER, BAD_SUM, fail, rate
from abm.compiled.tables import BINOMIAL, NEGATIVE_BINOMIAL, NONE, Rules
from abm.scenario.checks import PROBABILITY


@kernel
def breed(rules: Rules, pop: Population) -> None:
    arrival_time = pop.world[TIME] + 1
    for index in range(len(rules.births)):
        birth = rules.births[index]
        total, weighted_total = _set_means(rules, pop, birth)
        if birth.weight != NONE and not math.isfinite(weighted_total):
            fail(pop.status[0], pop.world, BAD_SUM, birth.weight, weighted_total)
        elif weighted_total > 0:
            count = _draw_litters(rules, pop, index, total, weighted_total)
            enrol(pop, count, birth.to, arrival_time - birth.age, arrival_time)
    for arrival in rules.arrivals:
        mean = rate(rules, pop, arrival["mean"], 0)
        count, position, room = 0, sampling.exponential(pop.rng), vacancies(pop)
        while position < mean and count <= room:
            count += 1
            position += sampling.exponential(pop.rng)
        immigrate(pop, float(count), arrival.to, arrival_time - arrival.age, arrival_time)


@kernel
def _set_means(rules: Rules, pop: Population, birth: Any) -> tuple[float, float]:
    """Put each parent's mean × weight in `means`. Returns the sums without and with the weights."""
    total = weighted_total = 0.0
    for link in rules.links[birth.first : birth.end]:
        is_personal = rules.formulas[link.formula].is_personal
        mean = math.nan
        first, end = members_of(pop, link.stage)
        for member in range(first, end):
            row = pop.members[member]
            if birth.requires_survival and pop.fate[row] == DEAD:
                pop.means[member] = 0.0
                continue
            if is_personal or math.isnan(mean):
                mean = rate(rules, pop, link.formula, row)
            weighted = mean if birth.weight == NONE else mean * rate(rules, pop, birth.weight, row)
            pop.means[member] = weighted
            total += mean
            weighted_total += weighted
    return total, weighted_total


@kernel
def _draw_litters(
    rules: Rules, pop: Population, index: int, total: float, weighted_total: float
) -> int:
    """Write each newborn's parent into `members`, and return how many there are.

    Lay the parents' means end to end, and drop points on that line at a rate of 1: the number that
    falls on each parent is an independent Poisson draw. It takes one random number for each birth.
    """
    birth, rng, status = rules.births[index], pop.rng, pop.status[0]
    first_row = next_row = status.size + status.joining
    end_row = first_row + vacancies(pop)
    gap = sampling.exponential(rng)
    for link in rules.links[birth.first : birth.end]:
        first, end = members_of(pop, link.stage)
        for member in range(first, end):
            mean, litter = pop.means[member], 0
            if birth.weight != NONE:
                mean = mean / weighted_total * total
            if birth.litter == BINOMIAL:
                if mean > birth["size"] * PROBABILITY:
                    fail(status, pop.world, BAD_LITTER, index, mean)
                litter = _binomial(rng, birth["size"], mean, end_row - next_row)
            else:
                if birth.litter == NEGATIVE_BINOMIAL:
                    mean *= sampling.gamma(rng, birth["size"]) / birth["size"]
                gap -= mean
                while gap < 0 and next_row + litter <= end_row:
                    litter += 1
                    gap += sampling.exponential(rng)
            if next_row + litter > end_row:
                overflow(pop)
                return 0
            for row in range(next_row, next_row + litter):
                pop.members[row] = pop.members[member]
            next_row += litter
    return next_row - first_row


@inlined
def _binomial(rng: sampling.State, trials: float, mean: float, room: int) -> int:
    """By leaping from one success to the next. It gives up once there are more than `room`."""
    if mean == 0:
        return 0
    steepness = -math.log1p(-min(mean / trials, 1.0))
    successes = 0
    while successes <= room:
        trials -= sampling.exponential(rng) / steepness // 1 + 1
        if not trials >= 0:
            break
        successes += 1
    return successes
