"""The inputs and results of a batch of replicates, and how each replicate starts and ends."""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.engines.compiled import pedigree
from abm.engines.compiled.backend.jit import kernel, only_with
from abm.engines.compiled.event_log import flush_log, new_log, start_log
from abm.engines.compiled.formulas import COUNTS, SITE, STATE, TIME, TOTAL, individual_of
from abm.engines.compiled.pedigree import Pedigree
from abm.engines.compiled.random.generator import new_generator, seed
from abm.engines.compiled.status import AT_LIMIT, OK, OUT_OF_EVENTS, new_status
from abm.engines.compiled.tables import Rules
from abm.loading.scenario import Scenario
from abm.scenario.rules import MAX_KIN
from abm.scenario.varying import by_replicate


class Batch(NamedTuple):
    seeds: np.ndarray
    moments: np.ndarray
    states: np.ndarray
    draws: np.ndarray
    first_draw: int  # its place in a world
    coins: np.ndarray
    census_times: np.ndarray
    snapshots: np.ndarray  # whether each census has one
    before_dispersal: np.ndarray  # whether each moment has a snapshot then
    threshold_stages: np.ndarray  # none if the total tells both the minimum and extinction
    male_stages: np.ndarray
    fewest: int  # who are not extinct
    studbook_traits: np.ndarray  # see `draw_heritable_traits`
    max_events: int
    counts: np.ndarray
    minima: np.ndarray
    first_empty: np.ndarray
    stopped_at: np.ndarray
    out_of_events: np.ndarray
    shortfalls: np.ndarray
    matings: np.ndarray
    genetics: np.ndarray
    site_counts: np.ndarray
    site_diversity: np.ndarray
    migrants: np.ndarray
    flows: np.ndarray
    cancelled: np.ndarray  # one flag, which another thread may raise


@kernel
def start(rules: Rules, pop: Any, batch: Batch, replicate: int) -> None:
    for column in range(len(rules.varying)):
        pop.numbers[rules.varying[column]] = rules.varying_values[replicate][column]
    seed(pop.rng, batch.seeds[replicate])
    pop.status.error, pop.status.lowest = OK, math.inf
    for action in range(len(rules.actions)):  # the replicate may be starting again, with more room
        batch.shortfalls[replicate][action] = 0
    start_log(pop.log, replicate)
    _start_sexes(rules, pop, batch, replicate)


@only_with("sexes")
def _start_sexes(rules: Rules, pop: Any, batch: Batch, replicate: int) -> None:
    pop.status.seeking = pop.status.unmated = 0
    for row in range(len(pop.studbook_traits)):
        drawn, kept = batch.studbook_traits[replicate][row], pop.studbook_traits[row]
        for trait in range(len(kept)):
            kept[trait][0], kept[trait][1] = drawn[trait][0], drawn[trait][1]
    pedigree.start(rules, pop)


@kernel
def set_environment(pop: Any, batch: Batch, replicate: int, moment: int) -> None:
    pop.world[TIME], pop.world[STATE] = batch.moments[moment], batch.states[replicate][moment]
    by_site = batch.draws[replicate][moment]
    draws = by_site[min(int(pop.world[SITE]), len(by_site) - 1)]
    for draw in range(len(draws)):
        pop.world[batch.first_draw + draw] = draws[draw]


@kernel
def update_minimum(pop: Any, batch: Batch, replicate: int) -> None:
    if pop.status.error != OK:
        return
    counted = 0.0 if len(batch.threshold_stages) else pop.world[TOTAL]
    for index in range(len(batch.threshold_stages)):
        counted += pop.world[COUNTS + batch.threshold_stages[index]]
    pop.status.lowest = min(pop.status.lowest, counted)
    pop.status.notable = math.inf if len(batch.threshold_stages) else pop.status.lowest
    males, total = 0.0, pop.world[TOTAL]
    for index in range(len(batch.male_stages)):
        males += pop.world[COUNTS + batch.male_stages[index]]
    lacks_a_sex = len(batch.male_stages) > 0 and (males == 0 or males == total)
    if (total < batch.fewest or lacks_a_sex) and math.isnan(batch.first_empty[replicate]):
        batch.first_empty[replicate] = pop.world[TIME]


@kernel
def finish(pop: Any, batch: Batch, replicate: int) -> bool:
    """Returns whether the next may start. A stop at a limit is a result, and not an error."""
    flush_log(pop)
    status = pop.status
    if status.error == AT_LIMIT or status.error == OUT_OF_EVENTS:
        batch.stopped_at[replicate] = status.time
        batch.out_of_events[replicate] = status.error == OUT_OF_EVENTS
        return True
    return status.error == OK and not batch.cancelled[0]


def common_fields(scenario: Scenario, rules: Rules, rows: int, limit: int) -> dict[str, Any]:
    """What every kind of population has besides its individuals."""
    kin = None
    if scenario.genetics:
        kin = Pedigree.with_room_for(
            MAX_KIN, by_replicate([scenario.genetics.lethal_alleles]).max()
        )
    heritable = rules.trait_columns - len(rules.traits)
    return {
        "numbers": rules.numbers.copy(),
        "world": np.zeros(
            COUNTS + len(rules.fates) + len(scenario.environment.draws) + len(rules.remote)
        ),
        "rng": new_generator(),
        "status": new_status(limit),
        "log": new_log(individual_of(scenario), rules.trait_columns),
        "studbook_traits": np.empty((len(rules.studbook), heritable, 2)),
        "pedigree": kin,
        "living": np.empty(rows, np.int32),
    }
