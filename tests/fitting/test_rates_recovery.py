"""Rates fitted to our own simulated snapshots. Each replicate is one field study."""

import numpy as np

import abm
from tests.support.scenarios import births, fitness, one_stage

STAGES = ["young", "small", "large"]
SURVIVAL = np.array([[0, 0, 0], [0.4, 0.4, 0.15], [0, 0.3, 0.7]])
BIRTHS = np.array([[0, 0.2, 0.9], [0, 0, 0], [0, 0, 0]])


def life_cycle(each, until, survival=SURVIVAL, **more):
    return {
        "stages": STAGES,
        "initial": dict.fromkeys(STAGES, each),
        "transitions": [
            {"from": STAGES[source], "to": STAGES[to], "probability": float(survival[to, source])}
            for to, source in np.argwhere(survival)
        ],
        "births": births(0.2, "small", "young") + births(0.9, "large", "young"),
        "run": {"until": until},
        **more,
    }


def breeding(factor="1", **keys):
    return [
        *births(f"0.2 * {factor}", "small", "young", **keys),
        *births(f"0.9 * {factor}", "large", "young", **keys),
    ]


LASTING = life_cycle(40, 4, traits=fitness("gamma", mean=1, cv=1), births=breeding("fitness"))
CLUMPED = breeding(litter={"distribution": "negative-binomial", "size": 0.5})
SINGLE = {"requires_survival": True, "litter": {"distribution": "binomial", "max": 1}}
RARE = np.array([[0, 0, 0], [0.4, 0.6, 0], [0, 0.03, 0.9]])
# The scenario, and its matrices of survival and of births
STUDIES = {
    "Poisson litters": (life_cycle(40, 4), SURVIVAL, BIRTHS),
    "few records": (life_cycle(10, 1), SURVIVAL, BIRTHS),
    "clumped litters": (life_cycle(40, 4, births=CLUMPED), SURVIVAL, BIRTHS),
    "lasting differences": (LASTING, SURVIVAL, BIRTHS),
    "shared recruits": (LASTING, SURVIVAL, BIRTHS),
    "only survivors breed": (
        one_stage(100, 0.55, births=births(0.9, **SINGLE), run={"until": 3}),
        np.array([[0.55]]),
        np.array([[0.55 * 0.9]]),
    ),
    "a rare transition": (life_cycle(20, 2, RARE), RARE, BIRTHS),
}


def fits(name, studies):
    table = abm.run(STUDIES[name][0], replicates=studies, snapshots="all", seed=1, workers=1)
    table, options = table.snapshots, {"stages": STUDIES[name][0]["stages"]}
    if name == "shared recruits":
        table["fruits"] = table["fitness"] * table["stage"].map(
            dict(zip(STAGES, BIRTHS[0], strict=True))
        ).astype(float)
        options["share_by"] = "fruits"
    return [abm.fit_rates(study, **options).to_dict() for _, study in table.groupby("replicate")]


def covered(name, studies):
    """For each study: λ, and then each entry. Where there is no interval, it is NaN."""
    _, survival, young = STUDIES[name]
    truth = [np.linalg.eigvals(survival + young).real.max()]
    truth = np.array([*truth, *survival[survival > 0], *young[young > 0]])
    low, high = (
        np.array(
            [
                [
                    fit["lambda"][end],
                    *np.array(fit["intervals"]["survival"][end])[survival > 0],
                    *np.array(fit["intervals"]["births"][end])[young > 0],
                ]
                for fit in found
            ],
            float,
        )
        for found in [fits(name, studies)]
        for end in ("low", "high")
    )
    return np.where(np.isnan(high), np.nan, (low <= truth) & (truth <= high))
