"""The paper's Ziv–Zakai-type benchmarks. They are approximations, not lower bounds."""

import functools
from typing import Literal

import numpy as np
import scipy

import lsearena

from ._geometry import PAPER, crb_matrix, diagonal, energies, error_covariance
from ._prior import free_width, not_bayesian, prior_risk, support_width

Alpha = Literal["printed", "derived"]
_LARGEST_CRB = 1e100  # it stands in for an infinite one, whose weight is zero

_benchmark = functools.partial(
    lsearena.bound, batched=True, bayesian=True, in_angles=True, outside=not_bayesian
)


def plateau_score(truth: lsearena.Truth) -> np.ndarray:
    """γ̄_L = M‖X‖² / sqrt(2Mσ²‖X‖² + 2KTσ⁴), shape (n,)."""
    case = truth.case
    snr = case.samples * energies(truth).sum(axis=1) / truth.noise_variance
    return snr / np.sqrt(2 * snr + 2 * case.tones * case.snapshots)


def local_weight(score: np.ndarray, alpha: Alpha) -> np.ndarray:
    """α_C. The paper's integral is `derived`; the formula that it prints adds 2a²Q(a)."""
    derived = scipy.special.gammainc(1.5, score**2 / 2)
    return derived + 2 * score**2 * scipy.special.ndtr(-score) if alpha == "printed" else derived


def local_term(weight: np.ndarray, crb: np.ndarray) -> np.ndarray:
    """α_C times a CRB. Without any signal it is 0, as α_C falls faster than the CRB grows."""
    return weight * np.where(weight == 0, 0, crb)


def _variances(truth: lsearena.Truth) -> np.ndarray:
    """Each tone's CRB, shape (n, K)."""
    return diagonal(error_covariance(truth, crb_matrix(truth)))


def basic_terms(truth: lsearena.Truth, alpha: Alpha, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Each tone's prior term (n, K) and the weight (n,) of its CRB, as in `zzb_basic`."""
    k = truth.case.tones
    score = plateau_score(truth)
    i = np.arange(1, k + 1)
    moments = 1 - 2 * i / (k + 1) + 2 * i * (i + 1) / ((k + 1) * (k + 2))
    prior = scipy.special.ndtr(-score)[:, None] * width**2 / 4 * moments
    return prior, local_weight(score, alpha)


@_benchmark(citation=PAPER, holds_for="the best estimator, roughly; too high at low SNR when K > 1")
def zzb_basic(truth: lsearena.Truth, alpha: Alpha = "printed") -> np.ndarray:
    """Q(γ̄_L) ζ²/6 + α_C tr(C_ω)/K. The unknowns are ω and X.

    C_ω (K, K) is the CRB, and γ̄_L = M‖X‖²/√(2Mσ²‖X‖² + 2KTσ⁴) for X (K, T).

    Args:
        alpha: the weight α_C as `printed` in the paper, or as `derived` from its integral.
    """
    prior, weight = basic_terms(truth, alpha, support_width(truth.case))
    return prior.mean(axis=1) + local_term(weight, _variances(truth).mean(axis=1))


@_benchmark(citation=PAPER, holds_for="the best estimator, roughly, for separated tones")
def zzb_corrected(truth: lsearena.Truth, alpha: Alpha = "printed") -> np.ndarray:
    """2Q(γ̄_L) · apb + α_C tr(C_ω)/K. The unknowns are ω and X.

    C_ω (K, K) is the CRB, and γ̄_L = M‖X‖²/√(2Mσ²‖X‖² + 2KTσ⁴) for X (K, T).

    Args:
        alpha: the weight α_C as `printed` in the paper, or as `derived` from its integral.
    """
    score = plateau_score(truth)
    local = local_term(local_weight(score, alpha), _variances(truth).mean(axis=1))
    return 2 * scipy.special.ndtr(-score) * prior_risk(truth.case) + local


@_benchmark(citation=f"after {PAPER}", holds_for="the best estimator, roughly")
def zzb_capped(truth: lsearena.Truth) -> np.ndarray:
    """The corrected benchmark with its local integral stopped where the prior ends.

    Tone i's prior variance v_i is ∫₀^H h/2 dh for H_i = 2√v_i, which is less than ζ. So the
    integral of h[Q(h/2√C_ii) − Q(γ)] runs to min(h̃_i, H_i) = 2u√C_ii, and equals
    C_ii {α(u) + 2u²[Q(u) − Q(γ)]} with the derived α. As Q ≤ ½, that is at most (1 − 2Q(γ))v_i.
    """
    k = truth.case.tones
    i = np.arange(1, k + 1)
    variance = free_width(truth.case) ** 2 * i * (k + 1 - i) / ((k + 1) ** 2 * (k + 2))
    score = plateau_score(truth)[:, None]
    crb = np.minimum(_variances(truth), _LARGEST_CRB)
    reach = np.minimum(score, np.sqrt(variance / crb))
    plateau = scipy.special.ndtr(-score)
    local = local_weight(reach, "derived") + 2 * reach**2 * (scipy.special.ndtr(-reach) - plateau)
    return np.mean(2 * plateau * variance + crb * local, axis=1)
