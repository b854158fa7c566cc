"""Values on a circle."""

import math

import numpy as np
from numpy.typing import ArrayLike

TURN = 2 * math.pi
_MOST_TURNS = 1e6  # past this, subtracting whole turns may round to outside the window


def wrap(angles: ArrayLike, centre: float = 0.0, period: float = TURN) -> np.ndarray:
    """Angles in the window of one period around `centre`. Those inside it keep every digit.

    An infinite period changes nothing.

    >>> wrap([10, 370], period=360).tolist()
    [10.0, 10.0]
    """
    values = np.asarray(angles, dtype=float)
    if period == math.inf:
        return values
    turns = np.rint((values - centre) / period)
    wrapped = values - period * turns
    is_far = np.abs(turns) > _MOST_TURNS
    if is_far.any():
        by_remainder = centre + (values - centre + period / 2) % period - period / 2
        return np.where(is_far, by_remainder, wrapped)
    return wrapped
