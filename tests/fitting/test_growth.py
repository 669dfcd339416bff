import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import abm
from tests.support.scenarios import totals
from tests.support.statistics import LEVEL

PRINTED = pd.DataFrame({"year": range(2018, 2024), "count": [2027, 2144, 2392, 2323, 2631, 2516]})
TIMES = np.arange(12.0)


def logistic(t, s=0.6, n0=20, capacity=500):
    return capacity / (1 + (capacity / n0 - 1) * np.exp(-s * t))


def table(counts, times=TIMES):
    return pd.DataFrame({"time": times, "count": counts})


def estimates(curve):
    return [curve[key]["estimate"] for key in ("s", "N0", "K") if key in curve]


def test_the_golaghat_totals_with_n0_fixed():
    fit = abm.fit_growth(PRINTED, fix={"N0": 2027})
    assert fit["malthus"]["s"]["estimate"] == pytest.approx(0.05257, abs=5e-6)
    assert estimates(fit["logistic"]) == pytest.approx([0.346, 2027, 2726], rel=1.5e-3)
    assert abm.fit_growth("golaghat", fix={"N0": 2027, "K": 5000})["counts"] == [
        2027,
        2144,
        2392,
        2324,
        2631,
        2516,
    ]


def test_the_papers_curves_fit_as_badly_as_is_known():
    constants = {"malthus.s": 0.05855, "malthus.N0": 2027, "logistic.s": 0.2412, "K": 5000}
    fit = abm.fit_growth(PRINTED, fix=constants | {"logistic.N0": 5000 / (1 + 1.467)}, until=2040)
    assert [round(fit[curve]["rmse"]) for curve in ("malthus", "logistic")] == [105, 531]
    assert fit["malthus"]["forecast"][-1]["estimate"] == pytest.approx(7349.681, abs=5e-4)


def test_against_scipy_and_the_formula_for_aicc():
    counts = logistic(TIMES) + np.random.default_rng(1).normal(0, 8, 12)
    curve = abm.fit_growth(table(counts))["logistic"]
    wanted, _ = optimize.curve_fit(logistic, TIMES, counts, [0.6, 20, 500])
    assert estimates(curve) == pytest.approx(wanted, rel=1e-5)
    log_likelihood = stats.norm(logistic(TIMES, *wanted), curve["rmse"]).logpdf(counts).sum()
    assert curve["aicc"] == pytest.approx(-2 * log_likelihood + 8 + 40 / 7)


def test_on_the_log_scale_malthus_is_a_regression_with_its_exact_intervals():
    logs = 3 + 0.2 * TIMES + np.random.default_rng(1).normal(0, 0.1, 12)
    curve = abm.fit_growth(table(np.exp(logs)), scale="log", until=20)["malthus"]
    line, t = stats.linregress(TIMES, logs), stats.t(10).ppf(0.975)
    assert list(curve["s"].values()) == pytest.approx(
        line.slope + t * line.stderr * np.array([0, -1, 1]), rel=1e-5
    )
    spread = ((TIMES - 5.5) ** 2).sum()
    margin = t * line.stderr * np.sqrt(spread * (1 + 1 / 12) + (20 - 5.5) ** 2)
    last = curve["forecast"][-1]
    assert np.log([last["low"], last["high"]]) == pytest.approx(
        line.intercept + 20 * line.slope + margin * np.array([-1, 1]), rel=1e-4
    )


@pytest.mark.long
def test_intervals_and_forecasts_cover_95_percent():
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        *counts, later = np.abs(logistic(np.arange(13)) + rng.normal(0, 8, 13))
        curve = abm.fit_growth(table(counts), until=12)["logistic"]
        pairs = (
            (curve["s"], 0.6),
            (curve["N0"], 20),
            (curve["K"], 500),
            (curve["forecast"][0], later),
        )
        covered.append([found["low"] <= truth <= found["high"] for found, truth in pairs])
    print("coverage", np.mean(covered, axis=0))
    assert all(
        stats.binomtest(hits, len(covered), 0.95).pvalue > LEVEL / 4
        for hits in np.sum(covered, axis=0)
    )


