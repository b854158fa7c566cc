"""Bounds for Gaussian amplitudes with covariance P (K, K), so that R = APAᴴ + σ²I."""

from typing import Literal

import numpy as np
import scipy

import lsearena
from lsearena.numerics import invert_information

from ._geometry import STOICA_NEHORAI, diagonal, error_covariance, manifold
from ._prior import free_width, not_bayesian, not_uniform, support_width

_ZHANG = (
    "Zhang, Shi and Gu, Ziv-Zakai bound for DOAs estimation, IEEE Trans. Signal Process. 71 (2023)"
)
# The squared sample correlation of independent rows is about 1/T. It exceeds this multiple of
# that in e^−12 of all draws.
_CHANCE_CORRELATION = 12
_MOST_CORRELATION = 0.8  # squared, for very few snapshots
_SMALLEST_EIGENVALUE = 1e-10  # of the correlation of tones that are not coherent


def not_gaussian(case: lsearena.Case) -> str | None:
    """Why the snapshots are not independent draws of CN(0, R), if they are not."""
    if "gaussian" not in case.amplitude_properties:
        return 'it needs amplitudes = "gaussian", or a law that declares that property'
    if case.snr in ("measured", "exact"):
        return "σ² follows each trial's amplitudes, so the data are not Gaussian"
    return case.mismatch


def not_uncorrelated(case: lsearena.Case) -> str | None:
    return not_gaussian(case) or ("the tones are correlated" if case.correlation else None)


def if_uncorrelated(truth: lsearena.Truth, values: np.ndarray) -> np.ndarray:
    """NaN where the tones are more correlated than T independent snapshots would leave them."""
    p = truth.amplitude_covariance
    squared = np.abs(np.triu(p, 1)) ** 2 / (diagonal(p)[:, None] * diagonal(p)[..., None])
    limit = (
        0.0
        if truth.case.correlation
        else min(_CHANCE_CORRELATION / truth.case.snapshots, _MOST_CORRELATION)
    )
    return np.where(squared.max(axis=(1, 2)) <= limit, values.T, np.nan).T


def _crb_matrix(truth: lsearena.Truth) -> np.ndarray:
    p = truth.amplitude_covariance
    geometry = truth.shared(manifold)
    # AᴴR⁻¹A = (P + σ²(AᴴA)⁻¹)⁻¹, which also holds for coherent tones.
    weights = p @ np.linalg.solve(p + truth.noise_variance * geometry.gram_inverse, p)
    information = (geometry.curvature * weights.swapaxes(1, 2)).real
    return truth.noise_variance / (2 * truth.case.snapshots) * invert_information(information)


@lsearena.bound(
    citation="Stoica and Nehorai, Performance study of conditional and unconditional "
    "direction-of-arrival estimation, IEEE Trans. ASSP 38 (1990)",
    batched=True,
    kind="lower bound",
    holds_for="unbiased estimators that do not know the tones to be uncorrelated",
    handles={"positions", "compressive"},
    outside=not_gaussian,
)
def crb_stochastic(truth: lsearena.Truth) -> np.ndarray:
    """The diagonal of C = σ²/(2T) {Re[(DᴴP⊥D) ⊙ (PAᴴR⁻¹AP)ᵀ]}⁻¹, of shape (K, K).

    P is the amplitudes' covariance, with any correlation. The unknowns are ω, P and σ².
    """
    return diagonal(_crb_matrix(truth))


def plateau(array_snr: np.ndarray, snapshots: int, gain: float = 2.0) -> tuple[float, float]:
    """The paper's P_L and S, from M times each tone's SNR.

    P_L is the chance of mistaking the truth for a distant point. Its last factor is Q(√(gain·S)).
    """
    s = snapshots * np.sum((array_snr / (2 + array_snr)) ** 2)
    exponent = snapshots * np.sum(np.log(4 * (1 + array_snr) / (2 + array_snr) ** 2)) + s
    return float(np.exp(exponent + scipy.special.log_ndtr(-np.sqrt(gain * s)))), float(s)


@lsearena.bound(
    citation=_ZHANG,
    batched=True,
    holds_for="the best estimator, roughly",
    bayesian=True,
    in_angles=True,
    outside=lambda case: not_uncorrelated(case) or not_bayesian(case),
)
def zzb_stochastic(
    truth: lsearena.Truth,
    tail: Literal["authors", "port"] = "authors",
    generalised: bool = False,
    separated: bool = True,
) -> np.ndarray:
    """2P_L · apb_stochastic + Γ(3/2, u) tr(C)/K, with u = min{S, K²ζ²/(8·1ᵀC1)}.

    `tail=port` has Q(√S) for the authors' Q(√(2S)) in P_L, as a public Python port has by mistake.
    The `generalised` bound ignores that the tones are ordered, so its prior term is (K + 1)/2 times
    as large. Without `separated`, ζ ignores `min_separation`, as it does in the paper.
    """
    case = truth.case
    crb = error_covariance(truth, _crb_matrix(truth))
    array_snr = case.samples * np.array(case.powers) / truth.noise_variance
    p_l, s = plateau(array_snr, case.snapshots, 2.0 if tail == "authors" else 1.0)
    prior = 2 * p_l * apb_stochastic(truth, separated)
    if generalised:
        prior *= (case.tones + 1) / 2
    width = free_width(case) if separated else support_width(case)
    u = np.minimum(s, (case.tones * width) ** 2 / (8 * crb.sum(axis=(1, 2))))
    local = scipy.special.gammainc(1.5, u) * diagonal(crb).mean(axis=1)
    return if_uncorrelated(truth, prior + local)


@lsearena.bound(
    citation=_ZHANG,
    batched=True,
    holds_for="zzb_stochastic, as its value with no data",
    bayesian=True,
    in_angles=True,
    outside=not_uniform,
)
def apb_stochastic(truth: lsearena.Truth, separated: bool = True) -> float:
    """Kζ²/((K + 1)²(K + 2)), the prior variance of the lowest of K ordered tones.

    ζ is the support's width, less (K − 1) times `min_separation` if `separated`.
    """
    k = truth.case.tones
    width = free_width(truth.case) if separated else support_width(truth.case)
    return k * width**2 / ((k + 1) ** 2 * (k + 2))


@lsearena.bound(
    citation=STOICA_NEHORAI,
    batched=True,
    holds_for="MUSIC without smoothing, with many snapshots, above its threshold",
    handles={"positions", "compressive"},
    outside=not_gaussian,
)
def music_theory(truth: lsearena.Truth) -> np.ndarray:
    """For tone k, σ²/(2T) [P⁻¹ + σ²P⁻¹(AᴴA)⁻¹P⁻¹]_kk / (d_kᴴP⊥d_k).

    P (K, K) is the amplitudes' covariance. For coherent tones, which MUSIC cannot find, it is NaN.
    """
    p = truth.amplitude_covariance
    geometry = truth.shared(manifold)
    sizes = np.sqrt(diagonal(p))
    is_regular = (
        np.linalg.eigvalsh(p / (sizes[:, None] * sizes[..., None]))[:, :1] > _SMALLEST_EIGENVALUE
    )
    inverse = np.linalg.inv(np.where(is_regular[..., None], p, np.eye(p.shape[1])))
    noisy = inverse + truth.noise_variance * inverse @ geometry.gram_inverse @ inverse
    variances = np.where(is_regular, diagonal(noisy) / diagonal(geometry.curvature), np.nan)
    return truth.noise_variance / (2 * truth.case.snapshots) * variances
