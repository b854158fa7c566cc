"""What a case's laws say about errors that its trials may never meet (docs/precision.md)."""

import math

import numpy as np

from .._defaults import DEFAULTS
from .._model.case import NO_NOISE, noise_varies, shared_draws
from .._model.information import unit_variances
from .._model.model import half_bins, is_mirrored, unknown_weights
from .._model.simulator import Simulator
from .._model.trials import Trials
from .._model.units import error_unit

_VALUES = 2**17
_MOST_DRAWS = 8192
_TAIL_SHARE = 1 / 64
_OTHER_SEEDS = 60


def risks(simulator: Simulator) -> dict[str, float]:
    """The values of the results' variables of these names."""
    case, model = simulator.case, simulator.model
    if not case.tones:
        return {}
    bin_width, fading = 2 * half_bins(model)[0], _amplitude_tail(simulator)
    # Two uniform tones lie within δ with a chance that is proportional to δ.
    can_touch = case.tones > 1 and not (
        case.frequencies or case.frequency_law or case.separation or case.min_separation
    )
    touching = (
        0.5 if can_touch and case.draws == "per-trial" and model.dimensions == 1 else math.inf
    )
    spare = case.snapshots - case.tones
    return {
        "support_bins": (case.support[1] - case.support[0]) / bin_width,
        "wrap_margin": _wrap_margin(simulator) / bin_width,
        "amplitude_tail": fading,
        "tail_index": min(fading, _noise_tail(simulator), touching),
        "rank_tail": spare + 1 if spare >= 0 and case.tones > 1 else math.inf,
        "draw_spread_db": _draw_spread(simulator),
    }


def noise_peak_rate(simulator: Simulator, snr_db: list[float]) -> np.ndarray:
    """Roughly how often a noise peak beats the weakest tone, which no estimator can prevent.

    It is Chernoff's bound for one peak, times a tenth of the number of bins and of tones.
    """
    case, model = simulator.case, simulator.model
    if not case.tones or case.noise == NO_NOISE:
        return np.zeros(len(snr_db))
    t, parts = case.snapshots, 2 if case.real else 1
    weakest = min(case.powers) * case.amplitude_power * model.rows * t / parts
    energy = weakest / np.array(list(map(case.noise_variance, snr_db)))
    tilt = np.minimum(
        2 * energy / (2 * t + energy + np.sqrt((2 * t + energy) ** 2 + 8 * t * energy)), 1 - 1e-9
    )
    exponent = energy * tilt / (1 + tilt) + t * np.log1p(-(tilt**2))
    bins = np.prod((case.support[1] - case.support[0]) / (2 * half_bins(model)))
    return np.minimum(0.1 * bins * case.tones * np.exp(-exponent), 1)


def _hill(values: np.ndarray, share: float) -> float:
    """Hill's estimate of α in P(value > x) ∝ x^−α, from this share of the largest values."""
    top = np.log(np.sort(values)[-int(share * len(values)) - 1 :])
    excess = float(np.mean(top[1:] - top[0]))
    return 1 / excess if excess > 1e-9 else math.inf


def _amplitude_tail(simulator: Simulator) -> float:
    """Of one over the weakest tone's energy, which is T for Gaussian amplitudes."""
    case, width = simulator.case, simulator.model.width
    count = min(_VALUES // (case.tones * width * case.snapshots), _MOST_DRAWS)
    is_steady = "fixed_norm" in case.amplitude_properties
    if count < 1024 or is_steady or "amplitudes" not in simulator.drawn_per_trial:
        return math.inf
    x = Trials(simulator.derived(seed=0), range(count)).amplitudes
    energies = np.sum(np.abs(x.reshape(count, case.tones, -1)) ** 2, axis=2)
    if noise_varies(case):  # the noise then fades with the tones
        energies /= np.maximum(energies.sum(axis=1, keepdims=True), 1e-300)
    return _hill(1 / np.maximum(energies.min(axis=1), 1e-300), _TAIL_SHARE)


def _noise_tail(simulator: Simulator) -> float:
    case, noise = simulator.case, simulator.parts.get("noise")
    if noise is None or case.noise == DEFAULTS["noise"] or noise.facts.get("covariance"):
        return math.inf
    count = _VALUES // (case.samples * case.snapshots)
    if not count or case.snr == "exact":
        return math.inf
    drawn = Trials(simulator.derived(seed=0), range(min(count, _MOST_DRAWS))).unit_noise
    return _hill(np.abs(drawn.ravel()) ** 2 + 1e-300, _TAIL_SHARE / 8)


def _wrap_margin(simulator: Simulator) -> float:
    """How near a tone can lie to where the ordered error jumps by a whole period."""
    case, model = simulator.case, simulator.model
    is_circular = case.error == "circular" and not case.in_angles
    if is_circular or model.dimensions > 1 or is_mirrored(model):
        return math.inf
    reach = (case.support[1] - case.support[0]) / 2
    if case.draws != "per-trial":
        drawn = Trials(simulator, range(shared_draws(case))).frequencies
        reach = np.abs(drawn - sum(case.support) / 2).max()
    margin = max(model.parameters[0].period / 2 - reach, 0.0)
    if case.in_angles and case.draws != "per-trial" and case.tones == 1 and margin > 0:
        slopes = error_unit(case, model).slope(np.array([0, drawn.min()]))
        margin *= slopes[1] / slopes[0]  # as the error is, off broadside
    return float(np.nan_to_num(margin, posinf=math.inf))


def _draw_spread(simulator: Simulator) -> float:
    """The range in dB of nine in ten seeds' mean CRB, where all trials share a few draws."""
    case = simulator.case
    draws = shared_draws(case)
    per_trial = simulator.drawn_per_trial
    shared = ({"amplitudes"} if case.frequencies else {"amplitudes", "frequencies"}) - per_trial
    columns = unknown_weights(simulator.model, case.tones)
    is_large = draws * case.samples * max(columns, case.snapshots) > _VALUES // 4
    if not shared or case.noise == NO_NOISE or "underdetermined" in simulator.traits or is_large:
        return 0.0
    trials = Trials(simulator.derived(seed=0, draws="per-trial"), range(_OTHER_SEEDS * draws))
    # The bands already allow for what is drawn in each trial, so all seeds get the same of that.
    first = np.arange(len(trials)) % draws
    axes = simulator.model.dimensions
    theta = np.dstack([trials.theta[..., :axes], trials.theta[first, :, axes:]])
    x = trials.amplitudes if "amplitudes" in shared else trials.amplitudes[first]
    variances = unit_variances(trials.model[first], theta, x)[..., 0]
    with np.errstate(all="ignore"):
        means = variances.reshape(_OTHER_SEEDS, -1).mean(axis=1)
        low, high = np.quantile(10 * np.log10(means), [0.05, 0.95])
        return float(np.nan_to_num(high - low))
