"""The parts of a calibration that need no simulation."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.engines.event_log import LOG_ROW
from abm.experiments.calibration import diagnostics, newcomers
from abm.experiments.calibration.forecast import _consistent, parts_of
from abm.experiments.calibration.memory import can_start_at
from abm.experiments.calibration.prior import Prior, Proposal
from abm.experiments.calibration.regression import Ridge
from abm.experiments.calibration.rounds import Round
from abm.results.observations import CountError, Observations, Series
from abm.scenario.uncertainty import Uncertainty
from abm.tables.field_counts import Part
from tests.support.posteriors import BRANCHING, uniform
from tests.support.statistics import assert_frequencies, assert_within_error


@settings(max_examples=8)
@given(st.integers(2, 40), st.integers(1, 3))
def test_every_row_of_a_table_is_equally_likely(rows, columns):
    rng = np.random.default_rng(rows)
    table = {"row": np.arange(rows) * 1.0} | {f"x{i}": rng.random(rows) for i in range(1, columns)}
    drawn = Prior(Uncertainty(tuple(table), {}, table)).at(rng.standard_normal((5_000, columns)))
    assert_frequencies(np.bincount(drawn["row"].astype(int), minlength=rows), [1 / rows] * rows)


def test_a_proposals_weights_give_the_prior_back():
    rng = np.random.default_rng(1)
    proposal = Proposal.around(rng.multivariate_normal([0.3, 0], [[0.3, 0.2], [0.2, 0.8]], 999))
    scores = proposal.draw(20_000, rng)
    weights = proposal.weights(scores)
    moments = np.hstack([scores, scores**2 - 1])
    assert_within_error(weights @ moments, np.sqrt(weights**2 @ moments**2))


def test_a_summary_of_noise_does_not_give_its_own_target_away():
    rng = np.random.default_rng(1)
    features, targets = rng.normal(size=(2_000, 30)), rng.normal(size=(2_000, 8))
    fitted, _ = Ridge(features, features[:1]).predict(targets)
    correlations = [np.corrcoef(a, b)[0, 1] for a, b in zip(fitted.T, targets.T, strict=True)]
    assert_within_error(correlations, 2_000**-0.5)


@pytest.mark.parametrize(
    ("shift", "scale", "effective", "is_inside", "words"),
    [
        (0.1, 1.1, 900, True, None),
        (0.6, 1, 900, True, "different posteriors"),
        (0, 0.6, 900, True, "different posteriors"),
        (0, 1, 50, True, "only 50 independent draws"),
        (0, 1, 900, False, "still moving"),
    ],
)
def test_convergence(shift, scale, effective, is_inside, words):
    scores = stats.norm.ppf(np.linspace(0.001, 0.999, 999))[:, None]
    last = Round(scores * scale + shift, effective, is_inside, True)
    doubt = diagnostics.unsettled([Round(scores, 900, True, True), last])
    assert words in doubt if words else doubt is None


@pytest.mark.parametrize(("median", "side"), [(0.5, "lower"), (1.2, None), (1.7, "upper")])
def test_an_unbounded_priors_edge_is_its_far_tail(median, side):
    prior = abm.load(BRANCHING.scenario()).uncertainty
    assert diagnostics.at_edge(prior, {"m": median + np.linspace(-0.1, 0.1, 99)}).get("m") == side


@pytest.mark.parametrize(
    ("peak", "sd", "side"),
    [
        (0, 0.2, "lower"),
        (1.2, 0.2, "upper"),
        (0.1, 0.12, None),  # it reaches the bound, but falls toward it
        (0.5, 0.1, None),
        (0, 0.8, None),  # it leans a little
        (0, 100, None),
    ],
)
def test_an_edge_needs_a_likelihood_that_rises_toward_it(peak, sd, side):
    prior = abm.load(BRANCHING.scenario() | {"uncertainty": {"m": uniform(0, 1)[0]}}).uncertainty
    law = stats.truncnorm(-peak / sd, (1 - peak) / sd, peak, sd)
    assert diagnostics.at_edge(prior, {"m": law.ppf(np.linspace(0, 1, 999))}).get("m") == side


def test_residents_ages_are_kept_apart_by_site_sex_and_stage():
    scenario = abm.load("genetic-rescue")
    parts, rows = parts_of(scenario), 200
    entries = np.zeros(3, LOG_ROW)
    entries["site"], entries["sex"], entries["born"] = 1, 1, [9, 8, 1]
    observer = newcomers.ResidentAges(10, scenario, range(5, 6 + rows), Path())
    for row in range(5, 5 + rows):  # the last has nobody
        observer.event_log.write(row, entries[:1], None)
        observer.event_log.write(row, entries[1:], None)
    ages = newcomers.ages_to_give(observer.finish()["ages"], np.random.default_rng(1))
    own = parts.index(Part(scenario.stages[0], scenario.sites.names[1], "male"))
    assert not np.delete(ages, own, axis=1).any()
    found, counts = np.unique(ages[:, own, 0], return_counts=True)
    assert found.tolist() == [1, 2, 9]
    assert_frequencies(counts, [1 / 3] * 3)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 50), min_size=5, max_size=5), st.booleans())
def test_a_forecast_starts_from_numbers_that_the_counts_allow(numbers, is_exact):
    *drawn, adults, others = numbers
    stages = ("egg", "young", "adult")
    series = Series(stages, None, None, "Total"), Series(stages[2:], None, None, "adult")
    observed = Observations(np.ones(1), series, np.array([[adults + others, adults]], float))
    error = CountError.parse("exact" if is_exact else "binomial:0.5")
    parts = [Part(stage) for stage in stages]
    (found,) = _consistent(np.array([drawn], float), parts, observed, error)
    gaps = np.array([found.sum(), found[2]]) - observed.values[0]
    assert (found >= 0).all() and (gaps == 0 if is_exact else gaps >= 0).all()


@pytest.mark.parametrize(
    ("changes", "can"),
    [
        ({}, True),
        ({"actions": [{"every": 2, "take": 1}]}, True),
        ({"actions": [{"every": 3, "take": 1}]}, False),
        ({"actions": [{"at": 6, "take": 1}]}, False),
        ({"births.1.mean": "m * (t < 9)"}, False),
        ({"births.1.mean": "m * (age < 9)"}, False),
    ],
)
def test_a_scenario_starts_at_the_last_census_only_if_the_numbers_are_all_it_needs(changes, can):
    assert can_start_at(abm.load(BRANCHING.scenario()).set(changes), 4) == can
