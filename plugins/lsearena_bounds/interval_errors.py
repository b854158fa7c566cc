"""The method of interval errors: a prediction of the ML estimator's MSE through its threshold."""

import numpy as np
import scipy

import lsearena
from lsearena.numerics import wrap

from ._geometry import crb_matrix, diagonal, energies
from ._prior import not_separated

_STRONGEST = 3000.0  # no outlier at this M‖x‖²/σ² is within a float's range
_PLACES = 64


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
    snr = energies(truth) * truth.case.samples / truth.noise_variance
    levels, position = np.unique(np.round(np.log2(snr.ravel()), 9), return_inverse=True)
    nodes = levels
    if len(levels) > 4 * truth.case.tones:  # Gaussian amplitudes give each tone its own SNR
        nodes = np.arange(np.floor(levels[0]) * 16, np.ceil(levels[-1]) * 16 + 1) / 16
    logs = np.log([max(_outlier_probability(2**node, truth.case), 1e-300) for node in nodes])
    lost = np.exp(np.interp(levels, nodes, logs))[position].reshape(snr.shape)
    none_lost = np.prod(1 - lost, axis=1)
    share = (1 - none_lost) / lost.sum(axis=1)
    share = np.where(none_lost > 1 - 1e-9, 1.0, share)
    outliers = share * np.sum(lost * truth.shared(_outlier_cost), axis=1)
    costs = truth.shared(_outlier_cost)
    return none_lost * np.minimum(diagonal(crb_matrix(truth)), costs).mean(axis=1) + outliers


def _outlier_cost(truth: lsearena.Truth) -> np.ndarray:
    """The MSE (n, K) when tone i is replaced by a uniform draw and the others are exact."""
    case, omega = truth.case, truth.frequencies[:, None, :]
    low, high = case.support
    places = low + (high - low) * (np.arange(_PLACES) + 0.5) / _PLACES
    costs = []
    for tone in range(case.tones):
        moved = np.repeat(omega, _PLACES, axis=1)
        moved[:, :, tone] = places
        moved.sort(axis=2)
        squared = np.mean((moved - omega) ** 2, axis=2)
        for shift in range(case.tones * (case.error == "circular")):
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
    m, t = case.samples, case.snapshots
    band = case.support[1] - case.support[0] - case.tones * 2 * np.pi / m
    if snr > _STRONGEST + 30 * t or band <= 0:
        return 0.0
    x = np.linspace(0, np.sqrt(snr + t) + 8, 1500)[1:] ** 2
    rate = np.sqrt((m * m - 1) / 12 * x / np.pi) * np.exp(
        (t - 1) * np.log(x) - x - scipy.special.gammaln(t)
    )
    crossings = np.maximum.accumulate(band * rate[::-1])[::-1]
    beaten = 1 - scipy.special.gammainc(t, x) * np.exp(-crossings)
    beaten = np.where(crossings < 1e-8, crossings + scipy.special.gammaincc(t, x), beaten)
    below = scipy.special.chndtr(2 * x, 2 * t + 1, 2 * snr)
    return float(np.sum(np.diff(below) * np.sqrt(beaten[1:] * beaten[:-1])) + below[0])
