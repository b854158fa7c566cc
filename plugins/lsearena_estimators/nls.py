"""Nonlinear least squares: the maximum-likelihood estimator in white Gaussian noise."""

import functools
import itertools
import math
from typing import Any, Literal

import numpy as np
import scipy

import lsearena
from lsearena.numerics import wrap

from ._any_model import as_answer, paired_poles, poles_as_theta
from ._long_record import LongRecord
from ._order import choose_by_residual, residual_energy
from ._peaks import form_coefficients
from ._search_grid import grid_for, too_large
from ._subspace import choose_smoothing, compact, shift_eigenvalues, smoothed_subspace
from ._support import is_whole_circle
from ._variable_projection import Search, grid_density

# Below the threshold the best fit can lie where two tones merge, and there it has no minimum.
_SMALLEST_GAP_IN_BINS = 1e-4
_POINTS_PER_BIN = 4
_LONGEST_WITH_SUBSPACE = 128
_LONGEST_COMPILED = 2048
_LONGEST_QUICK = 2**17


def _unsupported(case: lsearena.Case, model: lsearena.Model, effort: int) -> str | None:
    if effort < 1:
        return "effort must be at least 1"
    return (
        None if model.has_standard_steering else too_large(model, case.support, grid_density(model))
    )


@lsearena.estimator(
    citation="Stoica and Nehorai, MUSIC, maximum likelihood, and Cramér–Rao bound, "
    "IEEE Trans. ASSP 37 (1989)",
    batched=True,
    unsupported=_unsupported,
    criterion="least_squares",
    handles={
        "positions",
        "planar",
        "real",
        "trend",
        "damped",
        "signal",
        "compressive",
        "quantised",
    },
)
def nls(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    support: tuple[float, float],
    effort: int = 1,
    order: Literal["glrt"] | None = None,
) -> np.ndarray | lsearena.Estimate:
    """Minimise ‖Y − A(θ)X‖² for Y (M, T), over X and over θ in its range, by variable projection.

    Newton's method runs from ESPRIT's answer and from a greedy one. Then single tones are
    moved to other peaks and beside other tones until no move helps. The standard model has
    compiled kernels for this, and forms for long records and for one long snapshot.

    Args:
        effort: more of it tries more moves.
        order: `glrt` withholds K, and adds tones while a likelihood-ratio test passes.
    """
    if not batch.model.has_standard_steering:
        return _fit_any_model(batch, k, support, effort)
    is_long = _LONGEST_WITH_SUBSPACE < batch.samples <= _LONGEST_QUICK
    if k is not None and is_long and batch.snapshots == effort == 1:
        return _fit_one_snapshot(batch, k, support)
    if k is not None:
        return _search(batch, k, support, effort)
    if batch.samples > _LONGEST_COMPILED:
        records = [LongRecord(y, support) for y in batch.y]
        return choose_by_residual(
            batch, map(_stack, zip(*(r.grow() for r in records), strict=True))
        )
    fits = (_fit(batch, count, support, effort) for count in itertools.count(1))
    return choose_by_residual(
        batch, ((fit, residual_energy(batch.model, batch.y, fit)) for fit in fits)
    )


def _search(batch: lsearena.Batch, k: int, support: tuple[float, float], effort: int) -> np.ndarray:
    if batch.samples > _LONGEST_COMPILED:
        return np.array([LongRecord(y, support).best(k) for y in batch.y])
    return _fit(batch, k, support, effort)


def _fit_one_snapshot(batch: lsearena.Batch, k: int, support: tuple[float, float]) -> np.ndarray:
    from ._one_snapshot import DOUBTFUL, MERGED, quick_fit

    omega, verdicts = quick_fit(batch.y[..., 0], k, support)
    omega = np.sort(wrap(omega, sum(support) / 2))
    doubtful = (verdicts == DOUBTFUL) | (omega[:, 0] < support[0]) | (omega[:, -1] > support[1])
    if doubtful.any():
        omega[doubtful] = _search(batch[doubtful], k, support, 1)
    for row in np.flatnonzero((verdicts == MERGED) & ~doubtful):
        omega[row] = _polished(batch.y[row], omega[row], support)
    return omega


def _box(samples: int, k: int, support: tuple[float, float]) -> tuple[float, float, float]:
    low, high = map(float, support)  # integers would compile the kernels again
    gap = min(_SMALLEST_GAP_IN_BINS * 2 * np.pi / samples, (high - low) / (2 * k))
    return (-np.inf, np.inf, gap) if is_whole_circle(support) else (low, high, gap)


