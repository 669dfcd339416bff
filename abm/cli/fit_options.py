"""The options that the commands of `abm fit` share."""

from typing import Annotated

from typer import Option

from abm.cli import sections

Groups = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN",
        help="Fit each value of this column separately. You can repeat this option.",
    ),
]
Missing = Annotated[
    list[str] | None,
    Option(
        metavar="CODE,…",
        help="Treat these codes as missing values.",
        rich_help_panel=sections.COLUMNS,
    ),
]
