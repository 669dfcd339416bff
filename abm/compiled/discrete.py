"""The main loop in discrete time."""

from typing import NamedTuple

import numpy as np

from abm.compiled import sampling
from abm.compiled.actions import act
from abm.compiled.births import breed
from abm.compiled.fates import decide_fates
from abm.compiled.formulas import COUNTS, STATE, TIME
from abm.compiled.jit import kernel
from abm.compiled.population import AT_LIMIT, FINE, Population, found, settle
from abm.compiled.tables import Rules


class Batch(NamedTuple):
    """What some replicates meet, and where their results go. Most have a row for each."""

    seeds: np.ndarray
    states: np.ndarray
    draws: np.ndarray
    coins: np.ndarray
    census_times: np.ndarray
    counts: np.ndarray
    stopped_at: np.ndarray
    cancelled: np.ndarray  # one flag, which another thread may raise


def run_steps(rules: Rules, pop: Population, batch: Batch, first: int) -> int:
    """Run replicates from `first` on. Returns the first that could not be finished."""
    for replicate in range(first, len(batch.seeds)):
        sampling.seed(pop.rng, batch.seeds[replicate])
        census = 0
        for time in range(batch.states.shape[1]):
            if batch.cancelled[0]:
                return replicate
            _advance(rules, pop, batch, replicate, time)
            if pop.status[0].trouble == AT_LIMIT:
                batch.stopped_at[replicate] = time
                break
            if pop.status[0].trouble != FINE:
                return replicate
            if time == batch.census_times[census]:
                for stage in range(len(rules.fates)):
                    batch.counts[replicate, census, stage] = pop.world[COUNTS + stage]
                census += 1
    return len(batch.seeds)


@kernel
def _advance(rules: Rules, pop: Population, batch: Batch, replicate: int, time: int) -> None:
    if time > 0:
        decide_fates(rules, pop)
        breed(rules, pop)
        if pop.status[0].trouble != FINE:
            return
    pop.world[TIME], pop.world[STATE] = time, batch.states[replicate, time]
    for draw in range(batch.draws.shape[2]):
        pop.world[COUNTS + len(rules.fates) + draw] = batch.draws[replicate, time, draw]
    if time > 0:
        settle(rules, pop)
    else:
        found(rules, pop)
    act(rules, pop, batch.coins[replicate, time])
