"""A real Dask scheduler and two worker processes on loopback, each in a folder of its own."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import abm
from abm.experiments import cluster
from abm.experiments.checkpoint import Checkpoint
from tests.support.commands import command, wait_until
from tests.support.scenarios import births, one_stage

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    processes = []

    def launch(*arguments):
        home = tmp_path_factory.mktemp("dask")
        options = [
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(
            subprocess.Popen([sys.executable, "-m", "dask", *options], cwd=home, **quiet)
        )
        return home

    try:
        file = launch("scheduler", "--port", "0", "--scheduler-file", "at.json") / "at.json"
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(
                address=address, client=client, scheduler=processes[0], workers=processes[1:]
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("name", ["earthworm", "earthworm-continuous"])
def test_counts_and_records_are_those_of_one_machine(dask, name):
    options = {"until": 4, "replicates": 20, "life_table": True, "snapshots": [2]}
    there, here = abm.run(name, cluster=dask.client, **options), abm.run(name, **options)
    assert there.counts.equals(here.counts) and there.to_dict() == here.to_dict()
    assert there.life_table.equals(here.life_table) and there.snapshots.equals(here.snapshots)
    assert dask.client.status == "running"


def test_the_analyses_are_those_of_one_machine(dask):
    scenario = one_stage(9, "0.9 * (age < 2)", births=births(0.4), run={"until": 3, "seed": 1})
    for call, options in (
        (abm.validate, {"replicates": 50}),
        (abm.compare, {"change": {"initial.a": 5}}),
        (abm.sweep, {"vary": {"initial.a": [1, 2]}}),
    ):
        there = call(scenario, cluster=dask.address, **options)
        assert there.to_dict() == call(scenario, workers=1, **options).to_dict()


def test_an_agent_travels_from_files_that_the_workers_lack(dask):
    Path("base.py").write_text(
        "import abm\nPOWER = 0.5\nclass Base(abm.Individual):\n"
        "    def survival(self):\n        return super().survival() ** POWER\n"
    )
    Path("mine.py").write_text("from base import Base\nclass Mine(Base): pass\n")
    options = ["thistle", "--agent", "mine.py:Mine", "--until", 3, "--replicates", 6, "--no-report"]
    command("run", *options, "--cluster", dask.address, "--out", "there")
    command("run", *options, "--out", "here")
    assert Path("there/counts.csv").read_text() == Path("here/counts.csv").read_text()


def test_a_mistake_and_a_worker_of_another_version_are_explained(dask, monkeypatch):
    with pytest.raises(abm.InputError, match="is 2 at time 2"):
        abm.run("earthworm", set={"p_a": "t"}, cluster=dask.client)
    monkeypatch.setattr(cluster, "this_platform", lambda: {"numpy": "1.0"})
    with pytest.raises(abm.InputError, match=r"a worker differs.*numpy 1\.0 \(there"):
        abm.run("earthworm", cluster=dask.client)


def test_a_worker_killed_halfway_changes_nothing(dask, monkeypatch):
    keep, done, victim = Checkpoint.keep, [], dask.workers[0]

    def killing(self, job, batch, harvest):
        keep(self, job, batch, harvest)
        done.extend(batch)
        if len(done) >= 1_000 and victim.poll() is None:
            victim.kill()
            victim.wait()

    monkeypatch.setattr(Checkpoint, "keep", killing)
    there = abm.run("polar-bear", replicates=2_000, cluster=dask.address, out="o", report=False)
    wait_until(lambda: len(dask.client.nthreads()) == 1)
    assert there.counts.equals(abm.run("polar-bear", replicates=2_000).counts)


def test_when_the_scheduler_is_lost_the_rest_can_be_run_here(dask, monkeypatch):
    keep, options = Checkpoint.keep, {"until": 2, "replicates": 2_000, "report": False}
    dask.client.close()
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    with monkeypatch.context() as patch, pytest.raises(abm.InputError, match="could not go on"):
        patch.setattr(Checkpoint, "keep", lambda *all_: (keep(*all_), dask.scheduler.kill()))
        abm.run("earthworm", cluster=dask.address, out="o", **options)
    assert Path("o/abm-unfinished").exists()
    resumed = abm.run("earthworm", out="o", resume=True, **options)
    assert resumed.counts.equals(abm.run("earthworm", **options).counts)


@pytest.mark.parametrize("address", ["", 8786, "nonsense://127.0.0.1:1"])
def test_what_is_no_cluster_is_refused(address):
    with pytest.raises(abm.InputError, match="cluster: "):
        abm.run("earthworm", cluster=address, out="o")
    assert not Path("o").exists()
