"""Drawing a parent by rejection, in O(1), with no sums to keep.

A member is picked at random, and accepted with the chance weight / bound. That is exact for any
bound at or above every weight, and quick while the weights are not too uneven. Now and then the
bound is lowered to the largest weight, or, if the weights have grown too uneven, the sum tree takes
over for the rest of the replicate. Every try is a fair one, so neither can bias a draw.

In a large population the time goes in waiting for memory. So the random words are drawn some turns
before their use, and what they point to is fetched meanwhile. That is only a hint to the processor.
"""

import math
from typing import Any

import numpy as np

from abm.engines.compiled import sum_tree
from abm.engines.compiled.backend.jit import inlined, rare
from abm.engines.compiled.backend.primitives import bits_of, pick, prefetch, scale
from abm.engines.compiled.backend.structs import record
from abm.engines.compiled.random.generator import Generator, take
from abm.engines.compiled.tables import NONE
from abm.scenario.checks import FINITE

# A tree whose total is a propensity's factor has a range for it, from `low` to `high`.
SAMPLER = record(bound="f8", rounds="i8", updated_at="i8", is_active="i8", low="f8", high="f8")
SPARE_LEAVES = 256  # always 0, after the last member's

_TRIES = 8  # in a round, which has no branch to guess
_AHEAD = 8  # turns
ROUND_WORDS, PICKS = _AHEAD * _TRIES, _AHEAD
_ROUNDS_FOR_EACH_MEMBER = 2  # between updates of the bound, so that they cost little
_MOST_TRIES = 32  # on average; beyond this the tree is quicker
LEAST_BOUND = 1e-280  # below this, a fraction of it would lose digits
_LARGE = 1 << 14  # members, who no longer fit in the processor's cache


@inlined
def start(pop: Any, tree: int, needs_total: bool) -> None:
    sampler = pop.samplers[tree]
    sampler.bound, sampler.is_active = 0.0, not needs_total
    sampler.low, sampler.high = 0.0, math.inf
    sampler.rounds = sampler.updated_at = 0
    draw_words(pop.rng, pop.round_words[tree], 0, ROUND_WORDS)


@inlined
def draw_words(rng: Generator, words: np.ndarray, first: int, count: int) -> None:
    fresh = take(rng, count)
    for index in range(count):
        words[first + index] = rng.words[fresh + index]


@inlined
def raise_bound(pop: Any, tree: int, weight: float) -> None:
    if not weight <= pop.samplers[tree].bound:
        pop.samplers[tree].bound = math.inf if math.isnan(weight) else weight


@inlined
def draw_uniformly(pop: Any, stage: int) -> int:
    """The row of a member, each with the same chance."""
    size = pop.sizes[stage]
    word = _pick_ahead(pop, stage) if size > _LARGE else pop.rng.words[take(pop.rng, 1)]
    place, _ = scale(word, size)
    return pop.starts[stage] + place


@inlined
def draw(pop: Any, tree: int, stage: int) -> int:
    """The row of a member, in proportion to its leaf; or NONE if the tree has taken over."""
    sampler, size = pop.samplers[tree], pop.sizes[stage]
    while True:
        if size > _LARGE:
            accepted = _try_round_ahead(pop, tree, stage)
        else:
            accepted = _try_round(pop, tree, pop.rng.words, take(pop.rng, _TRIES), size)
        sampler.rounds += 1
        if accepted != NONE:
            return pop.starts[stage] + accepted
        if sampler.rounds - sampler.updated_at > _ROUNDS_FOR_EACH_MEMBER * size:
            _update_bound(pop, tree, size)
            if not sampler.is_active:
                return NONE


@inlined
def _try_round(pop: Any, tree: int, words: np.ndarray, first: int, places: int) -> int:
    """A round of tries with the words from `first` on: the last place accepted, or NONE."""
    accepted, unit = NONE, pop.samplers[tree].bound * 2.0**-53
    for index in range(_TRIES):
        place, fraction = scale(words[first + index], places)
        accepted = pick(bits_of(fraction * unit) < bits_of(pop.trees[tree][place]), place, accepted)
    return accepted


@rare
def _pick_ahead(pop: Any, stage: int) -> np.uint64:
    """The oldest of the words in waiting. What the newest points to is fetched."""
    turn = pop.status.picks % PICKS
    word = pop.picks[turn]
    pop.status.picks += 1
    draw_words(pop.rng, pop.picks, turn, 1)
    place, _ = scale(pop.picks[turn], pop.sizes[stage])
    fetch_ahead(pop, pop.starts[stage] + place)
    for tree in range(len(pop.trees)):
        prefetch(pop.trees[tree], place)
    return word


@rare
def _try_round_ahead(pop: Any, tree: int, stage: int) -> int:
    """Try the oldest waiting round. Prefetch the newest's leaves, and a later round's result."""
    round_words, first = pop.round_words[tree], pop.samplers[tree].rounds % _AHEAD * _TRIES
    # With some empty places, which are never accepted, a word points to one place for a while.
    places = pop.sizes[stage] | (SPARE_LEAVES - 1)
    accepted = _try_round(pop, tree, round_words, first, places)
    draw_words(pop.rng, round_words, first, _TRIES)
    for index in range(_TRIES):
        place, _ = scale(round_words[first + index], places)
        prefetch(pop.trees[tree], place)
    likely = _try_round(pop, tree, round_words, (first + ROUND_WORDS // 2) % ROUND_WORDS, places)
    fetch_ahead(pop, pop.starts[stage] + max(likely, 0))
    return accepted


@rare
def _update_bound(pop: Any, tree: int, size: int) -> None:
    sampler, leaves, total, largest = pop.samplers[tree], pop.trees[tree], 0.0, 0.0
    for place in range(size):
        total += leaves[place]
        largest = leaves[place] if leaves[place] > largest else largest
    sampler.bound, sampler.updated_at = largest, sampler.rounds
    if not (largest > LEAST_BOUND and total <= FINITE and largest / total * size <= _MOST_TRIES):
        switch_to_tree(pop, tree, size)


@rare
def switch_to_tree(pop: Any, tree: int, size: int) -> None:
    pop.samplers[tree].is_active = False
    for place in range(size):
        sum_tree.put(pop.trees[tree], pop.levels, size, place, pop.trees[tree][place])


@inlined
def fetch_ahead(pop: Any, row: int) -> None:
    prefetch(pop.individuals, row)
    prefetch(pop.individuals, row + 1)  # a record may end in the next line of the cache
    prefetch(pop.traits, row)
