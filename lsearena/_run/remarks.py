"""What is doubtful about a case's data, though the scenario is a valid one."""

import math

import numpy as np

from .._errors import InputError
from .._model.model import described, is_defined_at
from .._model.simulator import Simulator
from .._model.tone_counts import by_tone_count
from .._numerics import streams
from .._numerics.angles import TURN

_VALUES_TO_MEASURE = 2**14
_FEWEST_POINTS = 9
_MOST_POINTS = 513  # odd, so that the middle of each range is one


def remark_on(simulator: Simulator) -> str:
    finders = (_too_few_data, _invisible_frequencies, _degrees, _undefined_signal, _noise_level)
    return "; and ".join(filter(None, (find(simulator) for find in finders)))


def _too_few_data(simulator: Simulator) -> str | None:
    """Other models are refused then, but release 0.1.0 ran the standard one with any K < M."""
    case = simulator.case
    unknowns, data = case.tones * (1 + 2 * case.snapshots), 2 * case.samples * case.snapshots
    if unknowns <= data or not simulator.model.has_standard_steering:
        return None
    return (
        f"{case.tones} tones cannot be identified from {case.samples} samples, so crb is "
        f"infinite: there are {unknowns} real unknowns and {data} real data. Use more samples or "
        "snapshots, or fewer tones"
    )


def _invisible_frequencies(simulator: Simulator) -> str | None:
    case = simulator.case
    if not case.spacing or case.frequencies is not None or "signal" in simulator.traits:
        return None
    if max(map(abs, case.support)) <= TURN * case.spacing * (1 + 1e-9):
        return None
    return (
        f"frequencies beyond ±{TURN * case.spacing:.4g} rad/sample are drawn, and match no angle "
        f"at a spacing of {case.spacing:g} wavelengths. Add support = [-90, 90]"
    )


def _degrees(simulator: Simulator) -> str | None:
    """A scenario has a spacing only if it writes or measures something as an angle."""
    case = simulator.case
    if not case.spacing or "signal" not in simulator.traits:
        return None
    return (
        f"degrees are converted as for a line array, so the signal {case.signal} gets the "
        f"frequency 2π · {case.spacing:g} · sin θ and not θ. If it takes an angle, write that in "
        "radians, and remove the unit and spacing"
    )


def _undefined_signal(simulator: Simulator) -> str | None:
    """At points that are evenly spaced in each parameter, its ends included."""
    case = simulator.case
    model = simulator.model
    if "signal" not in model.traits:
        return None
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
    """For a user's noise, unless it is meant to follow the signal."""
    case, noise = simulator.case, simulator.parts.get("noise")
    if noise is None or noise.is_installed or noise.takes("signal"):
        return None
    count = _VALUES_TO_MEASURE // (case.samples * case.snapshots)
    if count < 8:
        return None
    groups = by_tone_count(simulator, range(min(count, 256)))
    powers = np.concatenate([np.mean(np.abs(t.unit_noise) ** 2, axis=(1, 2)) for _, t in groups])
    if abs(powers.mean() - 1) < 0.05 + 5 * powers.std() / math.sqrt(len(powers)):
        return None
    return (
        f"the noise {case.noise} seems to have a variance of {powers.mean():.3g}, and the SNR "
        "assumes 1. Scale it to unit variance"
    )
