"""Drawing a parent by rejection, in O(1), with no sums to keep.

A member is picked at random, and accepted with the chance weight / ceiling. That is exact for any
ceiling at or above every weight, and quick while the weights are not too uneven. Now and then they
are reviewed: the ceiling comes down to the largest, or the lottery closes and the tree takes over
for the rest of the replicate. Every try is a fair one, so neither can bias a draw.
"""

import math

import numpy as np

from abm.compiled import sum_tree
from abm.compiled.generator import Generator, scale, take
from abm.compiled.jit import inlined, pick, rare
from abm.compiled.structs import Record
from abm.compiled.tables import NONE, record
from abm.scenario.checks import FINITE

LOTTERY = record(ceiling="f8", rounds="i8", is_open="i8")

_TRIES = 8  # in a round, which has no branch to guess
_ROUNDS_FOR_EACH_MEMBER = 2  # between reviews, so that they cost little
_MOST_TRIES = 24  # on average; beyond this the tree is quicker


@inlined
def start(lottery: Record, needs_total: bool) -> None:
    lottery.ceiling, lottery.rounds, lottery.is_open = 0.0, 0, not needs_total


@inlined
def admit(lottery: Record, weight: float) -> None:
    if not weight <= lottery.ceiling:
        lottery.ceiling = math.inf if math.isnan(weight) else weight


@inlined
def draw(rng: Generator, lottery: Record, tree: np.ndarray, levels: np.ndarray, size: int) -> int:
    """A place, or NONE if the lottery has closed."""
    while lottery.is_open:
        first, winner, unit = take(rng, _TRIES), NONE, lottery.ceiling * 2.0**-53
        for index in range(_TRIES):
            place, fraction = scale(rng.words[first + index], size)
            winner = pick(fraction * unit < tree[place], place, winner)
        lottery.rounds += 1
        if winner != NONE:
            return winner
        if lottery.rounds > _ROUNDS_FOR_EACH_MEMBER * size:
            review(lottery, tree, levels, size)
    return NONE


@rare
def review(lottery: Record, tree: np.ndarray, levels: np.ndarray, size: int) -> None:
    total = largest = 0.0
    for place in range(size):
        total += tree[place]
        largest = tree[place] if tree[place] > largest else largest
    lottery.ceiling, lottery.rounds = largest, 0
    if not (0 < total <= FINITE and largest / total * size <= _MOST_TRIES):
        close(lottery, tree, levels, size)


@rare
def close(lottery: Record, tree: np.ndarray, levels: np.ndarray, size: int) -> None:
    lottery.is_open = False
    for place in range(size):
        sum_tree.put(tree, levels, size, place, tree[place])
