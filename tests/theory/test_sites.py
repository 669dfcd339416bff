"""The matrix of stages at sites, against published figures, matrices by hand and the engines."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import abm
from abm.errors import InputError
from abm.results.transients import start_message
from abm.theory.exact.branching import exact_extinction
from abm.theory.exact.master import solve_master
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.site_years import SiteYears
from abm.theory.matrix.stochastic import log_growth_by_chain
from tests.support.sexes import censuses
from tests.support.sites import THREE, in_continuous_time, network
from tests.support.statistics import assert_mean, assert_within_error

PEREGRINES = {
    "stages": ["young", "adult"],
    "parameters": {"f": 0.2556, "s": 0.77},
    "sites": {"north": {}, "south": {"f": 0.1908}},
    "initial": {"adult": 50},
    "transitions": [
        {"from": "young", "to": "adult", "probability": 0.72},
        {"from": "adult", "to": "adult", "probability": "s"},
    ],
    "births": [{"from": "adult", "to": "young", "mean": "f"}],
    "dispersal": [{"from": "young", "probability": 0.27}],
}


def sinks(moving=0.5, **correlation):
    """Each site grows by 2 or 0.4, at even odds."""
    luck = {"distribution": "normal", "mean": 0, "sd": 1, **correlation}
    return {
        "stages": ["a"],
        "sites": {"one": {"x": 0, "y": 0}, "other": {"x": 1, "y": 0}},
        "initial": {"a": 1},
        "environment": {"draws": {"luck": luck}},
        "births": [{"from": "a", "to": "a", "mean": "0.4 + 1.6 * (luck > 0)"}],
        "dispersal": [{"probability": moving}],
    }


def log_growth_of_mixed_sinks(correlation):
    alike = 0.5 + np.arcsin(correlation) / np.pi
    return alike * np.log(0.8) / 2 + (1 - alike) * np.log(1.2)


def by_site(found, key):
    return np.array([site[key] for site in found["sites"].values()], float)


def test_the_peregrines_of_hunter_and_caswell():
    found = abm.matrix(PEREGRINES)
    assert found["lambda"] == pytest.approx(0.9433222, abs=5e-8)
    local = [np.array([[0, f], [0.72, 0.77]]) for f in (0.2556, 0.1908)]
    moves = np.kron([[0.73, 0.27], [0.27, 0.73]], np.diag([1, 0])) + np.diag([0, 1, 0, 1])

    def growth(factors):
        scaled = linalg.block_diag(*(x * a for x, a in zip(factors, local, strict=True)))
        return np.linalg.eigvals(moves @ scaled).real.max()

    slopes = [np.log(growth(1 + step) / growth(1 - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(by_site(found, "contribution"), slopes, rtol=1e-7)
    np.testing.assert_allclose(
        by_site(found, "lambda_alone"), [np.linalg.eigvals(a).real.max() for a in local]
    )
    last = censuses(PEREGRINES, "expected", 300, 1).site_counts[0, -1].sum(axis=1)
    np.testing.assert_allclose(by_site(found, "stable_share"), last / last.sum())
    # A parameter with a value for each site changes at all of them.
    assert found["parameter_elasticity"]["f"] == pytest.approx(found["elasticity"][0][1], rel=1e-6)
    relative = PEREGRINES | {"sites": {"north": {}, "south": {"f": "f * 0.1908 / 0.2556"}}}
    assert abm.matrix(relative)["parameter_elasticity"] == pytest.approx(
        found["parameter_elasticity"]
    )
    assert np.linalg.eigvals(found["matrix"]).real.max() == pytest.approx(found["lambda"])


def test_independent_years_let_the_sinks_grow():
    scenario = sinks(site_correlation=0)
    by_chain = log_growth_by_chain(linearize(abm.load(scenario)), 1, 20)
    assert_mean(by_chain, 0.035375)


def test_a_reproductive_value_is_what_a_site_s_members_leave():
    births = [{"from": "a", "to": "a", "mean": "s"}]
    rules = [{"probability": 0.4, "kernel": "s / distance", "survival": "1 - distance / 20"}]
    found, sizes = abm.matrix(network(rules, survival=0.5, births=births)), []
    for site in THREE:
        scenario = network(rules, {"count": 1, "site": site}, 0.5, births=births)
        sizes.append(censuses(scenario, "expected", 120, 1).counts[0, -1, 0])
    values = np.divide(sizes, found["lambda"] ** 120)
    np.testing.assert_allclose(by_site(found, "reproductive_value"), values, rtol=1e-6)


@pytest.mark.parametrize(
    ("correlation", "wanted"),
    [(1, -0.111572), (0, 0.035375), ("exp(-distance)", log_growth_of_mixed_sinks(np.exp(-1)))],
)
@pytest.mark.long
def test_sinks_persist_together_only_if_their_years_differ(correlation, wanted):
    found = abm.matrix(sinks(site_correlation=correlation), seed=1)["stochastic"]
    assert_within_error(found["log_growth"] - wanted, found["log_growth_se"])
    assert found["log_growth_se"] < 0.002
    assert_within_error(found["mean_growth"] - 1.2, found["mean_growth_se"])


@pytest.mark.parametrize(("correlation", "wanted"), [(1, -0.111572), (0, 0.035375)])
@pytest.mark.long
def test_the_sinks_on_an_engine_meet_the_years_of_the_matrices(correlation, wanted):
    scenario = sinks(site_correlation=correlation)
    sizes = censuses(scenario, "expected", 1_500, 2).counts[:, [500, 1_500], 0]
    by_chain = log_growth_by_chain(linearize(abm.load(scenario)), 1, 100)
    np.testing.assert_allclose(np.diff(np.log(sizes))[:, 0] / 1_000, by_chain[:2])
    assert_mean(by_chain, wanted)
    with pytest.raises(AssertionError):
        assert_mean(by_chain, log_growth_of_mixed_sinks(0.5))


@pytest.mark.long
def test_the_sinks_on_counts():
    scenario = sinks(site_correlation=0) | {"initial": {"a": 10**9}}
    sizes = censuses(scenario, "counts", 50, 300).counts[:, -1, 0]
    assert_mean(np.log(sizes / 2e9) / 50, 0.035375)


@pytest.mark.long
def test_separate_sinks_gain_nothing_from_the_luckier_one():
    found = abm.matrix(sinks(0, site_correlation=0), seed=1)
    growth = found["stochastic"]
    assert_within_error(growth["log_growth"] + 0.111572, growth["log_growth_se"])
    assert growth["mean_growth"] is None and "2 groups" in found["notes"]["linked"]


def varying(time):
    """Two stages, dispersal that changes with the state, and a draw whose mean is the site's."""
    rain = {"distribution": "lognormal", "mean": "s", "sd": 0.3, "site_correlation": 0.3}
    key, mean = ("rate", "rate") if time == "continuous" else ("probability", "mean")
    return {
        "time": time,
        "stages": ["a", "b"],
        "parameters": {"s": 0.6, "f": 1},
        "sites": THREE,
        "initial": {"a": 5, "b": 5},
        "environment": {
            "states": ["calm", "windy"],
            "values": {"wind": [0.1, 0.7]},
            "draws": {"rain": rain},
        },
        "transitions": [{"from": "a", "to": "b", key: "s - 0.3 * wind"}]
        + [{"from": "b", "to": "b", key: 0.5}] * (time == "discrete"),
        "births": [{"from": "b", "to": "a", mean: "f * rain"}],
        "dispersal": [{"from": "a", key: "wind", "kernel": "s / distance", "survival": 0.8}],
    } | ({"deaths": [{"from": ["a", "b"], "rate": 0.3}]} if time == "continuous" else {})


