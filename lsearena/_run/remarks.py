"""What is doubtful about a case's data, though the scenario is a valid one."""

import math

import numpy as np

from .._errors import InputError
from .._model.identifiability import count_unknowns
from .._model.model import described, has_own_signal, is_defined_at
from .._model.simulator import Simulator
from .._model.tone_counts import by_tone_count
from .._numerics import streams
from .._numerics.angles import TURN

_VALUES_TO_MEASURE = 2**14  # for each case, so that a large sweep still starts at once
_ROUNDING = 1e-9
# The points at which a signal is tried. Both are odd, so that the middle of each range is one.
_FEWEST_POINTS = 9
_MOST_POINTS = 513
# The trials in which a noise's variance is measured, and how far from 1 it may come out.
_FEWEST_TRIALS = 8
_MOST_TRIALS = 256
_VARIANCE_TOLERANCE = 0.05
_STANDARD_ERRORS = 5


def remark_on(simulator: Simulator) -> str:
    """All the remarks on a case as one sentence, which is empty if there are none."""
    if has_own_signal(simulator.model):
        on_the_signal = [_degrees(simulator), _undefined_signal(simulator)]
    else:
        on_the_signal = [_invisible_frequencies(simulator)]
    remarks = [_too_few_data(simulator), *on_the_signal, _noise_level(simulator)]
    return "; and ".join(filter(None, remarks))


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


def _noise_level(simulator: Simulator) -> str | None:
    """A user's noise must have unit variance, unless it is meant to follow the signal."""
    case = simulator.case
    noise = simulator.parts.get("noise")
    if noise is None or noise.is_installed or noise.takes("signal"):
        return None
    count = min(_VALUES_TO_MEASURE // (case.samples * case.snapshots), _MOST_TRIALS)
    if count < _FEWEST_TRIALS:
        return None
    drawn = [trials.unit_noise for _, trials in by_tone_count(simulator, range(count))]
    powers = np.mean(np.abs(np.concatenate(drawn)) ** 2, axis=(1, 2))
    standard_error = powers.std() / math.sqrt(count)
    if abs(powers.mean() - 1) < _VARIANCE_TOLERANCE + _STANDARD_ERRORS * standard_error:
        return None
    return (
        f"the noise {case.noise} seems to have a variance of {powers.mean():.3g}, and the SNR "
        "assumes 1. Scale it to unit variance"
    )
