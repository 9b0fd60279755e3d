"""Random streams for compiled code: SplitMix64, whose whole state is one word in a one-element array."""

from functools import lru_cache

import numpy as np

from gpusa.arrays import Array, int64
from gpusa.compiled.jit import inlined

_ONE = 2**30
_LOG_2_OVER_ONE = 0.6931471805599453 / _ONE


@lru_cache(256)  # a sweep's cells ask for the same ones
def _first_words(count: int, key: tuple[int, ...]) -> Array:
    return np.random.SeedSequence(list(key)).generate_state(count, np.uint64)


def new_streams(count: int, *key: int) -> Array:
    """Row i depends on the key and on i alone."""
    return _first_words(count, key).reshape(count, 1).copy()


@inlined
def random_word(stream: Array) -> np.uint64:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    word = stream[0]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def below(stream: Array, bound: int) -> int:
    """A whole number in [0, bound), for bounds under 2**31."""
    return (int64(random_word(stream) >> np.uint64(32)) * bound) >> 32


@inlined
def exponential(stream: Array) -> float:
    """-log(u) for a uniform u, within 0.006. In whole numbers, which every machine rounds alike."""
    word, halvings = int64(random_word(stream) >> np.uint64(33)) | 1, 1
    while word < _ONE:
        word, halvings = 2 * word, halvings + 1
    fraction = word - _ONE
    bulge = (fraction * (_ONE - fraction) >> 30) * 355 >> 10  # by which log2(1 + f) exceeds f
    return (halvings * _ONE - fraction - bulge) * _LOG_2_OVER_ONE


@inlined
def seek(stream: Array, seed: np.uint64, step: int) -> None:
    """Go to the draws of that step, whatever was drawn before."""
    stream[0] = seed + np.uint64(step) * np.uint64(0xD1342543DE82EF95)
    stream[0] = random_word(stream)
