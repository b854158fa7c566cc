"""What is doubtful about a case's data, though the scenario is a valid one."""

import math
from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._model.amplitude_laws import (
    ignores_the_correlation,
    sets_the_noise_level,
    unexpected_power,
)
from .._model.identifiability import aliasing_draws, count_unknowns
from .._model.model import bins_at, described, has_own_signal, is_defined_at
from .._model.simulator import Simulator
from .._model.tone_counts import by_tone_count
from .._model.trials import Trials
from .._numerics import streams
from .._numerics.angles import TURN
from .._numerics.constants import TINY

_VALUES_TO_MEASURE = 2**14  # for each case, so that a large sweep still starts at once
_MOST_VALUES = 2**22  # for long records, which have few trials in that many values
_ROUNDING = 1e-9
# The points at which a signal is tried. Both are odd, so that the middle of each range is one.
_FEWEST_POINTS = 9
_MOST_POINTS = 513
# The trials in which a noise's variance is measured, and how far from 1 it may come out.
_FEWEST_TRIALS = 16
_MOST_TRIALS = 256
_VARIANCE_TOLERANCE = 0.05
_STANDARD_ERRORS = 5
_INSPECTED_TRIALS = 16  # whose positions and true parameters are looked at
_MOST_BIN_FACTOR = 2  # between a signal's bin and its resolution at the truth


def remark_on(simulator: Simulator) -> str:
    """All the remarks on a case as one sentence, which is empty if there are none."""
    if has_own_signal(simulator.model):
        on_the_signal = [_degrees, _undefined_signal, _misleading_bin]
    else:
        on_the_signal = [_invisible_frequencies, _aliasing_positions]
    checks = [_too_few_data, *on_the_signal, _amplitude_power, _lost_correlation, _noise_level]
    return "; and ".join(filter(None, (_remark(check, simulator) for check in checks)))


def _remark(check: Callable[[Simulator], str | None], simulator: Simulator) -> str | None:
    """A check draws more than the run did. A part that fails only there must not end the run."""
    try:
        return check(simulator)
    except InputError:
        return None


def _too_few_data(simulator: Simulator) -> str | None:
    """The standard model is accepted with any K < M. Others are refused, or use the covariance."""
    case = simulator.case
    tally = count_unknowns(simulator.model, case.tones, case.snapshots)
    if tally.has_enough_data or "underdetermined" in simulator.traits:
        return None
    return (
        f"{case.tones} tones cannot be identified from {case.samples} samples, so the CRB is "
        f"infinite: {tally}. Use more samples or snapshots, or fewer tones"
    )


def _invisible_frequencies(simulator: Simulator) -> str | None:
    case = simulator.case
    if not case.spacing or case.frequencies is not None:
        return None
    endfire = TURN * case.spacing
    if max(map(abs, case.support)) <= endfire * (1 + _ROUNDING):
        return None
    return (
        f"frequencies beyond ±{endfire:.4g} rad/sample are drawn, and match no angle "
        f"at a spacing of {case.spacing:g} wavelengths. Add support = [-90, 90]"
    )


def _degrees(simulator: Simulator) -> str | None:
    """A scenario has a spacing only if it writes or measures something as an angle."""
    case = simulator.case
    if not case.spacing:
        return None
    return (
        f"degrees are converted as for a line array, so the signal {case.signal} gets the "
        f"frequency 2π · {case.spacing:g} · sin θ and not θ. If it takes an angle, write that in "
        "radians, and remove the unit and spacing"
    )


