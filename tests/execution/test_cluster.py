"""A real Dask scheduler and two worker processes on loopback, each in a folder of its own.

The scheduler cannot import abm. These are slow to start, so the quick test has them as threads.
"""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import abm
from abm.execution import cluster
from abm.execution.checkpoint import Checkpoint
from tests.support.commands import command, wait_until
from tests.support.scenarios import births, one_stage
from tests.support.sites import network

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

WITHOUT_ABM = "import sys; sys.modules['abm'] = None; from dask.__main__ import main; main()"


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    processes = []

    def launch(*arguments, has_abm=True):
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
        program = ["-m", "dask"] if has_abm else ["-c", WITHOUT_ABM]
        processes.append(subprocess.Popen([sys.executable, *program, *options], cwd=home, **quiet))
        return home

    try:
        home = launch("scheduler", "--port", "0", "--scheduler-file", "at.json", has_abm=False)
        file = home / "at.json"
        wait_until(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield SimpleNamespace(
                address=address, client=client, launch=launch, processes=processes
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.parametrize("name", ["earthworm", "earthworm-continuous"])
@pytest.mark.long
def test_counts_and_records_are_those_of_one_machine(dask, name):
    options = {"until": 4, "replicates": 20, "life_table": True, "snapshots": [2]}
    there, here = abm.run(name, cluster=dask.client, **options), abm.run(name, **options)
    assert there.counts.equals(here.counts) and there.to_dict() == here.to_dict()
    assert there.life_table.equals(here.life_table) and there.snapshots.equals(here.snapshots)
    assert dask.client.status == "running"


@pytest.mark.long
def test_sites_are_those_of_one_machine(dask):
    more = {"births": births(1), "sexes": {"mating": "polygyny"}, "genetics": {}}
    scenario = network([{"probability": 0.3}], 6, "s", **more)
    options = {"until": 4, "replicates": 20, "seed": 1, "life_table": True}
    there, here = abm.run(scenario, cluster=dask.client, **options), abm.run(scenario, **options)
    assert there.life_table.equals(here.life_table)
    np.testing.assert_equal(vars(there._data.censuses), vars(here._data.censuses))


@pytest.mark.long
def test_the_analyses_are_those_of_one_machine(dask):
    scenario = one_stage(9, "0.9 * (age < 2)", births=births(0.4), run={"until": 3, "seed": 1})
    uncertain = {
        "parameters": {"f": 0.4},
        "births.1.mean": "f",
        "uncertainty.f": {"distribution": "gamma", "mean": 0.4, "sd": 0.1},
    }
    for call, options in (
        (abm.validate, {"replicates": 50}),
        (abm.compare, {"change": {"initial.a": 5}}),
        (abm.sweep, {"vary": {"initial.a": [1, 2]}}),
        (abm.sensitivity, {"samples": 256, "replicates": 4, "set": uncertain}),
    ):
        there = call(scenario, cluster=dask.address, **options)
        assert there.to_dict() == call(scenario, workers=1, **options).to_dict()


@pytest.mark.long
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


@pytest.mark.long
def test_a_mistake_and_a_worker_of_another_version_are_explained(dask, monkeypatch):
    with pytest.raises(abm.InputError, match="is 2 at time 2"):
        abm.run("earthworm", set={"p_a": "t"}, cluster=dask.client)
    for name in ("numpy", "abm_source"):
        monkeypatch.setattr(cluster, "this_platform", {name: "1.0"}.copy)
        with pytest.raises(abm.InputError, match=rf"a worker differs.*{name} 1\.0 \(there"):
            abm.run("earthworm", cluster=dask.client)


@pytest.mark.long
def test_a_module_that_the_workers_lack_is_named(dask):
    class Needy(abm.Individual):
        def step(self):
            import forage  # noqa: F401

    with pytest.raises(abm.InputError, match="a worker cannot import forage"):
        abm.run("earthworm", agent=Needy, cluster=dask.client)


@pytest.mark.long
def test_a_worker_without_abm_is_explained_and_lives_on(dask):
    dask.launch("worker", dask.address, "--name", "bare", "--no-nanny", has_abm=False)
    dask.client.wait_for_workers(3, timeout=120)
    with pytest.raises(abm.InputError, match="a worker has no abm"):
        abm.run("earthworm", cluster=dask.client)
    assert len(dask.client.nthreads()) == 3
    dask.processes[-1].kill()
    wait_until(lambda: len(dask.client.nthreads()) == 2)


@pytest.mark.long
def test_a_worker_killed_halfway_changes_nothing(dask, monkeypatch):
    keep, done, victim = Checkpoint.keep, [], dask.processes[1]

    def killing(self, job, batch, simulated):
        keep(self, job, batch, simulated)
        done.extend(batch)
        if len(done) >= 1_000 and victim.poll() is None:
            victim.kill()
            victim.wait()

    monkeypatch.setattr(Checkpoint, "keep", killing)
    there = abm.run("polar-bear", replicates=2_000, cluster=dask.address, out="o", report=False)
    wait_until(lambda: len(dask.client.nthreads()) == 1)
    assert there.counts.equals(abm.run("polar-bear", replicates=2_000).counts)


@pytest.mark.long
def test_when_the_scheduler_is_lost_the_rest_can_be_run_here(dask, monkeypatch):
    keep, options = Checkpoint.keep, {"until": 2, "replicates": 2_000, "report": False}
    dask.client.close()
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 3)
    with monkeypatch.context() as patch, pytest.raises(abm.InputError, match="could not go on"):
        patch.setattr(Checkpoint, "keep", lambda *all_: (keep(*all_), dask.processes[0].kill()))
        abm.run("earthworm", cluster=dask.address, out="o", **options)
    assert Path("o/abm-unfinished").exists()
    resumed = abm.run("earthworm", out="o", resume=True, **options)
    assert resumed.counts.equals(abm.run("earthworm", **options).counts)


def test_a_cluster_of_threads_gives_the_results_of_one_machine():
    options = {"until": 2, "replicates": 6, "life_table": True}
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as at,
        distributed.Client(at, set_as_default=False) as client,
    ):
        there = abm.run("earthworm", cluster=client, **options)
        with pytest.raises(abm.InputError, match="is 2 at time 2"):
            abm.run("earthworm", set={"p_a": "t"}, cluster=client)
    here = abm.run("earthworm", **options)
    assert there.counts.equals(here.counts) and there.life_table.equals(here.life_table)


@pytest.mark.parametrize("address", ["", 8786, "nonsense://127.0.0.1:1"])
def test_what_is_no_cluster_is_refused(address):
    with pytest.raises(abm.InputError, match="cluster: "):
        abm.run("earthworm", cluster=address, out="o")
    assert not Path("o").exists()
