"""Resampling whole trials, since a trial's noise is shared along the SNR axis."""

from collections.abc import Iterator

import numpy as np

from . import streams

_VALUES_AT_ONCE = 2**22  # of random draws, which bounds the memory


def _chunks(total: int, trials: int) -> Iterator[int]:
    """How many replicates to draw at a time, until there are `total`."""
    size = max(1, _VALUES_AT_ONCE // trials)
    return (min(size, total - done) for done in range(0, total, size))


def _resampled_counts(rng: np.random.Generator, replicates: int, trials: int) -> np.ndarray:
    """How often each replicate draws each trial, as floats of shape (replicates, trials)."""
    draws = rng.integers(trials, size=(replicates, trials))
    places = draws + trials * np.arange(replicates)[:, None]
    return np.bincount(places.ravel(), minlength=places.size).reshape(places.shape).astype(float)


def bootstrap_means(values: np.ndarray, replicates: int, *seed: object) -> np.ndarray:
    """Means over resampled trials, from (..., n) to (replicates, ...). NaN is a trial not run."""
    trials = values.shape[-1]
    flat = values.reshape(-1, trials)
    present = np.isfinite(flat).T.astype(float)
    known = np.nan_to_num(flat).T
    rng = streams.generator("bootstrap", *seed)
    means = []
    with np.errstate(invalid="ignore"):
        whole = known.sum(axis=0) / present.sum(axis=0)
        for size in _chunks(replicates, trials):
            counts = _resampled_counts(rng, size, trials)
            drawn = counts @ present
            means.append(np.where(drawn > 0, counts @ known / drawn, whole))
    return np.concatenate(means).reshape(replicates, *values.shape[:-1])


def sign_flipped_sums(differences: np.ndarray, replicates: int) -> np.ndarray:
    """Sums over trials with each trial's sign drawn at random, from (..., n) to (replicates, ...).

    If the two sides of each pair are exchangeable, this is the exact null distribution of the
    sums, however heavy the tails.
    """
    flat = differences.reshape(-1, differences.shape[-1])
    changed = flat[:, flat.any(axis=0)].T.astype(np.float32)
    rng = streams.generator("sign flips")
    sums = []
    for size in _chunks(replicates, max(len(changed), 1)):
        signs = 2 * rng.integers(2, size=(size, len(changed)), dtype=np.int8) - 1
        sums.append(signs.astype(np.float32) @ changed)
    return np.concatenate(sums).reshape(replicates, *differences.shape[:-1])
