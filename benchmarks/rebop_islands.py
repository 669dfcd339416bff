"""The island models in rebop, in mass-action form, which is its fastest.

Its rate for two of a kind is n (n − 1), so n² is written as n (n − 1) + n.
"""

from typing import Any

import numpy as np
import rebop


def haegeman_loreau(beta: float, delta: float, mu: float, capacity: int) -> Any:
    crowding = (beta - delta) / capacity
    system = rebop.Gillespie()
    system.add_reaction(beta, ["n"], ["n", "n"])
    system.add_reaction(delta + crowding, ["n"], [])
    system.add_reaction(crowding, ["n", "n"], ["n"])
    system.add_reaction(mu, [], ["n"])
    return system


def alonso_mckane(beta: float, delta: float, mu: float, capacity: int) -> Any:
    """The empty places, K − n, are a second species."""
    system = rebop.Gillespie()
    system.add_reaction(delta, ["n"], ["room"])
    system.add_reaction(beta / capacity, ["n", "room"], ["n", "n"])
    system.add_reaction(mu, ["room"], ["n"])
    return system


def path(system: Any, start: dict[str, int], until: float, censuses: int, seed: int) -> np.ndarray:
    """The size at time 0, and at each of these evenly spaced censuses."""
    found = system.run(start, tmax=until, nb_steps=censuses, rng=seed, var_names=["n"])
    return found["n"].to_numpy()
