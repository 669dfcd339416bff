"""From a document's `[environment]` and distributions to the forms that engines use."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from abm.errors import InputError, listing, located, unknown
from abm.scenario.checks import is_whole
from abm.scenario.distributions import FORMS
from abm.scenario.environment.copula import Copula, Correlation, copulas_of, root_between_sites
from abm.scenario.environment.states import DistributionFormula, Environment
from abm.scenario.expressions.operations import OPERATIONS
from abm.scenario.expressions.tree import (
    ByJourney,
    ByTime,
    Call,
    Dependency,
    Expression,
    Number,
    World,
)
from abm.scenario.format import schema
from abm.scenario.resolve.names import Names, require_distinct
from abm.scenario.varying import agreed


def resolve_distribution(
    table: schema.Distribution, key: str, names: Names, dependency: Dependency
) -> DistributionFormula:
    family = table.distribution
    given = {
        name for name in schema.Distribution.known_keys()[1:] if getattr(table, name) is not None
    }
    wanted = min(FORMS[family], key=lambda keys: len(given.symmetric_difference(keys)))
    for name in schema.Distribution.known_keys()[1:]:
        if (name in given) != (name in wanted):
            problem = "is missing" if name in wanted else "does not belong here"
            forms = ", or ".join(" and ".join(keys) for keys in FORMS[family])
            raise InputError(
                f"{key}: the key {name!r} {problem}. A {family} distribution takes {forms}."
            )

    def resolve(name: str) -> Expression | tuple[Expression, ...]:
        value, place = getattr(table, name), f"{key}.{name}"
        if isinstance(value, list):
            return tuple(names.rate(item, place, dependency).expression for item in value)
        return names.rate(value, place, dependency).expression

    return DistributionFormula(key, family, wanted, tuple(map(resolve, wanted)))


def check_lengths(table: schema.Environment, states: tuple[str, ...]) -> None:
    lists: dict[str, list[schema.Value] | schema.Rows | None] = {
        "probabilities": table.probabilities,
        "markov": table.markov,
        **{f"markov.{number}": row for number, row in enumerate(table.markov or (), start=1)},
        **{f"values.{name}": values for name, values in table.values.items()},
    }
    for key, items in lists.items():
        if items is not None and not states:
            raise InputError(f"environment.{key}: there are no states. Name them in `states`.")
        if items is not None and len(items) != len(states):
            raise InputError(
                f"environment.{key}: there are {len(items)} items for {len(states)} states. "
                f"Give one for each of: {listing(states)}."
            )


def resolve_environment(
    table: schema.Environment, states: tuple[str, ...], names: Names
) -> Environment:
    series = tuple((read.name, each) for read, each in names.series.items())
    draws = tuple(
        (name, DistributionFormula(f"environment.series.{name}", "constant", ("value",), (each,)))
        for name, each in series
    )
    draws += tuple(
        (name, resolve_distribution(draw, f"environment.draws.{name}", names, Dependency.STATE))
        for name, draw in table.draws.items()
    )
    for _, formula in draws:
        for name, site in names.sites.items() if "site" in formula.reads else [("", 0)]:
            with located(name and f"at the site {name}"):
                for state in range(len(states) or 1):
                    formula.distribution(World(state=state, site=site))
    copulas = _copulas(table, names)
    roots = _site_roots(table, names, copulas)
    drawn = Environment(draws=draws, series=series, copulas=copulas, site_roots=roots)
    if table.sequence:
        for name in table.sequence:
            if name not in states:
                with located("environment.sequence"):
                    raise unknown("state", name, states)
        sequence = tuple(map(states.index, table.sequence))
        return replace(drawn, states=states, kind="sequence", sequence=sequence)
    if not (table.markov or table.probabilities):
        equal = Environment.equally_likely(states)
        return replace(drawn, states=states, kind=equal.kind, chances=equal.chances)
    kind = "markov" if table.markov else "probabilities"
    rows = table.markov or [[value] for value in table.probabilities or ()]
    chances = tuple(
        tuple(names.rate(value, f"environment.{kind}", Dependency.TIME).expression for value in row)
        for row in rows
    )
    environment = replace(drawn, states=states, kind=kind, chances=chances)
    environment.first_chances()
    return environment


def _copulas(table: schema.Environment, names: Names) -> tuple[Copula, ...]:
    autocorrelations, correlations = {}, []
    for name, draw in table.draws.items():
        key = f"environment.draws.{name}.autocorrelation"
        autocorrelations[name] = names.number(draw.autocorrelation or 0, key)
        if not -1 < autocorrelations[name] < 1:
            raise InputError(f"{key}: must be above -1 and below 1, not {draw.autocorrelation}.")
    for number, each in enumerate(table.correlations or (), start=1):
        key = f"environment.correlations.{number}"
        require_distinct(each.between, f"{key}.between")
        with located(f"{key}.between"):
            if len(each.between) < 2:
                raise InputError("name two or more of the draws.")
            for name in each.between:
                if name not in table.draws:
                    raise unknown("draw", name, table.draws)
        value = names.number(each.value, f"{key}.value", -1, 1)
        correlations.append(Correlation(key, tuple(each.between), value))
    return copulas_of(autocorrelations, correlations)


def _site_roots(
    table: schema.Environment, names: Names, copulas: tuple[Copula, ...]
) -> tuple[tuple[str, Any], ...]:
    between, size = {}, max(len(names.sites), 1)
    for name, draw in table.draws.items():
        if draw.site_correlation is not None:
            key = f"environment.draws.{name}.site_correlation"
            rate = names.rate(draw.site_correlation, key, Dependency.SITE, on_journey=True)
            with located(key), np.errstate(all="ignore"):
                matrix = np.where(np.eye(size), 1.0, _for_all_pairs(rate.expression))
                if (matrix != 1).any():
                    between[name] = root_between_sites(matrix)
    for copula in copulas:
        first, *others = (between.get(name, np.ones(0)) for name in copula.names)
        if not all(np.array_equal(first, other) for other in others):
            raise InputError(
                f"environment.correlations: {listing(copula.names)} are correlated, so they must "
                "have the same site_correlation."
            )
    return tuple(between.items())


def _for_all_pairs(expression: Expression) -> Any:
    match expression:
        case Call(operation, arguments):
            return OPERATIONS[operation].array(*map(_for_all_pairs, arguments))
        case ByJourney(distances):
            return distances
        case Number(number):
            return agreed(number)
    raise InputError(
        "this is for a pair of sites, so it can use `distance`, but not the values of one site."
    )


def series_names(table: schema.Environment) -> list[str]:
    if table.beyond and not table.series:
        raise InputError(
            "environment.beyond: this goes with `series`. Give a series, or remove this key."
        )
    return [name for name in table.series or () if name != "time"]


def resolve_series(document: schema.Document, names: Names) -> dict[str, ByTime]:
    """The file has been read into columns by now. `time` has a row for each unit of time."""
    table, key = document.environment, "environment.series"
    if not isinstance(table.series, dict):
        return {}
    columns = {
        name: tuple(names.number(value, f"{key}.{name}") for value in column)
        for name, column in table.series.items()
    }
    times = tuple(map(agreed, columns.pop("time", ())))
    if not (times and columns) or any(len(column) != len(times) for column in columns.values()):
        raise InputError(f"{key}: give a file, or lists of one length for `time` and each name.")
    for before, after in pairwise(times):
        if abs(after - before - 1) > 1e-9:
            raise InputError(
                f"{key}: the time {after:g} follows {before:g}. Give a row for every unit of time, "
                "in order."
            )
    start = (
        times[0] if document.run.start is None else names.number(document.run.start, "run.start")
    )
    if not (times[0] <= start <= times[-1] and is_whole(start - times[0])):
        raise InputError(
            f"{key}: its times run from {times[0]:g} to {times[-1]:g}, and have no row for "
            f"run.start, {start:g}. Give calendar times in the series, or change the start."
        )
    first = round(agreed(start) - times[0])
    return {name: ByTime(column, first, table.beyond) for name, column in columns.items()}
