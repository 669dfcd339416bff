"""The warning that an interval for a mean may be too narrow."""

import itertools

import numpy as np
import pytest
from scipy import stats

import abm
from abm.estimate import Estimate
from abm.results import estimates, reliability
from abm.results.reliability import SKEWED, FinalCounts
from abm.theory.matrix import skewness
from abm.theory.matrix.linearize import linearize
from tests.support.scenarios import births, counts, events, one_stage
from tests.support.statistics import LEVEL

YEARS = {"states": ["good", "bad"], "values": {"g": [1.25, 0.8]}}
CRASH = [{"chance": 0.02, "remove": 0.8}]


def boom_or_bust(until=30, start=100, mean="g - 0.5", **more):
    return (
        one_stage(start, 0.5, births=births(mean), environment=YEARS, run={"until": until}) | more
    )


def moments_of(scenario):
    scenario = abm.load(scenario)
    steps = range(int(scenario.settings.until))
    return skewness.projection_moments(
        scenario, linearize(scenario), scenario.initial_counts, steps
    )


def test_the_moments_of_one_stage_are_powers():
    first, second, third = (((1.25**r + 0.8**r) / 2) ** 30 for r in (1, 2, 3))
    second, third = second / first**2, third / first**3
    found = np.array(moments_of(boom_or_bust()))[:, -1]
    assert found == pytest.approx([100 * first, second - 1, third - 3 * second + 2])


def test_the_moments_of_a_draw():
    rain = {"draws": {"g": {"distribution": "lognormal", "mean": 1, "cv": 0.2}}}
    found = moments_of(one_stage(9, births=births("g"), environment=rain, run={"until": 10}))
    variance = 1.04**10 - 1
    assert np.array(found)[:, -1] == pytest.approx([9, variance, (variance + 3) * variance**2])


def test_the_moments_are_those_of_every_sequence_of_years_and_coins():
    markov = np.array([[0.9, 0.3], [0.1, 0.7]])
    scenario = {
        "stages": ["j", "a"],
        "initial": {"j": 3, "a": 10},
        "transitions": [{"from": s, "to": "a", "probability": 0.6} for s in "ja"],
        "births": births("g", "a", "j"),
        "arrivals": [{"to": "j", "mean": 2}],
        "actions": [
            {"chance": 0.2, "stage": "a", "remove": 0.5},
            {"at": 2, "stage": "j", "add": 4},
        ],
        "environment": YEARS | {"markov": markov.tolist()},
        "run": {"until": 3},
    }
    ends, chances = [], []
    for years, coins in itertools.product(itertools.product((0, 1), repeat=3), repeat=2):
        j, a = 3, 10
        for time, (year, coin) in enumerate(zip(years, coins, strict=True), start=1):
            j, a = (1.25, 0.8)[year] * a + 2 + 4 * (time == 2), 0.6 * (j + a) * (1 - coin / 2)
        ends.append([j, a, j + a])
        weather = (0.75, 0.25)[years[0]] * markov[years[1:], years[:-1]].prod()
        chances.append(weather * np.where(coins, 0.2, 0.8).prod())
    mean = np.dot(chances, ends)
    wanted = [mean, *(np.dot(chances, (ends / mean - 1) ** r) for r in (2, 3))]
    assert np.array(moments_of(scenario)) == pytest.approx(np.array(wanted))


def test_a_large_model_is_followed_by_its_reproductive_value(monkeypatch):
    exact = moments_of("polar-bear")
    monkeypatch.setattr(skewness, "_MAX_WORK", 10_000)
    reduced = moments_of("polar-bear")
    assert reduced.variance[-1] == pytest.approx(exact.variance[-1], rel=0.2)
    assert np.isnan(reduced.mean).all()
    monkeypatch.setattr(skewness, "_MAX_STEPS", 10)
    assert moments_of("polar-bear") is None


@pytest.mark.parametrize("engine", ["compiled", "expected"])
def test_a_tail_is_warned_of_whether_or_not_it_was_seen(engine):
    for seed in range(5):
        result = abm.run(boom_or_bust(), engine=engine, replicates=40, seed=seed, workers=1)
        notes = result.to_dict()["notes"]
        assert [notes[key] for key in ("final_size", "final_counts", "growth_of_mean")] == [
            SKEWED
        ] * 3
    assert f"* {SKEWED}" in " ".join(str(result).split())
    tame = np.linspace(90, 110, 200)[:, None]
    assert FinalCounts(abm.load(boom_or_bust()), tame).caution() == SKEWED
    assert not FinalCounts(abm.load(boom_or_bust(2)), tame).caution()


def test_a_catastrophe_that_no_replicate_met_is_warned_of():
    rare = one_stage(1000, 0.9, actions=[{"chance": 1e-3, "remove": 1}], run={"until": 2})
    table = abm.run(rare, replicates=50, seed=1).summary()
    assert table.estimate["ever_extinct"] == 0
    assert table.note["final_size"] == SKEWED


@pytest.mark.parametrize("name", ["earthworm", "thistle"])
def test_an_ordinary_run_is_not_warned(name):
    table = abm.run(name, replicates=200, until=6, workers=1).summary()
    assert not table.note[table.index.str.match("final|growth")].any()


