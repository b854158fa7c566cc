"""How far a fit's components lie from each other, in bins of frequency.

A search asks this many times of small arrays, so it is compiled.
"""

import numpy as np

from lsearena.numerics import compiled

_kernel = compiled(error_model="numpy")


@_kernel
def _distance(
    first: np.ndarray, second: np.ndarray, periods: np.ndarray, bins: np.ndarray
) -> float:
    """Between two θ (P,), along the frequency in which they differ most. `bins` has shape (d,)."""
    distance = 0.0
    for axis in range(len(bins)):
        offset = first[axis] - second[axis]
        if abs(offset) > periods[axis] / 2:
            offset -= periods[axis] * np.rint(offset / periods[axis])
        distance = max(distance, abs(offset) / bins[axis])
    return distance


@_kernel
def to_nearest(
    places: np.ndarray, theta: np.ndarray, is_itself: bool, periods: np.ndarray, bins: np.ndarray
) -> np.ndarray:
    """From each of (n, A, P) to the nearest of (n, K, P), other than itself: shape (n, A)."""
    nearest = np.full(places.shape[:2], np.inf)
    for record in range(len(places)):
        for place in range(places.shape[1]):
            for tone in range(theta.shape[1]):
                if not (is_itself and place == tone):
                    distance = _distance(places[record, place], theta[record, tone], periods, bins)
                    nearest[record, place] = min(nearest[record, place], distance)
    return nearest


@_kernel
def append_clear_peaks(
    theta: np.ndarray,
    counts: np.ndarray,
    rows: np.ndarray,
    places: np.ndarray,
    is_high: np.ndarray,
    clearance: float,
    periods: np.ndarray,
    bins: np.ndarray,
) -> None:
    """To these rows of θ, add their first place, and each high one that is clear of all others.

    `counts` says how many components of θ (n, K, P) are in use, and grows with them.
    """
    for index, row in enumerate(rows):
        for rank in range(places.shape[1]):
            place = places[index, rank]
            is_clear = is_high[index, rank]
            for tone in range(counts[row]):
                is_clear &= _distance(place, theta[row, tone], periods, bins) > clearance
            if is_clear or not rank:
                for parameter in range(len(place)):
                    theta[row, counts[row], parameter] = place[parameter]
                counts[row] += 1
