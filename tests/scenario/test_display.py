import abm
from abm.scenario.display import inline, rule_rows


def test_a_rule_that_refines_an_entry_says_what_the_entry_is():
    scenario = {
        "stages": ["a", "b"],
        "matrices": {"values": [[0, 7.5], [0.25, 0]], "fecundity": "first-row"},
        "environment": {"states": ["x", "y"], "values": {"food": [1, 2]}},
        "births": [{"from": "b", "to": "a", "mean": "entry * food"}],
    }
    transition, birth = (rate for *_, rate in rule_rows(abm.load(scenario)))
    assert transition == "0.25"
    assert birth.endswith("the matrix's entry is 7.5")


def test_values_are_shown_as_they_are_typed():
    assert inline([{"stage": "a", "add": 5, "x": True}]) == '[{stage = "a", add = 5, x = true}]'
