import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.api.experiments import analysis_of
from abm.estimate import from_json
from abm.experiments.sensitivity.design import SCRAMBLES
from abm.experiments.sensitivity.findings import QUANTILES
from abm.experiments.sensitivity.indices import Variances
from tests.support.commands import invoke
from tests.support.scenarios import births, events, one_stage
from tests.support.sensitivity import Branching
from tests.support.statistics import LEVEL, assert_within_error

SMALL = Branching(5, 4, 0.2, 0.1)
LEAST = {"samples": 256, "replicates": 4, "workers": 1}
RISK = "extinction_probability"


def assert_index(found, exact):
    estimate, low, high = from_json(found)
    error = max(high - estimate, estimate - low) / stats.t.ppf(0.975, SCRAMBLES - 1)
    assert_within_error(estimate - exact, error, SCRAMBLES - 1)


def assert_exact(found, model):
    for name, exact in model.exact.items():
        for kind in ("first_order", "total"):
            for parameter, index in exact[kind].items():
                assert_index(found["outcomes"][name][kind][parameter], index)


def uncertain(mean, **laws):
    parameters = dict.fromkeys(laws, 1)
    run = {"until": 1, "seed": 1}
    return one_stage(200, births=births(mean), parameters=parameters, uncertainty=laws, run=run)


def gamma(sd, mean=1):
    return {"distribution": "gamma", "mean": mean, "sd": sd}


def test_the_indices_are_those_of_a_branching_process():
    found = abm.sensitivity(SMALL.scenario, samples=1024, replicates=32)
    assert_exact(found, SMALL)
    assert found["outcomes"][RISK]["total"]["unread"] == {"estimate": 0, "low": 0, "high": 0}
    assert (found["most_worth_measuring"], found["judged_by"]) == ("s", RISK)
    assert str(found).split("\n\n")[1].startswith("The most influential uncertain parameter is s.")


def test_plain_means_would_count_noise_as_variance():
    _, means = SMALL.drawn(1, 1024, 8)
    right = Variances.of(means.extinct)
    naive = Variances.of(means.extinct.mean(axis=2, keepdims=True).repeat(2, axis=2))
    assert_index(right.share(right.total[2])._asdict(), 0)
    with pytest.raises(AssertionError):
        assert_index(naive.share(naive.total[2])._asdict(), 0)


def assert_near_quantiles(found, exact):
    """On average, to within 5% of their range."""
    gaps = np.mean(found, axis=0) - [exact[key] for key in QUANTILES]
    assert abs(gaps).max() < 0.05 * (exact["q95"] - exact["q05"])


def test_the_quantiles_have_no_noise_in_them():
    model = Branching(5, 4, 0.08, 0.05)
    runs = [model.analysed(seed, 512, 16)["outcomes"][RISK] for seed in range(5)]
    assert_near_quantiles([[run[key] for key in QUANTILES] for run in runs], model.exact[RISK])
    noisy = model.drawn(1, 512, 16)[1].extinct.mean(axis=2)
    with pytest.raises(AssertionError):
        assert_near_quantiles([np.quantile(noisy, list(QUANTILES.values()))], model.exact[RISK])


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "replicates"),
    [(SMALL, 32), (Branching(50, 3, 0.15, 0.1), 8), (Branching(10, 10, 0.15, 0.1), 16)],
)
def test_the_intervals_cover(model, replicates):
    runs = [model.analysed(seed, 512, replicates)["outcomes"] for seed in range(200)]
    checked = 0
    for name, exact in model.exact.items():
        given_ = [run[name] for run in runs if run[name]["leading"]]
        if len(given_) < len(runs) / 2:
            continue
        assert_near_quantiles([[run[key] for key in QUANTILES] for run in given_], exact)
        for kind in ("first_order", "total"):
            for parameter, index in exact[kind].items():
                found = [run[kind][parameter] for run in given_]
                hits = sum(each["low"] <= index <= each["high"] for each in found)
                assert stats.binom.cdf(hits, len(found), 0.95) > LEVEL
                checked += 1
    assert checked


@pytest.mark.long
def test_equal_parameters_seldom_have_a_winner():
    model = Branching(5, 4, 0.15, 0.15)
    named = [model.analysed(seed, 256, 16)["most_worth_measuring"] for seed in range(200)]
    assert stats.binom.sf(200 - named.count(None) - 1, 200, 0.05) > LEVEL


