"""The asymptotic MSE of MUSIC on the difference coarray."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._geometry import WANG_NEHORAI, why_too_long
from .stochastic import if_uncorrelated, not_uncorrelated

_MOST_SAMPLES = 256


def _lags(positions: np.ndarray) -> tuple[np.ndarray, int]:
    """The differences p_i − p_j, and the largest N for which each from 0 to N − 1 occurs."""
    lags = positions[:, None] - positions
    distinct = np.unique(np.abs(lags))
    return lags, int(np.sum(distinct == np.arange(len(distinct))))


def _unsupported(case: lsearena.Case, model: lsearena.Model) -> str | None:
    if not model.has_integer_positions:
        return "it needs fixed positions that are whole numbers"
    if reason := why_too_long(case.samples, _MOST_SAMPLES):
        return reason
    _, size = _lags(model.positions[0])
    if size <= case.tones:
        return f"the differences of the positions have a hole at {size}, and K = {case.tones}"
    return None


@lsearena.bound(
    citation=WANG_NEHORAI,
    holds_for="coarray_music, with many snapshots",
    batched=True,
    handles={"positions", "underdetermined"},
    unsupported=_unsupported,
    outside=not_uncorrelated,
)
def coarray_music_theory(truth: lsearena.Truth) -> np.ndarray:
    """For tone k, tr(W_k R W_k R)/T, where its error is tr(W_k ΔR) to first order.

    On the virtual array V (N × K) that error is Re(β_kᴴ ΔT α_k)/‖β_k‖², with β_k = P⊥ ∂v_k and
    α_k = (V⁺)ᴴe_k/p_k. Each entry of the Toeplitz matrix ΔT is the mean of ΔR at one lag.
    """
    powers = np.array(truth.case.powers)
    a = truth.model.steering(truth.theta)
    covariance = (a * powers) @ adjoint(a) + truth.noise_variance * np.eye(truth.case.samples)
    product = _error_weights(truth, powers) @ covariance[:, None]
    variances = np.einsum("nkij,nkji->nk", product, product).real / truth.case.snapshots
    return if_uncorrelated(truth, variances)


def _error_weights(truth: lsearena.Truth, powers: np.ndarray) -> np.ndarray:
    """The Hermitian W_k, shape (n, K, M, M)."""
    lags, size = _lags(truth.model.positions[0])
    virtual = lsearena.steering(truth.frequencies, size)
    inverse = np.linalg.pinv(virtual)
    slopes = 1j * np.arange(size)[:, None] * virtual
    alpha = adjoint(inverse) / powers
    beta = slopes - virtual @ (inverse @ slopes)
    beta /= np.sum(np.abs(beta) ** 2, axis=1, keepdims=True)
    weights = np.zeros((len(virtual), len(powers), *lags.shape), complex)
    for lag in range(1 - size, size):
        rows = np.arange(max(lag, 0), min(size + lag, size))
        share = np.sum(beta[:, rows].conj() * alpha[:, rows - lag], axis=1) / np.sum(lags == lag)
        weights[..., lag == lags.T] = share[..., None]
    return (weights + adjoint(weights)) / 2
