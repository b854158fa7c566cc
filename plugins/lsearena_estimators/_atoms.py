"""Finishing an atomic-norm solution by Newton's method on its atoms.

With τ = 1 and S = I + Σ c_k a(ω_k)a(ω_k)ᴴ, the problem is to minimise ½ tr(YᴴS⁻¹Y) + ½ Σ c_k over
ω and c ≥ 0. At the solution Y − Z = S⁻¹Y, c_k is atom k's amplitude, and ‖aᴴ(Y − Z)‖ ≤ 1 for
every ω, which certifies it.
"""

import numpy as np

from lsearena import steering
from lsearena.numerics import wrap
from lsearena_fitting.limits import TINY

from ._peaks import highest_peaks, power_coefficients

_RANK_TOLERANCE = 1e-3  # of the first fit, whose atoms may nearly coincide
_CERTIFIED = 1e-5  # the most by which ‖aᴴ(Y − Z)‖ may exceed 1
_MOST_STEPS = 50
_MOST_BACKTRACKS = 20
_LEAST_CURVATURE = 1e-10  # of the Hessian, scaled to a unit diagonal
_CONVERGED = 1e-11  # the fall in the objective that a step promises
_ROUNDING = 1e-15
_VANISHED = 1e-9  # of an atom's size before the step
_SAME_ATOM = 1e-2  # radians of phase over the record


def polish(y: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The atoms' frequencies, strongest first, and the dual solution, for y of shape (M, r)."""
    m = len(y)
    omega = start
    sizes = np.linalg.norm(np.linalg.lstsq(steering(omega, m), y, rcond=_RANK_TOLERANCE)[0], axis=1)
    for _ in range(m):
        omega, sizes = _descend(y, omega, sizes)
        _, inverse, dual = _evaluate(y, omega, sizes)
        peak = np.nan_to_num(highest_peaks(power_coefficients(dual[None]), 1, (-np.pi, np.pi))[0])
        a = steering(peak, m)[:, 0]
        excess = np.linalg.norm(a.conj() @ dual) - 1
        if excess < _CERTIFIED:
            break
        omega = np.append(omega, peak)
        sizes = np.append(sizes, excess / (a.conj() @ inverse @ a).real)
    return omega[np.argsort(-sizes)], dual


def _evaluate(
    y: np.ndarray, omega: np.ndarray, sizes: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The objective, S⁻¹ and S⁻¹Y."""
    a = steering(omega, len(y))
    inverse = np.linalg.inv(np.eye(len(y)) + (a * sizes) @ a.conj().T)
    dual = inverse @ y
    return 0.5 * (np.vdot(y, dual).real + sizes.sum()), inverse, dual


def _descend(y: np.ndarray, omega: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    m = len(y)
    lever = 1j * (np.arange(m) - (m - 1) / 2)
    cost, inverse, dual = _evaluate(y, omega, sizes)
    for _ in range(_MOST_STEPS):
        k = len(omega)
        if not k:
            break
        columns = steering(omega, m).T * lever ** np.arange(3)[:, None, None]  # a, a′, a″
        a, d, _ = columns[..., None]
        g, g1, g2 = columns.conj() @ dual
        slope = np.sum(g1 * g.conj(), axis=1).real
        gradient = np.concatenate([-sizes * slope, 0.5 - 0.5 * np.sum(np.abs(g) ** 2, axis=1)])
        # ∂S/∂θ · S⁻¹Y for each parameter θ.
        moves = np.concatenate(
            [sizes[:, None, None] * (d * g[:, None] + a * g1[:, None]), a * g[:, None]]
        )
        hessian = (moves.reshape(2 * k, -1).conj() @ (inverse @ moves).reshape(2 * k, -1).T).real
        scale = np.sqrt(np.diag(hessian)) + np.sqrt(TINY)
        i = np.arange(k)
        hessian[i, i] -= sizes * np.sum((g2 * g.conj()).real + np.abs(g1) ** 2, axis=1)
        hessian[k + i, i] -= slope
        values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
        step = (
            -vectors
            @ (gradient / scale @ vectors / np.maximum(np.abs(values), _LEAST_CURVATURE))
            / scale
        )
        if -step @ gradient < _CONVERGED + _ROUNDING * sizes.sum() ** 2:
            break
        # Stop where the first atom vanishes, and move no frequency by more than a sixth of a bin.
        length = 1 / max(1, m * np.abs(step[:k]).max(), np.max(-step[k:] / sizes))
        for _ in range(_MOST_BACKTRACKS):
            resized = sizes + length * step[k:]
            kept = resized > _VANISHED * sizes
            moved = (omega + length * step[:k])[kept], resized[kept]
            trial = _evaluate(y, *moved)
            if trial[0] <= cost + _ROUNDING * sizes.sum() ** 2:
                break
            length /= 3
        else:
            break
        omega, sizes = moved
        cost, inverse, dual = trial
    return _merge(omega, sizes, m)


def _merge(omega: np.ndarray, sizes: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Atoms that have met are one atom."""
    offsets = wrap(omega - omega[:, None])
    same = np.abs(offsets) * samples < _SAME_ATOM
    first = ~np.tril(same, -1).any(axis=1)
    return (omega + (same * offsets) @ sizes / (same @ sizes))[first], (same @ sizes)[first]
