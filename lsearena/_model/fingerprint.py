"""Digests of a run's data. Runs that share one can be compared in pairs."""

import hashlib

import numpy as np

from .simulator import Simulator
from .tone_counts import by_tone_count


def data_fingerprint(simulator: Simulator) -> str:
    """A digest of the case's first trials.

    It ignores the trial count and the SNR grid, and last-digit differences between machines.
    """
    case = simulator.case
    first = range(min(8, max(1, 2**14 // (case.samples * case.snapshots))))
    described: tuple = (case.draws, case.amplitudes, case.sampling, *sorted(simulator.traits))
    if case.fewest_tones is not None:
        described += (case.fewest_tones, case.tones)
    described += ("fresh trials",) * case.fresh_trials
    digest = hashlib.sha256(repr(described).encode())
    for _, trials in by_tone_count(simulator, first):
        for values in (trials.theta, trials.guesses, trials.observations(0.0).view(float)):
            digest.update((np.round(values.ravel()[: 2**15], 5) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()[:32]


def joint_fingerprint(fingerprints: list[str]) -> str:
    """One digest for all the cases of a run."""
    return hashlib.sha256("".join(fingerprints).encode()).hexdigest()[:32]
