"""The adapter through which estimators of complex tones work on real data.

A real sinusoid is the pair of tones ±ω. A constant and a slope count as further tones at zero
frequency. Subtracting them instead would leave a singular covariance and a bias.
"""

import numpy as np

from .._model.model import Model, fittable, half_bins
from .._numerics.constants import TINY
from .answers import Answer

_RANK_TOLERANCE = 1e-10  # columns that are as nearly dependent count as one


def as_sinusoids(signed: Answer, y: np.ndarray, model: Model, tones: int | None) -> Answer:
    """Up to `tones` sinusoids, from the complex tones that were found in one real y (M, T)."""
    answer = Answer(join_pairs(signed.without_missing(model).theta, model), None, signed.estimated)
    if tones is None:
        return _without_trend(answer, model)
    while len(answer.theta) > tones:  # drop the one that the fit misses least
        indices = np.arange(len(answer.theta))
        fewer = (answer.only(indices != dropped) for dropped in indices)
        answer = min(fewer, key=lambda each: _residual(each, y, model))
    return answer


def _without_trend(answer: Answer, model: Model) -> Answer:
    """Drop the tones within half a bin of zero, where they stand for a trend."""
    if not model.trend:
        return answer
    frequencies = answer.theta[:, : model.dimensions]
    offsets = model.difference(frequencies, np.zeros(1)) / half_bins(model)
    return answer.only(np.any(np.abs(offsets) > 1, axis=1))


def with_a_weak_trend(y: np.ndarray, model: Model) -> np.ndarray:
    """Y (n, M, T) with no more power along the trend than in its median DFT bin.

    Greedy and sparse methods would spend their tones on a strong trend. Removing all of it would
    make the covariance singular, which misleads MDL.
    """
    if not model.trend:
        return y
    basis = model.trend_basis
    trend = basis @ (basis.swapaxes(-1, -2) @ y)
    rest = y - trend
    periodogram = np.sum(np.abs(np.fft.fft(rest, axis=1, norm="ortho")) ** 2, axis=2, keepdims=True)
    allowed = model.trend * np.median(periodogram, axis=1, keepdims=True)
    energy = np.sum(trend**2, axis=(1, 2), keepdims=True)
    return rest + trend * np.sqrt(np.minimum(allowed / (energy + TINY), 1))


def join_pairs(theta: np.ndarray, model: Model) -> np.ndarray:
    """θ (k', P) from θ (k, P), with each pair of tones at ±ω averaged into one.

    Two tones are a pair if one lies within half a bin of the other's mirror image. The closest
    pairs are joined first, and each keeps the row and the sign of its earlier tone.
    """
    theta = theta.astype(float)
    dimensions = model.dimensions
    frequencies = theta[:, :dimensions]
    sums = model.difference(frequencies[:, None], -frequencies[None])
    distances = np.abs(sums / half_bins(model)).max(axis=2, initial=0)
    pairs = np.argwhere(np.triu(distances < 1, 1))
    closest_first = np.argsort(distances[tuple(pairs.T)], kind="stable")

    is_single = np.ones(len(theta), dtype=bool)
    is_kept = np.ones(len(theta), dtype=bool)
    for first, second in pairs[closest_first]:
        if is_single[first] and is_single[second]:
            theta[first, :dimensions] -= sums[first, second] / 2
            theta[first, dimensions:] = theta[[first, second], dimensions:].mean(axis=0)
            is_single[[first, second]] = False
            is_kept[second] = False
    return theta[is_kept]


def _residual(answer: Answer, y: np.ndarray, model: Model) -> float:
    basis = model.basis(fittable(answer.theta, model)[None])[0]
    weights = np.linalg.lstsq(basis, y, rcond=_RANK_TOLERANCE)[0]
    return float(np.sum((y - basis @ weights) ** 2))
