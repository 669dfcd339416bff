"""HTML and Markdown, in which users' text stays text."""

import re
from collections.abc import Mapping, Sequence

import jinja2

from abm.report.methods import parts_of
from abm.report.write_up import WriteUp
from abm.scenario.description.notebook import without_math

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("abm.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)

# Only what could be read as markup is escaped, so that the file is also readable as it is.
_MARKUP = re.compile(
    r"""[\\`*|\[\]$~^@#{]
    | (?<![^\W_])_ | _(?![^\W_])  # one inside a word is plain
    | <(?![\s=]) | &(?=\w)
    | :(?=//) | (?<=www)\.  # a bare link
    | ^[-+>=:] | ^\d+[.)](?=\s|$)  # the start of a list or a quotation""",
    re.VERBOSE,
)


def for_notebook(write_up: WriteUp) -> str:
    html = TEMPLATES.get_template("notebook.html").render(write_up=write_up)
    return without_math(html)


def methods_as_markdown(write_up: WriteUp, versions: Mapping[str, str]) -> str:
    blocks = [f"# Methods: {_escaped(write_up.title)}"]
    for part in parts_of(write_up.methods, versions):
        blocks += [f"## {part.heading}", *map(_escaped, part.paragraphs)]
        for table in part.tables:
            header, *rows = map(_table_row, table.rows)
            lines = [header, "|" + "---|" * len(table.rows[0]), *rows]
            blocks += [f"**{table.name}.** {_escaped(table.caption)}", "\n".join(lines)]
    return "\n\n".join(blocks) + "\n"


def _table_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: f"{found[0][:-1]}\\{found[0][-1]}", " ".join(text.split()))
