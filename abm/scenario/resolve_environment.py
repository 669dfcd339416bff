"""From a document's `[environment]` and distributions to the forms that engines use."""

from dataclasses import replace

from abm.errors import InputError, listing, located, unknown
from abm.scenario import schema
from abm.scenario.distributions import KEYS
from abm.scenario.environment import Environment, Recipe
from abm.scenario.expressions import Expression, Reach, World
from abm.scenario.names import Names


def resolve_recipe(table: schema.Distribution, key: str, names: Names, reach: Reach) -> Recipe:
    family = table.distribution
    wanted = KEYS[family]
    for name in schema.Distribution.known_keys()[1:]:
        if (getattr(table, name) is None) == (name in wanted):
            problem = "is missing" if name in wanted else "does not belong here"
            raise InputError(
                f"{key}: the key {name!r} {problem}. A {family} distribution takes "
                f"{' and '.join(wanted)}."
            )

    def resolve(name: str) -> Expression | tuple[Expression, ...]:
        value, place = getattr(table, name), f"{key}.{name}"
        if isinstance(value, list):
            return tuple(names.rate(item, place, reach).expression for item in value)
        return names.rate(value, place, reach).expression

    return Recipe(key, family, tuple(map(resolve, wanted)))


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
    draws = tuple(
        (name, resolve_recipe(draw, f"environment.draws.{name}", names, Reach.STATE))
        for name, draw in table.draws.items()
    )
    for _, recipe in draws:
        for state in range(len(states) or 1):
            recipe.distribution(World(state=state))
    if table.sequence:
        for name in table.sequence:
            if name not in states:
                with located("environment.sequence"):
                    raise unknown("state", name, states)
        sequence = tuple(map(states.index, table.sequence))
        return Environment(states, "sequence", sequence=sequence, draws=draws)
    if not (table.markov or table.probabilities):
        return replace(Environment.equally_likely(states), draws=draws)
    kind = "markov" if table.markov else "probabilities"
    rows = table.markov or [[value] for value in table.probabilities or ()]
    chances = tuple(
        tuple(names.rate(value, f"environment.{kind}", Reach.TIME).expression for value in row)
        for row in rows
    )
    environment = Environment(states, kind, chances, draws=draws)
    environment.first_chances()
    return environment
