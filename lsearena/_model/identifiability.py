"""Refusing an experiment whose answer the data cannot hold."""

import math
from typing import NamedTuple

from .._errors import InputError
from .aliases import aliased_frequencies
from .distances import mirror_point
from .geometry import Geometry
from .model import Model, has_own_signal, unknown_weights
from .signals import Tones

SUPPORT_SLACK = 1e-4  # relative; it lets [-3.1416, 3.1416] mean the circle
_MOST_FOR_LAGS = 2048  # positions, as every pair of them is subtracted
# The covariance of uncorrelated tones depends only on the lags, in models with these traits.
_TRAITS_WITH_LAGS = {"positions", "planar", "quantised"}


def fitted_support(model: Model, low: float, high: float, unit: str) -> tuple[float, float]:
    """The support, if no two frequencies in it give the same data. Rounding is trimmed off."""
    width = high - low
    period = min(parameter.period for parameter in model.parameters[: model.dimensions])
    written = f'the support [{low:.4g}, {high:.4g}] rad/sample, read in unit = "{unit}",'
    exceeds_period = width > period * (1 + SUPPORT_SLACK)
    if exceeds_period and "positions" not in model.traits:
        raise InputError(f"{written} is wider than the circle. Check unit, or narrow it.")

    alias = [] if has_own_signal(model) else model._geometry.alias(width)
    if alias or exceeds_period:
        # Adding 0.0 removes a negative zero.
        shift = ", ".join(f"{round(size, 12) + 0.0:.4g}" for size in alias or [period])
        raise InputError(
            f"these positions alias: tones that differ by ({shift}) rad/sample give the same "
            f"data, and the support [{low:.4g}, {high:.4g}] has room for both. Narrow the "
            "support, or change the positions."
        )

    lowest, highest, cause = _frequency_limits(model, low, high)
    if low < lowest - SUPPORT_SLACK * width or high > highest + SUPPORT_SLACK * width:
        raise InputError(
            f"{written} leaves the range [{lowest:.4g}, {highest:.4g}], within which {cause}. "
            "Narrow it."
        )

    has_no_closed_form = model.traits & {"signal", "compressive"}
    if has_no_closed_form and (pair := aliased_frequencies(model, low, high)):
        raise InputError(
            f"this model aliases: the frequencies {pair[0]:.4g} and {pair[1]:.4g} give the same "
            f"data, and both lie in the support [{low:.4g}, {high:.4g}]. Narrow it."
        )
    excess = max(width - period, 0) / 2
    return max(low + excess, lowest), min(high - excess, highest)


def aliasing_draws(model: Model, support: tuple[float, float]) -> int:
    """How many of the trials' drawn positions would be refused for tones, were they fixed."""
    count = 0
    for points in model._points:
        geometry = Geometry(None, points)
        fixed = Model(real=model.real, _geometry=geometry, _signal=Tones(geometry, model.real))
        try:
            fitted_support(fixed, *support, "rad")
        except InputError:
            count += 1
    return count


def _frequency_limits(model: Model, low: float, high: float) -> tuple[float, float, str]:
    """The range that this support must stay in, and what holds within it."""
    frequency = model.parameters[0]
    if model._signal.limits_frequency:
        return frequency.low, frequency.high, "the signal is defined"
    if frequency.mirrored and model.dimensions == 1:
        start = mirror_point(frequency.period, low, high)
        return start, start + frequency.period / 2, "a real sinusoid has no mirror image"
    return -math.inf, math.inf, ""


class Tally(NamedTuple):
    """The real numbers that one trial asks for, and those that it has."""

    unknowns: int
    data: int

    @property
    def has_enough_data(self) -> bool:
        return self.data >= self.unknowns

    def __str__(self) -> str:
        return f"there are {self.unknowns} real unknowns and {self.data} real data"


def count_unknowns(model: Model, tones: int, snapshots: int) -> Tally:
    """The unknowns are θ, and in each snapshot the amplitudes and the trend."""
    numbers = model.numbers_per_sample * snapshots
    unknowns = tones * len(model.parameters) + unknown_weights(model, tones) * numbers
    return Tally(unknowns, model.rows * numbers)


def is_underdetermined(model: Model, tones: int) -> bool:
    """Whether the amplitudes alone can fit any data, wherever the components lie."""
    return unknown_weights(model, tones) >= model.rows


def check_count(model: Model, tones: int, snapshots: int, *, uncorrelated: bool) -> None:
    """There must be as many data as unknowns, in the samples or else in their covariance.

    The standard model only needs K < M, as stored scenarios rely on that. A run remarks on it.
    """
    if model.has_standard_steering:
        if is_underdetermined(model, tones):
            raise InputError(
                f"{tones} tones need more than {model.rows} samples (K < M). Raise samples or use "
                "fewer tones."
            )
        return
    tally = count_unknowns(model, tones, snapshots)
    if tally.has_enough_data:
        return
    noun = "tones" if tones > 1 else "tone"
    problem = f"{tones} {noun} cannot be identified from {model.rows} samples"
    has_lags = model.traits <= _TRAITS_WITH_LAGS and model.rows <= _MOST_FOR_LAGS
    if not (has_lags and is_underdetermined(model, tones)):
        raise InputError(f"{problem}: {tally}. Use more samples or fewer tones.")
    # Each lag gives a complex number, and each tone has d frequencies and a power.
    most = 2 * model._geometry.lags // (model.dimensions + 1)
    if tones > most:
        raise InputError(
            f"{problem}: the differences of their positions allow at most {most}, even for "
            "uncorrelated tones. Use fewer tones or a larger array."
        )
    if snapshots == 1 or not uncorrelated:
        raise InputError(
            f"{problem}, unless they are uncorrelated and there are many snapshots. Raise "
            "snapshots and remove correlation, or use fewer tones."
        )
