"""Help that lists commands and options under headings, as plain text, which is quick to load."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# An option names its heading as `rich_help_panel`. Those that name none come first.
COLUMNS = "Reading the table"
MATRIX = "Reading a matrix or a life table"
MODEL = "Changing the scenario"
SIMULATION = "Running the simulation"
COMPUTING = "Computing resources and limits"
OUTPUT = "Saving the results"
_ORDER = ("Arguments", "Options", COLUMNS, MATRIX, MODEL, SIMULATION, OUTPUT, COMPUTING)

_COMMANDS = {
    "Start a model": ("list", "new"),
    "Simulate a population": ("run", "explore", "report"),
    "Compare options and assumptions": ("compare", "sweep", "sensitivity"),
    "Work with field data": ("fit", "calibrate", "survey"),
    "Analyse and check the aggregate model": ("matrix", "validate", "logistic-map"),
}


def _write(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    width = max(len(name) for rows in sections.values() for name, _ in rows)
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), text) for name, text in rows])


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _ORDER}
        for each in self.get_params(ctx):
            if row := each.get_help_record(ctx):
                usual = "Arguments" if each.param_type_name == "argument" else "Options"
                sections[getattr(each, "rich_help_panel", None) or usual].append(row)
        _write(formatter, sections)


class Group(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = {
            name: (name, (x.help or "").partition("\n")[0]) for name, x in self.commands.items()
        }
        sections = {
            heading: [rows.pop(name) for name in names if name in rows]
            for heading, names in _COMMANDS.items()
        }
        _write(formatter, sections | {"Commands": list(rows.values())})
