"""Replicate i depends on the seed and i alone."""

import numpy as np
import pytest

import abm
from tests.support.scenarios import ENGINES, counts, one_stage

SMALL = {"initial.small": 20, "initial.large": 5, "initial.flowering": 5, "run.until": 8}
THISTLE = abm.load("thistle").set(SMALL)
WEATHER = one_stage(
    0,
    environment={
        "states": ["wet", "dry"],
        "draws": {"rain": {"distribution": "uniform", "low": 0, "high": 1000}},
    },
    actions=[{"every": 1, "add": "rain // 1"}, {"chance": 0.3, "add": 1000}],
)


@pytest.mark.parametrize("engine", ENGINES)
def test_replicates_differ_and_depend_on_nothing_but_the_seed(engine):
    ten = counts(THISTLE, engine, replicates=10)
    assert len({path.tobytes() for path in ten}) == 10
    assert (counts(THISTLE, engine, replicates=10, workers=2) == ten).all()
    assert (counts(THISTLE, engine, replicates=3) == ten[:3]).all()
    assert (counts(THISTLE, engine, replicates=10, until=5) == ten[:, :6]).all()
    assert (
        counts(THISTLE, engine, replicates=10, set={"run.every": 3}) == ten[:, [0, 3, 6, 8]]
    ).all()
    assert (
        counts(THISTLE, engine, replicates=10, set={"run.times": [7, 2]}) == ten[:, [0, 2, 7, 8]]
    ).all()
    next_seed = counts(THISTLE, engine, replicates=10, seed=2)
    assert not {path.tobytes() for path in ten} & {path.tobytes() for path in next_seed}


def test_every_engine_meets_the_same_years_draws_and_catastrophes():
    first, *others = (
        abm.run(WEATHER, engine=e, until=4, replicates=3, seed=5).counts for e in ENGINES
    )
    assert first.environment.nunique() == 2
    assert (first.a >= 1000).any()
    for other in others:
        assert (other == first).all(axis=None)


def test_more_draws_and_actions_leave_the_other_streams_in_place():
    other = {"first": {"distribution": "normal", "mean": 0, "sd": 1}} | WEATHER["environment"][
        "draws"
    ]
    actions = [{"at": 1, "add": 0}, {"name": "fire", "chance": 0.5, "add": 0}, *WEATHER["actions"]]
    changed = {"environment.draws": other, "actions": actions}
    assert (counts(WEATHER, replicates=5, set=changed) == counts(WEATHER, replicates=5)).all()


def test_a_higher_chance_of_poor_years_only_turns_good_years_poor():
    poor = [
        abm.run("polar-bear", engine="expected", replicates=20, set={"p": p}).counts.environment
        > "Y2003"
        for p in (0.3, 0.5)
    ]
    assert (poor[1] >= poor[0]).all()
    assert poor[1].sum() > poor[0].sum()


def test_a_run_without_a_seed_draws_one_and_records_it():
    first, second = (abm.run(one_stage(500, 0.5), until=3, replicates=5) for _ in range(2))
    assert first.seed != second.seed
    assert abm.run(first.scenario).counts.equals(first.counts)


def test_a_seed_may_be_huge():
    paths = [counts(one_stage(500, 0.5), until=3, seed=2**70 + step) for step in (0, 1)]
    assert not np.array_equal(*paths)
