import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import abm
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


def test_a_class_that_cannot_be_sent_runs_here_with_a_warning():
    class Local(abm.Individual):
        lock = threading.Lock()

        def on_birth(self, _):
            for _ in range(1200):  # holds this process back until the helper has given up
                if not any(type(t).__name__ == "_Helper" for t in threading.enumerate()):
                    break
                time.sleep(0.05)

    with pytest.warns(UserWarning, match="could not be used.*pickle"):
        assert len(counts(one_stage(1, 1), None, agent=Local, replicates=4, workers=2)) == 4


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
