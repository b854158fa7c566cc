"""Numerical derivatives that choose their step at each point, and estimate their own error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Takes the indices of some of n points and an offset for each. Returns their values (len, V).
Shifted = Callable[[np.ndarray, np.ndarray], np.ndarray]

# A step with this estimated error stands. For a smooth function the true error is far smaller.
_GOOD_ENOUGH = 2e-7
_ROUNDING = 4 * np.finfo(float).eps
# At a corner, the fourth difference is this many times the distance of each slope from their mean.
_ROUGHNESS_PER_ERROR = 4
# The steps to try next. Their ratio is irrational, so that no period can divide them all.
_RUNG = np.e
_RUNGS = 26


class Derivative(NamedTuple):
    """The derivatives of V values at each of n points."""

    values: np.ndarray  # (n, V)
    error: np.ndarray  # (n,), relative to the norm of the values; infinite if none were found


def differentiate(
    shifted: Shifted,
    centre: np.ndarray,
    first_steps: np.ndarray,
    reach: np.ndarray,
    *,
    thorough: bool,
) -> Derivative:
    """Differentiate at n points whose values are `centre` (n, V). No offset exceeds `reach` (n,).

    Where the first step is not accurate, steps over eleven decades are tried, and the one whose
    result agrees best with its neighbours' is taken. A `thorough` search always tries them all.
    """
    good_enough = 0.0 if thorough else _GOOD_ENOUGH
    with np.errstate(all="ignore"):
        found = _with_step(shifted, centre, np.arange(len(centre)), first_steps)
        doubtful = np.flatnonzero(found.error > good_enough)
        if doubtful.size:
            best = _best_step(shifted, centre, doubtful, reach[doubtful] / 2, good_enough)
            found.values[doubtful] = best.values
            found.error[doubtful] = best.error
    return found


def _with_step(
    shifted: Shifted, centre: np.ndarray, points: np.ndarray, steps: np.ndarray
) -> Derivative:
    """The five-point formula, from the values at ±h and ±2h."""
    ahead = shifted(points, steps)
    behind = shifted(points, -steps)
    far_ahead = shifted(points, 2 * steps)
    far_behind = shifted(points, -2 * steps)
    values = (8 * (ahead - behind) - (far_ahead - far_behind)) / (12 * steps[:, None])
    here = centre[points]
    change = steps * _norms(values)
    # The three-point formulas with h and 2h differ by a term in h². The error is about its square.
    bend = _norms(2 * (ahead - behind) - (far_ahead - far_behind)) / (4 * change)
    # The fourth difference is of order h⁴, unless there is a corner, a jump or noise.
    roughness = _norms(far_ahead + far_behind - 4 * (ahead + behind) + 6 * here) / change
    error = bend**2 + roughness / _ROUGHNESS_PER_ERROR + _ROUNDING * _norms(here) / change
    return Derivative(values, np.where(np.isfinite(error), error, np.inf))


def _best_step(
    shifted: Shifted, centre: np.ndarray, points: np.ndarray, steps: np.ndarray, good_enough: float
) -> Derivative:
    """Shorten the steps rung by rung, until each point's error is good enough."""
    best = Derivative(np.zeros_like(centre[points]), np.full(len(points), np.inf))
    is_flat = np.ones(len(points), dtype=bool)
    rows = np.arange(len(points))
    longer = _with_step(shifted, centre, points, steps)
    for _ in range(_RUNGS):
        steps = steps / _RUNG
        shorter = _with_step(shifted, centre, points[rows], steps[rows])
        size = _norms(longer.values)
        is_flat[rows] &= steps[rows] * size <= _ROUNDING * _norms(centre[points[rows]])
        error = np.maximum(_norms(longer.values - shorter.values) / size, longer.error)
        is_better = error < best.error[rows]
        best.values[rows[is_better]] = longer.values[is_better]
        best.error[rows[is_better]] = error[is_better]
        going_on = best.error[rows] > good_enough
        rows = rows[going_on]
        longer = Derivative(shorter.values[going_on], shorter.error[going_on])
        if not rows.size:
            break
    # A derivative of zero has no relative error, and is known as well as any.
    best.values[is_flat] = 0
    best.error[is_flat] = 0
    return best


def _norms(values: np.ndarray) -> np.ndarray:
    """The norm of each row. It is quicker than `np.linalg.norm` on complex values."""
    parts = np.ascontiguousarray(values).view(float)
    return np.sqrt(np.einsum("nv,nv->n", parts, parts))
