"""Reading a rate in a kernel, and noting what goes wrong. `pop` is either kind of population."""

from typing import Any

import numpy as np

from abm.compiled.formulas import TIME, TOTAL, call_rate
from abm.compiled.jit import inlined, kernel
from abm.compiled.tables import Rules, record

STATUS = record(
    size="i8",  # rows in use
    joining="i8",  # rows written after `size`, in a discrete step
    dying="i8",
    last_id="i8",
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
    status = np.zeros(1, STATUS)
    status["limit"] = limit
    return status


@kernel
def fail(status: Any, world: np.ndarray, trouble: int, culprit: int, value: float) -> None:
    """Note the first trouble. The step or event goes on harmlessly, and the replicate then ends."""
    if status.trouble == FINE:
        status.trouble, status.culprit, status.value = trouble, culprit, value
        status.time, status.total = world[TIME], world[TOTAL]


@inlined
def raw_rate(rules: Rules, pop: Any, formula: int, row: int) -> float:
    """A formula's value for the individual in `row`; any row will do if it is not personal."""
    entry, person, time = rules.formulas[formula], pop.people[row], pop.world[TIME]
    return call_rate(
        rules.address,
        entry["shape"],
        rules.numbers.ctypes.data + 8 * entry.first_number,
        pop.world.ctypes.data,
        pop.traits.ctypes.data + 8 * row * pop.traits.shape[1],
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
    fail(pop.status[0], pop.world, BAD_RATE, formula, value)
    return 0.0
