"""Uniform random numbers, made in bulk.

The generator is Doty-Humphrey's SFC64, from the PractRand test suite, and is word for word
`numpy.random.SFC64`. One copy must finish a word before it can start the next, so 64 copies run
side by side, which the processor's vector units do almost for nothing. Their words are used in
turn. One more copy starts from the replicate's seed and seeds the rest. It then serves the samplers
that need an unforeseen number of words, one at a time.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.engines.compiled.backend.jit import inlined, kernel, rare
from abm.engines.compiled.backend.primitives import number_of
from abm.engines.compiled.backend.structs import Row, record

LANES = 64
BUFFER_WORDS = 8 * LANES
_BITS_OF_ONE = uint64(0x3FF << 52)
_WARM_UP = 12  # words that SFC64 throws away after seeding


class Generator(NamedTuple):
    lanes: np.ndarray  # every lane's first word of state, then the second, then the third
    words: np.ndarray
    uniforms: np.ndarray  # the `fraction` of each word
    single: np.ndarray  # the four words of state of that one copy
    state: Row


def new_generator() -> Generator:
    state = np.zeros((), record(counter="u8", used="i8"))
    lanes, words = _aligned(3 * LANES, uint64), _aligned(BUFFER_WORDS, uint64)
    return Generator(lanes, words, _aligned(BUFFER_WORDS, np.float64), np.zeros(4, uint64), state)


def _aligned(length: int, dtype: type) -> np.ndarray:
    """Words from the start of a cache line, so that no vector straddles two."""
    spare: np.ndarray = np.zeros(length + 8, dtype)
    return spare[-spare.ctypes.data % 64 // 8 :][:length]


@inlined
def _step(
    a: uint64, b: uint64, c: uint64, counter: uint64
) -> tuple[uint64, uint64, uint64, uint64]:
    """A word, and the next state."""
    word = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + word


@inlined
def next_word(rng: Generator) -> uint64:
    """From the single copy, so what `take` has handed out stays as it is."""
    single = rng.single
    word, single[0], single[1], single[2] = _step(single[0], single[1], single[2], single[3])
    single[3] += uint64(1)
    return word


@inlined
def fraction(word: uint64) -> float:
    """Its top 52 bits, as a number from 0 up to, but never, 1. This form suits the vector units."""
    return number_of(word >> uint64(12) | _BITS_OF_ONE) - 1.0


@kernel
def seed(rng: Generator, words: np.ndarray) -> None:
    rng.single[0], rng.single[1], rng.single[2] = words[0], words[1], words[2]
    rng.single[3] = uint64(1)
    for _ in range(_WARM_UP):
        next_word(rng)
    for index in range(3 * LANES):
        rng.lanes[index] = next_word(rng)
    rng.state.counter = uint64(1)
    _advance_lanes(rng, _WARM_UP - BUFFER_WORDS // LANES)
    _advance_lanes(rng, BUFFER_WORDS // LANES)
    rng.state.used = BUFFER_WORDS


@rare
def _advance_lanes(rng: Generator, rounds: int) -> None:
    lanes = rng.lanes
    for first in range(0, rounds * LANES, LANES):
        counter = rng.state.counter
        for lane in range(LANES):
            a, b, c = lanes[lane], lanes[LANES + lane], lanes[2 * LANES + lane]
            word, a, b, c = _step(a, b, c, counter)
            lanes[lane], lanes[LANES + lane], lanes[2 * LANES + lane] = a, b, c
            rng.words[first + lane] = word
            rng.uniforms[first + lane] = fraction(word)
        rng.state.counter = counter + uint64(1)


@inlined
def take(rng: Generator, count: int) -> int:
    """Where `count` unused numbers begin, at most BUFFER_WORDS. The next call may replace them."""
    first = rng.state.used
    if first + count > BUFFER_WORDS:
        _advance_lanes(rng, BUFFER_WORDS // LANES)
        first = 0
    rng.state.used = first + count
    return first


@inlined
def take_up_to(rng: Generator, count: int) -> tuple[int, int]:
    """Where some unused numbers begin, and how many they are: from 1 to `count`."""
    first = take(rng, 1)
    count = count if count < BUFFER_WORDS - first else BUFFER_WORDS - first
    rng.state.used = first + count
    return first, count


@inlined
def uniform(rng: Generator) -> float:
    return rng.uniforms[take(rng, 1)]
