"""The figures of docs/calibration.md. `make test-calibration` runs them, and prints the tables."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import abm
from tests.support.posteriors import AHEAD, CASES, RICKER, Case, errors, uniform

pytestmark = pytest.mark.calibration


def quantiles(estimate):
    return estimate["low"], estimate["estimate"], estimate["high"]


def fitted(case, table, **options):
    scenario = case.model.scenario(until=case.model.steps + AHEAD)
    fit = abm.calibrate(scenario, table, error=case.error, workers=1, **options)
    totals = fit["forecast"]["total"] if fit["forecast"] else None
    return fit, fit["parameters"] | ({"now": totals[0], "ahead": totals[-1]} if totals else {})


@pytest.mark.parametrize("name", CASES)
def test_the_posterior_and_the_forecast_are_the_exact_ones(name):
    case = CASES[name]
    (fit, found), exact = fitted(case, case.table, seed=1), case.exact()
    if case.error == "exact":
        assert set(found.pop("now").values()) == {case.counts[-1].sum()}
    gaps = {key: errors(quantiles(value), exact[key]) for key, value in found.items()}
    cells = "; ".join(f"{key} {shift:+.2f}, {width:.2f}" for key, (shift, width) in gaps.items())
    print(f"\n| {name} | {fit['simulations']:,} | {cells} | {', '.join(fit['notes'])}")
    for key, (shift, width) in gaps.items():
        # A total is a whole number, while its exact quantiles are interpolated.
        low, _, high, sd = exact[key]
        rounding = 0.5 * (key not in fit["parameters"])
        assert abs(shift) <= 0.25 + rounding / sd
        assert 0.9 - 2 * rounding / (high - low) <= width <= 1.3
    assert fit["fits"] and fit["converged"]


def test_intervals_cover_over_data_sets_from_the_prior():
    priors = {"r": uniform(0.05, 1), "K": uniform(8, 30), "n0": uniform(2.5, 15.5)}
    model = replace(RICKER, priors=priors, truth={"r": 0.5, "K": 20, "n0": 9}, steps=8)
    case, rng, sets = Case(model, "poisson", (("total", [0]),)), np.random.default_rng(1), 200
    truth = {name: law.rvs(sets, random_state=rng) for name, (_, law) in priors.items()}
    paths = replace(model, steps=model.steps + AHEAD).paths(truth, rng)
    truth |= {"now": paths[:, model.steps, 0], "ahead": paths[:, -1, 0]}
    covered, warned = Counter(), Counter()
    for index, counts in enumerate(case.observe(paths[:, : model.steps + 1], rng)):
        table = pd.DataFrame({"time": range(len(counts)), "total": counts[:, 0]})
        fit, found = fitted(case, table, seed=index, simulations=150_000)
        covered.update(x for x in found if found[x]["low"] <= truth[x][index] <= found[x]["high"])
        warned.update(fit["notes"].keys())
        if (index + 1) % 20 == 0:
            print(f"\nOf {index + 1}: covered {dict(covered)}; warned {dict(warned)}", flush=True)
    assert min(covered[name] for name in truth) >= 0.92 * sets
