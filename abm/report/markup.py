"""HTML, in which users' text stays text."""

import jinja2

from abm.report.write_up import WriteUp
from abm.scenario.display import without_math

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("abm.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def for_notebook(write_up: WriteUp) -> str:
    html = TEMPLATES.get_template("notebook.html").render(write_up=write_up)
    return without_math(html)
