"""A model whose future depends on ages, and its forecast by a particle filter without abm."""

import numpy as np
import pandas as pd

from tests.support.posteriors import figures, seen, uniform

OLDEST, SURVIVAL, FOUNDERS, PRIOR, AHEAD = 3, 0.95, 25, (0.2, 0.5), 5


def scenario(clock, steps):
    """With one stage and founders of each age, "age" and "stage_age" give the same model."""
    is_age = clock == "age"
    survival = SURVIVAL if is_age else f"{SURVIVAL} * (stage_age < {OLDEST})"
    founders = [{"count": FOUNDERS, "age": x, "stage_age": x} for x in range(OLDEST + 1)]
    return {
        "stages": ["adult"],
        "initial": {"adult": founders},
        "parameters": {"f": 0.3},
        "uncertainty": {"f": uniform(*PRIOR)[0]},
        "transitions": [{"from": "adult", "to": "adult", "probability": survival}],
        "births": [{"from": "adult", "to": "adult", "mean": "f"}],
        "run": {"until": steps + AHEAD},
    } | ({"max_age": OLDEST} if is_age else {})


def table(counts):
    return pd.DataFrame({"time": range(len(counts)), "total": counts})


def filtered(counts, error, particles=300_000):
    """The quantiles and the sd of the total, at the last census and each of AHEAD steps later."""
    rng, found = np.random.default_rng(1), []
    f, ages = rng.uniform(*PRIOR, particles), np.full((particles, OLDEST + 1), FOUNDERS)
    for time in range(1, len(counts) + AHEAD):
        born = rng.poisson(f * ages.sum(axis=1))
        ages = np.column_stack([born, rng.binomial(ages[:, :-1], SURVIVAL)])
        if time < len(counts):
            totals = ages.sum(axis=1)
            weights = seen(error, counts[time], np.arange(totals.max() + 1))[totals]
            kept = rng.choice(particles, particles, p=weights / weights.sum())
            f, ages = f[kept], ages[kept]
        if time >= len(counts) - 1:
            mass = np.bincount(ages.sum(axis=1))
            found.append(figures(np.arange(len(mass) + 1) - 0.5, mass))
    return found
