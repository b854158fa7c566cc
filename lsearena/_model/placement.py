"""Where a scenario puts its tones: the support, fixed frequencies and the rules for drawn ones."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError
from .._numerics.angles import TURN
from .case import ANGLE_UNITS, Keys
from .complex_pairs import splits_into_pairs
from .distances import are_indistinct, mirror_image
from .identifiability import SUPPORT_SLACK, fitted_support
from .model import Model, frequency_shape, has_own_signal
from .units import unit_named

_ROUNDING = 1e-9
_SAME_FREQUENCY = 1e-12  # rad/sample
_ENDFIRE_DEGREES = 90
_WIDEST_UNALIASED_SPACING = 0.5  # wavelengths


def support_of(keys: Keys, model: Model) -> tuple[float, float]:
    """The support in rad/sample, as written or by default."""
    endfire = _endfire(keys, model)
    if keys["support"] is not None:
        low, high = (_on_every_axis(keys, model, edge) for edge in keys["support"])
    elif keys["uniform_in"] == "angle":
        low = 0.0 if model.real else -endfire
        high = endfire
    else:
        low = max(model.parameters[0].low, -endfire)
        high = min(model.parameters[0].high, endfire)
    if low >= high:
        raise InputError(f"support {keys['support']} is empty. Write it as [low, high].")
    if max(-low, high) > endfire * (1 + SUPPORT_SLACK):
        raise InputError(
            f"the support reaches past ±{endfire:.4g} rad/sample, where a spacing of "
            f"{keys['spacing']:g} wavelengths has no angle. Narrow it."
        )
    return fitted_support(model, max(low, -endfire), min(high, endfire), keys["unit"])


def _endfire(keys: Keys, model: Model) -> float:
    """The frequency at 90° if every tone must have an angle, and otherwise infinity."""
    ways_out = []
    if keys["uniform_in"] == "angle":
        ways_out.append("remove uniform_in")
    if keys["error_unit"] in ANGLE_UNITS:
        ways_out.append("choose another error_unit")
    if not ways_out:
        return math.inf
    if model.dimensions > 1 or has_own_signal(model):
        fix = ", and ".join(ways_out).capitalize()
        raise InputError(f"an angle of arrival is defined for tones along one axis. {fix}.")
    return TURN * keys["spacing"]


def separations(keys: Keys, model: Model) -> tuple[float | None, float]:
    """The pair's distance and the least distance, in rad/sample. Angles count at broadside."""
    unit = keys["separation_unit"]
    pair = None
    if keys["separation"]:
        if model.dimensions > 1:
            raise InputError(
                "separation places a pair along one axis. In several dimensions, list the "
                "frequencies or use min_separation."
            )
        pair = _on_every_axis(keys, model, keys["separation"], unit or "bins")
    least = keys["min_separation"]
    if least:
        least = float(_radians(keys, model, least, unit).min())
    return pair, least


def fixed_frequencies(keys: Keys, model: Model, support: tuple[float, float]) -> list:
    """A float for each tone, or a tuple of d: in the order written, or a pair's lower first."""
    written = keys["frequencies"] or []
    is_planar = model.dimensions > 1
    if any(np.shape(each) != frequency_shape(model) for each in written):
        example = [[0.3, -1.0, 0.5][: model.dimensions]] if is_planar else [0.3, -1.0]
        count = f"{model.dimensions} values" if is_planar else "1 value"
        raise InputError(f"frequencies needs {count} for each tone of this model, as in {example}.")
    if keys["separation"]:
        rows = np.array(_pair(keys, model))
        names = ["the lower tone of the pair", "the upper tone of the pair"]
    else:
        rows = np.array([_radians(keys, model, each) for each in written])
        names = [f"the frequency {each if is_planar else format(each, 'g')}" for each in written]
    for name, row in zip(names, rows, strict=True):
        _check_within(keys, support, name, row)
        _check_has_phase(model, name, row)
    _check_distinct(model, names, rows)
    return [tuple(row) if is_planar else row[0] for row in rows.tolist()]


