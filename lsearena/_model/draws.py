"""Drawing the components' parameters."""

import math
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._numerics import streams
from .._numerics.angles import wrap
from .case import Case, Interval
from .distances import closest_pair
from .model import Model, frequency_shape, other_parameters
from .simulator import Simulator
from .units import angle_unit

_MOST_ATTEMPTS = 2000  # to draw tones that lie apart in several dimensions
# A law's values that lie more periods from the support are more likely degrees or hertz.
_MOST_PERIODS_AWAY = 2
_ROUNDING = 1e-9


def draw_theta(simulator: Simulator, trials: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """θ (n, K, P) of the trials with these indices, whose frequencies are these draws."""
    case = simulator.case
    model = simulator.model
    if not case.tones:
        return np.empty((len(trials), 0, len(model.parameters)))
    given = dict(case.parameters)
    columns = [_frequencies(simulator, draws)]
    for name in other_parameters(model):
        values = given[name]
        if isinstance(values, Interval):
            stream = (case.seed, "parameter", name, case.tones)
            uniform = streams.draw(stream, trials, (case.tones,), streams.uniform)
            columns.append(values.low + (values.high - values.low) * uniform)
        else:
            columns.append(np.tile(values, (len(trials), 1)))
    return np.dstack(columns)


def draw_guesses(case: Case, model: Model, trials: np.ndarray) -> np.ndarray:
    """Uniform draws from the support and the other parameters' ranges, shape (n, K, P)."""
    columns = []
    for index, parameter in enumerate(model.parameters):
        low, high = case.support if index < model.dimensions else (parameter.low, parameter.high)
        stream: tuple[int | str, ...] = (case.seed, "guesses", case.tones)
        if index > 0:  # stored results depend on the first stream having no index
            stream += (index,)
        uniform = streams.draw(stream, trials, (case.tones,), streams.uniform)
        columns.append(low + (high - low) * uniform)
    if case.uniform_in == "angle":
        angles = angle_unit(case, model)
        low, high = case.support
        first, last = angles.of(case.support)
        columns[0] = angles.to_radians(first + (last - first) * (columns[0] - low) / (high - low))
    return np.dstack(columns)


def _frequencies(simulator: Simulator, draws: np.ndarray) -> np.ndarray:
    """Those of these draws, in ascending order: shape (n, K) or (n, K, d)."""
    case = simulator.case
    model = simulator.model
    if case.frequencies is not None:
        return np.repeat([case.frequencies], len(draws), axis=0)
    if case.frequency_law:
        return _by_own_law(simulator, draws)
    if model.dimensions > 1:
        return _scattered(case, model, draws)
    stream = (case.seed, "frequencies", case.tones)
    uniform = streams.draw(stream, draws, (case.tones,), streams.uniform)
    if case.uniform_in == "frequency":
        return _spread(case, uniform, model.parameters[0].period)
    angles = angle_unit(case, model)
    low, high, least, pair = angles.of([*case.support, case.min_separation, case.separation or 0])
    in_angles = replace(case, support=(low, high), min_separation=least, separation=pair or None)
    return angles.to_radians(_spread(in_angles, uniform, math.inf))


def _by_own_law(simulator: Simulator, draws: np.ndarray) -> np.ndarray:
    distinct, place = np.unique(draws, return_inverse=True)
    if distinct[0] == 0 and np.any(_one_draw(simulator, 0) != _one_draw(simulator, 0)):
        raise InputError(
            f"the frequencies {simulator.case.frequency_law} differ between calls with the same "
            "rng, so no trial could be made again. Draw from rng alone."
        )
    return np.array([_one_draw(simulator, draw) for draw in distinct.tolist()])[place]


def _one_draw(simulator: Simulator, draw: int) -> np.ndarray:
    """One call of a frequencies plugin, checked and wrapped into the support: shape (K, d)."""
    case = simulator.case
    model = simulator.model
    law = simulator.parts["frequencies"]
    rng = streams.generator(case.seed, "frequency law", draw)
    known = {name: getattr(case, name) for name in ("samples", "support", "min_separation")}
    drawn = np.asarray(law.make(rng, case.tones, **known))
    shape = (case.tones, *frequency_shape(model))
    if drawn.dtype.kind not in "fiu" or drawn.shape != shape or not np.isfinite(drawn).all():
        raise InputError(
            f"the frequencies {law.label} must be finite real numbers of shape {shape}."
        )

    low, high = case.support
    middle = (low + high) / 2
    periods = [parameter.period for parameter in model.parameters[: model.dimensions]]
    axes = drawn.reshape(case.tones, -1).T
    wrapped = np.transpose([wrap(axes[i], middle, period) for i, period in enumerate(periods)])
    is_too_far = np.abs(axes - middle).max() > _MOST_PERIODS_AWAY * periods[0]
    if is_too_far or wrapped.min() < low or wrapped.max() > high:
        raise InputError(
            f"the frequencies {law.label} left the support [{low:.4g}, {high:.4g}]. Return "
            "rad/sample, or widen the support."
        )
    closest = closest_pair(model, wrapped[None], case.apart_in_bins)[0]
    if closest < case.min_separation * (1 - _ROUNDING):
        raise InputError(
            f"the frequencies {law.label} came closer than min_separation. Keep them apart in "
            "that function, which may take min_separation."
        )
    return wrapped[wrapped[:, 0].argsort()]


def _spread(case: Case, uniform: np.ndarray, period: float) -> np.ndarray:
    """Uniform numbers (n, K) as ordered frequencies, uniform given the separation rules."""
    low, high = case.support
    if case.separation is not None:
        return low + uniform[:, :1] * (high - low - case.separation) + [0, case.separation]
    tones = case.tones
    gap = case.min_separation
    free_width = high - low - (tones - 1) * gap
    widest_span = (period - tones * gap) / free_width
    if tones > 1 and gap > 0 and widest_span < 1:
        # The outer tones also neighbour each other around the circle. The range of K uniform
        # numbers is Beta(K - 1, 2): draw it truncated, then place the others inside it.
        from scipy.special import betainc, betaincinv

        span = betaincinv(tones - 1, 2, uniform[:, :1] * betainc(tones - 1, 2, widest_span))
        first = uniform[:, 1:2] * (1 - span)
        uniform = np.hstack([first, first + span, first + span * uniform[:, 2:]])
    return low + free_width * np.sort(uniform, axis=1) + gap * np.arange(tones)


def _scattered(case: Case, model: Model, draws: np.ndarray) -> np.ndarray:
    """Frequencies (n, K, d) in order of the first axis, drawn again until they lie apart."""
    low, high = case.support
    shape = (case.tones, model.dimensions)
    frequencies = np.empty((len(draws), *shape))
    pending = np.arange(len(draws))
    for attempt in range(_MOST_ATTEMPTS):
        stream = (case.seed, "frequencies", *shape, attempt)
        drawn = low + (high - low) * streams.draw(stream, draws[pending], shape, streams.uniform)
        frequencies[pending] = np.take_along_axis(drawn, drawn[..., :1].argsort(axis=1), axis=1)
        pending = pending[closest_pair(model, drawn, case.apart_in_bins) < case.min_separation]
        if not pending.size:
            return frequencies
    raise InputError(
        f"{case.tones} tones drawn at random are too rarely {case.min_separation:.4g} rad/sample "
        "apart. Lower min_separation, or widen the support."
    )
