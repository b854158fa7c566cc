"""Drawing the components' parameters."""

import math
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._numerics import streams
from .._numerics.angles import wrap
from .case import Case, Interval
from .model import Model, half_bins, is_mirrored, other_parameters
from .simulator import Simulator
from .units import unit_named

_MOST_ATTEMPTS = 2000


def draw_theta(simulator: Simulator, trials: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """θ (n, K, P) of the trials with these indices, whose frequencies are these draws."""
    case, model = simulator.case, simulator.model
    if not case.tones:
        return np.empty((len(trials), 0, len(model.parameters)))
    given, columns = dict(case.parameters), [_frequencies(simulator, draws)]
    for name in other_parameters(model):
        values = given[name]
        if isinstance(values, Interval):
            axes = (case.seed, "parameter", name, case.tones)
            uniform = streams.draw(axes, trials, (case.tones,), streams.uniform)
            columns.append(values.low + (values.high - values.low) * uniform)
        else:
            columns.append(np.tile(values, (len(trials), 1)))
    return np.dstack(columns)


def draw_guesses(case: Case, model: Model, trials: np.ndarray) -> np.ndarray:
    """Uniform draws from the support and the other parameters' ranges, shape (n, K, P)."""
    columns = []
    for index, parameter in enumerate(model.parameters):
        low, high = case.support if index < model.dimensions else (parameter.low, parameter.high)
        axes = (case.seed, "guesses", case.tones, *[index] * (index > 0))
        columns.append(
            low + (high - low) * streams.draw(axes, trials, (case.tones,), streams.uniform)
        )
    if case.uniform_in == "angle":
        angles, (low, high) = unit_named("angle_rad", model, case.spacing, None), case.support
        first, last = angles.of(case.support)
        columns[0] = angles.to_radians(first + (last - first) * (columns[0] - low) / (high - low))
    return np.dstack(columns)


def _frequencies(simulator: Simulator, draws: np.ndarray) -> np.ndarray:
    case, model = simulator.case, simulator.model
    if case.frequencies is not None:
        return np.repeat([case.frequencies], len(draws), axis=0)
    if case.frequency_law:
        distinct, place = np.unique(draws, return_inverse=True)
        if distinct[0] == 0 and np.any(_by_own_law(simulator, 0) != _by_own_law(simulator, 0)):
            raise InputError(
                f"the frequencies {case.frequency_law} differ between calls with the same rng, so "
                "no trial could be made again. Draw from rng alone."
            )
        return np.array([_by_own_law(simulator, draw) for draw in distinct.tolist()])[place]
    if model.dimensions > 1:
        return _scattered(case, model, draws)
    uniform = streams.draw(
        (case.seed, "frequencies", case.tones), draws, (case.tones,), streams.uniform
    )
    if case.uniform_in == "frequency":
        return _spread(case, uniform, model.parameters[0].period)
    angles = unit_named("angle_rad", model, case.spacing, None)
    low, high, least, pair = angles.of([*case.support, case.min_separation, case.separation or 0])
    in_angles = replace(case, support=(low, high), min_separation=least, separation=pair or None)
    return angles.to_radians(_spread(in_angles, uniform, math.inf))


def _by_own_law(simulator: Simulator, draw: int) -> np.ndarray:
    case, model, law = simulator.case, simulator.model, simulator.parts["frequencies"]
    known = {name: getattr(case, name) for name in ("samples", "support", "min_separation")}
    drawn = np.asarray(
        law.make(streams.generator(case.seed, "frequency law", draw), case.tones, **known)
    )
    shape = (case.tones, model.dimensions)[: 1 + (model.dimensions > 1)]
    if drawn.dtype.kind not in "fiu" or drawn.shape != shape or not np.isfinite(drawn).all():
        raise InputError(
            f"the frequencies {law.label} must be finite real numbers of shape {shape}."
        )
    (low, high), axes = case.support, drawn.reshape(case.tones, -1).T
    rows = np.transpose(
        [wrap(v, (low + high) / 2, p.period) for v, p in zip(axes, model.parameters, strict=False)]
    )
    # Values several turns away are more likely degrees or hertz than meant to wrap.
    too_far = np.abs(axes - (low + high) / 2).max() > 2 * model.parameters[0].period
    if too_far or rows.min() < low or rows.max() > high:
        raise InputError(
            f"the frequencies {law.label} left the support [{low:.4g}, {high:.4g}]. Return "
            "rad/sample, or widen the support."
        )
    if closest_pair(model, rows[None], case.apart_in_bins)[0] < case.min_separation * (1 - 1e-9):
        raise InputError(
            f"the frequencies {law.label} came closer than min_separation. Keep them apart in "
            "that function, which may take min_separation."
        )
    return rows[rows[:, 0].argsort()]


def _spread(case: Case, uniform: np.ndarray, period: float) -> np.ndarray:
    """Uniform numbers (n, K) as ordered frequencies, uniform given the separation rules."""
    low, high = case.support
    if case.separation is not None:
        return low + uniform[:, :1] * (high - low - case.separation) + [0, case.separation]
    tones, gap = case.tones, case.min_separation
    free = high - low - (tones - 1) * gap
    widest = (period - tones * gap) / free
    if tones > 1 and gap > 0 and widest < 1:
        # The outer tones also neighbour each other around the circle. The range of K uniform
        # numbers is Beta(K - 1, 2): draw it truncated, then place the others inside it.
        from scipy.special import betainc, betaincinv

        span = betaincinv(tones - 1, 2, uniform[:, :1] * betainc(tones - 1, 2, widest))
        first = uniform[:, 1:2] * (1 - span)
        uniform = np.hstack([first, first + span, first + span * uniform[:, 2:]])
    return low + free * np.sort(uniform, axis=1) + gap * np.arange(tones)


def _scattered(case: Case, model: Model, draws: np.ndarray) -> np.ndarray:
    """Frequencies (n, K, d) in order of the first axis, drawn again until they lie apart."""
    (low, high), shape = case.support, (case.tones, model.dimensions)
    frequencies, pending = np.empty((len(draws), *shape)), np.arange(len(draws))
    for attempt in range(_MOST_ATTEMPTS):
        axes = (case.seed, "frequencies", *shape, attempt)
        drawn = low + (high - low) * streams.draw(axes, draws[pending], shape, streams.uniform)
        frequencies[pending] = np.take_along_axis(drawn, drawn[..., :1].argsort(axis=1), axis=1)
        pending = pending[closest_pair(model, drawn, case.apart_in_bins) < case.min_separation]
        if not pending.size:
            return frequencies
    raise InputError(
        f"{case.tones} tones drawn at random are too rarely {case.min_separation:.4g} rad/sample "
        "apart. Lower min_separation, or widen the support."
    )


def closest_pair(model: Model, frequencies: np.ndarray, in_bins: bool = False) -> np.ndarray:
    """The least distance (n,) between tones (n, K, d), along the axis where they differ most.

    `in_bins` scales each axis so that its bin is as wide as the finest.
    """
    scales = half_bins(model).min() / half_bins(model) if in_bins else np.ones(model.dimensions)
    periods = [parameter.period for parameter in model.parameters[: model.dimensions]]
    distances = []
    for sign in (1, -1) if is_mirrored(model) else (1,):
        offsets = frequencies[:, :, None] - sign * frequencies[:, None]
        apart = [
            scales[axis] * np.abs(wrap(offsets[..., axis], 0, period))
            for axis, period in enumerate(periods)
        ]
        distances.append(np.where(np.eye(offsets.shape[1]), math.inf, np.max(apart, axis=0)))
    return np.min(distances, axis=(0, 2, 3))
