"""The models that were run in Vortex, as one scenario and changes to it, and their results."""

import numpy as np
import pandas as pd

import abm
from abm.engines.event_log import EventLog
from abm.scenario.sexes import is_extinct
from benchmarks.vortex_base import BASE, CEILING, founders
from tests.support.scenarios import reference
from tests.support.sexes import engine_of

YEARS = [10, 20, 30, 40, 50]
MEASURES = ["extinct", "size", "gene_diversity", "inbreeding"]


def one_of_each_sex(first, last, every, **action):
    times = list(range(first, last + 1, every))
    return [{"at": times, "stage": "adult", "sex": sex, **action} for sex in ("female", "male")]


def beta(mean, sd):
    return {"distribution": "beta", "mean": mean, "sd": sd}


LETHALS = {"genetics.lethal_equivalents": 6.29}
CASES = {
    "base": {},
    "monogamy": {"sexes.mating": "monogamy"},
    "long-monogamy": {"sexes.mating": "lasting-monogamy"},
    **{f"inbreeding-{x}": LETHALS | {"genetics.recessive_lethals": x / 100} for x in (0, 50, 100)},
    "catastrophe": {
        "initial": founders(4, 3, 2, 1, 2, 1, 1, 0, 1),
        "environment": {
            "states": ["normal", "catastrophe"],
            "probabilities": [0.95, 0.05],
            "values": {"bred": [1, 0.5], "spared": [1, 0.6]},
        },
        "breeding": "0.7 * bred",
        "first_year": "0.5 * spared",
        "survival": "0.8 * spared",
    },
    "harvest": {"actions": [*one_of_each_sex(2, 50, 4, take=1), CEILING]},
    "supplement": LETHALS | {"actions": [*one_of_each_sex(5, 45, 10, add=1, age=2), CEILING]},
    "ev": {
        "environment": {
            "draws": {
                "breeding_now": beta(0.7, 0.1),
                "first_year_now": beta(0.5, 0.1),
                "survival_now": beta(0.8, 0.05),
                "K_now": {"distribution": "normal", "mean": 50, "sd": 5},
            },
            "correlations": [
                {"between": ["first_year_now", "survival_now"], "value": 1},
                {"between": ["breeding_now", "first_year_now"], "value": 0.5},
                {"between": ["breeding_now", "survival_now"], "value": 0.5},
            ],
        },
        **{name: f"{name}_now" for name in BASE["parameters"]},
    },
}
TWO_SITES = BASE | {
    "parameters": BASE["parameters"] | {"leaving": 0},
    "sites": {"1": {"leaving": 0.1}, "2": {"leaving": 0.05}},
    "dispersal": [{"probability": "leaving * (age <= 2)", "survival": 0.8}],
}


def vortex(case, site=None):
    table = pd.read_csv(reference("vortex/expected.csv"), dtype={"site": str})
    table = table[table.case == case]
    return (table[table.site == site] if site else table).set_index("time").loc[YEARS]


def ours(case, replicates, engine="compiled", changes=None):
    """The same columns as Vortex's table."""
    scenario = abm.load(BASE).set(CASES[case]).set(changes or {})
    found = engine_of(scenario, engine, YEARS[-1]).run(range(replicates))
    return _of_all(scenario, found)


def ours_at_two_sites(replicates, engine="compiled", changes=None):
    """A table for each site, and one for "all". A site's inbreeding comes from snapshots."""
    scenario = abm.load(TWO_SITES).set(changes or {})
    inbreeding = np.zeros((replicates, len(YEARS) + 1, 2))

    def add_up(replicate, seen, _):
        places = (np.searchsorted([0, *YEARS], seen["time"]), seen["site"])
        np.add.at(inbreeding[replicate], places, seen["inbreeding"])

    log = EventLog(add_up, frozenset(YEARS))
    found = engine_of(scenario, engine, YEARS[-1]).run(range(replicates), log)
    sizes = found.site_counts.sum(axis=3)
    extinct = is_extinct(scenario, sizes, found.site_males.sum(axis=3))
    samples = extinct, sizes, found.site_diversity, inbreeding / np.maximum(sizes, 1)
    tables = {name: _table(*(x[..., site] for x in samples)) for site, name in enumerate("12")}
    return tables | {"all": _of_all(scenario, found)}


def _of_all(scenario, found):
    diversity, inbreeding = found.genetics[..., 0], found.genetics[..., 1]
    return _table(found.extinct(scenario), found.counts.sum(axis=2), diversity, inbreeding)


def _table(extinct, sizes, *genetics):
    samples = [extinct, sizes, *(np.where(extinct, np.nan, x) for x in genetics)]
    table = pd.DataFrame(index=YEARS)
    for name, values in zip(MEASURES, samples, strict=True):
        each = pd.DataFrame(values[:, 1:].astype(float), columns=YEARS)
        table[name], table[f"{name}_se"] = each.mean(), each.sem()
    return table
