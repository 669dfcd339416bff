import itertools
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import abm
from abm.fitting.occupancy import repeat_visits
from tests.support.commands import invoke
from tests.support.scenarios import reference
from tests.support.statistics import LEVEL, assert_mean

CASES = [
    "alonso15_kadmat_regular",
    "alonso15_kadmat_irregular",
    "simberloff_E1_irregular",
    "simberloff_E1_irregular_assembly",
    "lakshadweep_agatti_sss",
    "sim_example1_K20",
    "sim_example2_K80",
]
TRUTH = {"colonization": 0.3, "extinction": 0.2, "detectability": 0.6, "initial_occupancy": 0.4}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long_after(5)
def test_against_the_r_package_island(name):
    cases = json.loads(reference("presence", "expected.json").read_text())
    assert set(cases) == set(CASES)
    case = cases[name]
    columns = case["columns"] if name == "alonso15_kadmat_regular" else None  # the rest are found
    fit = abm.fit_turnover(
        reference("presence", case["file"]),
        columns=columns,
        empty_at_time_0="empty_at_time_0" in case,
    )
    assert fit["nll"] == pytest.approx(case["nll"], abs=1e-4)
    for key in TRUTH.keys() & case.keys():
        assert fit[key]["estimate"] == pytest.approx(case[key], rel=1e-3)
        if interval := case.get(f"{key}_interval"):
            assert [fit[key]["low"], fit[key]["high"]] == pytest.approx(interval, rel=1e-3)


def simulated(rng, visits, sites=80, times=(0, 1, 3, 4, 7)):
    """Straight from the two-state chain, with a tenth of the visits missed."""
    occupied, columns = rng.random(sites) < 0.4, []
    for gap in np.diff(times, prepend=0):
        redrawn = rng.random(sites) < 1 - np.exp(-0.5 * gap)
        occupied = np.where(redrawn, rng.random(sites) < 0.6, occupied)
        columns += [
            occupied & (rng.random(sites) < (0.6 if visits > 1 else 1)) for _ in range(visits)
        ]
    table = pd.DataFrame(np.transpose(columns).astype(float), columns=np.repeat(times, visits))
    return table.mask(rng.random(table.shape) < 0.1)


@pytest.mark.parametrize(("visits", "surveys"), [(1, 15), (1, 1_200), (3, 240)])
@pytest.mark.long_after(1)
def test_intervals_cover_95_percent(visits, surveys):
    rng = np.random.default_rng(1)
    fits = [abm.fit_turnover(simulated(rng, visits)).summary() for _ in range(surveys)]
    truth = pd.Series(TRUTH)[fits[0].index]
    covered = np.array([(fit.low <= truth) & ~(truth > fit.high) for fit in fits])
    print("coverage", covered.mean(axis=0))
    # So few misses are far from normal, so each count is held against its binomial distribution.
    for hits in covered.sum(axis=0):
        assert stats.binomtest(hits, len(fits), 0.95).pvalue > LEVEL / len(truth)
    halved = np.array([(fit.low <= truth / 2) & (truth / 2 <= fit.high) for fit in fits])
    with pytest.raises(AssertionError):
        assert_mean(halved, 0.95, 0.95 * 0.05)


def wide(rows, times=None):
    return pd.DataFrame(rows, columns=times or range(len(rows[0])))


def test_regular_surveys_have_a_closed_form():
    fit = abm.fit_turnover(wide([[0, 0]] * 8 + [[0, 1]] * 2 + [[1, 0]] * 3 + [[1, 1]] * 7, [0, 2]))
    assert fit["transition_probabilities"] == [
        pytest.approx({"interval": 2, "colonization": 0.2, "extinction": 0.3})
    ]
    assert fit["colonization"]["estimate"] == pytest.approx(0.4 * math.log(2) / 2)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_time_only_scales_the_rates(unit):
    table = simulated(np.random.default_rng(1), 1)
    scaled = abm.fit_turnover(table, times=table.columns * unit).summary().iloc[:, :3] * unit
    np.testing.assert_allclose(scaled, abm.fit_turnover(table).summary().iloc[:, :3], rtol=1e-5)


def test_a_profile_leaves_the_plateau_on_which_the_best_rates_lie():
    histories = """
        .0000.x1 11.010x1 10000.x1 001000x2 00000.x4 .01001x1 010000x3 0.0000x3 0.01.0x1 000100x2
        000000x14 .1.010x1 0000.0x3 .00000x2 000001x1 000.00x1 0.0100x1 100001x1 111100x1 001011x1
        0000..x1 000101x1 010010x1 000..0x1 00.101x1 100010x1 .10000x1 .01100x1 110000x1 00010.x1
        000010x1 00.000x1 0.0110x1 101100x1 00100.x1
    """
    rows = [list(each[:6]) for each in histories.split() for _ in range(int(each[7:]))]
    fit = abm.fit_turnover(wide(rows, [0.0, 0.0, 1.0, 1.0, 2.0, 2.0]))
    assert fit["detectability"]["high"] == pytest.approx(0.419, abs=1e-3)
    assert fit["initial_occupancy"]["low"] == pytest.approx(0.302, abs=1e-3)