@pytest.mark.parametrize("time", ["discrete", "continuous"])
def test_a_chain_of_years_is_a_replicate_of_the_expected_engine(time):
    sizes = censuses(varying(time), "expected", 6, 1).counts[0].sum(axis=1)
    found = SiteYears(linearize(abm.load(varying(time))), 0).growth(1, 1, 6)[:, 0]
    np.testing.assert_allclose(found, sizes[1:] / sizes[:-1], rtol=1e-7)


@pytest.mark.long
def test_a_stochastic_elasticity_is_the_slope_of_log_growth():
    scenario = abm.load(varying("discrete"))
    found = abm.matrix(scenario, seed=1)["stochastic"]
    less, more = (log_growth_by_chain(linearize(scenario.set(f=f)), 2, 100) for f in (0.999, 1.001))
    slopes = (more - less) / 0.002
    error = np.hypot(stats.sem(slopes), found["elasticity_se"])
    assert_within_error(found["elasticity"][0][1] - slopes.mean(), error)


@pytest.mark.long
def test_a_sequence_of_states_has_dispersal_in_the_new_state():
    scenario = varying("discrete")
    scenario["births"][0]["mean"] = "1 + wind"
    scenario["environment"] |= {"draws": {}, "sequence": ["calm", "windy", "windy"]}
    sizes = censuses(scenario, "expected", 300, 1).counts[0, [297, 300]].sum(axis=1)
    found = abm.matrix(scenario)["stochastic"]["log_growth"]
    assert found == pytest.approx(np.log(sizes[1] / sizes[0]) / 3, abs=1e-9)


