"""Extinction, the share without a mate and genetics, from the censuses to the saved folder."""

import json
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
from abm.estimate import from_json
from abm.execution.checkpoint import Checkpoint
from abm.execution.jobs import BatchResult, Job
from abm.execution.runner import MAX_RECORDED, Runner, check_size
from abm.experiments import comparison
from abm.results import breeding, estimates, reliability
from abm.results.summary import summarize
from tests.support.commands import invoke
from tests.support.scenarios import ENGINES, RANDOM, births, one_stage
from tests.support.statistics import LEVEL

SMALL = one_stage(
    6,
    0.5,
    births=births(1.6),
    sexes={"mating": "monogamy"},
    genetics={"lethal_equivalents": 3},
    run={"until": 6, "replicates": 40, "seed": 1},
)
OUTCOMES = ("unmated_share", "gene_diversity", "inbreeding")


@cache
def small_run(engine="compiled"):
    return abm.run(SMALL, engine=engine, workers=1)


def simulated(scenario, **changes):
    scenario = abm.load(scenario).set(changes)
    with Runner(1) as runner:
        return scenario, runner.run(Job(scenario)).censuses


def extinct_in(result):
    """By replicate and time, from the table of counts alone."""
    return result.counts.groupby(["replicate", "time"])["a"].min().unstack() == 0


@pytest.mark.parametrize("engine", RANDOM)
def test_a_population_that_lacks_a_sex_is_extinct(engine):
    result = small_run(engine)
    extinct, found = extinct_in(result), result.to_dict()
    sizes = result.counts.query("time == 6").groupby("replicate")["a"].sum()
    assert (sizes == 0).mean() < extinct[6].mean() == found["extinction_probability"]["estimate"]
    table = result.viability()
    assert table["extinction_probability"].tolist() == extinct.mean().tolist()
    assert table["ever_extinct"].tolist() == extinct.cummax(axis=1).mean().tolist()
    assert found["final_size"]["estimate"] == sizes.mean()


def test_one_hermaphrodite_is_extinct():
    alone = one_stage(1, 1, births=births(1), sexes={"mating": "hermaphrodite"}, genetics={})
    result = abm.run(alone, until=2, replicates=3, workers=1)
    found = result.to_dict()
    assert "sex" not in result.counts
    assert found["extinction_probability"]["estimate"] == found["unmated_share"]["estimate"] == 1
    assert found["genetics"] == {"gene_diversity": None, "inbreeding": None}
    assert "extinct" in found["notes"]["genetics.inbreeding"]
    assert "fewer than two" in str(result)


def test_genetics_are_those_of_the_replicates_that_are_not_extinct():
    result = small_run()
    last = result.genetics.query("time == 6").set_index("replicate")
    for name in breeding.GENETICS:
        values = last.loc[~extinct_in(result)[6], name]
        interval = stats.t.interval(0.95, len(values) - 1, values.mean(), values.sem())
        found = from_json(result.to_dict()["genetics"][name])
        assert found == pytest.approx((values.mean(), *interval))
        assert last[name].mean() != pytest.approx(values.mean())


def test_an_engine_without_a_pedigree_says_so():
    found = small_run("counts").to_dict()
    assert found["genetics"] == {"gene_diversity": None, "inbreeding": None}
    assert found["notes"]["genetics.gene_diversity"] == breeding.NO_PEDIGREE
    with pytest.raises(InputError, match="no pedigree"):
        _ = small_run("counts").genetics


@pytest.mark.parametrize("engine", ENGINES)
def test_the_share_without_a_mate_is_of_those_who_would_breed(engine):
    groups = [{"count": 10, "sex": "female"}, {"count": 3, "sex": "male"}]
    scenario = one_stage(groups, births=births(1), sexes={"max_mates": 2})
    found = abm.run(scenario, engine=engine, until=1, replicates=3, workers=1).to_dict()
    assert found["unmated_share"]["estimate"] == pytest.approx(0.4)
    assert "genetics" not in found


@settings(max_examples=50)
@given(st.lists(st.tuples(st.integers(0, 10**12), st.integers(0, 10**12)), min_size=1, max_size=6))
def test_a_share_lies_in_its_interval(pairs):
    hits, misses = np.array(pairs, float).T
    value, low, high = estimates.clustered_share(hits, hits + misses)
    if np.count_nonzero(hits + misses) < 2:
        assert np.isnan([low, high]).all()
    else:
        assert 0 <= low <= value + 1e-12 and value - 1e-12 <= high <= 1


