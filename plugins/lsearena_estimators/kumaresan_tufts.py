"""Linear prediction with a truncated SVD, known in NMR as LPSVD."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._any_model import as_answer, poles_as_theta
from ._subspace import longer_than

_LONGEST = 512  # samples, beyond which it is too slow
_ROUNDING = 1e-15  # of the largest eigenvalue


def _length(samples: int, k: int, length: int | None) -> int:
    return max(int(0.6 * samples), k) if length is None else length


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, length: int | None, forward_backward: bool
) -> str | None:
    if forward_backward and "damped" in model.traits:
        return "damped tones cannot be predicted both ways"
    taps = _length(case.samples, case.tones, length)
    if min(taps, (case.samples - taps) * case.snapshots * (1 + forward_backward)) < case.tones:
        return f"a predictor of length {taps} has rank below K = {case.tones}"
    return longer_than(_LONGEST, case)


@lsearena.estimator(
    citation="Kumaresan and Tufts, Estimating the parameters of exponentially damped sinusoids and "
    "pole-zero modeling in noise, IEEE Trans. ASSP 30 (1982)",
    batched=True,
    unsupported=_unsupported,
    handles={"damped", "quantised"},
    real_as_pairs=True,
)
def kumaresan_tufts(
    batch: lsearena.Batch, k: int, *, length: int | None = None, forward_backward: bool = False
) -> np.ndarray | lsearena.Estimate:
    """Predict each sample of Y (M, T) backwards, as y_m + Σ_l b_l y_{m+l} = 0 for l = 1 … L.

    b is the solution of least norm, with the data matrix cut to rank K. The tones e^{jω − α} are
    roots of 1 + Σ b_l z^l, on or inside the unit circle. Least norm puts the other roots outside
    it, so the K smallest are taken.

    Args:
        length: L, by default 0.6M.
        forward_backward: also predict the reversed conjugate, which suits undamped tones.
    """
    taps = _length(batch.samples, k, length)
    products = batch.covariance(window=taps + 1, forward_backward=forward_backward)
    values, vectors = np.linalg.eigh(products[:, 1:, 1:])
    leading = vectors[..., -k:]
    sizes = np.maximum(values[:, None, -k:], _ROUNDING * values[:, None, -1:])
    b = -((leading / sizes) @ (adjoint(leading) @ products[:, 1:, :1]))[..., 0].conj()
    companion = np.tile(np.eye(taps, k=-1, dtype=complex), (len(batch), 1, 1))
    companion[:, 0] = -b
    inverses = np.linalg.eigvals(companion)
    largest = np.take_along_axis(inverses, np.argsort(-np.abs(inverses), axis=1)[:, :k], axis=1)
    return as_answer(batch.model, poles_as_theta(batch.model, 1 / largest[..., None]))
