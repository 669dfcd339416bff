import _thread
import errno
import json
import os
import shutil
import signal
import threading
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.engines.compiled.engine import CompiledEngine
from abm.execution.checkpoint import Checkpoint
from abm.execution.provenance import source_digest
from abm.execution.worker import Worker
from tests.support.commands import command, finish, on_unix, start, wait_until
from tests.support.scenarios import births, events, one_stage
from tests.support.sensitivity import Branching

SMALL = one_stage(20, 0.7, births=births(0.3), run={"until": 4, "replicates": 60, "seed": 1})
COMMANDS = {
    "run": partial(abm.run, life_table=True, snapshots=[2]),
    "validate": partial(abm.validate, replicates=60),
    "compare": partial(abm.compare, change={"births.1.mean": 0.4}),
    "sweep": partial(abm.sweep, vary={"births.1.mean": [0.3, 0.4]}),
}
QUIET = {"workers": 1, "report": False}


@pytest.fixture(autouse=True)
def _small_batches(monkeypatch):
    monkeypatch.setattr("abm.execution.runner._largest_batch", lambda _: 7)


def interrupt(call, after):
    """Stops `call` when it has saved so many batches; returns the replicates in those."""
    keep, kept = Checkpoint.keep, []

    def failing(self, job, batch, simulated):
        if len(kept) == after:
            raise RuntimeError("stop")
        keep(self, job, batch, simulated)
        kept.append(len(batch))

    with pytest.MonkeyPatch.context() as patch, pytest.raises(RuntimeError, match="stop"):
        patch.setattr(Checkpoint, "keep", failing)
        call()
    return sum(kept)


def contents(folder):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if p.suffix != ".npz"}


@pytest.fixture
def replicates_run(monkeypatch):
    run, sizes = Worker.run, []
    monkeypatch.setattr(
        Worker, "run", lambda *args, **more: (sizes.append(len(args[1])), run(*args, **more))[1]
    )
    return sizes


@pytest.mark.parametrize("name", COMMANDS)
@pytest.mark.parametrize("scenario", [SMALL, events(9, 0.3, 0.3) | {"run": SMALL["run"]}])
def test_a_command_goes_on_to_the_same_files_and_repeats_no_work(name, scenario, replicates_run):
    call = partial(COMMANDS[name], scenario, **QUIET)
    if "time" in scenario and name in ("compare", "sweep"):
        changes = {"change": {"births.1.rate": 0.4}, "vary": {"births.1.rate": [0.3, 0.4]}}
        call = partial(call, **{key: changes[key] for key in changes.keys() & call.keywords.keys()})
    whole = call(out="whole")
    total = sum(replicates_run)
    saved = interrupt(partial(call, out="broken"), after=5)
    replicates_run.clear()
    assert call(out="broken", resume=True).to_dict() == whole.to_dict()
    assert sum(replicates_run) == total - saved < total
    assert contents("broken") == contents("whole")
    replicates_run.clear()
    assert str(call(out="broken", resume=True)) == str(whole)
    assert not replicates_run


def test_a_drawn_seed_is_kept():
    call = partial(abm.run, SMALL, set={"run.seed": None}, out="o", **QUIET)
    interrupt(call, after=3)
    result = call(resume=True)
    assert result.counts.equals(abm.run(SMALL, seed=result.seed).counts)


@settings(max_examples=15)
@given(st.floats(0, 1), st.sampled_from(["cut", "zeros", "flipped"]))
def test_a_damaged_checkpoint_costs_only_time(place, damage):
    shutil.rmtree("o", ignore_errors=True)
    call = partial(abm.run, SMALL, out="o", **QUIET)
    interrupt(call, after=4)
    (file,) = Path("o").glob("*/*.batches")
    content = file.read_bytes()
    cut = int(place * (len(content) - 1))
    tails = {
        "cut": b"",
        "zeros": bytes(999),
        "flipped": bytes([content[cut] ^ 1]) + content[cut + 1 :],
    }
    file.write_bytes(content[:cut] + tails[damage])
    interrupt(partial(call, resume=True), after=1)
    assert call(resume=True).counts.equals(abm.run(SMALL).counts)


