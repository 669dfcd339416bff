"""`abm run`, `validate`, `compare`, `sweep`, `sensitivity`, `calibrate` and `report`."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import abm
from abm.cli import options, output, sections
from abm.cli.agents import load_agent
from abm.cli.values import parse_changes, parse_share, parse_times, parse_value, parse_vary
from abm.errors import LimitError

_NUMBERS = (
    "samples",
    "simulations",
    "replicates",
    "mesa_replicates",
    "until",
    "threshold",
    "max_individuals",
    "max_events",
)


def _shared(
    engine: options.Engine = None,
    replicates: options.Replicates = None,
    until: options.Until = None,
    seed: options.Seed = None,
    threshold: options.Threshold = None,
    variant: options.Variant = None,
    changes: options.Changes = None,
    no_uncertainty: options.NoUncertainty = False,
    agent: options.Agent = None,
    workers: options.Workers = None,
    cluster: options.Cluster = None,
    max_individuals: options.MaxIndividuals = None,
    max_events: options.MaxEvents = None,
    out: options.Out = None,
    resume: options.Resume = False,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Only the signature is used: it lists the options that these commands share."""


def _with_shared(*without: str) -> Callable[[Any], Any]:
    """Show Typer the shared options in place of a command's `**shared`."""

    def extend(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        taken = {*without, *(each.name for each in own)}
        own += [x for x in inspect.signature(_shared).parameters.values() if x.name not in taken]
        command.__signature__ = inspect.Signature(own)
        command.__annotations__ = {each.name: each.annotation for each in own}
        return command

    return extend


@_with_shared()
def run(
    scenario: options.ScenarioName,
    life_table: Annotated[
        bool,
        Option(
            "--life-table",
            help="Record each individual's birth, death and offspring, for a life table.",
        ),
    ] = False,
    snapshots: Annotated[
        str | None,
        Option(metavar="all|A,B,…", help="Record every living individual at these census times."),
    ] = None,
    observed: Annotated[
        str | None,
        Option(metavar="COUNTS", help="Compare the simulation with the field counts in this file."),
    ] = None,
    error: options.Error = None,
    **shared: Any,
) -> None:
    """Simulate a scenario, and save its results and a report."""
    times = parse_times("--snapshots", snapshots)
    shared |= {"observed": observed, "error": error}
    _call_and_print(abm.run, scenario=scenario, life_table=life_table, snapshots=times, **shared)


@_with_shared("engine", "threshold")
def validate(
    scenario: options.ScenarioName,
    tolerance: Annotated[
        str,
        Option(
            metavar="SHARE",
            help="Treat a relative difference in mean counts below this as negligible. Write it "
            "as 0.05 or 5%.",
        ),
    ] = "0.05",
    replicates: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Simulate this many replicates on each engine.",
            rich_help_panel=sections.SIMULATION,
            show_default="enough for a verdict",
        ),
    ] = None,
    mesa_replicates: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Simulate this many replicates on the mesa engine, which is slower.",
            rich_help_panel=sections.SIMULATION,
            show_default="as many as take half a minute",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Check the simulated individuals against the aggregate model."""
    shared |= {"replicates": replicates, "mesa_replicates": mesa_replicates}
    share = parse_share("--tolerance", tolerance)
    if (
        _call_and_print(abm.validate, scenario=scenario, tolerance=share, **shared)["verdict"]
        == "fault"
    ):
        raise typer.Exit(output.FAULT)


@_with_shared()
def compare(
    a: options.ScenarioName,
    b: Annotated[
        str | None,
        Argument(metavar="[OTHER]", help="Name a second scenario to compare with the first."),
    ] = None,
    change: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Compare the scenario with a copy that has this change. Write it as for --set.",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Compare management options, or any two scenarios."""
    _call_and_print(abm.compare, a=a, b=b, change=parse_changes(change, "--change"), **shared)


@_with_shared()
def sweep(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="Give a parameter and its values, as p=0.1,0.2 or p=start:stop:step. Repeat "
            "this option to run every combination.",
        ),
    ],
    **shared: Any,
) -> None:
    """Simulate a range of parameter values, and tabulate the results."""
    found = _call_and_print(abm.sweep, scenario=scenario, vary=parse_vary(vary), **shared)
    if "error" in found["notes"]:
        raise typer.Exit(output.BAD_INPUT)


@_with_shared("threshold", "no_uncertainty")
def sensitivity(
    scenario: options.ScenarioName,
    samples: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Set the size of the Sobol' sample of parameter values.",
            show_default="from a pilot run",
        ),
    ] = None,
    replicates: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Simulate this many replicates for each set of parameter values.",
            rich_help_panel=sections.SIMULATION,
            show_default="from a pilot run",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Find which uncertain parameters affect the outcome most."""
    shared |= {"samples": samples, "replicates": replicates}
    _call_and_print(abm.sensitivity, scenario=scenario, **shared)


@_with_shared("replicates", "threshold", "no_uncertainty")
def calibrate(
    scenario: options.ScenarioName,
    counts: Annotated[
        str,
        Argument(metavar="COUNTS", help="Read the field counts from this CSV, TSV or xlsx file."),
    ],
    error: options.Error = None,
    until: Annotated[
        str | None,
        Option(metavar="TIME", help="Forecast up to this time.", show_default="the scenario's"),
    ] = None,
    simulations: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Use this many simulations for the fit.",
            show_default="as many as take about a minute",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Fit the uncertain parameters to field counts, and forecast."""
    shared |= {"error": error, "until": until, "simulations": simulations}
    _call_and_print(abm.calibrate, scenario=scenario, counts=counts, **shared)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="Name a folder of saved results.")],
    figures: options.Figures = None,
) -> None:
    """Write the report of saved results again, without simulating."""
    output.check_figures(figures)
    output.announce(abm.reopen(folder), False, figures, False)


def _call_and_print(function: Any, no_report: bool, as_json: bool, **given: Any) -> Any:
    """Call an API function with a command's options as its keywords, and print the result."""
    from abm.api.options import LATER
    from abm.execution.folder import ANY_NEW_FOLDER

    keywords = {key: parse_value(x) if key in _NUMBERS else x for key, x in given.items()}
    shown = no_report, given["figures"], as_json
    keywords["set"] = parse_changes(keywords.pop("changes"))
    if keywords.pop("no_uncertainty", False):
        keywords["uncertainty"] = False
    keywords["agent"] = given["agent"] and load_agent(given["agent"])
    keywords["out"] = given["out"] or ANY_NEW_FOLDER
    # The numbers are printed before the report is drawn.
    keywords["report"] = False if no_report and not given["figures"] else LATER
    try:
        found = function(**keywords)
    except LimitError as stop:
        if stop.result is not None:
            output.announce(stop.result, *shown)
        raise
    output.announce(found, *shown)
    return found
