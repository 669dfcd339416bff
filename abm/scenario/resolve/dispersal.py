"""From a document's `[[dispersal]]` rules to who leaves, and by which route."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located
from abm.scenario import checks
from abm.scenario.expressions.tree import ByJourney, BySite
from abm.scenario.format import schema
from abm.scenario.resolve.names import Names
from abm.scenario.resolve.rules import RuleResolver, keyed, required
from abm.scenario.rules import Dispersal, Rate, Route
from abm.scenario.varying import agreed

_ROUNDING = 0.005  # by which a published column may miss 1


def resolve_dispersal(document: schema.Document, rules: RuleResolver) -> tuple[Dispersal, ...]:
    """In discrete time."""
    found = []
    for key, rule in keyed("dispersal", document.dispersal or ()):
        leaving, route = leaving_and_route(rule, key, rules)
        leaving = rules.fixed_within(rules.only_where(rule, key, leaving), checks.PROBABILITY)
        sources = rules.names.some_stages(rule.sources or list(rules.names.stages), f"{key}.from")
        found.append(Dispersal(rule.name, sources, leaving, route))
    for stage in rules.names.stages:
        own = [rule.probability for rule in found if stage in rule.sources]
        rules.check_totals(own, partial(checks.bad_dispersal, stage, world=None))
    return tuple(found)


def leaving_and_route(rule: schema.Dispersal, key: str, rules: RuleResolver) -> tuple[Rate, Route]:
    """The probability or the rate of leaving, before the rule's `sex` and `site` narrow it."""
    names, own = rules.names, "rate" if rules.names.is_continuous else "probability"
    if not names.sites:
        raise InputError(
            f"{key}: there is nowhere to go, since the scenario has no sites. Add a [sites.NAME] "
            "table for each site."
        )

    def on_journey(name: str, value: schema.Value, highest: float, *sites: int) -> Rate:
        rate = names.rate(value, f"{key}.{name}", on_journey=True)
        return rules.fixed_within(rate, highest, sites)

    survival = None
    if rule.survival is not None:
        survival = on_journey(
            "survival", rule.survival, checks.PROBABILITY, *rules.sites_of(rule, key)
        )
    if rule.matrix is None:
        kernel = on_journey("kernel", 1 if rule.kernel is None else rule.kernel, checks.FINITE)
        return names.rate(required(rule, key, own), f"{key}.{own}"), Route(kernel, survival)
    for name in (own, "kernel", "max_rate"):
        if getattr(rule, name) is not None:
            raise InputError(
                f"{key}.{name}: the matrix already says how many leave, and where they go. Remove "
                "this key or the matrix."
            )
    with located(f"{key}.matrix"):
        moves = _moves(_numbers(rule.matrix, names), names)
    leaving = moves.sum(axis=0) if names.is_continuous else np.minimum(moves.sum(axis=0), 1)
    return (
        Rate(f"{key}.matrix", "matrix", BySite(tuple(leaving.tolist()))),
        Route(Rate(f"{key}.matrix (destinations)", "matrix", ByJourney(moves)), survival),
    )


def _numbers(rows: schema.Rows | str, names: Names) -> NDArray[np.float64]:
    """A file has been read into rows by now."""
    size = len(names.sites)
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(
            f"it must have {size} rows of {size} numbers, one for each site "
            f"({listing(names.sites)})."
        )

    def number(value: schema.Value, to: str, origin: str) -> float:
        if isinstance(value, str):
            return agreed(names.number(value, f"row {to}, column {origin}"))
        return value

    return np.array(
        [
            [number(value, to, origin) for origin, value in zip(names.sites, row, strict=True)]
            for to, row in zip(names.sites, rows, strict=True)
        ],
        float,
    )


def _moves(matrix: NDArray[np.float64], names: Names) -> NDArray[np.float64]:
    """The matrix without its diagonal, which must be 0 or what is left over."""
    sites, staying = list(names.sites), np.diag(matrix)
    moves, whole = matrix - np.diag(staying), 0 if names.is_continuous else 1
    for to, origin in np.argwhere((matrix if whole else moves) < 0)[:1]:
        raise InputError(f"row {sites[to]}, column {sites[origin]}: this cannot be negative.")

    def misfits(numbers: NDArray[np.float64]) -> NDArray[np.bool_]:
        totals = numbers.sum(axis=0)
        slack = _ROUNDING * (1 if whole else abs(np.diag(numbers)))
        is_over = bool(whole) & (totals > checks.PROBABILITY)
        return np.where(np.diag(numbers) == 0, is_over, abs(totals - whole) > slack)

    if not (wrong := misfits(matrix)).any():
        return moves
    column = int(wrong.argmax())
    problem = f"column {sites[column]} adds up to {matrix[:, column].sum():.6g}"
    transpose = "A column is the site that is left, and a row is the site that is reached"
    if whole and matrix.max() > 1 and not misfits(matrix / 100).any():
        raise InputError(f"{problem}, so these look like percentages. Divide them by 100.")
    if whole and matrix.max() > 1 and not misfits(matrix.T / 100).any():
        raise InputError(
            f"{problem}. These look like percentages, in a transposed matrix. {transpose}: "
            "transpose the matrix, and divide it by 100."
        )
    if not misfits(matrix.T).any():
        raise InputError(f"{problem}. It looks transposed. {transpose}: transpose the matrix.")
    rule = (
        "A column has the probabilities of going to each site, which add up to at most 1. Its "
        "diagonal entry is what is left over, or 0."
        if whole
        else "In continuous time a column has the rates of going to each other site. Its diagonal "
        "entry is 0, or minus their sum."
    )
    raise InputError(f"{problem}. {rule}")