def _polished(y: np.ndarray, omega: np.ndarray, support: tuple[float, float]) -> np.ndarray:
    """By the slower method, which keeps its digits for tones that all but coincide."""
    from ._projection import polish

    if len(y) > _LONGEST_COMPILED:
        return LongRecord(y, support).refined(omega)
    return polish(omega, (y.conj(), y.T.copy()), _box(len(y), len(omega), support))


def _fit_any_model(
    batch: lsearena.Batch, k: int | None, support: tuple[float, float], effort: int
) -> np.ndarray | lsearena.Estimate:
    search = Search(batch.model, compact(batch), support, effort)
    if k is not None:
        return as_answer(batch.model, search.best(k, _subspace_starts(batch, k, support)).theta)
    fits = (search.best(n, _subspace_starts(batch, n, support)) for n in itertools.count(1))
    return choose_by_residual(batch, ((fit.theta, fit.cost) for fit in fits))


def _subspace_starts(
    batch: lsearena.Batch, k: int, support: tuple[float, float]
) -> list[np.ndarray]:
    """ESPRIT's θ on a grid, and else MUSIC's if there are enough snapshots."""
    model = batch.model
    rank = k * model.width * (1 + model.real) + model.trend
    if k == 1 or rank >= batch.samples:
        return []
    if model.shape is None or model.traits & {"signal", "compressive"}:
        if batch.snapshots < rank:
            return []
        subspace = np.linalg.svd(compact(batch), full_matrices=False)[0][..., :rank]
        grid = grid_for(model, support, grid_density(model))
        places = grid.peaks(grid.energy(subspace), k)[0]
        return [places] if places.shape[1] == k else []
    smoothing = choose_smoothing(model, 1, rank, None, None)
    if batch.samples > 4 * _LONGEST_WITH_SUBSPACE or math.prod(smoothing.window) <= rank:
        return []
    theta = poles_as_theta(
        model, paired_poles(smoothed_subspace(batch, rank, smoothing)[0], smoothing.window)
    )
    theta[..., : model.dimensions] = wrap(
        theta[..., : model.dimensions], 0 if model.real else sum(support) / 2
    )
    # Of real data's pairs ±ω, and the trend's poles at 0, these are the positive ones.
    return [np.take_along_axis(theta, np.argsort(theta[..., :1], axis=1)[:, -k:], axis=1)]


def _stack(fits: tuple[tuple[np.ndarray, float], ...]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([fit[0] for fit in fits]), np.array([fit[1] for fit in fits])


def _fit(batch: lsearena.Batch, k: int, support: tuple[float, float], effort: int) -> np.ndarray:
    from ._projection import search  # listing the estimators should not import Numba

    m, t = batch.samples, batch.snapshots
    box = _box(m, k, support)
    twiddles, order = _fft_tables(m)
    size = len(twiddles)
    if 2 * t < m:  # then R = YYᴴ/T is cheaper to apply as its two factors
        left, right = batch.y.conj() / t, batch.y.transpose(0, 2, 1).copy()
        periodograms: Any = (
            sum(np.abs(scipy.fft.fft(right[:, snapshot], size)) ** 2 for snapshot in range(t)) / t
        )
    else:
        covariance = batch.covariance()
        left, right = covariance.conj(), np.empty((len(batch), 0, m), dtype=complex)
        periodograms = scipy.fft.irfft(form_coefficients(covariance), size, norm="forward")
    starts = _starts(batch, k)
    return np.array(
        [
            search(starts[i], (left[i], right[i]), box, (periodograms[i], twiddles, order), effort)
            for i in range(len(batch))
        ]
    )


def _starts(batch: lsearena.Batch, k: int) -> np.ndarray:
    """ESPRIT's answers, shape (n, starts, K). Smoothing lets it see coherent tones too."""
    smoothing = choose_smoothing(batch.model, 1, k, None, None)
    if batch.samples > _LONGEST_WITH_SUBSPACE or smoothing.window[0] <= k or k == 1:
        return np.empty((len(batch), 0, k))
    return np.angle(shift_eigenvalues(smoothed_subspace(batch, k, smoothing)[0]))[:, None].copy()


@functools.lru_cache(maxsize=4)
def _fft_tables(samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The twiddle factors of every stage, end to end, and the input's bit-reversed order."""
    order = np.zeros(1, dtype=np.int64)
    while len(order) < samples:
        order = np.concatenate([2 * order, 2 * order + 1])
    spans = 2 ** np.arange((_POINTS_PER_BIN * len(order)).bit_length() - 1)
    stages = [np.exp(-1j * np.pi * np.arange(span) / span) for span in spans]
    return np.concatenate([[0], *stages]), order
