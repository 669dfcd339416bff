"""Uncertain parameters: drawn once for each replicate, alike on every engine and in every arm."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.loading import parameter_sets
from abm.results.reliability import SKEWED, FinalCounts
from tests.support.commands import invoke
from tests.support.scenarios import ENGINES, as_array, births, counts, events, one_stage
from tests.support.statistics import LEVEL, assert_follows, assert_mean

BETA = {"distribution": "beta", "a": 6, "b": 2}
FOUNDERS = {"distribution": "uniform", "low": 20, "high": 60}

STABLE = {"initial": {}, "founders": {"stable": "round(n0)"}, "births": births(0.2)}


def surviving(start=20, **more):
    keys = {"parameters": {"s": 0.75}, "uncertainty": {"s": BETA}, "run": {"until": 2}}
    return one_stage(start, "s", **keys | more)


def run(scenario, **options):
    return abm.run(scenario, **{"seed": 1, "workers": 1, "replicates": 30} | options)


def survivors_of_two_steps():
    """Binomial in s², with s from its beta distribution."""
    s = stats.beta.ppf((np.arange(4000) + 0.5) / 4000, 6, 2)
    return stats.binom.pmf(np.arange(21)[:, None], 20, s**2).mean(axis=1)


@pytest.mark.parametrize(
    ("engine", "replicates"),
    [
        ("compiled", 20_000),
        pytest.param("counts", 2_000, marks=pytest.mark.long),
        pytest.param("mesa", 2_000, marks=pytest.mark.long),
    ],
)
def test_a_replicate_keeps_its_draw(engine, replicates):
    left = counts(surviving(), engine, replicates=replicates)[:, -1, 0]
    assert_follows(left, survivors_of_two_steps())


@pytest.mark.parametrize(
    "wrong",
    [
        surviving(uncertainty={}),
        one_stage(20, "s", environment={"draws": {"s": BETA}}, run={"until": 2}),
    ],
    ids=["never drawn", "drawn each step"],
)
def test_that_check_fails_on_a_wrong_model(wrong):
    with pytest.raises(AssertionError):
        assert_follows(counts(wrong, replicates=2_000)[:, -1, 0], survivors_of_two_steps())


@pytest.mark.parametrize("engine", ["compiled", "counts"])
def test_an_uncertain_rate_in_continuous_time(engine):
    law = {"distribution": "gamma", "mean": 1, "cv": 0.5}
    scenario = events(10, death="d", parameters={"d": 1}, uncertainty={"d": law})
    left = counts(scenario, engine, replicates=20_000, until=2)[:, -1, 0]
    assert_mean(left, 10 * (1 + 2 / 4) ** -4)  # the gamma's Laplace transform; e^-2 is far below


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "start", [{"initial": {"a": "round(n0)"}}, {"founders": {"stable": "round(n0)"}}]
)
def test_every_engine_uses_the_values_that_it_reports(engine, start):
    scenario = surviving(parameters={"s": 0.75, "n0": 40}, uncertainty={"s": BETA, "n0": FOUNDERS})
    result = run(
        scenario | {"initial": {}, "births": births(0.2)} | start, engine=engine, replicates=5
    )
    drawn, sizes = result.parameters, as_array(result)[..., 0]
    pd.testing.assert_frame_equal(drawn, run(scenario, replicates=9).parameters[:5])
    assert sizes[:, 0].tolist() == drawn.n0.round().tolist()
    if engine == "expected":
        assert sizes[:, 2] == pytest.approx(drawn.n0.round() * (drawn.s + 0.2) ** 2)


def test_draws_follow_their_distributions_and_rows_stay_whole():
    table = {"x": [1, 2, 3], "y": [10, 20, 30]}
    scenario = surviving(parameters={"s": 0.75, "x": 2, "y": 20}, uncertainty={"s": BETA} | table)
    drawn = run(scenario, replicates=5_000, until=0).parameters
    assert stats.kstest(drawn.s, stats.beta(6, 2).cdf).pvalue > LEVEL
    assert (drawn.y == 10 * drawn.x).all()
    assert_follows(drawn.x - 1, [1 / 3] * 3)
    assert_mean((drawn.s - 0.75) * (drawn.x - 2), 0)


def test_compiled_resolves_a_batch_and_not_each_replicate(monkeypatch):
    calls, revise = [], parameter_sets.revise
    monkeypatch.setattr(parameter_sets, "revise", lambda *x: calls.append(1) or revise(*x))
    scenario = surviving(parameters={"s": 0.75, "n0": 40}, uncertainty={"s": BETA, "n0": FOUNDERS})
    run(scenario | STABLE, replicates=20_000)
    assert len(calls) < 400


def test_stable_founders_have_the_ages_of_the_best_estimates():
    scenario = surviving(parameters={"s": 0.75, "n0": 40}, uncertainty={"s": BETA, "n0": FOUNDERS})
    scenario |= STABLE | {"max_age": 5}
    result = run(scenario, replicates=20, until=0, snapshots="all")
    for replicate in (0, 13):
        best = scenario | {"parameters": {"s": 0.75, "n0": result.parameters.n0[replicate]}}
        ages = run(best, uncertainty=False, replicates=1, until=0, snapshots="all").snapshots.age
        assert result.snapshots.age[result.snapshots.replicate == replicate].tolist() == list(ages)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.sampled_from(["compiled", "counts"]),
    st.sets(st.sampled_from(["s", "f", "K", "n0", "cv", "p"]), min_size=1),
    st.integers(0, 7),
)
def test_a_replicate_is_the_scenario_with_its_values(engine, names, replicate):
    best = {"s": 0.7, "f": 0.5, "K": 30, "n0": 20, "cv": 0.2, "p": 0.5}
    spread = {"distribution": "uniform"}
    scenario = one_stage(
        "round(n0)",
        "s",
        parameters=best,
        uncertainty={
            x: spread | {"low": f"0.8 * {x}", "high": f"1.2 * {x}"} for x in sorted(names)
        },
        births=births("f"),
        traits={"size": {"distribution": "gamma", "mean": 1, "cv": "cv"}},
        actions=[{"every": 1, "ceiling": "K"}, {"chance": "p", "remove": 0.3}],
        run={"until": 6},
    )
    result = run(scenario, engine=engine, replicates=8)
    values = result.parameters.drop(columns="replicate").iloc[replicate].to_dict()
    fixed = scenario | {"parameters": best | values, "uncertainty": {}}
    assert (counts(fixed, engine, replicates=8)[replicate] == as_array(result)[replicate]).all()


def test_the_result_does_not_depend_on_workers_and_a_mesa_model_repeats_it():
    assert (
        counts(surviving(), replicates=300) == counts(surviving(), replicates=300, workers=2)
    ).all()
    model = abm.PopulationModel(surviving(), rng=1, replicate=2)
    model.run_model()
    assert model.counts["a"] == counts(surviving(), "mesa", replicates=3)[2, -1, 0]


def test_setting_a_parameter_fixes_it_and_leaves_the_others_draws():
    scenario = surviving(parameters={"s": 0.75, "n0": 40}, uncertainty={"s": BETA, "n0": FOUNDERS})
    with pytest.warns(UserWarning, match="s was set, so it is no longer uncertain"):
        result = run(scenario, set={"s": 1})
    assert (as_array(result) == 20).all()
    pd.testing.assert_frame_equal(result.parameters, run(scenario).parameters.drop(columns="s"))
    certain = counts(surviving(uncertainty={}), replicates=30)
    assert (counts(surviving(), replicates=30, uncertainty=False) == certain).all()


def test_arms_share_their_draws_and_what_one_sets_is_fixed_in_all():
    scenario = surviving(parameters={"s": 0.75, "x": 0}, variants={"better": {"s": 0.8}})
    options = {"engine": "expected", "replicates": 5, "seed": 1, "workers": 1}
    same = abm.compare(scenario, change={"x": 1}, **options)
    assert same["outcomes"]["final_size"]["difference"]["high"] == 0
    for change in ({"s": 0.8}, None):
        with pytest.warns(UserWarning, match="no arm has that uncertainty"):
            found = abm.compare(scenario, change=change, **options)
        outcomes = (found if change else found["variants"]["better"])["outcomes"]
        assert outcomes["final_size"]["difference"]["estimate"] == pytest.approx(
            20 * (0.64 - 0.5625)
        )
        assert "uncertainty" in found["notes"]


@pytest.mark.parametrize("engine", ["compiled", "expected"])
@pytest.mark.parametrize("vary", [{"uncertainty.s.a": [3, 6]}, {"initial.a": [20, 30]}])
def test_each_point_of_a_sweep_is_its_own_run(engine, vary):
    found = abm.sweep(surviving(), vary=vary, engine=engine, replicates=6, seed=1, workers=1)
    for point in found["points"]:
        alone = counts(surviving(), engine, replicates=6, set=point["values"])[:, -1].mean()
        assert point["outcomes"]["final_size"]["estimate"] == pytest.approx(alone)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"uncertainty": {"z": BETA}}, "needs its best estimate"),
        ({"uncertainty": {"s": 0.8}}, "give a distribution"),
        ({"uncertainty": {"s": [0.8], "k": [1, 2]}}, "equally long"),
        ({"uncertainty": {"s": BETA, "k": BETA | {"a": "s"}}}, "itself uncertain"),
        ({"uncertainty": {"late": BETA}}, "not one number"),
        ({"run": {"threshold": "twice"}}, "cannot depend on the uncertain parameter s"),
        ({"actions": [{"at": ["round(s)"], "remove": 1}]}, "a time cannot depend on"),
        ({"sites": {"north": {"s": 0.5}}}, "a site cannot have its own value"),
        (
            {"uncertainty": {"s": {"distribution": "normal", "mean": 0.9, "sd": 0.2}}},
            r"at most 1.* Replicate \d+ drew s = 1\.",
        ),
    ],
)
def test_mistakes_are_named(more, message):
    parameters = {"s": 0.75, "k": 1, "twice": "2 * s", "late": "t"}
    with pytest.raises(abm.InputError, match=message):
        run(surviving(parameters=parameters, **more))


def test_a_file_of_draws_is_kept_with_the_run_and_the_report_has_both_risks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "draws.csv").write_text("s\n0\n1\n")
    (tmp_path / "a.toml").write_text(
        'stages = ["a"]\nuncertainty = "draws.csv"\nparameters = { s = 1 }\ninitial = { a = 5 }\n'
        'transitions = [{ from = "a", to = "a", probability = "s" }]\n'
    )
    options = ["run", "a.toml", "--until", "2", "--replicates", "40", "--seed", "1"]
    printed = invoke(*options, "--out", "out")[0]
    assert (
        json.loads(invoke(*options, "--no-uncertainty", "--json", "--no-report")[0])["final_size"][
            "estimate"
        ]
        == 5
    )
    (tmp_path / "draws.csv").unlink()
    result = abm.reopen("out")
    assert (as_array(result)[:, -1, 0] == 5 * result.parameters.s).all()
    row = next(
        x for x in printed.splitlines() if x.startswith("Probability of extinction") and "(" in x
    )
    assert row in str(result).splitlines()
    assert f"{(result.parameters.s == 0).mean():.0%} (" in row and " 0% (" in row
    assert result.to_dict()["exact_extinction_probability"] is None
    pd.testing.assert_frame_equal(abm.run("out/run.json").parameters, result.parameters)


@pytest.mark.long
@pytest.mark.parametrize("spread", [0.2, 0.5, 1, 1.5])
@pytest.mark.parametrize("replicates", [100, 1000])
def test_a_mean_that_is_not_marked_as_skewed_is_covered(spread, replicates):
    """Sizes are lognormal, as under an uncertain growth rate."""
    scenario, rng, misses = abm.load(surviving()), np.random.default_rng(1), 0
    for _ in range(trials := 2000):
        sizes = rng.lognormal(5 - spread**2 / 2, spread, replicates)
        error = stats.t.isf(0.025, replicates - 1) * stats.sem(sizes)
        is_marked = FinalCounts(scenario, sizes[:, None]).caution() == SKEWED
        misses += not is_marked and abs(sizes.mean() - np.exp(5)) > error
    assert stats.binom.sf(misses - 1, trials, 0.05) > LEVEL


@pytest.mark.long
def test_validation_finds_a_cause_that_only_the_draws_have():
    options = {"replicates": 1500, "mesa_replicates": 200, "seed": 1, "workers": 1}
    assert abm.validate(surviving(200), **options)["verdict"] == "agrees"
    scenario = one_stage(
        200,
        "0.5 * fitness",
        parameters={"w": 0},
        uncertainty={"w": {"distribution": "uniform", "low": 0.5, "high": 1}},
        traits={"fitness": {"distribution": "uniform", "low": "1 - w", "high": "1 + w"}},
        run={"until": 3},
    )
    assert abm.validate(scenario, **options)["causes"] == ["variation"]


def test_what_holds_only_for_known_rates_says_so():
    scenario = events(5, death="d", parameters={"d": 1}, uncertainty={"d": BETA})
    for exact in (abm.master_equation, abm.exact_moments):
        with pytest.raises(abm.InputError, match="for known rates"):
            exact(scenario)
    assert "best estimates" in abm.matrix(surviving())["notes"]["uncertainty"]
    recorded = run(surviving(), life_table=True)
    assert len(recorded.life_table) == 30 * 20
    assert "vital_rates" not in recorded.to_dict()["individuals"]
    assert "no statistics of lifetimes" in str(recorded)


def test_an_expression_that_the_draws_replace_is_noted():
    parameters = {"s": "0.7 * (1 - harvest)", "harvest": 0}
    with pytest.warns(UserWarning, match="do not follow harvest"):
        abm.load(surviving(parameters=parameters))
    following = {"s": {"distribution": "beta", "mean": "s", "sd": 0.05}}
    result = run(surviving(parameters=parameters, uncertainty=following), set={"harvest": 0.5})
    assert_mean(result.parameters.s, 0.35, 0.05**2)


def test_a_mistake_of_the_best_estimates_is_not_blamed_on_a_draw():
    with pytest.raises(abm.InputError, match="compiled or mesa") as error:
        run(surviving(max_age=4), engine="counts")
    assert "drew" not in str(error.value)
