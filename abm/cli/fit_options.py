"""The options that the commands of `abm fit` share."""

from typing import Annotated

from typer import Option

Groups = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Fit each value of this column apart. May be repeated."),
]
Missing = Annotated[
    list[str] | None, Option(metavar="CODE,…", help="The table's codes for a missing value.")
]
