"""Where a fit's parameters may lie."""

from typing import NamedTuple

import numpy as np

from lsearena import Model
from lsearena.numerics import wrap

Support = tuple[float, float]

# Added to a divisor that may be zero. It changes no other value.
TINY = 1e-300
# Below the threshold, the best fit can lie where two components merge, and there it has no minimum.
# So components stay this many resolutions apart in at least one parameter.
SMALLEST_GAP = 1e-4
_ROUNDING = 1e-9
# The cost is level at a real tone's mirror point, so a descent starts this many bins away from one.
_START_FROM_A_MIRROR = 0.25
# A decay may pass the top of its range by this factor, so that the range biases no estimate.
_DECAY_ALLOWANCE = 3


class Limits(NamedTuple):
    """Each has shape (P,). A frequency that goes round the circle has infinite ends."""

    low: np.ndarray
    high: np.ndarray
    periods: np.ndarray
    resolutions: np.ndarray


def is_whole_circle(support: Support, period: float = 2 * np.pi) -> bool:
    """Whether the support has no edges, so that a search may pass its ends."""
    return bool(support[1] - support[0] > period - _ROUNDING)


def ranges(model: Model, support: Support) -> list[Support]:
    """Each parameter's range, with the support in place of a frequency's."""
    others = model.parameters[model.dimensions :]
    return [support] * model.dimensions + [(each.low, each.high) for each in others]


def circular_axes(model: Model, support: Support) -> list[bool]:
    """For each parameter, whether its range is its whole period."""
    spans = zip(ranges(model, support), model.parameters, strict=True)
    return [is_whole_circle(span, parameter.period) for span, parameter in spans]


def limits_of(model: Model, support: Support) -> Limits:
    """Those of a descent. A real tone keeps the smallest gap from its own mirror image."""
    return _limits(model, support, SMALLEST_GAP / 2)


def limits_of_starts(model: Model, support: Support) -> Limits:
    return _limits(model, support, _START_FROM_A_MIRROR)


def _limits(model: Model, support: Support, bins_from_a_mirror: float) -> Limits:
    low, high = np.array(ranges(model, support), dtype=float).T.copy()
    periods = np.array([parameter.period for parameter in model.parameters], dtype=float)
    if model.real and model.dimensions == 1:
        margin = min(bins_from_a_mirror * model.resolutions[0], (high[0] - low[0]) / 4)
        is_a_mirror = np.abs(wrap(support, 0, periods[0] / 2)) < _ROUNDING
        low[0] += margin * is_a_mirror[0]
        high[0] -= margin * is_a_mirror[1]
    if "damped" in model.traits:  # holding a decay at zero would bias it
        low[-1] = -model.resolutions[-1]
        high[-1] *= _DECAY_ALLOWANCE
    circular = circular_axes(model, support)
    low[circular] = -np.inf
    high[circular] = np.inf
    return Limits(low, high, periods, model.resolutions.copy())
