"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from abm.cli import sections

_FROM_FILE = "the scenario's"

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="Name a bundled scenario (see abm list), a TOML file or a saved run.json.",
    ),
]
Engine = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Choose how to simulate: compiled (individuals, fast), mesa (individuals as Mesa "
        "agents), counts (random counts by stage) or expected (the deterministic projection).",
        rich_help_panel=sections.SIMULATION,
        show_default="compiled",
    ),
]
Replicates = Annotated[
    str | None,
    Option(
        metavar="N",
        help="Simulate this many replicate populations.",
        rich_help_panel=sections.SIMULATION,
        show_default=_FROM_FILE,
    ),
]
Until = Annotated[
    str | None,
    Option(
        metavar="TIME",
        help="Simulate up to this time, counted from the start.",
        rich_help_panel=sections.SIMULATION,
        show_default=_FROM_FILE,
    ),
]
Seed = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Set the random seed. The same seed gives the same results.",
        rich_help_panel=sections.SIMULATION,
        show_default=f"{_FROM_FILE}, or new",
    ),
]
Threshold = Annotated[
    str | None,
    Option(
        metavar="N",
        help="Also report the quasi-extinction probability: that of falling below this size.",
        rich_help_panel=sections.SIMULATION,
    ),
]
Variant = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Apply the changes of this variant, from the scenario's [variants] table.",
        rich_help_panel=sections.MODEL,
    ),
]
Census = Annotated[
    str | None,
    Option(
        metavar="pre|post",
        help="Say whether a life table's population is counted just before the births (pre) or "
        "just after them (post).",
        rich_help_panel=sections.MATRIX,
    ),
]
Error = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="Choose the observation error of the counts: poisson, exact, binomial:0.7 (with the "
        "detection probability) or lognormal:0.1 (with the standard deviation on the log scale).",
        show_default="poisson",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter (p=0.2) or any other value in the scenario (initial.adult=50). "
        "You can repeat this option.",
        rich_help_panel=sections.MODEL,
    ),
]
NoUncertainty = Annotated[
    bool,
    Option(
        "--no-uncertainty",
        help="Hold the uncertain parameters at their best estimates.",
        rich_help_panel=sections.MODEL,
    ),
]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Use this many processes. The results do not depend on it.",
        rich_help_panel=sections.COMPUTING,
        show_default="all cores",
    ),
]
Cluster = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run the replicates on the Dask cluster whose scheduler has this address.",
        rich_help_panel=sections.COMPUTING,
    ),
]
Agent = Annotated[
    str | None,
    Option(
        metavar="FILE.py:CLASS",
        help="Use your own Mesa agent class. The Python file will be executed.",
        rich_help_panel=sections.MODEL,
    ),
]
Resume = Annotated[
    bool,
    Option(
        "--resume",
        help="Continue from where this command was interrupted.",
        rich_help_panel=sections.OUTPUT,
    ),
]
Figures = Annotated[
    str | None,
    Option(
        metavar="svg|pdf",
        help="Also save each figure as a file in this format.",
        rich_help_panel=sections.OUTPUT,
    ),
]
MaxIndividuals = Annotated[
    str | None,
    Option(
        metavar="N",
        help="Stop, with exit status 3, before a replicate on the compiled or mesa engine "
        "exceeds this many individuals.",
        rich_help_panel=sections.COMPUTING,
    ),
]
MaxEvents = Annotated[
    str | None,
    Option(
        metavar="N",
        help="Stop, with exit status 3, before a replicate in continuous time exceeds this many "
        "events.",
        rich_help_panel=sections.COMPUTING,
    ),
]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Save the results in this folder.",
        rich_help_panel=sections.OUTPUT,
        show_default="a new folder in results/",
    ),
]
Overwrite = Annotated[
    bool,
    Option(
        "--overwrite", help="Replace any earlier results in --out.", rich_help_panel=sections.OUTPUT
    ),
]
NoReport = Annotated[
    bool, Option("--no-report", help="Do not write report.html.", rich_help_panel=sections.OUTPUT)
]
Json = Annotated[
    bool, Option("--json", help="Print the summary as JSON.", rich_help_panel=sections.OUTPUT)
]
Fecundity = Annotated[
    list[str] | None,
    Option(
        metavar="FROM:TO,…",
        help="Say which entries of the matrix are births: list them as FROM:TO, or write "
        "first-row or none.",
        rich_help_panel=sections.MATRIX,
    ),
]
Survival = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Read the survival matrix (U) from this file, in place of the whole matrix.",
        rich_help_panel=sections.MATRIX,
    ),
]
Births = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Read the fecundity matrix (F) from this file.",
        rich_help_panel=sections.MATRIX,
    ),
]
Clones = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Read the matrix of clonal reproduction (C) from this file.",
        rich_help_panel=sections.MATRIX,
    ),
]
Rescale = Annotated[
    bool,
    Option(
        "--rescale",
        help="Scale a stage's survival down to 1 where rounding has taken it above 1.",
        rich_help_panel=sections.MATRIX,
    ),
]
TableFile = Annotated[
    str, Argument(metavar="FILE", help="Read the data from this CSV, TSV or xlsx file.")
]
TimeColumn = Annotated[
    str | None,
    Option(
        metavar="COLUMN",
        help="Read the times from this column, if each row has one time.",
        rich_help_panel=sections.COLUMNS,
    ),
]
