import json
from pathlib import Path

import pytest
import typer

import abm
from abm.cli.agents import load_agent
from abm.cli.app import app
from abm.execution import worker
from tests.support.commands import command, invoke
from tests.support.faults import changed

WORMS = ["earthworm", "--set", "initial={adult = 3}", "--until", "2", "--workers", "1"]
SAME = {"set": {"initial": {"adult": 3}}, "until": 2, "workers": 1}


COMMANDS = [
    ("run", ["--life-table", "--snapshots", "0,2"], {"life_table": True, "snapshots": [0, 2]}),
    ("validate", ["--tolerance", "50%"], {"tolerance": 0.5}),
    ("compare", ["--change", "traits.fitness.cv=0"], {"change": {"traits.fitness.cv": 0}}),
    (
        "sweep",
        ["--vary", "r_a=1:3:1", "--vary", "p_c=0.2,0.4"],
        {"vary": {"r_a": [1, 2, 3], "p_c": [0.2, 0.4]}},
    ),
]


@pytest.mark.parametrize(("name", "options", "keywords"), COMMANDS)
@pytest.mark.long_after(1)
def test_a_command_is_its_function_and_its_report_can_be_redrawn(name, options, keywords):
    found = json.loads(invoke(name, *WORMS, "--replicates", 40, *options, "--json")[0])
    folder = Path(found.pop("out"))
    same = getattr(abm, name)("earthworm", replicates=40, **SAME, **keywords)
    assert found == same.to_dict() == abm.reopen(folder).to_dict()
    page = (folder / "report.html").read_text("utf-8")
    (folder / "report.html").unlink()
    assert str(same) in invoke("report", folder, "--figures", "pdf")[0]
    assert (folder / "report.html").read_text("utf-8") == page
    figures = [file.read_bytes()[:4] for file in folder.glob("report-figures/*.pdf")]
    assert figures == [b"%PDF"] * page.count("<figure>")  # the life cycle has a class


@pytest.mark.parametrize(("name", "options", "keywords"), COMMANDS[1:])
def test_a_command_is_its_function_and_its_folder_opens(name, options, keywords):
    options = [*WORMS, "--replicates", 10, *options, "--json", "--no-report"]
    found = json.loads(invoke(name, *options)[0])
    saved = abm.reopen(found.pop("out"))
    same = getattr(abm, name)("earthworm", replicates=10, **SAME, **keywords)
    assert found == same.to_dict() == saved.to_dict() and str(saved) == str(same)


def test_a_finding_is_status_0_and_a_fault_status_1(monkeypatch):
    Path("mine.py").write_text(
        "import abm\nclass Barren(abm.Earthworm):\n    def fecundity(self, rule): return 0\n"
    )
    options = [*WORMS, "--replicates", 64, "--no-report"]
    assert "differs from" in invoke("validate", *options, "--agent", "mine.py:Barren")[0]
    make_engine, plant = worker.make_engine, changed({"r_a": 2})
    monkeypatch.setattr(
        worker,
        "make_engine",
        lambda s, agent: (
            plant(make_engine, s, agent) if s.settings.engine == "mesa" else make_engine(s)
        ),
    )
    out = " ".join(invoke("validate", *options, status=1)[0].split())
    assert "Mesa implementation and the individual-based model differ in the mean" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "earthworm", "--agent", "Hardy"], "as in bears.py:Hardy"),
        (["run", "earthworm", "--agent", "none.py:Hardy"], "no file none.py"),
        (["run", "earthworm", "--figures", "png"], '"svg" or "pdf"'),
        (["validate", "earthworm", "--tolerance", "five"], "write a proportion"),
        (["report", "."], "no run.json here"),
    ],
)
def test_bad_input_writes_nothing(arguments, message):
    assert message in invoke(*arguments, status=2)[1]
    assert not list(Path().iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_agents_file_is_read_as_python_reads_it(encoding):
    Path("a.py").write_bytes("import abm\r\nclass Bär(abm.Individual): pass\r\n".encode(encoding))
    if encoding == "utf-8-sig":
        assert load_agent("a.py:Bär").__name__ == "Bär"
    else:
        with pytest.raises(abm.InputError, match="in UTF-8"):
            load_agent("a.py:Bär")


def test_every_command_has_an_example_and_the_shell_can_complete_it():
    top = typer.main.get_command(app).commands
    commands = {f"fit {name}": each for name, each in top.pop("fit").commands.items()} | top
    assert all(each.epilog.startswith(f"Example: abm {name}") for name, each in commands.items())
    assert invoke("--version")[0] == f"abm {abm.__version__}\n"
    typing = {"_ABM_COMPLETE": "complete_bash", "COMP_WORDS": "abm val", "COMP_CWORD": "1"}
    assert command(env=typing)[0].split() == ["validate"]


def test_slips_in_an_agents_file_are_shown_in_its_own_terms():
    Path("a.py").write_text(
        "import abm\nclass A(abm.Individual):\n"
        "    def survivial(self): return 1\n    def fecundity(self, rule): return 1 / 0\n"
    )
    _, err = invoke("run", *WORMS, "--agent", "a.py:A", status=2)
    assert "Did you mean survival()?" in err and "line 4" in err and "ZeroDivisionError" in err
    assert "session.py" not in err


def test_fecundity_may_be_repeated():
    options = ["[0 2 3; 0.5 0 0; 0 0.5 0]", "--fecundity", "2:1", "--fecundity", "3:1"]
    found = json.loads(invoke("matrix", *options, "--json", "--no-report")[0])
    assert found["net_reproductive_rate"] == pytest.approx(0.5 * 2 + 0.25 * 3)
