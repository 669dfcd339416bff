import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import abm
from abm.results.observations import CountError, read_observations
from abm.results.observed import Bands, Observed
from tests.support.commands import invoke
from tests.support.scenarios import births, events, one_stage
from tests.support.statistics import assert_follows, assert_mean, assert_within_error

ERRORS = ["poisson", "exact", "binomial:0.7", "lognormal:0.1"]
STEADY = one_stage(400, 0.5, births=births(0.5))
COUNTS = pd.DataFrame({"year": [2000, 2001, 2003], "count": [400, 410, 9_000]})


def run(scenario=STEADY, **options):
    defaults = {"engine": "counts", "replicates": 100, "until": 4, "seed": 1, "workers": 1}
    return abm.run(scenario, **defaults | options)


@pytest.mark.parametrize(
    ("text", "law"), [("poisson", stats.poisson(6)), ("binomial:0.7", stats.binom(6, 0.7))]
)
def test_whole_errors_follow_their_distributions(text, law):
    error, seen = CountError.parse(text), np.arange(40)
    drawn = error.draw(np.full(20_000, 6), np.random.default_rng(1))
    assert_follows(drawn.astype(int), law.pmf(seen))


def test_the_lognormal_keeps_the_median():
    error, law = CountError.parse("lognormal:0.5"), stats.lognorm(0.5, scale=6)
    drawn = error.draw(np.full(20_000, 6), np.random.default_rng(1))
    assert_mean(1.0 * (drawn < 6), 0.5)
    assert_mean(drawn, law.mean())


@pytest.mark.parametrize("text", [*ERRORS, "binomial:1"])
def test_errors_at_their_edges(text):
    error = CountError.parse(text)
    zero, stopped, huge = error.draw([0, np.nan, 1e30], np.random.default_rng(1))
    assert (zero, np.isnan(stopped)) == (0, True)
    assert 5e29 < huge < 2e30


@given(
    st.sampled_from(["", "Poisson", "binomial:", "lognormal : "]),
    st.text("019.:e-% ", max_size=4) | st.floats(),
)
def test_any_error_is_parsed_or_refused(kind, rest):
    try:
        error = CountError.parse(f"{kind}{rest}")
    except abm.InputError:
        return
    assert CountError.parse(str(error)) == error
    assert (error.draw([0, 7], np.random.default_rng(1)) >= 0).all()


def shares_inside(text, truth, surveys, replicates=2_000):
    """For surveys of populations that follow `truth`: their shares inside STEADY's band."""
    rng, data = np.random.default_rng(2), run(replicates=replicates, until=10)._data
    true = run(truth, replicates=surveys, until=10, seed=2)._data.censuses.counts[:, 1:, 0]
    seen = {
        "poisson": rng.poisson(true),
        "exact": true,
        "binomial:0.7": rng.binomial(true.astype(int), 0.7),
        "lognormal:0.1": true * np.exp(rng.normal(0, 0.1, true.shape)),
    }[text]
    table = pd.DataFrame({"t": range(11), "count": [None, *seen[0]]})
    bands = Bands(Observed.given(table, text, data.scenario), data.scenario, data.censuses)
    shares = ((seen >= bands.low.T) & (seen <= bands.high.T)).mean(axis=1)
    assert bands.as_json()["inside_band"] == shares[0]
    return shares, bands


@pytest.mark.long
@pytest.mark.parametrize("text", ERRORS)
def test_the_band_holds_its_share_of_a_right_model_and_not_of_a_wrong_one(text):
    shares, bands = shares_inside(text, STEADY, 4_000, replicates=10_000)
    error = shares.std() * np.sqrt(1 / 4_000 + 1 / 10_000)  # of the surveys, and of the band
    assert_within_error(shares.mean() - 0.9, error)
    assert_within_error(shares.mean() - bands.expected, error)
    wrong, _ = shares_inside(text, one_stage(400, 0.45, births=births(0.5)), 4_000)
    with pytest.raises(AssertionError):
        assert_within_error(wrong.mean() - 0.9, wrong.std() * np.sqrt(1 / 4_000 + 1 / 2_000))


def test_a_band_of_small_counts_is_that_of_theory_and_holds_more_than_its_level():
    """Survivors are binomial, and so are those of them who are seen."""
    table = pd.DataFrame({"t": [0, 1], "n": [None, 2]})
    result = run(one_stage(6, 0.5), replicates=4_000, observed=table, error="binomial:0.7")
    law, bands = stats.binom(6, 0.35), result._data.bands
    assert [bands.low.item(), bands.high.item()] == law.ppf([0.05, 0.95]).tolist() == [0, 4]
    assert_within_error(bands.expected - law.cdf(4), np.sqrt(law.cdf(4) * law.sf(4) / 4_000))


