"""Matrices of life cycles that read age, and of environments with correlations or a series."""

import numpy as np
import pytest
from scipy import special, stats

import abm
from abm.execution.jobs import make_engine
from abm.theory.matrix.ages import by_age
from tests.support.scenarios import births, counts, events, one_stage
from tests.support.statistics import assert_mean, assert_within_error

AGEING = {
    "stages": ["young", "adult"],
    "max_age": 4,
    "parameters": {"s": 0.8, "m": 0.9},
    "initial": {"adult": {"count": 40, "age": 2}},
    "transitions": [
        {"from": "young", "to": "young", "probability": "0.5 * (stage_age < 1)"},
        {"from": "young", "to": "adult", "probability": "0.6 * (stage_age >= 1)"},
        {"from": "adult", "to": "adult", "probability": "s"},
    ],
    "births": births("m * age", "adult", "young"),
}


def leslie(s=0.8, m=0.9):
    matrix = np.diag([0.5, 0.6, s, s], -1)
    matrix[0, 2:] = m * np.arange(2, 5)
    return matrix


def test_ages_within_stages_are_a_leslie_matrix_reported_by_stage():
    found, whole = abm.matrix(AGEING), abm.matrix(leslie(), fecundity="first-row")
    for key in ("lambda", "net_reproductive_rate", "generation_time", "age_at_first_breeding"):
        assert found[key] == pytest.approx(whole[key])
    member = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 1]])
    np.testing.assert_allclose(found["elasticity"], member @ whole["elasticity"] @ member.T)
    np.testing.assert_allclose(found["stable_stage"], member @ whole["stable_stage"])
    assert max(np.linalg.eigvals(found["matrix"]).real) == pytest.approx(found["lambda"])
    for name, value in AGEING["parameters"].items():
        moved = max(np.linalg.eigvals(leslie(**{name: value * (1 + 1e-6)})).real)
        slope = np.log(moved / found["lambda"]) / 1e-6
        assert found["parameter_elasticity"][name] == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("engine", ["counts", "expected"])
def test_the_engines_that_count_run_classes_as_they_would_stages(engine, effort):
    divided = by_age(abm.load(AGEING | {"run": {"until": 6, "seed": 1, "engine": engine}}))
    classes = make_engine(divided.scenario).run(range(300 * effort)).counts[:, -1]
    wanted = np.linalg.matrix_power(leslie(), 6) @ [0, 0, 40, 0, 0]
    individuals = counts(AGEING, until=6, replicates=300 * effort)[:, -1]
    for found in (classes @ divided.membership.T, individuals):
        assert_mean(found, [wanted[:2].sum(), wanted[2:].sum()])


def test_a_rate_that_settles_has_an_open_last_class():
    scenario = one_stage(
        1, "0.5 if age < 1 else 0.7 if age < 2 else 0.9", births=births("age >= 2")
    )
    matrix = [[0, 0, 1], [0.5, 0, 0], [0, 0.7, 0.9]]
    assert abm.matrix(scenario)["lambda"] == pytest.approx(abm.matrix(matrix)["lambda"])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (one_stage(1, "1 / (1 + age / 100)", births=births(1)), "age classes.*max_age"),
        (one_stage(1, "0.5 + 0.1 * (age % 2)", births=births(1), max_age=1e9), "age classes"),
        (events(1, 1, {"rate": "age > 1", "max_rate": 1}), "continuous time"),
        (one_stage(1, 0.5, births=births("offspring == 0")), "offspring"),
    ],
)
def test_what_cannot_be_divided_is_refused(scenario, words):
    with pytest.raises(abm.InputError, match=words):
        abm.matrix(scenario)


def lognormals(correlation, autocorrelation=0):
    """λ is x × y in each year, and each has a log variance of 0.25 and a mean of 1."""
    draw = {"distribution": "lognormal", "mean": 1, "cv": np.expm1(0.25) ** 0.5}
    draws = dict.fromkeys("xy", draw | {"autocorrelation": autocorrelation})
    correlations = [{"between": ["x", "y"], "value": correlation}]
    environment = {"draws": draws, "correlations": correlations}
    return one_stage(1, births=births("x * y"), environment=environment)


@pytest.mark.parametrize("correlation", [-0.8, 0.6, 1])
@pytest.mark.long_after(1)
def test_the_mean_matrix_honours_a_correlation(correlation):
    found = abm.matrix(lognormals(correlation))
    assert found["lambda"] == pytest.approx(np.exp(0.25 * correlation))
    growth = found["stochastic"]
    assert_within_error(growth["log_growth"] + 0.25, growth["log_growth_se"])
    assert_within_error(growth["mean_growth"] - found["lambda"], growth["mean_growth_se"])


def test_stochastic_growth_honours_correlation_between_years():
    """Against a long product of matrices, with an AR(1) and a copula written out here."""
    draw = {"distribution": "beta", "a": 1, "b": 1, "autocorrelation": -0.8}
    scenario = {
        "stages": ["young", "adult"],
        "transitions": [
            {"from": "young", "to": "adult", "probability": "x"},
            {"from": "adult", "to": "adult", "probability": 0.2},
        ],
        "births": births("3 * y", "adult", "young"),
        "environment": {
            "draws": dict.fromkeys("xy", draw),
            "correlations": [{"between": ["x", "y"], "value": 0.7}],
        },
    }

    def simulated(memory):
        noise = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).rvs((1_100, 200), 1)
        normal, young, logs = noise[0], 0.5, []
        for step in noise[1:]:
            normal = memory * normal + (1 - memory**2) ** 0.5 * step
            x, y = special.ndtr(normal).T
            born, grown = 3 * y * (1 - young), x * young + 0.2 * (1 - young)
            young = born / (born + grown)
            logs.append(np.log(born + grown))
        chains = np.mean(logs[100:], axis=0)
        error = np.hypot(stats.sem(chains), found["log_growth_se"])
        return chains.mean() - found["log_growth"], error

    found = abm.matrix(scenario)["stochastic"]
    assert_within_error(*simulated(-0.8))
    with pytest.raises(AssertionError):
        assert_within_error(*simulated(0))


@pytest.mark.parametrize(
    ("beyond", "growth"), [("repeat", np.log(0.5 * 3 * 1.2) / 3), ("hold", np.log(1.2))]
)
def test_stochastic_growth_follows_a_series(beyond, growth):
    environment = {"series": {"time": [0, 1, 2], "m": [0.5, 3, 1.2]}, "beyond": beyond}
    found = abm.matrix(one_stage(1, births=births("m"), environment=environment))
    long_run = found.to_dict().get("stochastic", {"log_growth": np.log(found["lambda"])})
    assert long_run["log_growth"] == pytest.approx(growth)