def _pair(keys: Keys, model: Model) -> list[np.ndarray]:
    if keys["centre"] is None:
        place = keys["frequencies"][0]
        shares = (0.0, 1.0)
    else:
        place = keys["centre"]
        shares = (-0.5, 0.5)
    if keys["separation_unit"] == keys["unit"]:  # so that angles are apart by that very angle
        return [_radians(keys, model, place + share * keys["separation"]) for share in shares]
    gap = separations(keys, model)[0] or 0.0
    return [_radians(keys, model, place) + share * gap for share in shares]


def _check_within(keys: Keys, support: tuple[float, float], name: str, row: np.ndarray) -> None:
    low, high = support
    if low - _ROUNDING <= row.min() and row.max() <= high + _ROUNDING:
        return
    is_free_angle = keys["unit"] == "deg" and keys["support"] is None
    if is_free_angle and keys["spacing"] > _WIDEST_UNALIASED_SPACING:
        raise InputError(
            f"{name} aliases onto another angle at a spacing of {keys['spacing']:g} "
            "wavelengths. Lower spacing, or give a support that holds only one of them."
        )
    raise InputError(
        f"{name} lies outside the support [{low:.4g}, {high:.4g}] rad/sample when read "
        f'in unit = "{keys["unit"]}". Check unit, or move the support.'
    )


def _check_has_phase(model: Model, name: str, row: np.ndarray) -> None:
    if not splits_into_pairs(model):
        return
    if np.abs(model.difference(row, mirror_image(model, row))).max() < _ROUNDING:
        raise InputError(
            f"{name} is its own mirror image, where a real sinusoid has no phase. Move it."
        )


def _check_distinct(model: Model, names: list[str], rows: np.ndarray) -> None:
    if not are_indistinct(model, rows, _SAME_FREQUENCY):
        return
    for first, second in itertools.combinations(range(len(rows)), 2):
        if are_indistinct(model, rows[[first, second]], _SAME_FREQUENCY):
            raise InputError(
                f"{names[first]} is repeated on the circle. Give distinct frequencies."
            )


def check_tones_fit(
    keys: Keys, model: Model, tones: int, gap: float, support: tuple[float, float]
) -> None:
    """Refuse tones that cannot be drawn at least `gap` apart."""
    low, high = support
    period = model.parameters[0].period
    shown = f"{gap:.4g} rad/sample"
    if keys["uniform_in"] == "angle":
        degrees = unit_named("deg", model, keys["spacing"], None)
        low, high, gap = degrees.of(np.array([low, high, gap]))
        period = math.inf
        shown = f"{gap:.4g}°"
    in_a_row = math.ceil(tones ** (1 / model.dimensions) - _ROUNDING)
    if tones > 1 and ((in_a_row - 1) * gap >= high - low or in_a_row * gap >= period):
        key = "min_separation" if keys["separation"] is None else "separation"
        raise InputError(
            f"{tones} tones at least {shown} apart do not fit in the support. Lower {key}, or "
            "check unit."
        )


def _radians(keys: Keys, model: Model, value: ArrayLike, unit: str | None = None) -> np.ndarray:
    """One value for each axis, from the scenario's unit or another."""
    name = unit or keys["unit"]
    if name == "deg" and np.abs(value).max() > _ENDFIRE_DEGREES:
        raise InputError(
            f"the angle {np.max(value):g}° is not between -90° and 90° from broadside."
        )
    return unit_named(name, model, keys["spacing"], keys["sample_rate"]).to_radians(value)


def _on_every_axis(keys: Keys, model: Model, value: float, unit: str | None = None) -> float:
    """A value in rad/sample that must be the same for all axes."""
    radians = _radians(keys, model, value, unit)
    if np.ptp(radians) > 0:
        raise InputError(
            "a bin differs between the axes, and the support holds for all of them. Choose "
            'another unit, with separation_unit = "bins" if you need it.'
        )
    return float(radians[0])
