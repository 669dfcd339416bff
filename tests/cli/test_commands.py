import contextlib
import json
import os
import re
import signal
import sys
from pathlib import Path

import psutil
import pytest
import typer

import abm
from abm.cli.app import app
from abm.loading.bundled import PURPOSES
from tests.support.commands import command, finish, invoke, on_unix, start, wait_until


def test_list_new_run_and_run_again():
    assert all(name in invoke("list")[0] for name in ("earthworm", "polar-bear"))
    assert "polar-bear.csv" in invoke("new", "mine.toml", "--from", "polar-bear")[0]
    out, _ = invoke("run", "mine.toml", "--replicates", 5, "--seed", 42)
    label = abm.load("polar-bear").label("AdY")
    for words in ("seed 42", label, "growth", "extinction", str(Path("results/mine/report.html"))):
        assert words in out
    invoke("run", "results/mine/run.json", "--no-report")
    assert (
        Path("results/mine-2/counts.csv").read_text() == Path("results/mine/counts.csv").read_text()
    )


def test_json_is_alone_on_standard_output_and_is_the_apis():
    options = ["--engine", "counts", "--until", 60, "--replicates", "1e1", "--json", "--no-report"]
    out, err = command(
        "run", "earthworm", *options, "--set", "r_a=2 * 3", "--set", "p_c=.5", "--out", "o"
    )
    assert err.startswith("Warning: From time")
    with pytest.warns(UserWarning):
        result = abm.run(
            "earthworm", engine="counts", until=60, replicates=10, set={"r_a": 6, "p_c": 0.5}
        )
    assert json.loads(out) == result.to_dict() | {"out": "o"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "earthwrom"], "Did you mean 'earthworm'?"),
        (["run", "earthworm", "--set", "p_a"], "write a key and a value"),
        (["run", "earthworm", "--set", "p_a=nan"], "NaN"),
        (["run", "earthworm", "--set", "p_a=t", "--engine", "counts"], "is 2 at time 2"),
        (["run", "earthworm", "--out", "taken"], "--overwrite"),
        (["run", "earthworm", "--out", "taken/run.json"], "cannot write to"),
        (["new", "x.toml", "--from", "thisle"], "Did you mean 'thistle'?"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(arguments, message):
    Path("taken").mkdir()
    Path("taken/run.json").write_text("earlier")
    out, err = invoke(*arguments, status=2)
    assert out == "" and message in err
    assert [path.name for path in Path().rglob("*")] == ["taken", "run.json"]


def test_the_limit_is_status_3_and_keeps_the_censuses():
    options = ["--max-individuals", 1000, "--replicates", 2, "--out", "o", "--json"]
    out, err = invoke("run", "earthworm", *options, status=3)
    assert "--engine counts" in err and "density dependence" in err
    assert json.loads(out)["final_size"] is None
    assert "\n1,2," in Path("o/counts.csv").read_text()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@on_unix
@pytest.mark.parametrize(
    ("engine", "number"),
    [("compiled", "SIGINT"), ("mesa", "SIGINT"), ("mesa", "SIGTERM"), ("mesa", "SIGKILL")],
)
@pytest.mark.long_after(1)
def test_an_interruption_leaves_only_its_checkpoint_and_no_worker(engine, number):
    abm.run("polar-bear", replicates=1)  # so that the command has nothing to compile
    options = ["--engine", engine, "--replicates", 200_000, "--workers", 2, "--out", "o"]
    process = start("run", "polar-bear", *options, start_new_session=True)
    watched = psutil.Process(process.pid)
    if engine == "mesa":
        wait_until(lambda: any(child.cpu_times().user > 3 for child in watched.children()))
    else:
        wait_until(lambda: any(Path().glob("o/*/*.batches")))
    children = watched.children(recursive=True)
    (os.killpg if number == "SIGINT" else os.kill)(process.pid, getattr(signal, number))
    finish(process, status=-signal.SIGKILL if number == "SIGKILL" else 130)
    wait_until(lambda: all(map(is_gone, children)))
    assert [path.name for path in Path().glob("o/*")] == ["abm-unfinished"]


@on_unix
@pytest.mark.long
def test_a_terminal_gets_a_progress_bar():
    import pty

    shown = b""
    arguments = ["run", "thistle", "--engine", "counts", "--replicates", "50", "--no-report"]
    reader, writer = pty.openpty()
    process = psutil.Popen(
        [sys.executable, "-m", "abm", *arguments], stderr=writer, env=os.environ | {"TERM": "xterm"}
    )
    os.close(writer)
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while more := os.read(reader, 4096):
            shown += more
    os.close(reader)
    assert process.wait() == 0
    assert b"50/50" in shown


def test_each_bundled_scenario_is_listed_under_one_purpose():
    assert sorted(name for names in PURPOSES.values() for name in names) == sorted(
        abm.list_scenarios()
    )


def test_help_has_every_command_and_option_under_a_heading():
    top = invoke("--help")[0]
    assert "Commands:" not in top  # the heading of any that were not placed
    group = typer.main.get_command(app)
    commands = group.commands | {f"fit {k}": x for k, x in group.commands["fit"].commands.items()}
    for name, found in commands.items():
        assert f"\n  {name.split()[0]} " in top
        shown = invoke(*name.split(), "--help")[0]
        for each in found.params:
            assert re.fullmatch(r"[A-Z]\S*( \S+){2,}\.", each.help), each.name
            assert each.param_type_name == "argument" or f"\n  {each.opts[0]} " in shown
