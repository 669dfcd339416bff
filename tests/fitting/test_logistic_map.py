import math

import pytest

import abm


@pytest.mark.parametrize(
    ("s", "stability"),
    [
        (0.5, ["stable", "unstable"]),
        (1, ["neutral"]),
        (2.5, ["unstable", "stable"]),
        (3, ["unstable", "neutral"]),
        (3.2, ["unstable"] * 2),
    ],
)
def test_fixed_points(s, stability):
    assert [point["stability"] for point in abm.logistic_map(s)["fixed_points"]] == stability


def test_the_golaghat_papers_fixed_point_and_an_orbit():
    assert abm.logistic_map(0.2412)["fixed_points"][1]["x"] == pytest.approx(-3.146, abs=5e-4)
    assert abm.logistic_map(2, until=2)["orbit"] == pytest.approx([0.1, 0.18, 0.2952])


@pytest.mark.parametrize(
    ("s", "exponent"), [(2.5, math.log(0.5)), (3.2, math.log(0.16) / 2), (4, math.log(2))]
)
def test_lyapunov_exponents(s, exponent):
    assert abm.logistic_map(s)["lyapunov"] == pytest.approx(exponent, abs=1e-3)


def test_chaos_sets_in_near_3_57_and_a_flat_orbit_has_no_finite_exponent():
    assert abm.logistic_map(3.56)["lyapunov"] < 0 < abm.logistic_map(3.58)["lyapunov"]
    found = abm.logistic_map(2, x0=0.5)
    assert found["lyapunov"] is None and "minus infinity" in found["notes"]["lyapunov"]


def test_the_period_doubles():
    assert abm.bifurcation([2.9, 3.1, 3.5, 3.56]).round(6).groupby("s").x.nunique().tolist() == [
        1,
        2,
        4,
        8,
    ]
