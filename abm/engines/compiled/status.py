"""A replicate's counters, and the first thing to go wrong in it. A kernel raises nothing."""

from typing import Any

import numpy as np

from abm.engines.compiled.backend.jit import rare
from abm.engines.compiled.backend.structs import record
from abm.engines.compiled.formulas import SITE, TIME, TOTAL

STATUS = record(
    size="i8",  # in discrete time, as are the next four
    joining="i8",
    free_chunk="i8",
    chunks_used="i8",
    dying="i8",
    last_id="i8",
    founder_group="i8",  # the one that is being added, or -1
    quota="f8",  # how many an action has still to remove, from so many candidates
    candidates="f8",
    census="i8",  # the next one, in continuous time
    proposed="i8",  # events so far
    picks="i8",  # members drawn with equal chances so far
    seeking="i8",  # how many sought a mate since the last census, and how many found none
    unmated="i8",
    elsewhere="f8",  # how many live at the other sites, in continuous time
    leaver="i8",  # the row of one whom an event has chosen to disperse
    limit="i8",
    lowest="f8",  # the least size so far
    notable="f8",  # any size below this may change that, or be an extinction
    error="i8",  # the first thing to go wrong; the rest describe it
    source="i8",  # the number of the formula, rule or stage at fault
    value="f8",
    bound="f8",
    time="f8",
    total="f8",
    site="i8",
)
OK, AT_LIMIT, OUT_OF_EVENTS, OUT_OF_ROOM = range(4)
BAD_RATE, BAD_SURVIVAL, BAD_LITTER, BAD_SUM, BAD_ADDITION, BAD_BOUND = range(4, 10)
NOT_WRITTEN = 10  # the event log raised an error
TOO_MANY_KIN, BAD_DISPERSAL = 11, 12


def new_status(limit: int) -> np.ndarray:
    status = np.zeros((), STATUS)
    status["limit"] = limit
    return status


@rare
def fail(pop: Any, error: int, source: int, value: float) -> None:
    """Keep the first error. The step or event goes on harmlessly, and the replicate then ends."""
    status = pop.status
    if status.error == OK:
        status.error, status.source, status.value = error, source, value
        status.time, status.total = pop.world[TIME], pop.world[TOTAL]
        status.site = int(pop.world[SITE])
