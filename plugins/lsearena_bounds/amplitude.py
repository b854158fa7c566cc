"""Bounds and benchmarks for the amplitude MSE, ‖X̂ − X‖²/(KT)."""

from typing import Literal

import numpy as np

import lsearena
from lsearena.numerics import adjoint, fisher_information

from ._geometry import LINEAR_MODELS, PAPER, crb_matrix, diagonal, energies, manifold
from ._prior import not_separated
from .ziv_zakai import Alpha, basic_terms, local_term


def _transfer_hessian(truth: lsearena.Truth) -> np.ndarray:
    """H_X = Re[(x_iᴴx_j)(p_iᴴp_j)]/(KT), with p_i = A⁺a′(ω_i); shape (n, K, K)."""
    transfer = truth.shared(manifold).transfer
    x = truth.model.coefficients(truth.amplitudes)
    products = fisher_information(adjoint(transfer) @ transfer, x, truth.case.tones)
    return products / truth.amplitudes[0].size


@lsearena.bound(
    citation=PAPER,
    batched=True,
    quantity="amplitude",
    kind="lower bound",
    holds_for="unbiased estimators; least squares at the true frequencies attains it",
    handles=LINEAR_MODELS,
)
def oracle_x(truth: lsearena.Truth) -> np.ndarray:
    """σ² tr[(AᴴA)⁻¹]/K. The unknown is X alone."""
    trace = diagonal(truth.shared(manifold).gram_inverse).sum(axis=1)
    variance = truth.noise_variance * trace / truth.amplitudes.shape[1]
    return np.nan_to_num(variance, nan=np.inf, posinf=np.inf)  # NaN where tones coincide


@lsearena.bound(
    citation=PAPER,
    batched=True,
    quantity="amplitude",
    kind="lower bound",
    holds_for="unbiased estimators",
    handles=LINEAR_MODELS,
)
def crb_x(truth: lsearena.Truth) -> np.ndarray:
    """oracle_x + tr(H_X C_ω). The unknowns are ω and X.

    C_ω (K, K) is the CRB, and H_ij = Re[(x_iᴴx_j)(p_iᴴp_j)]/(KT), with p_i = A⁺d_i.
    """
    with np.errstate(invalid="ignore"):
        penalty = np.einsum("nij,nij->n", truth.shared(_transfer_hessian), crb_matrix(truth))
    return oracle_x(truth) + np.where(np.isfinite(penalty), penalty, np.inf)


def _plug_outside(case: lsearena.Case, hessian: str) -> str | None:
    return case.mismatch or (not_separated(case) if hessian == "diagonal" else None)


@lsearena.bound(
    citation=PAPER,
    batched=True,
    quantity="amplitude",
    holds_for="least squares at well-estimated frequencies, roughly",
    outside=_plug_outside,
)
def plug_x(
    truth: lsearena.Truth,
    alpha: Alpha = "printed",
    hessian: Literal["diagonal", "exact"] = "diagonal",
) -> np.ndarray:
    """oracle_x + tr(H_X R), where R = diag(prior terms) + α_C C_ω stands for the errors in ω.

    Args:
        alpha: the weight α_C as `printed` in the paper, or as `derived` from its integral.
        hessian: the paper takes H_X (K, K) as diagonal, (M − 1)²‖x_i‖²/(4KT), which is right for
            separated tones. `exact` takes that of `crb_x`.
    """
    case = truth.case
    prior, weight = basic_terms(truth, alpha, case.support[1] - case.support[0])
    if hessian == "exact":
        oracle = oracle_x(truth)
        spread = np.sum(diagonal(truth.shared(_transfer_hessian)) * prior, axis=1)
        return oracle + spread + local_term(weight, crb_x(truth) - oracle)
    per_tone = prior + local_term(weight[:, None], diagonal(crb_matrix(truth)))
    gain = (case.samples - 1) ** 2 / (4 * case.tones * case.snapshots)
    # An infinite CRB makes the value infinite, as in `crb_x`, even for a tone without energy.
    terms = np.where(np.isinf(per_tone), 1, energies(truth)) * per_tone
    return oracle_x(truth) + gain * np.sum(terms, axis=1)
