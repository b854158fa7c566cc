"""The centre and the variance of sets of K points on a circle, under their best matching.

States (n, K) are sorted and lie within one period. The variance is the least, over all centres a,
of F(a), the mean over the states of their squared distance from a.
"""

import numpy as np

from lsearena.numerics import compiled

from .sphere import OPTIONS, kernel

_STARTS = 32  # about so many of the states are tried as a first centre
_MOST_RECENTRINGS = 8
_SETTLED = 1e-12  # a centre that moves by less has converged
_TOLERANCE = 0.005  # of the bound on the variance, relative to the least F that was found


@kernel
def _nearest(state: np.ndarray, centre: np.ndarray, period: float) -> tuple[float, int]:
    """The squared distance under the best cyclic shift, and that shift."""
    best = np.inf
    chosen = 0
    tones = len(state)
    for shift in range(tones):
        total = 0.0
        for k in range(tones):
            partner = k + shift if k + shift < tones else k + shift - tones
            offset = state[partner] - centre[k]
            total += (offset - period * np.rint(offset / period)) ** 2
        if total < best:
            best = total
            chosen = shift
    return best, chosen


@compiled(**OPTIONS)
def _losses(states: np.ndarray, centres: np.ndarray, period: float) -> np.ndarray:
    """F at each of the sorted centres (c, K)."""
    losses = np.zeros(len(centres))
    for c in range(len(centres)):
        for s in range(len(states)):
            losses[c] += _nearest(states[s], centres[c], period)[0] / len(states)
    return losses


@compiled(**OPTIONS)
def _recentred(states: np.ndarray, centre: np.ndarray, period: float) -> np.ndarray:
    """The mean of the states, each matched to this centre, which can only lower F."""
    mean = centre.copy()
    for s in range(len(states)):
        shift = _nearest(states[s], centre, period)[1]
        for k in range(len(centre)):
            offset = states[s, (k + shift) % len(centre)] - centre[k]
            mean[k] += (offset - period * np.rint(offset / period)) / len(states)
    return mean


def centre_of(states: np.ndarray, period: float) -> np.ndarray:
    """A local minimum of F, from the best of a few of the states."""
    starts = np.ascontiguousarray(states[:: max(len(states) // _STARTS, 1)])
    centre = starts[_losses(states, starts, period).argmin()]
    for _ in range(_MOST_RECENTRINGS):
        last = centre
        centre = np.sort(_recentred(states, centre, period) % period)
        if np.allclose(centre, last, rtol=0, atol=_SETTLED):
            break
    return centre


def least_variance(states: np.ndarray, period: float, most_boxes: int) -> float:
    """A proven lower bound on the global minimum of F, which is within 0.5% if the boxes suffice.

    Half the mean squared distance between states is one such bound, and is exact where they lie
    close together. The other comes from a branch-and-bound search, which halves boxes of centres
    along each axis in turn. F(a) − ‖a‖² is concave, so F at a box's middle is at most r² above a
    minimum that lies within r of it.
    """
    tones = states.shape[1]
    lower = _losses(states, states, period).mean() / 2
    upper = _losses(states, centre_of(states, period)[None], period)[0]
    middles = np.full((1, tones), period / 2)
    half_widths = np.full(tones, period / 2)
    axis = 0
    while lower < (1 - _TOLERANCE) * upper and len(middles) <= most_boxes:
        half_widths[axis] /= 2
        step = half_widths[axis] * np.eye(tones)[axis]
        middles = np.vstack([middles - step, middles + step])
        axis = (axis + 1) % tones
        # Centres are sorted, so a box that holds no ascending point is not needed.
        middles = middles[np.all(np.diff(middles) > -(half_widths[1:] + half_widths[:-1]), axis=1)]
        losses = _losses(states, np.sort(middles), period)
        upper = min(upper, losses.min())
        lower = max(lower, losses.min() - half_widths @ half_widths)
        # Nor is one that cannot hold the minimum.
        middles = middles[losses - half_widths @ half_widths <= upper]
    return float(lower)
