import dataclasses
import pickle

import numpy as np
import pytest

import abm
from tests.support.scenarios import counts, totals

BEARS, WORMS = abm.load("polar-bear"), abm.load("earthworm")


def test_a_change_makes_a_new_scenario_and_reaches_what_depends_on_it():
    assert BEARS.set(p=np.float32(0.75)).parameters == {"p": 0.75, "q": 0.75}
    assert BEARS.parameters == {"p": 0.4, "q": 0.4}
    with pytest.raises(dataclasses.FrozenInstanceError):
        BEARS.name = "other"
    assert pickle.loads(pickle.dumps(BEARS)) == BEARS


@pytest.mark.parametrize(
    ("changes", "cocoons"),
    [
        ({"r_a": 2}, 40),
        ({"parameters.r_a": "10 * p_c"}, 120),
        ({"r_a": "N / 17"}, 200),
        ({"births.laying.mean": 3}, 60),
        ({"births.1.mean": 3}, 60),
        ({"initial.adult": 50}, 250),
        ({"births.laying": None}, 0),
        ({"arrivals": [{"to": "cocoon", "mean": 1}]}, 101),
    ],
)
def test_dotted_keys(changes, cocoons):
    assert counts(WORMS.set(changes), "expected", until=1)[0, 1, 0] == cocoons


def test_a_new_count_keeps_the_founders_age():
    (group,) = [g for g in BEARS.set({"initial.Ad": 5}).founders if g.stage == "Ad"]
    assert (group.count, group.age) == (5, 5)


def test_a_name_with_a_dot():
    scenario = abm.load({"stages": ["1.5 cm"]})
    assert totals(scenario.set({"initial.1.5 cm": 4}), until=0) == [4]


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("r_A", "Did you mean 'r_a'"),
        ("parameters.ra", "Did you mean 'r_a'"),
        ("adult", "Did you mean 'initial.adult'"),
        ("until", "Did you mean 'run.until'"),
        ("births.0.mean", "Choose from: 1, laying"),
        ("births.laying.maen", "Did you mean 'mean'"),
        ("traits.fitnes.cv", "Did you mean 'fitness'"),
        ("initial.adlt", "Did you mean 'adult'"),
        ("name.x", "single value"),
    ],
)
def test_a_slip_is_refused(key, message):
    with pytest.raises(abm.InputError, match=message):
        WORMS.set({key: 1})
