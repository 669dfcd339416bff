import json

import numpy as np
import pytest
from scipy import stats

import abm
from abm.results import estimates
from tests.support.scenarios import as_array, births, one_stage
from tests.support.statistics import assert_mean


def test_extinct_replicates_stay_in_every_figure():
    result = abm.run(one_stage(3, 0.5, births=births(0.6)), until=5, replicates=400, seed=1)
    final, summary = as_array(result)[:, 5, 0], result.summary()
    assert 0.1 < (final == 0).mean() < 0.5
    assert summary.estimate.drop("minimum_size")[:5].to_dict() == pytest.approx(
        {
            "final_counts.a": final.mean(),
            "final_size": final.mean(),
            "growth_of_mean": np.log(final.mean() / 3) / 5,
            "median_growth": np.log(np.median(final) / 3) / 5,
            "extinction_probability": (final == 0).mean(),
        }
    )
    assert summary.loc["final_size", ["q05", "q95"]].tolist() == [0, np.sort(final)[379]]


def test_extinction_is_being_empty_at_the_end():
    actions = [{"at": 1, "remove": 1}, {"at": 2, "add": 1}]
    result = abm.run(one_stage(5, 1, actions=actions), until=2, replicates=9)
    assert result.summary().loc["extinction_probability", "estimate"] == 0


@pytest.mark.parametrize(
    ("scenario", "options", "key", "reason"),
    [
        (one_stage(5, 0), {}, "growth_of_mean", "Every replicate ended with no"),
        (one_stage(1, 0.5), {"replicates": 200}, "median_growth", "Half or more"),
        (one_stage(0, arrivals=[{"to": "a", "mean": 9}]), {}, "growth_of_mean", "empty at time 0"),
        (one_stage(5, 1), {"until": 0}, "median_growth", "No time passed"),
        (one_stage(5, 1), {"engine": "expected"}, "extinction_probability", "projection"),
    ],
)
def test_what_is_undefined_is_null_with_its_reason(scenario, options, key, reason):
    result = abm.run(scenario, **{"until": 2, "seed": 1} | options)
    outline = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert outline[key] is None
    assert reason in outline["notes"][key]
    assert reason in str(result)


def test_one_replicate_gives_no_interval():
    outline = abm.run(one_stage(5, 1), until=1, replicates=1).to_dict()
    assert outline["final_size"] == {"estimate": 5, "low": None, "high": None}
    assert "no interval" in outline["notes"]["final_size"]


def test_no_figure_is_taken_from_the_replicates_that_were_left():
    scenario = one_stage(1, births=births(1.5))
    with pytest.raises(abm.LimitError, match="--engine counts") as stop:
        abm.run(scenario, until=15, replicates=40, seed=1, max_individuals=100)
    result = stop.value.result
    assert 0 < result.to_dict()["stopped_replicates"] < 40
    assert result.summary().estimate.drop("exact_extinction_probability").isna().all()
    whole = abm.run(scenario, until=15, replicates=40, seed=1).counts
    kept = whole[whole.groupby("replicate").a.cummax() <= 100]
    assert result.counts.equals(kept.reset_index(drop=True))


def test_after_a_stop_the_rest_are_given_up_and_counted(monkeypatch):
    monkeypatch.setattr("abm.execution.runner._SECONDS_AFTER_A_STOP", 0)
    with pytest.raises(abm.LimitError, match=r"1 of 1 replicates .* The other 199 were not run"):
        abm.run("earthworm", max_individuals=1_000, workers=1)


@pytest.mark.parametrize("hits", [0, 3, 20])
def test_the_interval_of_a_proportion_is_scipys(hits):
    assert estimates.proportion(hits, 20)[1:] == pytest.approx(
        stats.binomtest(hits, 20).proportion_ci()
    )


def test_intervals_cover_95_percent(effort):
    rng, size = np.random.default_rng(1), 200
    covered = []
    for _ in range(1_500 * effort):
        before = rng.uniform(5, 15, size)
        after = before * rng.uniform(1, 3, size)
        found = [
            (estimates.mean_size(after), 20),
            (estimates.log_ratio_of_means(after, before), np.log(2)),
            (estimates.median(before), 10),
        ]
        covered.append([estimate.low <= truth <= estimate.high for estimate, truth in found])
    ranks = stats.binom(size, 0.5)  # order statistics cannot hit 95% exactly
    wanted = np.array([0.95, 0.95, 1 - 2 * ranks.cdf(ranks.ppf(0.025) - 1)])
    assert_mean(np.array(covered), wanted, wanted * (1 - wanted))


def test_founders_far_from_the_stable_stage_distribution_are_pointed_out():
    matrix = np.array([[0, 8], [0.05, 0.5]])
    scenario = {
        "stages": ["j", "a"],
        "transitions": [
            {"from": "j", "to": "a", "probability": 0.05},
            {"from": "a", "to": "a", "probability": 0.5},
        ],
        "births": births(8, "a", "j"),
        "run": {"until": 20, "engine": "expected"},
    }
    result = abm.run(scenario | {"initial": {"a": 30}})
    growth, found = max(np.linalg.eigvals(matrix).real), result.to_dict()
    factor = found["final_size"]["estimate"] / (30 * growth**20)
    note = found["notes"]["start"]
    assert f"100% are in the stage 'a', compared with {growth / (growth + 8):.0%}" in note
    assert f"{factor:.2g} times" in note and f"λ = {growth:.4g}" in note
    assert note in " ".join(str(result).split()) and note in result._write_up(False).remarks
    for quiet in ({"initial": {"j": 80, "a": 10}}, {"initial": {"a": 30}, "run": {"until": 0}}):
        assert "start" not in abm.run(scenario | quiet, replicates=1).to_dict()["notes"]
