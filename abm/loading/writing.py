"""The scenario file of a matrix, and the size and length of any run that abm writes."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm.loading.additions import matrix_additions
from abm.loading.matrix_files import GivenMatrices
from abm.loading.toml_text import quoted

_FOUNDERS, _BREEDERS = 1_000, 50  # at least
LONGEST_RUN = 50
_LARGEST, _GROWTH = 100_000, 5  # the run ends before it passes both this size and this growth
_MOST_INDIVIDUALS = 200_000  # more founders are run as counts
_MOST_FOUNDERS = 1e12


class Founders(NamedTuple):
    counts: Any
    description: str


def founders_for(share: float, breeders: Callable[[int], float] | None = None) -> int:
    """A round number with enough breeders, who are this share of it."""
    total = _FOUNDERS
    while share and (breeders(total) if breeders else total * share) < _BREEDERS:
        total += 10 ** int(math.log10(total) - 1)  # the next number of two significant digits
        if total >= _MOST_FOUNDERS:
            break
    return total


def largest_size(founders: float) -> float:
    return max(_LARGEST, _GROWTH * founders)


def choose_founders(given: GivenMatrices, stable_stage: Any) -> Founders:
    """Enough of them that the breeders of a slow species are not lost by chance at once."""
    assert given.births is not None
    fecundity = given.births.mean(axis=0).sum(axis=0)
    shares, start = stable_stage, "at the stable stage distribution"
    if shares is None or (fecundity.any() and not shares @ fecundity):
        shares, start = np.full(len(fecundity), 1 / len(fecundity)), "in equal numbers"
    # In an integral projection model every size breeds a little. The least fecund stages, which
    # together have 1% of the births, do not count.
    order = np.argsort(fecundity)
    breeds = order[np.cumsum((shares * fecundity)[order]) > 0.01 * (shares @ fecundity)]
    total = founders_for(shares[breeds].sum(), lambda n: np.rint(n * shares[breeds]).sum())
    counts = np.rint(total * shares)
    return Founders(
        counts,
        f"The starting population is a placeholder: {counts.sum():,.0f} individuals {start}, of "
        f"which {counts[breeds].sum():,.0f} can breed. Put in your own counts.",
    )


def matrix_scenario(
    name: str, given: GivenMatrices, founders: Founders, reading: str, rescale: bool
) -> str:
    assert given.births is not None
    stages, mean, total = given.stages, given.whole.mean(axis=0), founders.counts.sum()
    until, counts = 1, mean @ founders.counts
    while until < LONGEST_RUN and (counts := mean @ counts).sum() < largest_size(total):
        until += 1
    names = f"[{', '.join(map(quoted, stages))}]"
    as_counts = 'engine = "counts"  # fast for so many individuals; traits need "compiled"'
    return "\n".join(
        [
            "# A population that follows a projection matrix, from a column's stage to a row's "
            "stage.",
            f"# {reading}",
            "",
            f"name = {quoted(name)}",
            'unit = "step"                    # what one step of the matrix is, such as "year"',
            f"stages = {names}",
            "",
            "[matrices]",
            'offspring = "daughters"          # write "both" if the births count sons too',
            *["rescale = true  # survival that rounding took above 1 is brought down to 1"]
            * bool(rescale),
            *_matrix_table("survival", given.whole - given.births, given.states),
            *_matrix_table("births", given.births, given.states),
            *textwrap.wrap(founders.description, 100, initial_indent="# ", subsequent_indent="# "),
            "[initial]",
            *(
                f"{quoted(stage)} = {count:.0f}"
                for stage, count in zip(stages, founders.counts, strict=True)
            ),
            "",
            "[run]",
            f"until = {until:<24} # the number of steps to simulate",
            "replicates = 200                 # the number of populations to simulate",
            *([as_counts] if total > _MOST_INDIVIDUALS else []),
            matrix_additions(names),
        ]
    )


def _matrix_table(key: str, stack: Any, states: Sequence[str]) -> list[str]:
    lines = [f"[matrices.{key}]  # the states are equally likely"] if states else []
    for name, matrix in zip(map(quoted, states) if states else [key], stack, strict=True):
        rows = (f"    [{', '.join(f'{entry:.15g}' for entry in row)}]," for row in matrix)
        lines += [f"{name} = [", *rows, "]"]
    return [*lines, ""]
