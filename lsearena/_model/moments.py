"""Tests of a law's moments on independent draws. They are built to spare a law that is right."""

import math

import numpy as np

# Many moments are tested at once, so each must be far out. For one symmetric value, the chance
# of this is below 2·exp(−6²/2), whatever its tails are (Efron's bound on self-normalised sums).
STANDARD_ERRORS = 6
_ROUNDING = 1e-9
_POWER_TOLERANCE = 0.01  # relative; it lets a power that is written with a few digits pass
# Draws from a heavy tail mostly miss its largest values, so that their mean and its standard
# error both come out low. The margin below is doubled at this relative standard error.
_ERROR_OF_A_HEAVY_TAIL = 0.05


def has_a_mean(values: np.ndarray) -> bool:
    """Whether any entry of n independent draws (n, ...) surely has a mean other than zero."""
    errors = np.sqrt(np.mean(np.abs(values) ** 2, axis=0) / len(values))
    return bool(np.any(np.abs(values.mean(axis=0)) > _ROUNDING + STANDARD_ERRORS * errors))


def is_surely_another_power(powers: np.ndarray, expected: float) -> bool:
    """Whether n independent powers (n,) surely have another mean than expected."""
    mean = float(powers.mean())
    if not (mean > 0 and expected > 0):
        return mean != expected
    relative_error = float(powers.std()) / math.sqrt(len(powers)) / mean
    margin = STANDARD_ERRORS * relative_error
    if mean < expected:
        margin *= 1 + relative_error / _ERROR_OF_A_HEAVY_TAIL
    return abs(math.log(mean / expected)) > _POWER_TOLERANCE + margin
