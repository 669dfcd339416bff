"""The options that commands share."""

import csv
import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from abm.errors import InputError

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
Changes = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a parameter, or any value by its dotted key. May be repeated.",
    ),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Never changes the result.", show_default="all cores")
]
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
    str | None, Option(metavar="FROM:TO,…", help="A matrix's births; or first-row, or none.")
]
Survival = Annotated[str | None, Option(metavar="FILE", help="U, in place of the whole matrix.")]
Births = Annotated[str | None, Option(metavar="FILE", help="F, the matrix of births.")]
Clones = Annotated[str | None, Option(metavar="FILE", help="C, the matrix of clonal births.")]
TableFile = Annotated[str, Argument(metavar="FILE", help="A CSV, TSV or xlsx table.")]
TimeColumn = Annotated[str | None, Option(metavar="COLUMN", help="A long table's times.")]
Group = Annotated[str | None, Option(metavar="COLUMN", help="Fit each value of this column apart.")]


def parse_value(text: str | None) -> Any:
    """A TOML value where the text is one. Anything else is an expression or a name."""
    if text is None:
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def parse_changes(pairs: list[str] | None, option: str = "--set") -> dict[str, Any]:
    changes = {}
    for pair in pairs or ():
        key, _, text = (part.strip() for part in pair.partition("="))
        if not (key and text):
            raise InputError(
                f"{option} {pair}: write a key and a value, as in K=500 (none removes a key)."
            )
        changes[key] = None if text == "none" else parse_value(text)
    return changes


def parse_names(text: str | None) -> list[str] | None:
    """Names between commas; one that holds a comma goes in double quotes."""
    return (
        None
        if text is None
        else [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]
    )


def parse_numbers(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: write numbers between commas, as in 0,7,14.") from None