def _undefined_signal(simulator: Simulator) -> str | None:
    """The signal is tried at points that are evenly spaced in each parameter, its ends included."""
    case = simulator.case
    model = simulator.model
    ranges = np.array([case.support, *((p.low, p.high) for p in model.parameters[1:])])
    count = min(max(_VALUES_TO_MEASURE // case.samples, _FEWEST_POINTS), _MOST_POINTS)
    rng = streams.generator("probes")
    shares = np.transpose([rng.permutation(np.linspace(0, 1, count)) for _ in ranges])
    theta = (ranges[:, 0] + np.ptp(ranges, axis=1) * shares)[None]
    try:
        undefined = theta[~is_defined_at(model, theta)]
    except InputError as error:
        return f"{error} within its ranges"
    if not len(undefined):
        return None
    return (
        f"the signal {case.signal} is not finite at {described(model, undefined[0])}, so no "
        "estimator can find a component there. Correct the function, or narrow the ranges"
    )


def _misleading_bin(simulator: Simulator) -> str | None:
    """A signal's bin is measured across its declared ranges, which may lie far from the truth."""
    case = simulator.case
    if simulator.parts["signal"].is_installed or not case.tones:
        return None
    count = min(max(_VALUES_TO_MEASURE // (case.samples * case.tones), 1), _INSPECTED_TRIALS)
    trials = Trials(simulator, range(count))
    bin_width = simulator.model.resolutions[0]
    of_each_tone = np.median(bins_at(trials.model, trials.theta), axis=0)
    if bin_width > _MOST_BIN_FACTOR * of_each_tone.min():
        at_truth = of_each_tone.min()
        comparison = f"{bin_width / at_truth:.3g} times wider"
        verdict = "lenient"
    elif of_each_tone.max() > _MOST_BIN_FACTOR * bin_width:
        at_truth = of_each_tone.max()
        comparison = f"{at_truth / bin_width:.3g} times narrower"
        verdict = "strict"
    else:
        return None
    return (
        f"the bin of the signal {case.signal}, {bin_width:.3g}, is measured across its declared "
        f"ranges, and is {comparison} than its resolution at the true parameters, {at_truth:.3g}. "
        "So outlier_rate, the counts of missed and false tones and metrics in bins are too "
        f"{verdict}. Narrow the declared ranges around the true values"
    )


def _aliasing_positions(simulator: Simulator) -> str | None:
    """Fixed positions that alias are refused. A user's law may draw such positions."""
    case = simulator.case
    if not simulator.model.positions_vary or simulator.parts["positions"].is_installed:
        return None
    count = aliasing_draws(Trials(simulator, range(_INSPECTED_TRIALS)).model, case.support)
    if not count:
        return None
    return (
        f"the positions {case.positions} alias in {count} of {_INSPECTED_TRIALS} draws: two "
        "frequencies of the support then give the same data, and no estimator can avoid outliers. "
        "Narrow the support, or change the positions"
    )


def _amplitude_power(simulator: Simulator) -> str | None:
    """A law that declares no power was checked before the run, wherever the SNR depends on it."""
    case = simulator.case
    law = simulator.parts["amplitudes"]
    if law.facts.get("power") is None:
        return None
    power = unexpected_power(law, case, simulator.model.width)
    if power is None:
        return None
    remark = (
        f"the amplitudes {case.amplitudes} seem to have a mean power of {power:.3g}, and declare "
        f"{case.amplitude_power:.3g}"
    )
    if sets_the_noise_level(case):
        remark += f", so {_snr_offset(power, case.amplitude_power)}"
    return f"{remark}. Declare the power that they have"


def _lost_correlation(simulator: Simulator) -> str | None:
    case = simulator.case
    if not ignores_the_correlation(simulator.parts["amplitudes"], case, simulator.model.width):
        return None
    return (
        f"the amplitudes {case.amplitudes} ignore their parameter gaussian, so the scenario's "
        "correlation has no effect on the data. Make them from those draws"
    )


def _noise_level(simulator: Simulator) -> str | None:
    """A user's noise must have unit variance on average, even one that follows the signal."""
    case = simulator.case
    noise = simulator.parts.get("noise")
    if noise is None or noise.is_installed:
        return None
    values = case.samples * case.snapshots
    count = min(max(_VALUES_TO_MEASURE // values, _FEWEST_TRIALS), _MOST_TRIALS)
    if count * values > _MOST_VALUES:
        return None
    drawn = [trials.unit_noise for _, trials in by_tone_count(simulator, range(count))]
    powers = np.mean(np.abs(np.concatenate(drawn)) ** 2, axis=(1, 2))
    standard_error = powers.std() / math.sqrt(count)
    if abs(powers.mean() - 1) < _VARIANCE_TOLERANCE + _STANDARD_ERRORS * standard_error:
        return None
    return (
        f"the noise {case.noise} seems to have a variance of {powers.mean():.3g}, and the SNR "
        f"assumes 1, so {_snr_offset(1, powers.mean())}. Scale it to unit variance"
    )


def _snr_offset(numerator: float, denominator: float) -> str:
    """In words, that the data's SNR is the stated one times this ratio."""
    offset_db = 10 * (math.log10(max(numerator, TINY)) - math.log10(max(denominator, TINY)))
    direction = "higher" if offset_db > 0 else "lower"
    return f"the data's SNR is {abs(offset_db):.1f} dB {direction} than stated"
