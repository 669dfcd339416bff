"""From a document's `[uncertainty]` to the distributions and the table that are drawn from."""

from collections.abc import Collection, Mapping

import numpy as np

from abm.errors import InputError, listing, located, unknown
from abm.scenario.expressions.parser import names_in
from abm.scenario.expressions.tree import Dependency, Number, World
from abm.scenario.format import schema
from abm.scenario.resolve.environment import resolve_distribution
from abm.scenario.resolve.names import Names
from abm.scenario.resolve.sites import site_tables
from abm.scenario.uncertainty import Uncertainty


def uncertain_sources(
    parameters: Mapping[str, schema.Value], uncertain: Collection[str]
) -> dict[str, set[str]]:
    """The uncertain parameters behind each parameter that is one or reads one."""
    found = {name: {name} for name in uncertain}
    reads = {
        name: set(names_in(value))
        for name, value in parameters.items()
        if found and isinstance(value, str) and name not in found
    }
    for _ in reads:  # no chain is longer than this
        for name, read in reads.items():
            if sources := set().union(*(found.get(each, ()) for each in read)):
                found[name] = sources
    return found


def resolve_uncertainty(document: schema.Document, names: Names) -> Uncertainty | None:
    if not isinstance(given := document.uncertainty, dict) or not given:
        return None
    distributions, columns = {}, {}
    for name, table in given.items():
        _check_parameter(name, document, names)
        key = f"uncertainty.{name}"
        _note_unread(name, document, table, names)
        if isinstance(table, list):
            columns[name] = np.array(table, np.float64)
            continue
        formula = resolve_distribution(table, key, names, Dependency.PARAMETERS)
        for value in table.model_dump(exclude={"distribution"}).values():
            for each in value if isinstance(value, list) else [value]:
                if others := names.uncertain_in(each) - {name}:
                    raise InputError(
                        f"{key}: {each!r} reads {listing(sorted(others))}, which is itself "
                        "uncertain. Parameters that depend on each other are drawn together from "
                        'a file, as in uncertainty = "posterior.csv".'
                    )
        distributions[name] = formula.distribution(World())
    if len({len(column) for column in columns.values()}) > 1:
        sizes = (f"{name} has {len(column):,}" for name, column in columns.items())
        raise InputError(
            "uncertainty: lists of values are drawn together, row by row, so they must be equally "
            f"long, but {listing(sizes)}."
        )
    return Uncertainty(tuple(given), distributions, columns)


def _note_unread(name: str, document: schema.Document, table: object, names: Names) -> None:
    """A draw replaces the whole expression, so what that reads would silently stop mattering."""
    best = document.parameters[name]
    reads = set(names_in(best) if isinstance(best, str) else ()) & set(document.parameters)
    values = vars(table).values() if isinstance(table, schema.Distribution) else ()
    followed = {read for x in values if isinstance(x, str) for read in names_in(x)}
    if (unread := reads - followed) and name not in followed:
        names.notes.append(
            f"The draws of {name} replace {best!r}, so they do not follow "
            f'{listing(sorted(unread))}. To follow it, write mean = "{name}" in the distribution.'
        )


def _check_parameter(name: str, document: schema.Document, names: Names) -> None:
    with located("uncertainty"):
        if name not in document.parameters:
            raise InputError(
                f"{unknown('parameter', name, document.parameters)} An uncertain parameter needs "
                "its best estimate under [parameters]."
            )
    for site, own in site_tables(document).items():
        if name in own:
            raise InputError(
                f"sites.{site}.{name}: a site cannot have its own value of an uncertain parameter. "
                f'Give the site a factor, and in the rates write "factor * {name}".'
            )
    if not isinstance(names.of_name(name), Number):
        raise InputError(
            f"uncertainty.{name}: this parameter is {document.parameters[name]!r}, which is not "
            "one number. Put the uncertainty on one of the parameters in that expression."
        )
