"""`abm matrix`."""

from typing import Annotated

from typer import Argument

import abm
from abm.cli import options, output, values


def matrix(
    source: Annotated[
        str | None,
        Argument(
            metavar="[FILE|SCENARIO]",
            help='Give a matrix (a file, or "[a b; c d]"), a life table or a scenario.',
        ),
    ] = None,
    fecundity: options.Fecundity = None,
    survival: options.Survival = None,
    births: options.Births = None,
    clones: options.Clones = None,
    rescale: options.Rescale = False,
    census: options.Census = None,
    variant: options.Variant = None,
    changes: options.Changes = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    as_json: options.Json = False,
) -> None:
    """Find the growth rate and elasticities of a matrix or life table.

    In a matrix, individuals move from the stage of a column to the stage of a row.
    """
    output.check_out(out, overwrite, figures)
    found = abm.matrix(
        source,
        fecundity=values.joined(fecundity),
        survival=survival,
        births=births,
        clones=clones,
        rescale=rescale,
        census=census,
        variant=variant,
        set=values.parse_changes(changes),
        seed=seed,
    )
    output.deliver(found, out, overwrite, no_report, figures, as_json)
