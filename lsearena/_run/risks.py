"""What a case's laws say about errors that its trials may never meet (docs/precision.md).

The tail index of a positive quantity is the α in P(value > x) ∝ x^−α. Its mean exists only for
α > 1, and its variance only for α > 2.
"""

import math

import numpy as np

from .._model.case import (
    NO_NOISE,
    has_circular_error,
    has_white_noise,
    noise_varies,
    shared_draws,
)
from .._model.distances import circumference
from .._model.importance import equalising_tilt
from .._model.information import unit_variances
from .._model.model import unknown_weights
from .._model.simulator import Simulator
from .._model.trials import Trials
from .._model.units import error_unit
from .._numerics.constants import TINY

# Limits on the probing draws, which are made for every case and must take milliseconds.
_MOST_VALUES = 2**17
_MOST_DRAWS = 8192
_MOST_VALUES_PER_SEED = 2**15
_OTHER_SEEDS = 60
# The shares of the largest values that show a tail. Noise has many more values to choose from.
_AMPLITUDE_TAIL_SHARE = 1 / 64
_NOISE_TAIL_SHARE = 1 / 512
_FEWEST_DRAWS = 1024  # which leave 16 in the tail
_ROUNDING = 1e-9
# Two uniform tones lie within δ with a chance ∝ δ, and their squared error grows as 1/δ².
_TAIL_OF_TOUCHING_TONES = 0.5
_PEAKS_PER_BIN = 0.1  # Chernoff's bound is loose, so a bin counts as this share of a peak


def risks(simulator: Simulator) -> dict[str, float]:
    """The values of the results' variables of these names."""
    case = simulator.case
    if not case.tones:
        return {}
    bin_width = simulator.model.resolutions[0]
    amplitude_tail = _amplitude_tail(simulator)
    spare_snapshots = case.snapshots - case.tones
    can_lose_rank = spare_snapshots >= 0 and case.tones > 1
    return {
        "support_bins": (case.support[1] - case.support[0]) / bin_width,
        "wrap_margin": _wrap_margin(simulator) / bin_width,
        "amplitude_tail": amplitude_tail,
        "tail_index": min(amplitude_tail, _noise_tail(simulator), _separation_tail(simulator)),
        "rank_tail": spare_snapshots + 1 if can_lose_rank else math.inf,
        "draw_spread_db": _draw_spread(simulator),
    }


def noise_peak_rate(simulator: Simulator, snr_db: list[float]) -> np.ndarray:
    """Roughly how often a noise peak beats the weakest tone, which no estimator can prevent.

    It is Chernoff's bound for one peak, times a tenth of the number of bins and of tones.
    """
    case = simulator.case
    model = simulator.model
    if not case.tones or case.noise == NO_NOISE:
        return np.zeros(len(snr_db))
    complex_data = model.rows * case.snapshots * model.numbers_per_sample / 2
    weakest = min(case.powers) * case.amplitude_power * complex_data
    energy = weakest / np.array([case.noise_variance(level) for level in snr_db])
    tilt = equalising_tilt(energy, case.snapshots)
    exponent = energy * tilt / (1 + tilt) + case.snapshots * np.log1p(-(tilt**2))
    bins = np.prod((case.support[1] - case.support[0]) / model.resolutions[: model.dimensions])
    return np.minimum(_PEAKS_PER_BIN * bins * case.tones * np.exp(-exponent), 1)


def _tail_index(values: np.ndarray, share: float) -> float:
    """Hill's estimate, from this share of the largest values."""
    largest = np.log(np.sort(values)[-int(share * len(values)) - 1 :])
    excess = float(np.mean(largest[1:] - largest[0]))
    return 1 / excess if excess > _ROUNDING else math.inf


