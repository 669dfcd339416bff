"""Bounds on the channels' propensities, which hold while each count stays within a range.

Events are proposed at the upper bounds, and a proposal is real with the probability propensity /
bound. That is exact (Thanh, Priami and Zunino 2014). Nearly all proposals fall under the lower
bound too, so few need a rate to be worked out, however many rules there are.

Where no useful bounds can be found, they are the propensities themselves, and last for one event.
"""

import math
from typing import Any

from abm.engines.compiled.backend.jit import by_class, inlined, kernel, rare
from abm.engines.compiled.backend.structs import Row
from abm.engines.compiled.continuous import counts, sums
from abm.engines.compiled.continuous.counts import Counts
from abm.engines.compiled.continuous.population import Population
from abm.engines.compiled.continuous.tables import Events
from abm.engines.compiled.formulas import COUNTS, TOTAL
from abm.engines.compiled.status import BAD_SUM, fail
from abm.engines.compiled.tables import Rules
from abm.scenario.checks import FINITE

_MOST_PROPOSALS = 4  # for each real event, as far as the lower bounds can tell
_EXACT_EVENTS = 12  # before bounds are tried again

_sum_of = by_class({Population: sums.sum_of, Counts: counts.sum_of})
_bounds_of = by_class({Population: sums.bounds_of, Counts: counts.bounds_of})


@inlined
def is_real(rules: Rules, events: Events, pop: Any, proposal: Row) -> bool:
    channel, number = proposal.channel, proposal.number
    count = pop.world[events.channels[channel].cell]
    if number < pop.bounds.least[channel] * count:
        return True
    is_possible = number < pop.bounds.most[channel] * count
    return is_possible and number < _propensity(rules, events, pop, channel)


@inlined
def has_left(pop: Any, fallen: int, risen: int) -> bool:
    """Whether one cell is below its range, or another above."""
    world = pop.world
    return world[fallen] < pop.bounds.low[fallen] or world[risen] > pop.bounds.high[risen]


@rare
def renew(rules: Rules, events: Events, pop: Any) -> None:
    bounds, state = pop.bounds, pop.bounds.state
    state.is_stale, state.exact_events = 0, state.exact_events - 1
    if state.exact_events <= 0:
        scale, widest = 1.0, math.inf
        while events.has_bounds and scale * widest >= 1:
            widest = _set_ranges(events, pop, scale) / scale
            if _set_bounds(rules, events, pop):
                return
            scale /= 3
        state.exact_events = _EXACT_EVENTS
    total = 0.0
    for channel in range(len(events.channels)):
        propensity = _propensity(rules, events, pop, channel)
        bounds.starts[channel], bounds.least[channel] = total, math.inf
        total += propensity
        if total > FINITE:
            fail(pop, BAD_SUM, events.sums[channel].rate, total)
    state.total, state.is_stale = total, 1


@kernel
def _propensity(rules: Rules, events: Events, pop: Any, channel: int) -> float:
    return _sum_of(rules, events, pop, channel)


@inlined
def _set_ranges(events: Events, pop: Any, scale: float) -> float:
    """Returns the widest. Wider ranges need fewer renewals, and more proposals."""
    widest = 0.0
    for index in range(len(events.ranged_cells)):
        cell = events.ranged_cells[index]
        width = float(int(scale * (1 + math.sqrt(pop.world[cell]))))
        pop.bounds.low[cell] = max(pop.world[cell] - width, 0.0)
        pop.bounds.high[cell], widest = pop.world[cell] + width, max(widest, width)
    low = high = 0.0
    for cell in range(COUNTS, COUNTS + events.stages):  # so the total needs no check of its own
        low, high = low + pop.bounds.low[cell], high + pop.bounds.high[cell]
    pop.bounds.low[TOTAL], pop.bounds.high[TOTAL] = low, high
    return widest


@inlined
def _set_bounds(rules: Rules, events: Events, pop: Any) -> bool:
    """Returns whether they are valid, and tight enough."""
    bounds, total, least_total = pop.bounds, 0.0, 0.0
    for channel in range(len(events.channels)):
        least, most, whole = _bounds_of(rules, events, pop, channel)
        if not least >= 0:  # the rate itself may then be a mistake, which must not go unseen
            return False
        bounds.starts[channel], bounds.least[channel], bounds.most[channel] = total, least, most
        total += whole
        cell = events.channels[channel].cell
        least_total += least * pop.world[cell]
    bounds.state.total = total
    return total <= FINITE and total <= _MOST_PROPOSALS * least_total
