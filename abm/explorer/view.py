"""The page's words and charts, as HTML."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import escape

from abm.explorer import charts, site_map, states
from abm.explorer.download import scenario_file
from abm.explorer.run import Frame, Run, Setup
from abm.report import wording
from abm.report.style import INK, PALETTE, time_label

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.filters["size"] = wording.size


def style() -> str:
    return _TEMPLATES.get_template("page.css").render(ink=INK, palette=PALETTE)


def heading(setup: Setup) -> str:
    return _TEMPLATES.get_template("heading.html").render(
        scenario=setup.scenario, file=quote(scenario_file(setup))
    )


def refusal(mistake: str) -> str:
    remark = f"{escape(mistake)} The page keeps the last values that worked."
    return f'<p class="remark" role="alert">{remark}</p>' if mistake else ""


def population(run: Run, measure: str, is_log: bool) -> str:
    frame, clock = run.frame, time_label(run.life_cycle.unit)
    total, *stages = charts.trajectories(run, frame, is_log)
    histogram, name = charts.histogram(run, frame, measure), run.life_cycle.label(measure)
    return _TEMPLATES.get_template("population.html").render(
        run=run,
        frame=frame,
        scenario=run.life_cycle,
        total=total,
        stages=stages,
        sexes=charts.sexes(run, frame, is_log),
        sites=_sites(run, frame, is_log),
        bands=states.bands(run),
        most_shaded=states.MOST_STEPS,
        histogram=histogram,
        strips=charts.strips(run, frame, measure, histogram.x),
        most_dots=charts.MOST_DOTS,
        measure=name,
        measure_label=clock.replace("Time", "Age", 1) if measure == "age" else name,
        time_label=clock,
    )


def _sites(run: Run, frame: Frame, is_log: bool) -> dict[str, Any] | None:
    if not (run.life_cycle.sites and frame.sites):
        return None
    return {
        "map": site_map.site_map(run.life_cycle.sites, frame, frame.sites),
        "occupancy": charts.occupancy(run, frame.sites),
        "lines": charts.site_lines(run, frame.sites, is_log),
        "has_names": run.life_cycle.site_count <= site_map.MOST_NAMES,
        "most_dots": site_map.MOST_DOTS,
    }
