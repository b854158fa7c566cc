"""The Bayes risk with no data, and a Ziv–Zakai bound that holds for every estimator."""

import numpy as np
import scipy

import lsearena

from ._geometry import PAPER, dirichlet, log2_array_snrs
from ._prior import free_width, not_uniform, not_uniform_in_phase, prior_risk

_SNR_DECIMALS = 11  # of its logarithm; SNRs that agree to these share one integral
_MOST_SNRS_PER_TONE = 4  # more distinct ones are interpolated
_NODES_PER_OCTAVE = 8
# The grid of the shifts h.
_POINTS_PER_BIN = 64
_MOST_POINTS = 2**20
_POINTS_PER_LOBE = 1000  # and at least as many over the support
_LOBE_WIDTH = 50  # in units of 1/(M√snr); past it, Q is below 1e-23
_SMALL_PHASE = 1e-3  # M·h, below which 1 − |D|/M cancels and its series is exact to rounding


@lsearena.bound(
    citation=PAPER,
    batched=True,
    kind="ceiling",
    holds_for="the best estimator: it is the risk with no data",
    bayesian=True,
    in_angles=True,
    outside=not_uniform,
    handles={"positions", "real", "trend", "damped", "quantised", "compressive", "underdetermined"},
)
def apb(truth: lsearena.Truth) -> float:
    """The ordered a priori bound, ζ²/(6(K + 1))."""
    return prior_risk(truth.case)


@lsearena.bound(
    citation="after Bell, Steinberg, Ephraim and Van Trees, Extended Ziv–Zakai lower bound for "
    "vector parameter estimation, IEEE Trans. Inf. Theory 43 (1997)",
    batched=True,
    kind="lower bound",
    holds_for="every estimator",
    bayesian=True,
    outside=not_uniform_in_phase,
)
def zzb_bayes(truth: lsearena.Truth) -> np.ndarray:
    """(1/K) Σ_i ∫₀^ζ h V{(1 − h/ζ)^K Q(sqrt(‖x_i‖²(M − |D(h)|)/σ²))} dh.

    V fills the valleys. The unknowns are ω, uniform on the ordered support, and each row's phase.
    """
    log_snr = log2_array_snrs(truth)
    octaves, inverse = np.unique(np.round(log_snr.ravel(), _SNR_DECIMALS), return_inverse=True)
    if len(octaves) <= _MOST_SNRS_PER_TONE * truth.case.tones:
        values = np.array([_integral(2**octave, truth.case) for octave in octaves])
    else:
        values = _interpolated_integrals(octaves, truth.case)
    return values[inverse].reshape(log_snr.shape).mean(axis=1)


def _interpolated_integrals(octaves: np.ndarray, case: lsearena.Case) -> np.ndarray:
    """Gaussian amplitudes give each tone its own SNR, and the integral is smooth in log₂ of it."""
    from scipy.interpolate import CubicSpline

    first = (np.floor(octaves[0]) - 1) * _NODES_PER_OCTAVE
    last = (np.ceil(octaves[-1]) + 1) * _NODES_PER_OCTAVE
    nodes = np.arange(first, last + 1) / _NODES_PER_OCTAVE
    logarithms = np.log([_integral(2**node, case) for node in nodes])
    return np.exp(CubicSpline(nodes, logarithms)(octaves))


def _integral(snr: float, case: lsearena.Case) -> float:
    """One tone's term, for snr = M‖x‖²/σ², by the trapezoid rule."""
    m = case.samples
    width = free_width(case)
    h = _shifts(snr, m, width)
    arc = np.minimum(h, 2 * np.pi - h)
    loss = np.where(m * arc < _SMALL_PHASE, (m * m - 1) * arc**2 / 24, 1 - dirichlet(h, m))
    error = (1 - h / width) ** case.tones * scipy.special.ndtr(-np.sqrt(snr * np.maximum(loss, 0)))
    valleys_filled = np.maximum.accumulate(error[::-1])[::-1]
    return float(np.trapezoid(h * valleys_filled, h))


def _shifts(snr: float, samples: int, width: float) -> np.ndarray:
    """The main lobe shrinks with the SNR, so it gets a grid of its own, as does its alias at 2π."""
    lobe_width = min(2 * np.pi / samples, _LOBE_WIDTH / (samples * np.sqrt(snr)))
    lobe = np.linspace(0, lobe_width, _POINTS_PER_LOBE)
    points = min(int(_POINTS_PER_BIN * samples * width / (2 * np.pi)), _MOST_POINTS)
    everywhere = np.linspace(0, width, points + _POINTS_PER_LOBE)
    shifts = np.unique(np.concatenate([lobe, 2 * np.pi - lobe, everywhere]))
    return shifts[shifts <= width]
