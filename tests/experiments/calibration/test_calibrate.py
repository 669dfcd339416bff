"""`abm calibrate` as a whole. test_evidence.py has its accuracy with the usual budget."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import abm
from abm.execution.runner import Runner
from abm.experiments.calibration import budget, newcomers
from tests.support import lifespans
from tests.support.commands import invoke
from tests.support.posteriors import CASES, LEVELS, errors, uniform
from tests.support.statistics import assert_within_error

CASE = CASES["branching, exact"]
ANNUAL, TABLE = CASE.model.scenario(until=18), CASE.table
GAMMA = stats.gamma(20 + CASE.counts[1:].sum(), scale=1 / (20 + CASE.counts[:-1].sum()))


def fit(scenario=ANNUAL, table=TABLE, **options):
    usual = {"error": "exact", "simulations": 4_000, "seed": 1, "workers": 1, "report": False}
    return abm.calibrate(scenario, table, **usual | options)


def with_priors(scenario=ANNUAL, **priors):
    parameters = dict.fromkeys(priors, 1) | scenario["parameters"]
    return scenario | {"parameters": parameters, "uncertainty": scenario["uncertainty"] | priors}


def assert_is_the_gamma(found):
    """A few thousand simulations leave the summaries an error of about a tenth of the sd."""
    u = stats.norm.ppf(GAMMA.cdf(found.posterior["m"]))
    assert_within_error([u.mean(), np.log(u.std())], [0.12, 0.06])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration") / "fit"
    return fit(out=folder, simulations=20_000), folder


@pytest.mark.long
def test_the_grid_gives_the_conjugate_posterior():
    found = errors(CASE.exact()["m"][:3], (*GAMMA.ppf(LEVELS), GAMMA.std()))
    assert found == pytest.approx((0, 1), abs=0.005)


def test_the_posterior_is_the_conjugate_one_and_needs_no_warning(saved):
    found, _ = saved
    assert_is_the_gamma(found)
    assert found["notes"] == {}
    assert found["fits"] and found["converged"] and not found["uninformed"] and not found["at_edge"]


def test_a_wrong_model_gives_another_posterior():
    births = [{"from": "adult", "to": "adult", "mean": "1.06 * m"}]
    with pytest.raises(AssertionError):
        assert_is_the_gamma(fit(ANNUAL | {"births": births}))


def test_the_forecast_goes_on_from_exact_counts(saved):
    forecast, last = saved[0]["forecast"], CASE.counts[-1, 0]
    assert forecast["times"] == [15, 16, 17, 18]
    assert set(forecast["total"][0].values()) == {last}
    # A Poisson number whose mean is a gamma is a negative binomial.
    exact = stats.nbinom(GAMMA.args[0], 1 / (1 + last * GAMMA.kwds["scale"]))
    found = [forecast["total"][1][key] for key in ("low", "estimate", "high")]
    assert_within_error(found - exact.ppf(LEVELS), exact.std() * np.array([0.13, 0.07, 0.13]))


def test_the_calibrated_scenario_runs_anywhere_from_the_last_census(saved):
    found, folder = saved
    shutil.copytree(folder, "elsewhere")
    assert "its time 0 is step 15" in Path("elsewhere/calibrated.toml").read_text("utf-8")
    result = abm.run("elsewhere/calibrated.toml", replicates=5)
    assert set(result.counts.query("time == 0")["adult"]) == {CASE.counts[-1, 0]}
    assert result.counts["time"].max() == 3
    assert np.isin(result.parameters["m"].round(9), found.posterior["m"].round(9)).all()


def test_a_saved_calibration_is_reopened_and_saved_again(saved):
    found, folder = saved
    again = abm.reopen(folder)
    assert str(again) == str(found)
    copy = again.save("copy", report=False)
    for name in ("posterior.csv", "calibrated.toml", "analysis.json", "summary.csv"):
        assert (copy / name).read_bytes() == (folder / name).read_bytes()
    (copy / "posterior.csv").unlink()
    with pytest.raises(abm.InputError, match="missing or damaged"):
        abm.reopen(copy)


@pytest.mark.long
def test_it_warns_of_a_parameter_that_the_counts_do_not_show():
    found = fit(with_priors(idle=uniform(0, 1)[0]), simulations=20_000)
    assert found["uninformed"] == ["idle"]
    assert "tell next to nothing about idle" in str(found)
    assert not found["at_edge"]


def test_it_warns_of_a_priors_edge():
    found = fit(with_priors(m=uniform(0.5, 1.03)[0]))
    assert found["at_edge"] == {"m": "upper"}
    assert found.posterior["m"].max() <= 1.03


def test_it_warns_of_counts_that_the_model_cannot_produce():
    found = fit(table=TABLE.assign(total=[20, 80] * 8))
    assert not found["fits"] and found["forecast"] is None
    assert "cannot produce these counts" in str(found)
    assert found["calibrated_start"] == 0


@pytest.mark.long
def test_it_warns_of_counts_that_are_too_smooth():
    found = fit(table=TABLE.assign(total=20), error="poisson")
    assert "vary less" in found["notes"]["fits"]


@pytest.mark.long
def test_it_warns_if_the_limit_cuts_into_the_posterior():
    found = fit(max_individuals=55)
    assert not found["converged"]
    assert "has not converged: some populations" in found["notes"]["converged"]


@pytest.mark.long
def test_a_prior_that_mostly_explodes_leaves_the_posterior_as_it_is():
    found = fit(with_priors(m=uniform(0, 6)[0]), simulations=10_000)
    exact = stats.gamma(1 + CASE.counts[1:].sum(), scale=1 / CASE.counts[:-1].sum())
    assert_within_error(found["parameters"]["m"]["estimate"] - exact.median(), 0.12 * exact.std())
    assert not found["at_edge"]


@pytest.mark.parametrize(
    ("scenario", "table", "options", "words"),
    [
        (ANNUAL | {"uncertainty": None}, TABLE, {}, "nothing to fit"),
        (ANNUAL, TABLE[:1], {}, "all from time 0"),
        (ANNUAL, TABLE, {"until": 15}, "must end after the last count"),
        (ANNUAL, TABLE, {"simulations": 10}, "simulations"),
        (ANNUAL, TABLE, {"error": "normal"}, "error of counting"),
    ],
)
def test_mistakes_are_explained(scenario, table, options, words):
    with pytest.raises(abm.InputError, match=words):
        fit(scenario, table, **options)


@pytest.mark.long
def test_workers_and_an_interruption_change_nothing(monkeypatch):
    whole, run = fit(simulations=2_000), Runner.run

    def interrupted(self, job, label):
        if label == "Round 3":
            raise KeyboardInterrupt
        return run(self, job, label)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "run", interrupted)
        fit(simulations=2_000, out="fit")
    resumed = fit(simulations=2_000, out="fit", resume=True, workers=2)
    assert resumed.to_dict() == whole.to_dict()
    assert resumed.posterior.equals(whole.posterior)


@pytest.mark.long
def test_a_cluster_changes_nothing():
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert fit(cluster=client, workers=None).to_dict() == fit().to_dict()


@pytest.mark.long
def test_the_command_prints_strict_json_and_draws_its_report():
    case = CASES["two stages, binomial"]
    first = fit(case.model.scenario(until=20), case.table, error=case.error, out="first")
    case.table.to_csv("counts.csv", index=False)
    options = ("--error", case.error, "--simulations", "4e3", "--workers", 1, "--out", "second")
    out, _ = invoke("calibrate", "first/run.json", "counts.csv", *options, "--json")
    assert json.loads(out)["parameters"] == first["parameters"]
    assert "Priors and posteriors" in Path("second/report.html").read_text("utf-8")
    assert "Correlations" in invoke("report", "first")[0]


@pytest.mark.long
@pytest.mark.parametrize("engine", ["counts", "mesa"])
def test_slow_engines_find_the_same_with_fewer_simulations(engine, monkeypatch):
    monkeypatch.setattr(budget, "_WORK", 4e8)
    found = fit(table=TABLE[:5], engine=engine, simulations=None, until=5)
    counts = CASE.counts[:5]
    exact = stats.gamma(20 + counts[1:].sum(), scale=1 / (20 + counts[:-1].sum()))
    assert found["simulations"] < 5_000
    assert_within_error(found["parameters"]["m"]["estimate"] - exact.median(), 0.15 * exact.std())
    assert set(found["forecast"]["total"][0].values()) == {counts[-1, 0]}


@pytest.mark.long
@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_a_pure_death_process_at_uneven_times(engine):
    scenario = {
        "time": "continuous",
        "stages": ["adult"],
        "initial": {"adult": 200},
        "parameters": {"d": 0.3},
        "uncertainty": {"d": uniform(0, 2)[0]},
        "deaths": [{"from": "adult", "rate": "d"}],
    }
    table = pd.DataFrame({"time": [0, 0.5, 1.7, 2, 4.25], "total": [200, 170, 121, 112, 55]})
    rates, n = np.linspace(1e-4, 2, 4_000)[:, None], table["total"].to_numpy()
    mass = stats.binom.pmf(n[1:], n[:-1], np.exp(-rates * np.diff(table["time"]))).prod(axis=1)
    low, median, high = np.interp(LEVELS, mass.cumsum() / mass.sum(), rates[:, 0])
    found = fit(scenario, table, engine=engine, until=6, simulations=100_000)
    estimate = [found["parameters"]["d"][key] for key in ("low", "estimate", "high")]
    shift, width = errors(estimate, (low, median, high, (high - low) / 3.92))
    assert abs(shift) < 0.25 and 0.9 < width < 1.3
    assert set(found["forecast"]["total"][0].values()) == {55}


@pytest.mark.long
def test_invalid_values_are_ruled_out_and_reported():
    case = CASES["survival and births, exact"]
    found = fit(with_priors(case.model.scenario(until=8), s=uniform(0.5, 1.1)[0]), case.table[:6])
    assert "gave invalid rates" in found["notes"]["invalid"]
    assert found.posterior["s"].max() <= 1


@pytest.mark.long
def test_the_rows_of_a_table_are_a_prior():
    rows = stats.gamma(20, scale=1 / 20).ppf((np.arange(3_001) + 0.5) / 3_001)
    other = rows + np.random.default_rng(1).normal(0, 0.1, len(rows))
    found = fit(with_priors(other=other.tolist(), m=rows.tolist()), simulations=40_000)
    assert_is_the_gamma(found)
    places = abs(found.posterior["m"].to_numpy()[:, None] - rows).argmin(axis=1)
    assert found.posterior["other"].to_numpy() == pytest.approx(other[places])


def cohort(survival="s", **more):
    """A fit to a cohort that is counted until the age of 4, and whose last all die at 6."""
    scenario = {
        "stages": ["adult"],
        "initial": {"adult": 300},
        "parameters": {"s": 0.9},
        "uncertainty": {"s": uniform(0.5, 1)[0]},
        "transitions": [{"from": "adult", "to": "adult", "probability": survival}],
    }
    table = pd.DataFrame({"time": range(5), "total": [300, 270, 245, 220, 197]})
    return fit(scenario | more, table, until=7)


def test_those_whom_a_forecast_adds_are_as_old_as_the_rest():
    found = cohort(max_age=6)
    first, _, before, after = found["forecast"]["total"]
    assert set(first.values()) == {197} and before["low"] > 130 and after["high"] == 0
    assert found["calibrated_start"] == 0


@pytest.mark.long
@pytest.mark.parametrize("engine", ["compiled", "mesa"])
def test_newcomers_get_their_own_stages_age_in_continuous_time(engine):
    """At time 2 the old are 6, and die at once, while the young have years to go."""
    scenario = {
        "time": "continuous",
        "stages": ["young", "old"],
        "initial": {"young": 8, "old": {"count": 8, "age": 4}},
        "parameters": {"d": 0.3},
        "uncertainty": {"d": uniform(0.2, 0.5)[0]},
        "deaths": [{"from": ["young", "old"], "rate": "d"}],
        "actions": [{"at": 2, "remove": "age > 5.9"}],
    }
    table = pd.DataFrame({"time": [0, 1], "young": [8, 6], "old": [8, 7]})
    found = fit(scenario, table, engine=engine, until=2, simulations=2_000)
    first, last = found["forecast"]["total"]
    assert set(first.values()) == {13} and 4 <= last["estimate"] <= last["high"] == 6


@pytest.mark.long
def test_there_is_no_forecast_if_what_newcomers_lack_would_bias_it():
    found = cohort("s * (stage_age < 6)")
    assert found["forecast"] is None and found["fits"]
    assert "no forecast, since it would be biased" in str(found)


@pytest.mark.long
def test_the_check_of_bias_would_notice_newcomers_of_age_0(monkeypatch):
    monkeypatch.setattr(newcomers, "ages_to_give", lambda ages, _: np.zeros_like(ages))
    assert cohort(max_age=6)["forecast"] is None


@pytest.mark.long
def test_a_forecast_with_a_maximum_age_is_that_of_a_particle_filter():
    counts = [100, 104, 99, 108, 113, 109, 118, 121, 119]
    found = fit(lifespans.scenario("age", 8), lifespans.table(counts), simulations=150_000)
    pairs = zip(found["forecast"]["total"], lifespans.filtered(counts, "exact"), strict=True)
    for total, exact in [*pairs][1:]:
        shift, width = errors([total[key] for key in ("low", "estimate", "high")], exact)
        assert abs(shift) < 0.25 and 0.9 < width < 1.3


@pytest.mark.long
def test_the_forecast_keeps_the_state_of_the_environment():
    environment = {
        "states": ["good", "bad"],
        "markov": [[0.9, 0.1], [0.1, 0.9]],
        "values": {"factor": [1.25, 0.8]},
    }
    births = [{"from": "adult", "to": "adult", "mean": "m * factor"}]
    scenario = with_priors(m=uniform(0.97, 1.03)[0])
    scenario |= {"environment": environment, "births": births, "initial": {"adult": 200}}
    for counts, factor in (([200, 250, 312, 250, 200], 0.8), ([200, 160, 128, 160, 200], 1.25)):
        table = pd.DataFrame({"time": range(5), "total": counts})
        found = fit(scenario, table, until=6, simulations=40_000)
        assert found["forecast"]["total"][1]["estimate"] == pytest.approx(200 * factor, rel=0.07)


@pytest.mark.long
def test_sexes_sites_and_genetics_start_from_their_exact_counts():
    scenario = abm.load("genetic-rescue").set({"uncertainty": {"survival": uniform(0.6, 0.8)[0]}})
    table = abm.run(scenario, replicates=1, until=3, seed=2).counts
    table = table[["time", "site", "sex", "yearling", "adult"]]
    found, last = fit(scenario, table, until=5), table.query("time == 3")
    assert set(found["forecast"]["total"][0].values()) == {last[["yearling", "adult"]].sum().sum()}
    assert set(found["forecast"]["start"]["adult"].values()) == {last["adult"].sum()}
