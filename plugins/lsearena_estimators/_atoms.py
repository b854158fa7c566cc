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
_SHORTENING = 3  # of a step, in each backtrack
_LEAST_CURVATURE = 1e-10  # of the Hessian, scaled to a unit diagonal
_CONVERGED = 1e-11  # the fall in the objective that a step promises
_ROUNDING = 1e-15
_VANISHED = 1e-9  # of an atom's size before the step
_SAME_ATOM = 1e-2  # radians of phase over the record

_Evaluation = tuple[float, np.ndarray, np.ndarray]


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


def _evaluate(y: np.ndarray, omega: np.ndarray, sizes: np.ndarray) -> _Evaluation:
    """The objective, S⁻¹ and S⁻¹Y."""
    a = steering(omega, len(y))
    inverse = np.linalg.inv(np.eye(len(y)) + (a * sizes) @ a.conj().T)
    dual = inverse @ y
    return 0.5 * (np.vdot(y, dual).real + sizes.sum()), inverse, dual


def _descend(y: np.ndarray, omega: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ω and c of a local minimum near these. Atoms may vanish or merge on the way."""
    m = len(y)
    cost, inverse, dual = _evaluate(y, omega, sizes)
    for _ in range(_MOST_STEPS):
        if not len(omega):
            break
        gradient, hessian, scale = _derivatives(omega, sizes, inverse, dual)
        step = _newton_step(gradient, hessian, scale)
        rounding = _ROUNDING * sizes.sum() ** 2
        if -step @ gradient < _CONVERGED + rounding:
            break
        moved = _backtrack(y, omega, sizes, step, cost + rounding)
        if moved is None:
            break
        omega, sizes, (cost, inverse, dual) = moved
    return _merge(omega, sizes, m)


def _derivatives(
    omega: np.ndarray, sizes: np.ndarray, inverse: np.ndarray, dual: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The gradient by (ω, c), the Hessian's lower triangle, and a scale for each parameter."""
    m = len(dual)
    k = len(omega)
    lever = 1j * (np.arange(m) - (m - 1) / 2)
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
    # The terms from the second derivatives of S.
    i = np.arange(k)
    hessian[i, i] -= sizes * np.sum((g2 * g.conj()).real + np.abs(g1) ** 2, axis=1)
    hessian[k + i, i] -= slope
    return gradient, hessian, scale


def _newton_step(gradient: np.ndarray, hessian: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Newton's step with every curvature made positive, so that it leads downhill."""
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    curvatures = np.maximum(np.abs(values), _LEAST_CURVATURE)
    return -vectors @ (gradient / scale @ vectors / curvatures) / scale


def _backtrack(
    y: np.ndarray, omega: np.ndarray, sizes: np.ndarray, step: np.ndarray, highest_cost: float
) -> tuple[np.ndarray, np.ndarray, _Evaluation] | None:
    """The ω and c after as much of the step as keeps the cost this low, or None if none does."""
    k = len(omega)
    # Stop where the first atom vanishes, and move no frequency by more than a sixth of a bin.
    length = 1 / max(1, len(y) * np.abs(step[:k]).max(), np.max(-step[k:] / sizes))
    for _ in range(_MOST_BACKTRACKS):
        resized = sizes + length * step[k:]
        kept = resized > _VANISHED * sizes
        moved = (omega + length * step[:k])[kept]
        evaluation = _evaluate(y, moved, resized[kept])
        if evaluation[0] <= highest_cost:
            return moved, resized[kept], evaluation
        length /= _SHORTENING
    return None


def _merge(omega: np.ndarray, sizes: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Atoms that have met are one atom."""
    offsets = wrap(omega - omega[:, None])
    same = np.abs(offsets) * samples < _SAME_ATOM
    first = ~np.tril(same, -1).any(axis=1)
    return (omega + (same * offsets) @ sizes / (same @ sizes))[first], (same @ sizes)[first]
