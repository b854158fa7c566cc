"""Random streams that depend only on the seed, named axes and the trial's index.

Any change here changes every user's data, and unpairs their baselines.
"""

import hashlib
import math
from collections.abc import Callable

import numpy as np

# Trials share a generator in chunks of at most this many values, and this many trials.
_VALUES_PER_CHUNK = 2**14
_MAX_CHUNK = 256


def generator(*axes: object) -> np.random.Generator:
    """A generator for these axes, which must have a stable repr (Python numbers and strings)."""
    digest = hashlib.blake2b(repr(axes).encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def new_seed(*axes: object) -> int:
    """A seed of 48 bits for these axes, which a double holds exactly."""
    return int.from_bytes(hashlib.blake2b(repr(axes).encode(), digest_size=6).digest(), "little")


def power_of_two_below(value: int) -> int:
    """The largest power of two that does not exceed `value`, and at least 1."""
    return 1 << max(value.bit_length() - 1, 0)


def draw(
    axes: tuple[object, ...],
    indices: np.ndarray,
    shape: tuple[int, ...],
    sample: Callable[[np.random.Generator, tuple[int, ...]], np.ndarray],
) -> np.ndarray:
    """Values of shape (len(indices), *shape) for the trials with these indices."""
    return draw_chunks(axes, indices, shape, lambda rng, chunk: sample(rng, (len(chunk), *shape)))


def draw_chunks(
    axes: tuple[object, ...],
    indices: np.ndarray,
    shape: tuple[int, ...],
    sample: Callable[[np.random.Generator, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Like `draw`, for a `sample` that takes the indices of the trials that it draws.

    Seeding costs more than a small trial, so trials share a generator in chunks of a fixed
    size. A chunk is always drawn whole: a trial is the same whichever others are asked for.
    """
    size = min(_MAX_CHUNK, power_of_two_below(_VALUES_PER_CHUNK // max(math.prod(shape), 1)))
    chunks, position = np.unique(indices // size, return_inverse=True)
    whole = np.empty(0)
    for place, chunk in enumerate(chunks.tolist()):
        drawn = sample(generator(*axes, chunk), np.arange(chunk * size, (chunk + 1) * size))
        if not place:
            whole = np.empty((len(chunks) * size, *drawn.shape[1:]), drawn.dtype)
        whole[place * size : (place + 1) * size] = drawn
    if len(whole) == len(indices) and np.all(np.diff(indices) == 1):
        return whole
    return whole[position * size + indices % size]


def uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return rng.random(shape)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Independent CN(0, 1) values."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(complex)[..., 0]
