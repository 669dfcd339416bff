"""The matrices of scenarios, in constant and varying environments."""

import numpy as np
import pytest
from scipy import stats

import abm
from tests.support.scenarios import births, events, every_climate, one_stage
from tests.support.statistics import assert_within_error


def test_the_earthworm_and_its_parameters():
    found = abm.matrix("earthworm")
    assert found["lambda"] == pytest.approx(1.610077, abs=5e-7)
    assert found["net_reproductive_rate"] == pytest.approx(10.5)
    entries = np.array(found["elasticity"])[[1, 2, 2, 0], [0, 1, 2, 2]]
    assert list(found["parameter_elasticity"].values()) == pytest.approx(entries, rel=1e-6)
    at_one = abm.matrix("earthworm", set={"p_c": 1})
    assert at_one["parameter_elasticity"]["p_c"] == pytest.approx(
        at_one["elasticity"][1][0], rel=1e-6
    )


@pytest.mark.parametrize(
    ("mean", "growth", "where"),
    [("2 / (1 + N)", 2, "zero density"), ("50 / a", 0.5, "initial population")],
)
def test_density_dependence_says_where_it_was_linearized(mean, growth, where):
    found = abm.matrix(one_stage(100, births=births(mean)))
    assert found["lambda"] == growth and where in found["notes"]["linearized"]


def test_a_parameter_at_a_threshold_has_no_elasticity():
    found = abm.matrix(one_stage(births=births("2 if f >= 1 else 1"), parameters={"f": 1}))
    assert found["parameter_elasticity"] == {"f": None}


def test_continuous_time():
    found = abm.matrix(events(1, 0.5, 0.2))
    assert [found[key] for key in ("lambda", "net_reproductive_rate")] == pytest.approx(
        [np.exp(0.3), 2.5]
    )
    assert found["life_expectancy"] == pytest.approx([5])
    assert abm.matrix(events(1, 0.2, 0.2))["generation_time"] == pytest.approx(5)


@every_climate
@pytest.mark.long_after(1)
def test_the_polar_bears_five_climates(p, q, mean, variance, log_growth):
    whole = abm.matrix("polar-bear", set={"p": p, "q": q})
    found = whole["stochastic"]
    # Near λ = 1, the mean's error is about the log's, and the variance's a fraction of it.
    error = np.hypot(found["log_growth_se"] * 1.1**0.5, 3e-5)
    differences = [
        found["log_growth"] - log_growth,
        found["mean_growth"] - mean,
        found["growth_variance"] - variance,
    ]
    assert_within_error(differences, error * np.array([1, 1, 0.3]))
    assert np.sum(found["elasticity"]) == pytest.approx(1)
    assert found["state_frequencies"][-1] == pytest.approx(p / (1 - q + p) / 2)
    assert "mean matrix" in whole["notes"]["mean_matrix"]


def test_the_polar_bears_sequence_is_exact():
    years = [f"Y200{year}" for year in range(1, 6)]
    found = abm.matrix("polar-bear", set={"environment.sequence": years})["stochastic"]
    sizes = abm.run(
        "polar-bear", engine="expected", until=200, set={"environment.sequence": years}
    ).counts.Ad
    assert (found["log_growth"], found["log_growth_se"]) == (
        pytest.approx(np.log(sizes[200] / sizes[195]) / 5),
        0,
    )


def test_the_standard_error_allows_for_autocorrelation():
    environment = {
        "states": ["up", "down"],
        "markov": [[0.95, 0.05], [0.05, 0.95]],
        "values": {"x": [1, -1]},
    }
    found = abm.matrix(one_stage(births=births("exp(x)"), environment=environment), seed=1)[
        "stochastic"
    ]
    exact = np.sqrt(
        1.9 / 0.1 / (found["chains"] * found["steps"])
    )  # 4.4 times that of independent years
    assert_within_error([found["log_growth_se"] / exact - 1], 1 / np.sqrt(2 * found["chains"]))
    assert_within_error([found["log_growth"]], exact)


@pytest.mark.long
def test_a_stochastic_elasticity_is_the_slope_of_the_log_growth():
    found, raised = (abm.matrix("thistle", set={"recruits": 2.8 * factor}) for factor in (1, 1.001))
    slope = (raised["stochastic"]["log_growth"] - found["stochastic"]["log_growth"]) / np.log(1.001)
    assert found["stochastic"]["elasticity"][0][2] == pytest.approx(slope, rel=1e-3)
    assert found["matrix"][2][1] == pytest.approx(0.889 * 12 / 17)


def test_draws_are_integrated_with_their_thresholds():
    draws = {"draws": {"x": {"distribution": "normal", "mean": 0, "sd": 1}}}
    found = abm.matrix(one_stage(births=births("2 if x > 0.3 else 1"), environment=draws), seed=1)
    assert found["lambda"] == pytest.approx(1 + stats.norm.sf(0.3))
    long_run = found["stochastic"]
    assert_within_error(
        [long_run["log_growth"] - np.log(2) * stats.norm.sf(0.3)], long_run["log_growth_se"]
    )


def test_a_year_that_kills_everyone():
    environment = {"states": ["good", "fatal"], "values": {"x": [2, 0]}}
    found = abm.matrix(one_stage(births=births("x"), environment=environment))
    assert (
        found["stochastic"]["log_growth"] is None
        and "leave no survivors" in found["notes"]["stochastic"]
    )
    assert (found.save("out") / "report.html").exists()
