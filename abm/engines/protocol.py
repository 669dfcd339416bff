"""The `Engine` protocol, and the censuses that every engine returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from abm.engines.event_log import EventLog
from abm.loading.scenario import Scenario
from abm.scenario.sexes import is_extinct

MAX_FLOW_SITES = 32  # with more, the flows would take much memory, and no figure could show them


@dataclass(frozen=True)
class Censuses:
    counts: NDArray[np.float64]  # replicate, census, stage; NaN once a replicate has stopped
    minima: NDArray[np.float64]  # replicate, census: the threshold stages' least count so far
    first_empty: NDArray[np.float64]  # when each replicate was first extinct, or NaN
    states: NDArray[np.int32]  # replicate, census
    stopped_at: NDArray[np.float64]  # when each replicate would have passed the limit, or NaN
    out_of_events: NDArray[np.bool_]  # whether that was the limit on events
    inexact_from: NDArray[np.float64]  # when each first used approximate draws, or NaN
    shortfalls: NDArray[np.int32]  # replicate, action: how often there were too few for its quota
    # The last axis of each of these three has length 0 where the scenario or the engine lacks it.
    males: NDArray[np.float64]  # as `counts`, which include them
    # Replicate, census, and then: how many sought a mate since the census before, and how many of
    # them found none. In continuous time, each birth that is due counts as one search.
    matings: NDArray[np.float64]
    # Replicate, census, and then: gene diversity and the mean inbreeding. NaN if nobody lives.
    genetics: NDArray[np.float64]
    # The rest have no sites where the scenario has none, and all above are of all sites together.
    site_counts: NDArray[np.float64]  # replicate, census, site, stage
    site_males: NDArray[np.float64]  # the same, with no stages unless there are two sexes
    site_diversity: NDArray[np.float64]  # replicate, census, site; only where there is `genetics`
    # Over the whole run, by dispersal and by actions. Those who die on the way have only left.
    migrants: NDArray[np.float64]  # replicate, site, and then: how many left, and how many came
    flows: NDArray[np.float64]  # replicate, to, from: who came; only up to MAX_FLOW_SITES

    @classmethod
    def blank(cls, scenario: Scenario, replicates: int) -> Self:
        shape = (replicates, len(scenario.settings.census_times))
        stages, sites = len(scenario.stages), scenario.site_count * bool(scenario.sites)
        has_genetics = bool(scenario.genetics and scenario.keeps_individuals)
        linked = sites * (sites <= MAX_FLOW_SITES)
        return cls(
            np.full((*shape, len(scenario.stages)), np.nan),
            np.full(shape, np.nan),
            np.full(replicates, np.nan),
            np.zeros(shape, np.int32),
            np.full(replicates, np.nan),
            np.zeros(replicates, bool),
            np.full(replicates, np.nan),
            np.zeros((replicates, len(scenario.actions)), np.int32),
            np.full((*shape, len(scenario.stages) * scenario.has_two_sexes), np.nan),
            np.zeros((*shape, 2 * bool(scenario.sexes))),
            np.full((*shape, 2 * has_genetics), np.nan),
            np.full((*shape, sites, stages), np.nan),
            np.full((*shape, sites, stages * scenario.has_two_sexes), np.nan),
            np.full((*shape, sites * has_genetics), np.nan),
            np.zeros((replicates, sites, 2)),
            np.zeros((replicates, linked, linked)),
        )

    def insert(self, first: int, batch: "Censuses") -> None:
        for name, column in vars(batch).items():
            # Zeros that are never written take no memory.
            if column.size and (name != "states" or column.any()):
                getattr(self, name)[first : first + len(column)] = column

    def extinct(self, scenario: Scenario) -> NDArray[np.bool_]:
        """Replicate, census. One that has stopped is not extinct."""
        return is_extinct(scenario, self.counts.sum(axis=2), self.males.sum(axis=2))

    @property
    def reached(self) -> int:
        """How many censuses, from the first, every replicate reached."""
        return int((~np.isnan(self.counts[..., 0])).all(axis=0).sum())

    def part(self, rows: slice) -> "Censuses":
        return Censuses(*(column[rows] for column in vars(self).values()))


class Engine(Protocol):
    """Simulates one scenario with one seed. One that releases the GIL also has `cancel()`."""

    def run(
        self,
        replicates: Sequence[int],
        event_log: EventLog | None = None,
        first_row: int | None = None,
    ) -> Censuses:
        """Simulate these replicates, whose numbers decide their random numbers and may repeat.

        The event log numbers them from `first_row`, which is `replicates[0]` by default.
        """
