"""The sparse and parametric approach, which is SPICE without a grid."""

from typing import Literal

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._grid import covariance_criterion, unit_covariance
from ._subspace import shift_eigenvalues
from .root_music import roots_nearest_the_circle

_LONGEST = 128
_MOST_STEPS = 200
_LAST_BARRIER = 1e-9
_RANK_TOLERANCE = 1e-5  # as in the author's program
_BARRIER_FALL = 8  # the factor, each time that the iterate is centred
_TO_THE_BOUNDARY = 0.8  # the most of the way there that a step goes
_ROUNDING = 1e-15  # of F's largest eigenvalue
_LEAST_EIGENVALUE = 1e-16  # of T
_RIDGE = 1e-14
_LOST_DIGITS = 1e-12  # the ratio of T's extreme eigenvalues at which it stops


def _unsupported(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if not model.has_integer_positions:
        return "it needs fixed positions that are whole numbers"
    span = np.ptp(model.positions) + 1
    if span > _LONGEST:
        return f"it is too slow for positions that span more than {_LONGEST}"
    return None if case.tones < span else "it needs positions that span more than K"


@lsearena.estimator(
    citation="Yang, Xie and Zhang, A discretization-free sparse and parametric approach for linear "
    "array signal processing, IEEE Trans. Signal Process. 62 (2014)",
    batched=True,
    unsupported=_unsupported,
    handles={"positions", "underdetermined", "quantised"},
    real_as_pairs=True,
)
def spa(
    batch: lsearena.Batch,
    k: int,
    *,
    noise: Literal["unequal", "equal"] = "unequal",
    root: bool = False,
) -> np.ndarray:
    """Minimise SPICE's tr(R⁻¹F) + tr(WR) over R = S T Sᵀ + diag(σ), for Y (M, T).

    T ⪰ 0 is Toeplitz on the N whole numbers that the positions span, and S selects the positions.
    T − λ_min·I is then a sum of at most N − 1 tones, and the K strongest are returned.

    Args:
        noise: whether each sample has a variance of its own. An `equal` one is part of T.
        root: take the tones from T by root-MUSIC, as several later programs do.
    """
    places = batch.model.positions[0] - batch.model.positions[0].min()
    sample = unit_covariance(batch.covariance())
    fitted, weight = covariance_criterion(sample, invertible=batch.snapshots > batch.samples)
    toeplitz = fit_toeplitz(fitted, weight, places, unequal=noise == "unequal")
    if root:
        return roots_nearest_the_circle(np.linalg.eigh(toeplitz)[1][..., -k:])
    return np.array([_strongest_tones(each, k) for each in toeplitz])


def _strongest_tones(toeplitz: np.ndarray, k: int) -> np.ndarray:
    """Of the Vandermonde decomposition of T − λ_min·I."""
    values, vectors = np.linalg.eigh(toeplitz)
    rank = max(np.sum(values - values[0] > _RANK_TOLERANCE * values[-1]), k)
    omega = np.angle(shift_eigenvalues(vectors[None, :, -rank:]))[0]
    lags = toeplitz[:, 0] - values[0] * np.eye(len(toeplitz))[0]
    powers = np.linalg.lstsq(lsearena.steering(omega, len(toeplitz)), lags, rcond=None)[0].real
    return omega[np.argsort(-powers)[:k]]


def fit_toeplitz(
    fitted: np.ndarray, weight: np.ndarray, places: np.ndarray, *, unequal: bool
) -> np.ndarray:
    """T (n, N, N), by Newton's method with the barrier −μ(log det T + Σ log σ) as μ falls.

    Every Toeplitz matrix is Σ q_g v_g v_gᴴ over 2N − 1 tones with real q of either sign. So R is
    a sum of terms of rank one, whose derivatives are simple. The unknowns q are those weights,
    followed by any σ.
    """
    size = places.max() + 1
    count, m, _ = fitted.shape
    lines = 2 * size - 1
    noises = m if unequal else 0
    tones = lsearena.steering(2 * np.pi * np.arange(lines) / lines, size)
    terms = np.hstack([tones[places], np.eye(m, noises)])
    costs = np.sum(terms.conj() * (weight @ terms), axis=1).real * np.ones((count, 1))
    q = np.tile(np.r_[np.full(lines, 1 / lines), np.ones(noises)] / m, (count, 1))
    scale = np.sqrt(np.trace(fitted @ weight, axis1=1, axis2=2).real / m)
    root = _square_root(fitted)
    barrier = scale.copy()
    rows = np.arange(count)  # the records that have not converged
    for _ in range(_MOST_STEPS):
        own = q[rows]
        mu = barrier[rows, None]
        gradient, hessian = _criterion_derivatives(own, terms, root[rows], costs[rows])
        values, whitened = _whiten(tones, own[:, :lines])
        _add_barrier(gradient, hessian, whitened, own[:, lines:], mu)
        hessian *= 1 + _RIDGE * np.eye(lines + noises)  # so that rounding cannot make it singular
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        q[rows] += _kept_positive(step, whitened, own[:, lines:])

        is_centred = -np.sum(gradient * step, axis=1) < 2 * mu[:, 0]
        barrier[rows] /= np.where(is_centred, _BARRIER_FALL, 1)
        has_digits = values[:, 0] > _LOST_DIGITS * values[:, -1]
        rows = rows[(barrier[rows] > _LAST_BARRIER * scale[rows]) & has_digits]
        if not rows.size:
            break
    return _weighted_sum(tones, q[:, :lines])


def _weighted_sum(vectors: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Σ q_g v_g v_gᴴ over the columns v_g, for each row of q."""
    return (vectors * q[:, None]) @ adjoint(vectors)


def _square_root(fitted: np.ndarray) -> np.ndarray:
    """A matrix B with BBᴴ = F, less the eigenvalues that rounding may have made negative."""
    values, vectors = np.linalg.eigh(fitted)
    return vectors * np.sqrt(np.where(values > _ROUNDING * values[:, -1:], values, 0))[:, None]


def _criterion_derivatives(
    q: np.ndarray, terms: np.ndarray, root: np.ndarray, costs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian of tr(R⁻¹F) + tr(WR) by q. `costs` is ∂tr(WR)/∂q."""
    solved = np.linalg.inv(_weighted_sum(terms, q)) @ terms
    half = adjoint(solved) @ root
    gram = adjoint(terms) @ solved
    explained = half @ adjoint(half)
    gradient = costs - np.einsum("ngg->ng", explained).real
    return gradient, 2 * (gram * explained.conj()).real


def _whiten(tones: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """T's eigenvalues, and the tones in the coordinates in which T is the identity."""
    values, vectors = np.linalg.eigh(_weighted_sum(tones, q))
    roots = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
    return values, adjoint(vectors) @ tones / roots[..., None]


def _add_barrier(
    gradient: np.ndarray,
    hessian: np.ndarray,
    whitened: np.ndarray,
    sigma: np.ndarray,
    mu: np.ndarray,
) -> None:
    """Add the derivatives of −μ(log det T + Σ log σ), in place."""
    lines = whitened.shape[2]
    of_sigma = np.arange(lines, gradient.shape[1])
    inner = adjoint(whitened) @ whitened
    gradient -= mu * np.hstack([np.einsum("ngg->ng", inner).real, 1 / sigma])
    hessian[:, :lines, :lines] += mu[..., None] * (inner.real**2 + inner.imag**2)
    hessian[:, of_sigma, of_sigma] += mu / sigma**2


def _kept_positive(step: np.ndarray, whitened: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The step, shortened where it would take T or σ too near to the boundary."""
    lines = whitened.shape[2]
    of_t = np.linalg.eigvalsh(_weighted_sum(whitened, step[:, :lines]))
    shrinkage = -np.hstack([of_t, step[:, lines:] / sigma]).min(axis=1, keepdims=True)
    return step / np.maximum(shrinkage / _TO_THE_BOUNDARY, 1)
