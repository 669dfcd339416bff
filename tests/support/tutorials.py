"""Follows a tutorial as its reader would. `make docs-examples` rewrites its output and figures.

A comment on the line above a block of the page says what to do with it:

    <!-- write FILE -->     save the block as that file
    <!-- append FILE -->    add it to the end of that file
    <!-- quote 1 3 -->      run its commands, and quote those paragraphs of the last one's output

The image `figures/NAME-2.png` is the second figure in the report of the command with `--out NAME`.
"""

import re
import shlex
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import abm
from tests.support.commands import invoke
from tests.support.scenarios import ROOT

TUTORIALS = sorted(ROOT.glob("docs/tutorial*.md"))

_BLOCK = re.compile(r"(<!-- (write|append|quote) (.*?) -->\n```\w+\n)(.*?)(?=```)", re.DOTALL)
_NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?")


def followed(text):
    """The page with today's output. Its files and results are left in the current folder."""

    def step(match):
        opening, verb, argument, block = match.groups()
        if verb == "quote":
            return opening + _transcript(block, [int(number) for number in argument.split()])
        with Path(argument).open("w" if verb == "write" else "a", encoding="utf-8") as file:
            file.write(f"{block}\n")
        return match[0]

    return _BLOCK.sub(step, text)


def _transcript(block, wanted):
    commands = re.findall(r"^\$ abm (?:.*\\\n)*.*", block, re.MULTILINE)
    for command in commands:
        words = shlex.split(command.replace("\\\n", ""))[2:]
        # Drawing the report would take longer than the simulations.
        output, _ = invoke(*words, *([] if words[0] == "new" else ["--no-report"]))
    paragraphs = re.sub(r" +$", "", output, flags=re.MULTILINE).strip("\n").split("\n\n")
    quoted = "\n\n".join(paragraphs[number - 1] for number in wanted)
    return "\n".join([*commands, quoted, ""])


def reads_the_same(old, new):
    """Apart from spacing, and from a last digit, which may differ on another platform."""
    if _NUMBER.sub("#", old).split() != _NUMBER.sub("#", new).split():
        return False
    numbers = (_NUMBER.findall(text.replace(",", "")) for text in (old, new))
    return all(
        abs(float(a) - float(b)) < 1.5 * 10 ** -len(a.partition(".")[2])
        for a, b in zip(*numbers, strict=True)
    )


def figures(text):
    return re.findall(r"\]\(figures/(\w+)-(\d+)\.png\)", text)


def rewrite(page):
    with TemporaryDirectory() as folder, chdir(folder):
        text = followed(page.read_text("utf-8"))
        for name, number in figures(text):
            section = abm.reopen(name)._write_up(with_figures=True).figures[int(number) - 1]
            figure = Figure(figsize=(9, section.figure_height), layout="constrained")
            section.figure(figure)
            figure.savefig(
                page.parent / f"figures/{name}-{number}.png", metadata={"Software": None}
            )
            print(f"{name}-{number}.png: {section.heading}")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        rewrite(tutorial)
