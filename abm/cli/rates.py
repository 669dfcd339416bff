"""`abm fit rates`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli import fit_options, options, output, values


def rates(
    file: Annotated[
        str, Argument(metavar="FILE", help="A CSV, TSV or xlsx table, or snapshots.parquet.")
    ],
    id_: Annotated[
        list[str] | None,
        Option("--id", metavar="A,B,…", help="The columns that together name an individual."),
    ] = None,
    time: Annotated[str | None, Option(metavar="COLUMN", help="The censuses' times.")] = None,
    stage: Annotated[str | None, Option(metavar="COLUMN", help="The stages.")] = None,
    offspring: Annotated[
        str | None, Option(metavar="COLUMN", help="The young first counted at the next census.")
    ] = None,
    share_by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="If parents are unknown, share out the recruits by this."),
    ] = None,
    newborn: Annotated[
        str | None, Option(metavar="STAGE", help="The stage in which newborns are first counted.")
    ] = None,
    stages: Annotated[
        list[str] | None, Option(metavar="A,B,…", help="All the stages, in order.")
    ] = None,
    by_year: Annotated[bool, Option("--by-year", help="Also fit each step apart.")] = False,
    start: Annotated[
        float | None, Option(metavar="TIME", help="Fit only the steps from this census on.")
    ] = None,
    until: Annotated[
        float | None, Option(metavar="TIME", help="Fit only the steps up to this census.")
    ] = None,
    missing: fit_options.Missing = None,
    scenario: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write a scenario with the rates' uncertainty."),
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
