import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from tests.support import branching
from tests.support.scenarios import counts, reference
from tests.support.statistics import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:The matrix's survival")
SPECIES = [
    "tort",
    "teasel",
    "whale",
    *(f"hudsonia_A8{year}" for year in "5678"),
    "calathea_plot1_1982",
    "calathea_pooled",
    "monkeyflower_cardinalis_Wawona_2000",
    "monkeyflower_lewisii_Wawona_2000",
]


@pytest.mark.parametrize("name", SPECIES)
def test_against_popdemo_and_popbio(name):
    everything, folder = (
        json.loads(reference("matrices", "expected.json").read_text()),
        reference("matrices", name),
    )
    assert set(everything) == set(SPECIES)
    abm.new("s.toml", survival=folder / "U.csv", births=folder / "F.csv")
    for found in (abm.matrix(folder / "A.csv", births=folder / "F.csv"), abm.matrix("s.toml")):
        for key, wanted in everything[name].items():
            if key not in ("source", "flags") and wanted is not None:
                np.testing.assert_allclose(found[key], wanted, rtol=1e-6, atol=1e-12, err_msg=key)


@pytest.mark.parametrize("name", SPECIES)
def test_each_species_as_individuals_agrees_with_its_projection(name, effort):
    folder = reference("matrices", name)
    survival, births = (
        np.genfromtxt(folder / f"{part}.csv", delimiter=",", skip_header=1)[:, 1:] for part in "UF"
    )
    scenario = abm.load({"matrices": {"survival": folder / "U.csv", "births": folder / "F.csv"}})
    scenario = scenario.set(
        {"initial": dict.fromkeys(scenario.stages, 1 if "monkey" in name else 20)}
    )
    survival /= np.maximum(survival.sum(axis=0), 1)
    means, variances = branching.means_and_variances(
        [scenario.founders[0].count] * len(survival), 3, survival, births
    )
    np.testing.assert_allclose(counts(scenario, "expected", until=3)[0], means, rtol=1e-9)
    assert_mean(
        counts(scenario, until=3, replicates=(100 if "monkey" in name else 400) * effort),
        means,
        abs(variances),
    )


def test_a_purely_cyclic_matrix():
    found = abm.matrix("[0 0 20; 0.5 0 0; 0 0.8 0]", fecundity="first-row")
    assert (found["lambda"], found["damping_ratio"]) == (pytest.approx(2), 1)
    np.testing.assert_allclose(found["elasticity"], np.roll(np.eye(3), 1, axis=0) / 3)
    assert (found["net_reproductive_rate"], found["generation_time"]) == pytest.approx((8, 3))
    assert found["inertia_upper"] is None and "periodic" in found["notes"]["inertia_upper"]


def test_a_stage_that_never_dies():
    found = abm.matrix([[0, 1], [0.5, 1]], fecundity="first-row")
    assert found["lambda"] == pytest.approx((1 + 3**0.5) / 2)
    assert found["life_expectancy"] is None and found["net_reproductive_rate"] is None
    assert "never die in stage2" in found["notes"]["life_expectancy"]
    retired = abm.matrix(
        [[0, 3, 0, 0], [0.5, 0, 0, 0], [0, 0.5, 1, 0], [0, 0, 0, 0.5]], fecundity="first-row"
    )
    assert (retired["net_reproductive_rate"], retired["life_expectancy"]) == (
        1.5,
        [None, None, None, 2],
    )


def test_no_newborn_can_reach_a_breeding_stage():
    found = abm.matrix([[0.5, 3], [0, 0.8]], fecundity="2:1")
    assert (found["lambda"], found["net_reproductive_rate"], found["generation_time"]) == (
        0.8,
        0,
        None,
    )
    assert "No newborn can reach" in found["notes"]["generation_time"]


def test_survival_above_one_in_any_state_and_a_birth_of_zero_are_pointed_out():
    Path("m.csv").write_text("state,stage,a,b\nwet,a,0,3\nwet,b,.4,1.3\ndry,a,0,1\ndry,b,.2,.5")
    assert (
        "adds up to 1.3" in abm.matrix("m.csv", fecundity="b:a")["notes"]["net_reproductive_rate"]
    )
    with pytest.warns(UserWarning, match="is 0 in the matrix"):
        abm.matrix("[0.5 0.3; 0 0.5]", fecundity="1:2")


