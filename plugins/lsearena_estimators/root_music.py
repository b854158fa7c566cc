"""Root-MUSIC."""

import numpy as np

import lsearena
from lsearena.numerics import roots_near_circle

from ._peaks import power_coefficients
from ._subspace import Order, lacks_rank, longer_than, solve_on_subspace

_LONGEST = 1024  # samples, beyond which it is too slow
_DOUBLE_ROOT = 1e-6  # how far rounding can move one


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, window: int | None, forward_backward: bool | None
) -> str | None:
    return lacks_rank(case, model, window, forward_backward) or (
        None if window else longer_than(_LONGEST, case)
    )


@lsearena.estimator(
    citation="Barabell, Improving the resolution performance of eigenstructure-based "
    "direction-finding algorithms, Proc. ICASSP (1983)",
    batched=True,
    unsupported=_unsupported,
    handles={"quantised"},
    real_as_pairs=True,
)
def root_music(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    window: int | None = None,
    forward_backward: bool | None = None,
    order: Order = None,
) -> np.ndarray:
    """The angles of the K roots of a(1/z)ᵀ(I − UUᴴ)a(z) that lie closest inside the unit circle.

    U (L, K) holds the leading eigenvectors of the covariance of Y (M, T) over windows of L samples.

    Args:
        window: L. By default it is M, or 2M/3 with one snapshot or fewer than K.
        forward_backward: also average the reversed conjugate; by default wherever it smooths.
        order: `mdl` or `aic` withholds K, and chooses it from the eigenvalues.
    """
    return solve_on_subspace(
        lambda u, _: roots_nearest_the_circle(u), batch, k, window, forward_backward, order
    )


def roots_nearest_the_circle(subspace: np.ndarray) -> np.ndarray:
    _, length, k = subspace.shape
    half = -power_coefficients(subspace)
    half[:, 0] = length - k
    nearest = roots_near_circle(np.hstack([half[:, ::-1], half[:, 1:].conj()]), k)
    # A root on the circle is double, and has half the digits. It is a simple zero of the slope.
    omega = np.angle(nearest)
    lags = np.arange(length)
    double = np.abs(nearest) > 1 - _DOUBLE_ROOT
    if double.any():
        terms = half[np.nonzero(double)[0]] * np.exp(1j * omega[double][:, None] * lags)
        omega[double] -= np.clip(
            np.sum(terms.imag * lags, 1) / np.sum(terms.real * lags**2, 1),
            -_DOUBLE_ROOT,
            _DOUBLE_ROOT,
        )
    return omega
