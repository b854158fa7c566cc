"""Levenberg–Marquardt steps on many small problems at once.

The caller evaluates the cost, so any Python function can be descended. Only the algebra of a step
is compiled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lsearena.numerics import compiled

from .limits import SMALLEST_GAP, TINY, Limits

_MOST_STEPS = 100
# Lengths of steps, in units of the parameters' resolutions.
_LONGEST_STEP = 0.4
_SHORTEST_STEP = 1e-13
_SAFE_UNSEEN = 1e-3  # a last step up to this long is taken without a look at its cost
_NEAR_THE_MINIMUM = 0.05
# Near its minimum, a problem is given up if this many times the predicted gain would not do.
_BENEFIT_OF_DOUBT = 8

# The damping is relative to the curvature's diagonal.
_FIRST_DAMPING = 1e-9
_LEAST_DAMPING = 1e-12
_DAMPING_AFTER_A_FAILURE = 0.05
_DAMPING_FACTOR = 5
_SOUND_SHARE = 0.25  # a step that gains less of its prediction had too little damping
_MOST_DAMPINGS = 40  # of one step, until the matrix is positive definite
_MOST_SEPARATING_PASSES = 200
_MERGED = 0.999 * SMALLEST_GAP  # a little less, as a chain of pairs parts only in the limit

Arrays = tuple[np.ndarray, ...]

_NOTHING_TO_BEAT = np.empty(0)
_kernel = compiled(error_model="numpy")


class Local(NamedTuple):
    """n sums of squares, each near its own θ. Parameter p of component k has the index p·K + k.

    Attributes:
        theta: shape (n, K, P).
        cost: shape (n,).
        rounding: how far rounding may have moved the cost, shape (n,).
        downhill: minus half the gradient, shape (n, P·K).
        curvature: half the Hessian, exact or Gauss–Newton, shape (n, P·K, P·K).
        shares: what the cost would rise by without each component, shape (n, K).
        resolutions: the change of each parameter that makes its component another, shape (n, K, P).
    """

    theta: np.ndarray
    cost: np.ndarray
    rounding: np.ndarray
    downhill: np.ndarray
    curvature: np.ndarray
    shares: np.ndarray
    resolutions: np.ndarray

    def some(self, rows: np.ndarray) -> "Local":
        return Local(*(field[rows] for field in self))

    def put(self, rows: np.ndarray, other: "Local") -> None:
        """Replace these rows by those of `other`."""
        for own, new in zip(self, other, strict=True):
            own[rows] = new


def joined(parts: list[Local]) -> Local:
    if len(parts) == 1:
        return parts[0]
    return Local(*map(np.concatenate, zip(*parts, strict=True)))


def feasible(theta: np.ndarray, limits: Limits) -> np.ndarray:
    """A copy of θ (n, K, P) that lies within the limits and has no merged components."""
    return _all_feasible(np.array(theta, dtype=float, order="C"), *limits)


def descend(
    evaluate: Callable[[np.ndarray, np.ndarray], Local],
    best: Local,
    limits: Limits,
    tolerance: float,
    to_beat: np.ndarray | None = None,
) -> np.ndarray:
    """Take `best` to local minima in place. Returns θ after one more step, which is not evaluated.

    Args:
        evaluate: gives the `Local` of some of the problems, from their rows and their θ.
        tolerance: a problem is done when a step would gain less than this share of its cost.
        to_beat: a problem is given up once it plainly will not get below this cost.
    """
    fields = tuple(best)  # Numba reads plain tuples more quickly
    box = tuple(limits)
    to_beat = _NOTHING_TO_BEAT if to_beat is None else to_beat
    state, rows, theta = _begin(fields, box, tolerance, to_beat)
    for steps_left in reversed(range(_MOST_STEPS)):
        if not rows.size:
            break
        tried = tuple(evaluate(rows, theta))
        enough = tolerance if steps_left else np.inf
        rows, theta = _advance(fields, tried, rows, state, box, enough, to_beat)
    return state[0]


@_kernel
def _begin(
    best: Arrays, limits: Arrays, tolerance: float, to_beat: np.ndarray
) -> tuple[Arrays, np.ndarray, np.ndarray]:
    """Each problem's proposed θ, damping and predicted gain. Then what `_propose` returns."""
    count = len(best[0])
    state = (np.empty_like(best[0]), np.full(count, _FIRST_DAMPING), np.full(count, np.inf))
    rows, theta = _propose(best, np.arange(count), state, limits, tolerance, to_beat)
    return state, rows, theta


