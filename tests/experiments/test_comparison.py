import math

import numpy as np
import pytest
from scipy import stats

import abm
from tests.support.scenarios import as_array, events, fitness, one_stage
from tests.support.statistics import LEVEL, assert_within_error

YEARS = {"states": ["good", "bad"], "values": {"food": [1.3, 0.7]}}
KINDS = fitness("categorical", values=[0.5, 1.5], probabilities=[0.5, 0.5])
MODEL = one_stage(
    6,
    "s * food * fitness",
    parameters={"s": 0.4},
    environment=YEARS,
    traits=KINDS,
    run={"until": 2, "threshold": 2},
)


def exact(s):
    ends = np.array(
        [[(s * f) ** 2 * x * y for f in (0.5, 1.5)] for x in (1.3, 0.7) for y in (1.3, 0.7)]
    )
    size = 6 * ends.mean()
    return {
        "final_size": size,
        "growth_of_mean": math.log(size / 6) / 2,
        "extinction_probability": ((1 - ends.mean(axis=1)) ** 6).mean(),
        "ever_extinct": ((1 - ends.mean(axis=1)) ** 6).mean(),
        "below_threshold": stats.binom.cdf(1, 6, ends.mean(axis=1)).mean(),
        "minimum_size": size,  # nobody is born, so the last size is the least
        "mean_fitness": (0.5**3 + 1.5**3) / (0.5**2 + 1.5**2),
    }


def outcomes(seed, change, replicates=200):
    return abm.compare(MODEL, change=change, replicates=replicates, seed=seed, workers=1)[
        "outcomes"
    ]


@pytest.mark.parametrize("seeds", [15, pytest.param(1_000, marks=pytest.mark.long)])
def test_coverage_and_false_alarms(seeds):
    truth = {name: exact(0.5)[name] - value for name, value in exact(0.4).items()}
    held, alarms = dict.fromkeys(truth, 0), 0
    # A trait that nothing reads changes every draw, and no distribution.
    idle = {"traits.idle": {"distribution": "uniform", "low": 0, "high": 1}}
    for seed in range(seeds):
        for name, each in outcomes(seed, {"s": 0.5}).items():
            held[name] += bool(
                each["difference"]["low"] <= truth[name] <= each["difference"]["high"]
            )
        null = outcomes(seed, idle)
        assert null["final_size"]["difference"]["high"] > null["final_size"]["difference"]["low"]
        alarms += any(null[name]["p_value"] < 0.05 for name in truth)
    print(f"of {seeds} seeds: {alarms} false alarms; intervals held {held}")
    assert alarms <= stats.binom.isf(LEVEL, seeds, 0.05)
    assert min(held.values()) >= stats.binom.ppf(LEVEL / len(held), seeds, 0.95)
    assert max(held.values()) <= stats.binom.isf(LEVEL / len(held), seeds, 0.95)


def test_the_arms_are_plain_runs_and_the_analysis_is_paired():
    options = {"replicates": 60, "until": 8, "seed": 3}
    found = abm.compare("polar-bear", change={"births.weaning.mean": "1.3 * entry"}, **options)
    a, b = (
        as_array(abm.run("polar-bear", set=changes, **options))[:, -1].sum(axis=1)
        for changes in ({}, {"births.weaning.mean": "1.3 * entry"})
    )
    final, paired = found["outcomes"]["final_size"], stats.ttest_rel(b, a)
    assert (final["a"], final["b"]) == (a.mean(), b.mean())
    interval = final["difference"]["low"], final["difference"]["high"]
    assert interval == pytest.approx(paired.confidence_interval())
    assert paired.pvalue <= final["p_value"] <= 5 * paired.pvalue * (1 + 1e-9)
    assert final["effect_size"] == pytest.approx((b - a).mean() / np.sqrt((a.var() + b.var()) / 2))
    assert stats.ttest_ind(b, a).pvalue > 0.05 > final["p_value"]
    text = str(found).replace("\n", " ")
    assert text.index("a difference of") < text.index("p-value shrinks")
    assert found["changes"] == {"births.weaning.mean": {"a": "entry", "b": "1.3 * entry"}}