def test_a_share_that_was_never_seen_may_still_be_above_0():
    found = estimates.clustered_share(np.zeros(30), np.full(30, 50.0))
    assert found == pytest.approx((0, 0, 1 - 0.025 ** (1 / 30)))


@pytest.mark.parametrize("engine", ["compiled", "counts", "expected"])
def test_a_folder_opens_as_it_was_saved(engine, tmp_path):
    result = small_run(engine)
    folder = result.save(tmp_path / "run", report=False)
    assert (folder / "genetics.csv").exists() == (engine == "compiled")
    opened = abm.reopen(folder)
    pd.testing.assert_frame_equal(opened.counts, result.counts)
    pd.testing.assert_frame_equal(opened.summary(), result.summary())
    if engine == "compiled":
        assert opened.to_dict() == result.to_dict()
        pd.testing.assert_frame_equal(pd.read_csv(folder / "genetics.csv"), opened.genetics)
        seen = abm.survey(folder, detection=1, times=[6], seed=1)["present"]
        sizes = result.counts.query("time == 6").groupby("replicate")["a"].sum()
        assert seen.tolist() == (sizes > 0).tolist()


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda x: x.sort_values("sex").assign(sex=lambda x: x.sex.str.title()), None),
        (lambda x: x.drop(index=3), "the other sex is missing"),
        (lambda x: x.replace("male", "m"), "neither female nor male"),
        (lambda x: x.replace("male", "female"), "twice"),
        (lambda x: x.drop(columns="sex"), "no column sex"),
    ],
)
def test_counts_that_a_spreadsheet_changed(change, problem, tmp_path):
    file = small_run().save(tmp_path / "run", report=False) / "counts.csv"
    change(pd.read_csv(file)).to_csv(file, index=False, sep=";")
    if problem:
        with pytest.raises(InputError, match=problem):
            abm.reopen(file.parent)
    else:
        assert abm.reopen(file.parent).to_dict() == small_run().to_dict()


def test_a_checkpoint_keeps_every_array(tmp_path):
    _, censuses = simulated(SMALL)
    checkpoint = Checkpoint(tmp_path)
    checkpoint.claim({"request": "", "seed": 1}, afresh=True)
    checkpoint.keep("job", range(40), BatchResult(censuses))
    ((_, restored),) = checkpoint.restore("job")
    checkpoint.release()
    np.testing.assert_equal(vars(restored.censuses), vars(censuses))