@pytest.mark.parametrize(
    ("truth", "unit"), [((0.6, 20, 500), 1), ((0.3, 9e8, 2e8), 1e4), ((2, 1e-3, 1), 1e-3)]
)
@pytest.mark.long_after(1)
def test_exact_curves_come_back_at_any_scale(truth, unit):
    found = estimates(
        abm.fit_growth(table(logistic(TIMES, *truth), 1990 + TIMES * unit))["logistic"]
    )
    assert found == pytest.approx([truth[0] / unit, *truth[1:]], rel=1e-6)


@pytest.mark.long
def test_the_band_spans_every_curve_that_the_data_allow():
    fit = abm.fit_growth("golaghat", until=2050)
    times, counts = np.arange(6), np.array(fit["counts"])
    cutoff = 6 * fit["logistic"]["rmse"] ** 2 * (1 + stats.f(1, 3).ppf(0.95) / 3)
    s, n0, room = np.meshgrid(
        np.geomspace(0.01, 9, 300), np.linspace(1600, 2400, 100), np.linspace(1e-12, 5e-4, 100)
    )
    allowed = (
        sum((logistic(t, s, n0, 1 / room) - n) ** 2 for t, n in zip(times, counts, strict=True))
        <= cutoff
    )
    for row in fit["logistic"]["forecast"][::13]:
        sizes = logistic(row["time"] - 2018, s, n0, 1 / room)[allowed]
        assert 0.99 * sizes.min() < row["curve_low"] <= sizes.min()
        assert sizes.max() <= row["curve_high"] < 1.1 * sizes.max()


@pytest.mark.long
def test_flat_falling_and_vast_series():
    flat, falling = (
        abm.fit_growth(table(n, range(6))) for n in ([100] * 6, [100, 80, 66, 50, 41, 33])
    )
    assert flat["logistic"]["K"] is None or flat["logistic"]["K"]["high"] is None
    assert falling["logistic"]["s"]["low"] == 0 and "do not bound K" in str(falling)
    vast = abm.fit_growth(table([1, 1e4, 1e8, 1e12, 1e16, 1e20], range(6)), scale="log")
    assert estimates(vast["malthus"]) == pytest.approx([np.log(1e4), 1])
    assert abm.fit_growth(pd.DataFrame([[2018, 50], [2019, 70]]))["counts"] == [50, 70]


@pytest.mark.long
def test_a_decline_that_does_not_level_off_has_no_k():
    times, counts = np.arange(7), np.array([1000, 950, 880, 800, 700, 590, 470])
    fit = abm.fit_growth(table(counts, times))
    curve = fit["logistic"]
    assert curve["K"]["estimate"] is None and "levels off" not in str(fit)

    def squares(model, start):
        return 2 * optimize.least_squares(lambda x: model(*x) - counts, start).cost

    least = squares(lambda a, n0: n0 / (1 + a * times), [0.1, 1000])
    assert 7 * curve["rmse"] ** 2 == pytest.approx(least)
    at_the_bound = squares(lambda s, n0: logistic(times, s, n0, curve["K"]["high"]), [0.3, 1000])
    assert at_the_bound == pytest.approx(least * (1 + stats.f(1, 4).ppf(0.95) / 4))
    with pytest.raises(abm.InputError, match="K cannot be estimated"):
        fit.to_scenario(1)


def two_cultures():
    times = np.repeat(TIMES, 2)
    counts = logistic(times) + np.random.default_rng(1).normal(0, 4, 24)
    return times, counts, table(counts, times).assign(replicate=[1, 2] * 12)


def test_replicates_are_summed_with_a_warning_unless_pooled():
    _, counts, cultures = two_cultures()
    fix = {"N0": 20, "K": 500}
    assert len(abm.fit_growth(cultures, pool=True, fix=fix)["counts"]) == 24
    with pytest.warns(UserWarning, match="--pool"):
        summed = abm.fit_growth(cultures, fix=fix)
    assert summed["counts"] == pytest.approx(counts[::2] + counts[1::2])
    for text in str(summed), (summed.save("out") / "report.html").read_text("utf-8"):
        assert text.index("were added up") < text.index("The exponential model gives")


