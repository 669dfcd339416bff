"""The records of individuals who move between sites, and the statistics computed from them."""

import numpy as np
import pytest

import abm
from abm.estimate import from_json
from abm.results.individuals.cohorts import Cohorts
from tests.support.scenarios import births
from tests.support.sites import in_continuous_time, network
from tests.support.statistics import assert_within_error

ENGINES = ["compiled", pytest.param("mesa", marks=pytest.mark.long)]


def assert_estimates(estimates, truth):
    middle, _, high = np.array(estimates, float)
    assert_within_error((middle - truth).ravel(), np.ravel(high - middle) / 2 + 1e-12)


def matrix_of(found):
    return [found["vital_rates"][key] for key in ("matrix", "low", "high")]


def recorded(scenario, engine, until, replicates=60, **more):
    options = {"until": until, "replicates": replicates, "seed": 1, "workers": 1}
    return abm.run(scenario, engine=engine, life_table=True, **options, **more)


def two_stages(survival):
    return network(
        [{"from": ["adult"], "probability": 0.5, "survival": survival}],
        stages=["young", "adult"],
        initial={"young": 20, "adult": 10},
        traits={"z": {"distribution": "normal", "mean": 10, "sd": 1}},
        transitions=[
            {"from": "young", "to": "adult", "probability": 0.8},
            {"from": "adult", "to": "adult", "probability": 0.6},
        ],
        births=[{"from": "adult", "to": "young", "mean": 1.2}],
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_life_has_the_sites_at_which_it_began_and_ended(engine):
    rule = {"probability": 0.5, "site": "north"}
    result = recorded(network([rule], births=births(0.3)), engine, 3, 2, snapshots="all")
    lives, seen = result.life_table.set_index(["replicate", "id"]), result.snapshots
    last = seen.query("time == 3").set_index(["replicate", "id"])
    assert lives["site"].sort_index().equals(last["site"].sort_index())
    assert set(lives["site"]) == {"north", "south", "east"}
    assert set(lives.query("joined == 0")["birth_site"]) == {"north"}
    young = lives.query("joined > 0").reset_index()
    mothers = list(zip(young["replicate"], young["joined"] - 1, young["parent"], strict=True))
    homes = seen.set_index(["replicate", "time", "id"]).loc[mothers, "site"]
    assert young["birth_site"].tolist() == homes.tolist()
    assert (young["birth_site"] != young["site"]).any()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("survival", [1, 0.4])
def test_a_death_on_the_way_belongs_to_the_step_before_it(engine, survival):
    """Those who have just matured disperse too, before any census has found them adult."""
    found = recorded(two_stages(survival), engine, 3).to_dict()["individuals"]
    spared = 0.5 + 0.5 * survival
    assert_estimates(matrix_of(found), [[0, 1.2], [0.8 * spared, 0.6 * spared]])
    assert_estimates(from_json(found["mortality_differential"]["z"]), 0)
    assert_estimates(from_json(found["selection_differential"]["z"]), 0)
    with pytest.raises(AssertionError):
        assert_estimates(matrix_of(found), [[0, 1.2], [0.8 * spared * 0.9, 0.6 * spared]])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_newborn_that_dies_on_the_way_is_in_no_vital_rate(engine):
    scenario = network([{"probability": 0.5, "survival": 0.4}], survival=0.5, births=births(1))
    found = recorded(scenario, engine, 5).to_dict()["individuals"]
    assert_estimates(matrix_of(found), [[0.7 * 1.5]])
    assert found["vital_rates"]["survival"][0][0] == pytest.approx(0.35, abs=0.03)
    shares = np.array([from_json(x) for x in found["survivorship"]["share"][1:3]])
    assert_estimates(shares.T, 0.7 * 0.35 ** np.array([1, 2]))


@pytest.mark.parametrize("engine", ENGINES)
def test_in_continuous_time_only_a_fatal_journey_is_a_death(engine):
    scenario = in_continuous_time(network([{"probability": 2, "survival": 0.9}]))
    found = recorded(scenario, engine, 3)._data.individuals
    assert_estimates(matrix_of(found), [[-0.2]])


def test_older_founders_are_typical_only_where_the_sites_are_alike():
    start = {"count": 5, "age": 2}
    for survival, older in ((0.5, [("a", 2)]), ("s", []), ("1 / (1 + N)", [])):
        scenario = network([], start, survival, births=births(1))
        assert Cohorts(abm.load(scenario)).older == older


@pytest.mark.long
def test_differences_between_sites_do_not_inflate_the_realized_heritability():
    """Each site selects its own way, and nobody moves, so their means draw apart."""
    scenario = network(
        [],
        80,
        0,
        parameters={"best": 0},
        sites={"low": {"best": -3}, "high": {"best": 3}},
        sexes={"mating": "polygyny"},
        traits={"z": {"distribution": "normal", "mean": 0, "sd": 1, "heritability": 0.4}},
        births=[{"from": "a", "to": "a", "mean": "160 / N", "weight": "exp(best * z / 6)"}],
        genetics={},
    )
    found = recorded(scenario, "compiled", 12, 40).to_dict()["individuals"]
    # Selection and drift lower the additive variance a little.
    assert 0.3 < found["realized_heritability"]["z"]["estimate"] < 0.43
