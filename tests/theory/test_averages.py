import math

import pytest
from scipy import integrate, stats

import abm
from tests.support.scenarios import births, counts, fitness, one_stage, totals

GAMMA, LAW = fitness("gamma", mean=1, cv=0.5), stats.gamma(4, scale=0.25)


def average(text, traits):
    return totals(one_stage(1, births=births(text), traits=traits), "expected", until=1)[1]


@pytest.mark.parametrize(
    "trait",
    [
        fitness("constant", value=2),
        fitness("uniform", low=1, high=3),
        fitness("gamma", mean=2, cv=5),
        fitness("gamma", mean=2, cv=0),
        fitness("lognormal", mean=2, cv=10),
        fitness("normal", mean=2, sd=0.4),
        fitness("categorical", values=[1, 5, -99], probabilities=[0.75, 0.25, 0]),
    ],
)
def test_a_linear_rate_is_exact(trait):
    assert average("3 * fitness + 1", trait) == pytest.approx(7, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("fitness ** 2", 1.25),
        ("exp(-fitness)", 1.25**-4),
        ("1 / fitness", 4 / 3),
        ("0.3 if fitness < 1 else 0", 0.3 * LAW.cdf(1)),
        ("0.7 < fitness ** 2 <= N + 1", LAW.cdf(2**0.5) - LAW.cdf(0.7**0.5)),
        ("(fitness - 1.05) ** 2 < 0.0016", LAW.cdf(1.09) - LAW.cdf(1.01)),
        ("abs(fitness - 1.03) < 0.002", LAW.cdf(1.032) - LAW.cdf(1.028)),
        ("fitness // 0.7", sum(LAW.sf(0.7 * k) for k in range(1, 40))),
        ("fitness % 0.7", 1 - 0.7 * sum(LAW.sf(0.7 * k) for k in range(1, 40))),
        ("min(fitness, 1.1)", integrate.quad(LAW.sf, 0, 1.1)[0]),
    ],
)
def test_curves_thresholds_and_kinks(text, wanted):
    assert average(text, GAMMA) == pytest.approx(wanted, rel=1e-8)


@pytest.mark.parametrize(("count", "error"), [(2, 1e-8), (3, 1e-4), (5, 1e-3)])
def test_several_traits(count, error):
    traits = dict.fromkeys("vwxyz"[:count], GAMMA["fitness"])
    assert average(" + ".join(traits), traits) == pytest.approx(count, rel=1e-12)
    assert average(f"exp(-{' - '.join(traits)})", traits) == pytest.approx(
        1.25 ** (-4 * count), rel=error
    )


def test_the_hazard_and_the_survivors_births_are_averaged_as_a_field_study_would():
    deaths = [{"from": "a", "hazard": "1 / fitness"}]
    rule = births("fitness", requires_survival=True)
    wanted = LAW.expect(lambda x: 0.5 ** (1 / x) * (1 + x))
    scenario = one_stage(1, 0.5, traits=GAMMA, deaths=deaths, births=rule)
    assert totals(scenario, "expected", until=2) == pytest.approx([1, wanted, wanted**2], rel=1e-7)


def test_a_removal_is_averaged_too():
    scenario = one_stage(1, traits=GAMMA, actions=[{"at": 0, "remove": "fitness < 1"}])
    assert totals(scenario, "expected", until=0) == pytest.approx([LAW.sf(1)], rel=1e-8)


def test_a_rate_that_many_founders_could_not_have_is_refused_but_a_far_tail_is_not():
    with pytest.raises(abm.InputError, match="A probability is at most 1"):
        totals(one_stage(1, "0.8 * fitness", traits=GAMMA), "expected")
    with pytest.raises(abm.InputError, match="is inf"):
        average(
            "1 / fitness", fitness("categorical", values=[0, 1], probabilities=[1e-6, 1 - 1e-6])
        )
    wanted = stats.norm(1, 0.15).expect(math.sqrt, lb=0, ub=3)
    assert average("sqrt(fitness)", fitness("normal", mean=1, sd=0.15)) == pytest.approx(wanted)


@pytest.mark.parametrize("engine", ["counts", "expected"])
@pytest.mark.parametrize("name", ["age", "stage_age", "offspring"])
def test_history_is_refused_by_name_except_in_a_weight(engine, name):
    with pytest.raises(abm.InputError, match=rf"births\.1\.mean .* depends on {name},"):
        counts(one_stage(births=births("x"), parameters={"x": f"1 + {name}"}), engine)
    weighted = one_stage(births=births(1, weight=name))
    assert totals(weighted, engine, until=3) == totals(one_stage(births=births(1)), engine, until=3)
