"""Random numbers by purpose and replicate.

Philox is a counter-based generator (Salmon et al. 2011): the seed and the purpose make its key,
and the replicate is a digit of its counter. So any replicate's numbers can be had directly,
whichever others run, and wherever.
"""

import hashlib
import secrets
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


def new_seed() -> int:
    return secrets.randbits(32)


def uniforms(
    seed: int, purpose: str, replicates: Sequence[int], length: int
) -> NDArray[np.float64]:
    """A row of numbers strictly between 0 and 1 for each replicate; more length only adds to it."""
    generator = np.random.Philox(key=_key(seed, purpose))
    state = generator.state
    distinct, rows = np.unique(np.asarray(replicates, np.int64), return_inverse=True)
    words = np.empty((len(distinct), length), np.uint64)
    for row, replicate in enumerate(distinct.tolist()):
        state["state"]["counter"][1] = replicate
        generator.state = state
        words[row] = generator.random_raw(length)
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
