from pathlib import Path

import numpy as np
import pytest

import abm
from tests.support.scenarios import counts, reference

MATRIX = [[0.5, 2.0], [0.25, 0.8]]
BIRTH = {"from": "old", "to": "young"}


def scenario(matrix=MATRIX, **keys):
    matrices = {"values": matrix, "fecundity": [BIRTH]}
    return {"stages": ["young", "old"], "initial": {"old": 100}, "matrices": matrices, **keys}


def after_a_step(data, **changes):
    return counts(data, "expected", until=1, set=changes)[0, 1]


def test_a_rule_refines_its_entry_and_another_adds_to_the_matrix():
    assert after_a_step(scenario()) == pytest.approx([200, 80])
    assert after_a_step(scenario(births=[BIRTH | {"weight": "fitness"}])) == pytest.approx(
        [200, 80]
    )
    assert after_a_step(scenario(births=[BIRTH | {"mean": "entry / 4"}])) == pytest.approx([50, 80])
    stay = {"from": "old", "to": "old"}
    assert after_a_step(scenario(transitions=[stay | {"probability": "entry / 2"}]))[1] == 40
    assert after_a_step(scenario(births=[stay | {"mean": 0.1}]))[1] == pytest.approx(90)


def test_an_entry_is_divided_by_the_survival_when_only_survivors_breed():
    data = scenario(births=[BIRTH | {"requires_survival": True}])
    assert abm.load(data).births[0].means[0].expression.number == 2.5
    assert after_a_step(data) == pytest.approx([200, 80])
    with pytest.raises(abm.InputError, match="no individual of that stage survives"):
        abm.load(data | {"matrices": scenario([[0.5, 2], [0.25, 0]])["matrices"]})


def test_first_row_makes_every_entry_of_that_row_a_birth():
    loaded = abm.load(scenario()).set({"matrices.fecundity": "first-row"})
    assert [birth.sources for birth in loaded.births] == [("young",), ("old",)]


def test_separate_files_are_found_beside_the_scenario_and_matched_by_name():
    folder = Path("elsewhere")
    folder.mkdir()
    (folder / "U.csv").write_text(",young,old\nyoung,0.5,0.1\nold,0.25,0.8\n")
    (folder / "F.csv").write_text(",old,young\nold,0,0\nyoung,2,0\n")
    (folder / "C.csv").write_text("0,1\n0,0.3\n")
    (folder / "s.toml").write_text(
        '[matrices]\nsurvival = "U.csv"\nbirths = "F.csv"\nclones = "C.csv"\n[initial]\nold = 100'
    )
    assert after_a_step(folder / "s.toml") == pytest.approx([310, 110])


def test_survival_that_passes_one_by_rounding_is_rescaled_with_a_warning():
    with pytest.warns(UserWarning, match=r"column 'young' adds up to 1\.001; it was rescaled"):
        loaded = abm.load(scenario([[0.501, 2], [0.5, 0.8]], initial={"young": 1000}))
    assert counts(loaded, until=1)[0, 1].sum() == 1000


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (scenario([[0.502, 2], [0.5, 0.8]]), r"column 'young' adds up to 1\.002"),
        (
            scenario(np.transpose(MATRIX)),
            "not declared in `fecundity`, or the matrix is transposed",
        ),
        (scenario([[1, 2]]), "2 rows of 2 numbers"),
        (scenario([[0, -2], [0, 0]]), "row young, column old: must be 0 or more"),
        (scenario([[0, np.nan], [0, 0]]), r"matrices\.values\.1\.2: must be a finite number"),
        (scenario(matrices={"values": MATRIX}), "'fecundity' is missing"),
        (scenario(matrices={"file": "none.csv", "fecundity": []}), r"none\.csv: cannot read"),
        (scenario(births=[{"from": "young", "to": "young"}]), "the matrix has no such entry"),
        (scenario(births=[BIRTH, BIRTH]), "already refines"),
        (scenario({"wet": MATRIX}, environment={"states": ["wett"]}), "Did you mean 'wet'"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load(data)


@pytest.mark.filterwarnings("ignore:The matrix's survival")
def test_published_matrices_load_and_project():
    folders = [path for path in reference("matrices").iterdir() if path.is_dir()]
    assert folders
    for folder in folders:
        loaded = abm.load({"matrices": {"survival": folder / "U.csv", "births": folder / "F.csv"}})
        start = {f"initial.{stage}": 1 for stage in loaded.stages}
        whole = np.genfromtxt(folder / "A.csv", delimiter=",", skip_header=1)[:, 1:]
        assert after_a_step(loaded, **start) == pytest.approx(whole.sum(axis=1), rel=1e-3)


@pytest.mark.parametrize(
    "text",
    ['"","V1","V2"\n"1",0.5,2\n"2",0.25,0.8', ",0,1\n0,0.5,2\n1,0.25,0.8", "[0.5 2; 0.25 0.8]"],
)
def test_automatic_names_yield_to_the_scenarios(text):
    Path("m.csv").write_text(text)
    assert after_a_step(
        scenario(matrices={"file": "m.csv", "fecundity": [BIRTH]})
    ) == pytest.approx([200, 80])
