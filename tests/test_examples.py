"""The scripts in scenarios/, the examples in the docs, and the benchmarks' baselines."""

import re
import runpy
import shlex
import tomllib

import numpy as np
import pytest
import typer

import abm
from abm.cli.app import app
from abm.scenario.resolve.names import RESERVED
from benchmarks import plain_mesa
from tests.support.scenarios import ROOT, counts
from tests.support.statistics import assert_same_distribution
from tests.support.tutorials import TUTORIALS, followed, reads_the_same

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def printed_sizes(script, capsys):
    runpy.run_path(str(ROOT / "scenarios" / script), run_name="__main__")
    lines = capsys.readouterr().out.replace(",", "").splitlines()
    return [[int(number) for number in re.findall(r"\d+", line)] for line in lines]


def test_earthworm_script(capsys):
    (projection, _), (_, low, high), (_, selected_low, _) = printed_sizes("earthworm.py", capsys)
    assert projection == 17810
    assert low < projection < high < selected_low


@pytest.mark.long
def test_polar_bear_script(capsys):
    published, protected = printed_sizes("polar_bear.py", capsys)
    assert protected[0] > 1.1 * published[0]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_in_the_docs_runs(page):
    scope = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(block, scope)
    assert "abm" in scope


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda p: p.name)
def test_a_tutorial_quotes_todays_output(page):
    quoted = page.read_text("utf-8")
    assert quoted.count("```console") == quoted.count("<!-- quote") > 0
    today = followed(quoted)
    if not reads_the_same(quoted, today):
        assert quoted == today, "Run `make docs-examples`, and check the prose beside what changes."


def test_only_spacing_and_a_last_digit_may_differ_from_a_quote():
    quote = "a mean of 1,042.5 newts"
    assert reads_the_same(quote, "a mean of\n  1,042.6 newts")
    assert not reads_the_same(quote, "a mean of 1,042.7 newts")
    assert not reads_the_same(quote, "a mean of -1,042.5 newts")
    assert not reads_the_same(quote, "a median of 1,042.5 newts")


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("*/README.md")], ids=lambda p: p.name)
def test_links_lead_somewhere_and_commands_parse(page):
    text = page.read_text("utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for line in re.findall(r"^abm (.*)", "".join(blocks(page, "sh")), re.MULTILINE):
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        if not hasattr(command, "commands"):
            assert command.make_context("abm", words).params


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "toml") and p not in TUTORIALS], ids=lambda p: p.name
)
def test_scenarios_in_the_docs_run(page):
    abm.new("bears.toml", from_="polar-bear")
    for document in map(tomllib.loads, blocks(page, "toml")):
        stages = {} if "matrices" in document else {"stages": ["young", "adult"]}
        assert len(counts(stages | document, until=2)) == 1


def test_the_docs_list_the_reserved_and_the_public_names():
    assert all(f"`{name}`" in (ROOT / "docs/scenarios.md").read_text("utf-8") for name in RESERVED)
    assert all(
        f"abm.{name}" in (ROOT / "docs/python.md").read_text("utf-8") for name in abm.__all__
    )


def test_the_plain_mesa_baseline_is_the_same_model():
    start = {"cocoon": 10, "juvenile": 5, "adult": 2}
    plain = np.array([plain_mesa.run(start, 4, seed) for seed in range(500)])
    ours = counts("earthworm", set={"initial": start}, until=4, replicates=5_000)
    assert_same_distribution(plain, ours)