def test_two_kinds_of_newborn():
    survival, births = (
        np.array([[0.1, 0, 0], [0, 0.2, 0], [0.3, 0.5, 0.6]]),
        np.array([[0, 1, 2], [0.5, 0, 3], [0, 0, 0]]),
    )
    wanted = max(abs(np.linalg.eigvals(births @ np.linalg.inv(np.eye(3) - survival))))
    assert abm.matrix(survival=survival, births=births)["net_reproductive_rate"] == pytest.approx(
        wanted
    )


def test_generation_time_is_continuous_at_lambda_one():
    times = [
        abm.matrix([[0, f], [0.5, 0.75]], fecundity="first-row")["generation_time"]
        for f in (0.5, 0.500001)
    ]
    assert times == pytest.approx([5, 5], rel=1e-4)


@pytest.mark.parametrize(
    ("matrix", "growth", "stable", "undefined"),
    [
        ("[0 0; 1 0]", 0, None, "stable_stage"),
        ("[0.5 0; 0 0.5]", 0.5, None, "stable_stage"),
        ("[0.5 0; 0.25 0.5]", 0.5, [0, 1], "sensitivity"),
        ("[1 1; 1 1]", 2, [0.5, 0.5], "damping_ratio"),
        (
            "[.2 .2 .2 .2; .8 0 0 0; 0 .8 0 0; 0 0 .8 .8]",
            1,
            [0.2, 0.16, 0.128, 0.512],
            "damping_ratio",
        ),
        ("[1.5]", 1.5, [1], "damping_ratio"),
    ],
)
def test_degenerate_matrices(matrix, growth, stable, undefined):
    found = abm.matrix(matrix)
    assert (found["lambda"], found["stable_stage"]) == (
        pytest.approx(growth),
        pytest.approx(stable),
    )
    assert found[undefined] is None and found["notes"][undefined]
    assert (found.save("out") / "report.html").exists()


@given(
    st.integers(1, 5).flatmap(
        lambda n: st.lists(st.sampled_from([0, 0, 0, 0.1, 0.25, 1]), min_size=n * n, max_size=n * n)
    )
)
def test_any_matrix_gives_true_eigenvectors_or_a_reason(entries):
    matrix = np.reshape(entries, (math.isqrt(len(entries)), -1))
    found = abm.matrix(matrix, fecundity="first-row").to_dict()
    assert all(key in found["notes"] for key, value in found.items() if value is None)
    assert found["lambda"] == pytest.approx(max(abs(np.linalg.eigvals(matrix))), abs=1e-3)
    if w := found["stable_stage"]:
        np.testing.assert_allclose(matrix @ w, found["lambda"] * np.array(w), atol=1e-9)
    if v := found["reproductive_value"]:
        np.testing.assert_allclose(v @ matrix, found["lambda"] * np.array(v), atol=1e-7)
        assert np.min(found["elasticity"]) >= 0 and np.sum(found["elasticity"]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "[1 2; 3 NA]"}, "row 2, column 2: 'NA'"),
        ({"source": [[1, math.nan], [0, 0]]}, "row stage1, column stage2"),
        ({"source": [[1, 2]]}, "square"),
        ({"source": "[0 1; 1 0]", "fecundity": (2, 1)}, "FROM:TO"),
        ({"survival": "[0 1; 1 0]"}, "--births too"),
        ({}, "either the whole matrix"),
        ({"source": "[0 1; 1 0]", "births": "[0 2; 0 0]"}, "more than that entry"),
        ({"source": "[0 1; 1 0]", "births": "[0]"}, "1 stages"),
        ({"source": "[0 1; 1 0]", "fecundity": "stag2:stage1"}, "Did you mean 'stage2'"),
        ({"source": "earthworm", "fecundity": "first-row"}, "Leave out --fecundity"),
        ({"source": "earthwrm"}, "Did you mean 'earthworm'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.matrix(**options)