def test_the_limit_on_what_is_recorded_counts_the_new_arrays():
    scenario = abm.load(SMALL)
    blank = Censuses.blank(scenario, 1)
    size = sum(x.size for x in (blank.counts, blank.males, blank.matings, blank.genetics))
    check_size(scenario, MAX_RECORDED // size)
    with pytest.raises(InputError, match="above the limit"):
        check_size(scenario, MAX_RECORDED // size + 1)


def test_a_run_that_stopped_has_no_final_figures(tmp_path):
    with pytest.raises(LimitError, match="has no genetics") as stop:
        abm.run(SMALL, max_individuals=9, workers=1, out=tmp_path / "run", report=False)
    found = abm.reopen(tmp_path / "run").to_dict()
    assert found == stop.value.result.to_dict()
    assert found["unmated_share"] is found["genetics"]["inbreeding"] is None


def test_comparisons_and_sweeps_give_the_figures_of_a_run():
    change, found = {"genetics.lethal_equivalents": 3}, small_run().to_dict()
    wanted = {
        name: (found | found["genetics"])[name] for name in (*OUTCOMES, "extinction_probability")
    }
    other = abm.load(SMALL).set({"genetics.lethal_equivalents": 0})
    compared = abm.compare(other, change=change, workers=1)["outcomes"]
    swept = abm.sweep(SMALL, vary={"genetics.lethal_equivalents": [0, 3]}, workers=1)
    for name, value in wanted.items():
        assert compared[name]["b"] == pytest.approx(value["estimate"])
        assert swept["points"][1]["outcomes"][name] == pytest.approx(value)
    assert "Gene diversity" in str(swept)


def test_only_one_arm_has_genetics():
    plain = {key: value for key, value in SMALL.items() if key != "genetics"}
    variants = {"inbred": {"genetics.lethal_equivalents": 3}, "same": {"sexes.male_fraction": 0.5}}
    found = abm.compare(plain | {"variants": variants}, workers=1)
    inbred = found["variants"]["inbred"]
    assert inbred["outcomes"]["inbreeding"]["difference"] is None
    assert inbred["notes"]["inbreeding"] == "Only one arm has [genetics]."
    assert "Mate finding and genetics" in str(found)


@pytest.mark.long
def test_a_point_at_the_pedigrees_limit_does_not_stop_a_sweep(monkeypatch):
    monkeypatch.setattr("abm.engines.agents.pedigree.MAX_KIN", 60)
    with pytest.raises(LimitError, match="pedigree") as stop:
        abm.sweep(SMALL, vary={"initial.a": [200, 2]}, engine="mesa", replicates=3, workers=1)
    assert [point["status"] for point in stop.value.result["points"]] == ["stopped", "done"]


@pytest.mark.long
def test_two_sexes_keep_the_warning_of_skewed_sizes():
    scenario = one_stage(100, "good", births=births("2 * good"), sexes={})
    scenario["environment"] = {"draws": {"good": {"distribution": "uniform", "low": 0, "high": 1}}}
    final = reliability.FinalCounts(abm.load(scenario).set({"run.until": 30}), np.c_[100:200.0])
    assert final.caution() == reliability.SKEWED


@pytest.mark.long
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("mating", ["monogamy", "hermaphrodite"])
def test_the_report_of_a_saved_run(engine, mating, tmp_path):
    result = abm.run(SMALL, engine=engine, set={"sexes.mating": mating}, workers=1)
    folder = result.save(tmp_path / "run", report=False)
    invoke("report", folder)
    page = (folder / "report.html").read_text()
    assert ("Population size by sex" in page) == (mating == "monogamy")
    assert ("Mate finding and genetics" in page) == ("3 lethal equivalents" in page)
    assert ("Mate finding and genetics" in page) == (engine in ("compiled", "mesa"))
    assert "There was one sex" not in page
    json.dumps(result.to_dict(), allow_nan=False)


def sample_of(censuses, rows):
    return Censuses(*(column[rows] for column in vars(censuses).values()))


def assert_covers(hits, name):
    """At least 93% of the time. The intervals rest on the normal approximation."""
    print(f"{name}: held in {np.mean(hits):.1%} of {len(hits):,} samples")
    assert stats.binom.cdf(np.sum(hits), len(hits), 0.93) > LEVEL, name


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial.a": 20, "sexes.mating": "polygyny", "sexes.max_mates": 3},
        {"initial.a": 8, "sexes.mating": "polygyny"},
    ],
)
def test_intervals_hold_the_figures_of_very_many_replicates(changes):
    scenario, pool = simulated(SMALL, **changes, **{"run.replicates": 20_000})
    truth, rng = summarize(scenario, pool).of_breeding, np.random.default_rng(1)
    samples = [sample_of(pool, rng.integers(20_000, size=100)) for _ in range(1_500)]
    for name in OUTCOMES:
        found = [
            breeding.statistic(name, breeding.final_ratios(scenario, x)[name], False)
            for x in samples
        ]
        exact = truth[name].value.estimate
        held = np.mean([x.value.low <= exact <= x.value.high for x in found])
        print(f"{name} of {exact:.2g}: held in {held:.1%}, whatever the warnings")
        assert_covers([x.value.low <= exact <= x.value.high or x.is_doubtful for x in found], name)


@pytest.mark.long
def test_paired_intervals_hold_where_one_arm_dies_out_far_more_often():
    many = {"run.replicates": 20_000}
    arms = [simulated(SMALL, **many), simulated(SMALL, **many, **{"initial.a": 16})]

    def outcomes(rows):
        a, b = ((x, BatchResult(sample_of(pool, rows))) for x, pool in arms)
        return comparison.paired_outcomes(a, [b])[0][0]

    truth, rng = outcomes(slice(None)), np.random.default_rng(1)
    assert truth["ever_extinct"]["difference"]["high"] < -0.3
    samples = [outcomes(rng.integers(20_000, size=100)) for _ in range(1_000)]
    for name in OUTCOMES:
        exact = truth[name]["difference"]["estimate"]
        value, low, high = np.array([from_json(x[name]["difference"]) for x in samples]).T
        assert_covers((low <= exact) & (exact <= high), name)
        assert (high - low).mean() / 2 / 1.96 == pytest.approx(value.std(), rel=0.15)
    with pytest.raises(AssertionError):  # as if the extinct replicates had a value too
        assert_covers(abs(value - exact) <= (high - value) * (1 - truth["ever_extinct"]["a"]), name)
