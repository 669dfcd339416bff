"""`abm fit growth` and `abm logistic-map`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli import fit_options, options, output, sections, values
from abm.errors import InputError


def growth(
    file: options.TableFile,
    time: options.TimeColumn = None,
    count: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Read the counts from this column.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    group: fit_options.Groups = None,
    pool: Annotated[
        bool,
        Option(
            "--pool", help="Treat rows with the same time as replicates, instead of adding them up."
        ),
    ] = False,
    missing: fit_options.Missing = None,
    decimal: Annotated[
        str | None,
        Option(
            metavar="point|comma",
            help="Name the decimal mark, if a number such as 1,150 is ambiguous.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE",
            help="Hold a parameter fixed: s (the intrinsic growth rate, r), N0 (the initial "
            "size) or K (the carrying capacity). You can repeat this option.",
        ),
    ] = None,
    scale: Annotated[
        str,
        Option(
            metavar="counts|log", help="Fit by least squares on the counts, or on their logarithms."
        ),
    ] = "counts",
    until: Annotated[
        float | None,
        Option(
            metavar="TIME",
            help="Forecast up to this time.",
            show_default="as far ahead as the data are long",
        ),
    ] = None,
    scenario: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write the fitted curve to this file, as a scenario to simulate.",
            rich_help_panel=sections.OUTPUT,
        ),
    ] = None,
    death_rate: Annotated[
        float | None,
        Option(
            metavar="RATE",
            help="Give the per-capita death rate for --scenario. It cannot be estimated from "
            "counts.",
            rich_help_panel=sections.OUTPUT,
        ),
    ] = None,
    curve: Annotated[
        str,
        Option(
            metavar="logistic|malthus",
            help="Choose the curve for --scenario: logistic, or malthus (exponential).",
            rich_help_panel=sections.OUTPUT,
        ),
    ] = "logistic",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Fit exponential and logistic growth to counts, and forecast."""
    if (scenario is None) != (death_rate is None):
        raise InputError(
            "give --scenario and --death-rate together. A scenario needs a death rate, which "
            "cannot be estimated from counts."
        )
    if scenario and (group or os.path.lexists(scenario)):
        raise InputError(
            "--scenario writes one curve to a new file. Leave out --group, and name a file that "
            "does not exist."
        )
    output.check_out(out, overwrite, figures)
    fit = abm.fit_growth(
        file,
        time=time,
        count=count,
        group=group,
        pool=pool,
        missing=values.parse_names(values.joined(missing)),
        decimal=decimal,
        fix=values.parse_changes(fix, "--fix"),
        scale=scale,
        until=until,
    )
    if death_rate is not None:
        fit.to_scenario(death_rate, curve=curve, out=scenario)
    output.deliver(fit, out, overwrite, no_report, figures, as_json)
    if scenario and not as_json:
        print(f"Scenario: {scenario}")


def logistic_map(
    s: Annotated[float, Argument(metavar="S", help="Give the growth parameter, from 0 to 4.")],
    x0: Annotated[float, Option(metavar="X", help="Start from this value, from 0 to 1.")] = 0.1,
    until: Annotated[int, Option(metavar="N", help="Iterate for this many steps.")] = 100,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Explore the logistic map x' = s x (1 - x)."""
    output.deliver(
        abm.logistic_map(s, x0=x0, until=until), out, overwrite, no_report, figures, as_json
    )