@_kernel
def _advance(
    best: Arrays,
    tried: Arrays,
    rows: np.ndarray,
    state: Arrays,
    limits: Arrays,
    tolerance: float,
    to_beat: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    _accept(best, tried, rows, state[1], state[2])
    return _propose(best, rows, state, limits, tolerance, to_beat)


@_kernel
def _propose(
    best: Arrays,
    rows: np.ndarray,
    state: Arrays,
    limits: Arrays,
    tolerance: float,
    to_beat: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Work out each row's next step. Returns the rows that go on, and their next θ."""
    proposed, damping, predicted = state
    theta, cost, rounding, downhill, curvature, _, resolutions = best
    low, high, periods, _ = limits
    _, tones, parameters = theta.shape
    step = np.empty(tones * parameters)
    scale = np.empty_like(step)
    factor = np.empty((len(step), len(step)))
    going = np.empty_like(rows)
    next_theta = np.empty((len(rows), tones, parameters))
    count = 0
    for row in rows:
        for index in range(len(step)):
            parameter, tone = divmod(index, tones)
            value = theta[row, tone, parameter]
            slope = downhill[row, index]
            edge = high[parameter] if slope > 0 else low[parameter]
            # A parameter that presses against its limit sits this step out.
            scale[index] = (value != edge) / np.sqrt(abs(curvature[row, index, index]) + TINY)
        _solve(curvature[row], downhill[row], scale, float(damping[row]), factor, step)

        gain = 0.0
        limited_gain = 0.0
        longest = 0.0
        for tone in range(tones):
            length = 0.0
            for parameter in range(parameters):
                change = step[parameter * tones + tone]
                length = max(length, abs(change) / resolutions[row, tone, parameter])
            longest = max(longest, length)
            # Each component is limited by itself, so that a weak one holds up no other.
            share = min(_LONGEST_STEP / length, 1.0)
            for parameter in range(parameters):
                index = parameter * tones + tone
                proposed[row, tone, parameter] = theta[row, tone, parameter] + share * step[index]
                gain += step[index] * downhill[row, index]
                limited_gain += share * step[index] * downhill[row, index]
        if _make_feasible(proposed[row], low, high, periods, resolutions[row]):
            limited_gain = 0.0
            for index in range(len(step)):
                parameter, tone = divmod(index, tones)
                change = proposed[row, tone, parameter] - theta[row, tone, parameter]
                limited_gain += change * downhill[row, index]
            gain = abs(limited_gain)

        has_stepped = predicted[row] < np.inf
        is_near = has_stepped and longest < _NEAR_THE_MINIMUM and damping[row] < 1
        hoped_for = cost[row] - _BENEFIT_OF_DOUBT * gain
        is_hopeless = is_near and len(to_beat) > 0 and hoped_for > to_beat[row]
        is_lost_in_rounding = predicted[row] / 2 < gain < rounding[row]
        is_worth_it = gain > tolerance * cost[row] and longest > _SHORTEST_STEP
        if is_worth_it and not (is_hopeless or is_lost_in_rounding):
            predicted[row] = limited_gain
            going[count] = row
            _copy(proposed, row, next_theta, count)
            count += 1
        elif not longest < _SAFE_UNSEEN:
            _copy(theta, row, proposed, row)
    return going[:count], next_theta[:count]


@_kernel
def _solve(
    curvature: np.ndarray,
    downhill: np.ndarray,
    scale: np.ndarray,
    damping: float,
    factor: np.ndarray,
    step: np.ndarray,
) -> None:
    """The damped step, by Cholesky's method on the scaled matrix. It is zero if there is none."""
    size = len(step)
    for _ in range(_MOST_DAMPINGS):
        is_positive = True
        for i in range(size):
            step[i] = scale[i] * downhill[i]
            for j in range(i + 1):
                value = curvature[i, j] * scale[i] * scale[j]
                for n in range(j):
                    value -= factor[i, n] * factor[j, n]
                if j < i:
                    factor[i, j] = value * factor[j, j]
                    step[i] -= factor[i, j] * step[j]
                else:
                    value += damping + _LEAST_DAMPING
                    is_positive &= value > 0
                    factor[i, i] = 1 / np.sqrt(abs(value))  # the diagonal holds reciprocals
            step[i] *= factor[i, i]
        if is_positive:
            for i in range(size - 1, -1, -1):
                for j in range(i + 1, size):
                    step[i] -= factor[j, i] * step[j]
                step[i] *= factor[i, i]
            for i in range(size):
                step[i] *= scale[i]
            return
        damping = max(_DAMPING_FACTOR * damping, _DAMPING_AFTER_A_FAILURE)
    for i in range(size):
        step[i] = 0.0


@_kernel
def _accept(
    best: Arrays,
    tried: Arrays,
    rows: np.ndarray,
    damping: np.ndarray,
    predicted: np.ndarray,
) -> None:
    """Keep the steps that lowered the cost, and adapt each row's damping."""
    theta, cost, rounding, downhill, curvature, shares, resolutions = best
    for index, row in enumerate(rows):
        gain = cost[row] + rounding[row] - tried[1][index]
        if gain > _SOUND_SHARE * abs(predicted[row]):
            damping[row] /= _DAMPING_FACTOR
        else:
            damping[row] = max(_DAMPING_FACTOR * damping[row], _DAMPING_AFTER_A_FAILURE)
        if gain > 0:
            _copy(tried[0], index, theta, row)
            cost[row] = tried[1][index]
            _copy(tried[3], index, downhill, row)
            _copy(tried[4], index, curvature, row)
            _copy(tried[5], index, shares, row)
            _copy(tried[6], index, resolutions, row)


@_kernel
def _copy(source: np.ndarray, source_row: int, target: np.ndarray, target_row: int) -> None:
    """As an assignment to a slice would, which takes Numba seconds to compile."""
    size = source.size // len(source)
    for index in range(size):
        target.flat[target_row * size + index] = source.flat[source_row * size + index]


@_kernel
def _all_feasible(
    theta: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    periods: np.ndarray,
    resolutions: np.ndarray,
) -> np.ndarray:
    for each in theta:
        _make_feasible(each, low, high, periods, resolutions.reshape(1, -1))
    return theta


@_kernel
def _make_feasible(
    theta: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    periods: np.ndarray,
    resolutions: np.ndarray,
) -> bool:
    """Clip θ (K, P) in place, and push merged components apart along the first parameter.

    Returns whether any had merged.
    """
    tones, parameters = theta.shape
    for tone in range(tones):
        for p in range(parameters):
            theta[tone, p] = min(max(theta[tone, p], low[p]), high[p])
    for passes in range(_MOST_SEPARATING_PASSES):
        any_merged = False
        for first in range(tones):
            scales = min(first, len(resolutions) - 1)
            for second in range(first):
                is_merged = True
                offset = 0.0
                for p in range(parameters - 1, -1, -1):
                    offset = theta[first, p] - theta[second, p]
                    if abs(offset) > periods[p] / 2:
                        offset -= periods[p] * np.rint(offset / periods[p])
                    is_merged &= abs(offset) < _MERGED * resolutions[scales, p]
                if is_merged:
                    any_merged = True
                    gap = SMALLEST_GAP * resolutions[scales, 0]
                    push = (np.copysign(gap, offset) - offset) / 2
                    theta[first, 0] = min(max(theta[first, 0] + push, low[0]), high[0])
                    theta[second, 0] = min(max(theta[second, 0] - push, low[0]), high[0])
        if not any_merged:
            return passes > 0
    return True
