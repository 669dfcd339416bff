"""A scenario's tables as HTML, for a notebook."""

import html

from abm.scenario.description.assumptions import assumptions
from abm.scenario.description.founders import founder_rows
from abm.scenario.description.rules import rule_rows
from abm.scenario.resolved import ResolvedScenario


def as_html(scenario: ResolvedScenario) -> str:
    def cells(row: tuple[str, ...]) -> str:
        return "".join(f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row)

    starts = [("Initial number", *row) for row in founder_rows(scenario)]
    tables = [
        f"<table>{''.join(f'<tr>{cells(row)}</tr>' for row in rows)}</table>"
        for rows in (starts + rule_rows(scenario), assumptions(scenario))
        if rows
    ]
    heading = f"<p><strong>{html.escape(scenario.name)}</strong>, in {scenario.time} time</p>"
    return without_math(f"<div>{heading}{''.join(tables)}</div>")


def without_math(markup: str) -> str:
    """A notebook would typeset what lies between two dollar signs of one element."""
    return markup.replace("$", "<span>$</span>")