def _amplitude_tail(simulator: Simulator) -> float:
    """The tail index of one over the weakest tone's energy. It is T for Gaussian amplitudes."""
    case = simulator.case
    values_per_draw = case.tones * simulator.model.width * case.snapshots
    count = min(_MOST_VALUES // values_per_draw, _MOST_DRAWS)
    is_steady = "fixed_norm" in case.amplitude_properties
    if count < _FEWEST_DRAWS or is_steady or "amplitudes" not in simulator.drawn_per_trial:
        return math.inf
    amplitudes = Trials(simulator.derived(seed=0), range(count)).amplitudes
    energies = np.sum(np.abs(amplitudes.reshape(count, case.tones, -1)) ** 2, axis=2)
    if noise_varies(case):  # the noise then fades with the tones
        energies /= np.maximum(energies.sum(axis=1, keepdims=True), TINY)
    return _tail_index(1 / np.maximum(energies.min(axis=1), TINY), _AMPLITUDE_TAIL_SHARE)


def _noise_tail(simulator: Simulator) -> float:
    """The tail index of the noise's power. Noise that declares a covariance is Gaussian."""
    case = simulator.case
    noise = simulator.parts.get("noise")
    if noise is None or has_white_noise(case) or noise.facts.get("covariance"):
        return math.inf
    count = min(_MOST_VALUES // (case.samples * case.snapshots), _MOST_DRAWS)
    if not count or case.snr == "exact":
        return math.inf
    drawn = Trials(simulator.derived(seed=0), range(count)).unit_noise
    return _tail_index(np.abs(drawn.ravel()) ** 2 + TINY, _NOISE_TAIL_SHARE)


def _separation_tail(simulator: Simulator) -> float:
    """The tail index of the squared error where nothing keeps tones on one axis apart."""
    case = simulator.case
    has_a_rule = case.frequencies or case.frequency_law or case.separation or case.min_separation
    can_touch = case.tones > 1 and case.draws == "per-trial" and not has_a_rule
    return _TAIL_OF_TOUCHING_TONES if can_touch and simulator.model.dimensions == 1 else math.inf


def _wrap_margin(simulator: Simulator) -> float:
    """How near a tone can lie to where the ordered error jumps by a whole period."""
    case = simulator.case
    half_circle = circumference(simulator.model) / 2
    if has_circular_error(case) or half_circle == math.inf:
        return math.inf
    low, high = case.support
    if case.draws == "per-trial":
        return max(half_circle - (high - low) / 2, 0.0)
    drawn = Trials(simulator, range(shared_draws(case))).frequencies
    margin = max(half_circle - np.abs(drawn - (low + high) / 2).max(), 0.0)
    if case.in_angles and case.tones == 1 and margin > 0:
        at_broadside, at_tone = error_unit(case, simulator.model).slope(np.array([0, drawn.min()]))
        margin *= at_tone / at_broadside  # as the error is, off broadside
    return float(np.nan_to_num(margin, posinf=math.inf))


def _draw_spread(simulator: Simulator) -> float:
    """The range in dB of nine in ten seeds' mean CRB, where all trials share a few draws."""
    case = simulator.case
    model = simulator.model
    draws = shared_draws(case)
    drawn = {"amplitudes"} if case.frequencies else {"amplitudes", "frequencies"}
    shared = drawn - simulator.drawn_per_trial
    has_crb = case.noise != NO_NOISE and "underdetermined" not in simulator.traits
    columns = max(unknown_weights(model, case.tones), case.snapshots)
    if not shared or not has_crb or draws * case.samples * columns > _MOST_VALUES_PER_SEED:
        return 0.0

    trials = Trials(simulator.derived(seed=0, draws="per-trial"), range(_OTHER_SEEDS * draws))
    # The bands already allow for what is drawn in each trial, so all seeds get the same of that.
    of_first_seed = np.arange(len(trials)) % draws
    theta = trials.theta[of_first_seed]
    theta[..., : model.dimensions] = trials.theta[..., : model.dimensions]
    amplitudes = trials.amplitudes if "amplitudes" in shared else trials.amplitudes[of_first_seed]
    variances = unit_variances(trials.model[of_first_seed], theta, amplitudes)[..., 0]
    with np.errstate(all="ignore"):
        means = variances.reshape(_OTHER_SEEDS, -1).mean(axis=1)
        low, high = np.quantile(10 * np.log10(means), [0.05, 0.95])
        return float(np.nan_to_num(high - low))