def test_true_counts_are_those_of_the_run_by_site_sex_and_stage():
    result = run(
        {
            "stages": ["a", "b"],
            "sexes": {"mating": "polygyny"},
            "sites": {"north": {}, "south": {}},
            "initial": {"a": [{"count": 60, "site": "north"}, {"count": 20, "site": "south"}]},
            "transitions": [{"from": "a", "to": x, "probability": 0.4} for x in "ab"],
        },
        replicates=3,
    )
    table = result.counts.query("replicate == 2").assign(total=lambda x: x.a + x.b)
    for keys in ([], ["site"], ["sex"], ["site", "sex"]):
        for columns in (["a", "b"], ["b"], ["total"]):
            summed = table.groupby(["time", *keys])[columns].sum()
            found = read_observations(summed, result.scenario)
            assert found.values.size == summed.size
            assert (found.of(result._data.censuses, result.scenario)[2] == found.values).all()


def test_censuses_are_added_and_later_counts_left_out():
    scenario = abm.load(STEADY).set({"run.every": 2})
    result = run(scenario, until=2, observed=COUNTS)
    assert result.counts.time.unique().tolist() == [0, 1, 2]
    assert result.summary().equals(run(scenario, until=2).summary())
    found = result.to_dict()["observed"]
    assert (found["counts"], found["inside_band"]) == (2, 1)
    assert "--until 3." in found["notes"][-1]


def test_counts_between_the_censuses_of_continuous_time():
    table = pd.DataFrame({"t": [0, 0.35], "n": [1_000, 705]})
    result = run(events(1_000, death=1), engine="expected", observed=table, error="lognormal:0.01")
    assert result._data.bands.median[1, 0] == pytest.approx(1_000 * np.exp(-0.35), rel=0.002)
    assert "too narrow" in str(result)


def test_counts_that_a_stopped_replicate_did_not_reach_are_left_out():
    doubling = one_stage(400, 1, births=births(1))
    with pytest.raises(abm.LimitError) as stop:
        run(doubling, engine="compiled", replicates=2, max_individuals=2_000, observed=COUNTS)
    found = stop.value.result.to_dict()["observed"]
    assert (found["counts"], found["below"]) == (2, 1)


def test_the_counts_are_saved_and_are_part_of_the_request():
    first = run(observed=COUNTS, error="lognormal:0.2", out="a", report=False)
    assert first.to_dict()["observed"]["above"] == 1
    assert abm.reopen("a").to_dict() == first.to_dict()
    assert pd.read_csv("a/observed_bands.csv").inside.tolist() == [True, True, False]
    again = {"out": "a", "report": False, "resume": True}
    assert str(run(observed=COUNTS, error="lognormal:0.2", **again)) == str(first)
    for other in ({"observed": COUNTS}, {"observed": COUNTS[:2], "error": "lognormal:0.2"}, {}):
        with pytest.raises(abm.InputError):
            run(**other, **again)
    Path("a/observed_counts.json").write_text('{"counts": [[7, "b"]]}')
    with pytest.raises(abm.InputError, match="not the file that abm saved"):
        abm.reopen("a")
    run(out="a", report=False, overwrite=True)
    assert "observed" not in abm.reopen("a").to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": "exact"}, "--observed"),
        ({"observed": COUNTS, "error": "binomial:70"}, "at most 1"),
        ({"observed": COUNTS, "error": "poison"}, "Did you mean 'poisson'"),
        ({"observed": COUNTS, "set": {"run.start": 1990}}, "--until 13"),
    ],
)
def test_mistakes_are_refused(options, message):
    with pytest.raises(abm.InputError, match=message):
        run(**options)


@pytest.mark.long
def test_the_command_and_its_report_show_the_counts():
    COUNTS.to_csv("seen.csv", index=False)
    options = ["--engine", "counts", "--until", 4, "--workers", 1, "--out", "a", "--no-report"]
    out, _ = invoke("run", "earthworm", "--observed", "seen.csv", "--json", *options)
    assert json.loads(out)["observed"]["counts"] == 3
    Path("seen.csv").unlink()
    invoke("report", "a")
    page = Path("a/report.html").read_text("utf-8")
    assert "Field counts and model predictions" in page
    assert "not independent" in page


def test_the_plot_shows_the_field_counts():
    drawn = run(observed=COUNTS).plot(Figure().subplots()).lines
    (points,) = [line for line in drawn if line.get_label().startswith("Observed")]
    assert points.get_xydata().tolist() == (COUNTS.to_numpy() - [2000, 0]).tolist()
