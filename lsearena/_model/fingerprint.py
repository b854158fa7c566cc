"""Digests of a run's data. Runs that share one can be compared in pairs."""

import hashlib

import numpy as np

from .simulator import Simulator
from .tone_counts import by_tone_count

# Stored results hold fingerprints, so none of these may change.
_MOST_TRIALS = 8
_MOST_DATA = 2**14  # entries of Y over those trials, unless one trial has more
_MOST_VALUES = 2**15  # of each array
_DECIMALS = 5
_DIGEST_LENGTH = 32


def data_fingerprint(simulator: Simulator) -> str:
    """A digest of the case's first trials.

    It ignores the trial count and the SNR grid, and last-digit differences between machines.
    """
    case = simulator.case
    settings: list[object] = [case.draws, case.amplitudes, case.sampling, *sorted(simulator.traits)]
    if case.fewest_tones is not None:
        settings += [case.fewest_tones, case.tones]
    if case.fresh_trials:
        settings.append("fresh trials")
    digest = hashlib.sha256(repr(tuple(settings)).encode())

    count = min(_MOST_TRIALS, max(1, _MOST_DATA // (case.samples * case.snapshots)))
    for _, trials in by_tone_count(simulator, range(count)):
        for values in (trials.theta, trials.guesses, trials.observations(0.0).view(float)):
            rounded = np.round(values.ravel()[:_MOST_VALUES], _DECIMALS) + 0.0  # no negative zero
            digest.update(rounded.astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGEST_LENGTH]


def joint_fingerprint(fingerprints: list[str]) -> str:
    """One digest for all the cases of a run."""
    return hashlib.sha256("".join(fingerprints).encode()).hexdigest()[:_DIGEST_LENGTH]
