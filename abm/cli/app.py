"""The `abm` command. Heavy libraries load only once a command needs them."""

import atexit
import gc
import io
import json
import logging
import shlex
import shutil
import signal
import sys
import textwrap
import warnings
from collections.abc import Callable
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
    sections,
    surveys,
    values,
)
from abm.errors import InputError, LimitError

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Simulate a population individual by individual, and compare it with the aggregate "
    "model: the matrix or differential equations of the same life cycle.",
    epilog="For a command's options and an example, run: abm COMMAND --help",
    cls=sections.Group,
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
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command("list", cls=sections.Command, epilog="Example: abm list")
def list_(as_json: options.Json = False) -> None:
    """List the example scenarios that come with abm."""
    scenarios = abm.list_scenarios()
    print(json.dumps(scenarios, indent=2) if as_json else _by_purpose(scenarios))


def _by_purpose(scenarios: dict[str, str]) -> str:
    from abm.loading.bundled import PURPOSES

    width, lines = max(map(len, scenarios)) + 4, []
    room = max(min(shutil.get_terminal_size().columns, 120) - width, 30)
    for purpose, names in PURPOSES.items():
        lines.append(f"{purpose}:")
        for name in names:
            description = ("\n" + " " * width).join(textwrap.wrap(scenarios[name], room))
            lines.append(f"  {name}".ljust(width) + description)
        lines.append("")
    return "\n".join(
        [*lines, "Simulate one with abm run NAME, or copy it with abm new FILE --from NAME."]
    )


@app.command(cls=sections.Command, epilog="Example: abm new bears.toml --from polar-bear")
def new(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Write the scenario to this TOML file.")
    ],
    from_: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NAME|FILE",
            help="Start from this bundled scenario, matrix or life table.",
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
    """Write a scenario file from an example, a matrix or a life table."""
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
    print(f"Edit it, and then simulate it with: abm run {shlex.quote(str(scenario))}")


def _add(group: typer.Typer, command: Callable[..., None], example: str) -> None:
    group.command(cls=sections.Command, epilog=f"Example: {example}")(command)


_add(app, experiments.run, "abm run polar-bear --set p=0.2 --out bears")
_add(app, experiments.validate, "abm validate earthworm-continuous")
_add(app, experiments.compare, "abm compare polar-bear --change p=0.2")
_add(app, experiments.sweep, "abm sweep earthworm --vary p_j=0.1:0.9:0.2")
_add(app, experiments.sensitivity, "abm sensitivity polar-bear-uncertain")
_add(app, experiments.calibrate, "abm calibrate birds.toml counts.csv --error exact")
_add(app, experiments.report, "abm report results/polar-bear --figures pdf")
_add(app, exploring.explore, "abm explore polar-bear --set p=0.2")
_add(app, surveys.survey, "abm survey results/kendall --visits 3 --detection 0.7")
_add(app, matrices.matrix, "abm matrix thistle.csv --fecundity flowering:small")
_add(app, growth.logistic_map, "abm logistic-map 3.7")

fit = typer.Typer(
    help="Estimate vital rates, growth curves or turnover from field data.", no_args_is_help=True
)
app.add_typer(fit, name="fit")
_add(fit, growth.growth, "abm fit growth golaghat --group species --until 2030")
_add(fit, surveys.turnover, "abm fit turnover fish.csv --group Guild")
_add(fit, rates.rates, "abm fit rates plants.csv --share-by fruits --by-year")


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
