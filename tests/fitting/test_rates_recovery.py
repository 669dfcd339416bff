"""Rates fitted to our own simulated snapshots. Each replicate is one field study."""

import numpy as np
import pytest
from scipy import stats

import abm
from abm.fitting import observed_matrix, vital_rates
from tests.support.scenarios import births, fitness, one_stage
from tests.support.statistics import LEVEL, assert_within_error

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


def snapshots(scenario, replicates=1):
    return abm.run(scenario, replicates=replicates, snapshots="all", seed=1, workers=1).snapshots


def fits(name, studies):
    scenario = STUDIES[name][0]
    table, options = snapshots(scenario, studies), {"stages": scenario["stages"]}
    if name == "shared recruits":
        table["fruits"] = table["fitness"] * BIRTHS[0][[STAGES.index(x) for x in table["stage"]]]
        options["share_by"] = "fruits"
    return [abm.fit_rates(study, **options) for _, study in table.groupby("replicate")]


def coverage(name, studies):
    """Of λ, and then of each entry: the studies that gave an interval, and those that it held."""
    _, survival, young = STUDIES[name]

    def flat(growth, survivals, births):
        entries = [*np.array(survivals)[survival > 0], *np.array(births)[young > 0]]
        return np.array([growth, *entries], float)

    truth = flat(np.linalg.eigvals(survival + young).real.max(), survival, young)
    given = held = 0
    for fit in fits(name, studies):
        parts = (fit["lambda"], fit["intervals"]["survival"], fit["intervals"]["births"])
        low, high = (flat(*(part[end] for part in parts)) for end in ("low", "high"))
        given, held = given + ~np.isnan(high), held + ((low <= truth) & (truth <= high))
    return given, held


def assert_covers(given, held):
    assert stats.binom.cdf(held, given, 0.95).min() > LEVEL / len(given), held / given


@pytest.mark.long
@pytest.mark.parametrize("name", STUDIES)
def test_intervals_cover(name, monkeypatch):
    monkeypatch.setattr(observed_matrix, "DRAWS", 2_000)
    given, held = coverage(name, 500)
    print(name, given, (100 * held / given).round(1))
    assert_covers(given, held)
    assert stats.binom.sf(held[0] - 1, given[0], 0.95) > LEVEL  # nor is λ's needlessly wide


@pytest.mark.long
def test_coverage_fails_if_births_are_taken_to_be_poisson(monkeypatch):
    monkeypatch.setattr(observed_matrix, "DRAWS", 2_000)
    monkeypatch.setattr(vital_rates, "_POISSON_WEIGHT", 1e12)
    given, held = coverage("lasting differences", 300)
    print("Poisson", (100 * held / given).round(1))
    with pytest.raises(AssertionError):
        assert_covers(given, held)


def assert_recovers(fit, survival=SURVIVAL, young=BIRTHS):
    variance = np.stack([survival * (1 - survival), young]) / fit["records"]
    difference = np.stack([fit["survival"] - survival, fit["births"] - young])
    assert_within_error(difference, np.sqrt(variance))


def test_rates_are_recovered_from_many_small_replicates():
    fit = abm.fit_rates(snapshots(life_cycle(4, 2), replicates=400))
    assert fit["stages"] == STAGES
    assert_recovers(fit)
    with pytest.raises(AssertionError):  # as if only survivors bred
        assert_recovers(fit, young=BIRTHS * SURVIVAL.sum(axis=0))


def test_with_two_sexes_the_rates_are_of_females_and_daughters():
    scenario = life_cycle(1_000, 1, sexes={}, deaths=[{"from": STAGES, "hazard": 3, "sex": "male"}])
    fit = abm.fit_rates(snapshots(scenario))
    assert_recovers(fit, young=BIRTHS / 2)
    assert "daughters" in fit["notes"]["sex"]


def test_sites_are_pooled_and_a_death_on_a_journey_is_a_death():
    dispersal = [{"from": STAGES, "probability": 0.5, "survival": 0.5}]
    fit = abm.fit_rates(
        snapshots(life_cycle(400, 1, sites={"a": {}, "b": {}}, dispersal=dispersal))
    )
    assert_recovers(fit, 0.75 * SURVIVAL, 0.75 * BIRTHS)
    assert "pooled over all 2 values of site" in fit["notes"]["table"]


@pytest.mark.long
def test_each_year_has_its_own_rates():
    environment = {"states": ["a", "b"], "sequence": ["a", "b"], "values": {"food": [1, 0.5]}}
    scenario = life_cycle(2_000, 2, environment=environment, births=breeding("food"))
    years = abm.fit_rates(snapshots(scenario), by_year=True)["years"]
    assert_recovers(years["0"])
    assert_recovers(years["1"], young=BIRTHS / 2)


@pytest.mark.long
def test_a_table_whose_parents_fall_between_censuses_is_refused():
    table = snapshots(life_cycle(40, 4))
    with pytest.raises(abm.InputError, match="every step"):
        abm.fit_rates(table[table["time"] % 4 == 0])


@pytest.mark.long
def test_missed_individuals_lower_survival_as_the_note_says():
    table, survival, detection = snapshots(one_stage(3_000, 0.8, run={"until": 2})), 0.8, 0.7
    is_found = np.random.default_rng(1).random(len(table)) < detection
    table = table[is_found | (table["time"] == 0)]
    first, last = (abm.fit_rates(table, start=time, until=time + 1) for time in (0, 1))
    seen_again = detection + (1 - detection) * survival * detection
    for fit, expected in ((first, survival * seen_again), (last, survival * detection)):
        assert_recovers(fit, np.array([[expected]]), np.zeros((1, 1)))
    missed = first["missed"]
    error = np.sqrt(detection * (1 - detection) / missed["known_alive"])
    assert_within_error(missed["found"] / missed["known_alive"] - detection, error)
    assert f"{1 - missed['found'] / missed['known_alive']:.0%}" in first["notes"]["missed"]