@pytest.mark.long
def test_no_winner_is_named_where_the_intervals_cannot_tell():
    found = abm.sensitivity(uncertain("s * f", s=gamma(0.1), f=gamma(0.1)), **LEAST)
    assert found["most_worth_measuring"] is None
    assert sorted(found["outcomes"]["growth_of_mean"]["leading"]) == ["f", "s"]
    assert "No one parameter is clearly" in str(found)
    assert found["outcomes"][RISK]["first_order"] == {"s": None, "f": None}
    assert found["notes"][RISK] == "No replicate was extinct at the end."


def test_what_does_not_vary_has_no_indices():
    found = abm.sensitivity(uncertain("0.002 + 0 * s", s=gamma(0.1)), **LEAST)
    for name in ("final_size", RISK):
        outcome = found["outcomes"][name]
        assert outcome["total"] == {"s": None}
        assert outcome["q05"] == outcome["q95"] > 0
        assert "does not vary" in found["notes"][name]


def test_growth_is_undefined_where_all_die_out():
    model = Branching(3, 30, 0.3, 0.1)
    found = model.analysed(1, 256, 8)
    growth = found["outcomes"]["growth_of_mean"]
    assert growth["q05"] is growth["first_order"]["s"] is None
    assert growth["q95"] == pytest.approx(model.exact["growth_of_mean"]["q95"], abs=0.05)
    assert "log of 0" in found["notes"]["growth_of_mean"]
    assert "few extreme parameter sets" in found["notes"]["final_size"]


@pytest.mark.long
def test_uncertain_founders_decide_the_size_but_not_the_growth():
    scenario = uncertain("s", s=gamma(0.05), n0=gamma(60, 200)) | {"initial": {"a": "round(n0)"}}
    outcomes = abm.sensitivity(scenario, **LEAST | {"replicates": 8})["outcomes"]
    assert_index(outcomes["growth_of_mean"]["total"]["n0"], 0)
    assert_index(outcomes["final_size"]["first_order"]["n0"], 0.09 / (1.09 * 1.0025 - 1))


def correlated(rows):
    x, y = (
        np.random.default_rng(1).multivariate_normal([1, 1], [[0.01, 0.006], [0.006, 0.01]], rows).T
    )
    return x, y


@pytest.mark.long
def test_a_files_columns_have_correlation_ratios_and_no_totals():
    x, y = correlated(2000)
    twice = {"x": np.repeat(x, 2).tolist(), "y": np.repeat(y, 2).tolist()}
    found = abm.sensitivity(uncertain("x + f", f=gamma(0.05), **twice), samples=2048, replicates=4)
    size, of_x = found["outcomes"]["final_size"], x.var() / (x.var() + 0.05**2)
    assert_index(size["first_order"]["x"], of_x)
    assert_index(size["first_order"]["y"], of_x * np.corrcoef(x, y)[0, 1] ** 2)
    assert_index(size["together"]["total"], of_x)
    assert_index(size["total"]["f"], 1 - of_x)
    assert size["total"]["x"] is size["total"]["y"] is None
    assert "correlation ratio" in " ".join(str(found).split())


@pytest.mark.long
def test_rounding_in_a_projection_is_not_variation():
    scenario = uncertain(0.3, n0=gamma(60, 200)) | {"initial": {"a": "round(n0)"}}
    scenario["transitions"] = [{"from": "a", "to": "a", "probability": 0.7}]
    found = abm.sensitivity(scenario, engine="expected", until=7, **LEAST)
    assert "does not vary" in found["notes"]["growth_of_mean"]
    assert found["judged_by"] == "final_size"


def test_a_short_file_has_only_the_groups_indices():
    found = abm.sensitivity(uncertain("x * y", x=[1, 1.2, 0.7], y=[1, 0.9, 0.8]), **LEAST)
    size = found["outcomes"]["final_size"]
    assert size["first_order"] == {"x": None, "y": None}
    assert size["together"]["total"]["estimate"] == 1
    assert found["most_worth_measuring"] is None
    assert found.summary().loc[("final_size", "total", "x + y"), "estimate"] == 1


