"""The Fisher information of Y = A(θ)X + N about θ, when X is unknown too.

A has C columns, of which each of K components owns C/K neighbours. A component has P parameters,
and D = [∂A/∂θ₁ … ∂A/∂θ_P] has P·C columns. Parameter p of component k has the index p·K + k.
"""

from typing import NamedTuple

import numpy as np

from .constants import TINY

_SINGULAR = 1e-14  # an eigenvalue below this, at a unit diagonal, is rounding error
_HUGE = 1e150  # stands in for infinity, and its square is still finite


class Projection(NamedTuple):
    """How D lies against the span of A."""

    gram_inverse: np.ndarray  # (AᴴA)⁻¹
    transfer: np.ndarray  # A⁺D
    curvature: np.ndarray  # DᴴP⊥D


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def project(basis: np.ndarray, derivatives: np.ndarray) -> Projection:
    """For stacks of A and D, from a QR of [A D]: the textbook projector fails for close tones."""
    columns = basis.shape[-1]
    triangle = np.asarray(np.linalg.qr(np.concatenate([basis, derivatives], axis=-1), mode="r"))
    upper = triangle[..., :columns, :columns]
    beyond = triangle[..., columns:, columns:]
    singular = np.any(np.diagonal(upper, axis1=-2, axis2=-1) == 0, axis=-1)[..., None, None]
    inverse = np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(columns), upper)))
    return Projection(
        inverse @ adjoint(inverse),
        inverse @ triangle[..., :columns, columns:],
        adjoint(beyond) @ beyond,
    )


def fisher_information(curvature: np.ndarray, amplitudes: np.ndarray, tones: int) -> np.ndarray:
    """Re[(DᴴP⊥D) ⊙ (X*Xᵀ)], summed over each component's columns: shape (..., P·K, P·K).

    `curvature` is DᴴP⊥D, and X has shape (..., C, T). The information is 2/σ² times this in
    complex noise of variance σ², and 1/σ² times this in real noise.
    """
    columns = amplitudes.shape[-2]
    parameters = curvature.shape[-1] // columns
    width = columns // tones
    products = np.tile(amplitudes.conj() @ amplitudes.swapaxes(-1, -2), (parameters, parameters))
    terms = (curvature * products).real
    size = parameters * tones
    return terms.reshape(*terms.shape[:-2], size, width, size, width).sum(axis=(-3, -1))


def invert_information(information: np.ndarray, *, condition: float = np.inf) -> np.ndarray:
    """The inverse of each Fisher matrix in a stack; infinite where one is singular to rounding.

    With a finite `condition`, the condition number is capped there instead, which leaves the
    parameters that are well determined their variances.
    """
    scale = np.sqrt(np.maximum(np.diagonal(information, axis1=-2, axis2=-1), TINY))
    outer = scale[..., :, None] * scale[..., None, :]
    with np.errstate(over="ignore"):  # rounding can leave a zero diagonal beside other entries
        scaled = np.nan_to_num(information / outer, nan=np.nan, posinf=_HUGE, neginf=-_HUGE)
    values, vectors = np.linalg.eigh(scaled)
    least = _SINGULAR if condition == np.inf else 1 / condition
    inverse = (vectors / np.maximum(values, least)[..., None, :]) @ adjoint(vectors)
    is_singular = (values[..., :1, None] < least) & (condition == np.inf)
    with np.errstate(over="ignore"):
        return np.where(is_singular, np.inf, inverse / outer)
