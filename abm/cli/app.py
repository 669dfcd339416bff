"""The `abm` command. Heavy libraries load only once a command needs them."""

import atexit
import gc
import io
import json
import logging
import shlex
import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import abm
from abm.cli import (
    agents,
    experiments,
    exploring,
    growth,
    matrices,
    options,
    output,
    rates,
    surveys,
    values,
)
from abm.errors import InputError, LimitError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Run a life cycle as individuals, and hold them against the aggregate models.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"abm {abm.__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("list", epilog="Example: abm list")
def list_(as_json: options.Json = False) -> None:
    """Show the bundled scenarios."""
    scenarios = abm.list_scenarios()
    width = max(map(len, scenarios))
    lines = [f"{name:{width}}  {description}" for name, description in scenarios.items()]
    print(json.dumps(scenarios, indent=2) if as_json else "\n".join(lines))


@app.command(epilog="Example: abm new bears.toml --from polar-bear")
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario file to write.")],
    from_: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NAME|FILE",
            help="A bundled scenario, a matrix or a life table.",
            show_default="earthworm",
        ),
    ] = None,
    fecundity: options.Fecundity = None,
    survival: options.Survival = None,
    births: options.Births = None,
    clones: options.Clones = None,
    rescale: options.Rescale = False,
    census: options.Census = None,
) -> None:
    """Start your own scenario, from a bundled one, a matrix or a life table."""
    scenario, *data = abm.new(
        file,
        from_=from_,
        fecundity=values.joined(fecundity),
        survival=survival,
        births=births,
        clones=clones,
        rescale=rescale,
        census=census,
    )
    print(f"Wrote {scenario}" + "".join(f", with {path} beside it" for path in data))
    print(f"Edit it, then: abm run {shlex.quote(str(scenario))}")


app.command(epilog="Example: abm run polar-bear --set p=0.2 --out bears")(experiments.run)
app.command(epilog="Example: abm validate earthworm-continuous")(experiments.validate)
app.command(epilog="Example: abm compare polar-bear --change p=0.2")(experiments.compare)
app.command(epilog="Example: abm sweep earthworm --vary p_j=0.1:0.9:0.2")(experiments.sweep)
app.command(epilog="Example: abm sensitivity polar-bear-uncertain")(experiments.sensitivity)
app.command(epilog="Example: abm calibrate birds.toml counts.csv --error exact")(
    experiments.calibrate
)
app.command(epilog="Example: abm report results/polar-bear --figures pdf")(experiments.report)
app.command(epilog="Example: abm explore polar-bear --set p=0.2")(exploring.explore)
app.command(epilog="Example: abm survey results/kendall --visits 3 --detection 0.7")(surveys.survey)
app.command(epilog="Example: abm matrix thistle.csv --fecundity flowering:small")(matrices.matrix)
app.command(epilog="Example: abm logistic-map 3.7")(growth.logistic_map)

fit = typer.Typer(help="Fit field data.", no_args_is_help=True)
app.add_typer(fit, name="fit")
fit.command(epilog="Example: abm fit growth golaghat --group species --until 2030")(growth.growth)
fit.command(epilog="Example: abm fit turnover fish.csv --group Guild")(surveys.turnover)
fit.command(epilog="Example: abm fit rates plants.csv --share-by fruits --by-year")(rates.rates)


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


class _StderrHandler(logging.Handler):
    """Looks up standard error each time, since a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        _tell(record.getMessage())


def main() -> None:
    # Importing makes many lasting objects, which Python would scan again and again, and at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal may lack a name's letters
    logger = logging.getLogger("abm")
    logger.setLevel(logging.INFO)
    logger.addHandler(_StderrHandler())
    warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
    for name in ("SIGTERM", "SIGHUP"):  # tidy up as after Ctrl-C, unless under nohup
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        app(prog_name="abm")
    except InputError as error:
        _tell(f"Error: {error}")
        sys.exit(output.BAD_INPUT)
    except LimitError as error:
        _tell(f"Stopped: {error}")
        sys.exit(output.AT_LIMIT)
    except Exception as error:
        if (place := agents.in_agent_file(error)) is None:
            raise
        _tell(f"Error in your agent's code:\n{place}")
        sys.exit(output.BAD_INPUT)