def test_an_invalid_draw_or_a_limit_gives_no_result():
    normal = {"distribution": "normal", "mean": 1, "sd": 0.35}
    with pytest.raises(abm.InputError, match="values drawn were s = -"):
        abm.sensitivity(uncertain("s", s=normal), **LEAST | {"samples": 1024})
    with pytest.raises(abm.LimitError, match=r"s = 1\..*would bias"):
        abm.sensitivity(uncertain("s", s=gamma(0.2)), max_individuals=320, **LEAST)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"samples": 0}, "samples: must be"), ({"replicates": "many"}, "replicates: must be")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.sensitivity(SMALL.scenario, **options)
    with pytest.raises(abm.InputError, match="no parameter is uncertain"):
        abm.sensitivity("earthworm")


def test_the_command_saves_what_can_be_reopened(monkeypatch):
    Path("s.toml").write_text(
        'stages = ["a"]\ninitial = { a = 5 }\nparameters = { s = 1 }\nlabels = { s = "$urvival" }\n'
        'births = [{ from = "a", to = "a", mean = "s" }]\nrun = { until = 2, seed = 1 }\n'
        'uncertainty = { s = { distribution = "gamma", mean = 1, sd = 0.3 } }\n'
    )
    flags = "--samples", "200", "--replicates", "7", "--workers", "2", "--no-report", "--json"
    invoke("sensitivity", "s.toml", *flags, "--out", "saved")
    monkeypatch.setattr("abm.experiments.sensitivity.simulation._JOB_COUNTS", 30_000)
    in_parts = abm.sensitivity("s.toml", samples=256, replicates=8, workers=1)
    assert json.loads(Path("saved/analysis.json").read_text()) == in_parts.to_dict()
    assert str(abm.reopen("saved")) == str(in_parts)
    assert "parameter is $urvival (s), the only one" in str(in_parts)


@settings(max_examples=5, deadline=None)
@given(st.integers(1, 30), st.integers(0, 25), st.floats(0.01, 0.3), st.floats(0.05, 1.2))
def test_any_model_gives_ordered_figures_or_a_reason(founders, steps, sd, mean):
    model = Branching(founders, steps, sd * mean, 0.05, mean)
    found = model.analysed(1, 256, 4)
    assert str(analysis_of("sensitivity", model.scenario, found))
    json.dumps(found, allow_nan=False)
    for name, outcome in found["outcomes"].items():
        known = [outcome[key] for key in QUANTILES if outcome[key] is not None]
        assert known == sorted(known)
        indices = [*outcome["first_order"].values(), *outcome["total"].values()]
        assert name in found["notes"] or (len(known) == 3 and all(indices))
        assert all(0 <= x["low"] <= x["estimate"] <= x["high"] <= 1 for x in indices if x)


@pytest.mark.long
@pytest.mark.parametrize("engine", ["counts", "mesa", "expected"])
def test_every_engine_gives_the_indices(engine):
    model = Branching(12, 1, 0.2, 0.1)
    found = abm.sensitivity(model.scenario, engine=engine, **LEAST)
    for name in ("final_size", "growth_of_mean"):
        assert_index(found["outcomes"][name]["total"]["s"], model.exact[name]["total"]["s"])
    assert found["replicates"] == (1 if engine == "expected" else 4)


@pytest.mark.long
def test_continuous_time_with_the_default_effort():
    laws = {"b": gamma(0.2), "d": gamma(0.1)}
    scenario = events(4, "b", "d", parameters={"b": 1, "d": 1}, uncertainty=laws)
    found = abm.sensitivity(scenario, until=1, seed=1)
    assert_index(found["outcomes"]["growth_of_mean"]["first_order"]["b"], 0.8)


@pytest.mark.long
def test_sites_sexes_and_genetics():
    more = {"sexes": {}, "genetics": {}, "sites": {"north": {}, "south": {}}, "initial": {"a": 20}}
    scenario = uncertain("2 * s * f", s=gamma(0.2), f=gamma(0.1)) | more
    found = abm.sensitivity(scenario, samples=1024, replicates=8)
    assert_index(found["outcomes"]["final_size"]["first_order"]["s"], 0.04 / (1.04 * 1.01 - 1))
