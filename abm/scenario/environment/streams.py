"""Random numbers by purpose and replicate.

Philox is a counter-based generator (Salmon et al. 2011): the seed and the purpose make its key,
and the replicate is a digit of its counter. So any replicate's numbers can be had directly,
whichever others run, and wherever.
"""

import hashlib
import secrets
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's generator is the quicker for each number, but takes a call for each replicate.
_MANY_ROWS, _SHORT_ROW = 250, 64
_MULTIPLIERS = 0xD2E7470EE14C6C93, 0xCA5A826395121157
_KEY_STEPS = 0x9E3779B97F4A7C15, 0xBB67AE8584CAA73B
_HALF, _WORD = 2**32 - 1, 2**64 - 1


def new_seed() -> int:
    return secrets.randbits(32)


def uniforms(
    seed: int, purpose: str, replicates: Sequence[int], length: int
) -> NDArray[np.float64]:
    """A row of numbers strictly between 0 and 1 for each replicate; more length only adds to it."""
    distinct, rows = np.unique(np.asarray(replicates, np.int64), return_inverse=True)
    is_tall = len(distinct) >= _MANY_ROWS and length <= _SHORT_ROW
    words = (_all_rows if is_tall else _row_by_row)(_key(seed, purpose), distinct, length)
    return _as_uniforms(words[rows])


def one_uniform(seed: int, purpose: str, replicates: Sequence[int]) -> NDArray[np.float64]:
    return _as_uniforms(_four_words(seed, purpose, replicates)[:, 0])


def seed_words(seed: int, engine: str, replicates: Sequence[int]) -> NDArray[np.uint64]:
    """256 bits for each replicate, to start the generator that decides its births and deaths."""
    return _four_words(seed, f"engine {engine}", replicates)


def seed_number(seed: int, engine: str, replicate: int) -> int:
    """One replicate's `seed_words`, as a single number."""
    (words,) = seed_words(seed, engine, [replicate]).tolist()
    return sum(word << 64 * place for place, word in enumerate(words))


def _row_by_row(key: int, replicates: NDArray[np.int64], length: int) -> NDArray[np.uint64]:
    generator = np.random.Philox(key=key)
    state, words = generator.state, np.empty((len(replicates), length), np.uint64)
    for row, replicate in enumerate(replicates.tolist()):
        state["state"]["counter"][1] = replicate
        generator.state = state
        words[row] = generator.random_raw(length)
    return words


def _all_rows(key: int, replicates: NDArray[np.int64], length: int) -> NDArray[np.uint64]:
    """The same words, by Philox's ten rounds on an array of counters."""
    a, b = np.arange(1, (length + 7) // 4, dtype=np.uint64), replicates.astype(np.uint64)[:, None]
    c = d = np.zeros(1, np.uint64)
    for turn in range(10):
        first, second = ((key >> 64 * i) + turn * _KEY_STEPS[i] & _WORD for i in range(2))
        (high_a, low_a), (high_c, low_c) = map(_product, _MULTIPLIERS, (a, c))
        a, b, c, d = high_c ^ b ^ first, low_c, high_a ^ d ^ second, low_a
    return np.stack([a, b, c, d], axis=2).reshape(len(replicates), -1)[:, :length]


def _product(factor: int, words: NDArray[np.uint64]) -> tuple[Any, Any]:
    """The high and the low word of each."""
    high, low = words >> 32, words & _HALF
    middle = high * (factor & _HALF) + (low * (factor & _HALF) >> 32)
    carry = (middle & _HALF) + low * (factor >> 32) >> 32
    return high * (factor >> 32) + (middle >> 32) + carry, words * factor


def _four_words(seed: int, purpose: str, replicates: Sequence[int]) -> NDArray[np.uint64]:
    numbers = np.asarray(replicates, np.int64)
    first, last = (int(numbers.min()), int(numbers.max())) if len(numbers) else (0, 0)
    generator = np.random.Philox(key=_key(seed, purpose), counter=first)
    return generator.random_raw(4 * (last - first + 1)).reshape(-1, 4)[numbers - first]


def _as_uniforms(words: NDArray[np.uint64]) -> NDArray[np.float64]:
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


@lru_cache(maxsize=256)
def _key(seed: int, purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:16], "little")
