"""Life cycles in continuous time, each written once for abm and for rebop.

Eggs and young move on or die. Adults lay eggs, and die faster as they crowd one another.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import abm

LAYING, MOVING, DYING, ADULT_DYING = 1.2, 0.3, 0.3, 0.1


@dataclass(frozen=True)
class LifeCycle:
    start: dict[str, int]  # at each site, and also the equilibrium; the last stage is the adults'
    moving: float = MOVING
    sites: int = 1
    leaving: float = 0.05  # adults, for either neighbour on a ring

    @property
    def stages(self) -> list[str]:
        return list(self.start)

    @property
    def crowding(self) -> float:
        """So that as many adults die as mature."""
        *_, last_young, adults = self.start.values()
        return (self.moving * last_young / adults - ADULT_DYING) / adults

    def scenario(self) -> dict[str, Any]:
        *young, adult = stages = self.stages
        scenario: dict[str, Any] = {
            "time": "continuous",
            "stages": stages,
            "initial": self.start,
            "births": [{"name": "laying", "from": adult, "to": young[0], "rate": LAYING}],
            "transitions": [
                {"from": stage, "to": following, "rate": self.moving}
                for stage, following in zip(young, stages[1:], strict=True)
            ],
            "deaths": [
                {"from": young, "rate": DYING},
                {"name": "adults", "from": adult, "rate": self.adult_deaths},
            ],
        }
        if self.sites == 1:
            return scenario
        ring = np.roll(np.eye(self.sites), 1, axis=0)
        return scenario | {
            "sites": {f"site {number}": {} for number in range(self.sites)},
            "dispersal": [{"from": adult, "matrix": ((ring + ring.T) * self.leaving / 2).tolist()}],
        }

    @property
    def adult_deaths(self) -> str:
        return f"{ADULT_DYING} + {self.crowding:.12g} * adult"

    def events(self, until: float, means: Any = None) -> float:
        """At an equilibrium, as many die as are born. `means` are a site's counts there."""
        *young, adults = self.start.values() if means is None else means
        leaving = self.leaving * adults * (self.sites > 1)
        return (2 * LAYING * adults + self.moving * sum(young) + leaving) * self.sites * until

    def in_rebop(self, until: float, seed: int) -> np.ndarray:
        """The final counts, by site and stage. Its rate for two of a kind is n (n − 1)."""
        import rebop

        system, start = rebop.Gillespie(), dict[str, int]()
        for site in range(self.sites):
            *young, adult = names = [f"{stage}_{site}" for stage in self.stages]
            start |= dict(zip(names, self.start.values(), strict=True))
            system.add_reaction(LAYING, [adult], [adult, young[0]])
            for stage, following in zip(young, names[1:], strict=True):
                system.add_reaction(self.moving, [stage], [following])
                system.add_reaction(DYING, [stage], [])
            system.add_reaction(ADULT_DYING + self.crowding, [adult], [])
            system.add_reaction(self.crowding, [adult, adult], [adult])
            for other in (site - 1, site + 1) if self.sites > 1 else ():
                system.add_reaction(self.leaving / 2, [adult], [f"adult_{other % self.sites}"])
        found = system.run(start, tmax=until, nb_steps=1, rng=seed, sparse=len(start) > 3)
        return np.array([found[name][-1] for name in start]).reshape(self.sites, -1)


def events_in(
    cycle: LifeCycle, scenario: abm.Scenario, engine: str, until: float, seed: int
) -> float:
    """Run it. Fitness moves the equilibrium, so the events are worked out from the censuses."""
    options: dict[str, Any] = {"engine": engine, "replicates": 1, "seed": seed, "workers": 1}
    counts = abm.run(scenario, set={"run.every": until / 20}, until=until, **options).counts
    return cycle.events(until, counts[cycle.stages].to_numpy().mean(axis=0))


def with_stages(count: int, adults: int) -> LifeCycle:
    """The young pass so quickly through their stages that a quarter still mature."""
    kept = math.pow(0.25, 1 / (count - 1))
    moving = DYING * kept / (1 - kept)
    eggs = LAYING * adults / (moving + DYING)
    young = {f"instar_{number}": round(eggs * kept**number) for number in range(count - 1)}
    return LifeCycle(young | {"adult": adults}, moving)


ORDINARY = LifeCycle({"egg": 2_000, "young": 1_000, "adult": 1_000})
TWELVE_STAGES = with_stages(12, 1_000)
MANY_SITES = LifeCycle({"egg": 200, "young": 100, "adult": 100}, sites=200)