def assert_lambda_is_that_of(scenario, same_model=None, until=200):
    found, run = abm.matrix(scenario), censuses(same_model or scenario, "expected", until, 1)
    sizes = run.counts[0, -2:].sum(axis=1)
    assert found["lambda"] == pytest.approx(sizes[1] / sizes[0], rel=1e-7)
    return found, run


def test_the_generator_in_continuous_time():
    scenario = in_continuous_time(network([{"probability": 0.7, "survival": "1 - distance / 20"}]))
    scenario["births"] = [{"from": "a", "to": "a", "rate": "s"}]
    found, _ = assert_lambda_is_that_of(scenario, until=40)
    np.testing.assert_allclose(by_site(found, "lambda_alone"), np.exp([0.9, 0.6, 0.4]))


def test_two_sexes_that_disperse_differently():
    rules = [
        {"probability": 0.1, "sex": "female"},
        {"probability": 0.6, "sex": "male", "survival": 0.7},
    ]
    scenario = PEREGRINES | {"sexes": {"mating": "polygyny"}, "dispersal": rules}
    found, run = assert_lambda_is_that_of(scenario)
    males = run.males[0, -1].sum() / run.counts[0, -1].sum()
    assert found["stable_male_fraction"] == pytest.approx(males)


def test_dispersal_that_reads_age_is_that_of_the_same_stages():
    by_age = PEREGRINES | {
        "dispersal": [{"probability": "0.27 * (age < 1)", "survival": "0.5 + (age >= 1) / 2"}]
    }
    by_stage = [{"from": "young", "probability": 0.27, "survival": 0.5}]
    assert_lambda_is_that_of(by_age, PEREGRINES | {"dispersal": by_stage})


@pytest.mark.parametrize("timed", [dict, pytest.param(in_continuous_time, marks=pytest.mark.long)])
def test_a_trait_is_averaged_over_the_whole_journey(timed):
    """Those who reach furthest are the likeliest to leave, and each distance is a threshold."""
    reach = {"distribution": "uniform", "low": 0, "high": 10}
    rule = {"probability": "reach / 10", "kernel": "distance < reach", "survival": "reach / 10"}
    scenario = timed(network([rule | {"site": "north"}], traits={"reach": reach}))
    near, far = (integrate.quad(lambda x: x**2 / 1_000, *ends)[0] for ends in ((5, 8), (8, 10)))
    wanted, leaving = np.array([near + far / 2, far / 2]), 0.375
    np.testing.assert_allclose(linearize(abm.load(scenario)).sites.moves[0, 0, 1:, 0], wanted)
    gone = 1 - np.exp(-leaving) if "time" in scenario else leaving
    found = censuses(scenario, "expected", 1, 1)
    np.testing.assert_allclose(found.flows[0, 1:, 0], 30 * gone * wanted / leaving, rtol=1e-7)
    assert_mean(censuses(scenario, "counts", 1, 400).flows[:, 1:, 0], 30 * gone * wanted / leaving)


