"""The adapter through which estimators of complex tones work on real data.

A real sinusoid is the pair of tones ±ω. A constant and a slope count as further tones at zero
frequency. Subtracting them instead would leave a singular covariance and a bias.
"""

import numpy as np

from .._model.matching import arcs
from .._model.model import Model, half_bins
from .answers import Answer, fittable


def as_sinusoids(signed: Answer, y: np.ndarray, model: Model, tones: int | None) -> Answer:
    """From the complex tones found in one real y (M, T), up to `tones` sinusoids."""
    answer = Answer(join_pairs(signed.found(model).theta, model), None, signed.gave)
    if tones is None:
        offsets = arcs(answer.theta[:, : model.dimensions], model) / half_bins(model)
        return answer.only(np.any(np.abs(offsets) > 1, axis=1)) if model.trend else answer
    while (count := len(answer.theta)) > tones:  # drop the one that the fit misses least
        fewer = (answer.only(np.arange(count) != dropped) for dropped in range(count))
        answer = min(fewer, key=lambda each: _residual(each, y, model))
    return answer


def with_a_weak_trend(y: np.ndarray, model: Model) -> np.ndarray:
    """Y (n, M, T) with no more power along the trend than in its median DFT bin.

    Greedy and sparse methods would spend their tones on a strong trend. Removing all of it would
    make the covariance singular, which misleads MDL.
    """
    basis = np.linalg.qr(model._trend_columns())[0]
    trend = basis @ (basis.swapaxes(-1, -2) @ y)
    rest = y - trend
    periodogram = np.sum(np.abs(np.fft.fft(rest, axis=1, norm="ortho")) ** 2, axis=2, keepdims=True)
    allowed = model.trend * np.median(periodogram, axis=1, keepdims=True)
    own = np.sum(trend**2, axis=(1, 2), keepdims=True)
    return rest + trend * np.sqrt(np.minimum(allowed / (own + 1e-300), 1))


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
    return float(np.sum((y - basis @ np.linalg.lstsq(basis, y, rcond=1e-10)[0]) ** 2))
