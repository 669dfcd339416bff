"""`report.html`: one file, with no script and nothing to fetch."""

import io
import warnings

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from abm.experiments.record import Record, package_versions
from abm.report import life_cycle, wording
from abm.report.trajectories import Trajectories
from abm.report.viability import viability_figure
from abm.report.write_up import Section, WriteUp

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("abm.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
# Text stays text, so the reader's browser finds a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "abm", "text.usetex": False}


def run_page(record: Record) -> str:
    scenario = record.scenario
    trajectories = Trajectories(record)
    figures = {}
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        if len(trajectories.times):
            figures["total"] = _as_svg(trajectories.total_figure())
            if len(scenario.stages) > 1:
                figures["stages"] = _as_svg(trajectories.stages_figure())
            if risks := viability_figure(record):
                figures["viability"] = _as_svg(risks)
    return _TEMPLATES.get_template("run.html").render(
        scenario=scenario,
        record=record,
        wording=wording,
        figures=figures,
        diagram=life_cycle.diagram(scenario),
        rules=life_cycle.rule_rows(scenario),
        assumptions=life_cycle.assumptions(scenario),
        versions=package_versions(),
    )


def analysis_page(write_up: WriteUp) -> str:
    def draw(section: Section) -> Markup:
        figure = Figure(figsize=(9, section.figure_height), layout="constrained")
        assert section.figure
        section.figure(figure)
        return _as_svg(figure)

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        template = _TEMPLATES.get_template("analysis.html")
        return template.render(write_up=write_up, draw=draw, versions=package_versions())


def _as_svg(figure: Figure) -> Markup:
    buffer = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(
            buffer,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    svg = buffer.getvalue()
    return Markup(svg[svg.index("<svg") :])  # Matplotlib has escaped the text inside
