import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

import abm
from abm.results.run_data import RunData
from tests.support.scenarios import one_stage

TABLES = ["counts.csv", "minima.npz", "run.json", "summary.csv", "viability.csv"]


@pytest.fixture
def result():
    return abm.run("polar-bear", until=3, replicates=4, set={"p": 0.8})


def listing(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_the_folder_holds_the_tables_and_the_provenance(result):
    assert listing(result.save("out")) == sorted([*TABLES, "report.html", "methods.md"])
    table = pd.read_csv("out/counts.csv")
    assert list(table) == ["replicate", "time", *result.scenario.stages, "environment"]
    assert (table == result.counts).all(axis=None)
    assert pd.read_csv("out/summary.csv").estimate.tolist() == pytest.approx(
        result.summary().estimate.tolist(), nan_ok=True
    )
    data = json.loads(Path("out/run.json").read_text())
    assert (data["format"], data["seed"], data["versions"]["abm"]) == (1, 1, abm.__version__)


def test_a_saved_run_runs_again_without_its_files():
    abm.new("source/bears.toml", from_="polar-bear")
    changes = {"run.seed": None, "p": 0.7}
    first = abm.run(
        "source/bears.toml", engine="counts", replicates=3, set=changes, out="out", report=False
    )
    shutil.rmtree("source")
    assert abm.run("out/run.json").counts.equals(first.counts)
    assert abm.load("out").set(p=0.1).parameters == {"p": 0.1, "q": 0.1}


def edit(path, **changes):
    Path(path).write_text(json.dumps(json.loads(Path(path).read_text()) | changes))


def test_a_rerun_warns_of_other_versions_and_refuses_a_newer_format(result):
    result.save("out", report=False)
    edit("out/run.json", versions={"numpy": "0.1"})
    with pytest.warns(UserWarning, match=r"was run with numpy 0\.1"):
        abm.run("out/run.json")
    edit("out/run.json", format=2)
    with pytest.raises(abm.InputError, match="Upgrade abm"):
        abm.load("out/run.json")


def test_a_rerun_does_not_quietly_drop_the_users_agent():
    class Mine(abm.Individual):
        pass

    first = abm.run(one_stage(9, 0.5), agent=Mine, until=2, replicates=2, out="out", report=False)
    for source in ("out/run.json", first.scenario):
        for start in (abm.run, abm.PopulationModel):
            with pytest.raises(abm.InputError, match="agent=Mine"):
                start(source)
    with pytest.warns(UserWarning, match="Mine, not Earthworm"):
        abm.run("out/run.json", agent=abm.Earthworm)
    assert abm.run("out/run.json", agent=Mine).counts.equals(first.counts)


def test_earlier_results_are_replaced_only_when_asked_and_then_wholly(result):
    result.save("out")
    Path("out/notes.txt").write_text("mine")
    with pytest.raises(abm.InputError, match="--overwrite"):
        result.save("out")
    result.save("out", report=False, overwrite=True)
    assert listing("out") == sorted([*TABLES, "notes.txt"])
    assert [result.save(report=False).name for _ in range(2)] == ["polar-bear", "polar-bear-2"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), abm.InputError)],
)
def test_a_failure_while_saving_leaves_things_as_they_were(result, monkeypatch, failure, raised):
    before = (result.save("old", report=False) / "counts.csv").read_text()

    def fail(*_):
        raise failure

    monkeypatch.setattr(RunData, "write_minima", fail)
    for folder in ("old", "new"):
        with pytest.raises(raised):
            abm.run("earthworm", until=1).save(folder, overwrite=True)
    assert listing(".") == ["old"]
    assert listing("old") == TABLES
    assert Path("old/counts.csv").read_text() == before


def test_the_counts_are_kept_if_the_report_is_interrupted(result, monkeypatch):
    monkeypatch.setattr("abm.report.page.page", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        result.save("out")
    assert listing("out") == TABLES


def test_ctrl_c_waits_until_all_the_files_are_in_place(result, monkeypatch):
    replace = Path.replace
    monkeypatch.setattr(
        Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT))
    )
    with pytest.raises(KeyboardInterrupt):
        result.save("out", report=False)
    assert listing("out") == TABLES


def test_names_stay_text_in_a_spreadsheet():
    scenario = {"stages": ["=1+1", "a,b"], "environment": {"states": ["@x"]}}
    abm.run(scenario, until=0, replicates=1, out="out", report=False)
    assert (
        Path("out/counts.csv").read_text()
        == "replicate,time,'=1+1,\"a,b\",environment\n0,0,0,0,'@x\n"
    )
    assert "\nfinal_counts.=1+1," in Path("out/summary.csv").read_text()
