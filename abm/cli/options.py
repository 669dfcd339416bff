"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

_FROM_FILE = "the scenario's"

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled name, a TOML file, or a saved run.json.")
]
Engine = Annotated[
    str | None,
    Option(metavar="NAME", help="compiled, mesa, counts or expected.", show_default="compiled"),
]
Replicates = Annotated[
    str | None, Option(metavar="N", help="How many populations to run.", show_default=_FROM_FILE)
]
Until = Annotated[str | None, Option(metavar="TIME", help="When to stop.", show_default=_FROM_FILE)]
Seed = Annotated[
    int | None, Option(metavar="N", help="Fixes every draw.", show_default=f"{_FROM_FILE}, or new")
]
Threshold = Annotated[
    str | None, Option(metavar="N", help="Also give the chance of falling below this size.")
]
Variant = Annotated[str | None, Option(metavar="NAME", help="Apply one of its [variants].")]
Census = Annotated[
    str | None,
    Option(metavar="pre|post", help="For a life table: counted just before or after the births."),
]
Error = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="Of counting: poisson, exact, binomial:0.7 or lognormal:0.1.",
        show_default="poisson",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter, or any value by its dotted key. May be repeated.",
    ),
]
NoUncertainty = Annotated[
    bool, Option("--no-uncertainty", help="Use the best estimates of the uncertain parameters.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Never changes the result.", show_default="all cores")
]
Cluster = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A Dask scheduler, whose workers run the replicates."),
]
Agent = Annotated[
    str | None, Option(metavar="FILE.py:CLASS", help="Your own agent class. The file is run.")
]
Resume = Annotated[bool, Option("--resume", help="Go on from where this command was interrupted.")]
Figures = Annotated[str | None, Option(metavar="svg|pdf", help="Also save each figure as a file.")]
MaxIndividuals = Annotated[
    str | None,
    Option(metavar="N", help="Stop, with status 3, before compiled or mesa holds more."),
]
MaxEvents = Annotated[
    str | None,
    Option(metavar="N", help="The same, for a replicate's events in continuous time."),
]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="Where to save.", show_default="a new folder in results/"),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report.html.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]
Fecundity = Annotated[
    list[str] | None, Option(metavar="FROM:TO,…", help="A matrix's births; or first-row, or none.")
]
Survival = Annotated[str | None, Option(metavar="FILE", help="U, in place of the whole matrix.")]
Births = Annotated[str | None, Option(metavar="FILE", help="F, the matrix of births.")]
Clones = Annotated[str | None, Option(metavar="FILE", help="C, the matrix of clonal births.")]
Rescale = Annotated[
    bool, Option("--rescale", help="Bring survival down to 1 where rounding took it above.")
]
TableFile = Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")]
TimeColumn = Annotated[str | None, Option(metavar="COLUMN", help="A long table's times.")]
