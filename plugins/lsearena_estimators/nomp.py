"""Newtonized orthogonal matching pursuit."""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np
import scipy

import lsearena
from lsearena_fitting.forms import compact
from lsearena_fitting.grid import grid_for

from ._order import MOST_TONES, choose_by_residual, residual_energy
from ._pursuit import (
    MODELS,
    POINTS_PER_BIN,
    confined,
    least_squares,
    newton,
    pursue,
    refine,
    unsupported,
)

Order = Literal["cfar", "glrt"] | None
Support = tuple[float, float]
_ROUNDING = 1e-20  # of the data's energy
_STEPS_A_BIN = 16  # downhill, where the cost is not convex


def _uses_noise(known_order: bool, order: Order, converge: bool) -> bool:
    return order == "cfar" or not (order or known_order or converge)


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, rounds: int, false_alarm: float
) -> str | None:
    if rounds < 0 or not 0 < false_alarm < 1:
        return "rounds must not be negative, and false_alarm must lie between 0 and 1"
    return unsupported(case, model)


@lsearena.estimator(
    citation="Mamandipoor, Ramasamy and Madhow, Newtonized orthogonal matching pursuit, IEEE "
    "Trans. Signal Process. 64 (2016); Zhu, Han, Blum and Xu, arXiv:1802.01266, for many snapshots",
    batched=True,
    unsupported=_unsupported,
    withheld=lambda known_order, order, converge: (
        () if _uses_noise(known_order, order, converge) else ("noise_variance",)
    ),
    handles=MODELS,
    real_as_pairs=True,
)
def nomp(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    support: Support,
    noise_variance: float | None = None,
    order: Order = None,
    false_alarm: float = 0.01,
    rounds: int = 3,
    converge: bool = False,
) -> np.ndarray | lsearena.Estimate:
    """For Y (M, T), add the residual's highest peak, refine every tone by Newton's method, refit.

    Told K, it stops after K tones. Otherwise it stops when no DFT bin of the residual has an energy
    above τ, where M·P(σ²·Gamma(T) > τ) ≈ `false_alarm`.

    Args:
        order: `cfar` withholds K and uses that rule, for which it is told σ². `glrt` is our
            likelihood-ratio test on converged fits, which also serves where nobody gives σ².
        false_alarm: the chance that noise alone passes τ.
        rounds: of refinement after each new tone.
        converge: our improvement. The last refinement runs until no tone moves, and the rule
            for an unknown K is `glrt` unless `order` says otherwise.
    """
    model = batch.model
    y = compact(batch)
    by_noise = noise_variance is not None and _uses_noise(False, order, converge)
    converge |= k is None and not by_noise  # our test would take what three rounds leave for tones
    fits = pursue(model, y, support, newton) if converge else _fits(model, y, support, rounds)
    if k is not None:
        fit = next(itertools.islice(fits, k - 1, None))
        return refine(model, y, fit, support, newton) if converge else fit
    if converge:
        fits = (refine(model, y, fit, support, newton) for fit in fits)
    if noise_variance is None or not by_noise:
        return choose_by_residual(batch, ((fit, residual_energy(model, y, fit)) for fit in fits))
    per_bin = -np.expm1(np.log1p(-false_alarm) / model.samples)
    threshold = noise_variance * scipy.special.gammainccinv(batch.snapshots, per_bin)
    return _until_below(threshold, model, y, support, fits)


def _fits(
    model: lsearena.Model, y: np.ndarray, support: Support, rounds: int
) -> Iterator[np.ndarray]:
    """Frequencies (n, K) for K = 1, 2, ..."""
    grid = grid_for(model, support, POINTS_PER_BIN)
    residual = y
    omega = np.empty((len(y), 0))
    gains = np.empty((len(y), 0, y.shape[2]), complex)
    while True:
        peak = grid.peaks(grid.energy(residual), 1)[0][:, 0]
        omega = np.hstack([omega, peak])
        gains = np.pad(gains, ((0, 0), (0, 1), (0, 0)))
        atoms = model.basis(omega[..., None])
        newest_first = list(reversed(range(omega.shape[1])))
        for tone in newest_first[:1] + newest_first * rounds:
            alone = residual + atoms[:, :, tone, None] * gains[:, None, tone]
            omega[:, tone] = _newton_step(model, alone, omega[:, tone], support)
            atom, gain, residual = least_squares(model, alone, omega[:, tone, None])
            atoms[:, :, tone] = atom[..., 0]
            gains[:, tone] = gain[:, 0]
        yield omega.copy()
        _, gains, residual = least_squares(model, y, omega)


def _newton_step(
    model: lsearena.Model, y: np.ndarray, omega: np.ndarray, support: Support
) -> np.ndarray:
    """On S(ω) = ‖Y − a(ω)g‖² with g held at its best value. It is taken only if S falls."""
    lever = 1j * (model.positions - model.positions.mean(axis=1, keepdims=True))[:, None]
    rows = np.exp(omega[:, None, None] * lever) * lever ** np.arange(3)[:, None]  # a, a′, a″
    if model.sensing_matrix is not None:
        rows = rows @ model.sensing_matrix.T
    energies = np.sum(np.abs(rows) ** 2, axis=2)
    gain = rows[:, :1].conj() @ y / energies[:, :1, None]
    residual = y - rows[:, 0, :, None] * gain
    _, slope, bend = -2 * np.sum((rows @ residual.conj() * gain).real, axis=2).T
    bend += 2 * np.sum(np.abs(gain) ** 2, axis=(1, 2)) * energies[:, 1]
    downhill = np.sign(slope) * model.parameters[0].resolution / _STEPS_A_BIN
    step = np.where(bend > 0, slope / np.where(bend > 0, bend, 1), downhill)
    moved = confined(model, omega - step, support)
    after = least_squares(model, y, moved[:, None])[2]
    is_better = np.linalg.norm(after, axis=(1, 2)) <= np.linalg.norm(residual, axis=(1, 2))
    return np.where(is_better, moved, omega)


def _until_below(
    threshold: float,
    model: lsearena.Model,
    y: np.ndarray,
    support: Support,
    fits: Iterator[np.ndarray],
) -> np.ndarray:
    """Each trial's first fit that leaves no bin above the threshold, padded with NaN."""
    bins = grid_for(model, support, 1)
    most = min(model.rows - 1, 4 * MOST_TONES)
    floor = np.maximum(threshold, _ROUNDING * np.sum(np.abs(y) ** 2, axis=(1, 2)))
    chosen = np.full((len(y), most), np.nan)
    going = bins.energy(y).max(axis=1) > floor
    for count in range(1, most + 1):
        if not going.any():
            break
        fit = next(fits)
        chosen[going, :count] = fit[going]
        going &= bins.energy(least_squares(model, y, fit)[2]).max(axis=1) > floor
    return chosen
