"""What is doubtful about a case's data, though the scenario is a valid one."""

import math

import numpy as np

from .._model.simulator import Simulator
from .._model.tone_counts import by_tone_count
from .._numerics.angles import TURN

_VALUES_TO_MEASURE = 2**14


def remark_on(simulator: Simulator) -> str:
    remarks = (find(simulator) for find in (_too_few_data, _invisible_frequencies, _noise_level))
    return "; and ".join(filter(None, remarks))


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


def _noise_level(simulator: Simulator) -> str | None:
    """For a user's noise, unless it is meant to follow the signal."""
    case, noise = simulator.case, simulator.parts.get("noise")
    is_installed = bool(getattr(noise, "provider", ""))
    if noise is None or is_installed or noise.takes("signal"):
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
