"""`abm explore`."""

from typing import Annotated

from typer import Option

import abm
from abm.cli import options, sections
from abm.cli.agents import load_agent
from abm.cli.values import parse_changes, parse_value


def explore(
    scenario: options.ScenarioName,
    until: options.Until = None,
    seed: options.Seed = None,
    variant: options.Variant = None,
    changes: options.Changes = None,
    no_uncertainty: options.NoUncertainty = False,
    agent: options.Agent = None,
    max_individuals: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Pause before the population exceeds this many individuals.",
            rich_help_panel=sections.SIMULATION,
            show_default="50,000",
        ),
    ] = None,
    port: Annotated[
        int | None,
        Option(metavar="N", help="Serve the page on this port.", show_default="a free one"),
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the page's address, and do not open a browser.")
    ] = False,
) -> None:
    """Watch and change one population on a live page."""
    abm.explore(
        scenario,
        until=parse_value(until),
        seed=seed,
        variant=variant,
        set=parse_changes(changes),
        uncertainty=not no_uncertainty,
        agent=None if agent is None else load_agent(agent),
        max_individuals=parse_value(max_individuals),
        port=port,
        browser=not no_browser,
    )
