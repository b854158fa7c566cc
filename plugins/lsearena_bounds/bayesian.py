"""The Bayes risk with no data, and a Ziv–Zakai bound that holds for every estimator."""

import numpy as np
import scipy

import lsearena

from ._geometry import PAPER, dirichlet, energies
from ._prior import free_width, not_uniform, not_uniform_in_phase, prior_risk

_NODES_PER_OCTAVE = 8
_POINTS_PER_BIN = 64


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
    snr = energies(truth) * truth.case.samples / truth.noise_variance
    levels, position = np.unique(np.round(np.log2(snr.ravel()), 11), return_inverse=True)
    if len(levels) <= 4 * truth.case.tones:
        values = np.array([_integral(2**level, truth.case) for level in levels])
    else:
        from scipy.interpolate import CubicSpline

        # Gaussian amplitudes give each tone its own SNR, and the integral is smooth in it.
        first, last = np.floor(levels[0]) - 1, np.ceil(levels[-1]) + 1
        nodes = (
            np.arange(first * _NODES_PER_OCTAVE, last * _NODES_PER_OCTAVE + 1) / _NODES_PER_OCTAVE
        )
        exact = np.log([_integral(2**node, truth.case) for node in nodes])
        values = np.exp(CubicSpline(nodes, exact)(levels))
    return values[position].reshape(snr.shape).mean(axis=1)


def _integral(snr: float, case: lsearena.Case) -> float:
    """One tone's term, for snr = M‖x‖²/σ², by the trapezoid rule."""
    m, width = case.samples, free_width(case)
    # The main lobe shrinks with the SNR, so it gets a grid of its own, as does its alias at 2π.
    lobe = np.linspace(0, min(2 * np.pi / m, 50 / (m * np.sqrt(snr))), 1000)
    points = min(int(_POINTS_PER_BIN * m * width / (2 * np.pi)), 2**20) + 1000
    h = np.unique(np.concatenate([lobe, 2 * np.pi - lobe, np.linspace(0, width, points)]))
    h = h[h <= width]
    near = np.minimum(h, 2 * np.pi - h)
    # 1 − |D|/M cancels for small h, where its series is exact to rounding.
    loss = np.where(m * near < 1e-3, (m * m - 1) * near**2 / 24, 1 - dirichlet(h, m))
    error = (1 - h / width) ** case.tones * scipy.special.ndtr(-np.sqrt(snr * np.maximum(loss, 0)))
    return float(np.trapezoid(h * np.maximum.accumulate(error[::-1])[::-1], h))
