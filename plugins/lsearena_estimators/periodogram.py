"""The periodogram."""

import itertools

import numpy as np

import lsearena
from lsearena_fitting.forms import compact
from lsearena_fitting.grid import grid_for
from lsearena_fitting.limits import TINY

from ._peaks import highest_peaks, power_coefficients
from ._pursuit import MODELS, POINTS_PER_BIN, confined, newton, pursue, refine, unsupported

_NEWTON_STEPS = 8


@lsearena.estimator(
    citation="Rife and Boorstyn, Single-tone parameter estimation from discrete-time observations, "
    "IEEE Trans. Inf. Theory 20 (1974); for subtract=true, Aboutanios and Mulgrew, IEEE Trans. "
    "Signal Process. 53 (2005)",
    batched=True,
    unsupported=unsupported,
    handles=MODELS,
    real_as_pairs=True,
)
def periodogram(
    batch: lsearena.Batch, k: int, *, support: tuple[float, float], subtract: bool = False
) -> np.ndarray:
    """The K highest peaks of ‖a(ω)ᴴY‖²/‖a(ω)‖², for Y (M, T), with no window and no grid floor.

    It is the ML estimator for one tone. Several tones bias each other through their side lobes.

    Args:
        subtract: our improvement. Each tone is interpolated with the others subtracted, and all
            are refitted until they stop moving.
    """
    model = batch.model
    y = compact(batch)
    if subtract:
        update = _interpolate if model.has_standard_steering else newton
        coarse = next(itertools.islice(pursue(model, y, support, update), k - 1, None))
        return refine(model, y, coarse, support, update)
    if model.has_standard_steering:
        return highest_peaks(power_coefficients(y), k, support)
    grid = grid_for(model, support, POINTS_PER_BIN)
    theta, heights = grid.peaks(grid.energy(y), k)
    peaks = theta[..., 0]
    for _, tone in itertools.product(range(_NEWTON_STEPS), range(peaks.shape[1])):
        peaks[:, tone] = confined(model, newton(model, y, peaks[:, tone]), support)
    return np.where(np.isfinite(heights), peaks, np.nan)


def _interpolate(_: lsearena.Model, y: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """From the Fourier coefficients X± half a bin either side of ω, in centred time.

    For a tone δ away, (X₊ − X₋)/(X₊ + X₋) = tan(δ/2)/tan(π/2M). Snapshots share that ratio by
    least squares.
    """
    m = y.shape[1]
    places = omega[:, None] + np.array([1, -1]) * np.pi / m
    probes = np.exp(-1j * places[:, :, None] * (np.arange(m) - (m - 1) / 2))
    above, below = (probes @ y).transpose(1, 0, 2)
    total = np.sum(np.abs(above + below) ** 2, axis=1) + TINY
    ratio = np.sum(np.abs(above) ** 2 - np.abs(below) ** 2, axis=1) / total
    return omega + 2 * np.arctan(np.clip(ratio, -1, 1) * np.tan(np.pi / (2 * m)))
