import pytest

import abm
from abm.scenario.description.rules import rule_rows
from abm.scenario.display import inline
from tests.support.scenarios import ROOT


def test_a_rule_that_refines_an_entry_says_what_the_entry_is():
    scenario = {
        "stages": ["a", "b"],
        "matrices": {"values": [[0, 7.5], [0.25, 0]], "fecundity": "first-row"},
        "environment": {"states": ["x", "y"], "values": {"food": [1, 2]}},
        "births": [{"from": "b", "to": "a", "mean": "entry * food"}],
    }
    transition, birth = (rate for *_, rate in rule_rows(abm.load(scenario)))
    assert transition == "probability: 0.25"
    assert birth.endswith("entry = 7.5")


def test_values_are_shown_as_they_are_typed():
    assert inline([{"stage": "a", "add": 5, "x": True}]) == '[{stage = "a", add = 5, x = true}]'


@pytest.mark.parametrize("name", sorted(x.stem for x in (ROOT / "scenarios").glob("*.toml")))
def test_a_bundled_scenario_has_labels_for_all_but_ordinary_words(name):
    scenario = abm.load(name)
    names = {*scenario.stages, *scenario.parameters, *scenario.environment.states}
    words = {"cocoon", "juvenile", "adult", "resident"}
    assert names - words <= set(dict(scenario.labels))


def test_a_label_goes_with_the_name_that_a_change_removes():
    thistle = abm.load("thistle").set(
        {"environment": {}, "parameters": {"f": 0.5, "large_survival": 1, "recruits": 1}}
    )
    assert thistle.label("f") != "f"  # which is now a parameter
    calm = abm.load("archipelago").set({"deaths.death.rate": "delta", "environment": {}})
    assert calm.label("bad") == "bad" and calm.label("m") == "emigration rate"
    with pytest.raises(abm.InputError, match="labels"):
        calm.set({"labels.bad": "a slip"})
