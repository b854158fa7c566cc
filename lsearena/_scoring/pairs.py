"""The adapter through which estimators of complex tones work on real data.

A real sinusoid is the pair of tones ±ω. A constant and a slope count as further tones at zero
frequency. Subtracting them instead would leave a singular covariance and a bias.
"""

import numpy as np

from .._model.model import Model, half_bins
from .answers import Answer, fittable
from .matching import arcs


def as_sinusoids(signed: Answer, y: np.ndarray, model: Model, tones: int | None) -> Answer:
    """From the complex tones found in one real y (M, T), up to `tones` sinusoids."""
    answer = _join_pairs(signed.found(model), model)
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


def _join_pairs(answer: Answer, model: Model) -> Answer:
    """Average the estimates that lie within half a bin of each other's mirror image."""
    theta, dimensions = answer.theta.astype(float), model.dimensions
    sums = arcs(theta[:, None, :dimensions] + theta[None, :, :dimensions], model)
    distances = np.abs(sums / half_bins(model)).max(axis=2, initial=0)
    single, kept = np.ones(len(theta), dtype=bool), np.ones(len(theta), dtype=bool)
    near = np.argwhere(np.triu(distances < 1, 1))
    for first, second in near[np.argsort(distances[tuple(near.T)], kind="stable")]:
        if single[first] and single[second]:
            theta[first, :dimensions] -= sums[first, second] / 2
            theta[first, dimensions:] = theta[[first, second], dimensions:].mean(axis=0)
            single[[first, second]] = kept[second] = False
    return Answer(theta[kept], None, answer.gave)


def _residual(answer: Answer, y: np.ndarray, model: Model) -> float:
    basis = model.basis(fittable(answer.theta, model)[None])[0]
    return float(np.sum((y - basis @ np.linalg.lstsq(basis, y, rcond=1e-10)[0]) ** 2))