@pytest.mark.parametrize(
    ("scenario", "mean"),
    [
        (one_stage(1, 0.001, births=births(f"1000 * {x}", requires_survival=True)), mean)
        for x, mean in (("2", "8.01"), ("2 * (N < 1e6)", None))
    ],
)
def test_a_run_in_which_all_die_out_has_no_upper_end(scenario, mean):
    result = abm.run(scenario, engine="counts", until=3, replicates=20, seed=1)
    found = result.to_dict()
    assert found["final_size"] == {"estimate": 0, "low": 0, "high": None}
    assert found["final_counts"] == [found["final_size"]]
    assert found["minimum_size"]["high"] == pytest.approx(1 - 0.025 ** (1 / 20))
    assert str(result).count("no upper end") == 1 and "0 or more" in str(result)
    assert found["notes"]["final_size"].endswith(f"size of {mean}." if mean else "upper end.")


def test_a_mean_that_is_certainly_0_keeps_its_interval():
    assert abm.run(one_stage(5, 0), until=2).to_dict()["final_size"]["high"] == 0


def test_compare_and_sweep_warn_too():
    model, options = boom_or_bust(), {"replicates": 40, "seed": 1, "workers": 1}
    found = abm.compare(model, change={"initial.a": 120}, **options)
    assert SKEWED in found["notes"]["final_size"] and SKEWED in found["notes"]["growth_of_mean"]
    grid = abm.sweep(model, vary={"run.until": [1, 30]}, **options)
    assert ["growth_of_mean" in point["notes"] for point in grid["points"]] == [False, True]
    assert "too narrow" in str(grid).replace("\n", " ")
    doomed = one_stage(1, 1e-4, births=births("m", requires_survival=True), parameters={"m": 1})
    gone = abm.compare(doomed, change={"m": 1e5}, until=1, **options)["outcomes"]["final_size"]
    assert gone["difference"] == {"estimate": 0, "low": None, "high": None}


CROWDED = "max(0, 1 - N / 200)"
MODELS = {
    "1.25 or 0.8, 30 steps": boom_or_bust(),
    "1.25 or 0.8, 10 steps": boom_or_bust(10),
    "the same, 30 steps, crowded": boom_or_bust(mean=f"2 * (g - 0.5) * {CROWDED}"),
    "the same, 30 steps, by age": boom_or_bust(start=20, mean="(g - 0.5) * (age < 9)"),
    "one founder": one_stage(1, 0.5, births=births(0.6), run={"until": 20}),
    "one founder, continuous": events(1, birth=1.1, death=1, run={"until": 10}),
    "rare catastrophes": one_stage(200, 0.5, births=births(0.5), actions=CRASH, run={"until": 5}),
    "the same, crowded": one_stage(
        100, 0.5, births=births(CROWDED), actions=CRASH, run={"until": 15}
    ),
    "polar-bear": abm.load("polar-bear"),
    "thistle": abm.load("thistle").set({"run.until": 10}),
    "earthworm": abm.load("earthworm").set({"run.until": 3}),
}


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_how_often_an_interval_misses_without_a_warning(name, monkeypatch):
    """Runs are resampled from one large run, whose mean is then their true mean."""
    scenario, runs, rng = abm.load(MODELS[name]), 1_000, np.random.default_rng(1)
    size = 10_000 if name == "polar-bear" else 20_000
    pool = counts(scenario, replicates=size, set={"run.every": scenario.settings.until})[:, -1]
    truth = np.append(pool.mean(axis=0), pool.sum(axis=1).mean())
    whole = FinalCounts(scenario, pool)
    for part in ("_whole_run", "_last_step"):  # all but the same in every run, and slow
        monkeypatch.setattr(FinalCounts, part, getattr(whole, part))
    for replicates in (10, 30, 100, 1_000):
        warned, missed = np.zeros((2, runs, len(truth) + 1), bool)
        for run in range(runs):
            final = FinalCounts(scenario, pool[rng.integers(size, size=replicates)])
            found = [estimates.mean_size(column) for column in final.columns]
            cautions = [final.caution(column) for column in range(len(truth))]
            growth = Estimate()
            if final.columns[-1].any():
                growth = estimates.log_ratio_of_means(final.columns[-1], np.ones(replicates))
            warned[run] = [*map(bool, cautions), bool(cautions[-1])]
            wanted = zip([*found, growth], [*truth, np.log(truth[-1])], strict=True)
            missed[run] = [not each.low <= true <= each.high for each, true in wanted]
        silent = (missed & ~warned).sum(axis=0)
        print(
            f"{name}, {replicates}: missed {missed[:, -2].mean():.1%}, warned "
            f"{warned[:, -2].mean():.1%}, silent {silent[-2] / runs:.1%}, growth "
            f"{silent[-1] / runs:.1%}, worst stage {silent[:-2].max() / runs:.1%}"
        )
        # At the limit of Cochran's rule an interval misses 6% of the time.
        assert silent.max() <= stats.binom.isf(LEVEL / silent.size, runs, 0.06)


def test_normal_samples_are_seldom_called_skewed():
    samples = np.random.default_rng(1).normal(100, 5, (1_000, 20))
    assert sum(bool(reliability.caution(each)) for each in samples) < 50