def test_a_release_on_the_last_step_does_not_hide_extinction():
    release = {"actions": [{"at": 4, "add": 9}]}
    options = {"until": 4, "replicates": 400, "seed": 1, "threshold": 2, "workers": 1}
    found = abm.compare(one_stage(3, 0.5), change=release, **options)
    plain = abm.run(one_stage(3, 0.5), set=release, **options).summary().estimate
    b = {name: each["b"] for name, each in found["outcomes"].items()}
    assert b == pytest.approx(plain[list(b)].to_dict()) and len(b) == 6
    assert b["extinction_probability"] == 0
    wanted = stats.binom.cdf([0, 1], 3, 0.5**3)
    error = np.sqrt(wanted * (1 - wanted) / 400)
    assert_within_error([b["ever_extinct"], b["below_threshold"]] - wanted, error)
    grid = abm.sweep(one_stage(3, 0.5, **release), vary={"actions.1.add": [0, 9]}, **options)
    for text in (str(found).replace("\n", " "), str(grid).replace("\n", " ")):
        assert f"{b['ever_extinct']:.0%}" in text
        assert text.index("extinction by step 4") < text.index("below 2") < text.index("mean")


def test_the_arms_share_one_threshold():
    def arm(**run):
        return one_stage(5, 1, run={"until": 1, "replicates": 2, **run})

    assert "below_threshold" not in abm.compare(arm(), arm())["outcomes"]
    assert abm.compare(arm(), arm(threshold=6))["outcomes"]["below_threshold"]["a"] == 1
    with pytest.warns(UserWarning, match="both use A's, 3"):
        found = abm.compare(arm(threshold=3), arm(threshold=6))
    assert (found["threshold"], found["outcomes"]["below_threshold"]["b"]) == (3, 0)


@pytest.mark.long
def test_the_replicates_needed_show_the_difference_four_times_in_five():
    needed = outcomes(0, {"s": 0.45}, 40_000)["final_size"]["replicates_needed"]
    shown = [
        outcomes(seed, {"s": 0.45}, needed)["final_size"]["p_value"] < 0.05 for seed in range(1, 61)
    ]
    assert sum(shown) >= stats.binom.ppf(LEVEL, 60, 0.8)
    assert sum(shown) < 60


def test_two_scenarios_in_continuous_time_share_the_first_ones_seed():
    a = events(50, death=0.2, run={"until": 3, "seed": 4, "replicates": 300})
    b = events(50, death=0.4, traits=KINDS, run={"until": 3, "seed": 5})
    found = abm.compare(a, b)
    gap = found["outcomes"]["growth_of_mean"]["difference"]
    assert abs(gap["estimate"] + 0.2) < 3.3 * (gap["high"] - gap["estimate"]) / 1.97
    assert (found["seed"], found["replicates"]) == (4, 300)
    assert found["outcomes"]["mean_fitness"]["difference"] is None
    assert "Only one arm" in found["notes"]["mean_fitness"]


def test_equal_arms_projections_single_replicates_and_arms_that_die_out():
    same = abm.compare("earthworm", "earthworm", until=3, replicates=5)["outcomes"]["final_size"]
    assert (same["difference"]["high"], same["p_value"], same["replicates_needed"]) == (0, 1, None)
    exact = abm.compare(one_stage(8, 0.5), change={"initial.a": 16}, engine="expected", until=2)
    assert set(exact["outcomes"]["final_size"]["difference"].values()) == {2}
    mixed = abm.compare(one_stage(8, 1), change={"run.engine": "expected"}, until=2, out="a")
    assert mixed["outcomes"]["final_size"]["difference"]["estimate"] == 0
    single = abm.compare(MODEL, change={"s": 0.5}, replicates=1, out="b")
    assert single["outcomes"]["final_size"]["p_value"] is None
    gone = abm.compare(MODEL, change={"s": 0}, out="c")
    assert gone["outcomes"]["growth_of_mean"]["b"] is None and gone["notes"]["growth_of_mean"]
    assert gone["outcomes"]["extinction_probability"]["b"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a second scenario"),
        ({"b": "polar-bear"}, "different times"),
        ({"change": {"run.seed": 2}}, "both arms share"),
        ({"change": {"pj": 2}}, "Did you mean 'p_j'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.compare("earthworm", **options)


def test_a_changed_entry_is_named_by_its_stages_and_an_idle_change_is_pointed_out():
    key, options = "matrices.values.Y2004.1.6", {"until": 1, "replicates": 2}
    found = abm.compare("polar-bear", change={key: 0.9}, **options)
    assert list(found["changes"]) == [f"{key} (AdY → 2YO)"]
    idle = one_stage(9, 0.5, parameters={"unread": 1})
    assert "check that a rule" in abm.compare(idle, change={"unread": 2})["notes"]["identical"]
    assert "check that a rule" in abm.sweep(idle, vary={"unread": [1, 2]})["notes"]["identical"]