@pytest.mark.long
def test_pooled_replicates_are_fitted_as_separate_counts():
    times, counts, cultures = two_cultures()
    wanted, _ = optimize.curve_fit(logistic, times, counts, [0.6, 20, 500])
    assert estimates(abm.fit_growth(cultures, pool=True)["logistic"]) == pytest.approx(wanted, 1e-5)
    line = stats.linregress(times, np.log(counts))
    s = abm.fit_growth(cultures, pool=True, scale="log")["malthus"]["s"]
    assert s["high"] == pytest.approx(line.slope + stats.t(22).ppf(0.975) * line.stderr)
    assert abm.fit_growth(cultures[:4], pool=True)["logistic"]["K"] is None


def test_several_columns_make_a_group():
    limits = {("A", 0): 100, ("A", 1): 200, ("B", 0): 300, ("B", 1): 400}
    rows = [(*key, t, logistic(t, capacity=k)) for key, k in limits.items() for t in (0, 4, 8)]
    cultures = pd.DataFrame(rows, columns=["strain", "dose", "time", "count"])
    fit = abm.fit_growth(cultures, group=["strain", "dose"])
    found = {name: each["logistic"]["K"]["estimate"] for name, each in fit["groups"].items()}
    assert found == pytest.approx({f"{a}, {b}": k for (a, b), k in limits.items()})
    assert fit.to_scenario(1, group=("B", 0)) == fit.to_scenario(1, group="B, 0")


def test_it_says_when_the_data_do_not_bound_k():
    fit = abm.fit_growth(table(10 * np.exp(0.2 * TIMES + 0.002 * TIMES**2)))
    assert fit["logistic"]["K"]["estimate"] is None and fit["logistic"]["K"]["high"] is None
    assert "The data do not bound K" in str(fit)
    with pytest.raises(abm.InputError, match="K cannot be estimated"):
        fit.to_scenario(1)


@pytest.mark.parametrize(
    "counts",
    [[5, 9], [7, 7, 7, 7], [5, 9, 11], [90, 30, 9, 2, 0, 0], [0, 0, 4, 50, 48], [0, 9, 0, 0]],
)
@pytest.mark.long_after(1)
def test_awkward_series_give_figures_or_reasons(counts):
    fit = abm.fit_growth(table(counts, range(len(counts))))
    assert fit["malthus"]["rmse"] <= np.std(counts) + 1e-9
    assert fit["notes"] and (fit.save("out") / "report.html").exists()


@pytest.mark.parametrize("curve", ["logistic", "malthus"])
def test_a_curve_becomes_individuals_whose_mean_field_model_it_is(curve):
    fit = abm.fit_growth(table(logistic(TIMES)), fix={"N0": 20})
    scenario = fit.to_scenario(0.3, curve=curve, out="worms.toml")
    forecast = [row["estimate"] for row in fit[curve]["forecast"]]
    assert totals("worms.toml", "expected")[12:] == pytest.approx(forecast, rel=1e-7)
    assert abm.load("worms.toml") == scenario and len(totals(scenario, until=2)) == 3


def test_groups():
    fit = abm.fit_growth("golaghat", group="subdivision", until=2023, fix={"K": 5000, "N0": 700})
    assert fit["groups"]["Bokakhat"]["counts"][3] == 907
    assert len(fit.plot().lines) == 6


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        ([5], {}, "two times or more"),
        ([0, 0], {}, "every count is 0"),
        ([0, 1], {"scale": "log"}, "has no log"),
        ([1, 2], {"fix": {"k": 1}}, "Did you mean 'K'"),
        ([1, 2], {"fix": {"K": 0}}, "K: must be"),
        ([1, 2], {"until": 0}, "until: must be 1 or more"),
    ],
)
def test_refusals(counts, options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.fit_growth(table(counts, range(len(counts))), **options)
