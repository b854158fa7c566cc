"""The stochastic Cramér–Rao bound for tones that are known to be uncorrelated."""

import numpy as np

import lsearena
from lsearena.numerics import adjoint, invert_information

from ._geometry import WANG_NEHORAI, by_parameter, why_too_long
from .stochastic import if_uncorrelated, not_uncorrelated

_MOST_SAMPLES = 1024


@lsearena.bound(
    citation=WANG_NEHORAI,
    batched=True,
    kind="lower bound",
    holds_for="unbiased estimators, even those that know the tones to be uncorrelated",
    handles={"positions", "planar", "compressive", "underdetermined"},
    unsupported=lambda case: why_too_long(case.samples, _MOST_SAMPLES),
    outside=not_uncorrelated,
)
def crb_uncorrelated(truth: lsearena.Truth) -> dict[str, np.ndarray]:
    """The frequencies' part of J⁻¹, with J_ij = T·tr(R⁻¹ ∂R/∂η_i R⁻¹ ∂R/∂η_j).

    The snapshots are independent CN(0, R), with R = A diag(p) Aᴴ + σ²I. The unknowns η are ω,
    the K powers p and σ². Only the differences of the positions count, so K may exceed M.
    """
    covariance = invert_information(truth.case.snapshots * _information_per_snapshot(truth))
    size = truth.theta[0].size
    return by_parameter(truth, if_uncorrelated(truth, covariance[:, :size, :size]))


def _information_per_snapshot(truth: lsearena.Truth) -> np.ndarray:
    """J/T, for the frequencies axis by axis, then the powers, and σ² last."""
    a, d = truth.model.basis_and_derivatives(truth.theta)
    count, rows, _ = a.shape
    powers = np.array(truth.case.powers)
    axes = len(truth.model.parameters)
    # In R's eigenvectors, R^(−1/2) is a scaling that keeps its digits at any SNR.
    vectors, sizes, _ = np.linalg.svd(a * np.sqrt(powers))
    values = np.pad(sizes**2, ((0, 0), (0, rows - sizes.shape[1]))) + truth.noise_variance
    a = adjoint(vectors) @ a / np.sqrt(values)[..., None]
    d = adjoint(vectors) @ d / np.sqrt(values)[..., None]

    # Each derivative but σ²'s is uvᴴ + vuᴴ, with u a column of A.
    u = np.tile(a, axes + 1)
    v = np.concatenate([d * np.tile(powers, axes), a / 2], axis=2)
    uu = adjoint(u) @ u
    uv = adjoint(u) @ v
    vv = adjoint(v) @ v
    with_noise = 2 * np.sum(u.conj() * v / values[..., None], axis=1).real
    unknowns = u.shape[2] + 1
    information = np.empty((count, unknowns, unknowns))
    information[:, :-1, :-1] = 2 * (uv * uv.swapaxes(1, 2) + uu * vv.conj()).real
    information[:, -1, :-1] = with_noise
    information[:, :-1, -1] = with_noise
    information[:, -1, -1] = np.sum(values**-2.0, axis=1)
    return information
