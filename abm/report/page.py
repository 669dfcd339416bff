"""`report.html`: one file, with no script and nothing to fetch. Also its figures, as files."""

import io
import warnings
from collections.abc import Mapping

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from abm.report import life_cycle
from abm.report.markup import TEMPLATES
from abm.report.write_up import Section, WriteUp
from abm.scenario import display

# In SVG text stays text, so the reader's browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "abm", "pdf.fonttype": 42, "text.usetex": False}
_UNDATED = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",)}


def page(write_up: WriteUp, versions: Mapping[str, str]) -> str:
    scenario = write_up.scenario
    return TEMPLATES.get_template("page.html").render(
        write_up=write_up,
        figures=[(section, _inline(section)) for section in write_up.figures],
        scenario=scenario,
        diagram=scenario and life_cycle.diagram(scenario),
        rules=scenario and display.rule_rows(scenario),
        assumptions=scenario and display.assumptions(scenario),
        versions=versions,
    )


def drawn(section: Section, kind: str) -> bytes:
    """`kind` is "svg" or "pdf"."""
    assert section.figure
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=(9, section.figure_height), layout="constrained")
        section.figure(figure)
        figure.savefig(buffer, format=kind, dpi=150, metadata=dict.fromkeys(_UNDATED[kind]))
    return buffer.getvalue()


def _inline(section: Section) -> Markup:
    svg = drawn(section, "svg").decode()
    return Markup(svg[svg.index("<svg") :])  # Matplotlib has escaped the text inside