@pytest.mark.long
def test_a_count_at_another_site_is_linearized_too():
    crowded = 'f / (1 + count("adult", site="north") + count(site="all"))'
    births = [{"from": "adult", "to": "young", "mean": crowded}]
    for more in ({}, {"sexes": {"mating": "polygyny"}}, {"max_age": 30}):
        found = abm.matrix(PEREGRINES | more | {"births": births})
        assert found["lambda"] == pytest.approx(abm.matrix(PEREGRINES | more)["lambda"])


def test_what_has_no_matrix_says_why():
    with pytest.raises(InputError, match="reads a draw"):
        abm.matrix(sinks("0.5 * (luck > 0)"))
    many = {"sites": {f"s{i}": {} for i in range(100)}, "max_age": 30}
    with pytest.raises(InputError, match="the limit is 2,000"):
        abm.matrix(PEREGRINES | many)


def test_the_theories_of_one_site_give_no_number():
    scenario = abm.load(PEREGRINES | {"initial": {"young": 5}})
    assert exact_extinction(scenario).chances is None and start_message(scenario) is None
    with pytest.raises(InputError, match="for one site"):
        solve_master(abm.load(in_continuous_time(network([{"probability": 1}]))), 50)


@pytest.mark.parametrize("more", [{}, {"sexes": {"mating": "polygyny"}, "max_age": 9}])
def test_each_site_starts_in_the_stable_state_that_it_has_alone(more):
    base = {key: value for key, value in PEREGRINES.items() if key != "initial"} | more
    base |= {"founders": {"stable": "n"}, "parameters": base["parameters"] | {"n": 100}}
    sites = {"north": {}, "south": {"f": 3, "n": 40}, "empty": {"f": 0, "n": 0}}
    founders = abm.load(base | {"sites": sites}).founders
    alone = abm.load({key: x for key, x in base.items() if key not in ("sites", "dispersal")})
    for site, own in enumerate(sites.values()):
        wanted = alone.set(own).founders if site < 2 else []
        here = [group for group in founders if group.site == site]
        assert [vars(x) | {"site": 0} for x in here] == [vars(x) for x in wanted]


def test_a_missing_age_comes_from_the_founder_s_own_site():
    base = {key: value for key, value in PEREGRINES.items() if key != "initial"} | {"max_age": 9}
    rows = [{"stage": "adult", "site": site} for site in ("north", "south")]
    sites = {"north": {}, "south": {"f": 3}}
    founders = abm.load(base | {"sites": sites, "founders": {"individuals": rows}}).founders
    alone = {key: x for key, x in base.items() if key not in ("sites", "dispersal")}
    alone = abm.load(alone | {"founders": {"individuals": [{"stage": "adult"}]}})
    assert [x.ages for x in founders] == [alone.set(x).founders[0].ages for x in sites.values()]
    assert founders[0].ages != founders[1].ages


def test_a_rate_that_counts_males_is_not_said_to_have_plentiful_mates():
    finding = {"probability": 'count(sex="male") / (count(sex="male") + 10)'}
    scenario = PEREGRINES | {"sexes": {"mating": "polygyny"}}
    assert "that mates are plentiful" in " ".join(str(abm.matrix(scenario)).split())
    found = abm.matrix(scenario | {"births": [PEREGRINES["births"][0] | finding]})
    assert found["lambda"] == pytest.approx(0.77)
    assert (
        "that mates are plentiful" not in " ".join(str(found).split())
        and "births.1.probability" in found["notes"]["mate_finding"]
    )
