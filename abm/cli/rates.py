"""`abm fit rates`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli import fit_options, options, output, sections, values


def rates(
    file: Annotated[
        str,
        Argument(
            metavar="FILE",
            help="Read the records from this CSV, TSV or xlsx file, or from a run's "
            "snapshots.parquet.",
        ),
    ],
    id_: Annotated[
        list[str] | None,
        Option(
            "--id",
            metavar="A,B,…",
            help="Identify each individual by these columns together.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Read the census times from this column.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    stage: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Read the stages from this column.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    offspring: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Read from this column how many of each individual's young are first counted at "
            "the next census.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    share_by: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="If parents are unknown, assign the recruits in proportion to this column, such "
            "as a count of fruits.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    newborn: Annotated[
        str | None,
        Option(metavar="STAGE", help="Name the stage in which newborns are first counted."),
    ] = None,
    stages: Annotated[
        list[str] | None, Option(metavar="A,B,…", help="List all the stages, in order.")
    ] = None,
    by_year: Annotated[
        bool, Option("--by-year", help="Also estimate the rates of each time step separately.")
    ] = False,
    start: Annotated[
        float | None, Option(metavar="TIME", help="Fit only the steps from this census on.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="TIME", help="Fit only the steps up to this census.")
    ] = None,
    missing: fit_options.Missing = None,
    scenario: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Also write the rates and their uncertainty to this file, as a scenario.",
            rich_help_panel=sections.OUTPUT,
        ),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Estimate vital rates and λ from marked individuals."""
    output.check_out(out, overwrite, figures)
    fit = abm.fit_rates(
        file,
        id=id_,
        time=time,
        stage=stage,
        offspring=offspring,
        share_by=share_by,
        newborn=newborn,
        stages=values.parse_names(values.joined(stages)),
        by_year=by_year,
        start=start,
        until=until,
        missing=values.parse_names(values.joined(missing)),
        scenario=scenario,
    )
    output.deliver(fit, out, overwrite, no_report, figures, as_json)
    if scenario and not as_json:
        print(f"Scenario: {scenario}")
