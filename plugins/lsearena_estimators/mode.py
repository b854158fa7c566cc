"""MODE, the method of direction estimation."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import lsearena
from lsearena.numerics import adjoint

from ._subspace import (
    Order,
    choose_smoothing,
    lacks_rank,
    longer_than,
    shift_eigenvalues,
    smoothed_subspace,
    with_order,
)

_LONGEST = 256  # samples, beyond which it is too slow
_ROUNDING = 1e-15  # of an eigenvalue


@lsearena.estimator(
    citation="Stoica and Sharman, Maximum likelihood methods for direction-of-arrival estimation, "
    "IEEE Trans. ASSP 38 (1990)",
    batched=True,
    unsupported=lambda case, model, steps: (
        lacks_rank(case, model) or longer_than(_LONGEST, case)
        if steps > 0
        else "steps must be positive"
    ),
    handles={"quantised"},
    real_as_pairs=True,
)
def mode(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    order: Order = None,
    steps: int = 2,
    start: Literal["identity", "esprit"] = "identity",
) -> np.ndarray:
    """Minimise tr[(BᴴB)⁻¹ BᴴUWUᴴB] over the conjugate-symmetric polynomial b with roots e^{jω}.

    U and Λ are the K leading eigenvectors and values of YYᴴ/T for Y (M, T), W = (Λ − σ²)²Λ⁻¹, and B
    is b's Toeplitz matrix. Each step holds BᴴB at its last value, and solves for b with ‖b‖ = 1.

    Args:
        order: `mdl` or `aic` withholds K.
        steps: MODE has two. With one snapshot and more steps, this is IQML.
        start: the first BᴴB. Taking it from smoothed `esprit` is our improvement.
    """
    return with_order(partial(_fit, steps=steps, start=start), batch, k, order)


def _esprit_polynomial(batch: lsearena.Batch, k: int) -> np.ndarray:
    snapshots = 1 if 3 * k < 2 * batch.samples else batch.snapshots
    smoothing = choose_smoothing(batch.model, snapshots, k, None, None)
    roots = np.exp(1j * np.angle(shift_eigenvalues(smoothed_subspace(batch, k, smoothing)[0])))
    b = np.eye(1, k + 1, dtype=complex)
    for root in roots.T:
        b = np.roll(b, 1, axis=1) - root[:, None] * b
    return b


def _fit(batch: lsearena.Batch, k: int, steps: int, start: str) -> np.ndarray:
    m = batch.samples
    rank = min(k, batch.snapshots)
    covariance = batch.covariance()
    subspace = batch.signal_subspace(rank)
    values = np.sum(subspace.conj() * (covariance @ subspace), axis=1).real
    noise = (np.trace(covariance, axis1=1, axis2=2).real - values.sum(axis=1)) / (m - rank)
    weights = np.abs(values - noise[:, None]) / np.sqrt(
        np.maximum(values, _ROUNDING * values[:, :1])
    )
    # b = Sβ with β real. `hankel @ β` is BᴴU√W, with its columns along the last axis but one.
    identity = np.eye(k + 1)
    symmetric = np.hstack([identity + identity[::-1], 1j * (identity - identity[::-1])])
    symmetric = symmetric[:, [*range(k // 2 + 1), *range(k + 1, k + 1 + (k + 1) // 2)]]
    symmetric /= np.linalg.norm(symmetric, axis=0)
    hankel = sliding_window_view(subspace * weights[:, None], k + 1, axis=1) @ symmetric

    b = _esprit_polynomial(batch, k) if start == "esprit" else np.eye(1, k + 1)
    rows = np.arange(m - k)[:, None]
    for _ in range(steps):
        toeplitz = np.zeros((len(batch), m - k, m), dtype=complex)  # Bᴴ
        toeplitz[:, rows, rows + np.arange(k + 1)] = b[:, None]
        # A Cholesky factor by QR, as forming BᴴB would lose half of the digits.
        factor = adjoint(np.asarray(np.linalg.qr(adjoint(toeplitz), mode="r")))
        whitened = np.linalg.solve(factor, hankel.reshape(len(batch), m - k, -1))
        whitened = whitened.reshape(len(batch), -1, k + 1)
        b = np.linalg.eigh((adjoint(whitened) @ whitened).real)[1][..., 0] @ symmetric.T
    companion = np.tile(np.eye(k, k=-1, dtype=complex), (len(batch), 1, 1))
    companion[:, :, -1] = -b[:, :-1] / b[:, -1:]
    return np.angle(np.linalg.eigvals(companion))
