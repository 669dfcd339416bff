"""Who is born in a discrete step, and to whom."""

import math

from abm.compiled import sampling
from abm.compiled.formulas import TIME
from abm.compiled.jit import inlined, kernel
from abm.compiled.poisson import poisson
from abm.compiled.population import OVERRUN, Population, enrol, immigrate, overflow, vacancies
from abm.compiled.status import BAD_LITTER, BAD_SUM, fail, rate
from abm.compiled.structs import Record
from abm.compiled.tables import BINOMIAL, DEAD, NEGATIVE_BINOMIAL, NONE, Rules
from abm.scenario.checks import FINITE, PROBABILITY


@kernel
def breed(rules: Rules, pop: Population) -> None:
    for index in range(len(rules.births)):
        birth = rules.births[index]
        total, weighted_total = _set_means(rules, pop, birth)
        pop.broods[index] = 0
        if birth.weight != NONE and weighted_total > FINITE:
            fail(pop, BAD_SUM, birth.weight, weighted_total)
        elif weighted_total > 0:
            pop.broods[index] = _draw_litters(rules, pop, index, total, weighted_total)
            pop.status.joining += pop.broods[index]
    # Parents are credited only now, when every rule has read their `offspring`.
    row, time = pop.status.size, pop.world[TIME] + 1
    for index in range(len(rules.births)):
        birth = rules.births[index]
        enrol(rules, pop, row, row + pop.broods[index], birth.to, time - birth.age, time)
        row += pop.broods[index]
    for index in range(len(rules.arrivals)):
        arrival = rules.arrivals[index]
        count = poisson(pop.rng, rules.poisson, rate(rules, pop, arrival.mean, 0), vacancies(pop))
        immigrate(rules, pop, float(count), arrival.to, time - arrival.age, time)


@kernel
def _set_means(rules: Rules, pop: Population, birth: Record) -> tuple[float, float]:
    """Put each parent's mean × weight in `means`. Returns the sums without and with the weights."""
    total = weighted_total = 0.0
    for index in range(birth.first, birth.end):
        link, mean = rules.links[index], math.nan
        is_personal = rules.formulas[link.formula].is_personal
        for member in range(pop.starts[link.stage], pop.starts[link.stage + 1]):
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
    """Write each newborn's parent into `members`, and return how many there are."""
    birth, rng = rules.births[index], pop.rng
    first_row = next_row = pop.status.size + pop.status.joining
    end_row = first_row + vacancies(pop)
    for link in range(birth.first, birth.end):
        stage = rules.links[link].stage
        for member in range(pop.starts[stage], pop.starts[stage + 1]):
            mean, room = pop.means[member], end_row - next_row
            if birth.weight != NONE:
                mean = mean / weighted_total * total
            if birth.litter == BINOMIAL:
                if mean > birth.size * PROBABILITY:
                    fail(pop, BAD_LITTER, index, mean)
                litter = _binomial(rng, birth.size, mean, room)
            else:
                if birth.litter == NEGATIVE_BINOMIAL:
                    mean *= _luck(rng, birth.size)
                litter = poisson(rng, rules.poisson, mean, room)
            if litter > room:
                overflow(pop)
                return 0
            _name_parent(pop, pop.members[member], next_row, litter)
            next_row += litter
    return next_row - first_row


@inlined
def _name_parent(pop: Population, parent: int, first_row: int, litter: int) -> None:
    # A loop of fixed length has no end to guess. The next litter overwrites what is too much.
    for young in range(OVERRUN):
        pop.members[first_row + young] = parent
    for young in range(OVERRUN, litter):
        pop.members[first_row + young] = parent


@kernel
def _luck(rng: sampling.State, size: float) -> float:
    """The factor on its mean that makes a Poisson litter negative binomial."""
    return sampling.gamma(rng, size) / size


@kernel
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
