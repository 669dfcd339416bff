"""`report.html`: one file, with no script and nothing to fetch. Also its figures, as files."""

import io
import warnings
from collections.abc import Mapping

import matplotlib
from markupsafe import Markup
from matplotlib.backend_bases import get_registered_canvas_class
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from abm.report import life_cycle
from abm.report.markup import TEMPLATES
from abm.report.methods import parts_of
from abm.report.write_up import Section, WriteUp

# In SVG text stays text, so the reader's browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "abm", "pdf.fonttype": 42, "text.usetex": False}
_STYLE |= {"figure.autolayout": False, "figure.constrained_layout.use": False}
_POINTS_PER_INCH = 72
_UNDATED = {"svg": ("Date", "Creator", "Format", "Type"), "pdf": ("CreationDate",)}
_MISSING_LETTERS = (
    "Matplotlib's font lacks some letters of these names, so the PDF figures show boxes. SVG "
    "figures have them all."
)


def page(write_up: WriteUp, versions: Mapping[str, str]) -> str:
    scenario = write_up.scenario
    return TEMPLATES.get_template("page.html").render(
        write_up=write_up,
        figures=[(section, _inline(section)) for section in write_up.figures],
        scenario=scenario,
        diagram=scenario and life_cycle.diagram(scenario),
        methods=parts_of(write_up.methods, versions),
        versions=versions,
    )


def drawn(section: Section, kind: str) -> bytes:
    """`kind` is "svg" or "pdf"."""
    assert section.figure
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type]
        warnings.simplefilter("always")
        layout = ConstrainedLayoutEngine()
        figure = Figure(figsize=(9, section.figure_height), dpi=_POINTS_PER_INCH, layout=layout)
        get_registered_canvas_class(kind)(figure)  # whose fonts the layout measures
        section.figure(figure)
        # Left to `savefig`, the layout would cost one more drawing of the whole figure.
        layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, dpi=150, metadata=dict.fromkeys(_UNDATED[kind]))
    if not (caught and _lacks_letters(figure)):  # else Matplotlib has warned of every such letter
        for each in caught:
            warnings.warn(each.message, stacklevel=2)
    elif kind == "pdf":
        warnings.warn(_MISSING_LETTERS, stacklevel=2)
    return buffer.getvalue()


def _lacks_letters(figure: Figure) -> bool:
    known = get_font(findfont(FontProperties())).get_charmap()
    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    return any(ord(letter) not in known for letter in letters - {"\n"})


def _inline(section: Section) -> Markup:
    svg = drawn(section, "svg").decode()
    return Markup(svg[svg.index("<svg") :])  # Matplotlib has escaped the text inside
