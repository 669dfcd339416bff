import pytest

import abm
from abm.explorer.controls import controls_of, rows_of, with_texts
from abm.explorer.run import Run, Setup
from abm.loading.scenario import without_uncertainty
from tests.support.scenarios import one_stage


@pytest.mark.parametrize("name", abm.list_scenarios())
def test_each_parameter_has_a_control_that_starts_at_its_value(name):
    scenario = without_uncertainty(abm.load(name))  # a control would fix what is uncertain
    controls = controls_of(scenario)
    labels = [each.label for each in controls if each.group == "Parameters"]
    for name, label in zip(scenario.parameters, labels, strict=True):
        assert label in (name, f"{scenario.label(name)} ({name})")
    assert with_texts(scenario, {each.key: each.text for each in controls}) == scenario


@pytest.mark.parametrize(
    ("value", "slider"),
    [
        (0.6, (0, 1, 0.01)),
        (0, (0, 1, 0.01)),
        (0.004, (0, 0.01, 0.0001)),
        (18.7, (0, 50, 0.5)),
        (1, (0, 10, 1)),
        (300, (0, 1000, 10)),
        (-0.3, (-1, 1, 0.01)),
        (1e308, None),
        ("1 / 3", None),
    ],
)
def test_sliders(value, slider):
    scenario = abm.load(one_stage(parameters={"k": value}, run={"seed": 1}))
    expected = slider and dict(zip(["min", "max", "step"], slider, strict=True))
    assert controls_of(scenario)[0].slider == expected


def test_a_parameter_may_have_the_name_of_a_key_and_become_an_expression():
    scenario = abm.load(one_stage(parameters={"unit": 1, "k": 2}))
    changed = with_texts(scenario, {"parameters.unit": " k / 4 ", "parameters.k": "1e1"})
    assert changed.parameters == {"unit": 2.5, "k": 10}


@pytest.mark.parametrize("text", ["", "nan", "inf", "0,5", "many", "p_j", "9" * 400])
def test_a_bad_value_is_refused_by_name(text):
    with pytest.raises(abm.InputError, match="p_j"):
        with_texts(abm.load("earthworm"), {"parameters.p_j": text})


def test_the_numbers_of_sexes_and_genetics_have_controls():
    tables = {"sexes": {"max_mates": 2}, "genetics": {"lethal_equivalents": 3}}
    scenario = abm.load(one_stage(run={"until": 5, "seed": 1}, **tables))
    texts = {each.key: each.text for each in controls_of(scenario)}
    assert texts["sexes.max_mates"] == "2" and with_texts(scenario, texts) == scenario
    changed = with_texts(scenario, texts | {"genetics.lethal_equivalents": "6"})
    assert changed.genetics.lethal_equivalents == 6


def test_the_values_that_the_seed_drew_are_shown_until_they_are_fixed():
    keys = {"parameters": {"s": 0.5, "twice": "2 * s"}, "uncertainty": {"s": [0.25]}}
    start = Setup(abm.load(one_stage(1, "s", run={"seed": 1, "until": 1}, **keys)))
    s, twice, *_ = rows_of(start, Run(start), {})
    assert (s["text"], twice["result"]) == ("0.5", "0.5") and "drew 0.25," in s["note"]
    with pytest.warns(UserWarning, match="no longer uncertain"):
        fixed = with_texts(start.scenario, texts := {"parameters.s": "0.1"})
    s, twice, *_ = rows_of(start, Run(Setup(fixed)), texts)
    assert (s["text"], s["note"], twice["result"]) == ("0.1", "", "0.2")
