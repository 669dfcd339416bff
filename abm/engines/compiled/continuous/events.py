"""What happens to individuals in continuous time: one event, a removal, or a new environment."""

from abm.engines.compiled import pedigree
from abm.engines.compiled.actions import is_removed
from abm.engines.compiled.backend.jit import inlined, only_with, rare
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.continuous import population, rejection
from abm.engines.compiled.continuous.fathers import NO_BIRTH, father_of_newborn
from abm.engines.compiled.continuous.population import Population
from abm.engines.compiled.continuous.sums import draw_index, draw_member, sum_of
from abm.engines.compiled.continuous.tables import ARRIVAL, DEATH, DISPERSAL, TRANSITION, Events
from abm.engines.compiled.formulas import TIME
from abm.engines.compiled.rates import is_accepted, rate, raw_rate
from abm.engines.compiled.tables import MOVE, NONE, Rules
from abm.engines.event_log import DIED, REMOVED
from abm.scenario.checks import FINITE

_TRIES = 200  # at drawing a parent by thinning, before every parent's exact rate is computed


def fire(rules: Rules, events: Events, pop: Population, index: int) -> bool:
    """Returns whether the counts have changed as the channel says."""
    channel, row = events.channels[index], NONE
    if channel.picks_uniformly:
        row = rejection.draw_uniformly(pop, channel.stage)
    # A weighted birth comes at the unweighted rate; the weights then decide whose it is.
    elif channel.weighted_sums == NONE or channel.rate != NONE:
        row = NONE if channel.kind == ARRIVAL else draw_member(rules, events, pop, index)
        if channel.rate != NONE and not _passes_thinning(rules, events, pop, channel, index, row):
            return False
    if channel.kind == DEATH:
        die(events, pop, row, channel.stage)
        return True
    if channel.kind == TRANSITION:
        population.move(rules, events, pop, row, channel.stage, channel.to)
        return True
    if _is_leaving(rules, pop, channel, row):
        return False
    return _give_birth(rules, events, pop, channel, row)


@only_with("routes", otherwise=False)
def _is_leaving(rules: Rules, pop: Population, channel: Row, row: int) -> bool:
    """The caller, who knows the other sites, then sees to the journey."""
    pop.status.leaver = row if channel.kind == DISPERSAL else NONE
    return channel.kind == DISPERSAL


@inlined
def die(events: Events, pop: Population, row: int, stage: int) -> None:
    population.log_event(pop, DIED, row)
    pedigree.leave(pop, row)
    population.leave(events, pop, row, stage)


@inlined
def _give_birth(rules: Rules, events: Events, pop: Population, channel: Row, parent: int) -> bool:
    """An arrival is a birth whose parent is NONE."""
    if channel.weighted_sums != NONE:
        parent = _draw_parent(rules, events, pop, channel)
        if parent == NONE:
            return False
    father = father_of_newborn(rules, events, pop, parent)
    if father == NO_BIRTH:
        return False
    if not (population.is_within_limit(pop, 1.0) and population.has_room(pop, channel.to, 1)):
        return False
    time = pop.world[TIME]
    born = time - pop.numbers[channel.age]
    population.join(rules, events, pop, channel.to, parent, father, born, time)
    if events.reads_breeding and parent != NONE:
        _update_parent_leaves(rules, events, pop, parent)
    if events.reads_breeding and father != NONE:
        _update_parent_leaves(rules, events, pop, father)
    return True


@rare
def _passes_thinning(
    rules: Rules, events: Events, pop: Population, channel: Row, rate_sum: int, row: int
) -> bool:
    row = 0 if row == NONE else row
    bound = rate(rules, pop, events.sums[rate_sum].rate, row)
    return is_accepted(pop, channel.event, rate(rules, pop, channel.rate, row), bound)


@inlined
def _draw_parent(rules: Rules, events: Events, pop: Population, channel: Row) -> int:
    """In proportion to rate × weight; NONE if that is 0 for all."""
    weighted = events.sums[channel.weighted_sums]
    if weighted.tree != NONE and pop.samplers[weighted.tree].is_active:
        bound, size = pop.samplers[weighted.tree].bound, pop.sizes[weighted.stage]
        most = raw_rate(rules, pop, weighted.shared, 0) * bound * size
        # If the weighted sum could be out of range, it must be worked out.
        if 0 < most <= FINITE and bound > rejection.LEAST_BOUND:
            row = rejection.draw(pop, weighted.tree, weighted.stage)
            if row != NONE:
                return row
        else:
            rejection.switch_to_tree(pop, weighted.tree, size)
    return _draw_parent_by_sums(rules, events, pop, channel)


@rare
def _draw_parent_by_sums(rules: Rules, events: Events, pop: Population, channel: Row) -> int:
    first = channel.weighted_sums
    for tries in range(_TRIES + 1):
        if tries == _TRIES:
            first += channel.sources
        total = 0.0
        for rate_sum in range(first, first + channel.sources):
            pop.totals[rate_sum] = sum_of(rules, events, pop, rate_sum)
            total += pop.totals[rate_sum]
        if total == 0:
            break
        rate_sum = draw_index(pop.rng, pop.totals, first, first + channel.sources, total)
        row = draw_member(rules, events, pop, rate_sum)
        is_exact = channel.rate == NONE or tries == _TRIES
        if is_exact or _passes_thinning(rules, events, pop, channel, rate_sum, row):
            return row
    return NONE


@rare
def _update_parent_leaves(rules: Rules, events: Events, pop: Population, row: int) -> None:
    stage = pop.individuals[row].stage
    for tree in range(len(events.trees)):
        if events.trees[tree].reads_breeding and events.trees[tree].stage == stage:
            population.update_leaf(rules, events, pop, tree, row - pop.starts[stage])


def update_environment(rules: Rules, events: Events, pop: Population) -> None:
    for tree in range(len(events.trees)):
        entry = events.trees[tree]
        for place in range(pop.sizes[entry.stage] if entry.reads_environment else 0):
            population.update_leaf(rules, events, pop, tree, place)


def remove(rules: Rules, events: Events, pop: Population, action: Row, to: Population) -> None:
    """An action that moves them takes them to `to`."""
    removed = 0
    for index in range(action.first, action.end):
        link = rules.links[index]
        for place in range(pop.sizes[link.stage]):
            row = pop.starts[link.stage] + place
            if is_removed(rules, pop, action, index, row):
                pop.values[removed] = row
                removed += 1
    # From the last to the first, so that none of them changes its row before its turn.
    while removed:
        removed -= 1
        row = int(pop.values[removed])
        if action.kind == MOVE:
            _move(rules, events, pop, to, row)
        else:
            population.log_event(pop, REMOVED, row)
            pedigree.leave(pop, row)
            population.leave(events, pop, row, pop.individuals[row].stage)


@only_with("routes")
def _move(rules: Rules, events: Events, pop: Population, to: Population, row: int) -> None:
    population.emigrate(rules, events, pop, to, row, pop.individuals[row].stage)
