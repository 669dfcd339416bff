"""A newcomer's traits: its parent's, or fresh ones.

Fresh values are drawn in advance, a few dozen at a time, since a sampler is quickest in a loop of
its own. They are independent of all else, so the time at which they are drawn changes nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from abm.compiled import sampling, tables
from abm.compiled.jit import inlined, kernel, pick
from abm.compiled.tables import NONE, Rules

_BATCH = 128


class Stock(NamedTuple):
    values: np.ndarray  # trait, number
    left: np.ndarray  # how many of each trait's are unused


def new_stock(traits: int) -> Stock:
    return Stock(np.empty((traits, _BATCH)), np.zeros(traits, np.int64))


@inlined
def discard_stock(stock: Stock) -> None:
    """No replicate may use what the one before it drew."""
    for column in range(len(stock.left)):
        stock.left[column] = 0


@inlined
def give_trait(rules: Rules, pop: Any, row: int, parent: int, column: int) -> None:
    stock, inherit = pop.stock, rules.traits[column].inherit
    if stock.left[column] == 0:
        _restock(rules, pop.rng, stock, column)
    left = stock.left[column]
    value, is_copied = stock.values[column][left - 1], False
    if inherit > 0 and parent != NONE:
        is_copied = sampling.uniform(pop.rng) < inherit
        value = pick(is_copied, pop.traits[parent][column], value)
    pop.traits[row][column] = value
    stock.left[column] = left - 1 + is_copied


@kernel
def _restock(rules: Rules, rng: sampling.State, stock: Stock, column: int) -> None:
    trait, values = rules.traits[column], stock.values[column]
    stock.left[column] = _BATCH
    if trait.family == tables.GAMMA:
        for index in range(_BATCH):
            values[index] = sampling.gamma(rng, trait.a) * trait.b
        return
    for index in range(_BATCH):
        if trait.family == tables.UNIFORM:
            value = trait.a + (trait.b - trait.a) * sampling.uniform(rng)
        elif trait.family == tables.BETA:
            value = sampling.beta(rng, trait.a, trait.b)
        elif trait.family == tables.CATEGORICAL:
            u, category = sampling.uniform(rng), trait.first
            for passed in range(trait.first, trait.end - 1):
                category += u >= rules.categories[passed].threshold
            value = rules.categories[category].value
        else:
            value = trait.a + trait.b * sampling.normal(rng)
        values[index] = math.exp(value) if trait.family == tables.LOGNORMAL else value
