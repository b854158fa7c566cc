"""The weight τ of `ast` and `lasso`, and the noise variance that sets it."""

import functools

import numpy as np

from lsearena import Batch
from lsearena_fitting.limits import TINY

_TOOLBOX_MARGIN = 1.5
_LEAST_VARIANCE = 1e-12  # of the data's power, where σ² is estimated or zero
_SIMULATED_VALUES = 2**15  # of noise, from which the bias is measured
_FEWEST_SIMULATED_TRIALS = 4


def withheld_unless_asked(told_k: bool, told_noise: bool) -> list[str]:
    return [name for name, told in (("k", told_k), ("noise_variance", told_noise)) if not told]


def regulariser(batch: Batch, noise_variance: float | None, *, paper: bool = False) -> np.ndarray:
    """τ (n, 1, 1) for atoms of norm √M: a bound on E max_ω ‖a(ω)ᴴN‖.

    For one snapshot the `paper` has a factor 1 + 1/log M, which its toolbox leaves out.
    """
    m = batch.samples
    t = batch.snapshots
    log_m = np.log(batch.samples)
    variances = _estimated(batch) if noise_variance is None else np.full(len(batch), noise_variance)
    floor = np.full(len(batch), TINY)
    if not noise_variance:
        floor += _LEAST_VARIANCE * np.mean(np.abs(batch.y) ** 2, axis=(1, 2))
    if t == 1:
        per_sample = log_m + np.log(4 * np.pi * log_m)
        if paper:
            per_sample *= (1 + 1 / log_m) ** 2
    else:
        spread = np.log(8 * np.pi * m * log_m * t)
        per_sample = t + spread + np.sqrt(2 * t * spread) + np.sqrt(np.pi * t / 2) + 1
        per_sample *= 1 + 1 / log_m
    return np.sqrt(m * per_sample * np.maximum(variances, floor))[:, None, None]


def _estimated(batch: Batch) -> np.ndarray:
    """The toolbox's σ², whose margin is for one snapshot. For more, the bias is divided out."""
    if batch.snapshots == 1:
        return _TOOLBOX_MARGIN**2 * _smallest_quarter(batch)
    return _smallest_quarter(batch) / _bias(batch.samples, batch.snapshots)


def _smallest_quarter(batch: Batch) -> np.ndarray:
    """The mean of those eigenvalues, for a covariance smoothed over a third of the record."""
    window = round(batch.samples / 3) + 1
    values = np.linalg.eigvalsh(batch.covariance(window=window))
    return values[:, : window // 4 + 1].mean(axis=1)


@functools.cache
def _bias(samples: int, snapshots: int) -> float:
    shape = (
        max(_SIMULATED_VALUES // (samples * snapshots), _FEWEST_SIMULATED_TRIALS),
        samples,
        snapshots,
        2,
    )
    noise = np.random.default_rng(0).standard_normal(shape).view(complex)[..., 0]
    return float(_smallest_quarter(Batch(noise)).mean() / 2)
