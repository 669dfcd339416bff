"""The page's population, without the page."""

import numpy as np
import pytest

import abm
from abm.explorer.run import Run, Setup
from tests.support.scenarios import births, counts, events, one_stage


def start(scenario, changes=None, **options):
    return Run(Setup(abm.load(scenario).set({"run.seed": 3, **(changes or {})}), **options))


def played(run):
    while run.running:
        run.step()
    return run


def first_of_all_sites(name, engine, **options):
    result = abm.run(name, engine=engine, replicates=1, **options)
    return result.counts.groupby("time")[list(result.scenario.stages)].sum().to_numpy()


@pytest.mark.parametrize("name", abm.list_scenarios())
def test_it_is_replicate_0_of_abm_run_and_so_is_its_projection(name):
    run = played(start(name, {"run.until": 4}))
    times = run.life_cycle.settings.census_times
    whole = [times.index(time) for time in range(5)]
    options = {"until": 4, "seed": 3, "set": {"run.every": 1}}
    np.testing.assert_array_equal(
        run.frame.counts[whole], first_of_all_sites(name, "mesa", **options)
    )
    if run.projection.counts is None:
        with pytest.raises(abm.InputError, match="stage counts do not record"):
            counts(name, "expected", **options)
    else:
        expected = first_of_all_sites(name, "expected", **options)
        np.testing.assert_allclose(run.projection.counts[whole], expected, rtol=1e-5)
    individuals = np.bincount(run.frame.stages, minlength=len(run.life_cycle.stages))
    np.testing.assert_array_equal(individuals, run.frame.counts[-1])


def test_the_projection_meets_the_same_years_also_when_it_is_extended():
    # Nothing but the years is left to chance, so the individuals must equal the projection.
    scenario = one_stage(
        0,
        environment={"states": ["wet", "dry"], "values": {"k": [5, 2]}},
        actions=[{"every": 1, "stage": "a", "add": "k"}],
    )
    run = start(scenario, {"run.until": 300})
    assert len(run.projection.counts) == 251
    np.testing.assert_array_equal(played(run).frame.counts, run.projection.counts)
    assert set(run.frame.counts[1:, 0]) == {2, 5}


@pytest.mark.parametrize(
    "scenario", [one_stage(10, 1, births=births(9)), events(10, birth=2)], ids=["steps", "events"]
)
def test_it_pauses_at_its_limit_and_keeps_the_last_whole_step(scenario):
    run = played(start(scenario, {"run.until": 20}, max_individuals=500))
    assert "500 individuals" in run.trouble and "this page's limit" in run.trouble
    assert 10 < len(run.frame.ids) == run.frame.counts[-1, 0] <= 500


def test_a_scenarios_own_limit_can_lower_the_pages_but_not_raise_it():
    for limit, shown in [(200, 200), (10**7, 50_000)]:
        run = start(one_stage(), {"run.max_individuals": limit})
        assert run.life_cycle.settings.max_individuals == shown


def test_a_rate_that_goes_wrong_later_pauses_it():
    run = played(start(one_stage(10, "1 if t < 2 else 1.5"), {"run.until": 5}))
    assert run.frame.time == 2 and "1.5" in run.trouble


def test_an_error_in_an_agent_pauses_it_and_prints_the_traceback(capsys):
    class Broken(abm.Individual):
        def survival(self):
            return 1 / 0

    run = played(start(one_stage(), agent=Broken))
    assert run.trouble.startswith("ZeroDivisionError") and "1 / 0" in capsys.readouterr().err


@pytest.mark.parametrize(("until", "steps"), [(0.01, 1), (2.5, 3), (1e9, 100_000)])
def test_continuous_time_is_shown_to_a_whole_step(until, steps):
    run = start(events(death=1), {"run": {"until": until, "times": [0], "seed": 1}})
    assert run.life_cycle.settings.until == steps