@pytest.mark.parametrize("is_finished", [False, True])
def test_another_request_or_version_is_refused_and_nothing_is_lost(is_finished):
    call = partial(abm.run, SMALL, out="o", resume=True, **QUIET)
    call() if is_finished else interrupt(call, after=3)
    before = {path: path.read_bytes() for path in Path("o").rglob("*.*")}
    for other in ({"seed": 2}, {"set": {"initial.a": 21}}, {"life_table": True}, {"until": 5}):
        with pytest.raises(abm.InputError, match="another scenario"):
            call(**other)
    with pytest.raises(abm.InputError, match="--overwrite"):
        call(seed=2, resume=False)
    assert {path: path.read_bytes() for path in Path("o").rglob("*.*")} == before
    file = Path("o/run.json" if is_finished else "o/abm-unfinished/request.json")
    record = json.loads(file.read_text())
    record["versions"]["numpy"] = "1.0"
    file.write_text(json.dumps(record))
    with pytest.raises(abm.InputError, match=r"another version: numpy 1\.0"):
        call()
    assert call(seed=2, resume=False, overwrite=True).seed == 2


@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize("source", ["0123456789ab", None])
def test_replicates_of_other_source_code_are_not_gone_on_from(is_finished, source):
    call = partial(abm.run, SMALL, out="o", resume=True, **QUIET)
    call() if is_finished else interrupt(call, after=3)
    file = Path("o/run.json" if is_finished else "o/abm-unfinished/request.json")
    record = json.loads(file.read_text())
    del record["versions"]["abm_source"]
    record["versions"] |= {"abm_source": source} if source else {}
    file.write_text(json.dumps(record))
    if is_finished:
        assert abm.reopen("o").counts.equals(abm.run(SMALL).counts)
    if is_finished and not source:  # as release 0.2 saved it
        assert call().seed == 1
    else:
        with pytest.raises(abm.InputError, match=f"abm_source {source or 'not recorded'}"):
            call()


def test_the_source_digest_follows_the_code_alone():
    def digest_with(name, content):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)
        return source_digest(Path())

    first = digest_with("engine/a.py", b"x = 1\n")
    assert digest_with("engine/a.py", b"x = 1\r\n") == first
    assert digest_with("loading/shipped/bears.py", b"y = 1") == first
    assert digest_with("engine/.#a.py", b"x = 2") == first
    assert digest_with("engine/a.py", b"x = 2\n") != first


@on_unix
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_lets_a_killed_job_go_on(number, monkeypatch):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", unsupported)
    call = partial(abm.run, SMALL, out="o", resume=True, **QUIET)
    interrupt(call, after=3)
    Path("o/abm-unfinished/lock").write_text("1\nanother-node\n")  # as a kill leaves it
    assert call().counts.equals(abm.run(SMALL).counts)


def test_an_edited_agent_is_refused():
    def agent(chance):
        class Mine(abm.Individual):
            def survival(self):
                return chance

        return Mine

    call = partial(abm.run, SMALL, out="o", **QUIET)
    interrupt(partial(call, agent=agent(0.5)), after=2)
    with pytest.raises(abm.InputError, match="another scenario, seed, agent"):
        call(agent=agent(0.6), resume=True)
    with pytest.raises(abm.InputError, match="continue with --resume"):
        call(agent=agent(0.5))
    whole = abm.run(SMALL, agent=agent(0.5), workers=1)
    assert call(agent=agent(0.5), resume=True).counts.equals(whole.counts)


@pytest.mark.parametrize(
    "edit", ["def boost(): return RATES['a'] / 2", "RATES = {'a': 0.8}", "TABLE = numpy.zeros(2)"]
)
def test_an_edit_to_what_the_agent_uses_is_refused(edit):
    def call(more):
        scope = {"__name__": "mine"}
        exec(
            "import abm, numpy\nRATES, TABLE = {'a': 0.9}, numpy.ones(2)\n"
            "def boost(): return min(RATES[key] * TABLE[0] for key in 'a')\n"
            f"class Mine(abm.Individual):\n  def survival(self): return boost()\n{more}",
            scope,
        )
        return abm.run(SMALL, agent=scope["Mine"], replicates=2, out="o", resume=True, **QUIET)

    assert call("").counts.equals(call("# a comment").counts)
    with pytest.raises(abm.InputError, match="another scenario, seed, agent"):
        call(edit)


