"""The figures that the worked studies rest on."""

import numpy as np
import pytest

from analysis import golaghat, islands, pollution, vermicompost


@pytest.mark.parametrize(
    ("capacity", "rates"),
    [(10, (0.03814, 0.18331)), (50, (0.18415, 0.10591)), (100, (0.35940, 0.05556))],
)
def test_the_first_island_study(capacity, rates):
    assert islands.unlimited_islands(capacity) == pytest.approx(rates, abs=5e-6)
    fit = islands.first_study(capacity)
    assert (np.abs(fit.estimate - np.array(rates)) < 3.5 * (fit.high - fit.low) / 3.92).all()


def test_the_second_island_study_finds_larger_islands_easier_to_detect():
    small, large = (islands.second_study(capacity).loc["detectability"] for capacity in (10, 100))
    assert small.high < large.low


def test_the_golaghat_papers_printed_projections():
    found = golaghat.papers_curves(np.array([2024, 2040, 2050]))
    assert found.malthus.tolist() == pytest.approx([2880.191, 7349.681, 13199.209], abs=1e-3)
    assert found.logistic.tolist() == pytest.approx([3717.252, 4963.883, 4996.741], abs=1e-3)


def test_fixed_stages_double_the_worms_in_about_12_days():
    assert round(vermicompost.doubling_time({})) == 12


def test_worms_that_are_alike_stop_growing_where_their_matrix_does():
    assert pollution.matrix_growth(0, 0) == pytest.approx(np.log(1.610077))
    assert pollution.matrix_growth(50 * 2**0.5, 0) == pytest.approx(0, abs=1e-9)  # R0 is 1 there
    alike, differing = (pollution.individual_growth(cv, "65:80:5") for cv in (0, 0.4))
    assert 70 < pollution.standstill(alike) < 72 < pollution.standstill(differing)
