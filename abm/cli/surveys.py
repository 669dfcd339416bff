"""`abm survey` and `abm fit turnover`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import abm
from abm.cli import fit_options, options, output, sections, values


def survey(
    folder: Annotated[Path, Argument(metavar="DIR", help="Name a folder of results from abm run.")],
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the survey to this CSV file.",
            rich_help_panel=sections.OUTPUT,
            show_default="DIR/survey.csv",
        ),
    ] = None,
    replicate: Annotated[
        int | None,
        Option(metavar="N", help="Survey the sites of this replicate.", show_default="0"),
    ] = None,
    times: Annotated[
        list[str] | None,
        Option(metavar="A,B,…", help="Survey at these census times.", show_default="all"),
    ] = None,
    stages: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,…", help="Detect only individuals in these stages.", show_default="all"
        ),
    ] = None,
    visits: Annotated[
        int, Option(metavar="N", help="Visit each site this many times in each survey.")
    ] = 1,
    detection: Annotated[
        float,
        Option(metavar="P", help="Set the probability that a visit detects a given individual."),
    ] = 1.0,
    seed: Annotated[
        int | None,
        Option(
            metavar="N", help="Set the random seed for the detections.", show_default="the run's"
        ),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Simulate presence-absence surveys of a saved run.

    If the scenario has no sites, each replicate is surveyed as one site.
    """
    out = out or (folder.parent if folder.is_file() else folder) / "survey.csv"
    table = abm.survey(
        folder,
        replicate=replicate,
        times=values.parse_numbers("--times", values.joined(times)),
        stages=values.parse_names(values.joined(stages)),
        visits=visits,
        detection=detection,
        seed=seed,
        out=out,
        overwrite=overwrite,
    )
    print(
        f"Wrote {out}: {len(table):,} visits, of which {table['present'].sum():,} detected the "
        "species."
    )
    print(f"Fit it with: abm fit turnover {shlex.quote(str(out))}")


def turnover(
    file: options.TableFile,
    columns: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,…",
            help="In a wide table (a row for each site), read the surveys from these columns. "
            "A:B is a range.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    times: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,…",
            help="In a wide table, give the time of each survey column.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    site: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,…",
            help="In a long table (a row for each visit), identify a site by these columns "
            "together.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    time: options.TimeColumn = None,
    value: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="In a long table, read presence (1) or absence (0) from this column.",
            rich_help_panel=sections.COLUMNS,
        ),
    ] = None,
    group: fit_options.Groups = None,
    missing: fit_options.Missing = None,
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header",
            help="Say whether the first row names the columns.",
            rich_help_panel=sections.COLUMNS,
            show_default=False,
        ),
    ] = None,
    empty_at_time_0: Annotated[
        bool, Option("--empty-at-time-0", help="Assume that all sites were empty at time 0.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Fit colonization and extinction rates to presence-absence data."""
    output.check_out(out, overwrite, figures)
    fit = abm.fit_turnover(
        file,
        columns=values.parse_names(values.joined(columns)),
        times=values.parse_numbers("--times", values.joined(times)),
        site=values.parse_names(values.joined(site)),
        time=time,
        value=value,
        group=group,
        missing=values.parse_names(values.joined(missing)),
        header=header,
        empty_at_time_0=empty_at_time_0,
    )
    output.deliver(fit, out, overwrite, no_report, figures, as_json)