def test_no_other_command_can_use_a_folder_while_one_works_in_it(monkeypatch):
    keep, refusals = Checkpoint.keep, []
    others = {
        "still working": partial(abm.run, SMALL, seed=2, out="o", overwrite=True),
        "already holds": partial(abm.logistic_map(2).save, "o"),
    }

    def meddling(*arguments):
        keep(*arguments)
        while others:
            message, other = others.popitem()
            with pytest.raises(abm.InputError, match=message) as refusal:
                other()
            refusals.append(refusal)

    monkeypatch.setattr(Checkpoint, "keep", meddling)
    assert abm.run(SMALL, out="o", **QUIET).counts.equals(abm.run(SMALL).counts)
    assert len(refusals) == 2


def test_resuming_needs_a_folder():
    with pytest.raises(abm.InputError, match="needs a folder"):
        abm.run(SMALL, resume=True)


def test_a_batch_that_ctrl_c_cuts_short_is_not_kept(monkeypatch):
    call = partial(abm.run, "polar-bear", replicates=40, until=3, workers=2, report=False)
    run, cancel, cancelled = Worker.run, CompiledEngine.cancel, threading.Event()

    def caught_at_work(self, batch, scratch):
        if 9 in batch:
            _thread.interrupt_main()
            assert cancelled.wait(120)
        return run(self, batch, scratch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Worker, "run", caught_at_work)
        patch.setattr(CompiledEngine, "cancel", lambda self: (cancel(self), cancelled.set()))
        call(out="o")
    assert call(out="o", resume=True).counts.equals(call().counts)


STALLING = """
import itertools, os, time, abm
founders = itertools.count()
class Stalling(abm.Individual):
    def on_birth(self, parent):
        if not parent and next(founders) == 3_000 and os.path.exists("stall"):
            open("stalled", "w").close()
            time.sleep(300)
"""


@on_unix
@pytest.mark.parametrize("blow", ["SIGKILL", "SIGINT", "full disk"])
@pytest.mark.long_after(1)
def test_the_command_goes_on_after_a_real_blow(blow):
    import resource

    Path("a.py").write_text(STALLING)
    options = ["earthworm", "--agent", "a.py:Stalling", "--until", 1, "--replicates", 60]
    options += ["--workers", 1, "--no-report"]
    if blow == "full disk":
        limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (7_000, 7_000))
        _, err = command("run", *options, status=2, preexec_fn=limit)
        assert "Make room" in err and "--resume" in err
    else:
        Path("stall").touch()
        process = start("run", *options)
        wait_until(Path("stalled").exists)
        os.kill(process.pid, getattr(signal, blow))
        finish(process, status=130 if blow == "SIGINT" else -signal.SIGKILL)
        Path("stall").unlink()
    assert any(file.stat().st_size for file in Path("results").glob("earthworm/*/*.batches"))
    assert "Resuming from" in command("run", *options, "--resume")[1]
    abm.run("earthworm", agent=abm.Earthworm, until=1, replicates=60, out="whole", **QUIET)
    for table in ("counts.csv", "summary.csv", "viability.csv"):
        assert contents("results/earthworm")[table] == contents("whole")[table]


@pytest.mark.long
def test_a_sensitivity_analysis_goes_on_to_the_same_result(replicates_run):
    scenario = Branching(5, 2, 0.2, 0.1).scenario
    call = partial(abm.sensitivity, scenario, samples=256, replicates=4, **QUIET)
    whole, total = call(), sum(replicates_run)
    saved = interrupt(partial(call, out="broken"), after=300)
    replicates_run.clear()
    assert call(out="broken", resume=True).to_dict() == whole.to_dict()
    assert sum(replicates_run) == total - saved < total