def test_no_change_ever_seen_gives_upper_bounds():
    fit = abm.fit_turnover(wide([[0, 0, 0]] * 10 + [[1, 1, 1]] * 5))
    assert fit["colonization"] == pytest.approx(
        {"estimate": 0, "low": 0, "high": 1.920729 / 20}, rel=1e-5
    )
    assert fit["extinction"]["high"] == pytest.approx(1.920729 / 10, rel=1e-5)
    assert "only that its rate is below 0.096" in fit["notes"]["colonization"]


@pytest.mark.parametrize("times", [[0, 1, 2], [0, 0, 1, 1, 2, 2]])
@pytest.mark.parametrize(
    ("value", "tested", "untested"),
    [(0, "colonization", "extinction"), (1, "extinction", "colonization")],
)
def test_never_present_and_never_absent(value, tested, untested, times):
    fit = abm.fit_turnover(wide([[value] * len(times)] * 10, times))
    assert fit[untested] is None and "cannot be estimated" in fit["notes"][untested]
    assert fit[tested] == pytest.approx({"estimate": 0, "low": 0, "high": 1.920729 / 20}, rel=1e-4)
    assert "provided that" in fit["notes"][tested]


def test_surveys_too_far_apart_give_lower_bounds_and_the_occupancy():
    fit = abm.fit_turnover(wide([[0, 1], [1, 0]] * 12 + [[0, 0], [1, 1]] * 10))
    assert fit["colonization"]["estimate"] is None and fit["colonization"]["high"] is None
    assert fit["colonization"]["low"] > 0.5
    assert "too far apart" in str(fit) and "50.0%" in fit["notes"]["extinction"]


@pytest.mark.parametrize("visits", [1, 2])
@pytest.mark.long_after(1)
def test_empty_at_time_0_is_a_survey_that_found_nothing(visits):
    table = simulated(np.random.default_rng(2), visits, times=(1, 2, 4))
    fit = abm.fit_turnover(table, empty_at_time_0=True)
    if visits == 1:
        assert fit["nll"] == pytest.approx(
            abm.fit_turnover(table.assign(first=0), times=[1, 2, 4, 0])["nll"]
        )
    else:
        assert fit["initial_occupancy"]["high"] == 0 < fit["colonization"]["low"]
    with pytest.raises(abm.InputError, match="found some sites occupied"):
        abm.fit_turnover(table, times=table.columns - 1, empty_at_time_0=True)


def test_groups_are_fitted_apart():
    table = simulated(np.random.default_rng(1), 1)
    fit = abm.fit_turnover(table.assign(guild=["=a", "<b>"] * 40), group="Guild")
    assert fit["groups"]["<b>"]["nll"] == pytest.approx(abm.fit_turnover(table[1::2])["nll"])
    folder = fit.save("out")
    assert "\n'=a,colonization," in (folder / "summary.csv").read_text()
    assert "<b>" not in (folder / "report.html").read_text("utf-8")


def test_the_likelihood_of_repeat_visits_is_the_sum_over_all_hidden_states():
    rng, times = np.random.default_rng(1), np.array([0, 1, 3, 4.5])
    visits = rng.integers(0, 4, (200, 4))
    detections = rng.binomial(visits, 0.3)
    c, e, d, p = TRUTH.values()
    steps = [linalg.expm(np.array([[-c, c], [e, -e]]) * gap) for gap in np.diff(times)]
    chances = 0
    for states in itertools.product((0, 1), repeat=4):
        path = math.prod(step[a, b] for step, a, b in zip(steps, states, states[1:], strict=False))
        seen = d * np.array(states)
        found = seen**detections * (1 - seen) ** (visits - detections)
        chances += (p if states[0] else 1 - p) * path * found.prod(axis=1)
    nll = repeat_visits(times, visits, detections)(np.array([[math.log(c), math.log(e), d, p]]))
    assert nll[0] == pytest.approx(-np.log(chances).sum(), rel=1e-12)


def test_codes_headers_and_groups_on_the_command_line():
    Path("t.csv").write_text("a,x,0,1\na,x,1,0.1\na,y,1,0\nb,x,0,0\n")
    options = "--no-header --times 0 --times 7 --group 1 --group 2 --missing 0.1 --no-report"
    printed, _ = invoke("fit", "turnover", "t.csv", *options.split())
    assert printed.index("not made: 1 of 8") < printed.index("each of 3 groups")


def test_one_survey_is_refused():
    with pytest.raises(abm.InputError, match="two different times"):
        abm.fit_turnover(wide([[0, None], [None, 1]]))
