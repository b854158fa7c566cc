"""The matrix pencil method."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint

from ._any_model import as_answer, poles_as_theta
from ._subspace import Order, longer_than, with_order

_LONGEST = 2048  # samples, beyond which it is too slow


def _pencil(samples: int, snapshots: int, k: int, pencil: int | None) -> int:
    """Hua and Sarkar find the least variance at M/3 and 2M/3; the latter resolves better."""
    longest = samples + (-k // snapshots)
    return pencil or min(max(2 * samples // 3, k), longest)


def _unsupported(case: lsearena.Case, pencil: int | None) -> str | None:
    rows = _pencil(case.samples, case.snapshots, case.tones, pencil)
    if rows < case.tones or (case.samples - rows) * case.snapshots < case.tones:
        return f"a pencil of {rows} rows has rank below K = {case.tones}"
    return None if pencil else longer_than(_LONGEST, case)


@lsearena.estimator(
    citation="Hua and Sarkar, Matrix pencil method for estimating parameters of exponentially "
    "damped/undamped sinusoids in noise, IEEE Trans. ASSP 38 (1990)",
    batched=True,
    unsupported=_unsupported,
    handles={"damped", "quantised"},
    real_as_pairs=True,
)
def matrix_pencil(
    batch: lsearena.Batch, k: int | None = None, *, pencil: int | None = None, order: Order = None
) -> np.ndarray | lsearena.Estimate:
    """The eigenvalues e^{jω − α} of Y₁Y₀⁺, with Y₀⁺ truncated to rank K.

    Y₀ and Y₁ are Hankel matrices of Y (M, T), one sample apart, with snapshots side by side.

    Args:
        pencil: their number of rows, by default 2M/3.
        order: `mdl` or `aic` withholds K, and chooses it from the eigenvalues.
    """

    def fit(part: lsearena.Batch, count: int) -> np.ndarray:
        products = part.covariance(window=_pencil(part.samples, part.snapshots, count, pencil) + 1)
        values, vectors = np.linalg.eigh(products[:, :-1, :-1])
        leading = vectors[..., -count:]
        shifted = adjoint(leading) @ products[:, 1:, :-1] @ leading
        poles = np.linalg.eigvals(shifted / values[:, None, -count:])
        return poles_as_theta(part.model, poles[..., None])

    return as_answer(batch.model, with_order(fit, batch, k, order))
