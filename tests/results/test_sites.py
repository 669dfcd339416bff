"""Sites, from the censuses to the tables, the JSON and the saved folder."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import abm
from abm.engines.protocol import Censuses
from abm.errors import InputError, LimitError
from abm.execution import runner
from abm.execution.checkpoint import Checkpoint
from abm.execution.jobs import Job
from abm.results import counts_table, reliability, sites
from abm.results.reopening import _read_counts
from abm.results.run_data import RunData
from abm.theory.matrix.linearize import linearize
from abm.theory.simplified import site_alone
from tests.support.scenarios import births
from tests.support.sites import network
from tests.support.statistics import LEVEL, assert_mean, assert_within_error

RUN = {"until": 5, "replicates": 30, "seed": 1}
BREEDING = network(
    [{"probability": 0.2, "survival": 0.8}],
    start=4,
    survival="s",
    births=births(1),
    sexes={"mating": "polygyny"},
    genetics={},
    run=RUN,
)
NAMES = ["north", "south", "east"]


@cache
def breeding_run():
    return abm.run(BREEDING, snapshots=[5], workers=1)


def assert_same_censuses(a, b):
    for name, column in vars(a).items():
        np.testing.assert_array_equal(column, getattr(b, name), name)


def test_the_table_and_each_sites_figures_agree_with_the_recorded_individuals():
    result = breeding_run()
    assert list(result.counts) == ["replicate", "time", "site", "sex", "a"]
    last = result.counts.query("time == 5").set_index(["replicate", "site", "sex"])["a"]
    seen = result.snapshots.groupby(["replicate", "site", "sex"]).size()
    assert last[last > 0].to_dict() == seen.to_dict()
    found, by_sex = result.to_dict(), last.unstack()
    assert list(found["sites"]) == NAMES
    assert ((by_sex == 0).sum(axis=1) == 1).any(), "some site must be left with one sex"
    for name, figures in found["sites"].items():
        here = by_sex.xs(name, level="site")
        assert figures["final_size"]["estimate"] == pytest.approx(here.sum(axis=1).mean())
        assert figures["extinction_probability"]["estimate"] == (here == 0).any(axis=1).mean()
        row = result.summary().loc[f"sites.{name}.final_size"]
        assert row["high"] == figures["final_size"]["high"]
    assert found["final_size"]["estimate"] == pytest.approx(last.sum() / 30)


def test_gene_diversity_within_sites_counts_each_site_by_its_size():
    """n unrelated founders have 1 - 1 / 2n, and an empty site counts for nothing."""
    start = [{"count": 2, "site": "north"}, {"count": 8, "site": "south"}]
    result = abm.run(BREEDING | {"initial": {"a": start}}, until=0, replicates=2, workers=1)
    found = result.to_dict()
    assert found["genetics"]["gene_diversity"]["estimate"] == pytest.approx(1 - 1 / 20)
    within = (2 * (1 - 1 / 4) + 8 * (1 - 1 / 16)) / 10
    assert found["genetics"]["gene_diversity_within_sites"]["estimate"] == pytest.approx(within)
    assert found["sites"]["north"]["gene_diversity"]["estimate"] == pytest.approx(3 / 4)
    assert found["sites"]["east"]["gene_diversity"] is None
    assert "extinct in every replicate" in found["notes"]["sites.east.gene_diversity"]
    table = breeding_run().genetics.dropna()
    assert (table["gene_diversity_within_sites"] <= table["gene_diversity"] + 1e-12).all()


def test_each_sites_extinction_and_net_emigration_are_those_of_the_theory():
    """Each of 3 founders leaves the north for good with probability 0.5 a step; 0.8 arrive."""
    rule = {"probability": 0.5, "survival": 0.8, "site": "north"}
    scenario = network([rule], {"count": 3, "site": "north"})
    result = abm.run(scenario, until=2, replicates=2000, seed=1, workers=1)
    found = result.to_dict()["sites"]
    for name, there in zip(NAMES, [0.25, 0.3, 0.3], strict=True):
        risk = (1 - there) ** 3
        gap = found[name]["extinction_probability"]["estimate"] - risk
        assert_within_error(gap, (risk * (1 - risk) / 2000) ** 0.5)
    net, low, high = np.array([x.value for x in sites.net_emigration(result._data.censuses)]).T
    errors = np.sqrt(3 * np.array([0.75 * 0.25, 0.3 * 0.7, 0.3 * 0.7]) / 2000)
    assert_within_error(net - [2.25, -0.9, -0.9], errors)
    np.testing.assert_allclose((high - low) / 2, 1.96 * errors, rtol=0.1)
    with pytest.raises(AssertionError):  # if nobody died on the way
        assert_mean(result.counts.query("time == 2 and site == 'east'")["a"].to_numpy(), 1.125)


def test_a_first_colonization_is_no_recolonization():
    history = np.array([[0, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0]], bool).T[None]
    losses, returns, firsts = (x[0].T.astype(int).tolist() for x in sites.turnover(history))
    assert losses == [[0, 1, 0, 0, 0], [1, 0, 1, 0, 1]]
    assert returns == [[0, 0, 0, 1, 0], [0, 1, 0, 1, 0]]
    assert firsts == [[1, 0, 0, 0, 0], [0, 0, 0, 0, 0]]


def test_a_saved_folder_opens_with_all_that_it_had(tmp_path, monkeypatch):
    monkeypatch.setattr(counts_table, "_COUNTS_AT_ONCE", 130)
    result = breeding_run()
    folder = result.save(tmp_path / "run", report=False)
    opened = abm.reopen(folder)
    assert_same_censuses(opened._data.censuses, result._data.censuses)
    assert json.dumps(opened.to_dict(), allow_nan=False) == json.dumps(result.to_dict())
    pd.testing.assert_frame_equal(pd.read_csv(folder / "counts.csv"), result.counts)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "genetics.csv"), opened.genetics)
    lines = (folder / "counts.csv").read_text().splitlines()
    for changed, problem in [
        (lines[:-2], "the row of a site is missing"),
        (lines[:-1], "the row of the other sex is missing"),
        ([*lines, lines[-1]], "the row is there twice"),
        ([x.replace("east", "west") for x in lines], "the site is none of"),
    ]:
        (folder / "counts.csv").write_text("\n".join(changed))
        with pytest.raises(InputError, match=problem):
            abm.reopen(folder)
    (folder / "minima.npz").unlink()
    with pytest.raises(InputError, match=r"minima\.npz: the file is missing"):
        abm.reopen(folder)


AWKWARD = ["=1+1", "-a", "NA", "1", "01", "1.0", "a,b", 'say "x"', "A b", "a_b", "Île", "None"]


@settings(max_examples=15, deadline=None)
@given(st.lists(st.sampled_from(AWKWARD), min_size=1, unique=True), st.booleans())
def test_the_names_of_sites_stay_text(tmp_path_factory, names, has_sexes):
    more = {"sexes": {"mating": "polygyny"}} if has_sexes else {}
    scenario = abm.load(network([], 2, sites={x: {} for x in names}, run={"until": 1}, **more))
    censuses, folder = Censuses.blank(scenario, 2), tmp_path_factory.mktemp("run")
    censuses.site_counts[:] = 1 + np.arange(len(names))[:, None]
    censuses.site_males[:] = 1
    censuses.counts[:] = censuses.site_counts.sum(axis=2)
    censuses.males[:] = censuses.site_males.sum(axis=2)
    RunData(scenario, censuses).writers()["counts.csv"](folder / "counts.csv")
    assert not re.search(",[=-]", (folder / "counts.csv").read_text(encoding="utf-8"))
    assert_same_censuses(_read_counts(folder, scenario, 2), censuses)


def test_a_run_that_stopped_has_no_figure_for_any_site(tmp_path):
    scenario = network([{"probability": 0.2}], births=births(2), run=RUN)
    with pytest.raises(LimitError) as caught:
        abm.run(scenario, max_individuals=200, replicates=3, workers=1)
    result = caught.value.result
    found = abm.reopen(result.save(tmp_path / "run", report=False)).to_dict()
    assert found == result.to_dict()
    assert found["sites"]["east"] == {"final_size": None, "extinction_probability": None}


def test_a_checkpoint_carries_the_sites(tmp_path, monkeypatch):
    job, checkpoint = Job(abm.load(BREEDING)), Checkpoint(tmp_path)
    checkpoint.claim({"request": "r", "seed": 1}, afresh=True)
    with runner.Runner(1, checkpoint=checkpoint) as first:
        first.run(job)
    with runner.Runner(1, checkpoint=checkpoint) as second:
        monkeypatch.setattr(second._pool, "run", None)
        assert_same_censuses(second.run(job).censuses, breeding_run()._data.censuses)
    checkpoint.discard()


def test_censuses_and_draws_that_would_not_fit_are_refused():
    many = network([], 1, sites={f"s{i}": {} for i in range(200)}, run={"until": 998})
    with pytest.raises(InputError, match=r"at 200 sites.* Run at most 994 replicates"):
        abm.run(many, replicates=995)
    runner.check_size(abm.load(many), 994)
    rain = {"distribution": "normal", "mean": 0, "sd": 1, "site_correlation": 0}
    many |= {"environment": {"draws": {"rain": rain}}}
    with pytest.raises(InputError, match=r"random draws for its sites.* Lower --until"):
        abm.run(many, until=200_000, set={"run.every": 100_000}, replicates=1)
    sparse = abm.load(many).set({"run.every": 998})
    assert runner._largest_batch(Job(sparse)) * 200 * 999 <= runner._BATCH_CELLS


def in_random_years(birth, **more):
    """Growth of 1.25 or 0.8 at even odds in the north, and 0.8 of that elsewhere."""
    years = {"states": ["good", "bad"], "values": {"g": [1.25, 0.8]}}
    places = {"north": {}, "south": {"s": 0.8}, "east": {"s": 0.8}}
    rules = {"parameters": {"s": 1}, "sites": places, "environment": years, "births": births(birth)}
    return network([{"probability": 0.05}], 50, 0, **rules, **more)


def test_rare_runs_of_years_make_the_intervals_of_sites_doubtful():
    """The replicates here look alike, but the matrices know of a catastrophe that none met."""
    fire = {"chance": 0.001, "stage": "a", "remove": 0.95, "site": ["north"], "local": True}
    calm = network([{"probability": 0.01}], 1000, "s", births=births(0.1))
    options = {"engine": "counts", "until": 3, "replicates": 40, "seed": 1}
    notes = abm.run(calm | {"actions": [fire]}, **options).to_dict()["notes"]
    assert notes["final_size"] == notes["sites.north.final_size"] == reliability.SKEWED
    assert "final_size" not in abm.run(calm, **options).to_dict()["notes"]


def test_the_matrices_of_one_site_are_those_of_the_scenario_with_its_values():
    scenario = in_random_years('s * g * (2 if site == "east" else 1) / (1 + count(site="all"))')
    for site, factor in enumerate([1, 0.8, 1.6]):
        model = linearize(site_alone(abm.load(scenario), site, holds_all=True))
        np.testing.assert_allclose(model.by_state.ravel(), [1.25 * factor, 0.8 * factor])


@pytest.mark.long
@pytest.mark.parametrize(("until", "replicates"), [(3, 30), (10, 30), (10, 300), (30, 300)])
def test_a_sites_interval_seldom_misses_without_a_warning(until, replicates):
    scenario = abm.load(in_random_years("s * g"))
    pool = abm.run(scenario, until=until, replicates=20_000, seed=1, workers=1)._data
    step = (np.full((3, 3), 0.025) + 0.925 * np.eye(3)) * 1.025 * np.array([1, 0.8, 0.8])
    truth = np.linalg.matrix_power(step, until) @ np.full(3, 50)
    misses, runs, rng = np.zeros(3), 300, np.random.default_rng(1)
    for _ in range(runs):
        sample = pool.censuses.part(rng.integers(20_000, size=replicates))
        for site, figures in enumerate(RunData(pool.scenario, sample).sites.values()):
            size = figures["final_size"]
            misses[site] += not (size.note or size.value.low <= truth[site] <= size.value.high)
    print(until, replicates, misses / runs)
    assert (misses <= stats.binom.isf(LEVEL / 3, runs, 0.06)).all()
