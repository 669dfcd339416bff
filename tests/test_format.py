"""What users stored with earlier releases still opens, whole. Never edit or remake the fixtures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from tests.support.scenarios import ROOT

STORED = ROOT / "tests" / "fixtures" / "format-1"
FOLDERS = sorted(path.parent for path in STORED.glob("saved-by-*/*/run.json"))


@pytest.mark.parametrize("name", ["steps", "events"])
def test_a_scenario_means_what_it_meant(name):
    found = abm.run(STORED / f"{name}.toml", engine="expected").counts
    pd.testing.assert_frame_equal(
        found, pd.read_csv(STORED / f"{name}-expected.csv"), check_dtype=False, rtol=1e-7
    )
    assert len(abm.run(STORED / f"{name}.toml", engine="compiled", replicates=1).counts)


def test_a_scenario_with_sexes_and_sites_means_what_it_meant():
    scenario = abm.load(STORED / "sites" / "sites.toml")
    assert scenario == abm.load(STORED / "saved-by-0.3" / "run")
    steady = {"environment.draws.rain.sd": 0}
    found = abm.run(scenario, engine="expected", replicates=1, set=steady, uncertainty=False).counts
    expected = pd.read_csv(STORED / "sites" / "expected.csv")
    pd.testing.assert_frame_equal(
        found, expected, check_dtype=False, check_categorical=False, rtol=1e-7
    )


def test_a_calibrated_scenario_runs_from_its_posterior():
    folder = STORED / "saved-by-0.3" / "calibrate"
    drawn = abm.run(folder / "calibrated.toml", replicates=5).parameters
    assert (
        np.isclose(drawn.f.to_numpy()[:, None], pd.read_csv(folder / "posterior.csv").f)
        .any(axis=1)
        .all()
    )


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_folder_opens_and_saves_the_same_again(folder):
    found = abm.reopen(shutil.copytree(folder, "old"))
    again = found.save("new")
    assert found._write_up(False).answer in (again / "report.html").read_text("utf-8").replace(
        "&#39;", "'"
    )
    for file in folder.iterdir():
        if file.suffix == ".csv":
            old, new = pd.read_csv(file), pd.read_csv(again / file.name)
            old = old.drop(columns="note", errors="ignore")  # the wording may improve
            pd.testing.assert_frame_equal(new[old.columns], old, rtol=1e-9)
        elif file.suffix == ".json":
            assert json.loads((again / file.name).read_bytes()) == json.loads(file.read_bytes())
        else:
            assert (again / file.name).stat().st_size


def test_a_run_of_0_1_runs_again_with_a_warning_and_can_be_surveyed():
    folder = STORED / "saved-by-0.1" / "run"
    with pytest.warns(UserWarning, match=r"was run with abm 0\.1\.0"):
        again = abm.run(folder)
    assert again.scenario == abm.load(STORED / "steps.toml")
    assert again.counts.environment.tolist() == abm.reopen(folder).counts.environment.tolist()
    assert abm.survey(folder).present.all()
    with pytest.raises(abm.InputError, match="Run it again"):
        abm.reopen(folder).viability(threshold=5)


def test_a_newer_format_is_refused():
    Path("new.toml").write_text('format = 2\nsites = ["a"]')
    folder = shutil.copytree(FOLDERS[0], Path("new"))
    (folder / "run.json").write_text('{"format": 2}')
    for call, source in ((abm.load, "new.toml"), (abm.load, folder), (abm.reopen, folder)):
        with pytest.raises(abm.InputError, match=r"format 2.*Upgrade abm"):
            call(source)


@pytest.mark.parametrize("name", ["counts.csv", "minima.npz", "run.json"])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_damaged_folder_is_refused(name, kept):
    abm.run(STORED / "steps.toml", out="o", report=False)
    content = Path("o", name).read_bytes()
    Path("o", name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(abm.InputError):
        abm.reopen("o")
