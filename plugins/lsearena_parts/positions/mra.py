"""Minimum-redundancy arrays: the longest for which the differences leave no hole."""

import numpy as np

import lsearena

_LARGEST = 1000  # far beyond any real array, so that a slip of the pen cannot fill the memory
# The gaps between the sensors, for the sizes where no Wichmann ruler is as long as possible.
_SPORADIC = {
    2: [1],
    6: [1, 5, 3, 2, 2],
    7: [1, 7, 3, 2, 2, 2],
    8: [1, 3, 6, 6, 2, 3, 2],
    13: [1, 1, 1, 24, 5, 4, 4, 4, 4, 4, 3, 3],
}


@lsearena.positions(
    citation="Moffet, Minimum-redundancy linear arrays, IEEE Trans. Antennas Propag. 16 (1968); "
    "the rulers are Wichmann's (1963)"
)
def mra(sensors: int) -> np.ndarray:
    """The longest array that is known to have every difference up to its length."""
    if not 2 <= sensors <= _LARGEST:
        raise ValueError(f"sensors must be from 2 to {_LARGEST:,}")
    rulers = (_wichmann(r, sensors - 4 * r - 3) for r in range((sensors + 1) // 4))
    gaps = _SPORADIC.get(sensors) or max(rulers, key=sum)
    return np.cumsum([0, *gaps])


def _wichmann(r: int, s: int) -> list[int]:
    """The gaps of a ruler with 4r + s + 3 marks."""
    return [1] * r + [r + 1] + [2 * r + 1] * r + [4 * r + 3] * s + [2 * r + 2] * (r + 1) + [1] * r
