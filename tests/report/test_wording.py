"""Estimates are printed with the digits that their intervals support, and keys in plain words."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import abm
from abm.estimate import Estimate
from abm.report.experiments.arm_curves import draw_curves
from abm.report.run import viability
from abm.report.wording import chance, growth, key_name, number, points, stated, with_interval
from tests.support.scenarios import one_stage

NAN = math.nan


@pytest.mark.parametrize(
    ("value", "style", "text"),
    [
        ((42.19, 38.2, 46.1), number, "42 (38 to 46)"),
        ((12345.6, 11012.3, 13678.9), number, "12,300 (11,000 to 13,700)"),
        ((1000.021, 1000.012, 1000.033), number, "1,000.021 (1,000.012 to 1,000.033)"),
        ((1.1, 1.002, 1.2), number, "1.10 (1.002 to 1.20)"),
        ((3.14159e12, 2.9e12, 3.4e12), number, "3.14e+12 (2.90e+12 to 3.40e+12)"),
        ((2.345e-9, 1.9e-9, 2.8e-9), number, "2.3e-9 (1.9e-9 to 2.8e-9)"),
        ((42.19, 42.19, 42.19), number, "42.19"),
        ((42.19, NAN, NAN), number, "42.19"),
        ((42.19, 38.2, math.inf), number, "42 (38 or more)"),
        ((42.19, NAN, 46.1), number, "42 (up to 46)"),
        ((NAN, 100, NAN), number, "– (100 or more)"),
        ((0.123, 0.094, 0.158), chance, "12% (9% to 16%)"),
        ((0, 0, 0.0038), chance, "0% (0% to 0.38%)"),
        ((0.95, 0.8, 0.9996), chance, "95% (80% to 99.96%)"),
        ((0.04, 0.0004, 0.08), points, "+4 (+0.04 to +8)"),
        ((-0.01234, -0.0161, -0.0086), growth, "-0.012 (-0.016 to -0.009)"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(value, style, text):
    assert stated(Estimate(*value), style) == text


def _triples(numbers):
    return st.lists(numbers, min_size=3, max_size=3).map(sorted)


@given(
    st.tuples(st.just(chance), _triples(st.floats(0, 1)))
    | st.tuples(st.sampled_from([number, growth, points]), _triples(st.floats(-1e200, 1e200)))
    | st.tuples(st.just(number), _triples(st.floats(0.9, 1.1)))
)
def test_what_is_printed_never_misleads(case):
    style, (low, estimate, high) = case
    if high - low <= max(1e-12 * max(-low, high), 1e-300):
        return
    middle, interval = with_interval(Estimate(estimate, low, high), style)
    scale = 100 if style in (chance, points) else 1
    texts = [middle, *interval.split(" to ")]
    shown = [float(text.strip("%").replace(",", "")) / scale for text in texts]
    assert shown[1] <= shown[0] <= shown[2]
    assert shown[1] < shown[2]
    for printed, true in zip(shown, (estimate, low, high), strict=True):
        assert abs(printed - true) <= 0.101 * (high - low)
        assert (printed > 0, printed < 0) == (true > 0, true < 0)
        assert style is not chance or true > 1 - 1e-15 or printed < 1


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("p_j", "juvenile survival"),
        ("parameters.p_j", "juvenile survival"),
        ("actions.release.add", "the number added by the action 'release'"),
        ("transitions.1.probability", "the probability of the transition 'hatching'"),
        ("initial.adult", "the initial number in the stage 'adult'"),
        ("traits.fitness.cv", "the coefficient of variation of the trait 'fitness'"),
        ("until", "the length of the run"),
        ("matrices.values.1.2", "the setting 'matrices.values.1.2'"),
    ],
)
def test_a_key_is_named_in_plain_words(key, words):
    assert key_name(abm.load("earthworm-conservation"), key) == words


def test_a_risk_that_no_replicate_met_is_a_sentence_with_its_upper_limit():
    options = {"engine": "counts", "replicates": 20, "until": 2, "seed": 1, "workers": 1}
    safe = one_stage(500, 0.9, variants={"more": {"initial.a": 600}})
    limit = f"upper 95% confidence limit is {1 - 0.025 ** (1 / 20):.0%}"
    for found in (
        abm.compare(safe, **options),
        abm.compare(safe, change={"initial.a": 600}, **options),
        abm.sweep(safe, vary={"initial.a": [500, 600]}, **options),
    ):
        assert limit in " ".join(str(found).split())
    section = viability.section(abm.run(safe, **options)._data)
    section.figure(figure := Figure())
    assert limit in section.notes[0]
    assert [ax.get_ylabel() for ax in figure.axes] == ["Quasi-extinction probability"]


def test_the_ranges_of_six_equal_arms_do_not_hide_each_other():
    ax, times = Figure().subplots(), range(51)
    draw_curves(ax, [(name, times, [(5, 1, 9)] * 51) for name in "abcdef"])
    bars = [bar.tolist() for each in ax.collections for bar in each.get_segments()]
    assert len({bar[0][0] for bar in bars}) == len(bars) == 30
    assert all([y for _, y in bar] == [1, 9] for bar in bars)


def test_an_estimate_may_round_to_one_if_its_interval_holds_one():
    assert stated(Estimate(0.999998, 0.94, 1.06)) == "1.00 (0.94 to 1.06)"
    assert stated(Estimate(0.9998, 0.94, 0.9999)).startswith("0.9998")
