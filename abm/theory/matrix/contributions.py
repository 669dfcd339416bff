"""What each site contributes to the growth of a metapopulation."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from abm.theory.matrix.findings import Findings, SiteFindings
from abm.theory.matrix.linearize import MatrixModel
from abm.theory.matrix.precision import agreed_numbers
from abm.theory.matrix.spectrum import Matrix, Spectrum

_UNDEFINED = (
    "A site's value is left out where the eigenvectors of λ are not unique, or where no digit is "
    "reliable. So is the reproductive value of a site that is empty in the stable distribution."
)


def site_figures(model: MatrixModel, found: Findings) -> Matrix:
    """Site, and the keys of `SiteFindings`. The findings are those of the stages at sites."""
    assert model.sites
    stable, value = (
        np.reshape(
            np.full(len(model.stages), np.nan) if x is None else x, model.sites.alone.shape[:2]
        )
        for x in (found.values["stable_stage"], found.values["reproductive_value"])
    )
    # The elasticities in a row, or in a column, add up to this product.
    contributions, shares = (stable * value).sum(axis=1), stable.sum(axis=1)
    alone = [Spectrum(matrix).dominant for matrix in model.sites.alone]
    with np.errstate(invalid="ignore"):
        return np.column_stack([contributions, alone, shares, contributions / shares])


def add_sites(names: Sequence[str], versions: Sequence[Matrix], found: Findings) -> None:
    """`versions` are the `site_figures` under each quadrature rule."""
    table, keys = agreed_numbers(np.array(versions)), list(SiteFindings.__annotations__)
    rows = [[None if math.isnan(x) else x for x in row] for row in table.tolist()]
    found.values["sites"] = {
        name: cast(SiteFindings, dict(zip(keys, row, strict=True)))
        for name, row in zip(names, rows, strict=True)
    }
    if np.isnan(table).any():
        found.explain(_UNDEFINED, "sites")
