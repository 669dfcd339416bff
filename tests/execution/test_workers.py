import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

import pytest

import abm
from tests.support.commands import on_unix, wait_until
from tests.support.scenarios import births, counts, one_stage


def test_other_processes_take_part_and_change_nothing(tmp_path):
    parent = os.getpid()

    class Witness(abm.Individual):
        def on_birth(self, _):
            (tmp_path / f"{os.getpid()}.pid").touch()
            for _ in range(1200):  # holds this process back until a helper has joined
                if os.getpid() != parent or len(list(tmp_path.glob("*.pid"))) > 1:
                    break
                time.sleep(0.05)

    scenario = one_stage(20, 0.8, run={"until": 3})
    shared = counts(scenario, None, agent=Witness, replicates=12, workers=2)
    assert len(list(tmp_path.glob("*.pid"))) == 2
    assert (shared == counts(scenario, "mesa", replicates=12)).all()


@on_unix
@pytest.mark.long
@pytest.mark.parametrize("kills", [1, 2])
def test_a_killed_process_is_replaced_once(tmp_path, kills):
    parent = os.getpid()

    class Doomed(abm.Individual):
        def on_birth(self, _):
            if os.getpid() == parent:  # waits until a second process has tried
                wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
                return
            (tmp_path / f"{os.getpid()}.pid").touch()
            if len(list(tmp_path.glob("*.pid"))) <= kills:
                os.kill(os.getpid(), signal.SIGKILL)

    scenario = one_stage(5, 0.8, run={"until": 3, "replicates": 12, "seed": 1})
    options = {"life_table": True, "report": False}
    call = partial(abm.run, scenario, agent=Doomed, out="o", resume=True, **options)
    if kills == 2:
        with pytest.raises(abm.InputError, match="a worker process was killed, and so was"):
            call(workers=2)
    found = call(workers=2 if kills == 1 else 1)
    assert found.life_table.equals(abm.run(scenario, engine="mesa", **options).life_table)


@pytest.mark.parametrize("why", ["pickle", pytest.param("changed on disk", marks=pytest.mark.long)])
def test_a_job_that_cannot_be_sent_runs_here_with_a_warning(why, monkeypatch):
    monkeypatch.setattr("abm.execution.local.this_platform", {"abm_source": "old"}.copy)

    class Local(abm.Individual):
        lock = threading.Lock() if why == "pickle" else None

        def on_birth(self, _):
            for _ in range(1200):  # holds this process back until the helper has given up
                if not any(type(t).__name__ == "_ProcessFeeder" for t in threading.enumerate()):
                    break
                time.sleep(0.05)

    with pytest.warns(UserWarning, match=f"could not be used.*{why}"):
        assert len(counts(one_stage(1, 1), None, agent=Local, replicates=4, workers=2)) == 4


@pytest.mark.long
def test_a_script_needs_no_main_guard():
    Path("script.py").write_text(
        "import abm\n"
        "print('start')\n"
        "class Mine(abm.PolarBear): pass\n"
        "print(len(abm.run('polar-bear', agent=Mine, replicates=60, workers=2).counts))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("start\n3060\n", "")


def test_the_error_is_the_first_replicates_whatever_the_workers():
    scenario = one_stage(5, 0.5, births=births("0.6 if N < 30 else 0 - N"))
    messages = set()
    for workers in (1, 2, 5):
        with pytest.raises(abm.InputError) as refusal:
            counts(scenario, replicates=500, workers=workers)
        messages.add(str(refusal.value))
    assert len(messages) == 1
