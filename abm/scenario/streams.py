"""Random numbers by purpose and replicate.

Philox is a counter-based generator (Salmon et al. 2011): the seed and the purpose make its key,
and the replicate is a digit of its counter. So any replicate's numbers can be had directly,
whichever others run, and wherever.
"""

import hashlib
import secrets
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


def new_seed() -> int:
    return secrets.randbits(32)


def uniforms(seed: int, purpose: str, replicates: range, length: int) -> NDArray[np.float64]:
    """A row of numbers strictly between 0 and 1 for each replicate; more length only adds to it."""
    generator = np.random.Philox(key=_key(seed, purpose))
    state = generator.state
    words = np.empty((len(replicates), length), np.uint64)
    for row, replicate in enumerate(replicates):
        state["state"]["counter"][1] = replicate
        generator.state = state
        words[row] = generator.random_raw(length)
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


def seed_words(seed: int, engine: str, replicates: range) -> NDArray[np.uint64]:
    """256 bits for each replicate, to start the generator that decides its births and deaths."""
    generator = np.random.Philox(key=_key(seed, f"engine {engine}"), counter=replicates.start)
    return generator.random_raw(4 * len(replicates)).reshape(-1, 4)


def seed_number(seed: int, engine: str, replicate: int) -> int:
    """One replicate's `seed_words`, as a single number."""
    (words,) = seed_words(seed, engine, range(replicate, replicate + 1)).tolist()
    return sum(word << 64 * place for place, word in enumerate(words))


@lru_cache(maxsize=256)
def _key(seed: int, purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:16], "little")
