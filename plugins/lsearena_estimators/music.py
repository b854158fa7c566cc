"""MUSIC."""

import numpy as np

import lsearena
from lsearena_fitting.grid import too_large

from ._any_model import as_answer, nearest_to_subspace, peak_density
from ._peaks import highest_peaks, power_coefficients
from ._subspace import Order, lacks_rank, solve_on_subspace


def _unsupported(
    case: lsearena.Case, model: lsearena.Model, window: int | None, forward_backward: bool | None
) -> str | None:
    if model.width > 1 or model.real:
        return "it needs a signal with one complex column"
    reason = lacks_rank(case, model, window, forward_backward)
    if reason or model.has_standard_steering:
        return reason
    return too_large(model, case.support, peak_density(model))


@lsearena.estimator(
    citation="Schmidt, Multiple emitter location and signal parameter estimation, "
    "IEEE Trans. Antennas Propag. 34 (1986)",
    batched=True,
    unsupported=_unsupported,
    handles={"positions", "planar", "signal", "compressive", "quantised"},
    real_as_pairs=True,
)
def music(
    batch: lsearena.Batch,
    k: int | None = None,
    *,
    support: tuple[float, float],
    window: int | None = None,
    forward_backward: bool | None = None,
    order: Order = None,
) -> np.ndarray | lsearena.Estimate:
    """The K deepest minima of a(ω)ᴴ(I − UUᴴ)a(ω) in the support, for the signal subspace U.

    U (L, K) holds the leading eigenvectors of the covariance of Y (M, T) over windows of L samples.

    Args:
        window: L. By default it is M, or 2M/3 with one snapshot or fewer than K.
        forward_backward: also average the reversed conjugate; by default wherever it smooths.
        order: `mdl` or `aic` withholds K, and chooses it from the eigenvalues.
    """

    def solve(subspace: np.ndarray, model: lsearena.Model) -> np.ndarray:
        count = subspace.shape[2]
        if model.has_standard_steering:
            return highest_peaks(power_coefficients(subspace), count, support)[..., None]
        if model.traits <= {"positions", "quantised"} and model.positions.dtype.kind == "i":
            # With zeros where no sample lies, it is a polynomial too.
            places = model.positions - model.positions.min(axis=1, keepdims=True)
            filled = np.zeros(
                (len(subspace), round(2 * np.pi / model.parameters[0].resolution), count), complex
            )
            filled[np.arange(len(subspace))[:, None], places] = subspace
            return highest_peaks(power_coefficients(filled), count, support)[..., None]
        return nearest_to_subspace(model, subspace, count, support)

    theta = solve_on_subspace(solve, batch, k, window, forward_backward, order)
    return as_answer(batch.model, theta)
