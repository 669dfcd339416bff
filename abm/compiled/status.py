"""Reading a rate in a kernel, and noting what goes wrong. `pop` is any kind of population."""

from typing import Any

import numpy as np

from abm.compiled.formulas import TIME, TOTAL, call_rate
from abm.compiled.generator import uniform
from abm.compiled.jit import inlined, kernel, rare
from abm.compiled.structs import Record
from abm.compiled.tables import Rules, record
from abm.scenario.checks import BOUND_TOLERANCE

STATUS = record(
    size="i8",  # in discrete time, as are the next four
    joining="i8",
    free_shelf="i8",
    shelves_used="i8",
    dying="i8",
    last_id="i8",
    census="i8",  # the next one, in continuous time
    proposed="i8",  # events so far
    picks="i8",  # members drawn with equal chances so far
    era="i8",  # goes up whenever the environment may have changed the rates
    limit="i8",
    lowest="f8",  # the least size so far
    trouble="i8",  # the first thing to go wrong; the rest describe it
    culprit="i8",
    value="f8",
    bound="f8",
    time="f8",
    total="f8",
)
FINE, AT_LIMIT, OUT_OF_EVENTS, OUT_OF_ROOM = range(4)
BAD_RATE, BAD_SURVIVAL, BAD_LITTER, BAD_SUM, BAD_ADDITION, BAD_BOUND = range(4, 10)
NOT_WRITTEN = 10  # the journal raised an error


def new_status(limit: int) -> np.ndarray:
    status = np.zeros((), STATUS)
    status["limit"] = limit
    return status


@rare
def fail(pop: Any, trouble: int, culprit: int, value: float) -> None:
    """Note the first trouble. The step or event goes on harmlessly, and the replicate then ends."""
    status = pop.status
    if status.trouble == FINE:
        status.trouble, status.culprit, status.value = trouble, culprit, value
        status.time, status.total = pop.world[TIME], pop.world[TOTAL]


@inlined
def raw_rate(rules: Rules, pop: Any, formula: int, row: int) -> float:
    """A formula's value for the individual in `row`; any row will do if it is not personal."""
    entry = rules.formulas[formula]
    if entry.is_number:
        return rules.numbers[entry.first_number]
    if entry.trait >= 0:
        return pop.traits[row][entry.trait]
    return _call_formula(rules, pop, entry, row)


@inlined
def _call_formula(rules: Rules, pop: Any, entry: Record, row: int) -> float:
    person, time = pop.people[row], pop.world[TIME]
    return call_rate(
        rules.address,
        entry.shape,
        rules.numbers,
        entry.first_number,
        pop.world,
        pop.traits[row],
        time - person.born,
        time - person.entered,
        person.offspring,
    )


@inlined
def rate(rules: Rules, pop: Any, formula: int, row: int) -> float:
    """The same, checked."""
    value = raw_rate(rules, pop, formula, row)
    if 0 <= value <= rules.formulas[formula].highest:
        return value
    fail(pop, BAD_RATE, formula, value)
    return 0.0


@kernel
def is_accepted(pop: Any, event: int, value: float, bound: float) -> bool:
    """Thinning: an event proposed at the rate `bound` happens with the chance value / bound."""
    if value > bound * BOUND_TOLERANCE:
        fail(pop, BAD_BOUND, event, value)
        pop.status.bound = bound
    return uniform(pop.rng) * bound < value
