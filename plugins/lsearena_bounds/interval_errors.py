"""The method of interval errors: a prediction of the ML estimator's MSE through its threshold."""

import numpy as np
import scipy

import lsearena
from lsearena.numerics import wrap

from ._geometry import TINY, crb_matrix, diagonal, log2_array_snrs
from ._prior import not_separated

# Above this M‖x‖²/σ², plus so much for each snapshot, no outlier is within a float's range.
_STRONGEST = 3000.0
_STRONGEST_PER_SNAPSHOT = 30
_PLACES = 64  # in the support, at which an outlier is tried
_SNR_DECIMALS = 9  # of its logarithm; SNRs that agree to these share one probability
_MOST_SNRS_PER_TONE = 4  # more distinct ones are interpolated
_NODES_PER_OCTAVE = 16
# The grid of the height of a tone's peak is even in its root, and ends this far above its mean.
_HEIGHTS = 1500
_ROOT_MARGIN = 8
# Below these, one minus a probability has lost its digits.
_RARE_OUTLIERS = 1e-9
_RARE_CROSSINGS = 1e-8


@lsearena.bound(
    citation="after Rife and Boorstyn, IEEE Trans. Inf. Theory 20 (1974), and Athley, IEEE Trans. "
    "Signal Process. 53 (2005)",
    batched=True,
    holds_for="the ML estimator, roughly, for separated tones",
    unsupported=lambda case: "it has no form in angles" if case.in_angles else None,
    outside=lambda case: case.mismatch or not_separated(case),
)
def ml_threshold(truth: lsearena.Truth) -> np.ndarray:
    """(1 − Σ p_i) · CRB + Σ p_i · (the MSE when tone i lands anywhere in the support).

    p_i is the probability that a noise peak beats tone i. The unknowns are ω and X.
    """
    lost = _outlier_probabilities(truth)
    costs = truth.shared(_outlier_cost)
    none_lost = np.prod(1 - lost, axis=1)
    # Several tones may be lost at once, so the p_i are scaled to add up to the chance of any.
    scale = np.where(none_lost > 1 - _RARE_OUTLIERS, 1.0, (1 - none_lost) / lost.sum(axis=1))
    local = np.minimum(diagonal(crb_matrix(truth)), costs).mean(axis=1)
    return none_lost * local + scale * np.sum(lost * costs, axis=1)


def _outlier_probabilities(truth: lsearena.Truth) -> np.ndarray:
    """p_i, shape (n, K)."""
    log_snr = log2_array_snrs(truth)
    octaves, inverse = np.unique(np.round(log_snr.ravel(), _SNR_DECIMALS), return_inverse=True)
    nodes = octaves
    if len(octaves) > _MOST_SNRS_PER_TONE * truth.case.tones:  # as for Gaussian amplitudes
        first = np.floor(octaves[0]) * _NODES_PER_OCTAVE
        last = np.ceil(octaves[-1]) * _NODES_PER_OCTAVE
        nodes = np.arange(first, last + 1) / _NODES_PER_OCTAVE
    logarithms = np.log([max(_outlier_probability(2**node, truth.case), TINY) for node in nodes])
    return np.exp(np.interp(octaves, nodes, logarithms))[inverse].reshape(log_snr.shape)


def _outlier_cost(truth: lsearena.Truth) -> np.ndarray:
    """The MSE (n, K) when tone i is replaced by a uniform draw and the others are exact."""
    case = truth.case
    omega = truth.frequencies[:, None, :]
    low, high = case.support
    places = low + (high - low) * (np.arange(_PLACES) + 0.5) / _PLACES
    costs = []
    for tone in range(case.tones):
        moved = np.repeat(omega, _PLACES, axis=1)
        moved[:, :, tone] = places
        moved.sort(axis=2)
        squared = np.mean((moved - omega) ** 2, axis=2)
        if case.error == "circular":
            for shift in range(case.tones):
                errors = wrap(np.roll(moved, shift, axis=2) - omega)
                squared = np.minimum(squared, np.mean(errors**2, axis=2))
        costs.append(squared.mean(axis=1))
    return np.stack(costs, axis=1)


def _outlier_probability(snr: float, case: lsearena.Case) -> float:
    """P(the highest noise peak exceeds the tone's), for snr = M‖x‖²/σ².

    The periodogram of the noise is a χ² process, whose upcrossings of x in a band of width W
    number W·sqrt(λx/π)·f(x) on average (Rice's formula), with λ = (M² − 1)/12 and f the
    Gamma(T) density. The tone's own peak is noncentral χ², with one more degree of freedom than
    at the true frequency because it too is maximised over ω.
    """
    m = case.samples
    t = case.snapshots
    band = case.support[1] - case.support[0] - case.tones * 2 * np.pi / m
    if snr > _STRONGEST + _STRONGEST_PER_SNAPSHOT * t or band <= 0:
        return 0.0
    x = np.linspace(0, np.sqrt(snr + t) + _ROOT_MARGIN, _HEIGHTS)[1:] ** 2
    density = np.exp((t - 1) * np.log(x) - x - scipy.special.gammaln(t))
    rate = np.sqrt((m * m - 1) / 12 * x / np.pi) * density
    crossings = np.maximum.accumulate(band * rate[::-1])[::-1]
    noise_above = np.where(
        crossings < _RARE_CROSSINGS,
        crossings + scipy.special.gammaincc(t, x),
        1 - scipy.special.gammainc(t, x) * np.exp(-crossings),
    )
    tone_below = scipy.special.chndtr(2 * x, 2 * t + 1, 2 * snr)
    in_each_step = np.diff(tone_below) * np.sqrt(noise_above[1:] * noise_above[:-1])
    return float(np.sum(in_each_step) + tone_below[0])
