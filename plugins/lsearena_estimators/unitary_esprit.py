"""Unitary ESPRIT."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._subspace import Order, lacks_rank, solve_on_subspace


@lsearena.estimator(
    citation="Haardt and Nossek, Unitary ESPRIT: how to obtain increased estimation accuracy with "
    "a reduced computational burden, IEEE Trans. Signal Process. 43 (1995)",
    batched=True,
    unsupported=lambda case, model, window: lacks_rank(case, model, window, True),
    handles={"quantised"},
    real_as_pairs=True,
)
def unitary_esprit(
    batch: lsearena.Batch, k: int | None = None, *, window: int | None = None, order: Order = None
) -> np.ndarray:
    """Solve the real equation K₁EΥ ≈ K₂E by total least squares; Υ has eigenvalues tan(ω/2).

    E (L, K) is the real signal subspace of Y (M, T), over windows of L samples in both directions.

    Args:
        window: L. By default it is M, or 2M/3 with one snapshot or fewer than K.
        order: `mdl` or `aic` withholds K, and chooses it from the eigenvalues.
    """
    return solve_on_subspace(_solve, batch, k, window, True, order)


def _solve(subspace: np.ndarray, _: lsearena.Model) -> np.ndarray:
    """E = QᴴU is real, up to a phase, when U is an eigenvector of a forward-backward covariance."""
    k = subspace.shape[2]
    mirrored = subspace[:, ::-1].conj()
    symmetric = np.concatenate([subspace + mirrored, 1j * (subspace - mirrored)], axis=2)
    basis = symmetric @ np.linalg.eigh(_real_gram(symmetric))[1][..., k:]
    lower = basis[:, :-1]
    upper = basis[:, 1:]
    null = np.linalg.eigh(
        _real_gram(np.concatenate([lower + upper, 1j * (lower - upper)], axis=2))
    )[1]
    first = null[:, :k, :k]
    second = null[:, k:, :k]
    # Υ = −first·second⁻¹ is infinite at ω = ±π, and its Cayley transform is not.
    return np.angle(np.linalg.eigvals(-np.linalg.solve(first - 1j * second, first + 1j * second)))


def _real_gram(columns: np.ndarray) -> np.ndarray:
    """The Gram matrix of conjugate-symmetric columns, which is that of their real images QᴴV."""
    return (adjoint(columns) @ columns).real
